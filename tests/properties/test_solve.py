"""What `solve` and `certify` promise for any problem."""

import numpy as np
import pytest
from scipy import special

import southwell as sw
from properties.drawing import (
    Untouched,
    assert_true_gaps,
    awkward_matrix,
    for_all,
    maybe,
    pick,
    replay,
    row_weights,
    two_storages,
    units,
)
from properties.linear_models import LOSSES, any_model, planted_model

STRUCTURE = {
    "loss": list(LOSSES),
    "rows": [1, 2, 5, 20, 60],
    "cols": [1, 3, 10, 80],
    "penalised": [1, 0.8, 0],
    "intercept": [False, True],
}


def watched(model, store, **options):
    """The result and all the iterates, after the checks that need no other point."""
    seen = []
    with Untouched(*model.arrays()):
        result = sw.solve(model.problem(store), callback=seen.append, **options)
    assert all(model.holds(now.x) for now in [*seen, result])
    if result.status != "unbounded":
        objective = model.objective(result.x, result.intercept)
        assert abs(result.objective - objective) <= 1e-9 * abs(objective) + model.rounding(result.x)
    if result.success:
        allowed = options.get("tol", 1e-6) * abs(result.objective)
        assert result.gap <= allowed + model.rounding(result.x)
    return result, [*seen, result]


@for_all(0.18, **STRUCTURE)
def test_the_form_of_a_problem_changes_nothing(case, rng):
    model, stores = any_model(case, rng), two_storages(rng)
    result, seen = watched(model, stores[0], n_threads=1)
    other, more = watched(model.disguised(rng), stores[1], n_threads=3)
    statuses = {result.status, other.status}
    if "stalled" in statuses:
        # Only at the optimum, and only where the predictions have lost the digits to prove it, or
        # the rows separate.
        assert model.rounding(result.x) > 1e-6 or result.objective < 1e-20
        assert other.objective == pytest.approx(result.objective, rel=1e-9)
    else:
        assert statuses in ({"converged"}, {"unbounded"})
    if statuses != {"unbounded"}:
        best = min(result.objective, other.objective)
        assert_true_gaps(seen + more, best, model.rounding(result.x) + 1e-12 * abs(best))


@for_all(0.18, **STRUCTURE, tol=[1e-6, 1e-2, 1e-9])
def test_a_planted_optimum_is_found(case, rng):
    model, x, level = planted_model(case, rng)
    optimum = model.objective(x, level)
    result, seen = watched(model, two_storages(rng)[0], tol=case.tol)
    rounding = model.rounding(x) + model.rounding(result.x) + 1e-12 * abs(optimum)
    assert result.success
    assert_true_gaps(seen, optimum, rounding)
    assert result.objective >= optimum - rounding


@for_all(0.04, **STRUCTURE, method=["cd", "cgd", "icd", "threshold", "quasi-newton"])
def test_every_method_has_true_gaps_from_its_first_iterate(case, rng):
    model, x, level = planted_model(case, rng)
    optimum = model.objective(x, level)
    result, seen = watched(model, two_storages(rng)[0], method=case.method, max_iter=8)
    assert result.status in ("converged", "max_iter")
    assert_true_gaps(seen, optimum, model.rounding(x) + 1e-12 * abs(optimum))


@for_all(0.03, **STRUCTURE)
def test_certify_bounds_the_error_of_any_point(case, rng):
    model, x, level = planted_model(case, rng)
    optimum = model.objective(x, level)
    step = pick(rng, [0, 1e-6, 1e-2]) * rng.standard_normal(x.size)
    point = (x + step / (1 + np.abs(model.A).max())).clip(*model.bounds)
    found = sw.certify(model.problem(two_storages(rng)[0]), point, level)
    error, rounding = model.objective(point, level) - optimum, model.rounding(x)
    assert error - rounding <= found.gap <= 2 * error + 1e-9 * abs(optimum) + rounding


