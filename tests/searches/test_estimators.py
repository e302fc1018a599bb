"""Searches on awkward data, and what their scorers and plots see."""

import matplotlib
import numpy as np
import pytest
from sklearn import metrics
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import KFold

import southwell as sw
from southwell import estimators, plot
from support import ESTIMATORS, target_for

matplotlib.use("agg")
SEARCHES = [name for name in ESTIMATORS if name.endswith("CV")]


def test_theta_does_not_run_away_with_alpha():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 300))
    y = rng.negative_binomial(2, 2 / (2 + np.exp(2 + X[:, 0] - 0.7 * X[:, 1])))
    model, known = (estimators.NegativeBinomialRegressorCV(theta=t).fit(X, y) for t in (None, 2))
    assert model.coef_[:2] == pytest.approx(known.coef_[:2], abs=0.05)
    assert model.coef_[:2] == pytest.approx([1, -0.7], abs=0.2)
    assert 1.3 < model.theta_ < 2.7


def test_an_unbounded_fold_does_not_decide():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 3)), np.r_[rng.poisson(3, 30), np.zeros(170)]
    X[:30, 0] += 3
    with pytest.warns(sw.ConvergenceWarning, match="leaves out fold 0, since .* no minimiser"):
        model = estimators.PoissonRegressorCV().fit(X, y)
    shuffled = estimators.PoissonRegressorCV(cv=KFold(shuffle=True, random_state=0)).fit(X, y)
    assert model.coef_[0] == pytest.approx(shuffled.coef_[0], rel=0.15)
    assert model.coef_[0] > 0.5


def test_few_events_are_spread_and_a_fold_with_all_is_named():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(100, 5)), np.c_[rng.exponential(size=100), np.arange(100) < 9]
    assert np.isfinite(estimators.CoxRegressorCV(cv=10).fit(X, y).cv_scores_).all()
    with pytest.warns(sw.ConvergenceWarning, match="leaves out fold 0, since .* no event"):
        assert estimators.CoxRegressorCV(cv=KFold(10)).fit(X, y).result_.success


def test_a_scorer_sees_the_baseline_of_its_own_fold():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60, 3)), np.c_[rng.exponential(size=60), np.ones(60)]

    def survival(model, X, y):
        return model.predict_survival(X, [0.5]).mean()

    model = estimators.CoxRegressorCV(scoring=survival, alphas=[0.01], cv=KFold(2))
    for outcomes in (y, y * [3, 1]):
        alone = estimators.CoxRegressor(0.01).fit(X[30:], outcomes[30:])
        found = model.fit(X, outcomes).cv_scores_[0, 0, 0]
        assert found == pytest.approx(survival(alone, X[:30], None), rel=1e-4)


def example(name, **settings):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(90, 6))
    y = 1 + (X[:, 0] + rng.normal(size=90) > 0) + (X[:, 1] > 1)
    grid = {"Cs": [0.01, 0.1, 1]} if "Logistic" in name else {"alphas": [0.3, 0.1, 0.01]}
    return getattr(estimators, name)(cv=3, **grid, **settings), X, target_for(name, y)


@pytest.mark.parametrize("name", SEARCHES)
def test_a_scorer_sees_a_complete_model(name):
    seen = []

    def scorer(model, X, y):
        seen.append(model)
        return model.score(X, y)

    model, X, y = example(name, scoring=scorer)
    model.fit(X, y).fit(X, y)
    assert len(seen) == 18
    assert len({float(each.C_ if "Logistic" in name else each.alpha_) for each in seen}) == 3
    for each in seen:
        assert each.result_.success and np.all(each.n_iter_) and not hasattr(each, "cv_scores_")
        assert each.coef_.shape == model.coef_.shape
        assert np.shape(each.intercept_) == np.shape(model.intercept_)
        np.testing.assert_allclose(each.to_sklearn().predict(X), each.predict(X))


