"""Long jobs, against the fastest peer at equal accuracy and at its own defaults."""

import argparse
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..comparison import ACCURACY
from ..linear_model.resources import extra_memory, size
from ..timing import Outcome, describe_machine, geometric_mean, print_header, print_row, race
from . import jobs, solvers
from .job import Job


def fastest_peers(job: Job, error_of: Any, cap: float) -> tuple[tuple[float, str], ...]:
    """The least seconds, and whose they are: at equal accuracy, and at the defaults. A peer that
    is not accurate within the cap counts with the cap, which is a lower bound."""
    accurate, usual = [(math.nan, "none")], [(math.nan, "none")]
    for peer in solvers.peers(job):
        with peer.session as fit:
            if fit is None:
                continue
            limit = min([cap] + [1.5 * seconds for seconds, _ in accurate[1:]])
            found = first = race(fit, [None], error_of, accuracy=1, cap=limit)
            if ACCURACY < first.error < math.inf:
                found = race(fit, peer.tolerances, error_of, accuracy=ACCURACY, cap=limit)
        for outcome, listed in (found, accurate), (first, usual):
            if not outcome.failure:
                name = peer.name if outcome.seconds < limit else f"{peer.name}, or more"
                listed.append((min(outcome.seconds, limit), name))
    return tuple(min(listed[1:] or listed) for listed in (accurate, usual))


def memory_share(job: Job) -> float:
    """The extra memory, over that of the data and of all coefficients as dense arrays."""
    data = size(job.A if job.given is None else job.given) + job.y.nbytes
    result = 8 * job.points * job.outputs * job.A.shape[1]
    return extra_memory(lambda: solvers.southwell(job)(None)) / (data + result)


def run(name: str, job: Job, arguments: argparse.Namespace) -> tuple[float, ...]:
    """Prints a row, and returns the three ratios."""
    best = job.objective(*solvers.southwell(job, 2)(ACCURACY / 100))

    def error_of(answer: Any) -> float:
        return float(np.max(job.objective(*answer) / best - 1))

    def ours(threads: int) -> Outcome:
        fit = solvers.southwell(job, threads)
        return race(fit, [None], error_of, accuracy=ACCURACY, cap=arguments.cap, threads=threads)

    one, two = ours(1).seconds, ours(2).seconds
    peers = (
        ((math.nan, ""),) * 2 if arguments.alone else fastest_peers(job, error_of, arguments.cap)
    )
    ratios = peers[0][0] / one, peers[1][0] / one, one / two
    cells = [f"{seconds:.3g} ({peer})" for seconds, peer in peers]
    shape = " x ".join(map(str, job.A.shape))
    over_floor = f"{one / job.floor:.0f}" if job.points > 1 else "-"
    cells += [f"{ratio:.1f}" for ratio in ratios]
    print_row(name, shape, f"{one:.3g}", *cells, over_floor, f"{memory_share(job):.1f}")
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.long_jobs", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help=".npz files, for the real sets")
    parser.add_argument("--only", nargs="+", help="the names of some jobs")
    parser.add_argument("--alone", action="store_true", help="without the peers")
    parser.add_argument("--cap", type=float, default=90, help="seconds allowed for one run")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "The score is still improving")  # the grids are fixed
    print(describe_machine("scikit-learn", "skglm"))
    tuned, held_out = jobs.real(arguments.folder)
    titles = "equal accuracy", "defaults", "two threads"
    for part, listed in ("Tuned", jobs.TUNED | tuned), ("Held out", jobs.HELD_OUT | held_out):
        names = [name for name in listed if name in (arguments.only or listed)]
        if not names:
            continue
        print(f"\n{part}\n")
        times = "ours, s", "peer, s", "at defaults, s"
        print_header("job", "shape", *times, *titles, "over floor", "memory")
        table = np.array([run(name, listed[name](), arguments) for name in names])
        print()
        for title, column in zip(titles, table.T, strict=True):
            if (known := column[column > 0]).size:
                print(f"- {title}: geometric mean {geometric_mean(list(known)):.1f}, ", end="")
                print(f"least {known.min():.1f}, {known.size} of {len(names)} jobs")


if __name__ == "__main__":
    main()
