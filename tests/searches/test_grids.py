"""An automatic grid brackets the best penalty, and a given one that does not says so."""

import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_diabetes

import southwell as sw
from southwell import estimators, losses

pytestmark = pytest.mark.filterwarnings("error")
X, y = load_diabetes(return_X_y=True)


@pytest.mark.parametrize(
    "name", ["ElasticNetCV", "PoissonRegressorCV", "GammaRegressorCV", "TweedieRegressorCV"]
)
def test_a_ridge_search_reaches_a_good_fit(name):
    model = getattr(estimators, name)(l1_ratio=0).fit(X, y)
    assert model.score(X, y) > 0.45
    assert name != "ElasticNetCV" or model.score(X, y) == pytest.approx(0.51, abs=0.01)


def test_so_does_that_of_a_cox_model():
    outcomes = np.c_[y, np.ones(len(y))]
    assert estimators.CoxRegressorCV(l1_ratio=0).fit(X, outcomes).score(X, outcomes) > 0.74


@pytest.mark.parametrize("loss", [losses.Squared(y), losses.Poisson(y), losses.Logistic(y > 140)])
def test_a_ridge_path_runs_from_the_null_model_to_the_unpenalised_one(loss):
    found = sw.path(sw.Problem(X, loss, l2=1, intercept=True), tol=1e-10)
    free = sw.solve(sw.Problem(X, loss, intercept=True), tol=1e-10)
    assert np.linalg.norm(found.x[0]) < 0.01 * np.linalg.norm(free.x)
    np.testing.assert_allclose(found.x[-1], free.x, atol=0.01 * np.abs(free.x).max())


def draw(name, rng, rows, cols, noise):
    A = rng.normal(size=(rows, cols)) + rng.normal(size=(rows, 1)) * rng.choice([0, 1])
    z = A[:, :3] @ rng.normal(size=3)
    if name == "Cox":
        return A, losses.Cox(rng.exponential(np.exp(-z / max(noise, 0.3))), rng.random(rows) < 0.8)
    target = {
        "Squared": z + noise * rng.normal(size=rows),
        "Logistic": z + noise * rng.logistic(size=rows) > np.median(z),
        "Multinomial": np.argmax(
            np.c_[z - z.mean(), z.mean() - z, 0 * z] + (0.5 + noise) * rng.gumbel(size=(rows, 3)),
            axis=1,
        ),
        "Poisson": rng.poisson(np.exp(z / 2) / noise),
        "Gamma": rng.gamma(1 / noise, np.exp(z / 2)),
    }[name]
    return A, getattr(losses, name)(
        target * 10.0 ** rng.integers(-6, 7) if name in ("Squared", "Gamma") else target
    )


@given(
    st.sampled_from(["Squared", "Logistic", "Multinomial", "Poisson", "Gamma", "Cox"]),
    st.sampled_from([0, 0.01, 0.5, 1]),
    st.sampled_from([(120, 5), (120, 25), (50, 70)]),
    st.sampled_from([1e-3, 0.3, 2]),
    st.sampled_from(["1", "1e-6", "1e6", "mixed"]),
    st.integers(0, 10**6),
)
@example("Logistic", 0.01, (50, 70), 1e-3, "mixed", 1)  # the null model wins
@example("Poisson", 0, (120, 25), 0.3, "mixed", 617)  # a second valley
@settings(max_examples=60, deadline=None)
def test_no_much_longer_grid_finds_a_clearly_better_score(name, ratio, shape, noise, units, seed):
    rng = np.random.default_rng(seed)
    A, loss = draw(name, rng, *shape, noise)
    A = A * (10 ** rng.uniform(-6, 6, shape[1]) if units == "mixed" else float(units))
    problem = sw.Problem(A, loss, l1=ratio, l2=1 - ratio, intercept=name != "Cox")
    with warnings.catch_warnings(action="ignore", category=sw.ConvergenceWarning):
        found = sw.cross_validate(problem, cv=4)
        alphas = np.geomspace(1e3 * found.alphas[0], 1e-5 * found.alphas[-1], 80)
        longer = sw.cross_validate(problem, alphas, cv=4, max_iter=50)
    best, null = longer.mean[longer.best], longer.mean[0]
    # Clearly is by a standard error, a hundredth of what the model gains, and in three digits.
    allowed = max(longer.standard_error[longer.best], 0.01 * (best - null), 1e-3 * abs(best))
    assert found.mean[found.best] >= best - allowed


def test_a_grid_grows_while_its_end_is_winning():
    exact = X @ np.arange(10.0) + 1e-6 * np.sin(np.arange(len(X)))
    model = estimators.LassoCV().fit(X, exact)
    assert len(model.alphas_) == len(model.mse_path_) > 100
    assert 1 - model.score(X, exact) < 1e-7
    assert len(estimators.LassoCV().fit(X, y).alphas_) == 100


def test_a_search_says_that_it_ended_well_past_the_best():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(100, 300))
    problem = sw.Problem(A, losses.Logistic(A[:, 0] + rng.normal(size=100) > 0), l1=1)
    found, whole = sw.cross_validate(problem), sw.path(problem).alphas
    assert f"ended after {len(found.alphas)} of 100" in found.message
    assert found.alpha == pytest.approx(sw.cross_validate(problem, whole).alpha)


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (lambda: estimators.LassoCV(alphas=[2, 1]).fit(X, y), "least alpha of the grid, 1;"),
        (lambda: estimators.RidgeCV([1, 10]).fit(X, y), "least alpha of the grid, 1;"),
        (lambda: estimators.RidgeCV([1, 10], cv=3).fit(X, y), "least alpha of the grid, 1;"),
        (
            lambda: estimators.RidgeCV().fit(X[:20] * 100, y[20:40]),
            "largest alpha of the grid, 10;",
        ),
        (
            lambda: estimators.LogisticRegressionCV(scoring="neg_log_loss").fit(X / 100, y > 140),
            "largest C of the grid, 1e",
        ),
        (lambda: sw.cross_validate(sw.Problem(X, losses.Squared(y), l2=1), [1e-2, 1e-3]), "least"),
    ],
)
def test_a_given_grid_warns_of_an_open_end(search, message):
    with pytest.warns(sw.ConvergenceWarning, match=f"still improving at the {message}"):
        search()


def test_an_end_is_not_open_where_the_curve_is_flat():
    noise = np.random.default_rng(3).normal(size=len(y))
    assert estimators.LassoCV(alphas=[10, 1e-4]).fit(X, noise).alpha_ == 10
    assert estimators.LassoCV(alphas=[1, 1e-7, 1e-8]).fit(X, y).alpha_ < 1
    assert estimators.LassoCV(alphas=[1, 0]).fit(X, y).alpha_ == 0
