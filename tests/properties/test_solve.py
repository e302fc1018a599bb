"""What `solve` and `certify` promise for any problem."""

import numpy as np

import southwell as sw
from properties.drawing import Untouched, assert_true_gaps, for_all, pick, two_storages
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


@for_all(0.3, **STRUCTURE)
def test_the_form_of_a_problem_changes_nothing(case, rng):
    model, stores = any_model(case, rng), two_storages(rng)
    result, seen = watched(model, stores[0], n_threads=1)
    other, more = watched(model.disguised(rng), stores[1], n_threads=3)
    assert result.status in ("converged", "unbounded")
    assert other.status == result.status
    if result.success:
        best = min(result.objective, other.objective)
        assert_true_gaps(seen + more, best, model.rounding(result.x) + 1e-12 * abs(best))


@for_all(0.35, **STRUCTURE, tol=[1e-6, 1e-2, 1e-9])
def test_a_planted_optimum_is_found(case, rng):
    model, x, level = planted_model(case, rng)
    optimum = model.objective(x, level)
    result, seen = watched(model, two_storages(rng)[0], tol=case.tol)
    rounding = model.rounding(x) + model.rounding(result.x) + 1e-12 * abs(optimum)
    assert result.success
    assert_true_gaps(seen, optimum, rounding)
    assert result.objective >= optimum - rounding


@for_all(0.05, **STRUCTURE, method=["cd", "cgd", "icd", "threshold", "quasi-newton"])
def test_every_method_has_true_gaps_from_its_first_iterate(case, rng):
    model, x, level = planted_model(case, rng)
    optimum = model.objective(x, level)
    result, seen = watched(model, two_storages(rng)[0], method=case.method, max_iter=8)
    assert result.status in ("converged", "max_iter")
    assert_true_gaps(seen, optimum, model.rounding(x) + 1e-12 * abs(optimum))


@for_all(0.05, **STRUCTURE)
def test_certify_bounds_the_error_of_any_point(case, rng):
    model, x, level = planted_model(case, rng)
    optimum = model.objective(x, level)
    step = pick(rng, [0, 1e-6, 1e-2]) * rng.standard_normal(x.size)
    point = (x + step / (1 + np.abs(model.A).max())).clip(*model.bounds)
    found = sw.certify(model.problem(two_storages(rng)[0]), point, level)
    error, rounding = model.objective(point, level) - optimum, model.rounding(x)
    assert error - rounding <= found.gap <= 2 * error + 1e-9 * abs(optimum) + rounding
