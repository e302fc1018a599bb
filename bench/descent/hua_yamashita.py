"""Tables 1-3 of Hua and Yamashita: l1-penalised logistic regression on random data.

The published figures are from X. Hua and N. Yamashita, "An inexact coordinate descent method for
the weighted l1-regularized convex optimization problem". Their data cannot be regenerated, so only
the patterns can agree.
"""

from typing import Any

import numpy as np

import southwell as sw
from bench.timing import print_header, print_row

# (features, rows, the penalty over its largest useful value)
WIDE_SMALL, WIDE_LARGE = (1000, 100, 0.01), (1000, 100, 0.1)
TALL_SMALL, TALL_LARGE = (100, 1000, 0.01), (100, 1000, 0.1)
Shape = tuple[int, int, float]


def problem(shape: Shape, seed: int = 0) -> sw.Problem:
    features, rows, share = shape
    rng = np.random.default_rng(seed)
    labels = np.repeat([1.0, -1.0], rows // 2)
    means = np.where(labels[:, None] > 0, rng.random(features), -rng.random(features))
    A = np.asfortranarray(means + rng.standard_normal((rows, features)))
    largest = np.abs(labels @ A).max() / (2 * rows)
    return sw.Problem(A, sw.losses.Logistic(labels), l1=share * largest, intercept=True)


def icd(**settings: Any) -> sw.methods.ICD:
    return sw.methods.ICD(compare=False, stop="paper", check_every=100, **settings)


def cgd(hessian: Any = "diagonal") -> sw.methods.CGD:
    return sw.methods.CGD(
        rule="gauss-seidel", hessian=hessian, adaptive_step=False, stop="residual", check_every=100
    )


def run(shape: Shape, method: sw.methods.Descent, seed: int = 0, **options: Any) -> sw.Result:
    return sw.solve(problem(shape, seed), method, tol=1e-3, **options)


# For each table: its columns, and by problem the published steps, derivatives and values.
TABLES = {
    "Table 1: the inner accuracy": (
        {
            **{f"decay {a}": icd(decay=a) for a in (0.1, 0.3, 0.5, 0.8)},
            "CGD": cgd(),
        },
        {
            WIDE_SMALL: ["9200, 10334, 2002", "-", "-", "9200, 9856, 1316", "9200, 9199, 1316"],
            TALL_LARGE: ["3300, 9904, 14262", "-", "-", "3300, 6014, 5432", "3300, 3299, 5432"],
        },
    ),
    "Table 2: relaxation": (
        {
            **{f"omega {w}": icd(omega=w, floor=1e-4) for w in (0.5, 0.6, 0.7, 0.8, 1.0, 1.5)},
            "CGD": cgd(),
        },
        {
            WIDE_SMALL: [13200, 12200, 9200, 11200, 13200, "worse", 13200],
            WIDE_LARGE: [28400, 28400, 31000, 31000, 34100, "worse", 34100],
            TALL_SMALL: [400, 500, 500, 600, 700, "worse", 700],
            TALL_LARGE: [1700, 1900, 1900, 2600, 2700, "worse", 2700],
        },
    ),
    "Table 3: without second derivatives": (
        {
            "ICD, secant": icd(scaling="secant", floor=1e-4),
            "CGD, identity": cgd("identity"),
            "CGD, Newton": cgd(),
        },
        {WIDE_LARGE: [33100, 95000, 34100], TALL_SMALL: [700, 4400, 700]},
    ),
}


def tables() -> None:
    for title, (methods, published) in TABLES.items():
        full = title.startswith("Table 1")
        print(f"\n## Hua and Yamashita, {title}\n")
        print(f"Coordinate steps{', derivatives, values of f' * full}. Ours / published.\n")
        print_header("features, rows, penalty", *methods)
        for shape, known in published.items():
            cells = []
            for method, theirs in zip(methods.values(), known, strict=True):
                counts = run(shape, method).counts
                keys = ("updates", "derivatives", "functions")[: 3 if full else 1]
                cells.append(f"{', '.join(str(counts[key]) for key in keys)} / {theirs}")
            print_row(", ".join(map(str, shape)), *cells)
