"""Estimators with scikit-learn's names, parameters and objectives, and a certificate in `result_`.

The linear models add `penalty_weights`, `bounds`, `standardize`, `categorical_features`, an
`offset` and a `summary`, and their `tol` bounds the duality gap relative to the objective.
"""

from .._storage import publish as _publish
from ._glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._glm_cv import GammaRegressorCV, PoissonRegressorCV, TweedieRegressorCV
from ._least_squares import ElasticNet, GroupLasso, Lasso
from ._logistic import LogisticRegression
from ._logistic_cv import LogisticRegressionCV
from ._nmf import NMF
from ._quantile import QuantileRegressor
from ._regression_cv import ElasticNetCV, GroupLassoCV, LassoCV

__all__ = [
    "NMF",
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "GammaRegressorCV",
    "GroupLasso",
    "GroupLassoCV",
    "Lasso",
    "LassoCV",
    "LogisticRegression",
    "LogisticRegressionCV",
    "PoissonRegressor",
    "PoissonRegressorCV",
    "QuantileRegressor",
    "TweedieRegressor",
    "TweedieRegressorCV",
]

_publish(globals())
