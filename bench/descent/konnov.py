"""Tables 1-3 of Konnov: ridge regression on trigonometric data, without and with l1.

The published figures are from I. V. Konnov, "Sequential threshold control in descent splitting
methods for decomposable optimization problems".
"""

from typing import Any

import numpy as np

import southwell as sw
from bench.timing import print_header, print_row

SIZES = (2, 5, 10, 20, 40, 80, 100)
RULES = {"GDS": "full", "MDS": "greedy", "CDS": "cyclic", "DS1": "threshold"}
# By series (1 is Table 1; 2 is Tables 2 and 3) and method.
ITERATIONS = {
    (1, "GDS"): (2, 10, 17, 35, 105, 228, 201),
    (1, "MDS"): (2, 10, 57, 161, 901, 3244, 4787),
    (1, "DS1"): (2, 19, 65, 203, 738, 3555, 4331),
    (2, "GDS"): (7, 10, 10, 30, 66, 73, 85),
    (2, "MDS"): (7, 28, 75, 225, 468, 1120, 1271),
    (2, "CDS"): (11, 51, 130, 543, 883, 2165, 2605),
    (2, "DS1"): (7, 32, 74, 258, 471, 1159, 1271),
}
DERIVATIVES = {1: (4, 60, 209, 679, 2869, 11638, 16869), 2: (14, 75, 210, 980, 1957, 5037, 5890)}
TRIALS = {
    "CDS": (22, 172, 345, 1463, 2303, 5805, 6203),
    "DS1": (23, 96, 227, 939, 1618, 3734, 4090),
}
# The published counts of the second series exceed the number of steps by a constant.
EXCESS = {(1, "GDS"): 0, (1, "MDS"): 0, (2, "GDS"): 1, (2, "MDS"): 1, (2, "CDS"): 2}


def run(series: int, name: str, n: int, **options: Any) -> sw.Result:
    j = np.arange(1.0, n + 1)
    i = j[:, None]
    A, b = np.sin(i / j) * np.cos(i * j), np.sin(j) / j
    if series == 2:
        A, b = 1 / (i + j) + 2 * A / j, n * np.sin(j)
    method = sw.methods.Threshold(
        rule=RULES[name],
        step="exact" if series == 1 else "derivative",
        alpha=1.0,
        beta=0.5,
        delta=10.0,
        stop="paper",
        check_every=1,
    )
    f = sw.Quadratic(A.T @ A + np.eye(n), -A.T @ b)
    return sw.minimize(f, j * np.abs(np.sin(j)), l1=series - 1.0, method=method, tol=0.1, **options)


def table() -> None:
    print("\n## Konnov, Tables 1-3\n\nOurs / published.\n")
    print_header("series", "method", "count", *(f"N = {n}" for n in SIZES))
    exact = 0
    for (series, name), published in ITERATIONS.items():
        results = [run(series, name, n) for n in SIZES]
        lines = {"iterations": ([r.n_iter for r in results], published)}
        if name == "DS1":
            lines["derivatives"] = [r.counts["derivatives"] for r in results], DERIVATIVES[series]
        if series == 2 and name in TRIALS:
            lines["trial steps"] = [r.counts["functions"] for r in results], TRIALS[name]
        for count, columns in lines.items():
            print_row(series, name, count, *(f"{a} / {b}" for a, b in zip(*columns, strict=True)))
        if (series, name) in EXCESS:
            pairs = zip(results, published, strict=True)
            exact += sum(r.n_iter + EXCESS[series, name] == count for r, count in pairs)
    print(f"\nIterations of GDS, MDS and CDS that agree, given the constant excess: {exact} of 35.")
