"""Balancing and Sinkhorn's problem, beside POT and a plain NumPy loop."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import southwell as sw

from .comparison import ACCURACY, find, optional, ratio, scaled_parser, summarise
from .data import read
from .timing import Outcome, describe_machine, print_header, print_row, race


@dataclass
class Case:
    """A table to balance, or with `reg` a matrix of costs. The targets are uniform."""

    name: str
    matrix: np.ndarray
    reg: float | None = None

    @property
    def targets(self) -> np.ndarray:
        return np.full(len(self.matrix), 1 / len(self.matrix))

    def error(self, x: np.ndarray) -> float:
        error = sum(np.abs(x.sum(axis=axis) - self.targets).sum() for axis in (0, 1))
        return float(np.nan_to_num(error, nan=1.0))


def cases(folder: Path | None, scale: float) -> Iterator[Case]:
    rng, size = np.random.default_rng(0), round(1000 * scale)
    if folder and (path := find(folder, "hic_yeast")):
        name, table = path.stem, read(path)[0]
    else:  # counts that fall with the distance from the diagonal, under a bias for each bin
        places, bias = np.arange(size // 3), rng.lognormal(size=size // 3)
        half = np.triu(
            rng.poisson(50 * np.outer(bias, bias) / (1 + (places[:, None] - places) ** 2))
        )
        name, table = "contacts", (half + half.T).astype(float)
    used = table.any(axis=0)
    yield Case(name, np.ascontiguousarray(table[used][:, used]))
    if images := optional("skimage.data", "scikit-image's pictures"):
        name, pixels = "colour", [images.astronaut(), images.coffee()]
        points = [rng.choice(p.reshape(-1, 3), size, replace=False) / 255 for p in pixels]
    else:
        name, points = "points", [rng.random((size, 3)), rng.beta(2, 4, (size, 3))]
    cost = cdist(*points, "sqeuclidean")
    for reg in (1e-2, 1e-3, 1e-4):
        yield Case(f"{name}, reg {reg:g}", cost / cost.max(), reg)


def southwell(case: Case) -> sw.Result:
    a = case.targets
    if case.reg is None:
        return sw.balance(case.matrix, [a, a], n_threads=1)
    return sw.sinkhorn(a, a, case.matrix, case.reg, n_threads=1)


def numpy_loop(case: Case) -> np.ndarray:
    K, a = case.matrix if case.reg is None else np.exp(case.matrix / -case.reg), case.targets
    v = np.ones(len(a))
    while True:
        u = a / (K @ v)
        sums = u @ K
        if not np.abs(v * sums - a).sum() > ACCURACY:
            return u[:, None] * K * v
        v = a / sums


def time_pot(pot: Any, case: Case, cap: float) -> Outcome:
    """POT stops on a 2-norm, so it is told the fewest iterations that are accurate enough."""
    a = case.targets
    cost, reg = (-np.log(case.matrix), 1) if case.reg is None else (case.matrix, case.reg)

    def run(count: int) -> np.ndarray:
        return pot.sinkhorn(a, a, cost, reg, numItermax=count, stopThr=0)

    K, u, count = np.exp(cost / -reg), a, 1
    v = a / (u @ K)
    while count < 20_000:
        u = a / (K @ v)
        sums = u @ K
        if not np.abs(v * sums - a).sum() > ACCURACY:
            break
        v, count = a / sums, count + 1
    return race(run, [count, count + 10], case.error, accuracy=ACCURACY, cap=cap)


def main(folder: Path | None, scale: float, cap: float) -> None:
    print(f"\nScaling: milliseconds to an l1 error of {ACCURACY:g} in the margins.\n")
    pot, problems = optional("ot", "POT"), list(cases(folder, scale))
    print_header("case", "size", "ours", "iterations", "POT", "ratio", "NumPy loop", "ratio")
    to_pot, to_loop = [], []
    for case in problems:
        limits = {"error_of": case.error, "accuracy": ACCURACY, "cap": cap}
        ours = race(lambda given: southwell(given).x, [case], **limits)
        loop = race(numpy_loop, [case], **limits)
        peer = time_pot(pot, case, cap) if pot else Outcome(np.inf, np.inf, "not installed")
        cells = peer, ratio(peer, ours), loop, ratio(loop, ours)
        print_row(case.name, len(case.matrix), ours, southwell(case).n_iter, *cells)
        to_pot.append((peer, ours))
        to_loop.append((loop, ours))
    print()
    summarise("POT", to_pot)
    summarise("The NumPy loop", to_loop)


if __name__ == "__main__":
    args = scaled_parser("balancing", __doc__).parse_args()
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    print(describe_machine("southwell", "POT"))
    main(args.folder, args.scale, args.cap)
