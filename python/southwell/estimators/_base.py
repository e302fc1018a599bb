"""What the estimators share: input checks, posing the problem, and calling the solver."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self, TypeVar, cast

import numpy as np
from scipy import sparse
from sklearn import exceptions, get_config
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted

from .. import _result
from .._checks import (
    as_array,
    as_bounds,
    as_flag,
    as_matrix,
    as_number,
    as_vector,
    in_memory,
    is_dask,
    is_sparse,
)
from .._labels import Labels, by_label, column_labels
from .._linear_model.problem import Problem
from .._linear_model.solve import solve
from .._messages import Names, caller
from .._result import Progress, Result
from .._run import Options, warning_category
from .._storage import Stored
from ..losses import Loss
from ._callbacks import Attributes, CallbackSupportMixin, FitTask, with_callbacks
from ._glossary import documented_method
from ._validation import explaining_nan, validated, validated_lazily

Fit = TypeVar("Fit", bound=Callable[..., Any])

_task: ContextVar[FitTask | None] = ContextVar("task", default=None)


class ConvergenceWarning(_result.ConvergenceWarning, exceptions.ConvergenceWarning):
    """Filters written for either library apply."""


@contextmanager
def as_estimator(labels: Labels, task: FitTask | None = None) -> Iterator[None]:
    """Within this, messages speak of X and its `labels`, and warnings are scikit-learn's too."""
    names = Names("X", labels)
    tokens: list[Any] = [
        warning_category.set(ConvergenceWarning),
        caller.set(names),
        _task.set(task),
    ]
    try:
        with explaining_nan(), names.in_errors():
            yield
    finally:
        for token in tokens:
            token.var.reset(token)


def fitting(fit: Fit) -> Fit:
    """Wraps each method that fits. One that fails leaves the estimator as it was."""
    signature = inspect.signature(fit)

    @functools.wraps(fit)
    def wrapper(self: Any, X: Any, *args: Any, **keywords: Any) -> Any:
        try:
            given = signature.bind(self, X, *args, **keywords).arguments
        except TypeError as error:  # Python would name the base class
            raise TypeError(f"{type(self).__name__}.{fit.__name__}() {error}") from None
        is_watched = hasattr(self, "_skl_callbacks")
        task = FitTask(self, X, given.get("y"), given.get("sample_weight")) if is_watched else None
        before = dict(vars(self))
        try:
            with as_estimator(column_labels(X), task):
                outcome = fit(self, X, *args, **keywords)
        except BaseException:
            vars(self).clear()
            vars(self).update(before)
            raise
        if task:
            task.end()
        return outcome

    return cast(Fit, with_callbacks(wrapper))


def fitted_columns() -> Labels:
    """The labels of the columns in the fit under way. `feature_names_in_` holds only strings."""
    names = caller.get()
    return names.labels if names else None


def as_sparse(coef: Any) -> Any:
    is_array = get_config().get("sparse_interface") == "sparray"
    return (sparse.csr_array if is_array else sparse.csr_matrix)(coef)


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


