"""The calls that are timed. The engine was not tuned on the held-out ones."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import load_digits

from ..data import read, standardized, tf_idf
from . import calls
from .calls import Call
from .data import counts, documents, embeddings, factors, labels, table, targets

Cases = dict[str, Callable[[], Call]]


def with_labels(X: Any, classes: int, seed: int, nonzeros: int = 20) -> tuple[Any, np.ndarray]:
    return X, labels(X, classes, nonzeros, seed)


def with_targets(X: Any, seed: int, outputs: int = 1) -> tuple[Any, np.ndarray]:
    return X, targets(X, 20, seed, outputs)


def with_counts(X: Any, seed: int) -> tuple[Any, np.ndarray]:
    return X, counts(X, 10, seed)


def as_targets(X: Any, y: np.ndarray) -> tuple[Any, np.ndarray]:
    return X, y.astype(float)


def digits() -> tuple[np.ndarray, np.ndarray]:
    X, y = load_digits(return_X_y=True)
    return X / 16, y


def mixtures(rows: int, cols: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    A = rng.random((rows, cols))
    return A, A @ rng.standard_normal((cols, count)).clip(0) + rng.normal(0, 0.1, (rows, count))


TUNED: Cases = {
    "logistic, 500000 x 100": lambda: calls.logistic(*with_labels(table(500_000, 100, 0), 2, 0)),
    "logistic, 200 x 10000": lambda: calls.logistic(*with_labels(factors(200, 10_000, 0), 2, 0)),
    "logistic, text": lambda: calls.logistic(*documents(10_000, 50_000, 2, 0)),
    "logistic, embeddings": lambda: calls.logistic(*embeddings(20_000, 384, 2, 0)),
    "10 classes, digits": lambda: calls.logistic(*digits()),
    "10 classes, 50000 x 100": lambda: calls.logistic(*with_labels(table(50_000, 100, 0), 10, 0)),
    "10 classes, 300 x 5000": lambda: calls.logistic(*with_labels(factors(300, 5000, 0), 10, 0)),
    "20 classes, text": lambda: calls.logistic(*documents(5000, 20_000, 20, 0)),
    "20 classes, embeddings": lambda: calls.logistic(*embeddings(20_000, 768, 20, 0)),
    "LogisticRegressionCV, 10000 x 100": lambda: calls.logistic_cv(
        *with_labels(table(10_000, 100, 0), 2, 0)
    ),
    "LassoCV, 500000 x 100": lambda: calls.least_squares_cv(
        *with_targets(table(500_000, 100, 0), 0), "LassoCV"
    ),
    "ElasticNetCV, 50000 x 200": lambda: calls.least_squares_cv(
        *with_targets(table(50_000, 200, 0), 0), "ElasticNetCV"
    ),
    "100 targets, 10000 x 300": lambda: calls.many_targets(
        *with_targets(table(10_000, 300, 0), 0, 100), 0.01
    ),
    "ridge, 300 x 20000": lambda: calls.ridge(*with_targets(factors(300, 20_000, 0), 0)),
    "ridge, text": lambda: calls.ridge(*as_targets(*documents(10_000, 50_000, 2, 0))),
    "squared hinge, 300 x 10000": lambda: calls.squared_hinge(
        *with_labels(factors(300, 10_000, 0), 2, 0)
    ),
    "squared hinge, text": lambda: calls.squared_hinge(*documents(10_000, 50_000, 2, 0)),
    "group lasso, 500 x 5000": lambda: calls.group_lasso(
        *with_targets(table(500, 5000, 0), 0), 5, 20
    ),
    "logistic path, 5000 x 200": lambda: calls.path(
        *with_labels(table(5000, 200, 0), 2, 0), "logistic"
    ),
    "multinomial path, digits": lambda: calls.path(*digits(), "multinomial"),
    "Poisson path, 20000 x 50": lambda: calls.path(
        *with_counts(table(20_000, 50, 0), 0), "poisson"
    ),
    "200 lassos, 50 x 30": lambda: calls.small_fits(
        [with_targets(table(50, 30, k), k) for k in range(200)], "Lasso", alpha=0.02
    ),
    "200 logistic fits, 100 x 20": lambda: calls.small_fits(
        [with_labels(table(100, 20, k), 2, k) for k in range(200)], "LogisticRegression"
    ),
}

HELD_OUT: Cases = {
    "logistic, 60000 x 300, float32": lambda: calls.logistic(
        *with_labels(factors(60_000, 300, 1).astype("f"), 2, 1)
    ),
    "30 classes, 8000 x 256": lambda: calls.logistic(*with_labels(factors(8000, 256, 1), 30, 1)),
    "12 classes, text": lambda: calls.logistic(*documents(12_000, 8000, 12, 1)),
    "LogisticRegressionCV, 5 classes, 2000 x 128": lambda: calls.logistic_cv(
        *embeddings(2000, 128, 5, 1)
    ),
    "LassoCV, 100000 x 40, float32": lambda: calls.least_squares_cv(
        *with_targets(factors(100_000, 40, 1).astype("f"), 1), "LassoCV"
    ),
    "100 targets, 300 x 2000": lambda: calls.many_targets(
        *with_targets(table(300, 2000, 1), 1, 100), 0.05
    ),
    "logistic path, 200 x 3000": lambda: calls.path(
        *with_labels(factors(200, 3000, 1), 2, 1), "logistic"
    ),
}

# The targets for these differ, so they stand apart from the means.
NNLS: Cases = {
    "2000 calls of nnls, 30 x 8": lambda: calls.nnls(*mixtures(30, 8, 2000), at_once=False),
    "nnls, 30 x 8, 5000 columns": lambda: calls.nnls(*mixtures(30, 8, 5000), at_once=True),
    "nnls, 200 x 20, 5000 columns": lambda: calls.nnls(*mixtures(200, 20, 5000), at_once=True),
}


def from_files(folder: Path) -> Cases:
    """A plain `LogisticRegression()` on each file whose y has few values."""

    def call(path: Path) -> Call:
        X, y = read(path)
        X = (
            np.ascontiguousarray(standardized(X))
            if isinstance(X, np.ndarray)
            else tf_idf(X).tocsr()
        )
        return calls.logistic(X, np.unique(y, return_inverse=True)[1].ravel())

    def has_classes(path: Path) -> bool:
        with np.load(path) as file:
            return "y" in file and "exposure" not in file and 2 <= len(np.unique(file["y"])) <= 30

    paths = filter(has_classes, sorted(folder.glob("*.npz")))
    return {f"logistic, {path.stem}": lambda path=path: call(path) for path in paths}
