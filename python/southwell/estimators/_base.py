"""What the estimators share: input checks, posing the problem, and calling the solver."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from sklearn import exceptions
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted, validate_data

from .. import _result
from .._checks import (
    as_array,
    as_bounds,
    as_flag,
    as_matrix,
    as_number,
    as_vector,
    by_column,
    in_memory,
    is_dask,
    is_missing,
    is_sparse,
    require_finite,
    require_unmasked,
)
from .._linear_model.problem import Problem
from .._linear_model.solve import solve
from .._result import Result
from .._run import Options, warning_category
from .._storage import Stored
from ..losses import Loss


class ConvergenceWarning(_result.ConvergenceWarning, exceptions.ConvergenceWarning):
    """Filters written for either library apply."""


@contextmanager
def sklearn_warnings() -> Iterator[None]:
    token = warning_category.set(ConvergenceWarning)
    try:
        yield
    finally:
        warning_category.reset(token)


def in_range(value: Any, name: str, most: float = math.inf) -> float:
    number = as_number(value, name)
    if not 0 <= number <= most:
        limit = "at least 0" if most == math.inf else f"between 0 and {most:g}"
        raise ValueError(f"{name} is {number}; it must be {limit}")
    return number


def row_weights(sample_weight: Any, y: Any) -> Any:
    if sample_weight is None or is_dask(sample_weight):
        return sample_weight
    if is_dask(y):
        return as_vector(sample_weight, "sample_weight")
    rows = y.shape[0]
    weights = as_array(sample_weight, "sample_weight")
    weights = as_vector(np.full(rows, weights) if weights.ndim == 0 else weights, "sample_weight")
    if len(weights) != rows:
        raise ValueError(f"sample_weight has {len(weights)} entries but X has {rows} rows")
    return weights


def _screened(value: Any, name: str) -> Any:
    if isinstance(value, np.ma.MaskedArray):
        require_unmasked(value, name)
    return as_matrix(value, name, check_finite=False).data if is_sparse(value) else value


def _find_fault(X: Any, y: Any, rules: dict[str, Any]) -> None:
    """Raises an error that names the argument and the place, if there is one to name."""
    rows = as_matrix(X, "X").shape[0]
    if y is None or (isinstance(y, str) and y == "no_validation"):
        return
    if not rules.get("y_numeric") and np.asarray(y).dtype.kind in "OUS":
        require_labels(np.asarray(y))
    elif rules.get("multi_output") and np.ndim(y) == 2:
        as_matrix(y, "y")
    else:
        as_vector(y, "y")
    if np.shape(y)[:1] != (rows,):
        raise ValueError(f"y has shape {np.shape(y)} but X has {rows} rows")


def require_labels(y: Any) -> None:
    """Labels that are Python objects must be all text or all numbers."""
    for i, label in enumerate(y.flat if y.dtype.kind == "O" else ()):
        if is_missing(label):
            raise ValueError(f"y[{i}] is missing; drop that row")
        if isinstance(label, str) != isinstance(y.flat[0], str):
            raise ValueError(
                f"y[{i}] is {label!r} but y[0] is {y.flat[0]!r}; use one kind of label"
            )


class Estimator(Stored, BaseEstimator):
    _takes_dask = False

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Stores a constructor's `locals()` unchanged, as scikit-learn requires."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _checked(self, X: Any, y: Any = "no_validation", **rules: Any) -> Any:
        """scikit-learn's checks, less its pass over X: the engine finds NaN as it reads X."""
        if is_dask(X):
            return self._checked_lazily(X, y, rules.get("reset", True))
        # scikit-learn would drop a mask, and trust the indices of a sparse matrix.
        X, y = _screened(X, "X"), _screened(y, "y")
        try:
            checked = validate_data(
                self,
                X,
                y,
                accept_sparse=True,
                dtype=[np.float64, np.float32],
                ensure_all_finite=False,
                **rules,
            )
        except (TypeError, ValueError) as theirs:
            # Users' code may look for scikit-learn's words and type, so ours are only added.
            try:
                _find_fault(X, y, rules)
            except (TypeError, ValueError) as ours:
                kind = TypeError if isinstance(theirs, TypeError) else ValueError
                raise kind(f"{theirs}\n{ours}") from None
            raise
        if not rules.get("y_numeric") or is_sparse(checked[1]):
            return checked
        X, y = checked[0], as_array(checked[1], "y")
        require_finite(y, "y")  # None has only now become NaN
        return X, y

    def _checked_lazily(self, X: Any, y: Any, reset: bool) -> Any:
        """Checks the columns only. The workers check the rows."""
        if not self._takes_dask and reset:
            raise TypeError(
                f"{type(self).__name__} needs X in memory; call X.compute(). To spread "
                "cross-validation over a cluster, use joblib's Dask backend"
            )
        columns = X._meta if hasattr(X, "columns") else np.empty((0, *X.shape[1:]))
        validate_data(self, columns, reset=reset, skip_check_array=True)
        return X if isinstance(y, str) else (X, y if is_dask(y) else np.asarray(y))

    @contextmanager
    def _explaining_nan(self, X: Any) -> Iterator[None]:
        """Adds scikit-learn's words, which its users' code may look for, to an error about X."""
        try:
            yield
        except ValueError as error:
            if is_dask(X) or not str(error).startswith(("A[", "X[", "M[")):
                raise
            try:
                assert_all_finite(X.tocoo() if is_sparse(X) else X, input_name="X")
            except ValueError as theirs:
                raise ValueError(f"{theirs} X{str(error)[1:]}") from None
            raise

    def _options(self) -> Options:
        seed = getattr(self, "random_state", None)
        return {"tol": self.tol, "max_iter": self.max_iter, "random_state": seed}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class LinearEstimator(Estimator):
    _takes_dask = True
    coef_: Any
    intercept_: Any
    result_: Any

    def _columns(self) -> Any:
        return getattr(self, "feature_names_in_", None)

    def _weighted(self, alpha: float, excluded: float = math.inf) -> Any:
        """alpha times the penalty weights, and `excluded` where those are infinite."""
        if self.penalty_weights is None:
            return alpha
        cols = self.n_features_in_
        weights = as_vector(
            by_column(self.penalty_weights, self._columns()), "penalty_weights", finite=False
        )
        if len(weights) != cols:
            raise ValueError(
                f"penalty_weights has {len(weights)} entries but X has {cols} features"
            )
        for j in np.flatnonzero(~(weights >= 0))[:1]:
            raise ValueError(f"penalty_weights[{j}] is {weights[j]}; weights must be at least 0")
        return np.multiply(alpha, weights, out=np.full(cols, excluded), where=weights < math.inf)

    def _problem(
        self, X: Any, loss: Loss, alpha: float, l1_ratio: float, offset: Any, **terms: Any
    ) -> Problem:
        """The penalty is alpha (l1_ratio |x| + (1 - l1_ratio) x^2 / 2) times its weights."""
        lower, upper = as_bounds(self.bounds, self._columns())
        if as_flag(getattr(self, "positive", False), "positive"):
            lower = np.maximum(lower, 0)
        with self._explaining_nan(X):
            return Problem(
                X,
                loss,
                l1=self._weighted(alpha * l1_ratio),
                l2=self._weighted(alpha * (1 - l1_ratio), excluded=0.0),
                bounds=(lower, upper),
                offset=offset,
                intercept=as_flag(self.fit_intercept, "fit_intercept"),
                standardize=self.standardize,
                **terms,
            )

    def _solve(self, problem: Problem, earlier: Any) -> Result:
        """`earlier` is the last answer, or None. It serves as a start if it fits."""
        warm = getattr(self, "warm_start", False) and np.shape(earlier) == problem._x_shape
        options = self._options()
        options["progress"] = bool(getattr(self, "verbose", False))
        with sklearn_warnings():
            return solve(problem, x0=earlier if warm else None, **options)

    def _by_chunks(
        self, method: str, X: Any, offset: Any, tail: tuple[int, ...], dtype: Any
    ) -> Any:
        """A method's answer as a Dask array, whose rows have the shape `tail`."""
        from .._linear_model.cluster import map_rows

        return map_rows(getattr(self, method), self._checked(X, reset=False), offset, tail, dtype)

    def _linear_predictor(self, X: Any, offset: Any) -> Any:
        check_is_fitted(self)
        X = self._checked(X, reset=False)
        with self._explaining_nan(X):
            X = as_matrix(X, "X").data
        z = X @ self.coef_.T
        z = (z.toarray() if is_sparse(z) else z) + self.intercept_
        if offset is None:
            return z
        offset = as_array(offset, "offset")
        assert_all_finite(offset, input_name="offset")
        if offset.shape not in ((len(z),), (len(z), 1), z.shape):
            raise ValueError(f"offset has shape {offset.shape} but the predictions have {z.shape}")
        return z + offset.reshape(len(z), *[-1] * (z.ndim - 1))


