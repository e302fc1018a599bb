"""Quadratic programs, complementarity problems and nonnegative least squares."""

import itertools
import pickle

import clarabel
import numpy as np
import pytest
from scipy import optimize, sparse

import southwell as sw
from southwell.reference import dual as reference
from support import STORAGES

KINDS = ["plain", "redundant", "degenerate", "many", "diagonal", "conditioned"]


def program(kind="plain", seed=0, size=12):
    """A feasible problem. A degenerate one has more tight constraints than variables."""
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((size + 3, size))
    P = np.diag(rng.uniform(0.1, 5, size)) if kind == "diagonal" else root.T @ root
    if kind == "conditioned":
        Q = np.linalg.qr(root.T @ root)[0]
        P = Q * np.logspace(-6, 0, size) @ Q.T
        P = (P + P.T) / 2
    inside = rng.standard_normal(size)
    G = rng.standard_normal((30 * size if kind == "many" else 2 * size, size))
    A = rng.standard_normal((3, size))
    if kind == "redundant":
        A = np.vstack([A, A[0] - 2 * A[1], A[2], np.zeros(size)])
        G = np.vstack([G, G[:5], 3 * G[:2], np.zeros(size)])
    h = G @ inside + (0 if kind == "degenerate" else np.abs(G[:, 0]))
    lb = np.where(rng.random(size) < 0.5, inside - 0.1, -np.inf)
    ub = np.where(rng.random(size) < 0.5, inside + 0.2, np.inf)
    q = 10 * rng.standard_normal(size)
    return {"P": P, "q": q, "G": G, "h": h, "A": A, "b": A @ inside, "lb": lb, "ub": ub}


def by_clarabel(P, q, G=None, h=None, A=None, b=None, lb=-np.inf, ub=np.inf):
    size = len(q)
    G, h = (np.zeros((0, size)), []) if G is None else (G, h)
    A, b = (np.zeros((0, size)), []) if A is None else (A, b)
    rows = np.vstack([A, G, -np.eye(size), np.eye(size)])
    limits = np.concatenate([b, h, -np.broadcast_to(lb, size), np.broadcast_to(ub, size)])
    rows, limits = rows[limits < np.inf], limits[limits < np.inf]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    cones = [clarabel.ZeroConeT(len(b)), clarabel.NonnegativeConeT(len(limits) - len(b))]
    upper = sparse.csc_matrix(np.triu(P))
    return clarabel.DefaultSolver(
        upper, q, sparse.csc_matrix(rows), limits, cones, settings
    ).solve()


def stopped_at(solver, *args, max_iter, **kwargs):
    with pytest.warns(sw.ConvergenceWarning):
        return solver(*args, max_iter=max_iter, **kwargs)


def without_bounds(qp):
    return {key: value for key, value in qp.items() if key not in ("lb", "ub")}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8))
def test_agrees_with_clarabel_and_meets_the_optimality_conditions(kind, seed):
    qp = program(kind, seed)
    result, peer = sw.solve_qp(**qp, tol=1e-8), by_clarabel(**qp)
    x = result.x
    assert result.objective == pytest.approx(peer.obj_val, rel=1e-7)
    assert result.objective == pytest.approx(x @ qp["P"] @ x / 2 + qp["q"] @ x, rel=1e-12)
    assert result.gap <= 1e-8 * abs(result.objective)
    assert np.all((qp["lb"] <= x) & (x <= qp["ub"]))
    missed = max(np.max(qp["G"] @ x - qp["h"]), np.abs(qp["A"] @ x - qp["b"]).max())
    assert missed < 1e-6
    assert result.violation == pytest.approx(missed, abs=1e-13)
    slope = qp["P"] @ x + qp["q"] + qp["A"].T @ result.y + qp["G"].T @ result.z + result.z_box
    assert np.abs(slope).max() < 1e-6
    assert result.z.min() >= 0
    assert np.array_equal(x[result.z_box < 0], qp["lb"][result.z_box < 0])
    assert np.array_equal(x[result.z_box > 0], qp["ub"][result.z_box > 0])


def test_hildreth_follows_its_twin():
    qp = without_bounds(program())
    C, d = np.vstack([qp["A"], qp["G"]]), np.append(qp["b"], qp["h"])
    twin = reference.hildreth(qp["P"], qp["q"], C, d, equalities=3)
    for cycles, (x, p) in enumerate(itertools.islice(twin, 12), start=1):
        result = stopped_at(sw.solve_qp, **qp, method="hildreth", max_iter=cycles)
        np.testing.assert_allclose(result.x, x, atol=1e-10)
        np.testing.assert_allclose(np.append(result.y, result.z), p, atol=1e-10)


