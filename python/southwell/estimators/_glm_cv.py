"""Generalised linear models that choose their penalty by cross-validation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._typing import Array, ColumnLabels, Floats
from ..penalties import MCP, SCAD
from ._glm import TweedieFamily
from ._glossary import documented_glm_search
from ._parameters import with_parameters
from ._regression_cv import RegressorSearch


class TweedieSearch(RegressorSearch, TweedieFamily):
    def _deviances(self, y: Array, z: Array) -> Any:
        power, has_log_link = self._family()
        if not has_log_link:
            return (y - z) ** 2
        if power == 1:
            return 2 * special.kl_div(y, np.exp(z))
        if power == 2:
            return 2 * (np.expm1(np.log(y) - z) + z - np.log(y))
        a, b = 2 - power, 1 - power
        return 2 * (np.maximum(y, 0) ** a / (a * b) - y * np.exp(b * z) / b + np.exp(a * z) / a)

    def _keep_deviances(self, table: Floats) -> None:
        self.deviance_path_ = table


@documented_glm_search
@with_parameters
class PoissonRegressorCV(TweedieSearch):
    """`PoissonRegressor` with its penalty, by default the lasso, chosen by cross-validation."""

    power = 1.0

    l1_ratio: float | ArrayLike = 1.0
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None


@documented_glm_search
@with_parameters
class GammaRegressorCV(TweedieSearch):
    """`GammaRegressor` with its penalty, by default the lasso, chosen by cross-validation."""

    power = 2.0

    l1_ratio: float | ArrayLike = 1.0
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None


@documented_glm_search
@with_parameters
class TweedieRegressorCV(TweedieSearch):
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
