"""The dual coordinate methods of Luo and Tseng (1992, section 5).

Constraints are C x <= d, of which the first `equalities` hold with equality. Each function yields
its state after every cycle, for ever.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from .._typing import Floats

Cycles = Iterator[tuple[Floats, Floats]]


def hildreth(P: Floats, q: Floats, C: Floats, d: Floats, equalities: int = 0) -> Cycles:
    """Minimises x'Px / 2 + <q, x>. Yields x and the multipliers."""
    responses = np.linalg.solve(P, C.T).T
    x, p = np.linalg.solve(P, -q).astype(np.float64), np.zeros(len(d))
    while True:
        for j, response in enumerate(responses):
            step = (C[j] @ x - d[j]) / (C[j] @ response)
            step = step if j < equalities else max(step, -p[j])
            p[j] += step
            x = x - step * response
        yield x, p.copy()


def max_entropy(prior: Floats, C: Floats, d: Floats, equalities: int = 0) -> Cycles:
    """Minimises sum x log(x / prior). Yields x and the multipliers."""
    return _cycles(lambda z: prior * np.exp(-1 - z), C, d, equalities, np.zeros(len(d)))


def analytic_center(
    weights: Floats, C: Floats, d: Floats, start: Floats, equalities: int = 0
) -> Cycles:
    """Minimises -sum weights log x from multipliers with C'start > 0. Yields x and multipliers."""
    return _cycles(lambda z: weights / np.where(z > 0, z, np.nan), C, d, equalities, start.copy())


def kruithof(table: Floats, margins: Mapping[tuple[int, ...], Floats]) -> Iterator[Floats]:
    """Scales to each margin in turn, whose axes must rise. Yields the table after every margin."""
    while True:
        for axes, target in margins.items():
            others = tuple(axis for axis in range(table.ndim) if axis not in axes)
            sums = table.sum(axis=others, keepdims=True)
            table = table * target.reshape(sums.shape) / np.where(sums > 0, sums, 1)
            yield table


def _cycles(
    primal: Callable[[Floats], Floats], C: Floats, d: Floats, equalities: int, p: Floats
) -> Cycles:
    """`primal` maps C'p to x, and gives NaN outside the domain of the dual."""
    while True:
        for j in range(len(d)):
            step = _root(primal, C.T @ p, C[j], d[j], -np.inf if j < equalities else -p[j])
            p[j] += step
        yield primal(C.T @ p), p.copy()


def _root(
    primal: Callable[[Floats], Floats], z: Floats, row: Floats, limit: float, least: float
) -> float:
    """The step, at least `least`, after which the constraint is tight. Its slack rises with it."""

    def has_slack(step: float) -> bool:
        slack = limit - row @ primal(z + step * row)
        return bool(step > 0 if np.isnan(slack) else slack > 0)

    low, high = max(-1.0, least), 1.0
    while not has_slack(high):
        high *= 2
    while has_slack(low):
        if low == least:
            return least
        low = max(2 * low, least)
    for _ in range(70):
        middle = (low + high) / 2
        low, high = (low, middle) if has_slack(middle) else (middle, high)
    return (low + high) / 2
