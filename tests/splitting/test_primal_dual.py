"""Composite problems, judged by Clarabel, the main solver and the NumPy twin."""

import cvxpy as cp
import numpy as np
import pytest

import southwell as sw
from southwell._splitting.settings import ORDERS, PrimalDual
from southwell.reference import splitting as twin
from support import LOSSES, STORAGES, data, make_loss

METHODS = ["auto", *ORDERS]
DIFFERENCES = np.diff(np.eye(12), axis=0)


def optimum(value, constraints=()):
    return cp.Problem(cp.Minimize(value), list(constraints)).solve(cp.CLARABEL)


def check(result, best, tol=1e-6):
    assert result.success
    assert result.objective - best <= result.gap + 1e-7
    assert result.gap <= tol * abs(result.objective)
    assert result.objective == pytest.approx(best, rel=10 * tol)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("method", ["auto", "shuffled"])
@pytest.mark.parametrize(
    "terms", [{}, {"l1": 0.02}, {"bounds": (0, None)}, {"l2": 0.1, "linear": np.full(12, 0.05)}]
)
def test_losses_agree_with_the_main_solver(loss, method, terms):
    A, y = data(loss, rows=100)
    f = make_loss(loss, y, np.arange(100) % 4)
    best = sw.solve(sw.Problem(A, f, **terms), tol=1e-10).objective
    check(sw.primal_dual(A, f, method=method, **terms), best)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("storage", STORAGES)
def test_fused_lasso(method, storage):
    C, y = data()
    x = cp.Variable(12)
    best = optimum(cp.sum_squares(C @ x - y) / 120 + 0.05 * cp.norm1(DIFFERENCES @ x))
    g = STORAGES[storage](C), sw.losses.Squared(y)
    result = sw.primal_dual(
        STORAGES[storage](DIFFERENCES), sw.RowPenalty(l1=0.05), g=g, method=method
    )
    check(result, best)
    np.testing.assert_allclose(
        DIFFERENCES.T @ result.dual, C.T @ (y - C @ result.x) / 60, atol=1e-4
    )


@pytest.mark.parametrize("method", ["auto", "cyclic"])
def test_basis_pursuit_recovers_a_sparse_vector(method):
    A = np.random.default_rng(0).standard_normal((25, 60))
    truth = np.zeros(60)
    truth[[3, 20, 41]] = 2, -1, 0.5
    result = sw.primal_dual(A, sw.RowPenalty(bounds=(A @ truth, A @ truth)), l1=1, method=method)
    check(result, 3.5)
    np.testing.assert_allclose(result.x, truth, atol=1e-5)
    assert np.count_nonzero(result.x) == 3


@pytest.mark.parametrize("method", ["auto", "shuffled"])
@pytest.mark.parametrize("seed", range(3))
def test_a_linear_programme(method, seed):
    rng = np.random.default_rng(seed)
    A, limit, cost = rng.random((15, 10)), 1 + rng.random(15), -rng.random(10)
    x = cp.Variable(10)
    best = optimum(cost @ x, [A @ x <= limit, x >= 0])
    f = sw.RowPenalty(bounds=(None, limit))
    result = sw.primal_dual(A, f, linear=cost, bounds=(0, None), method=method)
    assert result.objective == pytest.approx(best, rel=1e-5)
    assert result.objective - best <= result.gap + 1e-7
    assert (A @ result.x - limit).max() < 1e-5
    assert result.x.min() >= 0


def test_isotonic_regression():
    from sklearn.isotonic import isotonic_regression

    y = np.arange(12) + 3 * np.random.default_rng(0).standard_normal(12)
    f, g = sw.RowPenalty(bounds=(0, None)), (None, sw.losses.Squared(y))
    result = sw.primal_dual(DIFFERENCES, f, g=g, tol=1e-11)
    np.testing.assert_allclose(result.x, isotonic_regression(y), atol=1e-6)


