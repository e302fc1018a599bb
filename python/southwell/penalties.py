"""Penalties and sets for the `penalty` argument of `minimize`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from ._checks import Floats

__all__ = ["Ball", "GroupNorm", "Separable", "Simplex"]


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
