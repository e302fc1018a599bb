"""What the balancing methods return."""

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
    """

    transport_cost: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RakeResult(Result):
    """Survey weights.

    Attributes:
        x: The weights: a Series with the frame's index for pandas, otherwise an array.
        factors: {variable: {category: factor}}. A weight is its base weight times the factors of
            its categories, clipped to the bounds.
        violation: The l1 error of all the margins over the total.
    """

    x: Any
    factors: dict[Any, dict[Any, float]]
    violation: float

    @property
    def design_effect(self) -> float:
        """Kish's factor by which unequal weights inflate a variance."""
        weights = np.asarray(self.x)
        return float(len(weights) * np.sum((weights / weights.sum()) ** 2))
