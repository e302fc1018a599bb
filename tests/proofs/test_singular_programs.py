"""QPs whose P is singular, or all but so."""

import time

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse

import southwell as sw
from bench.neighbours.programs import dense_qp


@pytest.mark.parametrize(("rank", "size"), [(5, 700), (100, 1500)])
def test_a_low_rank(rank, size):
    rng = np.random.default_rng(0)
    rng.normal(size=(5, 700))
    M = rng.normal(size=(rank, size))
    result = sw.solve_qp(M.T @ M, M.sum(axis=0))
    assert result.proof == "gap"
    assert result.objective == pytest.approx(-rank / 2, rel=1e-9)
    assert np.abs(result.x).max() < 10


def dual_of_trend_filtering(size=2000):
    slopes = np.repeat(np.random.default_rng(0).normal(0, 0.005, 10), size // 10)
    y = np.cumsum(slopes) + np.random.default_rng(1).normal(0, 0.3, size)
    D = sparse.diags_array([-1.0, 3, -3, 1], offsets=range(4), shape=(size - 3, size))
    return {"P": (D @ D.T).tocsc(), "q": -(D @ y), "lb": -1e4, "ub": 1e4}


@pytest.mark.parametrize("rows", [{}, {"G": sparse.eye_array(1, 1997), "h": [1e4]}])
def test_a_band(rows):
    result = sw.solve_qp(**dual_of_trend_filtering(), **rows)
    assert result.proof == "gap"
    assert result.objective == pytest.approx(-93.4205, abs=2e-4)


@pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")
def test_the_search_on_an_open_band_ends():
    """Its columns depend on each other to rounding, in too many ways to sort out."""
    start = time.perf_counter()
    result = sw.solve_qp(**dual_of_trend_filtering(5000) | {"lb": None, "ub": None}, max_time=0.5)
    assert result.status in ("max_time", "stalled")
    assert time.perf_counter() - start < 30  # a hang, not a speed


@pytest.mark.parametrize("seed", range(10))
def test_a_portfolio_with_more_assets_than_dates(seed):
    X = np.random.default_rng(seed).standard_normal((100, 5)) - 0.15
    qp = {"P": X @ X.T, "q": np.zeros(100), "A": np.ones(100), "b": 1, "lb": 0}
    result = sw.solve_qp(**qp)
    assert optimize.nnls(np.vstack([X.T, np.ones(100)]), np.eye(6)[5])[1] < 1e-12
    assert result.proof == "gap" and abs(result.objective) < 1e-12
    assert result.x.sum() == pytest.approx(1, abs=1e-6) and result.x.min() >= 0
    assert np.array_equal(sw.solve_qp(**qp, callback=lambda now: False).x, result.x)


@pytest.mark.parametrize("seed", range(5))
def test_the_dual_of_a_support_vector_machine_with_a_rare_class(seed):
    X, y = (
        np.random.default_rng(seed).standard_normal((200, 4)),
        np.where(np.arange(200) < 8, 1, -1),
    )
    Z = y[:, None] * X
    result = sw.solve_qp(Z @ Z.T, -np.ones(200), A=1.0 * y, b=0, lb=0, ub=1)
    w, b = cp.Variable(4), cp.Variable()
    hinges = cp.sum(cp.pos(1 - Z @ w - b * y))
    best = -cp.Problem(cp.Minimize(cp.sum_squares(w) / 2 + hinges)).solve(cp.CLARABEL)
    assert result.success
    assert result.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("tiny", [1e-5, 1e-8, 1e-11])
def test_a_few_limits_that_stand_for_zero(tiny):
    G = np.random.default_rng(0).normal(size=(60, 40))
    q, h = -G[:50].sum(axis=0), np.where(np.arange(60) < 2, tiny, 1)
    best = optimize.linprog(q, G, h, bounds=(None, None)).fun
    assert sw.solve_qp(np.zeros((40, 40)), q, G, h).objective == pytest.approx(best, rel=1e-6)


def test_slack_rows_among_many_solutions():
    family = dense_qp(np.random.default_rng(910012))  # as many rows as flat directions
    dense, found = family.call(), family.neighbours["sparse storage"].call()
    assert dense.success and found.success
    assert found.objective == pytest.approx(dense.objective, rel=1e-9)
