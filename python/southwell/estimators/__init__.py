"""Estimators with scikit-learn's names, parameters and objectives, and a certificate in `result_`.

The linear models add `penalty_weights`, `bounds`, `standardize`, `categorical_features`, an
`offset` and a `summary`, and their `tol` bounds the duality gap relative to the objective.
"""

from .._storage import publish as _publish
from ._audit import audit
from ._cox import CoxRegressor, CoxRegressorCV
from ._glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._glm_cv import GammaRegressorCV, PoissonRegressorCV, TweedieRegressorCV
from ._huber import HuberRegressor
from ._least_squares import ElasticNet, GroupLasso, Lasso
from ._logistic import LogisticRegression
from ._logistic_cv import LogisticRegressionCV
from ._multi_task import (
    MultiTaskElasticNet,
    MultiTaskElasticNetCV,
    MultiTaskLasso,
    MultiTaskLassoCV,
)
from ._negative_binomial import NegativeBinomialRegressor, NegativeBinomialRegressorCV
from ._nmf import NMF
from ._paths import enet_path, l1_min_c, lasso_path
from ._quantile import QuantileRegressor
from ._regression_cv import ElasticNetCV, GroupLassoCV, LassoCV
from ._ridge import LinearRegression, Ridge, RidgeClassifier
from ._ridge_cv import RidgeClassifierCV, RidgeCV
from ._svm import LinearSVC

__all__ = [
    "NMF",
    "CoxRegressor",
    "CoxRegressorCV",
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "GammaRegressorCV",
    "GroupLasso",
    "GroupLassoCV",
    "HuberRegressor",
    "Lasso",
    "LassoCV",
    "LinearRegression",
    "LinearSVC",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "NegativeBinomialRegressor",
    "NegativeBinomialRegressorCV",
    "PoissonRegressor",
    "PoissonRegressorCV",
    "QuantileRegressor",
    "Ridge",
    "RidgeCV",
    "RidgeClassifier",
    "RidgeClassifierCV",
    "TweedieRegressor",
    "TweedieRegressorCV",
    "audit",
    "enet_path",
    "l1_min_c",
    "lasso_path",
]

_publish(globals())
