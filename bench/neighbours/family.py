"""What the hunt compares."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Call = Callable[..., Any]  # takes the solver's options, and returns a result or a path


@dataclass(frozen=True)
class Neighbour:
    """A small change to a problem. `size` is by how much it may change the time, either way."""

    call: Call
    size: float = 1


@dataclass(frozen=True)
class Family:
    """A problem in words, the call that solves it, and its neighbours by name."""

    description: str
    call: Call
    neighbours: dict[str, Neighbour] = field(default_factory=dict)


def pick(rng: np.random.Generator, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def between(rng: np.random.Generator, least: float, most: float) -> int:
    """Evenly in logarithms."""
    return round(least * (most / least) ** rng.random())


def correlated(rng: np.random.Generator, rows: int, cols: int) -> np.ndarray:
    """Columns that share a few factors, in Fortran order."""
    shared = rng.standard_normal((rows, 5)) @ rng.standard_normal((5, cols))
    return np.asfortranarray(rng.standard_normal((rows, cols)) + pick(rng, 0, 0.3, 1) * shared)
