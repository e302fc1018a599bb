"""Times southwell and its peers to the same accuracy, on one thread, and prints the ratios."""

import argparse
import math
import os
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..timing import Outcome, describe_machine, geometric_mean, print_header, print_row, race
from . import paths, peers, solvers
from .cases import Case, cases
from .peers import Peer

ACCURACY = 1e-6


def field(entrants: list[Peer], case: Case, error_of: Any, cap: float) -> dict[str, Outcome]:
    """Races the peers in turn. One that is clearly behind the leader is cut off."""
    outcomes: dict[str, Outcome] = {}
    for peer in entrants:
        if case.loss not in peer.losses:
            continue
        with peer.session(case) as fit:
            if fit:
                fastest = min((outcome.seconds for outcome in outcomes.values()), default=math.inf)
                limit = min(cap, 0.3 + 1.5 * fastest)
                outcomes[peer.name] = race(
                    fit, peer.tolerances, error_of, accuracy=ACCURACY, cap=limit
                )
    return outcomes


def report(cells: list[Any], ours: Outcome, outcomes: dict[str, Outcome]) -> float | None:
    """Prints a row. Returns the fastest peer's time over ours, if any peer got there."""
    ranked = sorted(outcomes.items(), key=lambda item: item[1].seconds)
    ratio = (
        ranked[0][1].seconds / ours.seconds
        if ranked and math.isfinite(ranked[0][1].seconds)
        else None
    )
    shown = [
        f"{name} {outcome}"
        for name, outcome in ranked
        if math.isfinite(outcome.seconds) or outcome.failure
    ]
    print_row(
        *cells, ours, "-" if ratio is None else f"{ratio:.1f}", "; ".join(shown) or "none in time"
    )
    return ratio


def compare(case: Case, entrants: list[Peer], args: argparse.Namespace) -> dict[str, float | None]:
    fit = (paths if args.path else solvers).southwell(case)
    # The optimum comes from a tight solve, and counts only if NumPy confirms its gap.
    best = fit(1e-10)
    optimum = case.objective(*best)
    if not np.all(case.gap(*best) <= 0.01 * ACCURACY * optimum):
        raise SystemExit(f"{case.name}: the reference solution is not optimal")

    def error_of(answer: solvers.Answer) -> float:
        return float(np.max(case.objective(*answer) / optimum - 1))

    def gap_of(answer: solvers.Answer) -> float:
        return float(np.max(case.gap(*answer) / optimum))

    ours = race(
        fit,
        peers.DECADES if args.path else peers.TOLERANCES,
        error_of,
        accuracy=ACCURACY,
        cap=args.cap,
    )
    default = race(fit, [1e-6], gap_of, accuracy=ACCURACY, cap=args.cap)
    outcomes = field(entrants, case, error_of, args.cap)
    job = "path" if args.path else case.loss
    about = [case.divisor, np.count_nonzero(np.atleast_2d(best[0])[-1])]
    ratios = {job: report([case.name, job, *about, default], ours, outcomes)}
    if args.cv:
        # Everyone keeps the tolerance that made its path accurate.
        folded = [
            replace(peer, session=peer.cross_validation, tolerances=(outcomes[peer.name].setting,))
            for peer in entrants
            if peer.name in outcomes and math.isfinite(outcomes[peer.name].seconds)
        ]
        folded.sort(key=lambda peer: outcomes[peer.name].seconds)
        ours = race(
            paths.southwell_cv(case), [ours.setting], lambda _: 0, accuracy=0, cap=6 * args.cap
        )
        ratios["5-fold"] = report(
            [case.name, "5-fold", *about, "-"], ours, field(folded, case, lambda _: 0, 6 * args.cap)
        )
    return ratios


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m bench.sparse_models", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help=".npz files; else data are generated")
    parser.add_argument("--sets", nargs="+", help="data sets by name, generated ones too")
    parser.add_argument("--losses", nargs="+", default=peers.ALL, choices=peers.ALL)
    parser.add_argument(
        "--divisors", nargs="+", type=int, help="of alpha_max; 10 and 100, or 100 for paths"
    )
    parser.add_argument("--path", action="store_true", help="lasso paths of 100 points")
    parser.add_argument("--cv", action="store_true", help="paths, and five-fold cross-validation")
    parser.add_argument(
        "--skip", nargs="+", default=[], metavar="PACKAGE", help="peers to leave out"
    )
    parser.add_argument("--cap", type=float, default=20, help="seconds allowed for one run")
    args = parser.parse_args()
    if args.folder and not any(args.folder.glob("*.npz")):
        parser.error(f"{args.folder} holds no .npz files")
    args.path |= args.cv
    args.losses = ["lasso"] if args.path else args.losses
    args.divisors = args.divisors or ([100] if args.path else [10, 100])
    return args


def main() -> None:
    args = parse()
    warnings.simplefilter("ignore")
    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)
    print(
        describe_machine(
            "southwell", "scikit-learn", "celer", "skglm", "liblinear-official", "glum"
        )
    )
    entrants = []
    for peer in peers.PATH if args.path else peers.SINGLE:
        if peer.needs in args.skip or not peers.is_installed(peer.needs):
            reason = "as asked" if peer.needs in args.skip else "not installed"
            print(f"Skipped {peer.name}: {reason}.")
        else:
            entrants.append(peer)
    print(f"\nMilliseconds to an error of {ACCURACY:g}. Peers not named fell short.\n")
    print_header(
        "set", "job", "alpha_max/", "nonzeros", "ours, certified", "ours", "ratio", "peers"
    )
    ratios = defaultdict(list)
    for case in cases(args.folder, args.sets, args.losses, args.divisors, 100 if args.path else 1):
        for job, ratio in compare(case, entrants, args).items():
            if ratio is not None:
                ratios[job].append(ratio)
                if job in ("lasso", "logistic"):
                    ratios["lasso and logistic"].append(ratio)
    print("\nFastest peer's time over ours:")
    for job, values in sorted(ratios.items()):
        mean = geometric_mean(values) if min(values) > 0 else 0
        print(f"- {job}: geometric mean {mean:.2f}, least {min(values):.2f}, {len(values)} cases")


if __name__ == "__main__":
    main()
