"""Ridges, least squares, support vector machines, Huber's model and the functions for paths."""

import warnings

import cvxpy as cp
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn import linear_model as sk
from sklearn import svm

from southwell import estimators as ours

IS_BEFORE_1_9 = sklearn.__version__.startswith("1.8.")
SHAPES = [(120, 8, np.asarray), (25, 60, np.asarray), (90, 15, sparse.csr_array)]
each_shape = pytest.mark.parametrize("shape", SHAPES, ids=["tall", "wide", "sparse"])


def draw(rows, cols, store=np.asarray):
    """X, three targets, three classes and weights."""
    rng = np.random.default_rng(0)
    X = (1 + rng.normal(size=(rows, cols))) * (rng.random((rows, cols)) < 0.7)
    Y = X @ rng.normal(size=(cols, 3)) + rng.standard_t(3, size=(rows, 3))
    return store(X), Y, np.argmax(Y - Y.mean(axis=0), axis=1), rng.uniform(0.5, 2, rows)


def assert_agree(name, X, y, weights, keys=(), atol=1e-4, **parameters):
    found = getattr(ours, name)(tol=1e-11, **parameters).fit(X, y, weights)
    theirs = getattr(svm if name == "LinearSVC" else sk, name)(**parameters)
    # LIBLINEAR's dual method fails to converge under one in 200 of its random orders.
    limits = {"tol": 1e-12, "max_iter": 100_000, "dual": False}
    theirs.set_params(**{k: v for k, v in limits.items() if k in theirs.get_params()})
    with warnings.catch_warnings(action="ignore"):
        theirs.fit(X.toarray() if sparse.issparse(X) else X, y, sample_weight=weights)
    for key in ("coef_", "intercept_", *keys):
        assert np.shape(getattr(found, key)) == np.shape(getattr(theirs, key)), key
        np.testing.assert_allclose(getattr(found, key), getattr(theirs, key), atol=atol)
    assert found.score(X, y) == pytest.approx(theirs.score(X, y), abs=atol)


@each_shape
@pytest.mark.parametrize("columns", [0, [0], [0, 1, 2]], ids=str)
@pytest.mark.parametrize("intercept", [True, False])
def test_regressors_agree(shape, columns, intercept):
    X, Y, _, weights = draw(*shape)
    given, shared = (X, Y[:, columns], weights if columns else None), {"fit_intercept": intercept}
    assert_agree("LinearRegression", *given, **shared)
    assert_agree(
        "Ridge", *given, alpha=np.array([3, 0.1, 3]) if np.size(columns) > 1 else 3, **shared
    )
    choice, shared["alphas"] = ("alpha_", "best_score_"), [30, 0.1, 3]
    assert_agree("RidgeCV", *given, choice, cv=3, **shared)
    for extra in (
        {},
        {"scoring": "neg_mean_absolute_error", "alpha_per_target": np.size(columns) > 1},
    ):
        keys = (*choice, "cv_results_")
        assert_agree("RidgeCV", *given, keys, store_cv_results=True, **shared, **extra)


@each_shape
@pytest.mark.parametrize("classes", [2, 3])
def test_classifiers_agree(shape, classes):
    X, _, y, weights = draw(*shape)
    given = X, np.array(["a", "b", "c"])[y % classes], weights
    assert_agree("RidgeClassifier", *given, class_weight="balanced")
    for cv in (None, 3):
        assert_agree("RidgeClassifierCV", *given, ("alpha_", "best_score_"), cv=cv)
    for settings in ({"class_weight": {"a": 2}}, {"fit_intercept": False}):
        assert_agree("LinearSVC", *given, C=0.3, **settings)


@each_shape
@pytest.mark.parametrize("settings", [{"penalty": "l1"}, {"loss": "hinge", "intercept_scaling": 3}])
def test_where_liblinear_stops_short_ours_is_lower(shape, settings):
    X, _, y, weights = draw(*shape)
    settings = settings | {"C": 0.3, "class_weight": "balanced", "random_state": 0}
    with warnings.catch_warnings(action="ignore"):
        theirs = svm.LinearSVC(tol=1e-8, max_iter=20_000, **settings)
        theirs.fit(X, y, sample_weight=weights)
    found = sum(each.objective for each in ours.LinearSVC(**settings).fit(X, y, weights).result_)
    assert 0.99 < found / ours.audit(theirs, X, y, weights).objective < 1 + 1e-6


