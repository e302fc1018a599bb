"""Tables 3-7 of Tseng and Yun: l1-penalised test functions with 1000 variables."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import southwell as sw
from bench.timing import print_header, print_row

from .functions import FUNCTIONS, Floats, Function

RULES = {"r": "gauss-southwell-r", "q": "gauss-southwell-q"}


@dataclass(frozen=True)
class Row:
    function: Function
    c: float
    published: dict[str, str]

    def __str__(self) -> str:
        return f"{self.function.name} {self.c:g}"

    def reaches(self, objective: float, columns: tuple[str, ...] = ("r", "q")) -> bool:
        """Whether it is at most the lowest published value, to the six digits printed."""
        best = min(float(self.published[column]) for column in columns)
        unit = 10.0 ** (math.floor(math.log10(abs(best))) - 5) if best else 1e-5
        return objective <= best + unit / 2


def rows() -> list[Row]:
    lines = Path(__file__).with_suffix(".csv").read_text().splitlines()
    table = csv.DictReader(line for line in lines if not line.startswith("#"))
    return [Row(FUNCTIONS[row["name"]], float(row["c"]), row) for row in table]


def run(
    row: Row,
    rule: str,
    accelerate: bool,
    x0: Floats | None = None,
    every: int | None = 1,
    **options: Any,
) -> sw.Result:
    """CGD with the paper's settings and stopping test."""
    f = row.function
    method = sw.methods.CGD(
        rule=rule, accelerate=accelerate, clip=(1e-2, 1e9), stop="paper", check_every=every
    )
    tol = 1e-9 if f.name == "PENALTY1" else 1e-4
    start = f.x0() if x0 is None else x0
    return sw.minimize(
        f.value_and_gradient, start, True, f.hess_diag, row.c, method=method, tol=tol, **options
    )


def _run_long(row: Row, rule: str, steps: int, x0: Floats | None = None) -> sw.Result:
    """With acceleration. VD takes thousands of steps, so it is tested after every fiftieth."""
    every = 50 if row.function.name == "VD" else 1
    return run(row, rule, True, x0, every, max_iter=steps // every)


def _cell(result: sw.Result, published: str, iterations: str = "") -> str:
    marks = {"converged": "", "stalled": " s"}
    ours = f"{result.objective:.6g}{marks.get(result.status, ' c')}"
    if iterations:
        return f"{ours} ({result.n_iter}) / {published} ({iterations})"
    return f"{ours} / {published}"


def _least_squares_rows() -> list[Row]:
    return [row for row in rows() if row.published["seidel"] != "-"]


def plain_table() -> None:
    print("\n## Tseng and Yun, Table 3 and the counts of Table 4: no acceleration\n")
    print("Ours / published, iterations in brackets. s: stalled; c: cut off.\n")
    print_header("function, c", "Gauss-Seidel", "Gauss-Southwell-r", "Gauss-Southwell-q")
    for row in _least_squares_rows():
        known = row.published
        # A pass of Gauss-Seidel is a thousand calls, so the hopeless rows get few.
        passes = 3 if known["plain_r"] == "-" or row.function.name == "BAL" else 40
        cells = [
            _cell(run(row, "gauss-seidel", False, every=None, max_iter=passes), known["seidel"])
        ]
        for key, rule in RULES.items():
            result = run(row, rule, False, max_iter=500)
            cells.append(_cell(result, known[f"plain_{key}"], known[f"iterations_{key}"]))
        print_row(row, *cells)


def accelerated_table() -> None:
    print("\n## Tseng and Yun, Tables 4 and 7: with acceleration\n")
    print_header("function, c", "convex", "Gauss-Southwell-r", "Gauss-Southwell-q", "reached")
    reached = []
    for row in rows():
        results = {key: _run_long(row, rule, 40_000) for key, rule in RULES.items()}
        if success := row.reaches(min(result.objective for result in results.values())):
            reached.append(row)
        cells = [_cell(result, row.published[key]) for key, result in results.items()]
        print_row(row, "yes" if row.function.convex else "", *cells, "yes" if success else "no")
    convex = sum(row.function.convex for row in reached)
    print(f"\nReached the lower published value: {len(reached)} of 60, {convex} of 24 convex.")


def other_starts_table() -> None:
    print("\n## Tseng and Yun, Tables 5 and 6: with acceleration, from all +1 and all -1\n")
    print_header("function, c", "+1, r", "+1, q", "-1, r", "-1, q")
    reached = 0
    for row in _least_squares_rows():
        cells = []
        for name, sign in (("plus", 1.0), ("minus", -1.0)):
            found = {
                f"{name}_{key}": _run_long(row, rule, 15_000, np.full(1000, sign))
                for key, rule in RULES.items()
            }
            cells += [_cell(result, row.published[column]) for column, result in found.items()]
            reached += row.reaches(min(r.objective for r in found.values()), tuple(found))
        print_row(row, *cells)
    print(f"\nReached the lower published value: {reached} of 60.")
