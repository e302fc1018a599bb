"""No false claim from the other solvers, at any condition number, by the exact judge."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import special

import southwell as sw
from properties import exact
from properties.designs import condition, design, signal, weights_over_decades
from properties.drawing import coarse, for_all, maybe, pick, replay, two_storages
from properties.linear_models import Model
from properties.test_conditioning import SHAPES, check

TINY = Decimal("1e-40")
ORDINARY = 1e3  # up to this condition number, every solver must converge


def assert_below(result, value):
    """`value` is the objective of a feasible point."""
    assert result.gap == np.inf or Decimal(result.objective) - Decimal(result.gap) <= value + TINY


def assert_within_tol(result, level):
    """`level` is the rounding of the objective's terms."""
    assert (
        not result.success
        or result.gap <= 1e-6 * abs(result.objective)
        or abs(result.objective) <= level
    )


@for_all(0.02, **SHAPES)
def test_nnls(case, rng):
    A = design(case, rng) * (rng.choice([-1, 1]) if maybe(rng) else 1)
    A = np.column_stack([A * rng.choice([-1, 1], A.shape[1]) if maybe(rng) else A, np.ones(len(A))])
    b, zeros = 3 + signal(rng, A) + 0.1 * rng.standard_normal(len(A)), np.zeros(A.shape[1])
    result = sw.nnls(two_storages(rng)[0](A), b)
    model = Model(
        A,
        "Squared",
        b,
        np.ones(len(A)),
        0 * b,
        zeros,
        zeros,
        zeros,
        np.array([zeros, zeros + np.inf]),
        False,
    )
    as_mean = {
        "objective": result.objective / len(A),
        "gap": result.gap / len(A) + 4e-16 * result.objective / len(A),
    }
    check(model, sw.Result(**{**vars(result), **as_mean}))
    assert result.success or condition(A, centre=False) > 1e7


def check_absolute(result, A, b, weights, quantile, l1, intercept):
    cols = A.shape[1]
    frozen = exact.dependent_columns(result, A, weights, intercept)
    kept = [j for j in range(cols + intercept) if j not in frozen]
    B = np.block([[A, np.ones((len(A), int(intercept)))], [np.eye(cols, cols + intercept)]])
    x = np.append(result.x, result.intercept)[: cols + intercept]
    targets = exact.exact(np.pad(b, (0, cols))) - exact.exact(B[:, frozen]) @ exact.exact(x[frozen])
    used = np.append(weights, l1) > 0
    shares = np.append(exact.exact(weights) / exact.exact(weights).sum(), exact.exact(l1))
    quantiles = np.append(np.full(len(A), quantile), np.full(cols, 0.5))
    lowest = exact.least_absolute(
        B[used][:, kept], targets[used], shares[used], quantiles[used], x[kept]
    )
    assert_below(result, lowest)
    assert_within_tol(result, 1e-13 * np.max(np.abs(B) @ np.abs(x) + np.abs(b).max()))
    return float(lowest)


@for_all(0.03, **SHAPES, quantile=[0.5, 0.125, 0.875], penalised=[0, 0, 0.6, 1])
def test_lad(case, rng):
    A, intercept = design(case, rng), maybe(rng, 0.8)
    b = signal(rng, A) + 0.3 * rng.standard_t(2, len(A))
    b = np.round(b) if maybe(rng, 0.15) else b
    l1 = 10 ** rng.uniform(-2 - case.digits, -1) * (rng.random(A.shape[1]) < case.penalised)
    l1 *= 1 if maybe(rng) else A.std(axis=0)
    weights = weights_over_decades(rng, len(A))
    result = sw.lad(two_storages(rng)[0](A), b, case.quantile, l1, intercept, sample_weight=weights)
    lowest = check_absolute(result, A, b, weights, case.quantile, l1, intercept)
    # The loss has a kink at the solution, so the rounding of x costs at first order.
    rounding = 1e-15 * np.max(np.abs(A) @ np.abs(result.x))
    if condition(A, weights, intercept) <= 1e7:
        assert result.objective <= lowest * (1 + 1e-6) + rounding
        assert result.success or rounding > 1e-7 * lowest


