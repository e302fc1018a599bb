"""Times the QPs of Maros and Meszaros (1999), as the qpsolvers project stores them."""

import argparse
import csv
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy import io, sparse
from threadpoolctl import threadpool_limits

import southwell as sw

from ..timing import describe_machine, geometric_mean, print_header, print_row, race
from .qp_peers import Program, cells, entrants, field, stacked


def read(path: Path) -> tuple[Program, float]:
    """The program and its constant. A file has l <= A x <= u, with the bounds as its last rows."""
    file = io.loadmat(path)
    q, lower, upper = (file[key].ravel().astype(float) for key in "qlu")
    lower[lower < -9e19], upper[upper > 9e19] = -np.inf, np.inf
    (lower, lb), (upper, ub) = np.split(lower, [-len(q)]), np.split(upper, [-len(q)])
    C = sparse.csr_array(file["A"], dtype=float)[: len(lower)]
    equal = lower == upper
    above, below = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    program = {"P": sparse.csc_array(file["P"], dtype=float), "q": q, "lb": lb, "ub": ub}
    if equal.any():
        program |= {"A": C[equal].tocsc(), "b": upper[equal]}
    if above.any() or below.any():
        G = sparse.vstack([C[above], -C[below]], format="csc")
        program |= {"G": G, "h": np.append(upper[above], -lower[below])}
    return program, float(file["r"].item())


def programs(folder: Path) -> Iterator[tuple[str, Program, float, float]]:
    """The name, the program, its constant, and the published optimum from optima.csv."""
    with (folder / "optima.csv").open() as table:
        for row in csv.DictReader(table):
            yield row["name"], *read(folder / f"{row['name']}.mat"), float(row["optimum"])


def judge(qp: Program, constant: float, optimum: float) -> Callable[[np.ndarray], float]:
    """At most 1 if the objective is the optimum to 1e-5, and each row holds to 1e-6 of its size."""
    C, lower, upper = stacked(qp)

    def error(x: np.ndarray) -> float:
        objective, values = x @ (qp["P"] @ x) / 2 + qp["q"] @ x + constant, C @ x
        misses = np.abs(values - values.clip(lower, upper)) / np.maximum(abs(C) @ abs(x), 1)
        errors = [abs(objective - optimum) / max(abs(optimum), 1) / 1e-5, misses.max() / 1e-6]
        return float(np.nan_to_num(np.max(errors), nan=np.inf))

    return error


def plot_profile(times: dict[str, np.ndarray], path: Path) -> None:
    """A performance profile (Dolan and More 2002)."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes, factors = figure.subplots(), np.geomspace(1, 100, 400)
    fastest = np.min(list(times.values()), axis=0)
    for name, seconds in times.items():
        counts = ((seconds <= factors[:, None] * fastest) & np.isfinite(seconds)).sum(axis=1)
        axes.semilogx(factors, counts, label=name, linewidth=2.5 if name == "southwell" else 1.2)
    axes.set(xlabel="time over that of the fastest solver", ylabel="problems solved")
    axes.set(xlim=(1, 100), ylim=(0, len(fastest)))
    axes.legend(loc="lower right", ncols=2)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m bench.programs.maros_meszaros", description=__doc__
    )
    parser.add_argument(
        "folder", type=Path, help=".mat files, and optima.csv with name and optimum"
    )
    parser.add_argument("--plot", type=Path, help="where to save the performance profile")
    parser.add_argument("--skip", nargs="+", default=[], metavar="PEER")
    parser.add_argument("--cap", type=float, default=10, help="seconds allowed for one run")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    print(describe_machine("piqp", "clarabel", "osqp", "daqp"))
    peers = {name: peer for name, peer in entrants().items() if name not in args.skip}
    print_header("problem", "variables", *peers)
    rows, disputed = [], []
    for name, qp, constant, optimum in programs(args.folder):
        error = judge(qp, constant, optimum)
        outcomes = field(qp, peers, error, args.cap)
        print_row(name, len(qp["q"]), *cells(outcomes, peers))
        rows.append([outcomes[peer].seconds if peer in outcomes else np.inf for peer in peers])
        if rows[-1][0] == np.inf and claims_a_verdict(qp, args.cap):
            disputed.append(name)
    times = dict(zip(peers, np.transpose(rows), strict=True))
    print()
    print_header("solver", "solved", "time over ours, where both solve")
    for name, seconds in times.items():
        both = np.isfinite(seconds + times["southwell"])
        ratio = geometric_mean(list(seconds[both] / times["southwell"][both]))
        print_row(name, np.isfinite(seconds).sum(), f"{ratio:.2f}")
    print(f"\nOur status contradicts the listed optimum on: {', '.join(disputed) or 'none'}.")
    if args.plot:
        plot_profile(times, args.plot)


def claims_a_verdict(qp: Program, cap: float) -> bool:
    def is_silent(status: str) -> float:
        return float(status not in ("converged", "infeasible", "unbounded"))

    outcome = race(lambda _: sw.solve_qp(**qp).status, [None], is_silent, accuracy=0, cap=cap)
    return outcome.seconds < np.inf


if __name__ == "__main__":
    main()
