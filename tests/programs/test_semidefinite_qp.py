"""Singular, linear and sparse programs, their witnesses, and warm starts."""

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.svm import SVC

import southwell as sw
from programs.test_qp import by_clarabel, program


def assert_optimal(qp, result):
    x, size = result.x, len(result.x)
    G, A = (qp.get(key, np.zeros((0, size))) for key in "GA")
    slack, scale = qp.get("h", 0) - G @ x, 1e-9 * (1 + np.abs(x).max())
    assert result.success
    assert np.all((qp.get("lb", -np.inf) <= x) & (x <= qp.get("ub", np.inf)))
    assert np.all(slack >= -scale) and np.all(np.abs(A @ x - qp.get("b", 0)) <= scale)
    assert np.all(result.z >= 0) and np.all(slack[result.z > 0] <= scale)
    slope = qp["P"] @ x + qp["q"] + A.T @ result.y + G.T @ result.z + result.z_box
    assert np.abs(slope).max() <= 1e-8 * (1 + np.abs(qp["q"]).max())


@pytest.mark.parametrize("kind", ["plain", "redundant", "degenerate", "many"])
@pytest.mark.parametrize("rank", [0, 1, 6])
@pytest.mark.parametrize("seed", range(4))
def test_any_rank_agrees_with_clarabel(kind, rank, seed):
    qp, root = program(kind, seed), np.random.default_rng(seed).standard_normal((rank, 12))
    qp |= {"P": root.T @ root, "lb": qp["lb"].clip(-50), "ub": qp["ub"].clip(max=50)}
    result, best = sw.solve_qp(**qp), by_clarabel(**qp).obj_val
    assert_optimal(qp, result)
    assert result.objective == pytest.approx(best, rel=1e-8)
    assert result.gap <= 1e-6 * abs(best)


def transport(size):
    rng, eye, ones = np.random.default_rng(0), sparse.eye_array(size), np.ones((1, size))
    A = sparse.vstack([sparse.kron(eye, ones), sparse.kron(ones, eye)], format="csc")
    P, q = sparse.csc_array((size**2, size**2)), rng.integers(1, 9, size**2).astype(float)
    return {"P": P, "q": q, "A": A, "b": np.ones(2 * size), "lb": 0.0}


def test_a_degenerate_linear_program_has_a_gap_from_its_implied_bounds():
    qp = transport(40)
    result, cost = sw.solve_qp(**qp), qp["q"].reshape(40, 40)
    assert_optimal(qp, result)
    assert result.objective == pytest.approx(cost[optimize.linear_sum_assignment(cost)].sum())
    assert result.gap <= 1e-9 * result.objective


def test_without_a_gap_the_message_says_so():
    rng = np.random.default_rng(0)
    X, y, eye = rng.normal(size=(40, 3)), rng.normal(size=40), np.eye(40)
    qp = {"P": np.zeros((43, 43)), "q": np.append(np.zeros(3), np.ones(40))}
    qp |= {"G": np.block([[X, -eye], [-X, -eye]]), "h": np.append(y, -y)}
    result = sw.solve_qp(**qp)
    assert_optimal(qp, result)
    assert result.gap == np.inf and "no gap" in result.message
    assert result.objective == pytest.approx(
        optimize.linprog(qp["q"], qp["G"], qp["h"], bounds=(None, None)).fun
    )


def test_a_support_vector_machine_with_its_intercept():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 4))
    y = np.sign(X[:, 0] + rng.normal(size=200) + 0.5)
    P = np.outer(y, y) * (X @ X.T)
    result = sw.solve_qp(P, -np.ones(200), A=y, b=0, lb=0, ub=1)
    peer = SVC(kernel="linear", tol=1e-9).fit(X, y)
    assert (result.x * y) @ X == pytest.approx(peer.coef_[0], abs=1e-5)
    assert result.y == pytest.approx(peer.intercept_, abs=1e-5)


def convex_fit(size):
    """Second differences, whose products have a condition number near size^4."""
    t = np.linspace(0, 1, size)
    G = -sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(size - 2, size))
    q = -np.sqrt(t) - 0.1 * np.sin(np.arange(size))
    return {"P": sparse.eye_array(size), "q": q, "G": G.tocsc(), "h": np.zeros(size - 2)}


