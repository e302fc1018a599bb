"""Least squares with a ridge or no penalty. As in scikit-learn, the loss is a sum here."""

from collections.abc import Mapping
from dataclasses import field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_vector
from .._frames.libraries import is_dask, is_sparse
from .._linear_model.prediction import shifted_by
from .._linear_model.problem import Problem
from .._linear_model.solve import solve_targets
from .._matrix import Held, Storage
from .._result import Result
from .._typing import Array, Floats, MatrixLike, Seed
from ..losses import Loss, Squared
from ._base import fitting, in_range, per_weight
from ._classifier import Classifier
from ._glossary import documented_method, documented_ridge, documented_ridge_classifier
from ._linear import LinearEstimator, Offset, Regressor, Rows, coefficients
from ._parameters import with_parameters
from ._spectrum import least_norm, sparse_least_norm, wide_ridge
from ._summary import NO_THEORY


class Ridges(LinearEstimator):
    """A problem for each column of a table of targets."""

    l1_ratio = 0.0

    def _alphas(self) -> Floats:
        """One for all targets, or one for each."""
        given = as_vector(self.alpha, "alpha") if np.ndim(self.alpha) else [self.alpha]
        return np.array([in_range(alpha, "alpha") for alpha in given])

    def _mix(self) -> tuple[float, float]:
        return float(self._alphas().max()), 0.0

    def _ridge(self, X: Held, loss: Loss, alpha: float, offset: Offset = None) -> Problem:
        return self._problem(
            X, loss, alpha and per_weight(alpha, total_weight(X, loss)), 0.0, offset
        )

    def _table(self, rows: Rows, offset: Offset) -> Floats:
        """The targets less the offset, with a column for each."""
        table = np.asarray(rows.y, float).reshape(len(rows.y), -1)
        return table if offset is None else -shifted_by(offset, -table)

    def _solve_ridges(
        self, X: Held, Y: Floats, weights: Floats | None, starts: Any = None
    ) -> list[Result]:
        alphas, count = self._alphas(), Y.shape[1]
        if len(alphas) not in (1, count):
            raise ValueError(f"alpha has {len(alphas)} entries but y has {count} targets")
        results: dict[int, Result] = {}
        for alpha in np.unique(alphas):
            own = np.flatnonzero(np.broadcast_to(alphas == alpha, count))
            problem = self._ridge(X, Squared(Y[:, own[0]], weights), alpha)
            x0 = self._starts(problem, Y[:, own], alpha) if starts is None else starts[:, own]
            if count == 1 and self._task:
                return [self._solve(problem, None if x0 is None else x0[:, 0], coefficients)]
            results.update(
                zip(own, solve_targets(problem, Y[:, own], self._options(), x0), strict=True)
            )
        return [results[k] for k in range(count)]

    def _starts(self, problem: Problem, Y: Floats, alpha: float) -> Floats | None:
        """Without a penalty the shortest solutions, and with one those of wide data. On tall data
        the engine shares a factor by itself."""
        X, given = problem._given["A"], (Y, problem.loss.sample_weight, problem.intercept)
        if isinstance(X, Storage) or np.any(problem.l1) or not is_unbounded(problem):
            return None
        if alpha == 0:
            return sparse_least_norm(X, *given) if is_sparse(X) else self._least_norm(X, *given)
        is_plain = np.ndim(problem.l2) == 0 and not problem.standardize and not is_sparse(X)
        # Beyond that, the products of the rows cost more than the passes that they save.
        is_wide = X.shape[0] <= min(X.shape[1], 1500 * Y.shape[1])
        return wide_ridge(X, *given, alpha) if is_plain and is_wide else None

    def _least_norm(self, X: Array, Y: Floats, weights: Floats | None, intercept: bool) -> Floats:
        return least_norm(X, Y, weights, intercept)[0]

    def _adopt_all(self, results: list[Result], is_table: bool) -> None:
        """With `is_table`, `intercept_` has an entry for each target, even if there is but one."""

        def each(values: list[Any]) -> Any:
            return values[0] if len(results) == 1 else np.array(values)

        self.result_ = results[0] if len(results) == 1 else results
        self.coef_ = each([result.x.copy() for result in results])
        intercepts = np.array([result.intercept for result in results])
        self.intercept_ = intercepts if is_table and self.fit_intercept else intercepts[0]
        self.dual_gap_: Any = each([result.gap for result in results])
        self.n_iter_: Any = np.array([max(result.n_iter, 1) for result in results])


def is_unbounded(problem: Problem) -> bool:
    return all(np.isinf(side).all() for side in problem.bounds)


