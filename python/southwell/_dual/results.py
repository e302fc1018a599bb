"""What the dual methods return."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Floats, as_choice
from .._engine import engine
from .._result import Result, result_fields


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ConstrainedResult(Result):
    """An answer with multipliers y, z and z_box such that grad f(x) + A'y + G'z + z_box = 0.

    If the status is "infeasible" they instead combine the constraints into one that cannot hold.

    Attributes:
        y: One for each row of A.
        z: One for each row of G, at least 0.
        z_box: One for each variable: negative at a lower bound, positive at an upper one. Empty
            for a problem that takes no bounds.
        violation: The most by which a row of A or G is missed.
    """

    y: Floats
    z: Floats
    z_box: Floats
    violation: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LCPResult(Result):
    """A complementary pair.

    Attributes:
        w: M x + q, with exact zeros where x > 0. If the status is "infeasible", a vector r >= 0
            with M r = 0 and <q, r> < 0, which proves it.
    """

    w: Floats


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BalanceResult(Result):
    """A balanced table `x`, of the same kind as the one given.

    Attributes:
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
    """Survey weights `x`: a Series with the frame's index for pandas, otherwise an array.

    Attributes:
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


def dual_fields(native: Any) -> dict[str, Any]:
    """`result_fields` without a copy of x."""
    x = native.take_x()
    return {**result_fields(native), "x": x}


def as_method(method: Any, *classical: str) -> Any:
    """The plain method is "cd", or its classical name."""
    plain = as_choice(method, "method", ("auto", "cd", *classical)) != "auto"
    return engine.DualMethod.cyclic if plain else engine.DualMethod.automatic
