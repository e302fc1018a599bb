"""Tall least-squares data, replaced by a few rows with the same means and covariances."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine import engine
from .._matrix import Held, as_matrix
from .._run import running
from .._typing import Array, Floats

_LEAST_ROWS_PER_COLUMN = 20  # the stand-in has two, and takes a factor
_MOST_COLUMNS = 1000
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Condensed:
    """`X` and `y` give every linear model the mean squared error that it has on the real rows."""

    X: Floats
    y: Floats
    _spreads: Floats  # the root mean square of each column and of y, about their shifts
    _rows: int

    def rounding(self, sizes: Floats) -> Floats:
        """The likely error of that mean, for each row of absolute coefficients."""
        terms = sizes @ self._spreads[:-1] + self._spreads[-1]
        return np.asarray(_EPSILON * (self.X.shape[1] + np.sqrt(self._rows)) * terms**2)


class CrossProducts:
    """Sums over subsets of the rows, which are read in place."""

    def __init__(self, X: Array, y: Floats, weights: Floats | None, n_threads: int | None) -> None:
        self._matrix, self._weights = (
            as_matrix(X, "X", check_finite=False, keep_bytes=True),
            weights,
        )
        self._n_threads = n_threads
        # A median keeps a constant column exact, and is near enough to the mean not to cancel.
        some = slice(None, None, len(y) // 64 + 1)
        self._shifts = np.append(np.median(X[some].astype(float), axis=0), np.median(y[some]))
        self._y = y - self._shifts[-1]

    @staticmethod
    def suits(X: Held) -> bool:
        rows, cols = X.shape
        is_tall = rows >= _LEAST_ROWS_PER_COLUMN * cols and cols <= _MOST_COLUMNS
        return isinstance(X, np.ndarray) and is_tall and rows * cols >= 100_000

    def of_folds(self, folds: Sequence[Any]) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """The sums over all rows, and over both sides of each fold."""
        count = len(self._y)
        folds = [tuple(_as_places(side, count) for side in fold) for fold in folds]
        tests = [self._over(test) for _, test in folds]
        if not _is_partition(folds, count):
            trains = [self._over(train) for train, _ in folds]
            return self._over(np.arange(count)), list(zip(trains, tests, strict=True))
        # The other folds are added up, since a subtraction could cancel.
        trains = [np.sum(tests[:k] + tests[k + 1 :], axis=0) for k in range(len(tests))]
        return trains[0] + tests[0], list(zip(trains, tests, strict=True))

    def condensed(self, sums: Floats) -> Condensed:
        moments = sums[:-1] / sums[-1, -1]
        means, spreads = moments[:, -1], np.sqrt(moments.diagonal())
        units = np.where(spreads > 0, spreads, 1)
        covariance = (moments[:, :-1] - np.outer(means, means)) / np.outer(units, units)
        steps = np.sqrt(len(spreads)) * _root(covariance) * spreads
        # Rounding must not give a constant column a spread, which standardising would magnify.
        steps[:, covariance.diagonal() <= _EPSILON * np.sqrt(len(self._y))] = 0
        table = np.asfortranarray(np.vstack([steps, -steps]) + (means + self._shifts))
        return Condensed(table[:, :-1], table[:, -1], spreads, len(self._y))

    def _over(self, rows: Any) -> Floats:
        weights = np.ones(len(rows)) if self._weights is None else self._weights[rows]
        with running({"n_threads": self._n_threads}) as options:
            view, shifts = self._matrix.view, self._shifts[:-1]
            return engine.cross_products(view, rows, weights, shifts, self._y[:, None], options)


def _root(covariance: Floats) -> Any:
    """R with R'R = covariance."""
    try:
        return np.linalg.cholesky(covariance).T
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return (vectors * np.sqrt(values.clip(0))).T


def _as_places(index: Any, count: int) -> Any:
    """Any index of NumPy's, as places that are in range."""
    index = np.asarray(index)
    is_plain = index.dtype.kind == "i" and index.size and 0 <= index.min() <= index.max() < count
    return index if is_plain else np.arange(count)[index]


def _is_partition(folds: Sequence[Any], count: int) -> bool:
    """Whether each row is tested once, and trained on in all other folds."""
    if len(folds) < 2 or sum(len(test) for _, test in folds) != count:
        return False
    tested = np.zeros(count, bool)
    for train, test in folds:
        seen = np.zeros(count, bool)
        tested[test] = seen[test] = seen[train] = True
        if len(train) + len(test) != count or not seen.all():
            return False
    return bool(tested.all())
