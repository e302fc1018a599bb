"""Several quantiles, bounds and masses of ties."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import engel

import southwell as sw
from southwell.estimators import QuantileRegressor


def test_engel_curves_agree_with_quantreg():
    data = engel.load_pandas().data
    fits = sw.lad(data[["income"]], data.foodexp, [0.75, 0.1, 0.5], intercept=True)
    # R: coef(rq(foodexp ~ income, c(.75, .1, .5), engel))
    expected = [(62.396586, 0.6440141), (110.141574, 0.4017658), (81.482247, 0.5601806)]
    np.testing.assert_allclose([(f.intercept, f.x[0]) for f in fits], expected, rtol=1e-6)


@pytest.mark.parametrize("ties", [0, 0.8])
def test_tall_data_give_the_same_fits_together_and_apart(ties):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((40_000, 3))
    b = np.exp(A[:, 0] / 3 + rng.standard_normal(len(A))) * (rng.random(len(A)) >= ties)
    quantiles, settings = [0.9, 0.79, 0.8, 0.81, 0.8], {"bounds": (None, [0.2, 1, 1])}
    for q, fit in zip(quantiles, sw.lad(A, b, quantiles, 0, True, **settings), strict=True):
        alone = sw.lad(A, b, q, 0, True, **settings)
        assert fit.objective == pytest.approx(alone.objective, abs=fit.gap + alone.gap + 1e-12)
        assert fit.x[0] <= 0.2


def test_the_estimator_takes_labelled_bounds():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((300, 2)), columns=["up", "down"])
    y = X.up - X.down + rng.laplace(size=300)
    model = QuantileRegressor(alpha=0, bounds=({"down": 0, "up": -5}, None)).fit(X, y)
    assert model.coef_[1] == 0
    assert model.coef_[0] == pytest.approx(QuantileRegressor(alpha=0).fit(X[["up"]], y).coef_[0])
    assert "bound" in model.summary(X, y).loc["down", "note"]


def test_bad_input():
    A, b = np.eye(3), np.ones(3)
    for words, settings in [
        ("quantile is 1", {"quantile": [0.5, 1]}),
        ("quantile is empty", {"quantile": []}),
        ("above its upper bound", {"bounds": (1, 0)}),
    ]:
        with pytest.raises(ValueError, match=words):
            sw.lad(A, b, **settings)


@pytest.mark.parametrize("rows", [200, 30_000])
def test_bounded_levels_beside_an_intercept_stay_moderate(rows):
    rng = np.random.default_rng(0)
    levels = rng.integers(4, size=rows)
    A, b = np.eye(4)[levels], levels + rng.standard_normal(rows)
    bounded, free = (sw.lad(A, b, 0.2, 0, True, bounds=box) for box in ((0, None), None))
    assert bounded.objective == pytest.approx(free.objective)
    assert 0 <= bounded.x.min() < bounded.x.max() < 20


@pytest.mark.parametrize("bounds", [(0, 0.5), (None, 0.5)])
def test_a_bound_that_the_first_slopes_prove(bounds):
    A = np.tile([0.0, 1, 2], 1000)[:, None]
    result = sw.lad(A, A[:, 0], bounds=bounds)
    assert result.success and result.x == [0.5]


@pytest.mark.parametrize("huge", [1e20, 1e50, np.finfo(float).max])
def test_a_huge_bound_acts_as_none(huge):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(200, 3))
    b = A @ [1, -2, 3] + rng.normal(size=200)
    for given, meant in (((0, huge), (0, None)), ((-huge, huge), None)):
        np.testing.assert_allclose(sw.lad(A, b, bounds=given).x, sw.lad(A, b, bounds=meant).x)


@pytest.mark.parametrize("spread", [4, 8])
def test_very_uneven_weights(spread):
    rng = np.random.default_rng(14)
    A = rng.normal(size=(30_000, 4))
    b, weights = A.sum(1) + rng.standard_t(2, len(A)), rng.lognormal(0, spread, len(A))
    result = sw.lad(A, b, 0.001, intercept=True, sample_weight=weights)
    assert result.success and result.n_iter < 500


def test_an_exact_fit_by_terms_that_the_bounds_force():
    A, bounds = [[1.0, -1, 1], [0, -2, 1]], ([-1, 0.25, 0.25], 0.25)
    result = sw.lad(A, [0, -1.3], sample_weight=[1, 0], bounds=bounds)
    assert result.success and result.objective == 0
