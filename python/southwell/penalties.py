"""Penalties and sets for the `penalty` argument of `minimize`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from ._checks import Floats

__all__ = ["Ball", "GroupNorm", "Separable", "Simplex"]


@dataclass(frozen=True)
class GroupNorm:
    """weight times the Euclidean norm of x[indices]."""

    indices: Sequence[int]
    weight: float = 1.0


@dataclass(frozen=True)
class Ball:
    """Keeps x[indices] within `radius` of `center`, which is the origin unless given."""

    indices: Sequence[int]
    radius: float = 1.0
    center: ArrayLike | None = None


@dataclass(frozen=True)
class Simplex:
    """Keeps x[indices] at least 0, with the sum `total`."""

    indices: Sequence[int]
    total: float = 1.0


class Separable(Protocol):
    """What `minimize` needs of your own convex penalty sum_j p_j(x_j)."""

    def value(self, x: Floats, /) -> ArrayLike:
        """Each p_j(x_j), not their sum; inf outside its domain."""

    def prox(self, v: Floats, step: Floats, /) -> ArrayLike:
        """Each minimiser over y of (y - v_j)^2 / 2 + step_j p_j(y)."""
