"""Coordinate gradient descent (Tseng and Yun)."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._typing import Floats
from ..methods import CGD
from .composite import Composite

Pairs = list[tuple[Floats, Floats]]


def iterates(F: Composite, x: Floats, settings: CGD) -> Iterator[Floats]:
    s = settings
    blocks = [list(block) for block in s.blocks or [[j] for j in range(len(x))]]
    turns = itertools.cycle(s.order or range(len(blocks)))
    threshold, first, last = s.threshold, 1.0, x
    pairs: Pairs = []
    for k in itertools.count():
        H = np.clip(F.diagonal(x), *s.clip or (0, np.inf))
        H = H if s.hessian == "diagonal" else np.ones_like(x)
        if s.rule != "gauss-seidel" and s.accelerate is not False:
            moved, y, last = x - last, F.gradient(x) - F.gradient(last), x
            if moved @ y > 1e-10 / H.max() * (y @ y):
                pairs = [*pairs, (moved, y)][-s.memory :]
            d = _acceleration(F, x, H, pairs, k)
            if (predicted := F.linear_change(x, d)) < 0:
                x = x + F.armijo(x, d, predicted, s.sigma, s.beta) * d
                yield x
                continue
        if s.rule == "gauss-seidel":
            chosen = blocks[next(turns)]
        else:
            scores = [_score(F, x, H, block, s.rule) for block in blocks]
            least = threshold * max(scores)
            chosen = [j for b, v in zip(blocks, scores, strict=True) if v >= least for j in b]
        if F.direction(x, H, chosen).any():
            x, step = _step(F, x, H, chosen, first, s)
            first = min(step / s.beta, 1) if s.adaptive_step else 1
            if s.adaptive_threshold and step > 1e-3:
                threshold = max(1e-4, threshold / 10)
            if s.adaptive_threshold and step < 1e-6:
                threshold = min(0.9, 50 * threshold)
        yield x


def _score(F: Composite, x: Floats, H: Floats, block: list[int], rule: str) -> float:
    d = F.direction(x, H, block)
    return float(np.linalg.norm(d) if rule.endswith("r") else -F.linear_change(x, d) - H @ d**2 / 2)


def _step(
    F: Composite, x: Floats, H: Floats, chosen: list[int], step: float, s: CGD
) -> tuple[Floats, float]:
    while s.step == "scaled":
        d = F.direction(x, H / step, chosen)
        if F.value(x + d) <= F.value(x) + s.sigma * (s.gamma - 1) * (H @ d**2) / step:
            return x + d, step
        step *= s.beta
    d = F.direction(x, H, chosen)
    linear = F.linear_change(x, d) if s.step == "armijo" else -(H @ d**2)
    step = F.armijo(x, d, float(linear + s.gamma * (H @ d**2)), s.sigma, s.beta, step)
    return x + step * d, step


def _acceleration(F: Composite, x: Floats, H: Floats, pairs: Pairs, k: int) -> Floats:
    """The direction that is due at step k, or zeros."""
    g = F.gradient(x)
    if pairs and k >= 10 and k % 100 < 50:
        margin = -1e-4 / np.log(min(0.1, 0.01 * np.abs(F.target(x, H) - x).max()))
        kink = np.where(F.l1 > 0, np.abs(x), np.inf)
        smooth = np.min([kink, x - F.lower, F.upper - x], axis=0) > margin
        s, y = pairs[-1]
        B = (s @ y) / (y @ y) * np.eye(len(x))
        for s, y in pairs:
            V = np.eye(len(x)) - np.outer(y, s) / (s @ y)
            B = V.T @ B @ V + np.outer(s, s) / (s @ y)
        d = -(B @ ((g + F.l1 * np.sign(x)) * smooth)) * smooth
        return np.asarray(np.clip(x + d, F.lower, F.upper) - x)
    if pairs and k % 10 == 1 and np.isinf([F.lower, F.upper]).all():
        s, y = pairs[-1]
        h = y / np.sqrt(s @ y)
        if (-g / h - F.l1 / abs(h)).max() <= (-g / h + F.l1 / abs(h)).min():
            descent = h * (h @ x) - g
            u = np.sign(descent) * np.maximum(np.abs(descent) - F.l1, 0) / h**2
            return np.asarray(u * np.eye(len(x))[np.abs(h * u).argmax()] - x)
    return np.zeros_like(x)
