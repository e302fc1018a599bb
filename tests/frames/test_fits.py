"""A fit to codes is the fit to their indicators."""

import pickle

import dask.dataframe as dd
import glum
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

import southwell as sw
from frames.portfolio import FACTORS, dummies, policies
from southwell import estimators as e
from southwell.reference.linear_model import LinearModel

X, Y, WEIGHTS = policies()
CODED = {"categorical_features": "from_dtype"}
SEARCH = {"alphas": 4, "eps": 0.05, "cv": 3}
MODELS = [
    (e.Lasso(0.01), "real"),
    (e.ElasticNet(0.01, standardize=True, positive=True), "real"),
    (e.ElasticNet(0.01, l1_ratio=0), "real"),
    (e.PoissonRegressor(alpha=0.003, l1_ratio=0.5), "count"),
    (e.GammaRegressor(alpha=0.01), "positive"),
    (e.TweedieRegressor(power=1.5, alpha=0.003, l1_ratio=0.9), "amount"),
    (e.LogisticRegression(), "label"),
    (e.LogisticRegression(l1_ratio=0.5), "class"),
    (e.QuantileRegressor(alpha=0.003), "real"),
    (e.LassoCV(**SEARCH), "real"),
    (e.TweedieRegressorCV(power=1.5, scoring="neg_mean_absolute_error", **SEARCH), "amount"),
    (e.LogisticRegressionCV(Cs=3, cv=3, scoring="neg_log_loss"), "class"),
    (e.LogisticRegressionCV(Cs=3, cv=3, refit=False), "label"),
]


def linear_predictor(model, table):
    return getattr(model, "decision_function", model.predict)(table)


@pytest.mark.parametrize(("model", "target"), MODELS)
def test_estimators_agree_with_their_fit_to_indicators(model, target):
    plain = clone(model).set_params(tol=1e-10).fit(dummies(X), Y[target], WEIGHTS)
    coded = clone(plain).set_params(**CODED).fit(X, Y[target], WEIGHTS)
    assert coded.coef_names_ == plain.coef_names_ == list(dummies(X))
    assert list(coded.feature_names_in_) == list(X) and coded.n_features_in_ == 5
    restored = pickle.loads(pickle.dumps(coded))
    np.testing.assert_allclose(
        linear_predictor(restored, X), linear_predictor(plain, dummies(X)), atol=1e-4
    )
    if hasattr(plain, "cv_scores_"):
        np.testing.assert_allclose(coded.cv_scores_, plain.cv_scores_, rtol=1e-5)


@pytest.mark.parametrize("power", [1, 1.5])
@pytest.mark.parametrize(("alpha", "l1_ratio"), [(0, 0), (1e-3, 0), (1e-3, 0.99)])
@pytest.mark.parametrize("regions", [12, 400])
def test_glum_agrees(power, alpha, l1_ratio, regions):
    table, targets, weights = policies(20_000, regions)
    table = table.astype({"fuel": "category"})
    table["year"] -= 2000
    y, penalty = targets["amount"], {"alpha": alpha, "l1_ratio": l1_ratio}
    ours = e.TweedieRegressor(power=power, tol=1e-12, **penalty, **CODED).fit(table, y, weights)
    theirs = glum.GeneralizedLinearRegressor(
        family=glum.TweedieDistribution(power), drop_first=alpha == 0, gradient_tol=1e-7, **penalty
    ).fit(table, y, sample_weight=weights)
    assert ours.coef_names_ == theirs.feature_names_
    np.testing.assert_allclose(ours.predict(table), theirs.predict(table), rtol=2e-3)


