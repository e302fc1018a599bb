"""Times everyday calls at our defaults, beside the peers at equal accuracy and at theirs."""

import argparse
import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..comparison import ACCURACY
from ..timing import Outcome, describe_machine, geometric_mean, print_header, print_row, race
from . import cases, classes
from .calls import Call

COLUMNS = (
    "call",
    "ours",
    "ratio",
    "fastest peers",
    "first peer's default",
    "its error",
    "two threads",
)
LONG = 0.3  # seconds; a second thread is tried on calls that take longer


def compare(name: str, call: Call, cap: float, alone: bool) -> tuple[float, float]:
    """Prints a row. Returns the ratio to the fastest peer, and the gain from a second thread."""
    optimum = np.asarray(call.objective(call.run(tol=1e-9, n_threads=1)))

    def error_of(answer: Any) -> float:
        return float(np.max(call.objective(answer) / optimum - 1))

    def timed(run: Any, settings: Any, limit: float = cap, accuracy: float = ACCURACY) -> Outcome:
        return race(run, settings, error_of, accuracy=accuracy, cap=limit)

    ours = timed(lambda _: call.run(), [None])
    outcomes, default = {}, Outcome(math.inf, math.inf)
    for peer in [] if alone else call.peers:
        with peer.session() as fit:
            if not outcomes:
                default = timed(fit, [None], accuracy=math.inf)
            leader = min((found.seconds for found in outcomes.values()), default=cap)
            outcomes[peer.name] = timed(fit, peer.tolerances, min(cap, 0.3 + 1.2 * leader))
    ranked = sorted(outcomes.items(), key=lambda item: item[1].seconds)
    shown = [f"{peer} {found}" for peer, found in ranked if found.failure or found.seconds < cap]
    ratio = min([cap, *(found.seconds for found in outcomes.values())]) / ours.seconds
    gain = math.nan
    if LONG < ours.seconds < math.inf:
        gain = ours.seconds / timed(lambda _: call.run(n_threads=2), [None]).seconds
    print_row(
        name,
        ours,
        f"{'' if shown else '>'}{ratio:.1f}",
        "; ".join(shown[:2]) or f"none in {cap:g} s",
        default,
        f"{max(default.error, 0):.0e}",
        "" if math.isnan(gain) else f"{gain:.2f}",
    )
    return ratio, gain


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.everyday", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help=".npz files to add to the cases")
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the names of calls")
    parser.add_argument("--alone", action="store_true", help="leave out the peers")
    parser.add_argument("--cap", type=float, default=15, help="seconds allowed for one run")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)
    print(describe_machine("southwell", "scikit-learn", "celer", "liblinear-official", "glum"))
    groups = {"Tuned on": cases.TUNED, "Held out": cases.HELD_OUT, "NNLS": cases.NNLS}
    groups["Other classes"] = classes.CASES
    if args.folder:
        groups["From files"] = cases.from_files(args.folder)
    for title, group in groups.items():
        chosen = {name: make for name, make in group.items() if any(p in name for p in args.only)}
        if not chosen:
            continue
        print(f"\n{title}: milliseconds to an error of {ACCURACY:g}.\n")
        print_header(*COLUMNS)
        rows = [compare(name, make(), args.cap, args.alone) for name, make in chosen.items()]
        ratios, gains = [r for r, _ in rows], [g for _, g in rows if g > 0]
        if min(ratios) > 0:
            print(
                f"\nGeometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.1f}.", end=" "
            )
        print(f"Two threads gain {geometric_mean(gains):.2f}." if gains else "")


if __name__ == "__main__":
    main()
