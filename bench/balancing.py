"""Balancing and Sinkhorn's problem, beside POT and a plain NumPy loop."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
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
    reg_m: float | None = None

    @property
    def targets(self) -> np.ndarray:
        return np.full(len(self.matrix), 1 / len(self.matrix))

    @cached_property
    def optimal_sums(self) -> list[np.ndarray]:
        if self.reg_m is None:
            return [self.targets] * 2
        x = southwell(self, tol=1e-11).x
        return [x.sum(axis=axis) for axis in (0, 1)]

    def error(self, x: np.ndarray) -> float:
        error = sum(np.abs(x.sum(axis) - sums).sum() for axis, sums in enumerate(self.optimal_sums))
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
    images = optional("skimage.data", "scikit-image's pictures")

    def costs(size: int) -> np.ndarray:
        if images:
            pixels = images.astronaut(), images.coffee()
            points = [rng.choice(p.reshape(-1, 3), size, replace=False) / 255 for p in pixels]
        else:
            points = [rng.random((size, 3)), rng.beta(2, 4, (size, 3))]
        cost = cdist(*points, "sqeuclidean")
        return cost / cost.max()

    name, cost, large = "colour" if images else "points", costs(size), costs(5 * size)
    for matrix, reg, reg_m in [
        *((cost, reg, None) for reg in (1e-1, 1e-2, 1e-3, 1e-4)),
        *((large, reg, None) for reg in (1, 1e-1, 1e-2)),
        (cost, 1e-1, 1),
        (cost, 1e-2, 0.1),
        (cost, 1e-2, 1),
        (cost, 2e-3, 1),
        (large, 1e-1, 1),
    ]:
        soft = f", reg_m {reg_m:g}" if reg_m else ""
        yield Case(f"{name}, reg {reg:g}{soft}", matrix, reg, reg_m)


def southwell(case: Case, tol: float = ACCURACY) -> sw.Result:
    a = case.targets
    if case.reg is None:
        return sw.balance(case.matrix, [a, a], tol=tol, n_threads=1)
    return sw.sinkhorn(a, a, case.matrix, case.reg, case.reg_m, tol=tol, n_threads=1)


def numpy_loop(case: Case) -> tuple[np.ndarray, int]:
    """The plan, and the iterations that it took."""
    K, a = case.matrix if case.reg is None else np.exp(case.matrix / -case.reg), case.targets
    power = case.reg_m / (case.reg_m + case.reg) if case.reg_m else 1
    weight = a[0] ** 2 if case.reg_m else 1  # of the reference measure
    columns, rows = case.optimal_sums
    v, count = np.ones(len(a)), 0
    while count < 20_000:
        row_sums = weight * (K @ v)
        u = (a / row_sums) ** power
        sums, count = weight * (u @ K), count + 1
        if not np.abs(v * sums - columns).sum() + np.abs(u * row_sums - rows).sum() > ACCURACY:
            break
        v = (a / sums) ** power
    return (weight * u)[:, None] * K * v, count


def time_pot(pot: Any, case: Case, cap: float) -> Outcome:
    """POT stops on another norm, so it is told the fewest iterations that are accurate enough.

    With soft margins the quicker of its plain and its translation-invariant method counts.
    """
    a, needed = case.targets, numpy_loop(case)[1]
    cost, reg = (-np.log(case.matrix), 1) if case.reg is None else (case.matrix, case.reg)

    def run(method: str, count: int) -> np.ndarray:
        limits = {"method": method, "numItermax": count, "stopThr": 0}
        if case.reg_m:
            return pot.sinkhorn_unbalanced(a, a, cost, reg, case.reg_m, **limits)
        return pot.sinkhorn(a, a, cost, reg, **limits)

    def timed(method: str, counts: list[int]) -> Outcome:
        return race(partial(run, method), counts, case.error, accuracy=ACCURACY, cap=cap)

    outcomes = [timed("sinkhorn", [max(needed + k, 1) for k in (-1, 0, 1, 3, 10)])]
    if case.reg_m:
        counts = [math.ceil(needed * 1.3**k) for k in range(-10, 0)]
        outcomes.append(timed("sinkhorn_translation_invariant", counts))
    return min(outcomes, key=lambda outcome: outcome.seconds)


def several_targets(pot: Any, cases: list[Case], cap: float, count: int = 16) -> None:
    """POT iterates on all targets at once and returns only their costs, so those are compared."""
    print(f"\n{count} targets in one call, to a relative error of {ACCURACY:g} in each cost.\n")
    print_header("case", "size", "ours", "POT", "ratio")
    for case in cases:
        a = case.targets
        given = a, np.random.default_rng(0).dirichlet(5 + a, count).T, case.matrix, case.reg

        def our_costs(tol: float, given: Any = given) -> np.ndarray:
            return np.array([x.transport_cost for x in sw.sinkhorn(*given, tol=tol, n_threads=1)])

        def their_costs(steps: int, given: Any = given) -> np.ndarray:
            return pot.sinkhorn(*given, numItermax=steps, stopThr=0)

        best = our_costs(1e-11)
        limits = {"accuracy": ACCURACY, "cap": cap}
        limits["error_of"] = lambda costs, best=best: np.abs(costs / best - 1).max()
        ours = race(our_costs, [1e-5, 1e-6, 1e-7, 1e-8], **limits)
        peer = race(their_costs, sorted({math.ceil(1.15**k) for k in range(70)}), **limits)
        print_row(case.name, len(a), ours, peer, ratio(peer, ours))


def main(folder: Path | None, scale: float, cap: float) -> None:
    print(f"\nScaling: milliseconds to an l1 error of {ACCURACY:g} in the margins.\n")
    pot, problems = optional("ot", "POT"), list(cases(folder, scale))
    print_header("case", "size", "ours", "iterations", "POT", "ratio", "NumPy loop", "ratio")
    to_pot, to_loop = [], []
    for case in problems:
        limits = {"error_of": case.error, "accuracy": ACCURACY, "cap": cap}
        count = southwell(case).n_iter
        case.error(case.matrix)  # finds the optimal sums, before any run is timed
        ours = race(lambda tol, case=case: southwell(case, tol).x, [1e-6, 3e-7, 1e-7], **limits)
        loop = race(lambda given: numpy_loop(given)[0], [case], **limits)
        peer = time_pot(pot, case, cap) if pot else Outcome(np.inf, np.inf, "not installed")
        cells = peer, ratio(peer, ours), loop, ratio(loop, ours)
        print_row(case.name, len(case.matrix), ours, count, *cells)
        to_pot.append((peer, ours))
        to_loop.append((loop, ours))
    print()
    summarise("POT", to_pot)
    summarise("The NumPy loop", to_loop)
    if pot:
        several_targets(pot, problems[1:4], cap)


if __name__ == "__main__":
    args = scaled_parser("balancing", __doc__).parse_args()
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    print(describe_machine("southwell", "POT"))
    main(args.folder, args.scale, args.cap)
