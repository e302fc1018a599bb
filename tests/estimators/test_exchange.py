"""Models go to scikit-learn with `to_sklearn`, and come from it to `audit`."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model as sk
from sklearn import svm
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import has_fit_parameter

from southwell import estimators
from southwell.estimators import audit
from support import ESTIMATORS, target_for

rng = np.random.default_rng(0)
X = rng.normal(size=(120, 4)) + rng.normal(size=(120, 1))
y = 1 + np.digitize(X[:, 0] - X[:, 1] + rng.normal(size=120), [-0.7, 0.7])
WEIGHTS = rng.uniform(0.5, 2, 120)
FRAME = pd.DataFrame(X, columns=list("abcd"))
LINEAR = [name for name in ESTIMATORS if name != "NMF"]


def assert_same_predictions(model, table):
    stored = pickle.dumps(model.to_sklearn())
    assert b"southwell" not in stored
    for method in ("predict", "predict_proba", "decision_function"):
        if hasattr(model, method):
            found, expected = (getattr(m, method)(table) for m in (pickle.loads(stored), model))
            np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("name", LINEAR)
@pytest.mark.parametrize(
    "table",
    [X, FRAME, FRAME.assign(b=np.array(list("vuw"))[y * 7 % 3 * (X[:, 2] > 0)])],
    ids=["array", "frame", "factor"],
)
def test_an_exported_model_predicts_the_same(name, table):
    model = getattr(estimators, name)(categorical_features="from_dtype")
    model.set_params(**{"alpha": 0.01} if "alpha" in model.get_params() else {})
    for target in [y, y % 2] if is_classifier(model) else [y]:
        assert_same_predictions(model.fit(table, target_for(name, target)), table)


@pytest.mark.parametrize("alpha", [0, 0.01])
@pytest.mark.parametrize("dtype", [None, object])
def test_exported_factors_keep_their_rules(alpha, dtype):
    kinds = pd.Series(["b", None, "a", "c", np.nan] * 24, dtype=dtype)
    table = pd.DataFrame({"kind": kinds, "x": X[:, 0], "code": [3, 1, 2] * 40})
    rules = {"handle_missing": "level", "handle_unknown": "ignore"}
    model = estimators.Lasso(alpha, categorical_features=["kind", "code"], **rules).fit(table, y)
    assert_same_predictions(model, table)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of the encoder
        assert_same_predictions(model, table.assign(code=9))
    table["code"] = pd.Categorical(table["code"], [2, 3, 1])
    assert_same_predictions(model.fit(table, y), table)
    numbers = table[["x", "code"]].to_numpy(float)
    assert_same_predictions(
        estimators.Lasso(alpha, categorical_features=[1]).fit(numbers, y), numbers
    )


@pytest.mark.parametrize("name", ["ElasticNetCV", "RidgeCV", "LogisticRegressionCV", "LinearSVC"])
def test_an_exported_model_has_the_objective_that_was_solved(name):
    found = audit(getattr(estimators, name)().fit(X, y).to_sklearn(), X, y)
    assert found.gap <= 2e-6 * found.objective


def test_an_offset_is_not_lost_in_silence():
    with pytest.warns(UserWarning, match="no offset"):
        estimators.Lasso().fit(X, y, offset=X[:, 0]).to_sklearn()


THEIRS = [
    sk.LinearRegression(positive=True),
    sk.Ridge(5),
    sk.RidgeCV(),
    sk.RidgeClassifier(class_weight="balanced"),
    sk.Lasso(0.05),
    sk.ElasticNetCV(),
    sk.MultiTaskLasso(0.05),
    sk.LogisticRegression(),
    sk.LogisticRegression(C=0.1, class_weight={1: 2}),
    sk.LogisticRegressionCV(Cs=3, l1_ratios=[0.5], solver="saga", use_legacy_attributes=False),
    sk.PoissonRegressor(alpha=0.1),
    sk.TweedieRegressor(power=1.5),
    sk.HuberRegressor(alpha=1),
    sk.QuantileRegressor(quantile=0.3, alpha=0.01),
    svm.LinearSVC(intercept_scaling=2),
    svm.LinearSVC(loss="hinge", C=0.1),
]


@pytest.mark.parametrize("model", THEIRS, ids=repr)
def test_an_audit_tells_a_sharp_fit_from_a_spoilt_one(model):
    model, target = clone(model), target_for(type(model).__name__, y)
    limits = {"tol": 1e-10, "max_iter": 100_000}
    model.set_params(**{k: v for k, v in limits.items() if k in model.get_params()})
    weights = [WEIGHTS] if has_fit_parameter(model, "sample_weight") else []
    with warnings.catch_warnings(action="ignore"):
        model.fit(X, target, *weights)
    sharp = audit(model, X, target, *weights)
    assert sharp.gap <= 1e-6 * sharp.objective
    model.coef_ = model.coef_ + 0.1 * np.cos(np.arange(model.coef_.size)).reshape(model.coef_.shape)
    spoilt = audit(model, X, target, *weights)
    error = spoilt.objective - sharp.objective
    assert 1e-4 < error <= spoilt.gap + 1e-12 <= 2.1 * error


def test_an_audit_follows_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), sk.Lasso(0.05)).fit(FRAME, y)
    ours = estimators.Lasso(0.05, standardize=True).fit(X, y).result_
    assert audit(pipeline, FRAME, y).objective == pytest.approx(ours.objective, 1e-5)


@pytest.mark.parametrize(
    ("model", "given", "error", "message"),
    [
        (sk.Lasso(), (X, y), NotFittedError, "not fitted"),
        (sk.SGDRegressor(), (X, y), TypeError, "SGDRegressor"),
        (estimators.Lasso(), (X, y), TypeError, "result_"),
        (sk.Lasso().fit(X, y), (X[:, :2], y), ValueError, "X has 2 columns"),
        (sk.Lasso().fit(X, y), (X, np.c_[y, y]), ValueError, "y has 2 targets"),
        (sk.Lasso().fit(FRAME, y), (FRAME[list("dcba")], y), ValueError, "feature names"),
        (sk.LogisticRegression().fit(X, y), (X, y - 1), ValueError, "classes"),
        (
            sk.LogisticRegression(solver="liblinear").fit(X, y > 1),
            (X, y > 1),
            ValueError,
            "intercept",
        ),
    ],
)
def test_what_an_audit_refuses(model, given, error, message):
    with pytest.raises(error, match=message):
        audit(model, *given)