class Regressor(RegressorMixin, LinearEstimator):
    """A model of one target. Subclasses give the loss and the mix of penalties."""

    def _loss(self, y: Any, weights: Any) -> Loss:
        raise NotImplementedError

    def _pose(self, X: Any, y: Any, weights: Any, offset: Any) -> Problem:
        alpha, l1_ratio = in_range(self.alpha, "alpha"), in_range(self.l1_ratio, "l1_ratio", 1)
        return self._problem(X, self._loss(y, weights), alpha, l1_ratio, offset)

    def _adopt(self, result: Result) -> None:
        self.result_ = result
        self.coef_, self.intercept_, self.dual_gap_ = result.x.copy(), result.intercept, result.gap
        self.n_iter_: Any = max(result.n_iter, 1)  # scikit-learn counts the first check too

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> Self:
        X, y = self._checked(X, y, y_numeric=True)
        problem = self._pose(X, y, row_weights(sample_weight, y), offset)
        self._adopt(self._solve(problem, getattr(self, "coef_", None)))
        return self

    def _mean(self, z: Any) -> Any:
        return z

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        check_is_fitted(self)
        if is_dask(X):
            return self._by_chunks("predict", X, offset, self.coef_.shape[:-1], float)
        return self._mean(self._linear_predictor(X, offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """The share of the variance (R^2) or of the deviance (D^2) that the model explains."""
        return float(self._explained(*in_memory(y, self.predict(X, offset=offset), sample_weight)))

    def _explained(self, y: Any, predicted: Any, weights: Any) -> Any:
        from sklearn.metrics import r2_score

        return r2_score(y, predicted, sample_weight=weights)