@pytest.mark.parametrize("order", ["cyclic", "full"])
@pytest.mark.parametrize("density", [1, 0.2])
def test_iterates_match_the_twin(order, density):
    A, y = data(rows=20, cols=8, density=density)
    T = twin.primal_dual_operator(
        A,
        lambda v, step: (v - v.clip(-0.3 * step, 0.3 * step)).clip(-0.1, 0.5),
        lambda s, step: (s - step * y) / (1 + step / 2),
        scale=0.9,
        balance=1.5,
    )
    seen = []
    terms = {"l1": 0.3, "bounds": (-0.1, 0.5), "tol": 0, "max_iter": 10, "callback": seen.append}
    method = PrimalDual(order=order, scale=0.9, balance=1.5)
    with pytest.warns(sw.ConvergenceWarning):
        sw.primal_dual(A, sw.RowPenalty(target=y, l2=2), method=method, **terms)
    blocks = range(28) if order == "cyclic" else [slice(None)]
    expected = twin.fixed_point(T, np.zeros(28), blocks, [1] * 10)[:8]
    np.testing.assert_allclose(seen[-1].x, expected, atol=1e-12)


@pytest.mark.parametrize("order", ["cyclic", "full"])
@pytest.mark.parametrize("scale", [30, 1e6])
def test_recovers_from_a_blow_up(order, scale):
    A, y = data()
    best = np.linalg.lstsq(A, y, rcond=None)[1][0] / 120
    check(
        sw.primal_dual(A, sw.losses.Squared(y), method=PrimalDual(order=order, scale=scale)), best
    )


@pytest.mark.parametrize(("of_A", "of_b"), [(1e-21, 1e-8), (1e21, 1e8), (1e100, 1)])
def test_units(of_A, of_b):
    A, y = data()
    units = of_A * np.logspace(-6, 6, 12)
    plain = sw.primal_dual(A, sw.RowPenalty(target=y, l1=1), l1=2)
    scaled = sw.primal_dual(A * units, sw.RowPenalty(target=y * of_b, l1=1), l1=2 * units)
    np.testing.assert_allclose(scaled.x * units / of_b, plain.x, atol=1e-6)


@pytest.mark.parametrize("method", ["auto", "cyclic"])
def test_problems_without_a_solution(method):
    A = np.array([[1, 1, 0], [0, 0, 1], [1, 1, 0.0]])
    with pytest.warns(sw.ConvergenceWarning, match="rows 0, 2 of A"):
        f = sw.RowPenalty(bounds=([2, 0, None], [None, 1, 1]))
        assert sw.primal_dual(A, f, l2=1, method=method).status == "infeasible"
    with pytest.warns(sw.ConvergenceWarning, match="coordinates 0, 1"):
        f = sw.RowPenalty(target=1, l1=1)
        assert sw.primal_dual(A, f, linear=[1, -1, 0], method=method).status == "unbounded"


def test_degenerate_problems():
    A, y = data()
    assert not sw.primal_dual(A, sw.RowPenalty(l1=1)).x.any()
    assert not sw.primal_dual(A, sw.losses.Squared(y), l1=np.inf).x.any()
    assert sw.primal_dual(0 * A, sw.RowPenalty(l1=1), linear=1, l2=2).x == pytest.approx(
        [-0.5] * 12, rel=2e-3
    )
    assert sw.primal_dual([[2]], sw.RowPenalty(target=3, l1=1), x0=[9]).x == pytest.approx([1.5])


@pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")
@pytest.mark.parametrize("method", ["auto", "random"])
def test_an_early_stop_tells_the_truth(method):
    A, y = data()
    best = sw.lad(A, y).objective * 60
    for limit in (0, 1, 5, 17, 50):
        result = sw.primal_dual(A, sw.RowPenalty(target=y, l1=1), method=method, max_iter=limit)
        assert (result.status, result.n_iter) == ("max_iter", limit)
        assert result.objective == pytest.approx(np.abs(A @ result.x - y).sum())
        assert result.objective - best <= result.gap < np.inf


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({"f": abs}, TypeError, "f is a builtin"),
        ({"f": sw.RowPenalty(target=[1, 2, 3])}, ValueError, "target has 3 entries"),
        ({"f": sw.RowPenalty(bounds=(1, 0))}, ValueError, "above its upper bound"),
        ({"f": sw.losses.Squared([1])}, ValueError, "y has 1 entries"),
        ({"g": sw.losses.Squared([1])}, TypeError, "g must be a pair"),
        ({"g": (np.eye(3), sw.RowPenalty())}, ValueError, "2 and 3 columns"),
        ({"x0": [1]}, ValueError, "x0 has 1 entries"),
        ({"linear": np.inf}, ValueError, "linear is inf"),
    ],
)
def test_bad_input(given, error, words):
    with pytest.raises(error, match=words):
        sw.primal_dual(**{"A": np.eye(2), "f": sw.RowPenalty(l1=1), **given})