@pytest.mark.parametrize(
    ("name", "scoring"),
    [
        ("LogisticRegressionCV", s)
        for s in ("accuracy", "neg_log_loss", "roc_auc", "neg_brier_score")
    ]
    + [(name, "r2") for name in ("LassoCV", "MultiTaskLassoCV", "GammaRegressorCV", "RidgeCV")]
    + [("PoissonRegressorCV", s) for s in ("neg_mean_absolute_error", "neg_mean_poisson_deviance")],
)
def test_the_engine_scores_as_scikit_learn_does(name, scoring, monkeypatch):
    extra = {"class_weight": {0: 3}} if "Logistic" in name else {}
    model, X, y = example(name, scoring=metrics.get_scorer(scoring), **extra)
    y, weights = 1 * (y > 1) if extra else y, 1 + np.arange(90) % 3
    expected = [model.fit(X, y, each).cv_scores_ for each in (None, weights)]
    monkeypatch.setattr("southwell.estimators._search.Judge", None)
    found = [model.set_params(scoring=scoring).fit(X, y, w).cv_scores_ for w in (None, weights)]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("name", [*SEARCHES, "leave-one-out", "cross_validate"])
def test_plots_keep_their_legends_clear_of_the_data(name):
    model, X, y = example(name if name in SEARCHES else "RidgeCV")
    if name == "cross_validate":
        model = sw.cross_validate(sw.Problem(X, sw.losses.Squared(y), l1=1, intercept=True))
        chosen, coef = model.alpha, model.path[model.best].x
    else:
        model.set_params(cv=3 if name in SEARCHES else None).fit(X, y)
        chosen, coef = np.ravel(model.C_ if "Logistic" in name else model.alpha_)[0], model.coef_
    for draw in (plot.cv, plot.path):
        ax = draw(model)
        ax.figure.canvas.draw()
        legend = ax.get_legend().get_window_extent()
        assert ax.get_window_extent().x1 <= legend.x0 < legend.x1 <= ax.figure.bbox.x1
    line = next(line for line in ax.lines if line.get_label() == "x[0]")
    value = line.get_ydata()[np.isclose(line.get_xdata(), chosen)]
    assert np.abs(value) == pytest.approx(np.linalg.norm(coef[..., 0]), abs=1e-3)
    matplotlib.pyplot.close("all")


@pytest.mark.parametrize(
    "model",
    [
        estimators.PoissonRegressor(alpha=0.02, l1_ratio=1),
        estimators.PoissonRegressorCV(),
        estimators.NegativeBinomialRegressor(alpha=0.02, l1_ratio=1),
        estimators.QuantileRegressor(alpha=0.02),
        estimators.GroupLassoCV(),
        estimators.LinearSVC("l1", C=0.1),
        estimators.LogisticRegression(l1_ratio=1),
        estimators.LogisticRegressionCV(l1_ratios=[1]),
        estimators.LogisticRegressionCV(penalty="l1", use_legacy_attributes=False),
    ],
    ids=repr,
)
def test_select_from_model_keeps_what_an_l1_model_chose(model):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 30))
    y = rng.poisson(np.exp(X[:, :6] @ np.geomspace(1, 0.1, 6) / 2))
    selector = SelectFromModel(model).fit(X, y > 0 if hasattr(model, "decision_function") else y)
    is_chosen = np.ravel(selector.estimator_.coef_) != 0
    assert 2 < is_chosen.sum() < 30
    np.testing.assert_array_equal(selector.get_support(), is_chosen)


def test_the_name_penalty_can_still_be_set():
    model = estimators.Lasso()
    model.penalty = "mine"
    assert model.fit(np.eye(3), [1, 2, 3]).penalty == "mine"


def test_select_from_model_keeps_the_larger_coefficients_of_a_ridge():
    _, X, y = example("PoissonRegressorCV")
    for model in (
        estimators.PoissonRegressor(),
        estimators.LogisticRegressionCV(l1_ratios=[0], cv=3),
    ):
        assert 0 < SelectFromModel(model).fit(X, y).get_support().sum() < 6
