"""The time and memory of long jobs, with ten times the rows, folds, classes or tasks."""

import warnings
from collections.abc import Callable
from functools import partial

from ..linear_model.resources import extra_memory
from ..timing import print_header, print_row, race
from . import solvers
from .job import Job
from .jobs import SEARCH, chain, drawn, factors, of_topics

# Each takes a factor on its size.
GROWING: dict[str, Callable[[int], Job]] = {
    "rows of a Poisson search": lambda k: drawn("poisson", chain(50_000 * k, 50), 20, **SEARCH),
    "folds of a tall search": lambda k: drawn(
        "logistic", factors(30_000, 200), 50, divisor=1e4, folds=5 * k
    ),
    "folds of a wide search": lambda k: drawn(
        "logistic", factors(600, 20_000), 30, divisor=100, folds=5 * k
    ),
    "classes of a path on text": lambda k: of_topics(4000, 20_000, 3 * k),
    "tasks of a path": lambda k: drawn(
        "multitask", factors(500, 5000), 60, 10 * k, divisor=30, points=50
    ),
}


def measure(job: Job) -> tuple[float, float]:
    """Seconds, and extra megabytes."""
    fit = solvers.southwell(job)
    seconds = race(fit, [None], lambda _: 0, accuracy=0, cap=600).seconds
    return seconds, extra_memory(partial(fit, None)) / 1e6


def main() -> None:
    warnings.filterwarnings("ignore", "The score is still improving")  # the grids are fixed
    print_header("ten times the", "seconds", "factor", "extra MB", "factor")
    for name, make in GROWING.items():
        pairs = zip(measure(make(1)), measure(make(10)), strict=True)
        print_row(name, *(f"{a:.3g} to {b:.3g} | {b / a:.1f}" for a, b in pairs))


if __name__ == "__main__":
    main()