def test_multipliers_converge_linearly_even_where_they_are_not_unique():
    qp = without_bounds(program("redundant", seed=1, size=8))

    def multipliers(result):
        return np.append(result.y, result.z)

    limit = sw.solve_qp(**qp, method="hildreth", tol=1e-9)
    cycles = np.linspace(0.25, 0.65, 6) * limit.n_iter
    errors = [
        multipliers(stopped_at(sw.solve_qp, **qp, method="hildreth", tol=0, max_iter=int(k)))
        - multipliers(limit)
        for k in cycles
    ]
    logs = np.log(np.linalg.norm(errors, axis=1))
    slopes = np.diff(logs) / np.diff(cycles.astype(int))
    assert logs[0] - logs[-1] > np.log(1e3)
    np.testing.assert_allclose(slopes, slopes.mean(), rtol=0.1)
    assert np.exp(slopes.mean()) == pytest.approx(limit.rate, rel=0.02)


@pytest.mark.parametrize("method", ["auto", "hildreth"])
def test_every_iteration_limit_gives_true_numbers(method):
    qp = program("many", seed=2, size=6)
    best = sw.solve_qp(**qp, method=method)
    for limit in range(min(best.n_iter, 20)):
        result = stopped_at(sw.solve_qp, **qp, method=method, max_iter=limit)
        assert (result.status, result.n_iter) == ("max_iter", limit)
        assert result.gap >= result.objective - by_clarabel(**qp).obj_val


@pytest.mark.parametrize("method", ["auto", "hildreth"])
@pytest.mark.parametrize("kind", ["plain", "redundant", "many", "diagonal"])
@pytest.mark.parametrize("seed", range(3))
def test_an_infeasible_program_comes_with_a_proof(method, kind, seed):
    qp = without_bounds(program(kind, seed))
    qp["G"] = np.vstack([qp["G"], -qp["G"][1] - qp["G"][4] + qp["A"][0]])
    qp["h"] = np.append(qp["h"], -qp["h"][1] - qp["h"][4] + qp["b"][0] - 0.01)
    assert str(by_clarabel(**qp).status) == "PrimalInfeasible"
    with pytest.warns(sw.ConvergenceWarning, match="cannot hold together"):
        result = sw.solve_qp(**qp, method=method)
    assert result.status == "infeasible"
    assert result.z.min() >= 0
    assert np.abs(qp["A"].T @ result.y + qp["G"].T @ result.z).max() < 1e-8
    assert qp["b"] @ result.y + qp["h"] @ result.z < -1e-4


def test_a_conflict_names_its_constraints_and_no_others():
    G, A = [[0, 0, 1], [1, 1, 0]], [[0, 0, 1]]
    with pytest.warns(sw.ConvergenceWarning, match=r": row 1 of G, lb\[0\], lb\[1\] cannot hold"):
        sw.solve_qp(np.eye(3), np.ones(3), G, [5, 1], A, [2], lb=[1, 0.5, None])
    with pytest.warns(sw.ConvergenceWarning, match=": row 0 of A cannot hold"):
        sw.solve_qp(np.eye(2), [1, 1], A=[0, 0], b=1e-30)


@pytest.mark.parametrize("error", [1e-15, 1e-12, 1e-10, 1e-8])
def test_redundant_limits_may_disagree_by_less_than_tol(error):
    qp = program("redundant")
    exact = sw.solve_qp(**qp)
    qp["b"][3] *= 1 + error
    np.testing.assert_allclose(sw.solve_qp(**qp).x, exact.x, atol=1e-6)


@pytest.mark.parametrize("factor", [1e-21, 1e12])
def test_units_do_not_matter(factor):
    qp = program()
    units, rows = np.logspace(-6, 6, 12), factor * np.logspace(-4, 4, 24)
    scaled = sw.solve_qp(
        factor * qp["P"] * np.outer(units, units),
        factor * qp["q"] * units,
        rows[:, None] * qp["G"] * units,
        rows * qp["h"],
        qp["A"] * units / factor,
        qp["b"] / factor,
        qp["lb"] / units,
        qp["ub"] / units,
    )
    np.testing.assert_allclose(scaled.x * units, sw.solve_qp(**qp).x, atol=1e-7)


@pytest.mark.parametrize("storage", [*STORAGES.values(), sparse.coo_matrix, np.ndarray.tolist])
def test_forms_of_input(storage):
    qp = program()
    stored = {key: storage(qp[key].copy()) for key in "PGA"}
    np.testing.assert_allclose(sw.solve_qp(**qp | stored).x, sw.solve_qp(**qp).x, atol=1e-9)
    for key, matrix in stored.items():
        assert np.array_equal(sparse.csc_array(matrix).toarray(), qp[key])


