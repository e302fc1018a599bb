"""Maximum entropy and the analytic centre."""

import itertools
import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse, special

import southwell as sw
from southwell.reference import dual as reference

METHODS = ["auto", "cd"]


def polytope(kind="plain", seed=0, size=25):
    """A bounded set with a positive point, and a positive weight for each variable."""
    rng = np.random.default_rng(seed)
    inside = rng.uniform(0.2, 2, size)
    A = np.vstack([rng.uniform(0.5, 1, size), rng.standard_normal((4, size))])
    G = rng.standard_normal((8 * size if kind == "many" else 10, size))
    if kind == "redundant":
        A, G = np.vstack([A, A[1] + A[2], A[0]]), np.vstack([G, G[:3], np.zeros(size)])
    if kind == "degenerate":
        G = np.vstack([G, A[1], -G[0]])
    h = G @ inside + (0 if kind == "degenerate" else 0.3 * np.abs(G[:, 0]))
    return {"A": A, "b": A @ inside, "G": G, "h": h}, rng.uniform(0.1, 3, size)


def by_clarabel(cost, A, b, G, h):
    x = cp.Variable(A.shape[1], nonneg=True)
    program = cp.Problem(cp.Minimize(cost(x)), [A @ x == b, G @ x <= h])
    with warnings.catch_warnings(action="ignore"):
        return program.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)


def stopped_at(solver, max_iter, **kwargs):
    with pytest.warns(sw.ConvergenceWarning, match="max_iter"):
        return solver(**kwargs, method="cd", max_iter=max_iter)


def check_constraints(result, A, b, G, h):
    assert np.abs(A @ result.x - b).max() < 1e-6
    assert np.max(G @ result.x - h) < 1e-6
    assert result.z.min() >= 0
    return A.T @ result.y + G.T @ result.z


@pytest.mark.parametrize("kind", ["plain", "redundant", "degenerate", "many"])
@pytest.mark.parametrize("seed", range(4))
def test_both_costs_agree_with_clarabel(kind, seed):
    rows, u = polytope(kind, seed)
    result = sw.max_entropy(**rows, prior=u, tol=1e-9)
    best = by_clarabel(lambda x: cp.sum(cp.rel_entr(x, u)), **rows)
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert result.objective == pytest.approx(special.rel_entr(result.x, u).sum())
    np.testing.assert_allclose(result.x, u * np.exp(-1 - check_constraints(result, **rows)))

    result = sw.analytic_center(**rows, weights=u, tol=1e-9)
    assert result.objective == pytest.approx(
        by_clarabel(lambda x: -u @ cp.log(x), **rows), rel=1e-6
    )
    assert result.objective == pytest.approx(-u @ np.log(result.x))
    np.testing.assert_allclose(result.x, u / check_constraints(result, **rows))


def test_the_plain_methods_follow_their_twins():
    rows, u = polytope()
    C, d = np.vstack([rows["A"], rows["G"]]), np.append(rows["b"], rows["h"])
    first = stopped_at(sw.analytic_center, 0, **rows, weights=u)
    start = np.append(first.y, first.z)
    for solver, given, twin in [
        (sw.max_entropy, {"prior": u}, reference.max_entropy(u, C, d, 5)),
        (sw.analytic_center, {"weights": u}, reference.analytic_center(u, C, d, start, 5)),
    ]:
        best = solver(**rows, **given, tol=1e-10)
        for cycles, (x, p) in enumerate(itertools.islice(twin, 8), start=1):
            result = stopped_at(solver, cycles, **rows, **given)
            np.testing.assert_allclose(result.x, x, rtol=1e-10)
            np.testing.assert_allclose(np.append(result.y, result.z), p, atol=1e-10)
            assert result.gap >= result.objective - best.objective
        np.testing.assert_allclose(solver(**rows, **given, method="cd").x, best.x, rtol=1e-3)


