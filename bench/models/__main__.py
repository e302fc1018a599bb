"""Times Cox, multi-task and MCP fits beside their peers, on one thread at equal accuracy."""

import argparse
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import southwell as sw

from .. import data
from ..comparison import ACCURACY
from ..linear_model import external
from ..timing import (
    Outcome,
    describe_machine,
    geometric_mean,
    milliseconds,
    print_header,
    print_row,
    race,
)
from . import cases, solvers
from .cases import Case

DECADES = tuple(10.0**-k for k in range(1, 15))
PEERS = {
    "cox": ("scikit-survival", "glmnet", "adelie", "skglm"),
    "multitask": ("glmnet", "scikit-learn", "celer", "adelie"),
}


@contextmanager
def session(name: str, case: Case) -> Iterator[Any]:
    """The peer's fit, or None if it is not installed or cannot pose the case."""
    if name in external.COMMANDS:
        if not external.is_available(name):
            yield None
            return
        with external.serving(name, case, case.alphas) as fit:
            yield fit
        return
    try:
        fit = getattr(solvers, name.replace("-", "_"))(case)
    except ImportError:
        fit = None
    yield fit


def compare(case: Case, cap: float, alone: bool) -> tuple[float, ...]:
    """The ratios at the default tol, and with tol swept as the peers' is."""
    fit = solvers.southwell(case)
    best = fit(1e-10)
    optimum = case.objective(*best)

    def error_of(answer: Any) -> float:
        return float(np.max(case.objective(*answer) / optimum - 1))

    ours = race(fit, [1e-6], error_of, accuracy=ACCURACY, cap=cap)
    swept = race(fit, DECADES, error_of, accuracy=ACCURACY, cap=cap)
    outcomes: dict[str, Outcome] = {}
    for name in () if alone else PEERS[case.loss]:
        with session(name, case) as peer:
            fastest = min((found.seconds for found in outcomes.values()), default=math.inf)
            if peer:
                limit = min(cap, 1 + 1.5 * fastest)
                outcomes[name] = race(peer, DECADES[2:], error_of, accuracy=ACCURACY, cap=limit)
    ranked = sorted(outcomes.items(), key=lambda item: item[1].seconds)
    fastest = min([cap, *(found.seconds for found in outcomes.values())])
    shown = [f"{name} {found}" for name, found in ranked if found.seconds < cap or found.failure]
    used = np.reshape(best[0], (case.points, -1, case.A.shape[1]))[-1].any(axis=0).sum()
    ratios = fastest / ours.seconds, fastest / min(swept.seconds, ours.seconds)
    job = f"{'path' if case.points > 1 else 'fit'}, {case.divisor:g}"
    cells = used, ours, *(f"{'>' * (fastest == cap)}{ratio:.1f}" for ratio in ratios)
    cells += ("; ".join(shown[:3]) or "none",)
    print_row(case.name, "{} x {}".format(*case.A.shape), job, *cells)
    return ratios


def compare_mcp(case: Case, cap: float, alone: bool) -> tuple[float, ...]:
    """Stationary points differ, so both stop where no slope is off by more than 1e-6 of y's
    deviation, and the objectives are shown beside the times."""
    fits = [solvers.southwell(case), *([] if alone else [solvers.skglm(case)])]
    settings = 1e-6, 1e-6 * case.y.std()
    times = [
        race(fit, [tol], lambda _: 0, accuracy=0, cap=cap)
        for fit, tol in zip(fits, settings, strict=False)
    ]
    values = [case.objective(*fit(tol)) for fit, tol in zip(fits, settings, strict=False)]
    ratio = min(times[-1].seconds, cap) / times[0].seconds
    cells = times[0], times[-1], f"{ratio:.1f}", f"{np.mean(values[0] / values[-1]):.4f}"
    print_row(case.name, "{} x {}".format(*case.A.shape), f"{case.divisor:g}", *cells)
    return (ratio,)


def scaling(rows: int) -> None:
    """From the arrays to the answer, with 20 columns."""
    print_header("Cox fit", f"{rows} rows", f"{10 * rows} rows", "ratio")
    sets = [data.correlated(count, 20, 10) for count in (rows, 10 * rows)]
    for name, l1, decimals, enters in (
        ("lasso", 0.01, 8, False),
        ("no penalty", 0, 8, False),
        ("lasso, ties", 0.01, 2, False),
        ("lasso, (start, stop]", 0.01, 8, True),
    ):
        best = [math.inf, math.inf]
        for k, (A, signal) in enumerate(sets):
            stop, event = cases.survival(signal, decimals).T
            start = stop * np.random.default_rng(2).random(len(stop)) if enters else None
            for _ in range(3):
                began = time.perf_counter()
                problem = sw.Problem(A, sw.losses.Cox(stop, event, start=start), l1=l1)
                sw.solve(problem, n_threads=1)
                best[k] = min(best[k], time.perf_counter() - began)
        print_row(name, *map(milliseconds, best), f"{best[1] / best[0]:.1f}")


def main() -> None:
    parts = ("cox", "multitask", "mcp", "scaling")
    parser = argparse.ArgumentParser(prog="python -m bench.models", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="real data sets to add to the cases")
    parser.add_argument("--parts", nargs="+", default=parts, choices=parts)
    parser.add_argument("--alone", action="store_true", help="leave out the peers")
    parser.add_argument("--cap", type=float, default=10, help="seconds allowed for one run")
    args = parser.parse_args()
    threadpool_limits(1)
    print(describe_machine("scikit-learn", "scikit-survival", "skglm", "celer"))
    convex = ("job, alpha_max/", "features", "ms", "ratio", "swept", "peers"), compare
    concave = ("alpha_max/", "ms", "skglm", "ratio", "objective over skglm's"), compare_mcp
    for part, listed, (header, judge) in (
        ("cox", cases.cox_cases, convex),
        ("multitask", cases.task_cases, convex),
        ("mcp", cases.mcp_cases, concave),
    ):
        if part in args.parts:
            print()
            print_header(part, "shape", *header)
            ratios = [judge(case, args.cap, args.alone) for case in listed(args.folder)]
            for name, values in zip(("ratio", "swept"), zip(*ratios, strict=True), strict=False):
                mean, least = geometric_mean(values), min(values)
                print(f"\n- {name}: geometric mean {mean:.1f}, least {least:.1f}")
    if "scaling" in args.parts:
        print()
        scaling(100_000)


if __name__ == "__main__":
    main()