def test_edge_cases():
    eye = np.eye(2)
    assert sw.solve_qp(eye, [1, 1], G=-eye, h=[0, 0]).x == pytest.approx([0, 0], abs=1e-15)
    assert sw.solve_qp(eye, [0, 0], G=eye, h=[1, 1]).x.tolist() == [0, 0]
    assert sw.solve_qp(eye, [-3, -3], G=eye, h=[np.inf, 1]).x == pytest.approx([3, 1])
    assert sw.solve_qp(eye, [1, 1], A=[1, 1], b=1, lb=[3, None], ub=[3, None]).x[0] == 3
    assert sw.solve_qp(eye, [1, 2], G=np.zeros((0, 2)), h=[]).x == pytest.approx([-1, -2])
    result = pickle.loads(pickle.dumps(sw.solve_qp([[2]], [0], A=[[1]], b=[3])))
    assert (result.x[0], result.y[0]) == pytest.approx((3, -6))


def test_a_tolerance_below_the_arithmetic_stalls_promptly():
    with pytest.warns(sw.ConvergenceWarning, match="limit of precision"):
        result = sw.solve_qp(**program(), tol=1e-18)
    assert result.n_iter < 30
    assert result.violation < 1e-12


def test_a_large_sparse_projection_stays_sparse():
    size = 50_000
    y = np.linspace(0, 300, size) + 0.01 * np.random.default_rng(0).standard_normal(size)
    G = sparse.eye_array(size - 1, size) - sparse.eye_array(size - 1, size, k=1)
    result = sw.solve_qp(sparse.eye_array(size), -y, G, np.zeros(size - 1), tol=1e-10)
    np.testing.assert_allclose(result.x, optimize.isotonic_regression(y).x, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"P": [[1, 0.5], [0, 1]]}, "P is not symmetric"),
        ({"P": [[1, 2], [2, 1]]}, "not positive semidefinite"),
        ({"P": [[0, 1], [1, 0]]}, r"P\[0, 0\] is 0"),
        (
            {"P": [[1, 1], [1, 1]], "A": [1, 0], "b": 1, "method": "cd"},
            "not positive definite.*row 1",
        ),
        ({"P": np.ones((2, 3))}, "must be square"),
        ({"P": [[1, np.nan], [0, 1]]}, r"P\[0, 1\] is nan"),
        ({"q": [1, 2, 3]}, "q has 3 entries"),
        ({"G": [[1, 1]]}, "G is given without h"),
        ({"b": [1]}, "b is given without A"),
        ({"G": [[1, 1, 1]], "h": [1]}, "G has 3 columns"),
        ({"G": [[1, np.inf]], "h": [1]}, r"G\[0, 1\] is inf"),
        ({"G": [[1, 1]], "h": [np.nan]}, r"h\[0\] is nan"),
        ({"A": [[1, 1]], "b": [1, 2]}, "b has 2 entries"),
        ({"lb": 2, "ub": 1}, "above its upper bound"),
        ({"method": "simplex"}, "method is 'simplex'"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(ValueError, match=words):
        sw.solve_qp(**{"P": np.eye(2), "q": [1, 1]} | change)


def test_a_large_indefinite_matrix_is_noticed():
    P = sparse.diags_array([-1.0, 1.5, -1.0], offsets=[-1, 0, 1], shape=(3000, 3000))
    with pytest.raises(ValueError, match="not positive semidefinite"):
        sw.solve_qp(P, np.ones(3000), lb=0, ub=1)


@pytest.mark.parametrize("method", ["auto", "cd"])
@pytest.mark.parametrize("rank", [3, 20, 60])
@pytest.mark.parametrize("seed", range(3))
def test_box_programs_may_be_semidefinite(method, rank, seed):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((rank, 40))
    box = {"lb": np.where(np.arange(40) < 2, -np.inf, -0.5), "ub": rng.uniform(-0.2, 1, 40)}
    qp = {"P": root.T @ root, "q": 3 * rng.standard_normal(40), **box}
    result, best = sw.solve_qp(**qp, method=method), by_clarabel(**qp).obj_val
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert result.gap >= result.objective - best - 1e-9
    assert method == "cd" or result.gap <= 1e-6 * abs(best)
    assert np.abs(qp["P"] @ result.x + qp["q"] + result.z_box).max() < 1e-3


def test_an_unbounded_box_program_names_its_ray():
    P = np.array([[1.0, -1, 0], [-1, 1, 0], [0, 0, 1]])
    with pytest.warns(sw.ConvergenceWarning, match="along variables 0, 1,"):
        assert sw.solve_qp(P, [-1, 0.5, 1], lb=0).status == "unbounded"
    with pytest.warns(sw.ConvergenceWarning, match="along variables 1,"):
        assert sw.solve_qp(np.diag([1, 0]), [1, 1], ub=2).status == "unbounded"
    assert sw.solve_qp(np.zeros((2, 2)), [1, -1], lb=-1, ub=2).x.tolist() == [-1, 2]


@pytest.mark.parametrize("rank", [5, 30, 80])
@pytest.mark.parametrize("seed", range(4))
def test_lcp_finds_a_complementary_pair(rank, seed):
    rng = np.random.default_rng(seed)
    root, sides = rng.standard_normal((rank, 50)), rng.integers(3, size=50)
    M = root.T @ root
    q = rng.random(50) * (sides == 0) - M @ (rng.random(50) * (sides == 1))
    result = sw.lcp(M, q)
    assert min(result.x.min(), result.w.min()) >= 0
    assert result.x @ result.w == 0
    np.testing.assert_allclose(result.w, M @ result.x + q, atol=1e-8)


@pytest.mark.parametrize("method", ["auto", "cd"])
@pytest.mark.parametrize("seed", range(6))
def test_an_infeasible_lcp_comes_with_a_proof(method, seed):
    rng = np.random.default_rng(seed)
    root, q = rng.standard_normal((8, 30)), rng.standard_normal(30)
    with pytest.warns(sw.ConvergenceWarning, match="No solution exists"):
        result = sw.lcp(root.T @ root, q, method=method)
    assert result.status == "infeasible"
    assert result.w.min() >= 0
    assert np.abs(root @ result.w).max() < 1e-6
    assert q @ result.w < -1e-3


def test_an_obstacle_problem():
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(60, 60))
    M, q = sparse.kronsum(line, line), np.sin(np.linspace(0, 9, 3600))
    result = sw.lcp(M, q)
    assert np.abs(np.minimum(result.x, M @ result.x + q)).max() < 1e-9
    assert result.gap <= 1e-6 * abs(result.objective)


