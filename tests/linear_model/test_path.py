"""Paths and their pictures."""

import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import southwell as sw
from southwell import estimators, plot
from southwell.losses import Multinomial, Squared
from southwell.reference.linear_model import LinearModel
from support import FEATURES, LOSSES, data, point, random_problem


def at(problem, alpha):
    names = ["bounds", "linear", "offset", "intercept", "standardize", "groups"]
    weights = {name: alpha * getattr(problem, name) for name in ("l1", "l2", "group_weights")}
    return sw.Problem(problem.A, problem.loss, **weights, **{n: getattr(problem, n) for n in names})


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    "features", [(), ("free", "intercept", "weights", "offset"), ("box", "l2")]
)
@pytest.mark.parametrize("cols", [12, 150])
def test_every_point_is_optimal(loss, features, cols):
    problem = random_problem(loss, features, rows=100, cols=cols)
    found = sw.path(problem, n_alphas=25, min_ratio=0.01, tol=1e-9)
    assert found.success
    assert np.all(found.gap <= 1e-9 * found.objective)
    for alpha, result in zip(found.alphas, found, strict=True):
        model = LinearModel(at(problem, alpha))
        assert model.residual(point(problem, result)) == pytest.approx(result.residual, abs=1e-12)
        assert result.residual < 1e-5


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("features", [(), *[(f, "intercept") for f in FEATURES], FEATURES])
def test_the_largest_alpha_is_where_the_first_coordinate_leaves(loss, features):
    problem = random_problem(loss, features, seed=2, rows=100)
    largest = sw.path(problem, n_alphas=1).alphas[0]
    rest = np.clip(np.zeros(12), *problem.bounds)[problem.l1 > 0]
    above, below = (
        sw.solve(at(problem, largest * f), tol=1e-12).x[problem.l1 > 0] for f in (1.0001, 0.9999)
    )
    np.testing.assert_array_equal(above, rest)
    assert np.any(below != rest)


