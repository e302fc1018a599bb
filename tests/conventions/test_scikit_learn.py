"""Scorers, class weights, routing, callbacks and settings, beside scikit-learn's own classes."""

import pickle

import joblib
import numpy as np
import pytest
import sklearn
from scipy import sparse
from sklearn import linear_model
from sklearn.datasets import make_classification
from sklearn.exceptions import NotFittedError
from sklearn.metrics import make_scorer, mean_absolute_error
from sklearn.model_selection import GroupKFold, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import southwell as sw
from southwell import estimators
from support import ESTIMATORS, data, target_for

X, y = make_classification(300, 8, weights=[0.85], flip_y=0.1, random_state=0)
SEARCHES = ["LassoCV", "ElasticNetCV", "GroupLassoCV", "PoissonRegressorCV", "LogisticRegressionCV"]
since_1_9 = pytest.mark.skipif(
    "sparse_interface" not in sklearn.get_config(), reason="needs scikit-learn 1.9"
)


@pytest.mark.parametrize(
    ("labels", "settings", "weights"),
    [
        (y, {"class_weight": "balanced"}, None),
        (y, {"class_weight": {0: 1, 1: 4}, "scoring": "neg_log_loss"}, 1 + np.arange(300) % 3),
        pytest.param(y + 1, {"scoring": "f1"}, None, marks=since_1_9),
        pytest.param(
            np.array(["no", "yes"])[y], {"scoring": "neg_brier_score"}, None, marks=since_1_9
        ),
        (y, {"scoring": lambda model, X, y: model.score(X, y)}, None),
    ],
)
def test_the_scores_of_the_folds(labels, settings, weights):
    shared = {"Cs": [1e-3, 0.1, 10], "l1_ratios": [0], "scoring": None, "tol": 1e-10} | settings
    if "class_weight" in settings and "alphas" in linear_model.LogisticRegressionCV().get_params():
        pytest.skip("from scikit-learn 1.10, class weights also weigh the scores")
    ours, theirs = (
        library.LogisticRegressionCV(use_legacy_attributes=False, **shared).fit(X, labels, weights)
        for library in (estimators, linear_model)
    )
    np.testing.assert_allclose(ours.scores_, theirs.scores_, atol=1e-5)
    assert ours.C_ == theirs.C_


def test_the_choice_under_balanced_weights():
    model = estimators.LogisticRegressionCV(class_weight="balanced").fit(X, y)
    assert pytest.approx([0.00077], rel=0.01) == model.C_


def test_a_fold_that_lacks_a_class():
    folds = [(np.arange(300), np.flatnonzero(y == 0))]
    model = estimators.LogisticRegressionCV(Cs=[1], cv=folds, scoring="neg_log_loss").fit(X, y)
    expected = model.predict_log_proba(X[y == 0])[:, 0].mean()
    assert model.cv_scores_.item() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("labels", [y, y + (np.arange(300) < 9)])
@pytest.mark.parametrize("only", [0, 1])
def test_a_fold_that_learns_from_one_class(labels, only):
    folds = [(np.flatnonzero(labels == only), np.arange(300))]
    with pytest.warns(sw.ConvergenceWarning, match="In fold 0.*No minimiser"):
        model = estimators.LogisticRegressionCV(Cs=2, cv=folds).fit(X, labels)
    assert (model.cv_scores_ == np.mean(labels == only)).all()


def test_a_fold_without_weight_is_named():
    with pytest.raises(ValueError, match="all zero on one side of fold 0"):
        estimators.LassoCV().fit(X, y, np.arange(300) >= 60)


def test_a_scorer_may_call_score():
    model = estimators.LogisticRegressionCV(Cs=2, scoring=lambda m, X, y: 2 * m.score(X, y))
    assert model.fit(X, y).score(X, y) == 2 * np.mean(model.predict(X) == y)


def search(name, **settings):
    return getattr(estimators, name)(**{"Cs" if "Logistic" in name else "alphas": 3}, **settings)