@pytest.mark.parametrize("storage", STORAGES.values())
@pytest.mark.parametrize("shape", [(80, 20), (30, 200), (200, 150), (1, 3), (5, 1)])
def test_nnls_agrees_with_scipy(storage, shape):
    rng = np.random.default_rng(0)
    A, b = rng.random(shape) * (rng.random(shape) < 0.6), rng.standard_normal(shape[0]) + 1
    A = np.column_stack([A, A[:, 0], np.zeros(len(A))])
    result, best = sw.nnls(storage(A), b), optimize.nnls(A, b)[1] ** 2 / 2
    assert result.x.min() >= 0
    assert result.objective == pytest.approx(np.sum((A @ result.x - b) ** 2) / 2, abs=1e-12)
    assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-12)
    assert result.objective - best <= result.gap + 1e-14


def test_nnls_with_mostly_empty_rows():
    rng = np.random.default_rng(0)
    A, b = rng.random((500, 30)) * (rng.random((500, 30)) < 0.02), rng.standard_normal(500)
    result, (x, norm) = sw.nnls(sparse.csc_array(A), b), optimize.nnls(A, b)
    np.testing.assert_allclose(result.x, x, atol=1e-10)
    assert result.objective == pytest.approx(norm**2 / 2, rel=1e-12)
    A[400, 2] = np.nan
    with pytest.raises(ValueError, match=r"A\[400, 2\] is nan"):
        sw.nnls(sparse.csc_array(A), b)


def test_nnls_units_and_bad_input():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((30, 8)), rng.standard_normal(30)
    np.testing.assert_allclose(sw.nnls(A * 1e-21, b * 1e8).x, sw.nnls(A, b).x * 1e29)
    assert not sw.nnls(A, np.zeros(30)).x.any()
    with pytest.raises(ValueError, match="b has 29 entries"):
        sw.nnls(A, b[1:])
    with pytest.raises(ValueError, match="rescale"):
        sw.nnls(A, b * 1e200)
    A[3, 2] = np.nan
    with pytest.raises(ValueError, match=r"A\[3, 2\] is nan"):
        sw.nnls(A, b)


@pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")
@pytest.mark.parametrize("rows", ["Ab", "Gh"])
@pytest.mark.parametrize("digits", range(4, 18))
def test_a_nearly_linear_program_converges_only_if_it_is_solved(rows, digits):
    total = dict(zip(rows, ([[1, 1, 1]], [1]), strict=True))
    result = sw.solve_qp(10.0**-digits * np.eye(3), [-1, -2, -3], **total, lb=0, ub=0.6)
    assert result.success or (digits > 8 and result.status == "stalled")
    if result.success:
        assert result.x == pytest.approx([0, 0.4, 0.6], abs=3e-6)
        assert result.gap <= 1e-6 * abs(result.objective)
