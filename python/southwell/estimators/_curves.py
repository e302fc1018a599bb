"""Survival curves in the form that scikit-survival's metrics and plots take."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._frames.arrays import as_array
from .._typing import Array, Floats


@dataclass(frozen=True, eq=False)
class StepFunction:
    """It is y[k] from x[k] on, and `first` before x[0]."""

    x: Floats
    y: Floats
    first: float

    @property
    def domain(self) -> tuple[float, float]:
        return min(0.0, self.x[0]), self.x[-1]

    def __call__(self, times: ArrayLike) -> Floats:
        places = self.x.searchsorted(as_array(times, "times"), side="right")
        return np.append(self.first, self.y)[places]


def curves(times: Floats, table: Floats, first: float) -> Array:
    """One for each row of the table."""
    return np.fromiter((StepFunction(times, row, first) for row in table), object, len(table))