@for_all(0.005, **SHAPES)
def test_primal_dual(case, rng):
    A = np.column_stack([design(case, rng), np.ones(case.rows)])
    b = signal(rng, A) + 0.3 * rng.standard_normal(len(A)) + maybe(rng, 0.2) * 1e6
    result = sw.primal_dual(A, sw.RowPenalty(target=b, l1=1 / 16), max_iter=2200)
    as_mean = {key: getattr(result, key) * 16 / len(A) for key in ("objective", "gap")}
    as_mean["gap"] += 4e-16 * as_mean["objective"]
    assert result.status in ("converged", "stalled", "max_iter")
    assert not result.success or result.gap < np.inf
    assert result.success or condition(A, centre=False) > ORDINARY or b.mean() > 1e5
    check_absolute(
        type(result)(**{**vars(result), **as_mean}),
        A,
        b,
        np.ones(len(A)),
        0.5,
        np.zeros(A.shape[1]),
        False,
    )


@for_all(0.02, **SHAPES, box=["free", "positive", "wide"], method=["auto", "auto", "cd"])
def test_box_programs(case, rng):
    case.digits /= 2  # P squares it
    A = design(case, rng)
    P, q = A.T @ A, -A.T @ signal(rng, A)
    q = q + maybe(rng, 0.2) * np.abs(q) * rng.standard_normal(len(q))
    reach = 10 ** rng.uniform(0, 2 * case.digits + 1) / np.sqrt(np.diag(P) + 1e-9)
    lower, upper = {
        "free": (-np.inf * reach, np.inf * reach),
        "positive": (0 * reach, np.inf * reach),
        "wide": (-reach, reach),
    }[case.box]
    result = sw.solve_qp(
        two_storages(rng)[0](P), q, lb=lower, ub=upper, method=case.method, max_iter=300
    )
    if result.status == "unbounded":
        assert not exact.moves_along(P, result.ray).any()
        assert np.all(np.isinf(np.where(result.ray > 0, upper, lower)) | (result.ray == 0))
        assert exact.rational(q) @ exact.rational(result.ray) < 0
        return
    frozen = listed(result, P)
    judge = exact.BoxQuadratic(P, q, lower, upper)
    x = exact.exact(result.x)
    # P is convex only to rounding, and along what is not, a far point could be lower.
    if is_definite(P, frozen):
        assert_below(result, judge.lowest(x, frozen))
    assert abs(judge(x) - Decimal(result.objective)) <= Decimal(result.gap) + TINY
    assert_within_tol(result, 1e-14 * np.abs(q) @ np.abs(result.x))
    assert result.success or condition(A, centre=False) > (3 if case.method == "cd" else ORDINARY)


def listed(result, P):
    scales = np.sqrt(np.where(np.diag(P) > 0, np.diag(P), 1))
    return exact.dependent_columns(result, P / scales / scales[:, None], np.ones(len(P)), False)


def is_definite(P, frozen):
    kept = [j for j in range(len(P)) if j not in frozen and P[j, j] > 0]
    M = exact.exact(P[np.ix_(kept, kept)])
    for k in range(len(kept)):
        if M[k, k] <= 0:
            return False
        M[k + 1 :] -= np.outer(M[k + 1 :, k] / M[k, k], M[k])
    return True


def near_the_edge(rng, count, size, digits):
    """Rows G, a point, and limits that the point meets exactly. With a margin below 0 the limits
    conflict: a positive combination of the rows is 0."""
    G, x = coarse(rng.standard_normal((count, size))), coarse(0.1 + rng.random(size))
    G[-1] = -rng.integers(1, 4, count - 1) @ G[:-1]
    margin = pick(rng, [-1, 0, 1]) * 2.0 ** -round(3.3 * digits)
    return G, x, G @ x + margin * np.eye(count)[-1], margin


