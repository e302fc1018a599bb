"""Times southwell and its peers to the same accuracy, on one thread, and prints the ratios."""

import argparse
import math
import os
import timeit
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..timing import Outcome, describe_machine, print_header, print_row, race
from . import paths, peers, solvers, suite, summary
from .cases import Case
from .peers import Peer

ACCURACY = 1e-6
UNFINISHED = Outcome(math.inf, math.inf)
PACKAGES = ("southwell", "scikit-learn", "celer", "skglm", "liblinear-official", "glum")


def field(
    entrants: list[Peer], case: Case, error_of: Callable[[Any], float], cap: float
) -> dict[str, Outcome]:
    """Races the peers in turn. One that is behind the leader is cut off."""
    outcomes: dict[str, Outcome] = {}
    for peer in entrants:
        if case.loss not in peer.losses:
            continue
        with peer.session(case) as fit:
            if fit:
                fastest = min((outcome.seconds for outcome in outcomes.values()), default=math.inf)
                limit = min(cap, 0.3 + 1.2 * fastest)
                outcomes[peer.name] = race(
                    fit, peer.tolerances, error_of, accuracy=ACCURACY, cap=limit
                )
    return outcomes


def report(
    cells: list[Any], ours: Outcome, outcomes: dict[str, Outcome], cap: float, floor: float
) -> list[str]:
    """Prints a row. If no peer got there, the cap gives a lower bound on the ratio."""
    ranked = sorted(outcomes.items(), key=lambda item: item[1].seconds)
    shown = [f"{name} {found}" for name, found in ranked if math.isfinite(found.seconds)][:3]
    fastest = ranked[0][1].seconds if shown else cap
    ratio = f"{'' if shown else '>'}{fastest / ours.seconds:.2f}"
    shown += [f"{name} {found}" for name, found in ranked if found.failure]
    row = [*cells, ours, f"{ours.seconds / floor:.0f}", ratio]
    print_row(*row, "; ".join(shown) or f"none in {cap:g} s")
    return list(map(str, row))


def compare(case: Case, entrants: list[Peer], args: argparse.Namespace) -> list[list[str]]:
    fit = (paths if case.job == "path" else solvers).southwell(case)
    # The optimum comes from a tight solve, and counts only if NumPy confirms its gap.
    best = fit(1e-9)
    optimum = case.objective(*best)
    if not np.all(case.gap(*best) <= 0.01 * ACCURACY * optimum):
        raise SystemExit(f"{case.name}: the reference solution is not optimal")

    def error_of(answer: solvers.Answer) -> float:
        return float(np.max(case.objective(*answer) / optimum - 1))

    timed = partial(race, fit, accuracy=ACCURACY, cap=args.cap)
    ours = timed(peers.DECADES if case.job == "path" else peers.TOLERANCES, error_of)
    default = timed([1e-6], error_of)
    floor = min(timeit.repeat(lambda: case.A.T @ case.y, number=1, repeat=7))
    outcomes = field(entrants, case, error_of, args.cap)
    # A shared machine has slow spells, so the two who make the ratio run once more, in turn.
    leader = min(entrants, key=lambda peer: outcomes.get(peer.name, UNFINISHED).seconds)
    if (found := outcomes.get(leader.name, UNFINISHED)).seconds < 2:
        again = field([replace(leader, tolerances=(found.setting,))], case, error_of, args.cap)
        outcomes[leader.name] = min(found, again[leader.name], key=attrgetter("seconds"))
        ours = min(ours, timed([ours.setting], error_of), key=attrgetter("seconds"))
        default = min(default, timed([1e-6], error_of), key=attrgetter("seconds"))
    about = [case.divisor, np.count_nonzero(np.atleast_2d(best[0])[-1])]
    job = ", ".join(filter(None, [case.job, case.variant]))
    rows = [report([case.name, job, *about, default], ours, outcomes, args.cap, floor)]
    if args.cv and case.job == "path":
        # Everyone keeps the tolerance that made its path accurate.
        accurate = {name for name, found in outcomes.items() if math.isfinite(found.seconds)}
        folded = [
            replace(peer, session=peer.cross_validation, tolerances=(outcomes[peer.name].setting,))
            for peer in entrants
            if peer.cross_validation and peer.name in accurate
        ]
        folded.sort(key=lambda peer: outcomes[peer.name].seconds)
        cap = 6 * args.cap
        ours = race(paths.southwell_cv(case), [ours.setting], lambda _: 0, accuracy=0, cap=cap)
        outcomes = field(folded, case, lambda _: 0, cap)
        rows.append(report([case.name, "5-fold", *about, "-"], ours, outcomes, cap, floor))
    return rows


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m bench.linear_model", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help=".npz files; else data are generated")
    parser.add_argument("--sets", nargs="+", help="data sets by name, generated ones too")
    parser.add_argument("--jobs", nargs="+", default=suite.JOBS, choices=suite.JOBS)
    parser.add_argument("--divisors", nargs="+", type=int, default=(10, 100, 1000))
    parser.add_argument("--plain", action="store_true", help="leave out the variants")
    parser.add_argument("--cv", action="store_true", help="add five-fold cross-validation to paths")
    parser.add_argument(
        "--skip", nargs="+", default=[], metavar="PACKAGE", help="peers to leave out"
    )
    parser.add_argument("--cap", type=float, default=20, help="seconds allowed for one run")
    args = parser.parse_args()
    if args.folder and not any(args.folder.glob("*.npz")):
        parser.error(f"{args.folder} holds no .npz files")
    return args


def main() -> None:
    args = parse()
    warnings.simplefilter("ignore")
    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)
    print(describe_machine(*PACKAGES))
    absent = set(args.skip)
    for package in sorted({peer.needs for peer in peers.SINGLE}):
        if package in absent or not peers.is_installed(package):
            print(f"Skipped {package}: {'as asked' if package in absent else 'not installed'}.")
            absent.add(package)
    print(f"\nMilliseconds to an error of {ACCURACY:g}.\n")
    print_header(*summary.COLUMNS)
    rows = []
    for case in suite.cases(args.folder, args.sets):
        wanted = case.job in args.jobs and case.divisor in args.divisors
        if wanted and not (args.plain and case.variant):
            entrants = peers.PATH if case.job == "path" else peers.SINGLE
            rows += compare(case, [peer for peer in entrants if peer.needs not in absent], args)
    print()
    summary.print_means(rows)


if __name__ == "__main__":
    main()
