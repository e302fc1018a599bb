"""A row without weight changes nothing, even where its mean overflows."""

import numpy as np
import pandas as pd
import pytest

from southwell import estimators

RNG = np.random.default_rng(0)
PLAIN = RNG.normal(size=(300, 5))
Y = 1 + RNG.poisson(3 * np.exp(0.5 * PLAIN[:, 0]) * RNG.gamma(2, 0.5, 300))
WEIGHTS = np.arange(300) > 0
CODED = np.vstack([[9999, 0, 0, 0, 0], PLAIN[1:]])


@pytest.mark.parametrize("family", ["Poisson", "Gamma", "NegativeBinomial"])
def test_fits_scores_and_errors(family):
    kind = getattr(estimators, f"{family}Regressor")
    plain, coded = (kind(alpha=0, tol=1e-12).fit(X, Y, WEIGHTS) for X in (PLAIN, CODED))
    assert coded.score(CODED, Y, WEIGHTS) == pytest.approx(plain.score(PLAIN, Y, WEIGHTS))
    pd.testing.assert_frame_equal(
        coded.summary(CODED, Y, WEIGHTS), plain.summary(PLAIN, Y, WEIGHTS)
    )


@pytest.mark.parametrize("family", ["Poisson", "Gamma", "NegativeBinomial"])
def test_cross_validation(family):
    kind = getattr(estimators, f"{family}RegressorCV")
    plain, coded = (kind(alphas=10, tol=1e-10).fit(X, Y, WEIGHTS) for X in (PLAIN, CODED))
    np.testing.assert_allclose(coded.cv_scores_, plain.cv_scores_, rtol=1e-5)
