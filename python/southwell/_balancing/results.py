"""What the balancing methods return."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._result import Result


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BalanceResult(Result):
    """A balanced table.

    Attributes:
        x: The table, of the same kind as the one given.
        log_scalings: One array for each margin, shaped or labelled like its target.
        violation: The l1 error of all the margins over the total.
    """

    x: Any
    log_scalings: tuple[Any, ...]
    violation: float

    @property
    def scalings(self) -> tuple[Any, ...]:
        """The factors by which the entries were multiplied. Unlike the logs, they can overflow."""
        with np.errstate(over="ignore"):
            return tuple(np.exp(logs) for logs in self.log_scalings)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TransportResult(BalanceResult):
    """A transport plan `x`, equal to exp(log_scalings[0][i] + log_scalings[1][j] - cost / reg).

    Attributes:
        transport_cost: The sum of x times the cost, without the entropy term.
        reg: The weight of the entropy, by which a warm start is converted. NaN if it is unknown.
    """

    transport_cost: float
    reg: float = math.nan


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RakeResult(Result):
    """Survey weights.

    Attributes:
        x: The weights: a Series with the frame's index for pandas, otherwise an array.
        factors: {variable: {category: factor}}, or for a numeric column the factor for one unit of
            it. In raking, a weight is its base weight times its factors, clipped to the bounds.
        violation: The l1 error of all the margins over the total.
        worst_miss: The largest error of any one target, relative to it. NaN if it is unknown.
        worst_target: Which target that is.
    """

    x: Any
    factors: dict[Any, Any]
    violation: float
    worst_miss: float = math.nan
    worst_target: str = ""

    @property
    def design_effect(self) -> float:
        """Kish's factor by which unequal weights inflate a variance."""
        weights = np.asarray(self.x)
        return float(len(weights) * np.sum((weights / weights.sum()) ** 2))

    def _summary(self) -> dict[str, str]:
        weights, general = np.asarray(self.x), super()._summary()
        lines = {"status": general["status"]}
        if weights.sum() > 0:
            lines["weights"] = (
                f"{len(weights)}, from {weights.min():.4g} to {weights.max():.4g}, "
                f"with a sum of {weights.sum():.7g}"
            )
            effective = len(weights) / self.design_effect
            lines["design effect"] = f"{self.design_effect:.4g} (effective size {effective:.1f})"
        if self.worst_target:
            lines["worst miss"] = f"{self.worst_miss:.2g} of the target for {self.worst_target}"
        return lines | {"gap": general["gap"], "message": self.message}
