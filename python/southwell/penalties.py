"""Concave penalties for `Problem` and the estimators, and penalties and sets for `minimize`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import ArrayLike

from ._checks import as_number
from ._engine import engine
from ._storage import Stored
from ._typing import Floats

__all__ = ["MCP", "SCAD", "Ball", "GroupNorm", "Separable", "Simplex"]


@dataclass(frozen=True)
class MCP(Stored):
    """The minimax concave penalty (Zhang 2010), to take the place of each l1 |x|.

    Its slope falls from l1 at 0 to nothing at |x| = gamma l1, so large effects are not shrunk.

    Attributes:
        gamma: Above 1. The larger, the nearer to the lasso. It is meant for standardised columns.
    """

    gamma: float = 3.0

    def __post_init__(self) -> None:
        self._native()

    def _native(self) -> Any:
        return engine.Concave.mcp(as_number(self.gamma, "gamma"))


@dataclass(frozen=True)
class SCAD(Stored):
    """Smoothly clipped absolute deviation (Fan and Li 2001), to take the place of each l1 |x|.

    Its slope is l1 up to |x| = l1, and then falls to nothing at |x| = gamma l1.

    Attributes:
        gamma: Above 2. The larger, the nearer to the lasso. It is meant for standardised columns.
    """

    gamma: float = 3.7

    def __post_init__(self) -> None:
        self._native()

    def _native(self) -> Any:
        return engine.Concave.scad(as_number(self.gamma, "gamma"))


@dataclass(frozen=True)
class GroupNorm:
    """weight times the Euclidean norm of x[indices].

    Attributes:
        indices: The coordinates of the group. No two terms may share one.
        weight: At least 0.
    """

    indices: Sequence[int]
    weight: float = 1.0


@dataclass(frozen=True)
class Ball:
    """Keeps x[indices] within a Euclidean ball.

    Attributes:
        indices: The coordinates of the group. No two terms may share one.
        radius: The greatest distance from `center`.
        center: One number per index. None is the origin.
    """

    indices: Sequence[int]
    radius: float = 1.0
    center: ArrayLike | None = None


@dataclass(frozen=True)
class Simplex:
    """Keeps x[indices] at least 0, with the sum `total`.

    Attributes:
        indices: The coordinates of the group. No two terms may share one.
        total: What they must sum to.
    """

    indices: Sequence[int]
    total: float = 1.0


class Separable(Protocol):
    """What `minimize` needs of your own convex penalty sum_j p_j(x_j)."""

    def value(self, x: Floats, /) -> ArrayLike:
        """Each p_j(x_j), not their sum; inf outside its domain.

        Args:
            x: The whole point.
        """

    def prox(self, v: Floats, step: Floats, /) -> ArrayLike:
        """Each minimiser over y of (y - v_j)^2 / 2 + step_j p_j(y).

        Args:
            v: The whole vector to which the proximal operator is applied.
            step: A step length for each coordinate.
        """
