"""Estimators with scikit-learn's names, parameters and objectives, and a certificate in `result_`.

Beside scikit-learn's parameters, the linear models take:

- `penalty_weights`: a factor on the penalty of each feature; 0 leaves it unpenalised.
- `bounds`: (lower, upper) on the coefficients.
- `standardize`: penalise the coefficients of standardised features; `coef_` keeps the units of X.
- `n_threads`: the most threads in a fit. None obeys threadpoolctl, joblib and a container's quota.
- `offset`, in `fit` and `predict`: added to the linear predictor.

`tol` bounds the duality gap relative to the objective. Parameters that only steer scikit-learn's
own solvers are accepted and have no effect.
"""

from .._storage import publish as _publish
from ._glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._least_squares import ElasticNet, GroupLasso, Lasso
from ._logistic import LogisticRegression
from ._logistic_cv import LogisticRegressionCV
from ._nmf import NMF
from ._quantile import QuantileRegressor
from ._regression_cv import ElasticNetCV, LassoCV, PoissonRegressorCV

__all__ = [
    "NMF",
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "LogisticRegression",
    "LogisticRegressionCV",
    "PoissonRegressor",
    "PoissonRegressorCV",
    "QuantileRegressor",
    "TweedieRegressor",
]

_publish(globals())
