"""Several targets that select their features together."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse
from sklearn import linear_model

import southwell as sw
from southwell import estimators, plot


def draw(rows=80, cols=30, tasks=4, correlation=0.0):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows, cols)) + correlation * rng.standard_normal((rows, 1)) + 1
    return A, A[:, :5] @ rng.standard_normal((5, tasks)) + rng.standard_normal((rows, tasks)) + 3


@pytest.mark.parametrize("name", ["MultiTaskLasso", "MultiTaskElasticNet"])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("shape", [(80, 30, 4), (40, 300, 3), (50, 8, 1)])
def test_agrees_with_scikit_learn(name, fit_intercept, shape):
    A, Y = draw(*shape)
    settings = {"alpha": 0.2, "fit_intercept": fit_intercept, "tol": 1e-12}
    ours = getattr(estimators, name)(**settings).fit(A, Y)
    theirs = getattr(linear_model, name)(**settings, max_iter=10**5).fit(A, Y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)
    np.testing.assert_allclose(ours.predict(A), theirs.predict(A), atol=1e-7)
    assert (ours.coef_.any(axis=0) == ours.coef_.all(axis=0)).all()


@pytest.mark.parametrize("name", ["MultiTaskLassoCV", "MultiTaskElasticNetCV"])
def test_cross_validation_agrees_with_scikit_learn(name):
    A, Y = draw()
    ours = getattr(estimators, name)(alphas=12, tol=1e-10).fit(A, Y)
    theirs = getattr(linear_model, name)(alphas=12, tol=1e-12, max_iter=10**5).fit(A, Y)
    np.testing.assert_allclose(ours.alphas_, theirs.alphas_, rtol=1e-9)
    np.testing.assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-5)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)


@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, sparse.csc_array])
@pytest.mark.parametrize("shape", [(60, 400, 6, 5), (500, 80, 12, 30)])
def test_a_path_on_correlated_columns_is_optimal(store, shape):
    A, Y = draw(*shape)
    terms = {"groups": "columns", "group_weights": 1, "intercept": True}
    path = sw.path(sw.Problem(store(A), sw.losses.MultiTask(Y), **terms), n_alphas=15, tol=1e-9)
    residuals = Y[:, None] - path.predict(A)
    for k, (alpha, x) in enumerate(zip(path.alphas, path.x, strict=True)):
        slopes, norms = residuals[:, k].T @ A / len(A), np.linalg.norm(x, axis=0)
        assert np.linalg.norm(slopes, axis=0).max() <= alpha * (1 + 1e-6)
        np.testing.assert_allclose(slopes * norms, alpha * x, atol=1e-4 * alpha)
    assert plot.path(path).get_ylabel() == "norm over the tasks"


@pytest.mark.parametrize("bounds", [None, (-0.2, 0.5)])
@pytest.mark.parametrize("size", [1, 3])
def test_weights_offsets_groups_and_bounds_agree_with_clarabel(bounds, size):
    A, Y = draw(cols=12)
    w, offset = np.arange(80) % 4, np.cos(Y)
    factors = np.repeat([0, 1, 2, np.inf], 3)
    groups = None if size == 1 else np.arange(12) // 3
    ours = estimators.MultiTaskElasticNet(
        0.1, groups=groups, penalty_weights=factors, bounds=bounds, tol=1e-10
    ).fit(A, Y, w, offset=offset)
    W, b = cp.Variable((9, 4)), cp.Variable((1, 4))
    misfit = cp.multiply(np.sqrt(w / w.sum())[:, None], A[:, :9] @ W + b + offset - Y)
    penalty = sum(
        factors[j]
        * (size**0.5 * cp.norm(W[j : j + size], "fro") + cp.sum_squares(W[j : j + size]) / 2)
        for j in range(0, 9, size)
    )
    box = [bounds[0] <= W, bounds[1] >= W] if bounds else []
    theirs = cp.Problem(cp.Minimize(cp.sum_squares(misfit) / 2 + 0.05 * penalty), box)
    assert ours.result_.objective == pytest.approx(
        theirs.solve("CLARABEL", canon_backend="SCIPY"), rel=1e-7
    )
    assert not ours.coef_[:, 9:].any()


def test_a_frame_with_a_factor():
    A, Y = draw(200, 5)
    level = np.digitize(A[:, 0], [0.5, 1.5])
    frame = pd.DataFrame({"level": np.array(list("abc"))[level], "x": A[:, 1]})
    ours = estimators.MultiTaskLasso(0.02, categorical_features="from_dtype", tol=1e-10).fit(
        frame, Y
    )
    plain = estimators.MultiTaskLasso(0.02, tol=1e-10).fit(np.c_[np.eye(3)[level], A[:, 1]], Y)
    np.testing.assert_allclose(ours.coef_, plain.coef_, atol=1e-6)
    assert ours.summary(frame, Y).index[-1] == (3, "x")


def test_without_a_penalty_each_task_is_least_squares():
    A, Y = draw(cols=6)
    table = estimators.MultiTaskLasso(0).fit(A, Y).summary(A, Y)
    theirs = sm.OLS(Y[:, 2], sm.add_constant(A)).fit()
    np.testing.assert_allclose(table.loc[2][["coef", "std_error"]].T, [theirs.params, theirs.bse])


def test_refusals():
    A, Y = draw()
    with pytest.raises(ValueError, match="mono-task outputs, use ElasticNetCV"):
        estimators.MultiTaskElasticNetCV().fit(A, Y[:, 0])
    Y[3, 2] = np.nan
    with pytest.raises(ValueError, match=r"y\[3, 2\] is nan"):
        sw.losses.MultiTask(Y)
