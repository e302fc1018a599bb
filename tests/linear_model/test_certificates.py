"""Answers and their certificates, judged by Clarabel and the NumPy reference."""

import itertools
import warnings

import numpy as np
import pytest
from scipy import sparse

import southwell as sw
from southwell.reference import linear_model
from southwell.reference.linear_model import LinearModel
from support import (
    FEATURES,
    LOSSES,
    STORAGES,
    clarabel_point,
    data,
    make_loss,
    point,
    random_problem,
)

SUBSETS = [s for k in range(len(FEATURES) + 1) for s in itertools.combinations(FEATURES, k)]


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("part", range(4))
def test_every_combination_of_features_against_clarabel(loss, part):
    storages = list(STORAGES.values())
    for seed in range(part, len(SUBSETS), 4):
        problem = random_problem(loss, SUBSETS[seed], seed, storage=storages[seed % 3])
        model = LinearModel(problem)
        rival = model.objective(clarabel_point(problem))
        seen = []
        result = sw.solve(problem, callback=seen.append)
        x = point(problem, result)
        assert result.success, SUBSETS[seed]
        assert result.gap <= 1e-6 * abs(result.objective)
        assert result.objective == pytest.approx(model.objective(x), rel=1e-12)
        assert result.objective == pytest.approx(rival, rel=2e-6)
        assert result.residual == pytest.approx(model.residual(x), abs=1e-13)
        assert np.all((model.lower <= x) & (x <= model.upper))
        for progress in seen:
            assert progress.objective - progress.gap <= rival + 1e-14, SUBSETS[seed]


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("features", [(), ("free", "intercept"), ("box", "linear"), FEATURES])
def test_agrees_with_the_numpy_reference(loss, features):
    problem = random_problem(loss, features, seed=3)
    expected = linear_model.solve(problem)
    x = point(problem, sw.solve(problem, tol=1e-12))
    np.testing.assert_allclose(x, expected, atol=2e-6)
    np.testing.assert_array_equal(x == 0, expected == 0)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("features", [(), ("free", "intercept", "weights"), FEATURES])
def test_wide_problems_which_need_working_sets(loss, storage, features):
    problem = random_problem(loss, features, 5, rows=90, cols=400, storage=STORAGES[storage])
    result = sw.solve(problem, tol=1e-10)
    assert result.success
    assert LinearModel(problem).residual(point(problem, result)) < 1e-6


@pytest.mark.parametrize("loss", LOSSES)
def test_large_sparse_support(loss):
    A, y = data(loss, rows=1500, cols=2500, density=0.004)
    problem = sw.Problem(sparse.csc_array(A), make_loss(loss, y), l1=1e-4, intercept=True)
    result = sw.solve(problem, tol=1e-8)
    assert result.success
    assert np.count_nonzero(result.x) > 600
    assert LinearModel(problem).residual(point(problem, result)) < 1e-8


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("features", [(), ("free", "intercept"), ("box", "l2"), FEATURES])
@pytest.mark.parametrize("distance", [1e-4, 1e-2, 0.5])
def test_certify_is_true_and_tight_at_any_point(loss, features, distance):
    problem = random_problem(loss, features, seed=7)
    model = LinearModel(problem)
    best = clarabel_point(problem)
    noise = distance * np.random.default_rng(0).standard_normal(len(best))
    x = np.clip(best + noise, model.lower, model.upper)
    error = model.objective(x) - model.objective(best)
    arguments = (x[:-1], x[-1]) if problem.intercept else (x,)
    found = sw.certify(problem, *arguments)
    assert found.objective == pytest.approx(model.objective(x), rel=1e-12)
    assert found.residual == pytest.approx(model.residual(x), rel=1e-9)
    assert error <= found.gap <= 2 * error + 1e-8
    assert sw.certify(problem, *arguments, max_iter=0).gap >= error


def test_certify_outside_the_box():
    problem = random_problem("Squared", ("box",))
    found = sw.certify(problem, np.full(12, 5.0))
    assert found.objective == found.gap == np.inf


@pytest.mark.parametrize("loss", LOSSES)
def test_distance_bound_holds_under_a_ridge_and_is_infinite_without(loss):
    A, y = data(loss, cols=200)
    problem = sw.Problem(A, make_loss(loss, y), l1=0.01, l2=0.05, intercept=True)
    solution = sw.solve(problem, tol=1e-12).x
    for max_iter in range(4):
        with warnings.catch_warnings(action="ignore", category=sw.ConvergenceWarning):
            early = sw.solve(problem, max_iter=max_iter)
        assert np.linalg.norm(early.x - solution) <= early.distance_bound + 1e-5 < np.inf
    assert sw.solve(sw.Problem(A, make_loss(loss, y), l1=0.01)).distance_bound == np.inf


@pytest.mark.parametrize("loss", LOSSES)
def test_stopping_on_the_natural_residual(loss):
    problem = random_problem(loss, FEATURES, rows=90, cols=200)
    result = sw.solve(problem, sw.methods.Auto(stop="residual"), tol=1e-9)
    assert result.success
    assert LinearModel(problem).residual(point(problem, result)) <= 1e-9
    assert 0 <= result.rate < 1


@pytest.mark.parametrize("loss", LOSSES)
def test_standardize_equals_scaling_the_columns(loss):
    A, y = data(loss, density=0.5)
    A *= np.logspace(-3, 3, 12)
    scaled = (A - A.mean(axis=0)) / A.std(axis=0)
    terms = {"l1": 0.03, "l2": 0.1, "intercept": True}
    expected = sw.solve(sw.Problem(scaled, make_loss(loss, y), **terms), tol=1e-12)
    problem = sw.Problem(sparse.csc_array(A), make_loss(loss, y), standardize=True, **terms)
    result = sw.solve(problem, tol=1e-12)
    np.testing.assert_allclose(result.x * A.std(axis=0), expected.x, atol=1e-6)