@pytest.mark.parametrize("name", SEARCHES)
def test_metadata_reach_the_splitter_and_the_scorer(name):
    groups, seen = np.arange(300) % 4, []

    def metric(truth, predicted, tag):
        seen.append(set(tag))
        return -mean_absolute_error(truth, predicted)

    with pytest.raises(ValueError, match="enable_metadata_routing=True"):
        search(name).fit(X, y, tag=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        scoring = make_scorer(metric).set_score_request(tag=True)
        pipeline = make_pipeline(StandardScaler(), search(name, cv=GroupKFold(4), scoring=scoring))
        pipeline.fit(X, y, groups=groups, tag=groups)
        assert len(seen) == 12
        assert all(len(tags) == 1 for tags in seen)
        with pytest.raises(TypeError, match="unexpected argument"):
            search(name).fit(X, y, tag=groups)
        # The outer splitter's groups do not disturb an inner one that has no use for them.
        nested = cross_validate(
            search(name, cv=KFold(2)), X, y, cv=GroupKFold(2), params={"groups": groups}
        )
        assert np.isfinite(nested["test_score"]).all()


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_fit_that_fails_leaves_the_estimator_as_it_was(name):
    model = getattr(estimators, name)(tol=-1)
    with pytest.raises(ValueError, match="tol"):
        model.fit(np.abs(X), target_for(name, y + 1))
    with pytest.raises(NotFittedError):
        (model.transform if name == "NMF" else model.predict)(np.abs(X))


def test_a_random_start_follows_numpys_generator():
    def start(seed):
        model = estimators.NMF(2, init="random", tol=0.1, random_state=seed)
        return model.fit(np.abs(X)).components_

    assert not np.array_equal(start(None), start(None))
    np.testing.assert_array_equal(start(1), start(1))


@since_1_9
@pytest.mark.parametrize(
    ("name", "kind"), [("sparray", sparse.sparray), ("spmatrix", sparse.spmatrix)]
)
def test_the_sparse_interface(name, kind):
    with sklearn.config_context(sparse_interface=name):
        assert isinstance(estimators.Lasso().fit(X, y).sparse_coef_, kind)
        assert isinstance(estimators.LogisticRegression().fit(X, y).sparsify().coef_, kind)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_backend_that_cannot_stream():
    with joblib.parallel_config(backend="multiprocessing"):
        model = search("LassoCV", n_jobs=2, verbose=True).fit(X, y)
    np.testing.assert_array_equal(model.mse_path_, search("LassoCV").fit(X, y).mse_path_)


# A callback is anything with these methods in scikit-learn 1.9, and needs a base class from 1.10.
FitCallback = getattr(getattr(sklearn, "callback", None), "FitCallback", object)


class Recorder(object if getattr(FitCallback, "_is_protocol", False) else FitCallback):
    def __init__(self, stop=False):
        self.events, self.scores, self.stop = [], [], stop

    def setup(self, estimator, context):
        self.events.append("setup")

    def teardown(self, estimator, context):
        self.events.append("teardown")

    def on_fit_task_begin(self, estimator, context):
        self.events.append("begin")

    def on_fit_task_end(self, estimator, context, *, X=None, y=None, fitted_estimator=None):
        self.events.append("end")
        if hasattr(fitted_estimator, "score"):
            self.scores.append(fitted_estimator.score(X, y))
        return self.stop


@since_1_9
class TestCallbacks:
    @pytest.mark.parametrize("name", ESTIMATORS)
    def test_every_task_that_begins_ends(self, name):
        recorder, model = Recorder(), getattr(estimators, name)(tol=1e-3)
        given = np.abs(X), target_for(name, y + 1)
        model.set_callbacks(recorder).fit(*given)
        events = recorder.events
        assert events == [
            "setup",
            "begin",
            *["begin", "end"] * (len(events) // 2 - 2),
            "end",
            "teardown",
        ]
        assert name == "NMF" or recorder.scores[-1] == model.score(*given)
        assert b"callback" not in pickle.dumps(model.set_callbacks())

    def test_each_iteration_is_a_task_that_may_stop_the_fit(self):
        recorder = Recorder()
        wide = data(cols=300)
        model = estimators.Lasso(0.01).set_callbacks(recorder).fit(*wide)
        assert len(recorder.scores) == model.n_iter_ + 1 > 2
        with pytest.warns(sw.ConvergenceWarning, match="callback"):
            assert model.set_callbacks(Recorder(stop=True)).fit(*wide).n_iter_ == 1