def test_entropy_multipliers_converge_linearly():
    rows, _ = polytope("redundant")
    limit = sw.max_entropy(**rows, method="cd", tol=1e-12)
    step = limit.n_iter // 8
    errors = [
        np.linalg.norm(stopped_at(sw.max_entropy, k * step, **rows, tol=0).y - limit.y)
        for k in range(2, 7)
    ]
    slopes = np.diff(np.log(errors))
    assert errors[-1] < 1e-4 * errors[0]
    np.testing.assert_allclose(slopes, slopes.mean(), rtol=0.15)


def test_jaynes_die():
    result = sw.max_entropy([np.ones(6), np.arange(1, 7)], [1, 4.5], tol=1e-10)
    ratios = result.x[1:] / result.x[:-1]
    np.testing.assert_allclose(ratios, ratios[0])
    assert result.x @ np.arange(1, 7) == pytest.approx(4.5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1e-40, 1e-8, 1e8, 1e40])
def test_units_do_not_matter(method, size):
    rows, u = polytope()
    units = np.logspace(-21, 12, 5)
    scaled = {"A": rows["A"] * units[:, None], "b": rows["b"] * units * size}
    scaled |= {"G": sparse.csr_array(rows["G"]), "h": rows["h"] * size}
    for solver, given in [(sw.max_entropy, {"prior": u * size}), (sw.analytic_center, {})]:
        expected = solver(**rows, **{key: u for key in given}).x
        np.testing.assert_allclose(
            solver(**scaled, **given, method=method).x / size, expected, 1e-3
        )
    uniform = sw.max_entropy(np.ones(4), size, method=method)
    np.testing.assert_allclose(uniform.x, size / 4, rtol=1e-6)


def test_the_centre_ignores_the_units_of_its_variables():
    rows, _ = polytope()
    units = np.logspace(-6, 6, 25)
    scaled = sw.analytic_center(rows["A"] * units, rows["b"], rows["G"] * units, rows["h"])
    np.testing.assert_allclose(scaled.x * units, sw.analytic_center(**rows).x, rtol=1e-4)


def test_entropy_solutions_on_the_boundary():
    forced = sw.max_entropy([[1, 1, 1, 1], [1, 2, 0, 0]], [1, 0], prior=[1, 1, 1, 0])
    assert forced.x == pytest.approx([0, 0, 1, 0], abs=0, rel=1e-6)
    assert forced.y[1] == np.inf
    implied = sw.max_entropy([np.ones(6), np.arange(1, 7)], [1, 6])
    assert implied.x == pytest.approx([0, 0, 0, 0, 0, 1], abs=1e-5)
    both = sw.max_entropy([[1, -1, 0], [1, -2, 0], [1, 1, 1]], [0, 0, 1])
    assert both.x == pytest.approx([0, 0, 1], abs=1e-6)
    assert sw.max_entropy([[1, -1], [1, -2]], [0, 0]).x.max() < 1e-12


@pytest.mark.parametrize("solver", [sw.max_entropy, sw.analytic_center])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_an_infeasible_program_comes_with_a_proof(solver, method, seed):
    rows, _ = polytope("redundant" if seed % 2 else "plain", seed)
    rows["b"][1] = 1.05 * rows["b"][0] * np.max(rows["A"][1] / rows["A"][0])
    assert by_clarabel(cp.sum, **rows) == np.inf
    with pytest.warns(sw.ConvergenceWarning, match="row 1 of A.*cannot hold"):
        result = solver(**rows, method=method)
    assert result.status == "infeasible"
    assert np.min(rows["A"].T @ result.y + rows["G"].T @ result.z) > -1e-9
    assert rows["b"] @ result.y + rows["h"] @ result.z < -1e-3