@pytest.mark.parametrize("seed", range(24))
def test_the_gap_bounds_the_error_on_nested_and_rare_levels(seed):
    """The judge is a NumPy objective, and an optimum that comes from sparse indicators."""
    rng = np.random.default_rng(seed)
    rows, levels = (4000, 600) if seed % 3 else (200, 30)
    town = np.minimum(rng.geometric(2 / levels, rows), levels)
    table = pd.DataFrame({"town": town, "county": town // 20, "x": 1e4 + rng.normal(size=rows)})
    table = table.assign(rare=rng.random(rows) < 0.005, y=1e-6 * rng.normal(size=rows), one=1)
    z = np.sin(town) + rng.normal(size=rows)
    loss = [sw.losses.Squared, sw.losses.Poisson, sw.losses.Logistic][seed // 8]
    y = {0: z, 1: np.exp(z), 2: 1 / (1 + np.exp(-z))}[seed // 8]
    terms = [{}, {"l2": 1e-7}, {"l1": 1e-4}, {"l1": 1e-5, "bounds": (0, 1)}][seed % 4]
    factors, loss = ["town", "county", "rare", "one"], loss(y, rng.uniform(0.1, 1, rows))
    problem = sw.Problem(table, loss, intercept=True, categorical_features=factors, **terms)
    result = sw.solve(problem)
    best = sw.solve(sw.Problem(problem.A, loss, intercept=True, **terms), tol=1e-9)
    judge = LinearModel(problem).objective
    objective, optimum = (judge(np.append(r.x, r.intercept)) for r in (result, best))
    assert objective == pytest.approx(result.objective, rel=1e-9)
    assert objective - optimum <= result.gap + 1e-11 * optimum
    assert result.gap <= 1e-6 * objective


def test_two_large_factors_and_any_number_of_threads():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({key: rng.integers(3000, size=150_000) for key in ("user", "item")})
    loss = sw.losses.Squared(np.sin(table.user) + np.cos(table.item) + rng.normal(size=150_000))
    for factors in (["user", "item"], ["user"]):
        problem = sw.Problem(table, loss, l1=1e-4, l2=1e-4, categorical_features=factors)
        one, two = (sw.solve(problem, n_threads=count) for count in (1, 2))
        np.testing.assert_array_equal(one.x, two.x)
        assert sw.certify(sw.Problem(problem.A, loss, l1=1e-4, l2=1e-4), one).gap < 1e-5


@pytest.mark.parametrize(
    ("settings", "references"),
    [
        ({"alpha": 0}, ["region[r000]", "fuel[diesel]", "bonus[5]"]),
        ({"alpha": 0, "fit_intercept": False}, ["fuel[diesel]", "bonus[5]"]),
        ({"penalty_weights": {**dict.fromkeys(X, 1), "fuel": 0}}, ["fuel[diesel]"]),
    ],
)
def test_only_unpenalised_factors_lose_a_level(settings, references):
    model = e.PoissonRegressor(**settings, **CODED).fit(X, Y["count"])
    assert model.coef_names_ == [name for name in dummies(X) if name not in references]
    assert "dependent" not in model.result_.message


@pytest.mark.parametrize(
    ("model", "loss", "target"),
    [
        (e.GroupLasso(0.03), sw.losses.Squared, "real"),
        (e.PoissonRegressor(alpha=0.03, l1_ratio=1, groups="columns"), sw.losses.Poisson, "count"),
        (e.LogisticRegression(C=1 / 45, l1_ratio=1, groups="columns"), sw.losses.Logistic, "label"),
    ],
)
def test_a_factor_enters_whole_as_a_group(model, loss, target):
    model.set_params(tol=1e-10, **CODED).fit(X, Y[target])
    owners = [name.split("[")[0] for name in model.coef_names_]
    weights = pd.Series(owners).value_counts() ** 0.5 * getattr(model, "alpha", 0.015)
    terms = {"loss": loss(Y[target]), "group_weights": weights, "intercept": True}
    for problem in (
        sw.Problem(dummies(X), groups=owners, **terms),
        sw.Problem(X, groups="columns", **terms, **CODED),
    ):
        np.testing.assert_allclose(model.coef_.ravel(), sw.solve(problem, tol=1e-10).x, atol=1e-5)
    shares = pd.Series(model.coef_.ravel() != 0).groupby(owners).mean()
    assert set(shares) == {0, 1}


def test_a_problem_names_its_levels_everywhere():
    y = np.where(X.region.isin(["r003", "r007"]), 0, Y["count"])
    problem = sw.Problem(X, sw.losses.Poisson(y), intercept=True, categorical_features=FACTORS)
    problem = pickle.loads(pickle.dumps(problem))
    assert problem.categorical_features == FACTORS
    np.testing.assert_array_equal(problem.A.toarray(), dummies(X, names=problem.feature_names))
    with pytest.warns(sw.ConvergenceWarning, match=r'A\["region\[r003\]"\]'):
        assert sw.solve(problem).status == "unbounded"
    with pytest.warns(sw.ConvergenceWarning, match=r'X\["region\[r003\]"\], X.*r007'):
        e.PoissonRegressor(alpha=0, **CODED).fit(X, y)
    with pytest.warns(sw.ConvergenceWarning, match="'diesel', the reference level of 'fuel'"):
        e.PoissonRegressor(alpha=0, **CODED).fit(X, Y["count"] * (X.fuel != "diesel"))


@pytest.mark.parametrize("kind", [e.PoissonRegressor, e.LogisticRegression, e.LogisticRegressionCV])
def test_groups_on_a_ridge_get_a_warning(kind):
    with pytest.warns(UserWarning, match="groups has no effect"):
        kind(groups="columns", **CODED).fit(X[:300], 1 * Y["label"][:300])


def test_a_path_predicts_from_a_frame_in_any_order():
    found = sw.path(sw.Problem(X, sw.losses.Poisson(Y["count"]), l1=1, intercept=True, **CODED))
    found = pickle.loads(pickle.dumps(found))
    assert found.feature_names == list(dummies(X))
    expected = dummies(X).to_numpy()[:7] @ found.x.T + found.intercept
    np.testing.assert_allclose(found.predict(X.iloc[:7, ::-1]), expected, atol=1e-12)


@pytest.mark.parametrize("alpha", [0, 0.01])
def test_dask_frames(alpha):
    order = np.argsort(X.region, kind="stable")  # so that each chunk lacks levels
    table, y = X.iloc[order].reset_index(drop=True), Y["count"][order]
    local = e.PoissonRegressor(alpha=alpha, tol=1e-10, **CODED).fit(table, y)
    lazy = dd.from_pandas(table, npartitions=3)
    remote = clone(local).fit(lazy, y)
    assert remote.coef_names_ == local.coef_names_
    np.testing.assert_allclose(remote.predict(lazy).compute(), local.predict(table), rtol=1e-5)
    problem = sw.Problem(lazy, sw.losses.Poisson(y), l1=1, intercept=True, **CODED)
    found = sw.path(problem, [0.01], relax=True)
    np.testing.assert_allclose(found.predict(lazy).compute(), found.predict(table))


def test_scikit_learn_splits_the_frame():
    scores = [
        cross_val_score(e.Lasso(0.01, tol=1e-10, **settings), table, Y["real"])
        for table, settings in ((X, CODED), (dummies(X), {}))
    ]
    np.testing.assert_allclose(*scores, atol=1e-6)
