"""Soft margins, several targets and warm starts."""

import numpy as np
import ot
import pandas as pd
import pytest
from scipy import special

import southwell as sw

RNG = np.random.default_rng(0)
POINTS = RNG.random((70, 2))
COST = np.sum((POINTS[:30, None] - POINTS[30:]) ** 2, axis=2)
A, B = RNG.dirichlet(np.ones(30)), RNG.dirichlet(np.ones(40), 3).T


@pytest.mark.parametrize("method", ["auto", "kruithof"])
@pytest.mark.parametrize("reg_m", [0.1, 5.0, (1.0, 0.05), (np.inf, 1.0), (1.0, np.inf)])
def test_soft_margins_agree_with_pot(method, reg_m):
    given = A, 1.7 * B[:, 0], COST, 0.05, reg_m
    expected = ot.sinkhorn_unbalanced(*given, numItermax=100_000, stopThr=1e-15)
    result = sw.sinkhorn(*given, method=method, tol=1e-11)
    np.testing.assert_allclose(result.x, expected, rtol=1e-7, atol=1e-14)
    np.testing.assert_allclose(np.exp(np.add.outer(*result.log_scalings) - COST / 0.05), result.x)


def test_infinite_weights_keep_the_objective_of_soft_margins():
    result = sw.sinkhorn(2 * A, 2 * B[:, 0], COST, 0.05, np.inf, tol=1e-11)
    entropy = special.kl_div(result.x, 4 * np.outer(A, B[:, 0])).sum()
    assert result.objective == pytest.approx(result.transport_cost + 0.05 * entropy)


def test_several_targets():
    cost = pd.DataFrame(COST, columns=[f"c{j}" for j in range(40)])
    labelled = sw.sinkhorn(A, pd.DataFrame(B, cost.columns)[::-1], cost, 0.01, tol=1e-10)
    plain = sw.sinkhorn(A, B, COST, 0.01, tol=1e-10)
    costs = ot.sinkhorn(A, B, COST, 0.01, numItermax=100_000, stopThr=1e-13)
    for results in (labelled, plain):
        assert [result.transport_cost for result in results] == pytest.approx(costs)
    again = sw.sinkhorn(A, B, COST, 0.01, x0=plain)
    assert [result.n_iter for result in again] == [0, 0, 0]


@pytest.mark.parametrize("reg_m", [None, 1.0, (1.0, np.inf)])
def test_warm_starts(reg_m):
    def solve(b, reg, x0=None):
        return sw.sinkhorn(A, b, COST, reg, reg_m, x0=x0, method="kruithof", tol=1e-8)

    first, nearby = solve(B[:, 0], 0.01), 0.9999 * B[:, 0] + 0.0001 * B[:, 1]
    for b, reg in ((nearby, 0.01), (B[:, 0], 0.0099)):
        warm, cold = solve(b, reg, first), solve(b, reg)
        np.testing.assert_allclose(warm.x, cold.x, atol=1e-7)
        assert warm.n_iter < 0.85 * cold.n_iter
    far = sw.sinkhorn(A, B[:, 2], COST[:, ::-1], 1e-4, reg_m, x0=first)
    assert far.success


def test_exact_columns_keep_the_order_of_rows_and_columns():
    given, seen = (A, B[:, 0], COST, 0.05, (1, np.inf)), []
    result = sw.sinkhorn(*given, callback=lambda now: seen.append(now.x.copy()))
    np.testing.assert_array_equal(seen[-1], np.concatenate(result.log_scalings))
    with pytest.warns(sw.ConvergenceWarning, match="column 3 has a positive target"):
        sw.sinkhorn(A, B[:, 0], np.where(np.arange(40) == 3, np.inf, COST), 0.05, (1, np.inf))


def test_bad_input():
    first = sw.sinkhorn(A, B[:, 0], COST, 0.1)
    for words, b, cost, settings in [
        ("reg_m is 0", B[:, 0], COST, {"reg_m": 0}),
        ("reg_m must be a number or a pair", B[:, 0], COST, {"reg_m": (1, 2, 3)}),
        ("b has 39 entries", B[1:, 0], COST, {"reg_m": (1, np.inf)}),
        (
            r"cost\[2, 0\] is nan",
            B[:, 0],
            COST + np.where(A[2] == A, np.nan, 0)[:, None],
            {"reg_m": (1, np.inf)},
        ),
        ("needs 40 rows, and a column for each target", B.T, COST, {}),
        (r"b has shape \(40, 0\)", B[:, :0], COST, {}),
        ("x0 has a plan of shape", None, COST[:, 1:], {"x0": first}),
        ("x0 has 1 results but needs 3", B, COST, {"x0": [first]}),
    ]:
        with pytest.raises(ValueError, match=words):
            sw.sinkhorn(A, b, cost, 0.1, **settings)