def test_rows_that_nearly_depend_are_met_to_rounding():
    """Met only to tol, they would let the fit follow the concave data."""
    qp = convex_fit(4000)
    result, t = sw.solve_qp(**qp), np.arange(4000)
    line = np.polyval(np.polyfit(t, -qp["q"], 1), t)
    assert result.success
    assert np.abs(result.x - line)[5:-5].max() < 1e-3


def test_a_penalised_slack():
    bounds = {"lb": [-0.3, -np.inf], "ub": [0.3, np.inf]}
    result = sw.solve_qp(np.diag([1, 1e8]), [0, 0], A=[[1e4, 1]], b=[3100], **bounds)
    assert result.x == pytest.approx([0.3, 100], rel=1e-12)


def test_nearly_parallel_rows():
    result = sw.solve_qp(np.eye(2), [1, -1], G=[[1, 1 + 1e-7]], h=[2 + 1e-7], A=[[1, 1]], b=[2])
    assert result.x == pytest.approx([1, 1], abs=1e-7)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_symmetry_is_judged_in_the_precision_of_p(storage):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 20)).astype("f")
    P = (X.T * rng.random(60, "f")) @ X
    P[0, 1] = np.nextafter(P[1, 0], np.float32(9e9))
    result = sw.solve_qp(storage(P), np.ones(20), lb=-1, ub=1)
    peer = by_clarabel((P.astype(float) + P.T) / 2, np.ones(20), lb=-1, ub=1)
    assert result.objective == pytest.approx(peer.obj_val, rel=1e-7)
    P[0, 1] += 0.1
    with pytest.raises(ValueError, match="not symmetric"):
        sw.solve_qp(storage(P), np.ones(20), lb=-1, ub=1)


@pytest.mark.parametrize("size", [3, 3000])
def test_a_slightly_indefinite_p_is_refused(size):
    bend = 2 * np.cos(np.pi / (size + 1)) - 1e-7
    P = sparse.diags_array([-1, bend, -1], offsets=[-1, 0, 1], shape=(size, size))
    with pytest.raises(ValueError, match="not positive semidefinite"):
        sw.solve_qp(P, np.ones(size), A=np.ones(size), b=1)


def test_a_conflict_among_many_names_only_one():
    size = 2000
    G = sparse.eye_array(size - 1, size) - sparse.eye_array(size - 1, size, k=1)
    lb, ub = np.full(size, -np.inf), np.full(size, np.inf)
    lb[10::100], ub[13::100] = 1, 0
    with pytest.warns(sw.ConvergenceWarning, match="cannot hold together"):
        result = sw.solve_qp(0 * G.T @ G, np.ones(size), G, np.zeros(size - 1), lb=lb, ub=ub)
    used = np.flatnonzero(result.z_box)
    assert result.status == "infeasible" and result.z.min() >= 0
    assert (np.count_nonzero(result.z), len(used)) == (3, 2)
    assert np.abs(G.T @ result.z + result.z_box).max() < 1e-14
    assert np.where(result.z_box > 0, ub, lb)[used] @ result.z_box[used] < 0


@pytest.mark.parametrize("rank", [0, 4])
@pytest.mark.parametrize("seed", range(4))
def test_an_unbounded_program_has_a_feasible_point_and_a_ray(rank, seed):
    rng = np.random.default_rng(seed)
    root, G, A = (rng.normal(size=(rows, 20)) for rows in (rank, 8, 2))
    h, b, q = rng.random(8), rng.normal(size=2), rng.normal(size=20)
    with pytest.warns(sw.ConvergenceWarning, match="falls for ever"):
        result = sw.solve_qp(root.T @ root, q, G, h, A, b)
    ray = result.ray
    assert result.status == "unbounded" and q @ ray < -1e-3
    assert np.abs(np.vstack([root, A]) @ ray).max() < 1e-7 and (G @ ray).max() < 1e-12
    assert (G @ result.x - h).max() < 1e-8 and np.abs(A @ result.x - b).max() < 1e-8


