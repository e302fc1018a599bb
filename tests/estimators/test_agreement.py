"""The same coefficients as scikit-learn wherever both solve the same problem."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn import datasets, decomposition, linear_model
from sklearn.metrics import mean_poisson_deviance, mean_tweedie_deviance
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold

from southwell import estimators
from support import data, newer_than_ours

WEIGHTS = np.random.default_rng(0).integers(4, size=150)


def both(name, X, y, weights=None, theirs_only=None, **parameters):
    ours = getattr(estimators, name)(tol=1e-12, **parameters).fit(X, y, sample_weight=weights)
    theirs = getattr(linear_model, name)(
        tol=1e-12, max_iter=100_000, **parameters, **theirs_only or {}
    )
    with warnings.catch_warnings(action="ignore"):
        theirs.fit(X, y, sample_weight=weights)
    for key in ("coef_", "intercept_"):
        assert np.shape(getattr(ours, key)) == np.shape(getattr(theirs, key))
        np.testing.assert_allclose(getattr(ours, key), getattr(theirs, key), atol=5e-6)
    np.testing.assert_allclose(ours.score(X, y), theirs.score(X, y), atol=1e-6)
    fitted = {key for key in vars(theirs) if key.endswith("_") and key[0] != "_"}
    getattr(ours, "coefs_paths_", None)  # which is made on first use
    assert fitted - newer_than_ours(name) <= set(vars(ours))
    return ours, theirs


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet"])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize("extra", [{}, {"positive": True}, {"fit_intercept": False}])
def test_least_squares(name, store, weights, extra):
    X, y = data(rows=150, cols=200, density=0.5)
    both(name, store(X), y, weights, alpha=0.05, **extra)


@pytest.mark.parametrize("targets", [1, 3])
def test_several_targets(targets):
    X, y = data(rows=150)
    ours, theirs = both("Lasso", X, np.column_stack([y, -y, y + X[:, 5]])[:, :targets], alpha=0.05)
    assert ours.predict(X).shape == theirs.predict(X).shape


@pytest.mark.parametrize(
    ("name", "extra"),
    [
        ("PoissonRegressor", {}),
        ("GammaRegressor", {}),
        *(("TweedieRegressor", {"power": power}) for power in (0, 1.1, 1.5, 3)),
        ("TweedieRegressor", {"power": 0, "link": "log"}),
    ],
)
def test_generalised_linear_models(name, extra):
    X, y = data("Poisson", rows=150)
    y += name == "GammaRegressor" or extra.get("power") == 3
    both(name, X, y, WEIGHTS, alpha=0.1, **extra)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "extra",
    [
        {},
        {"class_weight": "balanced"},
        {"fit_intercept": False},
        {"l1_ratio": 0.6, "solver": "saga"},
    ],
)
def test_logistic(classes, extra):
    X, y = datasets.load_iris(return_X_y=True)
    names = np.array(["b", "c", "a"])[y % classes]
    X = X - X.mean(axis=0)
    ours, theirs = both(
        "LogisticRegression", X, names, WEIGHTS, C=0.3, **{"solver": "newton-cg", **extra}
    )
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)


@pytest.mark.skipif(
    "penalty" not in linear_model.LogisticRegression().get_params(), reason="gone from scikit-learn"
)
def test_the_older_penalty_parameter():
    X, y = data("Logistic", rows=150)
    both("LogisticRegression", X, y, penalty="l1", solver="saga", C=0.2)
    both("LogisticRegression", X, y, penalty=None, solver="newton-cholesky")


def test_a_class_without_weight_is_never_predicted():
    X, y = datasets.load_iris(return_X_y=True)
    model = estimators.LogisticRegression().fit(X, y, sample_weight=y != 1)
    assert model.result_.success
    assert not model.predict_proba(X)[:, 1].any()
    assert model.score(X[y != 1], y[y != 1]) == 1


@pytest.mark.parametrize(
    ("name", "extra"),
    [("LassoCV", {}), ("LassoCV", {"positive": True}), ("ElasticNetCV", {"l1_ratio": [0.3, 0.9]})],
)
@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_cross_validated_least_squares(name, extra, weights):
    ours, theirs = both(name, *data(rows=150, cols=30), weights, alphas=20, cv=3, **extra)
    np.testing.assert_allclose(ours.alphas_, theirs.alphas_, rtol=1e-10)
    np.testing.assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-5)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "extra", [{}, {"refit": False}, {"l1_ratios": (0.0,)}, {"use_legacy_attributes": False}]
)
def test_cross_validated_logistic(classes, extra):
    X, y = datasets.load_iris(return_X_y=True)
    shared = {"Cs": [0.5, 0.01, 3], "cv": 3, "scoring": "neg_log_loss", "solver": "newton-cg"}
    extra = {"use_legacy_attributes": True} | extra  # the default until scikit-learn 1.10
    if (default := linear_model.LogisticRegressionCV().l1_ratios) == (0.0,):  # from then on
        extra = {"l1_ratios": default} | extra
    ours, theirs = both("LogisticRegressionCV", X, y % classes, **shared, **extra)
    for key in ("scores_", "coefs_paths_", "C_"):
        mine, other = (getattr(model, key) for model in (ours, theirs))
        if isinstance(other, dict):
            assert list(mine) == list(other)
            mine, other = list(mine.values()), list(other.values())
        assert np.shape(mine) == np.shape(other)
        np.testing.assert_allclose(mine, other, atol=1e-4)
    assert ours.n_iter_.shape == theirs.n_iter_.shape


def test_any_scorer_splitter_and_groups_match_a_grid_search():
    X, y = data(rows=150)
    shared = {"cv": GroupKFold(3), "scoring": "neg_median_absolute_error"}
    groups, alphas = np.arange(150) % 7, [0.5, 0.1, 0.02]
    ours = estimators.LassoCV(alphas=alphas, n_jobs=2, tol=1e-12, **shared).fit(X, y, groups=groups)
    theirs = GridSearchCV(linear_model.Lasso(tol=1e-12), {"alpha": alphas}, **shared)
    theirs.fit(X, y, groups=groups)
    np.testing.assert_allclose(
        ours.cv_scores_[0].mean(axis=1), theirs.cv_results_["mean_test_score"]
    )
    assert ours.alpha_ == theirs.best_params_["alpha"]


def test_one_standard_error_rule(capsys):
    X, y = data(rows=150, cols=40)
    best = estimators.LassoCV(alphas=30, verbose=True).fit(X, y)
    assert "150/150" in capsys.readouterr().err
    means, errors = best.mse_path_.mean(axis=1), best.mse_path_.std(axis=1, ddof=1) / np.sqrt(5)
    expected = best.alphas_[means <= means.min() + errors[means.argmin()]].max()
    assert estimators.LassoCV(alphas=30, rule="1se").fit(X, y).alpha_ == expected > best.alpha_


@pytest.mark.parametrize("scoring", [None, "neg_mean_poisson_deviance"])
def test_cross_validated_poisson_with_an_offset(scoring):
    X, y = data("Poisson", rows=150)
    exposure = np.random.default_rng(0).uniform(0.5, 2, 150)
    search = estimators.PoissonRegressorCV(
        l1_ratio=0, alphas=[0.2], cv=3, scoring=scoring, tol=1e-12
    )
    search.fit(X, y, offset=np.log(exposure))
    for fold, (train, test) in enumerate(KFold(3).split(X)):
        # A rate weighted by exposure is the same model, with alpha per unit of exposure.
        theirs = linear_model.PoissonRegressor(alpha=0.2 / exposure[train].mean(), tol=1e-12)
        theirs.fit(X[train], (y / exposure)[train], sample_weight=exposure[train])
        expected = mean_poisson_deviance(y[test], theirs.predict(X[test]) * exposure[test])
        assert -search.cv_scores_[0, 0, fold] == pytest.approx(expected, rel=1e-6)
    np.testing.assert_allclose(
        search.predict(X, offset=np.log(exposure)), search.predict(X, offset=0) * exposure
    )


def test_penalty_weights_are_a_rescaling_of_the_features():
    X, y = data(rows=150)
    weights = np.r_[np.inf, np.linspace(0.2, 3, 11)]
    ours = estimators.Lasso(0.05, penalty_weights=weights, tol=1e-12).fit(X, y)
    theirs = linear_model.Lasso(0.05, tol=1e-12).fit(X / weights, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_ / weights, atol=1e-8)


def test_group_lasso_of_single_features_is_the_lasso():
    X, y = data(rows=150)
    expected = linear_model.Lasso(0.05, tol=1e-12).fit(X, y).coef_
    ours = estimators.GroupLasso(0.05, l1_ratio=0.4, tol=1e-12).fit(X, y)
    np.testing.assert_allclose(ours.coef_, expected, atol=1e-8)


def test_a_warm_refit_on_other_data_equals_a_cold_fit():
    model = estimators.Lasso(0.05, warm_start=True, tol=1e-12).fit(*data(seed=1))
    for sample in (data(seed=2), data(cols=5)):
        expected = estimators.Lasso(0.05, tol=1e-12).fit(*sample).coef_
        np.testing.assert_allclose(model.fit(*sample).coef_, expected, atol=1e-9)


@pytest.mark.parametrize("quantile", [0.5, 0.83])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_matrix])
def test_quantile_regression(quantile, store):
    X, y = data(rows=150)
    shared = {"quantile": quantile, "alpha": 0.02}
    ours = estimators.QuantileRegressor(tol=1e-12, standardize=True, **shared)
    ours.fit(store(X), y + X[:, 1], WEIGHTS, offset=X[:, 1])
    scales = np.repeat(X, WEIGHTS, axis=0).std(axis=0)
    theirs = linear_model.QuantileRegressor(**shared).fit(X / scales, y, WEIGHTS)
    np.testing.assert_allclose(ours.coef_ * scales, theirs.coef_, atol=1e-7)
    assert ours.intercept_ == pytest.approx(theirs.intercept_, abs=1e-7)


def test_nmf_stays_at_scikit_learns_answer():
    X = np.abs(data(rows=40)[0])
    shared = {"alpha_W": 0.01, "alpha_H": 0.003, "l1_ratio": 0.3, "tol": 1e-10}
    theirs = decomposition.NMF(3, max_iter=100_000, random_state=0, **shared)
    W = theirs.fit_transform(X)
    ours = estimators.NMF(init="custom", **shared).fit(X, W=W, H=theirs.components_)
    np.testing.assert_allclose(ours.components_, theirs.components_, atol=1e-6)
    np.testing.assert_allclose(ours.transform(X), W, atol=1e-6)
    assert ours.reconstruction_err_ == pytest.approx(theirs.reconstruction_err_)


@pytest.mark.parametrize(
    ("name", "settings", "power"),
    [
        ("GammaRegressor", {"l1_ratio": 0.5}, 2),
        ("TweedieRegressor", {"power": 1.3, "l1_ratio": 1, "groups": np.arange(12) // 3}, 1.3),
        ("GroupLasso", {"l1_ratio": 0.2, "groups": np.arange(12) // 3}, 0),
    ],
)
def test_a_search_scores_what_single_fits_would(name, settings, power):
    X, y = data("Poisson", rows=150)
    y = y + 0.5
    search = getattr(estimators, f"{name}CV")(alphas=4, cv=3, tol=1e-12, **settings).fit(X, y)
    single = getattr(estimators, name)(tol=1e-12, **settings)
    assert np.abs(single.set_params(alpha=search.alphas_[0]).fit(X, y).coef_).max() < 1e-6
    for fold, (train, test) in enumerate(KFold(3).split(X)):
        for k, alpha in enumerate(search.alphas_):
            predicted = single.set_params(alpha=alpha).fit(X[train], y[train]).predict(X[test])
            expected = mean_tweedie_deviance(y[test], predicted, power=power)
            assert -search.cv_scores_[0, k, fold] == pytest.approx(expected, rel=1e-5)
    refitted = single.set_params(alpha=search.alpha_).fit(X, y)
    np.testing.assert_allclose(search.coef_, refitted.coef_, atol=1e-8)