@pytest.mark.parametrize("shape", [(60, 8), (20, 40)])
@pytest.mark.parametrize("units", [0, 5])
def test_leave_one_out_is_that_of_separate_fits(shape, units):
    X, Y, _, weights = draw(*shape)
    X, y = X * np.logspace(-units, units, shape[1]), Y[:, 0]
    terms = {"penalty_weights": np.r_[0, np.inf, 2, np.ones(shape[1] - 3)], "tol": 1e-11}
    model = ours.RidgeCV([0.5], scoring="r2", store_cv_results=True, **terms)
    model.fit(X, y, weights, offset=Y[:, 1])
    for i in range(0, len(y), 7):
        rest = np.arange(len(y)) != i
        alone = ours.Ridge(0.5, **terms).fit(X[rest], y[rest], weights[rest], offset=Y[rest, 1])
        assert model.cv_results_[i] == pytest.approx(alone.predict(X[[i]], offset=Y[i, 1]), 1e-3)


def test_least_squares_keeps_small_columns_and_shares_among_equal_ones():
    X, Y, *_ = draw(120, 8)
    units = np.logspace(-7, 7, 8)
    plain, scaled = (ours.LinearRegression().fit(A, Y[:, 0]) for A in (X, X * units))
    assert scaled.rank_ == 8 and scaled.coef_ * units == pytest.approx(plain.coef_)
    assert_agree("LinearRegression", np.c_[X, 2 * X[:, :2], np.ones(120)], Y, None, ["rank_"])
    assert plain.singular_ == pytest.approx(np.linalg.svd(X - X.mean(axis=0))[1])
    assert_agree("LinearRegression", X, Y[:, 0], None, positive=True)


@pytest.mark.parametrize("shape", [(3000, 40), (40, 300)])
@pytest.mark.parametrize("alpha", [0.01, 100])
def test_the_gaps_of_targets_that_share_a_factor_are_true(shape, alpha):
    X, Y, *_ = draw(*shape)
    X, Y = X + 100, Y * [1e-6, 1, 1e6]
    model, centred = ours.Ridge(alpha).fit(X, Y), X - X.mean(axis=0)
    rows = np.vstack([centred, np.sqrt(alpha) * np.eye(shape[1])])
    for y, result in zip(Y.T, model.result_, strict=True):
        best = np.linalg.lstsq(rows, np.r_[y - y.mean(), np.zeros(shape[1])], rcond=None)[1][0]
        value = np.sum((X @ result.x + result.intercept - y) ** 2) + alpha * result.x @ result.x
        assert result.success and result.objective == pytest.approx(value / 2 / len(y), 1e-8)
        assert result.objective - result.gap <= best / 2 / len(y) * (1 + 1e-11)


def test_a_ridge_takes_dask_and_factors():
    X, Y, y, weights = draw(120, 8)
    remote = da.from_array(X, chunks=(50, -1))
    for given in (None, weights):
        found, expected = (ours.Ridge(30, tol=1e-10).fit(A, Y[:, 0], given) for A in (remote, X))
        assert found.coef_ == pytest.approx(expected.coef_, abs=1e-4)
    frame = pd.DataFrame({"x": X[:, 0], "kind": pd.Categorical(y)})
    for name, target in [("RidgeCV", Y), ("LinearSVC", Y[:, 0] > 0), ("HuberRegressor", Y[:, 0])]:
        coded = getattr(ours, name)(categorical_features="from_dtype", tol=1e-10).fit(frame, target)
        plain = getattr(ours, name)(tol=1e-10).fit(np.c_[X[:, 0], np.eye(3)[y]], target)
        np.testing.assert_allclose(coded.coef_, plain.coef_, atol=1e-2)


@pytest.mark.parametrize("shape", [(150, 6), (20, 50), (2500, 4)])
@pytest.mark.parametrize("tol", [1e-2, 1e-6])
def test_the_gap_of_the_hinge_is_true(shape, tol):
    X, Y, _, weights = draw(*shape)
    signs, A = np.sign(Y[:, 0] - np.median(Y[:, 0]) + 1e-9), np.c_[X, np.ones(len(X))]
    w = cp.Variable(A.shape[1])
    objective = (
        weights @ cp.pos(1 - cp.multiply(signs, A @ w)) + cp.sum_squares(w) / 2
    ) / weights.sum()
    best = cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
    result = ours.LinearSVC(loss="hinge", tol=tol).fit(X, signs, weights).result_
    w.value = np.append(result.x, result.intercept)
    assert result.success and result.objective == pytest.approx(objective.value, 1e-10)
    assert result.objective - best - 1e-8 <= result.gap <= tol * result.objective


