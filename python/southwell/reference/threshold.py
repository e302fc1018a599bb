"""Descent splitting with threshold control (Konnov)."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._typing import Floats
from ..methods import Threshold
from .composite import Composite


def iterates(F: Composite, x: Floats, settings: Threshold) -> Iterator[Floats]:
    s = settings
    blocks = [list(block) for block in s.blocks or [[j] for j in range(len(x))]]
    order = s.order or range(len(blocks))
    turns = itertools.cycle(order)
    delta = s.delta or np.inf
    few, many = s.adaptive or (0, len(order))
    while True:
        H, scores = _measure(F, x, blocks, s)
        chosen = []
        if s.rule == "full":
            chosen = list(range(len(blocks)))
        elif s.rule != "threshold":
            chosen = [int(scores.argmax()) if s.rule == "greedy" else next(turns)]
        while not chosen:
            for trial in range(1, len(order) + 1):
                if scores[k := next(turns)] >= delta and k not in chosen:
                    delta /= s.nu if not chosen and trial < few else 1
                    chosen.append(k)
                elif not chosen and trial % (many + 1) == 0:
                    delta *= s.nu
                if len(chosen) == s.blocks_per_step:
                    break
            if not chosen:
                delta = s.nu * (delta if delta < np.inf else scores.max())
                if s.cycle == 2 and F.value(F.target(x, H)) <= F.value(x):
                    break
                while delta > scores.max():
                    delta *= s.nu
        d = F.direction(x, H, [j for k in chosen for j in blocks[k]])
        if not chosen:
            x = F.target(x, H)
        elif d.any():
            x = x + _length(F, x, d, float(H @ d**2), chosen, len(blocks), s) * d
        yield x


def _measure(
    F: Composite, x: Floats, blocks: list[list[int]], s: Threshold
) -> tuple[Floats, Floats]:
    """One over alpha for each coordinate, and the score of each block."""
    if s.alpha is not None:
        curvatures = np.ones(len(blocks)) / np.asarray(s.alpha)
    elif s.lipschitz is not None:
        curvatures = np.ones(len(blocks)) * np.asarray(s.lipschitz)
    else:
        curvatures = np.array([F.diagonal(x)[block].max() for block in blocks])
    H = np.empty_like(x)
    for block, curvature in zip(blocks, curvatures, strict=True):
        H[block] = curvature
    lengths = np.array([np.linalg.norm(F.direction(x, H, block)) for block in blocks])
    return H, lengths * curvatures ** (0.5 if s.alpha is None else np.ndim(s.alpha))


def _length(
    F: Composite, x: Floats, d: Floats, energy: float, chosen: list[int], count: int, s: Threshold
) -> float:
    if s.step == "exact":
        return F.line_minimum(x, d, 0, 1)
    if s.step == "lipschitz":
        constant = (np.ones(count) * np.asarray(s.lipschitz))[chosen].sum()
        return float(min(1, 2 * (1 - s.beta) * energy / (constant * (d @ d))))
    if s.step == "armijo":
        return F.armijo(x, d, -energy, s.beta, s.theta)
    t = 1.0
    while F.gradient(x + t * d) @ d + (F.penalty(x + t * d) - F.penalty(x)) / t > -s.beta * energy:
        t *= s.theta
    return t