@for_all(0.02, rows=[4, 20, 60], cols=[1, 3, 20], classes=[1, 2, 4], grouped=[True, False])
def test_groups_and_classes(case, rng):
    A, weights = awkward_matrix(rng, case.rows, case.cols), row_weights(rng, case.rows)
    weights[:4] = 1  # so that each class has some
    y = np.arange(case.rows) % case.classes if case.classes > 1 else rng.standard_normal(case.rows)
    groups = np.arange(case.cols) // pick(rng, [1, 3, 20])
    l1, strength = 10 ** rng.uniform(-3, -0.5, 2) * [not case.grouped or maybe(rng), case.grouped]
    intercept, unit, stores, seen = maybe(rng, 0.5), units(rng), two_storages(rng), []

    def solve(rows, columns, unit, store):
        loss = sw.losses.Multinomial if case.classes > 1 else sw.losses.Squared
        grouping = {"groups": groups[columns], "group_weights": strength * unit}
        problem = sw.Problem(
            store(A[rows][:, columns] * unit),
            loss(y[rows], weights[rows]),
            l1=l1 * unit,
            intercept=intercept,
            **(grouping if case.grouped else {}),
        )
        return sw.solve(problem, callback=seen.append)

    result = solve(slice(None), slice(None), 1, stores[0])
    other = solve(rng.permutation(case.rows), rng.permutation(case.cols), unit, stores[1])
    x = np.atleast_2d(result.x)
    z = A @ x.T + result.intercept
    if case.classes > 1:
        losses = special.logsumexp(z, axis=1) - z[np.arange(case.rows), y]
    else:
        losses = (z[:, 0] - y) ** 2 / 2
    norms = np.sqrt(np.bincount(groups, (x**2).sum(axis=0)))
    objective = np.average(losses, weights=weights) + l1 * np.abs(x).sum() + strength * norms.sum()
    assert result.success
    assert other.success
    assert result.objective == pytest.approx(objective, rel=1e-9)
    assert result.gap <= 1e-6 * objective
    assert_true_gaps(seen, min(objective, other.objective), 1e-11 * objective)


ANY, PLANTED = "test_the_form_of_a_problem_changes_nothing", "test_a_planted_optimum_is_found"
# Too rare for a short run to meet. The values are those of the choices, and then the seed.
RARE = {
    "slack far from the solution": (ANY, "Huber", 2, 80, 0.8, True, 686),
    "slack on a weak ridge": (ANY, "SquaredHinge", 2, 80, 0, True, 10177),
    "twin columns off centre": (ANY, "Squared", 5, 10, 0, True, 1737),
    "a row on the margin": (ANY, "SquaredHinge", 20, 3, 0, True, 18543),
    "a gain below the loss's rounding": (ANY, "Poisson", 2, 1, 1, False, 15498),
    "no curvature in any row": (ANY, "Poisson", 20, 80, 0.8, False, 344),
    "a linear term past all rows": (ANY, "Logistic", 20, 10, 0, False, 13318),
    "a linear term along a margin": (ANY, "SquaredHinge", 20, 10, 0, False, 58),
    "a weak ridge within the slack": (ANY, "Squared", 1, 80, 0, False, 341),
    "a null space of 79 dimensions": (ANY, "Squared", 1, 80, 0, False, 11921880),
    "a ray among few rows": (ANY, "Squared", 2, 80, 0.8, True, 10000000),
    "a ray past many bounds": (ANY, "Squared", 20, 80, 0, False, 3149984),
    "a ray among many margins": (ANY, "SquaredHinge", 60, 80, 0, False, 541),
    "a margin and an intercept": (ANY, "SquaredHinge", 20, 80, 0.8, True, 15738),
    "a weak ridge far out": (ANY, "Huber", 2, 3, 0.8, False, 22),
    "an intercept blurred by rounding": (ANY, "Huber", 5, 3, 0, True, 268928),
    "a weak ridge on an exact fit": (ANY, "Squared", 5, 10, 0, False, 80),
    "margins that cut every step short": (ANY, "SquaredHinge", 20, 80, 0, True, 7534),
    "the rounding of exp at 0": (ANY, "Poisson", 1, 1, 0.8, False, 23248),
    "predictions that cancel": (ANY, "Squared", 2, 3, 0.8, False, 5231),
    "a long, light row": (PLANTED, "Huber", 60, 80, 0, False, 1e-9, 2187),
    "a level ray": (PLANTED, "Tweedie", 60, 80, 0, False, 1e-2, 12968),
    "a jump along a level ray": (PLANTED, "Squared", 20, 80, 0.8, False, 1e-9, 3511523284),
    "a longer jump": (PLANTED, "Squared", 5, 80, 0.8, False, 1e-2, 3120),
    "a level ray among few columns": (PLANTED, "Huber", 2, 3, 1, False, 1e-9, 101106938),
    "slopes that round across a bound": (PLANTED, "Squared", 2, 80, 1, True, 1e-6, 1282),
    "more groups than rows": ("test_groups_and_classes", 4, 20, 1, True, 1329),
}


@pytest.mark.parametrize("name", RARE)
def test_rare_problems(name):
    test, values = globals()[RARE[name][0]], RARE[name][1:]
    replay(test, values)
