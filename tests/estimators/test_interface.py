"""The estimators as citizens of scikit-learn."""

import inspect
import pickle
import pickletools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import decomposition, exceptions, linear_model, svm
from sklearn.base import clone, is_classifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import southwell as sw
from southwell import estimators
from support import ESTIMATORS, data, newer_than_ours

each_estimator = pytest.mark.parametrize("name", ESTIMATORS)


def example(name):
    model = getattr(estimators, name)()
    X, y = data("Logistic" if is_classifier(model) else "Poisson", cols=4)
    if name.startswith(("Cox", "MultiTask")):
        return model, np.abs(X), np.c_[y + 1, np.arange(len(y)) % 4 > 0]
    return model, np.abs(X), y if is_classifier(model) else y + 1


@pytest.mark.parametrize("name", ["CoxRegressor", "CoxRegressorCV"])
def test_scikit_learns_checks_that_bring_no_y(name):
    for check in (
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_set_params,
        estimator_checks.check_estimators_unfitted,
        estimator_checks.check_estimator_repr,
    ):
        check(name, getattr(estimators, name)())


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if "Cox" not in name])
# The checks provoke warnings on purpose.
@pytest.mark.filterwarnings("default", "ignore:The score is still improving")
def test_scikit_learns_own_checks(name):
    model = getattr(estimators, name)()
    outcomes = check_estimator(model, on_fail=None, on_skip=None)
    assert len(outcomes) > 30
    assert {o["check_name"]: o["exception"] for o in outcomes if o["status"] == "failed"} == {}
    check_dataframe_column_names_consistency(name, model)


@each_estimator
def test_parameters_match_scikit_learn(name):
    homes = [home for home in (linear_model, decomposition, svm) if hasattr(home, name)]
    theirs = homes and getattr(homes[0], name)
    ours = inspect.signature(getattr(estimators, name)).parameters
    assert ours["tol"].default == 1e-6
    for key, parameter in inspect.signature(theirs).parameters.items() if theirs else ():
        if key not in ours and (parameter.default == "deprecated" or key in newer_than_ours(name)):
            continue
        assert ours[key].kind == parameter.kind
        # "auto" and (0.0,) are the words of scikit-learn 1.10 for what those defaults did before.
        is_reworded = (key, parameter.default) in [("solver", "auto"), ("l1_ratios", (0.0,))]
        if key not in ("tol", "max_iter") and parameter.default not in ("warn", "deprecated"):
            assert ours[key].default == parameter.default or is_reworded, key


@each_estimator
def test_pipeline_grid_search_and_clone(name):
    model, X, y = example(name)
    steps = [model] if hasattr(model, "predict") else [model, linear_model.Ridge()]
    pipeline = make_pipeline(MinMaxScaler(clip=True), *steps)
    search = GridSearchCV(
        pipeline, {f"{name.lower()}__tol": [1e-3, 1e-4]}, cv=2, error_score="raise"
    )
    assert clone(search).fit(X, y).predict(X).shape == (y.shape[:1] if "Cox" in name else y.shape)


@each_estimator
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames_keep_their_names_and_pickles_are_plain(name, frame):
    model, X, y = example(name)
    table = frame(dict(zip("abcd", X.T, strict=True)))
    stored = pickle.dumps(model.fit(table, y))
    assert not any("_engine" in str(argument) for _, argument, _ in pickletools.genops(stored))
    again = pickle.loads(stored)
    assert list(again.feature_names_in_) == list("abcd")
    assert again.result_.success
    apply = "predict" if hasattr(model, "predict") else "transform"
    np.testing.assert_array_equal(getattr(again, apply)(table), getattr(model, apply)(table))


@each_estimator
def test_nan_is_named_by_place(name):
    model, X, y = example(name)
    X[3, 1] = np.nan
    with pytest.raises(ValueError, match=r"(?s)contains NaN.*X\[3, 1\]"):
        model.fit(X, y)


@pytest.mark.parametrize("category", [sw.ConvergenceWarning, exceptions.ConvergenceWarning])
def test_warnings_match_filters_for_either_library(category):
    with pytest.warns(category, match="max_iter"):
        estimators.Lasso(0.001, max_iter=1).fit(*data(cols=300))


@pytest.mark.parametrize(
    ("model", "match"),
    [
        (estimators.Lasso(-1), "alpha is -1"),
        (estimators.ElasticNet(l1_ratio=2), "l1_ratio is 2"),
        (estimators.Lasso(penalty_weights=[1, 2]), "penalty_weights has 2"),
        (estimators.Lasso(penalty_weights=[1, -2, 1]), r"penalty_weights\[1\]"),
        (estimators.LogisticRegression(C=0), "C is 0"),
        (estimators.LogisticRegression(penalty="l3"), "penalty is 'l3'"),
        (estimators.TweedieRegressor(power=0.5), "power is 0.5"),
        (estimators.TweedieRegressor(power=1, link="identity"), "identity link"),
        (estimators.GroupLasso(groups=[0, 1]), "groups has 2"),
        (estimators.LassoCV(rule="2se"), "rule is '2se'"),
        (estimators.LogisticRegressionCV(Cs=[1, 0]), r"Cs\[1\] is 0"),
    ],
)
def test_bad_parameters(model, match):
    with pytest.raises(ValueError, match=match):
        model.fit(*data("Logistic", cols=3))


@pytest.mark.parametrize("name", ["Lasso", "LassoCV", "QuantileRegressor", "PoissonRegressor"])
def test_penalty_weights_are_matched_by_name(name):
    model, X, y = example(name)
    weights = pd.Series({"d": np.inf, "c": 1, "b": 1, "a": 0})
    model.set_params(penalty_weights=weights).fit(pd.DataFrame(X, columns=list("abcd")), y)
    assert model.coef_[0] != 0
    assert model.coef_[3] == 0


@pytest.mark.parametrize(
    ("name", "free"), [("LogisticRegression", {"C": np.inf}), ("PoissonRegressor", {"alpha": 0})]
)
@pytest.mark.filterwarnings("ignore:Setting penalty=None")  # scikit-learn 1.8, at C=inf
def test_a_feature_with_no_finite_fit_leaves_the_others_fitted(name, free):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 3))
    y = 1 * (X @ [1, -1, 0.5] + rng.logistic(size=500) > 0)
    rare = np.isin(np.arange(500), np.flatnonzero(y == 0)[:3])
    with pytest.warns(sw.ConvergenceWarning, match="coordinate 3"):
        model = getattr(estimators, name)(**free).fit(np.c_[X, rare], y)
    rest = getattr(linear_model, name)(**free, tol=1e-10).fit(X[~rare], y[~rare])
    assert model.coef_.ravel()[:3] == pytest.approx(rest.coef_.ravel(), abs=1e-3)
    assert model.coef_.ravel()[3] < -8
