"""Generalised linear models that choose their penalty by cross-validation."""

from numpy.typing import ArrayLike

from .._typing import ColumnLabels
from ..penalties import MCP, SCAD
from ._glm import TweedieFamily
from ._glossary import documented_glm_search
from ._parameters import with_parameters
from ._regression_cv import RegressorSearch


@documented_glm_search
@with_parameters
class PoissonRegressorCV(RegressorSearch, TweedieFamily):
    """`PoissonRegressor` with its penalty, by default the lasso, chosen by cross-validation."""

    power = 1.0

    l1_ratio: float | ArrayLike = 1.0
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None


@documented_glm_search
@with_parameters
class GammaRegressorCV(RegressorSearch, TweedieFamily):
    """`GammaRegressor` with its penalty, by default the lasso, chosen by cross-validation."""

    power = 2.0

    l1_ratio: float | ArrayLike = 1.0
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None


@documented_glm_search
@with_parameters
class TweedieRegressorCV(RegressorSearch, TweedieFamily):
    """`TweedieRegressor` with its penalty, by default the lasso, chosen by cross-validation.

    Args:
        power: As for `TweedieRegressor`.
        link: As for `TweedieRegressor`.
    """

    power: float = 0.0
    link: str = "auto"
    l1_ratio: float | ArrayLike = 1.0
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None
