"""Paths and searches large enough for the methods that take many points, or lengths alone."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special

import southwell as sw
from properties.drawing import (
    SIDES,
    Untouched,
    assert_true_gaps,
    awkward_matrix,
    for_all,
    maybe,
    pick,
    row_weights,
    two_storages,
    units,
)
from properties.linear_models import LOSSES, any_model, planted_model
from support import STORAGES

CURVED = [name for name in LOSSES if name != "Squared"]


def is_of_lockstep(result):
    """Working sets evaluate the loss only within a line search."""
    return result.counts["functions"] > 0 == result.counts["line_searches"]


def tall(case):
    return SimpleNamespace(**vars(case), rows=110_000 // case.cols)


def with_tails(rng, A):
    """Some columns get outliers, and one may be a rare indicator."""
    A = A.copy()
    A[:, 1::3] *= np.exp(maybe(rng) * rng.standard_normal((len(A), 1)))
    A[:, -2] *= rng.random(len(A)) < pick(rng, [1, 1, 0.002])
    return A


@for_all(0.012, loss=CURVED, cols=[8, 40], penalised=[1, 0.8], intercept=[False, True])
def test_a_path_finds_a_planted_optimum(case, rng):
    model, x, level = planted_model(tall(case), rng)
    while model.linear.any() or not (model.l1.any() or model.l2.any()):
        model, x, level = planted_model(tall(case), rng)
    optimum, tol = model.objective(x, level), pick(rng, [1e-3, 1e-6, 1e-8])
    with Untouched(*model.arrays()):
        path = sw.path(model.problem(two_storages(rng)[0]), 1.1 ** np.arange(22, -3, -1), tol=tol)
    found = path[22]
    rounding = model.rounding(x) + model.rounding(found.x) + 1e-12 * optimum
    assert path.success
    assert model.holds(found.x)
    assert found.objective == pytest.approx(model.objective(found.x, found.intercept), abs=rounding)
    assert found.objective - found.gap - rounding <= optimum <= found.objective + rounding
    assert found.gap <= tol * found.objective


@for_all(0.012, loss=CURVED, cols=[8, 40], penalised=[1, 0.8], intercept=[False, True])
def test_every_gap_of_a_tall_path_is_true(case, rng):
    model = any_model(tall(case), rng)
    scale = units(rng, case.cols) if maybe(rng) else np.ones(case.cols)
    model = replace(
        model,
        A=with_tails(rng, model.A) * scale,
        l1=np.append(1.0, model.l1[1:] > 0) * scale,
        l2=model.l2 * scale**2,
        linear=0 * model.linear,
        bounds=model.bounds / scale,
    )
    alphas, tol = np.geomspace(0.3, 1e-4, 24), pick(rng, [1e-2, 1e-4, 1e-6])
    problem = model.problem(two_storages(rng)[0])
    path = sw.path(problem, alphas, tol=tol, n_threads=1)
    assert np.array_equal(path.x, sw.path(problem, alphas, tol=tol, n_threads=3, history=True).x)
    for k in rng.choice(len(alphas), 3):
        own = replace(model, l1=alphas[k] * model.l1, l2=alphas[k] * model.l2)
        found, best = path[int(k)], sw.solve(own.problem(np.asarray), tol=1e-10)
        assert found.success or not best.success
        if best.status != "unbounded":
            rounding = own.rounding(found.x) + own.rounding(best.x)
            assert own.holds(found.x)
            assert abs(found.objective - own.objective(found.x, found.intercept)) <= rounding
            assert_true_gaps([found], best.objective, rounding)


def tall_problem(name, rng, store=np.asarray, rows=3000, cols=36, **terms):
    A = rng.standard_normal((rows, cols)) + rng.standard_normal((rows, 1))
    z = A[:, :9] @ rng.standard_normal(9) / 4
    arguments = {
        "Multinomial": [(np.c_[z, -z, 0 * z, A[:, 9]] + rng.gumbel(size=(rows, 4))).argmax(1)],
        "Cox": [np.ceil(30 * rng.exponential(np.exp(-z))), rng.random(rows) < 0.7],
        "Logistic": [rng.random(rows) < special.expit(2 * z)],
        "Separated": [z + 0.01 * rng.standard_normal(rows) > 0],
        "SquaredHinge": [rng.random(rows) < special.expit(2 * z)],
        "Huber": [z + rng.standard_t(2, rows)],
    }.get(name) or [rng.poisson(np.exp(z / 2)) + (name == "Gamma")]
    make = getattr(sw.losses, name.replace("Separated", "Logistic"))
    terms = {"intercept": name != "Cox", "l1": 1.0} | terms
    return lambda weights=None: sw.Problem(
        store(A), make(*arguments, sample_weight=weights), **terms
    )


PENALTIES = {
    "l1": {},
    "ridge": {"l1": 0, "l2": 30},
    "elastic net": {"l2": 1, "standardize": True},
    "bounds": {"bounds": SIDES[np.arange(36) % 4].T},
    "free columns": {"l1": 1.0 * (np.arange(36) > 2)},
    "groups": {"l1": 0, "groups": np.arange(36) // 4, "group_weights": 1.0},
    "no intercept": {"intercept": False},
}
NAMES = ["Logistic", "Separated", "Poisson", "Gamma", "Multinomial", "Cox", "Huber", "SquaredHinge"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_lockstep_proves_each_kind_of_path(name, penalty):
    store = list(STORAGES.values())[len(name + penalty) % len(STORAGES)]
    problem = tall_problem(name, np.random.default_rng(0), store, **PENALTIES[penalty])()
    alphas = np.geomspace(0.2, 2e-4, 30)
    path, exact = (sw.path(problem, alphas, tol=tol) for tol in (1e-6, 1e-10))
    needs_projection = name in ("Huber", "SquaredHinge") and penalty == "free columns"
    assert all(map(is_of_lockstep, path)) != needs_projection
    assert not any(map(is_of_lockstep, exact))
    assert path.success
    assert np.all(path.objective - path.gap <= exact.objective)
    assert np.all(exact.objective - exact.gap <= path.objective)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("overlap", [False, True])
def test_folds_in_lockstep_are_the_fits_of_their_rows(name, overlap):
    rng = np.random.default_rng(1)
    weigh, weights = tall_problem(name, rng, standardize=True), rng.integers(4, size=3000)
    tests = [np.arange(k, 3000, 4 if overlap else 14) for k in range(6 if overlap else 14)]
    folds = [(np.setdiff1d(np.arange(3000), test), test) for test in tests]
    alphas = np.geomspace(0.05, 1e-3, 12)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("southwell._linear_model.search.warn", lambda *_: None)  # of open ends
        found, threaded, exact = (
            sw.cross_validate(weigh(weights), alphas, cv=folds, tol=tol, n_threads=threads)
            for tol, threads in ((1e-6, 1), (1e-6, 3), (1e-10, 2))
        )
    assert "converge" not in found.message
    assert np.array_equal(found.scores, threaded.scores)
    assert found.scores == pytest.approx(exact.scores, rel=3e-3)
    assert found.mean == pytest.approx(exact.mean, rel=1e-3)


def test_a_path_in_lockstep_heeds_its_limits():
    problem = tall_problem("Logistic", np.random.default_rng(2))()
    whole, seen = sw.path(problem), []
    assert not whole[0].x.any()
    assert np.array_equal(sw.path(problem, callback=seen.append).x, whole.x)
    assert len(seen) >= len(whole) and np.array_equal(seen[-1].x, whole[-1].x)
    short = sw.path(problem, max_nonzeros=10)
    assert np.array_equal(short.x, whole.x[: len(short)])
    assert np.count_nonzero(short[-1].x) <= 10 < np.count_nonzero(whole[len(short)].x)
    with pytest.warns(sw.ConvergenceWarning):
        stopped = sw.path(problem, callback=lambda now: np.count_nonzero(now.x) > 5)
    assert stopped[-1].status == "stopped"
    with pytest.warns(sw.ConvergenceWarning):
        late = sw.path(problem, whole.alphas, max_time=0)
    assert late[-1].status == "max_time"
    assert np.all(late.objective - late.gap <= whole.objective)


def test_a_free_column_that_separates_is_left_to_the_search_for_a_ray():
    rng = np.random.default_rng(3)
    A, y = rng.standard_normal((4000, 30)), rng.random(4000) < 0.5
    A[:, 0] = y & (rng.random(4000) < 0.05)
    problem = sw.Problem(A, sw.losses.Logistic(y), l1=1.0 * (np.arange(30) > 0), intercept=True)
    with pytest.warns(sw.ConvergenceWarning):
        path = sw.path(problem, np.geomspace(0.02, 1e-3, 25))
    assert {point.status for point in path} == {"unbounded"}


def textbook_gap(A, Y, weights, X, groups, weight):
    """Of least squares with an intercept, over the objective. X has a column for each task."""
    shares = (weights / weights.sum())[:, None]
    residuals = Y - A @ X
    residuals -= shares.T @ residuals

    def norms(table):
        return np.sqrt(np.bincount(groups, (table**2).sum(axis=1)))

    pulls, loss = A.T @ (shares * residuals), np.sum(shares * residuals**2) / 2
    scale, penalty = min(1, weight / norms(pulls).max()), weight * norms(X).sum()
    return (penalty - scale * np.vdot(pulls, X) + (1 - scale) ** 2 * loss) / (loss + penalty)


@for_all(0.005, rows=[120, 400], size=[3, 10, 50], tasks=[1, 1, 5, 40], tol=[1e-4, 1e-6, 1e-9])
def test_paths_that_end_on_the_lengths_of_their_groups(case, rng):
    cols = 1500 if case.tasks == 1 else 300
    A = with_tails(rng, awkward_matrix(rng, case.rows, cols)) + rng.random((case.rows, cols)) / 100
    Y = A[:, :60] @ rng.standard_normal((60, case.tasks))
    Y = (Y / Y.std() + rng.standard_normal(Y.shape)) * units(rng)
    weights, groups = row_weights(rng, case.rows), np.arange(cols)
    if case.tasks == 1:
        groups, loss = rng.permutation(groups // case.size), sw.losses.Squared(Y[:, 0], weights)
    else:
        loss = sw.losses.MultiTask(Y, weights)
    store = STORAGES[pick(rng, [name for name in STORAGES if "32" not in name])]
    problem = sw.Problem(store(A), loss, groups=groups, group_weights=1.0, intercept=True)
    path = sw.path(problem, n_alphas=16, min_ratio=0.03, tol=case.tol, n_threads=1)
    assert path.success
    assert np.array_equal(path.x, sw.path(problem, n_alphas=16, min_ratio=0.03, tol=case.tol).x)
    for alpha, point in zip(path.alphas, path, strict=True):
        X = np.reshape(point.x, (case.tasks, cols)).T
        assert textbook_gap(A, Y, weights, X, groups, alpha) <= 1.5 * case.tol


@pytest.mark.parametrize("name", ["Squared", "Logistic"])
@pytest.mark.parametrize(
    "terms",
    [{}, {"l1": 0.2}, {"l2": 0.5}, {"bounds": (-0.02, 0.05)}, {"standardize": True}],
    ids=str,
)
def test_the_lengths_save_sweeps_under_any_penalty(name, terms):
    rng = np.random.default_rng(4)
    A = np.asfortranarray(rng.standard_normal((320, 2400)) * rng.uniform(0.7, 1.4, 2400))
    z = A[:, :80] @ rng.standard_normal(80) / 9 + 0.5 * rng.standard_normal(320)
    loss = sw.losses.Squared(z) if name == "Squared" else sw.losses.Logistic(z > 0)
    grouping = {"groups": np.arange(2400) // 8, "group_weights": 1.0}
    problem = sw.Problem(A, loss, intercept=True, **grouping, **terms)
    # A tighter `tol` asks for the digits of x, so that the sweeps must go on.
    path, exact = (
        sw.path(problem, n_alphas=25, min_ratio=0.05, tol=tol) for tol in (1e-6, 0.99e-7)
    )
    assert path.success and exact.success
    assert np.all(path.objective - path.gap <= exact.objective)
    updates = [sum(point.counts["updates"] for point in each) for each in (path, exact)]
    assert updates[0] < 0.8 * updates[1]
