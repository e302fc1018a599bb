"""With the same folds, the curves and both choices are those of cv.glmnet."""

import json

import numpy as np
import pytest

import southwell as sw
from searches.glmnet_cases import ALPHAS, CASES, STORED, draw

SCORERS = {
    "mse": "neg_mean_squared_error",
    "mae": "neg_mean_absolute_error",
    "auc": "roc_auc",
    "class": "accuracy",
    "C": "concordance",
}


@pytest.mark.parametrize(("family", "measure"), CASES)
def test_curves_and_choices(family, measure):
    X, y, events, weights, folds = draw(family)
    if family == "cox":
        loss = sw.losses.Cox(y, events, weights, ties="breslow")
    else:
        name = {"gaussian": "Squared", "binomial": "Logistic"}.get(family, family.capitalize())
        loss = getattr(sw.losses, name)(y, weights)
    problem = sw.Problem(X, loss, l1=1, intercept=family != "cox", standardize=True)
    found = sw.cross_validate(problem, ALPHAS, cv=folds, scoring=SCORERS.get(measure), tol=1e-10)
    expected = json.loads(STORED.read_text())[f"{family} {measure}"]
    assert [found.best, found.best_1se] == expected["choices"]
    # glmnet gives the Cox deviance for each event, and we for each row.
    unit = events.mean() if (family, measure) == ("cox", "deviance") else 1
    mean = 1 - found.mean if measure == "class" else np.abs(found.mean) / unit
    np.testing.assert_allclose(mean, expected["mean"], rtol=1e-5)
    np.testing.assert_allclose(found.standard_error / unit, expected["error"], rtol=1e-4, atol=1e-9)