def test_a_conflict_outranks_a_ray():
    with pytest.warns(sw.ConvergenceWarning, match="row 0 of G, row 1 of G cannot hold"):
        sw.solve_qp(np.zeros((2, 2)), [0, -1], G=[[1, 0], [-1, 0]], h=[1, -2])


def test_a_constant_cost_finds_a_feasible_point():
    qp = program("degenerate") | {"P": np.zeros((12, 12)), "q": np.zeros(12)}
    assert_optimal(qp, sw.solve_qp(**qp))


@pytest.mark.parametrize("make", [lambda: transport(10), lambda: convex_fit(300), program])
@pytest.mark.parametrize("options", [{}, {"tol": 1e-8}])
def test_a_warm_start_ends_in_a_few_steps(make, options):
    qp = make()
    earlier, nearby = sw.solve_qp(**qp), qp | {"q": 1.001 * qp["q"]}
    warm, cold = (sw.solve_qp(**nearby, x0=x0, **options) for x0 in (earlier, None))
    assert_optimal(nearby, warm)
    assert warm.n_iter <= 2 < cold.n_iter


@pytest.mark.parametrize("method", ["auto", "hildreth"])
def test_any_start_gives_the_answer(method):
    qp = program()
    expected = sw.solve_qp(**qp)
    fewer = sw.solve_qp(**qp | {"G": qp["G"][:3], "h": qp["h"][:3]})
    for x0 in (expected, expected.x, np.full(12, 1e9), fewer, sw.solve_qp(**program(seed=1))):
        result = sw.solve_qp(**qp, x0=x0, method=method, tol=1e-8)
        assert result.x == pytest.approx(expected.x, abs=1e-5)
    with pytest.raises(ValueError, match="x0 has 2 entries but needs 12"):
        sw.solve_qp(**qp, x0=[1, 2], method=method)


def test_lcp_and_nnls_start_warm():
    rng = np.random.default_rng(0)
    A, B = rng.random((300, 150)), rng.normal(size=(300, 2)) + 1
    for solver, data in [(sw.lcp, (A.T @ A, -A.T @ B[:, 0])), (sw.nnls, (A, B[:, 0]))]:
        cold = solver(*data, tol=1e-10)
        assert solver(*data, x0=cold).n_iter == 0 < cold.n_iter
        with pytest.raises(ValueError, match="x0 has 3 entries"):
            solver(*data, x0=np.ones(3))
    cold = sw.nnls(A, B)
    assert sw.nnls(A, B, x0=cold).objective == pytest.approx(cold.objective)
    with pytest.raises(ValueError, match=r"x0 has shape \(150,\)"):
        sw.nnls(A, B, x0=cold.x[:, 0])


def test_many_dense_rows_with_a_penalised_slack():
    """The working sets stall on it, and hand over."""
    rng = np.random.default_rng(0)
    G = np.column_stack([1e4 * rng.normal(size=(3000, 9)), -np.ones(3000)])
    qp = {"P": np.diag([1] * 9 + [1e8]), "q": np.zeros(10), "G": G, "h": -100 - rng.random(3000)}
    result = sw.solve_qp(**qp)
    assert result.success
    assert result.x[-1] == pytest.approx(
        optimize.linprog(np.eye(10)[-1], G, qp["h"], bounds=(None, None)).fun, rel=1e-6
    )


def test_a_large_sparse_face_of_a_linear_model_is_factored():
    size, rng = 5000, np.random.default_rng(0)
    D = sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(size - 2, size))
    A = sparse.vstack([1e-3 * sparse.eye_array(size), D], format="csc")
    b = np.append(1e-3 * (3 + rng.normal(size=size)), np.zeros(size - 2))
    result = sw.solve(sw.Problem(A, sw.losses.Squared(b), l2=1e-13, bounds=(0, None)))
    best = sparse.linalg.spsolve(A.T @ A + 1e-13 * len(b) * sparse.eye_array(size), A.T @ b)
    assert result.x == pytest.approx(best, rel=1e-3)
    assert result.counts["updates"] < 1000 * size
