"""f plus l1 and bounds: the objective of the reference descent methods.

Each of them is a generator that yields x after every step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Floats


@dataclass(frozen=True)
class Composite:
    smooth: Callable[[Floats], float]
    gradient: Callable[[Floats], Floats]
    diagonal: Callable[[Floats], Floats]
    l1: Floats
    lower: Floats
    upper: Floats

    def penalty(self, x: Floats) -> float:
        return float(self.l1 @ np.abs(x))

    def value(self, x: Floats) -> float:
        return self.smooth(x) + self.penalty(x)

    def target(self, x: Floats, curvature: Floats | float) -> Floats:
        """x + d for the d that minimises <g, d> + sum curvature d^2 / 2 + P(x + d)."""
        v = x - self.gradient(x) / curvature
        shrunk = np.sign(v) * np.maximum(np.abs(v) - self.l1 / curvature, 0)
        return np.asarray(np.clip(shrunk, self.lower, self.upper))

    def direction(self, x: Floats, curvature: Floats | float, block: list[int]) -> Floats:
        d = np.zeros_like(x)
        d[block] = (self.target(x, curvature) - x)[block]
        return np.where(np.abs(d) > 1e-15, d, 0)

    def linear_change(self, x: Floats, d: Floats) -> float:
        return float(self.gradient(x) @ d + self.l1 @ (np.abs(x + d) - np.abs(x)))

    def armijo(
        self, x: Floats, d: Floats, predicted: float, sigma: float, beta: float, step: float = 1.0
    ) -> float:
        while step > 1e-30 and self.value(x + step * d) > self.value(x) + sigma * step * predicted:
            step *= beta
        return step

    def line_minimum(self, x: Floats, d: Floats, low: float, high: float) -> float:
        """The t that minimises a convex F(x + t d), by bisection on its slope."""
        for _ in range(56):
            t = (low + high) / 2
            y = x + t * d
            rising = (self.gradient(y) + self.l1 * np.sign(y)) @ d > 0
            low, high = (low, t) if rising else (t, high)
        return t

    def relax(self, before: Floats, after: Floats, omega: float) -> Floats:
        """Keeps the zeros and bounds that were reached, and is never worse than `before`."""
        at_bound = np.minimum(after - self.lower, self.upper - after) < 1e-15
        keep = at_bound | ((after == 0) & (self.l1 > 0))
        mixed = np.clip(before + omega * (after - before), self.lower, self.upper)
        relaxed = np.where(keep, after, mixed)
        return relaxed if self.value(relaxed) < self.value(before) else after
