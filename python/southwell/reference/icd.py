"""Inexact coordinate descent (Hua and Yamashita)."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._typing import Floats
from ..methods import ICD
from .composite import Composite


def iterates(F: Composite, x: Floats, settings: ICD) -> Iterator[Floats]:
    order = settings.order or range(len(x))
    for count, j in enumerate(itertools.cycle(order)):
        y = _solve_inexactly(F, x, j, count // len(order), settings)
        for point in (F.lower[j], np.clip(0, F.lower[j], F.upper[j]), F.upper[j]):
            if settings.compare and np.isfinite(point):
                y = min(y, np.where(np.arange(len(x)) == j, point, y), key=F.value)
        x = F.relax(x, y, settings.omega)
        yield x


def _solve_inexactly(F: Composite, x: Floats, j: int, passes: int, s: ICD) -> Floats:
    y, curvature = x, 1.0
    for _ in range(s.max_inner):
        d = F.direction(y, F.diagonal(y) if s.scaling == "newton" else curvature, [j])
        if not d.any():
            break
        last, y = y, y + F.armijo(y, d, F.linear_change(y, d), s.sigma, s.beta) * d
        if s.scaling == "secant":
            curvature = (F.gradient(y) - F.gradient(last))[j] / (y - last)[j]
        accuracy = min(s.delta / passes if passes else np.inf, s.decay**passes * abs(y - x)[j])
        if is_nearly_optimal(F, y, j, max(s.floor, accuracy)):
            break
    return y


def is_nearly_optimal(F: Composite, point: Floats, j: int, eps: float) -> bool:
    """The five cases of Definition 2.7, for a box that holds 0."""
    x, g, l1 = point[j], F.gradient(point)[j], F.l1[j]
    return bool(
        (g - l1 >= -eps and abs(x - F.lower[j]) <= eps)
        or (abs(g - l1) <= eps and x <= eps)
        or (abs(g) <= l1 + eps and abs(x) <= eps)
        or (abs(g + l1) <= eps and x >= -eps)
        or (g + l1 <= eps and abs(x - F.upper[j]) <= eps)
    )
