"""The other convex solvers, on problems built around a known optimum."""

import numpy as np
import pytest
from scipy import special

import southwell as sw
from properties.drawing import (
    Untouched,
    assert_true_gaps,
    awkward_matrix,
    balance_last_row,
    coarse,
    for_all,
    maybe,
    pick,
    replay,
    row_weights,
    two_storages,
    units,
    with_products,
)


def sometimes_zero(rng, size, share=0.5):
    return coarse(rng.random(size)) * (rng.random(size) < share)


def assert_solved(result, seen, objective, optimum, rounding):
    assert result.success
    assert abs(result.objective - objective) <= 1e-9 * abs(objective) + rounding
    error = abs(objective - optimum) if "no gap" in result.message else result.gap
    assert error <= 1e-6 * abs(objective) + rounding
    assert_true_gaps([*seen, result], optimum, 1e-12 * abs(optimum) + rounding)


@for_all(0.04, rows=[1, 2, 5, 20, 60], cols=[1, 3, 10, 80], exact=[False, False, True])
def test_nnls(case, rng):
    x, r = sometimes_zero(rng, case.cols), np.append(1, coarse(rng.standard_normal(case.rows - 1)))
    A = awkward_matrix(rng, case.rows, case.cols)
    A = A if case.exact else with_products(A, r, sometimes_zero(rng, case.cols, 0.8) * (x == 0))
    r, unit = r * (not case.exact), units(rng)
    A, b, seen = A * units(rng, case.cols), (A @ x - r) * unit, []
    given = two_storages(rng)[0](A)
    with Untouched(given, b):
        result = sw.nnls(given, b, callback=seen.append)
    assert all(now.x.min() >= 0 for now in [*seen, result])
    size = np.linalg.norm(np.abs(A) @ result.x + np.abs(b))
    objective, optimum = np.sum((A @ result.x - b) ** 2) / 2, r @ r * unit**2 / 2
    # An exact fit ends when A'r is lost in rounding, and r is then larger by the condition number.
    rounding = 1e-13 * size * np.sqrt(optimum) + (1e-11 * size) ** 2
    assert_solved(result, seen, objective, optimum, rounding)


@for_all(0.04, size=[1, 3, 8, 20], below=[0, 1, 5, 30], equal=[0, 1, 4], boxed=[False, True])
def test_solve_qp(case, rng):
    n, count = case.size, case.below + case.equal
    root = rng.standard_normal((pick(rng, [1, n, 2 * n]), n))
    P = root.T @ root + (count > 0) * maybe(rng) * 10 ** rng.uniform(-3, 0) * np.eye(n)
    P = np.diag(np.diag(P) * (rng.random(n) < pick(rng, [0, 0.5, 1]))) if maybe(rng) else P
    x, rows = rng.standard_normal(n), awkward_matrix(rng, n, max(count, 1)).T[:count]
    # Constraints may be active with a multiplier of 0, and outnumber the variables.
    active = rng.random(case.below) < 0.5
    G, A = np.split(rows, [case.below])
    h = G @ x + ~active * rng.random(case.below)
    side = rng.integers(-1, 2, n) * case.boxed
    lower, upper = np.where(side < 0, x, -np.inf), np.where(side > 0, x, np.inf)
    q = -(P @ x + side * sometimes_zero(rng, n, 0.7) + A.T @ rng.standard_normal(case.equal))
    q -= G.T @ (active * sometimes_zero(rng, case.below, 0.7))
    optimum, size = x @ P @ x / 2 + q @ x, np.abs(x) @ (np.abs(P) @ np.abs(x) + np.abs(q))

    s, store, seen = units(rng, n), two_storages(rng)[0], []
    given = store(P * s * s[:, None]), q * s, store(G * s), h, store(A * s), A @ x
    with Untouched(*given):
        result = sw.solve_qp(*given, lower / s, upper / s, callback=seen.append)
    found = result.x * s
    assert ((lower <= found) & (found <= upper)).all()
    assert_solved(result, seen, found @ P @ found / 2 + q @ found, optimum, 1e-11 * size)
    missed = np.append(G @ found - h, np.abs(A @ (found - x)))
    assert (missed <= 2e-6 * np.abs(rows) @ (np.abs(x) + np.abs(found)) + 1e-12).all()


