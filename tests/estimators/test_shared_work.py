"""Folds and targets that share sums give what separate fits give."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import linear_model as sk
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit

from southwell import estimators as ours


def table(rows=6000, cols=20, targets=1, noise=1.0):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, cols)) + rng.normal(size=(rows, 1))
    Y = X[:, :5] @ rng.normal(size=(5, targets)) + noise * rng.normal(size=(rows, targets))
    return X, Y.squeeze()


CHANGES = {
    "plain": lambda X: X,
    "far from centred": lambda X: X + 1e5,
    "constant and repeated columns": lambda X: np.hstack([X, X[:, :2], 0 * X[:, :1] + 0.1]),
    "badly scaled": lambda X: X * np.geomspace(1e-3, 1e3, X.shape[1]),
    "float32": lambda X: X.astype("f"),
}


def on_real_rows(**settings):
    """Sums stand in for dense rows only."""
    model = ours.ElasticNetCV(**settings)
    return SimpleNamespace(fit=lambda X, *rest: model.fit(sparse.csc_array(X), *rest))


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("standardize", [False, True])
def test_condensed_folds_score_as_real_ones(change, standardize):
    X, y = table()
    X, weights = CHANGES[change](X), np.arange(len(y)) % 3
    settings = {"alphas": 12, "standardize": standardize, "tol": 1e-9}
    found = ours.ElasticNetCV(**settings).fit(X, y, weights)
    expected = on_real_rows(**settings).fit(X, y, weights)
    assert found.alphas_ == pytest.approx(expected.alphas_, rel=1e-8)
    assert found.mse_path_ == pytest.approx(expected.mse_path_, rel=1e-6)
    assert found.result_.objective == pytest.approx(expected.result_.objective, rel=1e-8)


@pytest.mark.parametrize(
    "cv", [KFold(3), ShuffleSplit(3, test_size=0.3, random_state=0), TimeSeriesSplit(3)]
)
@pytest.mark.parametrize("intercept", [True, False])
def test_any_splitter_agrees_with_scikit_learn(cv, intercept):
    X, y = table()
    settings = {"alphas": 12, "cv": cv, "fit_intercept": intercept, "tol": 1e-10}
    found, expected = (module.LassoCV(**settings).fit(X + 1, y) for module in (ours, sk))
    assert found.mse_path_ == pytest.approx(expected.mse_path_, rel=1e-6)
    assert found.coef_ == pytest.approx(expected.coef_, abs=1e-6)


def test_an_exact_fit_is_scored_on_the_real_rows():
    X, y = table(noise=1e-8)
    settings = {"alphas": [1e-8, 1e-9], "l1_ratio": 1}
    found, expected = ours.ElasticNetCV(**settings), on_real_rows(**settings)
    assert found.fit(X, y).mse_path_ == pytest.approx(expected.fit(X, y).mse_path_, rel=1e-3, abs=0)


def test_a_missing_entry_is_named_by_its_row_in_the_data():
    X, y = table()
    X[4321, 7] = np.nan
    with pytest.raises(ValueError, match=r"X\[4321, 7\] is nan"):
        ours.LassoCV().fit(X, y)


@pytest.mark.parametrize("shape", [(3000, 60), (50, 200)])
def test_targets_are_fitted_as_if_alone(shape):
    X, Y = table(*shape, targets=12)
    Y[:, 0], Y[:, 1], Y[:, 2] = 3, X[:, 0], 1e6 * Y[:, 2]
    together = ours.Lasso(0.05, n_threads=1).fit(X, Y)
    for y, result in zip(Y.T, together.result_, strict=True):
        best = ours.Lasso(0.05, tol=1e-10).fit(X, y).result_.objective
        value = np.mean((X @ result.x + result.intercept - y) ** 2) / 2 + 0.05 * abs(result.x).sum()
        assert result.success
        assert value - best <= result.gap + 1e-9 * best + 1e-25
    assert np.array_equal(together.coef_, ours.Lasso(0.05, n_threads=3).fit(X, Y).coef_)


def test_a_refit_on_an_array_forgets_the_names():
    X, y = table(30, 6)
    model = ours.Lasso().fit(pd.DataFrame(X, columns=list("abcdef")), y).fit(X[:, :5], y)
    assert model.n_features_in_ == 5 and not hasattr(model, "feature_names_in_")
