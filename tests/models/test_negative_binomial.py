"""The negative binomial model against R's MASS, statsmodels and its definition."""

import dask.array as da
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import southwell as sw
from southwell.estimators import (
    NegativeBinomialRegressor,
    NegativeBinomialRegressorCV,
    PoissonRegressor,
)


def draw():
    rng = np.random.default_rng(3)
    X = rng.normal(size=(300, 2))
    return X, rng.negative_binomial(1.5, 1.5 / (1.5 + np.exp(1 + X @ [0.5, -0.3])))


def test_theta_and_errors_agree_with_glm_nb():
    X, y = draw()
    model = NegativeBinomialRegressor(alpha=0, tol=1e-10).fit(X, y)
    table = model.summary(X, y)
    assert model.theta_ == pytest.approx(1.5194944604, rel=1e-7)
    np.testing.assert_allclose(table["coef"], [0.90959744236, 0.47701246299, -0.20797857536], 1e-7)
    np.testing.assert_allclose(table["std_error"], [0.0611724426, 0.0607233068, 0.0623719009], 1e-6)


@pytest.mark.parametrize("theta", [1e-3, 2.0, 1e4])
def test_a_given_theta_agrees_with_statsmodels(theta):
    X, y = draw()
    w, offset = 1 + np.arange(300) % 3, np.cos(np.arange(300))
    family = sm.families.NegativeBinomial(alpha=1 / theta)
    theirs = sm.GLM(y, sm.add_constant(X), family, offset=offset, freq_weights=w).fit(tol=1e-13)
    model = NegativeBinomialRegressor(theta=theta, alpha=0, tol=1e-11).fit(X, y, w, offset=offset)
    np.testing.assert_allclose([model.intercept_, *model.coef_], theirs.params, rtol=1e-5)
    assert model.result_.objective == pytest.approx(theirs.deviance / 2 / w.sum(), rel=1e-9)
    chunked = NegativeBinomialRegressor(theta=theta, alpha=0)
    chunked.fit(da.from_array(X, (100, 2)), y, w, offset=offset)
    assert abs(chunked.result_.objective - model.result_.objective) <= chunked.dual_gap_ + 1e-12


def test_an_estimated_theta_is_the_likeliest_under_a_penalty():
    X, y = draw()
    model = NegativeBinomialRegressor(alpha=0.1, l1_ratio=1).fit(X, y)
    thetas = model.theta_ * np.array([[0.999], [1], [1.001]])
    likelihoods = stats.nbinom.logpmf(y, thetas, thetas / (thetas + model.predict(X))).sum(axis=1)
    assert likelihoods.argmax() == 1


def test_it_tends_to_the_poisson_model():
    X, y = draw()
    poisson = PoissonRegressor(alpha=0.01, tol=1e-12).fit(X, y)
    limit = NegativeBinomialRegressor(theta=1e15, alpha=0.01, tol=1e-12).fit(X, y)
    assert limit.result_.objective == pytest.approx(poisson.result_.objective, rel=1e-11)
    assert NegativeBinomialRegressor().fit(X, 3 + (y > 2)).theta_ == np.inf


def test_cross_validation_finds_the_signal_and_theta():
    X, y = draw()
    X = np.c_[X, np.random.default_rng(0).normal(size=(300, 30))]
    model = NegativeBinomialRegressorCV(alphas=20).fit(X, y)
    assert abs(model.coef_).argsort()[-1] == 0 and 1.2 < model.theta_ < 1.9
    assert model.deviance_path_.shape == (20, 5) and 0.1 < model.score(X, y) < 0.4


def test_predictions_that_overflow_exp():
    problem = sw.Problem(np.eye(4), sw.losses.NegativeBinomial([0, 0, 5, 5], theta=2), l2=1e-9)
    z, y = np.array([2000.0, -2000, 2000, -2000]), np.array([0, 0, 5, 5])
    rows = (y + 2) * (np.logaddexp(z, np.log(2)) - np.log(y + 2)) + y * (np.log(5) - z)
    assert sw.certify(problem, z).objective == pytest.approx(rows.mean() + 1e-9 * z @ z / 2)


@pytest.mark.parametrize("theta", [0, -1, np.inf, np.nan])
def test_theta_must_be_positive_and_finite(theta):
    with pytest.raises(ValueError, match="theta is"):
        sw.losses.NegativeBinomial([1, 2], theta=theta)
