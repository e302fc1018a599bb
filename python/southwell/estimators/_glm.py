"""Generalised linear models."""

from typing import Any

import numpy as np
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from .._checks import as_choice, as_number
from .._typing import Array, ColumnLabels, Floats
from ..losses import Loss, Squared, Tweedie
from ..penalties import MCP, SCAD
from ._glossary import documented_regressor
from ._linear import Regressor
from ._parameters import with_parameters


class TweedieFamily(Regressor):
    power: Any
    link = "log"

    def _has_log_link(self) -> bool:
        link = as_choice(self.link, "link", ("auto", "identity", "log"))
        return link == "log" or (link == "auto" and as_number(self.power, "power") > 0)

    def _loss(self, y: Any, weights: Floats | None) -> Loss:
        if self._has_log_link():
            return Tweedie(y, weights, power=self.power)
        if self.power != 0:
            raise ValueError(f"the identity link needs power=0, not {self.power}; use link='log'")
        return Squared(y, weights)

    def _family(self) -> tuple[float, bool]:
        return as_number(self.power, "power"), self._has_log_link()

    def _mean(self, z: Array) -> Array:
        return np.exp(z) if self._has_log_link() else z

    def _explained(self, y: Array, predicted: Array, weights: Floats | None) -> Any:
        return d2_tweedie_score(y, predicted, sample_weight=weights, power=self.power)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = isinstance(self.power, int | float) and self.power >= 1
        return tags


@documented_regressor
@with_parameters
class PoissonRegressor(TweedieFamily):
    """Counts, with a log link. For an exposure t, pass offset=log(t).

    Minimises the mean half deviance + alpha (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2).
    """

    power = 1.0

    alpha: float = 1.0
    l1_ratio: float = 0.0
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None
    warm_start: bool = False
    verbose: int = 0
    solver: str = "lbfgs"


@documented_regressor
@with_parameters
class GammaRegressor(TweedieFamily):
    """Positive amounts, with a log link.

    Minimises the mean half deviance + alpha (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2).
    """

    power = 2.0

    alpha: float = 1.0
    l1_ratio: float = 0.0
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None
    warm_start: bool = False
    verbose: int = 0
    solver: str = "lbfgs"


@documented_regressor
@with_parameters
class TweedieRegressor(TweedieFamily):
    """A variance of mean^power, with the log link or, for power=0, the identity.

    Minimises the mean half deviance + alpha (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2). Under the
    log link that is convex, and has a gap, for 1 <= power <= 2 only.

    Args:
        power: 0 is the normal distribution, 1 Poisson and 2 Gamma. Between 1 and 2, y is a positive
            amount or exactly 0.
        link: "log", or "identity", which needs power=0. "auto" is "log" for a power above 0, and
            otherwise "identity".
    """

    power: float = 0.0
    alpha: float = 1.0
    l1_ratio: float = 0.0
    link: str = "auto"
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None
    warm_start: bool = False
    verbose: int = 0
    solver: str = "lbfgs"
