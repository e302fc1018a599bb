"""`minimize` with its defaults beside SciPy's L-BFGS-B on the split form x = y - z."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

import southwell as sw
from bench.timing import geometric_mean, print_header, print_row, race

from .functions import Floats
from .tseng_yun import Row, rows


def ours(row: Row, method: str = "auto", diagonal: bool = False, **options: float) -> sw.Result:
    f = row.function
    hess_diag = f.hess_diag if diagonal else None
    return sw.minimize(
        f.value_and_gradient, f.x0(), True, hess_diag, row.c, method=method, **options
    )


def lbfgsb(row: Row, options: dict[str, float]) -> Floats:
    x0 = row.function.x0()
    n = len(x0)

    def split(v: Floats) -> tuple[float, Floats]:
        value, gradient = row.function.value_and_gradient(v[:n] - v[n:])
        return value + row.c * v.sum(), np.concatenate([row.c + gradient, row.c - gradient])

    start = np.concatenate([np.maximum(x0, 0), np.maximum(-x0, 0)])
    bounds = optimize.Bounds(0, np.inf)
    v = optimize.minimize(
        split, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
    return v[:n] - v[n:]


# SciPy's defaults first; if they miss, it may go on to tighter settings, and only the run that
# succeeds is timed. `minimize` gets its defaults alone.
SCIPY_SETTINGS = [{}, {"ftol": 1e-12, "gtol": 1e-8}, {"ftol": 0, "gtol": 0, "maxls": 100}]


def _miss(row: Row) -> Callable[[Floats], float]:
    def error_of(x: Floats) -> float:
        objective = row.function.value_and_gradient(x)[0] + row.c * np.abs(x).sum()
        best = min(float(row.published[key]) for key in "rq")
        return 0.0 if row.reaches(objective) else (objective - best) / (abs(best) or 1)

    return error_of


def race_table(cap: float) -> None:
    print("\n## minimize and L-BFGS-B: ms to the published objective, with no Hessian\n")
    print_header("function, c", "minimize", "L-BFGS-B")
    times = []
    for row in rows():
        outcomes = [
            race(lambda _, row=row: ours(row).x, [None], _miss(row), accuracy=0, cap=cap),
            race(
                lambda s, row=row: lbfgsb(row, s), SCIPY_SETTINGS, _miss(row), accuracy=0, cap=cap
            ),
        ]
        print_row(row, *outcomes)
        times.append([outcome.seconds for outcome in outcomes])
    solved = np.isfinite(times).sum(axis=0)
    ratios = [theirs / mine for mine, theirs in times if math.isfinite(mine + theirs)]
    print(f"\nSolved: minimize {solved[0]}, L-BFGS-B {solved[1]}, of 60. On the {len(ratios)} that")
    print(f"both solve, minimize is {geometric_mean(ratios):.1f} times as fast in geometric mean.")
    print(f"The least ratio is {min(ratios, default=math.nan):.1f}.")


def methods_table() -> None:
    print("\n## The candidates for the default, on the 60 rows, in at most 3000 iterations\n")
    print_header("method", "Hessian diagonal", "reached", "of 24 convex", "calls, geometric mean")
    for method in ("quasi-newton", "cgd"):
        for diagonal in (False, True):
            results = [(row, ours(row, method, diagonal, max_iter=3000)) for row in rows()]
            reached = [row for row, result in results if row.reaches(result.objective)]
            convex = sum(row.function.convex for row in reached)
            calls = geometric_mean([result.nfev for _, result in results])
            print_row(method, "yes" if diagonal else "no", len(reached), convex, f"{calls:.0f}")