@for_all(
    0.02,
    size=[2, 4, 8],
    count=[2, 3, 6],
    digits=[0, 2, 4, 6, 8, 10, 14],
    curvature=[0, 3, 6, 9, 12],
    method=["auto", "auto", "hildreth"],
)
def test_programs_that_are_nearly_infeasible(case, rng):
    G, x, h, margin = near_the_edge(rng, case.count, case.size, case.digits)
    V = np.linalg.qr(rng.standard_normal((case.size, case.size)))[0]
    P = (V * np.logspace(0, -case.curvature, case.size)) @ V.T
    P = (P + P.T) / 2
    q = -P @ x - G[:-1].T @ rng.random(case.count - 1) + maybe(rng) * rng.standard_normal(case.size)
    result = sw.solve_qp(P, q, G, h, method=case.method, max_iter=300)
    if result.status == "infeasible":
        assert margin < 0
        return exact.assert_farkas(G, -np.inf, h, -np.inf, np.inf, result.z)
    assert result.success or case.digits > 4 or case.curvature > 6 or case.method != "auto"
    missed = G @ result.x - h
    assert not result.success or np.all(
        missed <= 1.01e-6 * (np.abs(G) @ np.abs(result.x) + np.abs(h))
    )
    # The multipliers are a dual point, so their bound is the one to beat.
    P, q, z = exact.exact(P), exact.exact(q), exact.exact(result.z)
    pull = q + z @ exact.exact(G)
    assert result.z.min() >= 0
    assert (
        margin < 0
        or result.gap == np.inf
        or Decimal(result.objective) - Decimal(result.gap)
        <= -pull @ exact.solve_linear(P, pull) / 2 - z @ exact.exact(h) + TINY
    )
    assert_within_tol(result, 1e-13 * float(abs(q) @ abs(exact.exact(result.x))))


@for_all(
    0.01, size=[5, 30, 300], moments=[2, 3, 4], digits=[0, 1, 2, 4, 8], feasible=[True, True, False]
)
def test_moments_of_a_distribution(case, rng):
    A = np.arange(float(case.size)) ** np.arange(case.moments)[:, None]
    x, places = np.zeros(case.size), rng.integers(pick(rng, [4, case.size]), size=4)
    np.add.at(x, places, coarse(0.1 + rng.random(4)) * 2.0 ** -(np.arange(4) * case.digits))
    b = A @ x
    b[-1] *= 1 if case.feasible else pick(rng, [0.5, 1 - 1e-4, -1])
    result = sw.max_entropy(A, b, max_iter=100)
    is_met = all(exact.rational(A) @ exact.rational(x) == exact.rational(b))
    if result.status == "infeasible":
        assert not is_met
        return exact.assert_farkas(A, b, b, 0, np.inf, result.y)
    value = special.xlogy(x, x)
    assert result.success or case.digits > 1 or case.size > 30 or not is_met
    if is_met:
        assert_below(result, Decimal(value.sum() + 1e-15 * np.abs(value).sum()))
    assert_within_tol(result, 1e-12 * np.abs(value).sum() + 1e-12)


@for_all(0.004, size=[2, 4, 8], count=[2, 3, 6], digits=[0, 2, 4, 8, 14], chain=[False, True])
def test_linear_programs(case, rng):
    if case.chain:  # each variable is at least a multiple of the last
        size, factor = 4 * case.size, pick(rng, [1.0, 2.0, 3.0])
        G, h = factor * np.eye(size, k=-1) - np.eye(size), -np.eye(size)[0]
        x, margin, cost = factor ** np.arange(size), 0, np.eye(size)[-1]
    else:
        G, x, h, margin = near_the_edge(rng, case.count, case.size, case.digits)
        cost = coarse(rng.standard_normal(case.size))
    result = sw.primal_dual(
        G, sw.RowPenalty(bounds=(None, h)), linear=cost, bounds=(0, None), max_iter=2200
    )
    if result.status == "infeasible":
        assert margin < 0
        exact.assert_farkas(G, -np.inf, h, 0, np.inf, result.dual)
    elif result.status == "unbounded":
        assert result.ray.min() >= 0
        assert exact.moves_along(G, result.ray).max() <= 0
        assert exact.rational(cost) @ exact.rational(result.ray) < 0
    elif margin >= 0:
        assert_below(result, exact.exact(cost) @ exact.exact(x))
        assert_within_tol(result, 1e-13 * np.abs(cost) @ np.abs(result.x))
        assert result.success or (case.size > 2 if case.chain else case.digits > 2)


