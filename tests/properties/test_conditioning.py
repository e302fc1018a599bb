"""No false claim about a linear model, at any condition number, by the exact judge."""

from dataclasses import replace
from decimal import Decimal

import dask.array as da
import numpy as np
import pytest

import southwell as sw
from properties import exact
from properties.designs import DESIGNS, DIGITS, condition, design, signal, weights_over_decades
from properties.drawing import for_all, maybe, pick, replay, two_storages
from properties.linear_models import LOSSES, Model, targets

SHAPES = {"design": list(DESIGNS), "digits": DIGITS, "rows": [12, 25, 50]}
PENALTIES = ["none", "none", "ridge", "l1", "mixed", "positive", "box", "groups", "linear"]
WITH_A_FLOOR = ["Logistic", "SquaredHinge", "Poisson", "NegativeBinomial", "Tweedie"]
MODELS = {**SHAPES, "loss": ["Squared", "Squared", *LOSSES], "penalty": PENALTIES}


def realistic_model(case, rng):
    A = design(case, rng)
    rows, cols = A.shape
    standardize = maybe(rng, 0.2)
    # Penalties are weak enough to let the weak directions in, or are in no units at all.
    unit = 1.0 if standardize or maybe(rng) else np.maximum(A.std(axis=0), 1e-9)
    strength = 10 ** rng.uniform(-2 - case.digits, -1)
    some = rng.random(cols) < (0.6 if case.penalty in ("mixed", "linear") else 1)
    l1 = (case.penalty in ("l1", "mixed", "linear")) * strength * unit * some
    l2 = (case.penalty in ("ridge", "mixed")) * (strength * unit) ** 2 * rng.permutation(some)
    reach = 10 ** rng.uniform(0, case.digits + 1) / unit * np.ones(cols)
    bounds = {"positive": (0 * reach, np.inf * reach), "box": (-reach, reach)}
    members = np.array_split(np.arange(cols), (cols + 1) // 2)
    groups = tuple(
        (list(m), strength * np.min(unit) * (k > 0 or maybe(rng, 0.7)))
        for k, m in enumerate(members)
    )
    scores = signal(rng, A) + pick(rng, [0.1, 1, 1]) * rng.standard_normal(rows)
    y = targets(case.loss, scores)
    weights = weights_over_decades(rng, rows)
    intercept = maybe(rng, 0.8)
    pull = 0.05 * weights * (rng.standard_normal(rows) if maybe(rng, 0.8) else 30) / weights.sum()
    return Model(
        A=A,
        loss=case.loss,
        y=y + (case.loss in ("Squared", "Huber") and intercept and maybe(rng, 0.2)) * 1e7,
        weights=weights,
        offset=maybe(rng, 0.1) * rng.standard_normal(rows),
        l1=l1,
        l2=l2,
        linear=(case.penalty == "linear") * (A.T @ (pull - pull.mean())),
        bounds=np.array(bounds.get(case.penalty, (-np.inf * reach, np.inf * reach))),
        intercept=intercept,
        groups=groups if case.penalty == "groups" else (),
        standardize=standardize,
    )


def penalty_scales(model):
    if not model.standardize:
        return 1.0
    A, w = exact.exact(model.A), exact.exact(model.weights) / exact.exact(model.weights).sum()
    deviations = np.sqrt((w @ (A - w @ A) ** 2).astype(float))
    return np.where(deviations > 8 * exact.EPSILON * np.abs(model.A).max(axis=0), deviations, 1)


def weights_that_count(model, result):
    """A row whose loss has reached its floor has no part in the Hessian or the proof."""
    z = model.A @ result.x + result.intercept + model.offset
    slopes = exact.LinearModel(model, 1.0).rows(exact.exact(z), exact.exact(model.y))[1]
    return model.weights * (
        (np.abs(slopes.astype(float)) >= 1e-4) | (model.loss not in WITH_A_FLOOR)
    )


def check(model, result, others=(), tol=1e-6, proved_at=None):
    """Every claim of a result, and the gaps of other points. Returns the least objective found.
    The dual point is that of the result, or of the point that it was `proved_at`."""
    model = replace(model, groups=tuple(group for group in model.groups if group[1]))
    scales = penalty_scales(model)
    assert model.holds(result.x)
    assert (result.ray is not None) == (result.status == "unbounded")
    if result.status == "unbounded":
        exact.assert_ray(model, result.ray, scales)
        return None
    judge = exact.LinearModel(model, scales)
    x = judge.point(result.x, result.intercept)
    objective = judge(x)
    # The standard deviations are the engine's own, to the rounding of a one-pass formula.
    slack = Decimal("1e-11") * judge.penalty(x) * model.standardize + Decimal("1e-40")
    if result.success:
        level = 1e-12 * np.max(np.abs(model.A) @ np.abs(result.x) + abs(result.intercept) + 1)
        assert result.gap <= tol * abs(result.objective) or abs(result.objective) <= level**2
    if result.gap < np.inf:
        assert abs(objective - Decimal(result.objective)) <= Decimal(result.gap) + slack
    counted, has_floor = weights_that_count(model, proved_at or result), model.loss in WITH_A_FLOOR
    frozen = exact.dependent_columns(result, model.A, counted, model.intercept, has_floor)
    lowest = judge.lowest(x, frozen)
    point, sizes = np.append(result.x, result.intercept), np.c_[abs(model.A), 0 * model.y + 1]
    for now in [result, *others]:
        # Each gap holds the dependent columns' coefficients at those of its own point.
        other = np.append(now.x, now.intercept) if hasattr(now, "x") else point
        drift = Decimal(exact.DATA_ROUNDING * np.max(sizes[:, frozen] @ abs(other - point)[frozen]))
        if now.gap < np.inf and Decimal(now.objective) - Decimal(now.gap) > lowest + slack + drift:
            held = x.copy()
            held[frozen] = judge.point(other[:-1], other[-1])[frozen]
            assert Decimal(now.objective) - Decimal(now.gap) <= judge.lowest(held, frozen) + slack
    assert objective - lowest <= Decimal(result.gap) + slack
    return lowest


def assert_solved(model, result, lowest):
    """What the manual promises at each condition number."""
    if lowest is None or model.linear.any():
        return
    sizes, counted = np.abs(model.A), weights_that_count(model, result)
    kappa = max(
        condition(model.A, model.weights, model.intercept),
        condition(model.A, counted, model.intercept) if counted.any() else np.inf,
        np.max(sizes.max(axis=0) / np.maximum(np.sort(sizes, axis=0)[-2], 1)),
    )
    # The objectives start near 1. Rows that separate are fitted only far out, with few true digits.
    if kappa > 1e9 or (lowest < 1e-6 and model.loss in WITH_A_FLOOR):
        return
    assert result.objective - float(lowest) <= 1e-5 * float(lowest) + 1e-16
    assert result.success or kappa > 1e7


@for_all(0.2, **MODELS)
def test_solve(case, rng):
    model, seen = realistic_model(case, rng), []
    result = sw.solve(
        model.problem(two_storages(rng)[0]), callback=seen.append if maybe(rng) else None
    )
    assert_solved(model, result, check(model, result, seen))


@for_all(0.02, **MODELS, tol=[1e-2, 1e-10, 0])
def test_other_tolerances(case, rng):
    model = realistic_model(case, rng)
    check(model, sw.solve(model.problem(two_storages(rng)[0]), tol=case.tol), tol=case.tol)


@for_all(0.02, **MODELS, method=["cd", "cgd", "icd", "threshold", "quasi-newton"])
def test_the_papers_methods(case, rng):
    model, seen = replace(realistic_model(case, rng), groups=()), []
    problem = model.problem(two_storages(rng)[0])
    result = sw.solve(problem, case.method, max_iter=110, callback=seen.append)
    check(model, result, seen, proved_at=sw.solve(problem, tol=1e-8))


@for_all(0.02, **MODELS)
def test_certify(case, rng):
    model = realistic_model(case, rng)
    problem = model.problem(two_storages(rng)[0])
    best, rough = sw.solve(problem), sw.solve(problem, max_iter=1)
    found = sw.certify(problem, rough, max_iter=pick(rng, [0, None]))
    assert (found.dual is not None) == (found.gap < np.inf)
    if condition(model.A, model.weights, model.intercept) > 1e13:
        # It has no message to name dependent columns, whose rounding a wide box lets x exploit.
        reach = np.where(np.isfinite(model.bounds[1]), model.bounds[1], 0)
        found = replace(found, gap=found.gap + exact.DATA_ROUNDING * np.max(abs(model.A) @ reach))
    check(model, best, [replace(rough, objective=found.objective, gap=found.gap)])


@for_all(
    0.006,
    **SHAPES,
    loss=["Squared", "Squared", "Logistic", "Poisson"],
    penalty=["l1", "mixed", "ridge"],
)
def test_path(case, rng):
    model = realistic_model(case, rng)
    model = model if (model.l1 + model.l2).any() else replace(model, l1=model.l1 + 1)
    path = sw.path(
        model.problem(two_storages(rng)[0]), n_alphas=30, min_ratio=10.0 ** (-2 - case.digits)
    )
    for k in (0, rng.integers(1, 29), 29):
        alpha = path.alphas[k]
        check(replace(model, l1=alpha * model.l1, l2=alpha * model.l2), path[k])


@for_all(0.002, **MODELS)
def test_dask(case, rng):
    model = realistic_model(case, rng)
    problem = model.problem(lambda A: da.from_array(A, chunks=(1 + case.rows // 2, -1)))
    check(model, sw.solve(problem, max_iter=20))


@for_all(
    0.001,
    design=list(DESIGNS),
    digits=DIGITS,
    rows=[60],
    loss=["Squared", "Logistic"],
    penalty=["l1", "mixed"],
)
def test_sizes_that_are_screened(case, rng):
    model, count = realistic_model(case, rng), 300
    noise = rng.standard_normal((case.rows, count))
    model = replace(
        model,
        A=np.hstack([model.A, noise]),
        l1=np.append(model.l1, np.full(count, rng.uniform(0.08, 0.3))),
        l2=np.pad(model.l2, (0, count)),
        linear=np.pad(model.linear, (0, count)),
        bounds=np.hstack([model.bounds, np.outer([-np.inf, np.inf], np.ones(count))]),
        weights=np.ones(case.rows),
    )
    result = sw.solve(model.problem(np.asfortranarray))
    check(model, result)


RARE = {
    "an intercept that depends on the columns": ("spectrum", 14, 50, "Huber", "groups", 4958),
    "a point below an earlier bound": ("splines", 11, 12, "Tweedie", "none", 7924505),
    "an objective below an ulp of y": ("powers", 8, 12, "Squared", "none", 240),
    "an intercept among near dependence": ("spectrum", 14, 12, "Squared", "none", 18686),
    "weak group weights": ("powers", 7, 50, "Huber", "groups", 5002564),
}


@pytest.mark.parametrize("name", RARE)
def test_rare_problems(name):
    replay(test_solve, RARE[name])


def test_certify_sees_a_weak_penalty_along_a_null_vector():
    values = ("timestamps", 8, 50, "Squared", "mixed", 9659517)
    replay(test_certify, values)


def test_a_bound_from_another_point_allows_for_its_dependent_columns():
    values = ("powers", 14, 12, "Squared", "none", "quasi-newton", 9757)
    replay(test_the_papers_methods, values)