def total_weight(X: Any, loss: Loss) -> float:
    if not is_dask(X):
        return len(loss.y) if loss.sample_weight is None else float(loss.sample_weight.sum())
    from .._linear_model.pairing import total

    return total(X, loss._sample_weight) or 1.0  # the problem refuses 0


class RidgeRegressor(Ridges, Regressor):
    _has_many_targets = True

    def _loss(self, y: Any, weights: Floats | None) -> Loss:
        return Squared(y, weights)

    def _pose(self, X: Held, y: Any, weights: Floats | None, offset: Offset) -> Problem:
        return self._ridge(X, Squared(y, weights), self._mix()[0], offset)

    def _fit_table(self, rows: Rows, offset: Offset) -> None:
        results = self._solve_ridges(rows.X, self._table(rows, offset), rows.weights)
        self._adopt_all(results, rows.y.ndim == 2)

    @documented_method
    @fitting
    def fit(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
    ) -> Self:
        """Fits the model, and returns the estimator.

        Args:
            y: The target of each row. Each column is a problem of its own: `coef_` then has a row
                for each, `intercept_` and `dual_gap_` an entry, and `result_` is a list.
        """
        rows = self._read(X, y, sample_weight)
        if not is_dask(rows.X):
            self._fit_table(rows, offset)
        elif len(self._alphas()) > 1:
            raise ValueError("alpha has several entries, but a Dask X takes one target")
        else:
            self._adopt_all([self._solve(self._pose(*rows, offset), None, coefficients)], False)
        return self


@documented_ridge
@with_parameters
class Ridge(RidgeRegressor):
    """Minimises |y - Xw|^2 + alpha |w|^2.

    Args:
        alpha: The strength of the penalty, at least 0, or one for each target.
    """

    alpha: float | ArrayLike = field(default=1.0, kw_only=False)
    fit_intercept: bool = True
    positive: bool = False
    random_state: Seed = None
    copy_X: bool = True
    solver: str = "auto"


@documented_ridge
@with_parameters
class LinearRegression(RidgeRegressor):
    """Minimises |y - Xw|^2. Among several solutions it takes the shortest, unless X is in Dask or
    has factors, or the coefficients have bounds.

    Args:
        n_jobs: Accepted for scikit-learn's sake, and without effect. See `n_threads`.

    Attributes:
        rank_: That of a dense X, centred if there is an intercept, whatever its columns' units.
        singular_: Its singular values, to about 1e-8 of the largest.
    """

    alpha = 0.0

    fit_intercept: bool = True
    positive: bool = False
    copy_X: bool = True
    n_jobs: int | None = None

    def _fit_table(self, rows: Rows, offset: Offset) -> None:
        for name in ("rank_", "singular_"):
            self.__dict__.pop(name, None)
        super()._fit_table(rows, offset)
        if rows.y.ndim == 2:
            self.coef_ = np.atleast_2d(self.coef_)

    def _least_norm(self, X: Array, Y: Floats, weights: Floats | None, intercept: bool) -> Floats:
        x, self.rank_, self.singular_ = least_norm(X, Y, weights, intercept)
        return x


class SignedClasses(Ridges, Classifier):
    """A target of -1 and 1 for each class, or for the second of two."""

    _takes_dask = _balances_weights = False
    _no_errors = NO_THEORY

    def _signed(self, rows: Rows) -> Rows:
        X, labels, weights = self._weighed(rows)
        classes = np.arange(len(self.classes_))[1 if len(self.classes_) == 2 else 0 :]
        return Rows(X, np.where(labels[:, None] == classes, 1.0, -1.0), weights)

    def _adopt(self, result: Result) -> None:
        self._adopt_all([result], False)

    def _predictor_of_checked(self, X: Held, offset: object) -> Array:
        z = super()._predictor_of_checked(X, offset)
        return z.reshape(len(z), -1)


@documented_ridge_classifier
@with_parameters
class RidgeClassifier(SignedClasses):
    """`Ridge` on a target of 1 for the rows of a class and -1 for the others."""

    alpha: float = field(default=1.0, kw_only=False)
    fit_intercept: bool = True
    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None
    positive: bool = False
    random_state: Seed = None
    copy_X: bool = True
    solver: str = "auto"

    @documented_method
    @fitting
    def fit(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
    ) -> Self:
        """Fits the model, and returns the estimator."""
        rows = self._signed(self._read(X, y, sample_weight))
        self._adopt_all(self._solve_ridges(rows.X, self._table(rows, offset), rows.weights), True)
        return self