@pytest.mark.parametrize("method", METHODS)
def test_small_conflicts_are_named(method):
    with pytest.warns(sw.ConvergenceWarning, match=": row 1 of A cannot hold"):
        sw.max_entropy([[0, 1], [1, 0]], [1, -1], method=method)
    with pytest.warns(sw.ConvergenceWarning, match=": row 0 of A, row 1 of A cannot hold"):
        sw.max_entropy([[1, 1], [1, 0]], [0, 1], method=method)
    with pytest.warns(sw.ConvergenceWarning, match=": row 0 of A cannot hold"):
        sw.max_entropy([[1, 0]], [1], prior=[0, 1], method=method)
    with pytest.warns(sw.ConvergenceWarning, match=": row 0 of A cannot hold"):
        sw.analytic_center([[1, 0]], [-1], method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("A", "b"),
    [([[1, 1, 1], [1, 1, 0]], [1, 1]), ([[1, 1, 0], [0, 0, 1]], [0, 1]), ([[1, 1]], [0])],
)
def test_a_set_without_interior_has_no_centre(method, A, b):
    with pytest.warns(sw.ConvergenceWarning, match="No solution has all variables above 0"):
        assert sw.analytic_center(A, b, method=method).status == "infeasible"


@pytest.mark.parametrize(("count", "smallest"), [(2000, 1e-4), (50, 1e-8), (10_000, 1e-3)])
def test_limits_of_very_different_sizes_leave_an_interior(count, smallest):
    b = np.append(np.random.default_rng(0).uniform(0.1, 1, count - 1), smallest)
    with pytest.warns(sw.ConvergenceWarning, match=f"variables {count} grow"):
        result = sw.analytic_center(sparse.eye_array(count, count + 1), b)
    assert result.status == "unbounded"


def test_verdicts_on_degenerate_integer_data_agree_with_linear_programming():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        A, G = np.split(rng.integers(-3, 4, (40, 15)) * (rng.random((40, 15)) < 0.2), [6])
        corner = rng.integers(3, size=15)
        b, h = A @ corner, G @ corner + rng.choice([0, 1, -0.3], 34, p=[0.45, 0.45, 0.1])
        feasible = optimize.linprog(np.zeros(15), G, h, A, b).success
        with warnings.catch_warnings(action="ignore"):
            results = (
                sw.max_entropy(A, b, G, h),
                sw.solve_qp(np.eye(15), -corner[::-1], G, h, A, b, 0),
            )
        assert [r.status for r in results] == ["converged" if feasible else "infeasible"] * 2, seed


def test_an_unbounded_set_has_no_centre():
    A = np.array([[1, 1, 0, 0], [0, 0, 1, -2]])
    with pytest.warns(sw.ConvergenceWarning, match="variables 2, 3 grow"):
        result = sw.analytic_center(A, [1, 1])
    assert result.status == "unbounded"
    assert result.x == pytest.approx([0, 0, 1, 0.5])


@pytest.mark.parametrize("seed", range(5))
def test_the_centre_finds_a_start_that_no_single_row_gives(seed):
    rows, _ = polytope(seed=seed)
    mixing = np.random.default_rng(seed).standard_normal((5, 5))
    mixed = sw.analytic_center(mixing @ rows["A"], mixing @ rows["b"], tol=1e-10)
    np.testing.assert_allclose(mixed.x, sw.analytic_center(rows["A"], rows["b"]).x, rtol=1e-4)
    assert sw.analytic_center(None, None, [[1, 2]], [2]).x == pytest.approx([1, 0.5])


def test_callbacks_see_the_primal_point_and_may_raise():
    rows, _ = polytope()
    seen = []
    result = sw.max_entropy(**rows, callback=seen.append, history=True)
    assert np.array_equal(seen[-1].x, result.x)
    assert result.history["gap"].tolist() == [now.gap for now in seen]
    with pytest.raises(ZeroDivisionError):
        sw.analytic_center(**rows, callback=lambda _: 1 / 0)


def test_bad_input():
    with pytest.raises(ValueError, match="no constraints"):
        sw.max_entropy(None, None)
    with pytest.raises(ValueError, match=r"prior\[1\] is -1"):
        sw.max_entropy([[1, 1]], [1], prior=[1, -1])
    with pytest.raises(ValueError, match="prior has 3 entries"):
        sw.max_entropy([[1, 1]], [1], prior=[1, 1, 1])
    with pytest.raises(ValueError, match=r"weights\[0\] is 0"):
        sw.analytic_center([[1, 1]], [1], weights=[0, 1])
    with pytest.raises(ValueError, match=r"b\[0\] is inf"):
        sw.analytic_center([[1, 1]], [np.inf])
