"""Lists every run that does not converge, and every pair of neighbours whose times differ by more
than three times beyond what their sizes explain."""

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import count

import numpy as np
from threadpoolctl import threadpool_limits

from ..timing import describe_machine, milliseconds, print_header, print_row
from . import linear_models, programs
from .family import Call, Family

CLIFF = 3
LEAST_SECONDS = 0.02  # nobody waits for less
DRAWS = 2 * linear_models.FAMILIES + programs.FAMILIES


def timed(call: Call, cap: float) -> tuple[float, str]:
    """The seconds, and what went wrong, if anything did."""
    start = time.process_time()
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = call(max_time=cap, n_threads=1)
    seconds = time.process_time() - start
    return seconds, "" if getattr(found, "path", found).success else str(caught[-1].message)[:90]


def findings(family: Family, cap: float) -> Iterator[tuple[str, str, str]]:
    """Each is a neighbour, "stall" or "cliff", and the details."""
    own, failure = timed(family.call, cap)
    if failure:
        yield "", "stall", failure
    for name, neighbour in family.neighbours.items():
        other, its_failure = timed(neighbour.call, cap)
        if its_failure:
            yield name, "stall", its_failure
        if failure or its_failure:
            continue
        for is_repeat in (False, True):  # a cliff must show twice
            slower, faster = max(own, other), min(own, other)
            if slower <= max(CLIFF * neighbour.size * faster, LEAST_SECONDS):
                break
            if is_repeat:
                yield name, "cliff", f"{milliseconds(own)} ms; with it {milliseconds(other)} ms"
            else:
                own = min(own, timed(family.call, cap)[0])
                other = min(other, timed(neighbour.call, cap)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=2000, help="neighbours included")
    parser.add_argument("--seed", type=int, default=0, help="of the first family; each has its own")
    parser.add_argument("--cap", type=float, default=10, help="seconds for one run")
    parser.add_argument("--only", nargs="+", choices=sorted({draw.__name__ for draw in DRAWS}))
    arguments = parser.parse_args()
    print(describe_machine())
    print_header("seed", "problem", "neighbour", "kind", "details")
    problems, kinds = 0, Counter[str]()
    for seed in count(arguments.seed):
        draw = DRAWS[seed % len(DRAWS)]
        if problems >= arguments.problems:
            break
        if arguments.only and draw.__name__ not in arguments.only:
            continue
        family = draw(np.random.default_rng(seed))
        problems += 1 + len(family.neighbours)
        for name, kind, details in findings(family, arguments.cap):
            print_row(seed, family.description, name, kind, details)
            kinds[kind] += 1
    print(f"\n{problems} problems: {kinds['stall']} stalls and {kinds['cliff']} cliffs")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
