"""Times southwell and its peers to the same accuracy, on one thread, and prints the ratios."""

import argparse
import math
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import southwell as sw

from ..timing import Outcome, describe_machine, geometric_mean, print_header, print_row, race
from . import solvers
from .cases import Case, cases

ACCURACY = 1e-6
TOLERANCES = [10 ** (-k / 2) for k in range(2, 25)]


def compare(case: Case, peers: list[solvers.Peer], cap: float) -> float | None:
    """Prints a row. Returns the fastest peer's time over ours, if any peer got there."""
    # The optimum comes from a tight solve, and counts only if NumPy confirms its gap.
    best = sw.solve(solvers.problem_of(case), tol=1e-11)
    optimum = case.objective(best.x, best.intercept)
    if not case.gap(best.x, best.intercept) <= 0.01 * ACCURACY * optimum:
        raise SystemExit(f"{case.name}: the reference solution is not optimal")
    default = sw.solve(solvers.problem_of(case))
    default_gap = case.gap(default.x, default.intercept) / optimum

    def timed(fit: solvers.Fit, tolerances: list[float], cap: float) -> Outcome:
        return race(
            fit,
            tolerances,
            lambda answer: case.objective(*answer) / optimum - 1,
            accuracy=ACCURACY,
            cap=cap,
        )

    ours = timed(solvers.southwell(case), TOLERANCES, cap)
    at_default = timed(solvers.southwell(case), [1e-6], cap)
    outcomes: dict[str, Outcome] = {}
    fastest = math.inf
    for peer in peers:
        if case.loss in peer.losses and (fit := peer.prepare(case)):
            tolerances = TOLERANCES[:1] if peer.exact else TOLERANCES
            outcomes[peer.name] = timed(fit, tolerances, min(cap, 0.3 + 1.5 * fastest))
            fastest = min(fastest, outcomes[peer.name].seconds)
    ranked = sorted(outcomes.items(), key=lambda item: item[1].seconds)
    ratio = fastest / ours.seconds if math.isfinite(fastest) else None
    print_row(
        case.name,
        case.loss,
        case.divisor,
        np.count_nonzero(best.x),
        ours,
        at_default,
        f"{max(default_gap, 0):.0e}",
        "-" if ratio is None else f"{ratio:.1f}",
        "; ".join(f"{name} {outcome}" for name, outcome in ranked),
    )
    return ratio


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.sparse_models", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help=".npz files; else data are generated")
    parser.add_argument("--sets", nargs="+", help="data sets by name, generated ones too")
    losses = ["lasso", "logistic", "poisson"]
    parser.add_argument("--losses", nargs="+", default=losses, choices=losses)
    parser.add_argument("--divisors", nargs="+", type=int, default=[10, 100], help="of alpha_max")
    parser.add_argument("--cap", type=float, default=20, help="seconds allowed for one run")
    args = parser.parse_args()
    if args.folder and not any(args.folder.glob("*.npz")):
        parser.error(f"{args.folder} holds no .npz files")

    warnings.simplefilter("ignore")
    threadpool_limits(1)
    peers = [peer for peer in solvers.PEERS if peer.is_installed]
    print(describe_machine("southwell", "scikit-learn", "celer", "skglm", "liblinear-official"))
    for peer in solvers.PEERS:
        if peer not in peers:
            print(f"Skipped {peer.name}: it is not installed. The bench extra has it.")
    print(f"\nMilliseconds to a relative error of {ACCURACY:g}.\n")
    print_header(
        "set",
        "loss",
        "alpha_max/",
        "nonzeros",
        "ours",
        "at default tol",
        "its gap",
        "ratio",
        "peers",
    )
    ratios: dict[str, list[float]] = {}
    for case in cases(args.folder, args.sets, args.losses, args.divisors):
        if (ratio := compare(case, peers, args.cap)) is not None:
            ratios.setdefault(case.loss, []).append(ratio)
    ratios["lasso and logistic"] = ratios.get("lasso", []) + ratios.get("logistic", [])
    print("\nFastest peer's time over ours:")
    for name, values in ratios.items():
        if values and min(values) > 0:
            print(
                f"- {name}: geometric mean {geometric_mean(values):.2f}, "
                f"least {min(values):.2f}, {len(values)} cases"
            )
        elif values:
            print(f"- {name}: southwell missed a case")


if __name__ == "__main__":
    main()