class Estimator(Stored, CallbackSupportMixin, BaseEstimator):
    _takes_dask = False
    n_threads: int | None = None  # for subclasses whose constructors do not set it

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Stores a constructor's `locals()` unchanged, as scikit-learn requires."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _restore(self, state: dict[str, Any]) -> None:
        """Parameters that are newer than the pickle get their defaults."""
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super()._restore(defaults | state)

    def _checked(self, X: Any, y: Any = "no_validation", **rules: Any) -> Any:
        if not is_dask(X):
            return validated(self, X, y, **rules)
        reset = rules.get("reset", True)
        if not self._takes_dask and reset:
            raise TypeError(
                f"{type(self).__name__} needs X in memory; call X.compute(). To spread "
                "cross-validation over a cluster, use joblib's Dask backend"
            )
        return validated_lazily(self, X, y, reset)

    def _options(self) -> Options:
        return {
            "tol": self.tol,
            "max_iter": self.max_iter,
            "random_state": getattr(self, "random_state", None),
            "n_threads": self.n_threads,
        }

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class LinearEstimator(Estimator):
    _takes_dask = True
    coef_: Any
    intercept_: Any
    result_: Any

    def _weighted(self, alpha: float, excluded: float = math.inf) -> Any:
        """alpha times the penalty weights, and `excluded` where those are infinite."""
        if self.penalty_weights is None:
            return alpha
        cols = self.n_features_in_
        weights = as_vector(
            by_label(self.penalty_weights, fitted_columns(), "penalty_weights"),
            "penalty_weights",
            finite=False,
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
        lower, upper = as_bounds(self.bounds, fitted_columns())
        if as_flag(getattr(self, "positive", False), "positive"):
            lower = np.maximum(lower, 0)
        return Problem(
            X,
            loss,
            l1=self._weighted(alpha * l1_ratio),
            l2=self._weighted(alpha * (1 - l1_ratio), excluded=0.0),
            bounds=(lower, upper),
            offset=offset,
            intercept=as_flag(self.fit_intercept, "fit_intercept"),
            standardize=self.standardize,
            n_threads=self.n_threads,
            **terms,
        )

    def _warm(self, problem: Problem, earlier: Any) -> Any:
        """`earlier` is the last answer, or None. It serves as a start if it fits."""
        is_warm = getattr(self, "warm_start", False) and np.shape(earlier) == problem._x_shape
        return earlier if is_warm else None

    def _solve(self, problem: Problem, start: Any, attributes: Attributes | None) -> Result:
        options = self._options()
        options["progress"] = bool(getattr(self, "verbose", False))
        if attributes and (task := _task.get()):
            options["callback"] = task.watcher(attributes)
        return solve(problem, x0=start, **options)

    def _by_chunks(
        self, method: str, X: Any, offset: Any, tail: tuple[int, ...], dtype: Any
    ) -> Any:
        """A method's answer as a Dask array, whose rows have the shape `tail`."""
        from .._linear_model.pairing import map_rows

        with as_estimator(None):
            X = self._checked(X, reset=False)
            return map_rows(getattr(self, method), X, offset, tail, dtype)

    def _scored_rows(self, X: Any, y: Any, weights: Any, offset: Any) -> list[Any]:
        """The predictions, y and the weights, in memory and row for row."""
        predicted = self.predict(X, offset=offset)
        if not is_dask(X):
            return [predicted, in_memory(y, "y"), in_memory(weights, "sample_weight")]
        from .._linear_model.pairing import gather

        with as_estimator(None):
            return gather(X, predicted, y=y, sample_weight=weights)

    def _linear_predictor(self, X: Any, offset: Any) -> Any:
        check_is_fitted(self)
        with as_estimator(column_labels(X)):
            X = as_matrix(self._checked(X, reset=False), "X", keep_csr=True).data
        z = X @ self.coef_.T
        z = (z.toarray() if is_sparse(z) else z) + self.intercept_
        if offset is None:
            return z
        offset = as_array(offset, "offset")
        assert_all_finite(offset, input_name="offset")
        if offset.shape not in ((len(z),), (len(z), 1), z.shape):
            raise ValueError(f"offset has shape {offset.shape} but the predictions have {z.shape}")
        return z + offset.reshape(len(z), *[-1] * (z.ndim - 1))


def coefficients(now: Progress) -> dict[str, Any]:
    return {"coef_": now.x, "intercept_": now.intercept}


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

    @documented_method
    @fitting
    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> Self:
        """Fits the model, and returns the estimator."""
        return self._fit_one(X, y, sample_weight, offset)

    def _fit_one(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Self:
        X, y = self._checked(X, y, y_numeric=True)
        problem = self._pose(X, y, row_weights(sample_weight, y), offset)
        start = self._warm(problem, getattr(self, "coef_", None))
        self._adopt(self._solve(problem, start, coefficients))
        return self

    def _mean(self, z: Any) -> Any:
        return z

    @documented_method
    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The prediction for each row, in the units of y. A Dask X gives a lazy Dask array."""
        check_is_fitted(self)
        if is_dask(X):
            return self._by_chunks("predict", X, offset, self.coef_.shape[:-1], float)
        return self._mean(self._linear_predictor(X, offset))

    @documented_method
    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """The share of the variance (R^2) or of the deviance (D^2) that the model explains."""
        predicted, y, weights = self._scored_rows(X, y, sample_weight, offset)
        return float(self._explained(y, predicted, weights))

    def _explained(self, y: Any, predicted: Any, weights: Any) -> Any:
        from sklearn.metrics import r2_score

        return r2_score(y, predicted, sample_weight=weights)