@pytest.mark.parametrize("classes", [1, 3])
@pytest.mark.parametrize("l1", [0, 0.5])
def test_paths_with_groups_and_classes(classes, l1):
    A, y = data(rows=80, cols=90)
    loss = Squared(y) if classes == 1 else Multinomial(np.digitize(y, [-0.5, 0.5]))
    problem = sw.Problem(A, loss, l1=l1, groups=np.arange(90) // 3, group_weights=1, intercept=True)
    found = sw.path(problem, n_alphas=12, min_ratio=0.05)
    assert not found.x[0].any()
    assert sw.solve(at(problem, 0.999 * found.alphas[0]), tol=1e-12).x.any()
    for k in (3, 11):
        assert found.objective[k] == pytest.approx(
            sw.solve(at(problem, found.alphas[k])).objective, 2e-6
        )


def test_integer_weights_give_the_grid_of_repeated_rows():
    A, y = data()
    counts = np.arange(60) % 5
    terms = {"l1": 1, "intercept": True, "standardize": True}
    weighted = sw.path(sw.Problem(A, Squared(y, counts), **terms))
    repeated = sw.path(
        sw.Problem(np.repeat(A, counts, axis=0), Squared(np.repeat(y, counts)), **terms)
    )
    np.testing.assert_allclose(weighted.alphas, repeated.alphas)
    np.testing.assert_allclose(weighted.x, repeated.x, atol=1e-5)


def test_given_alphas_keep_their_order_and_may_repeat_or_be_zero():
    A, y = data()
    alphas = [0.1, 0, 5, 0.1, 0.01]
    found = sw.path(sw.Problem(A, Squared(y), l2=1), alphas, tol=1e-12)
    np.testing.assert_array_equal(found.alphas, alphas)
    for alpha, x in zip(alphas, found.x, strict=True):
        np.testing.assert_allclose(
            x, np.linalg.solve(A.T @ A + 60 * alpha * np.eye(12), A.T @ y), atol=1e-6
        )


@pytest.mark.parametrize(
    "limit", [{"max_time": 0}, {"max_iter": 0}, {"callback": lambda now: True}]
)
def test_points_that_were_cut_short_say_so_and_have_true_gaps(limit):
    problem = random_problem("Logistic", ("intercept",), cols=150)
    full = sw.path(problem, n_alphas=8)
    with pytest.warns(sw.ConvergenceWarning, match="of 8 points did not converge"):
        found = sw.path(problem, full.alphas, **limit)
    assert not found.success
    assert np.all(found.objective - found.gap <= full.objective)


@pytest.mark.parametrize(
    ("terms", "arguments", "match"),
    [
        ({}, {}, "no penalty"),
        ({"l1": 1}, {"alphas": [1, -1]}, r"alphas\[1\] is -1"),
        ({"l1": 1}, {"n_alphas": 0}, "n_alphas is 0"),
        ({"l1": 1}, {"min_ratio": 0}, "min_ratio is 0"),
    ],
)
def test_bad_grids(terms, arguments, match):
    with pytest.raises(ValueError, match=match):
        sw.path(sw.Problem(np.eye(2), Squared([1, 2]), **terms), **arguments)


@pytest.fixture
def ax():
    return matplotlib.figure.Figure().subplots()


def test_names_reach_the_picture_through_a_pickle(ax, capsys):
    A, y = data(cols=4)
    found = sw.path(
        sw.Problem(pd.DataFrame(A, columns=list("abcd")), Squared(y), l1=1), progress=True
    )
    assert "100/100" in capsys.readouterr().err
    assert "100 of 100" in repr(found)
    assert plot.path(pickle.loads(pickle.dumps(found)), ax) is ax
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    np.testing.assert_array_equal(drawn["b"], found.x[:, 1])


@pytest.mark.parametrize(
    "model", [estimators.LassoCV(alphas=9), estimators.LogisticRegressionCV(Cs=9)]
)
def test_cv_picture(ax, model):
    model.fit(*data("Logistic", cols=4))
    means = plot.cv(model, ax).containers[0].lines[0].get_ydata()
    np.testing.assert_allclose(sorted(means), sorted(np.abs(model.cv_scores_[0].mean(axis=1))))


def test_convergence_picture(ax):
    problem = random_problem("Poisson", cols=150)
    result = sw.solve(problem, history=True)
    np.testing.assert_array_equal(
        plot.convergence(result, ax).lines[0].get_ydata(), result.history["gap"]
    )
    with pytest.raises(ValueError, match="history=True"):
        plot.convergence(sw.solve(problem), ax)


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("noise", [1, 1e-2, 1e-6])
@pytest.mark.parametrize("intercept", [False, True])
def test_tall_least_squares_through_its_gram_matrix(store, noise, intercept):
    A, y = data(rows=500)
    y = A[:, 0] - A[:, 1] + noise * y
    A = np.column_stack([A, A[:, 0], A[:, 1] + 1e-7 * A[:, 2], 0 * y, 0 * y + 3, A[:, 5] + 1e3])
    loss = Squared(y, np.arange(500) % 3)
    problem = sw.Problem(
        store(A),
        loss,
        l1=1,
        l2=0.1 * intercept,
        offset=A[:, 3],
        intercept=intercept,
        standardize=True,
    )
    found = sw.path(problem, n_alphas=20, min_ratio=1e-6, tol=1e-8)
    for alpha, result in zip(found.alphas, found, strict=True):
        one = at(problem, alpha)
        assert result.objective == pytest.approx(
            LinearModel(one).objective(point(one, result)), 1e-9
        )
        assert result.gap <= 1e-8 * result.objective
        assert result.objective - result.gap <= sw.solve(one, tol=1e-8).objective


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("storage", [np.asfortranarray, sparse.csc_array])
def test_screening_hides_no_violator(loss, storage):
    features = ("free", "intercept", "weights", "standardize")
    problem = random_problem(loss, features, rows=80, cols=1500, storage=storage)
    found = sw.path(problem, n_alphas=40, min_ratio=0.2)
    for alpha, result in zip(found.alphas, found, strict=True):
        residual = LinearModel(at(problem, alpha)).residual(point(problem, result))
        assert result.residual == pytest.approx(residual, abs=1e-12)