@for_all(
    0.04,
    rows=[2, 5, 20, 60],
    cols=[1, 3, 10, 40],
    quantile=[0.5, 0.125, 0.75],
    penalised=[0, 0.8, 1],
    intercept=[False, True],
)
def test_lad(case, rng):
    weights, tau = row_weights(rng, case.rows), case.quantile
    x = rng.standard_normal(case.cols) * (rng.random(case.cols) < 0.5)
    l1 = coarse(10 ** rng.uniform(-3, 0), 12) * (rng.random(case.cols) < case.penalised)
    # A row's slope is at an end of its range unless its residual is 0.
    slopes = coarse(rng.uniform(tau - 1.5, tau + 0.5, case.rows)).clip(tau - 1, tau)
    slopes[0], intercept = 1 / 8, case.intercept
    if intercept:
        balance_last_row(weights, slopes)
    shares = weights / weights.sum()
    r = sometimes_zero(rng, case.rows, 0.9) * (1.0 * (slopes == tau) - (slopes == tau - 1))
    pull = weights.sum() * l1 * np.where(x == 0, coarse(rng.uniform(-1, 1, x.size)), np.sign(x))
    A = with_products(awkward_matrix(rng, case.rows, case.cols), 2 * weights * slopes, pull)
    b = A @ x + intercept + r

    def objective(x, level):
        r = b - A @ x - level
        return 2 * shares @ np.maximum(tau * r, (tau - 1) * r) + l1 @ np.abs(x)

    s, unit, seen = units(rng, case.cols), units(rng), []
    given = two_storages(rng)[0](A * s), b * unit
    with Untouched(*given, weights):
        result = sw.lad(*given, tau, l1 * s, intercept, sample_weight=weights, callback=seen.append)
    found = result.x * s / unit
    rounding = 1e-12 * (1 + np.abs(A) @ (np.abs(x) + np.abs(found))).max()
    values = objective(found, result.intercept / unit), objective(x, intercept), rounding
    assert_solved(result, seen, *(unit * value for value in values))


@pytest.mark.parametrize(
    ("test", "values"),
    [
        pytest.param(test_nnls, (5, 80, False, 944), id="slopes that round across a bound"),
        pytest.param(test_lad, (20, 40, 0.125, 0, False, 969), id="a poor first basis"),
        pytest.param(test_lad, (20, 40, 0.5, 0.8, True, 970), id="a degenerate vertex"),
        pytest.param(test_lad, (5, 1, 0.125, 0, True, 1752), id="slopes beyond their limits"),
    ],
)
def test_rare_problems(test, values):
    replay(test, values)


def assert_margins(table, margins):
    axes = set(range(table.ndim))
    errors = [np.abs(table.sum(tuple(axes - {k})) - goal).sum() for k, goal in enumerate(margins)]
    assert table.min() >= 0
    assert sum(errors) <= 1.001e-6 * margins[0].sum()


@for_all(0.02, shape=[(1, 1), (1, 4), (3, 3), (20, 6), (8, 30), (3, 4, 2)], filled=[1, 0.7, 0.3])
def test_balance(case, rng):
    table = np.exp(pick(rng, [1, 4]) * rng.standard_normal(case.shape))
    table *= rng.random(case.shape) < case.filled
    table.flat[0] = 1
    best, axes = table * units(rng), set(range(table.ndim))
    for axis in np.indices(case.shape, sparse=True):
        best = best * np.exp(rng.standard_normal(axis.shape))
    margins = [best.sum(tuple(axes - {k})) for k in sorted(axes)]
    given = two_storages(rng)[0](table) if table.ndim == 2 else table
    with Untouched(given, *margins):
        result = sw.balance(given, margins)
    found = result.x.toarray() if hasattr(result.x, "nnz") else result.x
    assert result.success
    assert_margins(found, margins)
    assert not found[table == 0].any()
    rounding = 1e-12 * best.sum()
    assert abs(result.objective - special.rel_entr(found, table).sum()) <= 1e3 * rounding
    assert_true_gaps([result], special.rel_entr(best, table).sum(), rounding)


@for_all(0.02, rows=[1, 2, 5, 30], cols=[1, 3, 20], reg=[1, 1e-2, 1e-4, 1e-6], spread=[0, 1, 5, 15])
def test_sinkhorn(case, rng):
    cost = rng.random((case.rows, case.cols))
    cost = np.round(3 * cost) / 3 if maybe(rng) else cost
    a, b = (special.softmax(case.spread * rng.standard_normal(size)) for size in cost.shape)
    unit = units(rng)
    with Untouched(a, b, cost):
        result = sw.sinkhorn(a, b, cost * unit, case.reg * unit)
    assert result.success
    assert_margins(result.x, [a, b])
    # A plan of this form is optimal for its own margins.
    f, g = result.log_scalings
    assert np.abs(result.x - np.exp(f[:, None] + g - cost / case.reg)).sum() <= 1e-8
    independent = np.outer(a, b)
    value = np.sum(independent * cost + case.reg * special.xlogy(independent, independent))
    assert_true_gaps([result], value * unit, 1e-12 * unit)