@for_all(0.004, size=[3, 6], count=[2, 3], digits=[0, 2, 4, 8, 14], closed=[True, False])
def test_analytic_center(case, rng):
    G, x, h, margin = near_the_edge(rng, case.count, case.size, case.digits)
    if case.closed:
        G, h = np.vstack([G, np.ones(case.size)]), np.append(h, x.sum())
    result = sw.analytic_center(G=G, h=h, max_iter=100)
    if result.status == "infeasible":
        assert margin < 0
        # A positive solution exists exactly if some (x, t) >= 1 has G x <= t h.
        exact.assert_farkas(np.c_[G, -h], -np.inf, 0 * h, 1, np.inf, result.z)
    elif result.status == "unbounded":
        assert result.ray.min() >= 0 < result.ray.max()
        assert exact.moves_along(G, result.ray).max() <= 0
    elif margin >= 0:
        assert_below(result, -sum(value.ln() for value in exact.exact(x)))
        assert_within_tol(result, 1e-12)
        assert result.success or case.digits > 4 or margin == 0


@for_all(0.005, rows=[2, 5, 12], cols=[2, 4, 9], digits=[0, 2, 4, 6, 8, 12])
def test_margins_that_are_nearly_infeasible(case, rng):
    """Without the first row's other cells, the first column must hold all of that row."""
    table = np.exp(pick(rng, [1, 8]) * rng.standard_normal((case.rows, case.cols)))
    table[0, 1:] = 0
    plan = coarse(0.1 + rng.random(table.shape)) * (table > 0)
    plan[1:, 0] = 0
    margin = pick(rng, [-1, 0, 1]) * 2.0 ** -round(4 + 3.3 * case.digits)
    plan[1, :2] += margin, -margin
    result = sw.balance(table, [plan.sum(axis=1), plan.sum(axis=0)], max_iter=300)
    if result.status == "infeasible":
        assert Fraction(plan.sum(axis=1)[0]) > Fraction(plan.sum(axis=0)[0])
    elif margin >= 0:
        value = special.rel_entr(plan, table)
        assert result.success
        assert_below(result, Decimal(value.sum() + 1e-15 * np.abs(value).sum()))
    else:
        assert not result.success or -margin <= 1e-6 * plan.sum()


@for_all(
    0.004,
    size=[2, 6, 12],
    digits=[0, 3, 7, 10, 14],
    weight=[1e-8, 0.1, 3],
    reconstructs=[False, True],
)
def test_total_variation(case, rng):
    image = np.cumsum(rng.standard_normal(case.size)) + 10.0**case.digits
    if case.reconstructs:
        result = sw.tv_reconstruct(
            np.eye(case.size), image, (1, case.size), case.weight, max_iter=3000
        )
    else:
        result = sw.tv_denoise(image[None], case.weight)
    # The dual of the denoising of a line is a box program.
    D, weights = np.diff(np.eye(case.size), axis=0), np.full(case.size - 1, case.weight)
    dual = exact.BoxQuadratic(D @ D.T, weights, -weights, weights)
    dual.q = -exact.exact(D) @ exact.exact(image)
    optimum = -dual.lowest(exact.exact(0 * weights), steps=100)
    assert_below(result, optimum * (1 + Decimal("1e-16")))
    x = exact.exact(result.x.ravel())
    objective = sum((x - exact.exact(image)) ** 2) / 2 + Decimal(case.weight) * sum(abs(np.diff(x)))
    assert objective - optimum <= Decimal(result.gap) + Decimal("1e-16") * optimum
    assert result.success or case.digits > 3 or (case.reconstructs and case.weight < 0.1)
    assert_within_tol(
        result, 1e-14 * case.weight * np.abs(image).sum() + (1e-14 * np.linalg.norm(image)) ** 2
    )


@pytest.mark.parametrize(
    ("test", "values"),
    [
        pytest.param(test_lad, ("powers", 14, 50, 0.875, 0, 4000092), id="an earlier bound's rank"),
        pytest.param(
            test_programs_that_are_nearly_infeasible,
            (8, 6, 4, 12, "auto", 4000063),
            id="a violation within the rounding of the whitened point",
        ),
    ],
)
def test_rare_problems(test, values):
    replay(test, values)
