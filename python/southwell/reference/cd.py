"""Exact coordinate descent (Luo and Tseng)."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._typing import Floats
from ..methods import CD
from .composite import Composite


def iterates(F: Composite, x: Floats, settings: CD) -> Iterator[Floats]:
    blocks = [list(block) for block in settings.blocks or [[j] for j in range(len(x))]]
    turns = itertools.cycle(settings.order or range(len(blocks)))
    while True:
        k = next(turns)
        if settings.rule == "gauss-southwell":
            scores = [np.linalg.norm((F.target(x, 1.0) - x)[block]) for block in blocks]
            while scores[k] < settings.beta * max(scores):
                k = next(turns)
        x = F.relax(x, _block_minimum(F, x, blocks[k]), settings.omega)
        yield x


def _block_minimum(F: Composite, x: Floats, block: list[int]) -> Floats:
    x = x.copy()
    while True:
        before = x.copy()
        for j in block:
            x[j], axis = 0, np.eye(len(x))[j]
            found = F.line_minimum(x, axis, max(F.lower[j], -50), min(F.upper[j], 50))
            x[j] = next((v for v in (0, F.lower[j], F.upper[j]) if abs(v - found) < 1e-14), found)
        if len(block) == 1 or np.abs(x - before).max() < 1e-12:
            return x