@pytest.mark.parametrize(
    ("shape", "alpha"), [((80, 5), 0), ((80, 5), 20), ((20, 40), 1e-4), ((20, 40), 9)]
)
@pytest.mark.parametrize("epsilon", [1, 1.35, 4])
@pytest.mark.parametrize("tol", [1e-2, 1e-6])
def test_the_gap_of_hubers_model_covers_the_scale(shape, alpha, epsilon, tol):
    X, Y, _, weights = draw(*shape)
    model = ours.HuberRegressor(alpha=alpha, epsilon=epsilon, tol=tol).fit(X, Y[:, 0], weights)
    # Huber's loss is the least over the splits of a residual into a square and an outlier.
    w, b, sigma, outliers = cp.Variable(shape[1]), cp.Variable(), cp.Variable(), cp.Variable(len(X))
    inner = cp.multiply(np.sqrt(weights), Y[:, 0] - X @ w - b - outliers)
    loss = (
        weights.sum() * sigma
        + cp.quad_over_lin(inner, sigma)
        + 2 * epsilon * weights @ cp.abs(outliers)
    )
    best = cp.Problem(cp.Minimize(loss + alpha * cp.sum_squares(w))).solve("CLARABEL")
    sizes, bend = np.abs(Y[:, 0] - model.predict(X)), epsilon * model.scale_
    inside = np.minimum(sizes, bend)
    rows = model.scale_ + inside**2 / (model.scale_ or 1) + 2 * epsilon * (sizes - inside)
    value, result = weights @ rows + alpha * model.coef_ @ model.coef_, model.result_
    assert result.success and result.objective * weights.sum() == pytest.approx(value, 1e-8)
    assert value - best - 1e-7 * (1 + best) <= result.gap * weights.sum() <= tol * value
    np.testing.assert_array_equal(model.outliers_, sizes > bend)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_an_exact_fit_of_hubers_model_converges(unit):
    X, Y, *_ = draw(20, 40)
    model = ours.HuberRegressor(alpha=0).fit(X, unit * Y[:, 0])
    assert model.result_.success
    np.testing.assert_allclose(model.predict(X) / unit, Y[:, 0], atol=1e-12)


def test_hubers_model_agrees():
    X, Y, _, weights = draw(120, 8)
    assert_agree("HuberRegressor", X, Y[:, 0], weights, ("scale_", "outliers_"), atol=1e-3)


@each_shape
@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
@pytest.mark.parametrize("settings", [{"alphas": 6}, {"alphas": [0.1, 1, 0.3], "positive": True}])
def test_paths_agree(shape, name, settings):
    X, Y, *_ = draw(*shape)
    for y in [Y[:, 0]] + [Y] * (not sparse.issparse(X) and "positive" not in settings):
        found = getattr(ours, name)(X, y, tol=1e-11, return_n_iter=True, **settings)
        grid = {"n_alphas": 6} if settings == {"alphas": 6} and IS_BEFORE_1_9 else settings
        theirs = getattr(sk, name)(X, y, tol=1e-12, max_iter=10**6, **grid)
        np.testing.assert_allclose(found[0], theirs[0])
        assert np.shape(found[3]) == found[2].shape == theirs[0].shape
        np.testing.assert_allclose(found[1], theirs[1], atol=1e-4)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("settings", [{}, {"fit_intercept": False}, {"intercept_scaling": 50}])
def test_the_least_c_is_where_coefficients_begin(classes, settings):
    X, _, y, _ = draw(120, 8)
    for loss in ("log", "squared_hinge"):
        C = ours.l1_min_c(X, y % classes, loss=loss, **settings)
        assert pytest.approx(svm.l1_min_c(X, y % classes, loss=loss, **settings)) == C
    below, above = (
        ours.LinearSVC("l1", C=k * C, **settings).fit(X, y % classes) for k in (0.99, 1.01)
    )
    assert not (below.coef_.any() or np.any(below.intercept_))
    assert above.coef_.any() or np.any(above.intercept_)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ours.Ridge([1, 2]), "alpha has 2 entries but y has 1"),
        (ours.RidgeCV([1, 0]), r"alphas\[1\] is 0"),
        (ours.RidgeCV(bounds=(0, None)), "pass a cv"),
        (ours.RidgeCV(cv=3, store_cv_results=True), "incompatible"),
        (ours.LinearSVC("l1", "hinge"), "needs loss='squared_hinge'"),
        (ours.LinearSVC(loss="hinge", bounds=(0, None)), "neither bounds"),
        (ours.LinearSVC(loss="hinge", penalty_weights=[0, 1]), "penalty weight of 0"),
        (ours.LinearSVC(multi_class="crammer_singer"), "multi_class"),
        (ours.LinearSVC(intercept_scaling=0), "intercept_scaling is 0"),
        (ours.HuberRegressor(epsilon=0.9), "epsilon is 0.9"),
    ],
    ids=repr,
)
def test_bad_parameters(model, message):
    X, _, y, _ = draw(30, 2)
    with pytest.raises(ValueError, match=message):
        model.fit(X, y)
