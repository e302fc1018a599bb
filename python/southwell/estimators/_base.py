"""What all estimators share: the wrapping of a fit, input checks and options."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse
from sklearn import exceptions, get_config
from sklearn.base import BaseEstimator

from .. import _result
from .._checks import (
    as_array,
    as_number,
    as_vector,
    is_dask,
)
from .._labels import Labels, column_labels
from .._messages import Names, caller
from .._run import Options, warning_category
from .._storage import Stored
from ._callbacks import CallbackSupportMixin, FitTask, with_callbacks
from ._validation import explaining_nan, validated, validated_lazily

Fit = TypeVar("Fit", bound=Callable[..., Any])

task_under_way: ContextVar[FitTask | None] = ContextVar("task", default=None)


class ConvergenceWarning(_result.ConvergenceWarning, exceptions.ConvergenceWarning):
    """Filters written for either library apply."""


@contextmanager
def as_estimator(labels: Labels, task: FitTask | None = None) -> Iterator[None]:
    """Within this, messages speak of X and its `labels`, and warnings are scikit-learn's too."""
    names = Names("X", labels)
    tokens: list[Any] = [
        warning_category.set(ConvergenceWarning),
        caller.set(names),
        task_under_way.set(task),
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
        if hasattr(self, "_has_offset"):
            self._has_offset = given.get("offset") is not None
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
    weights = np.full(rows, weights) if weights.ndim == 0 else weights
    weights = as_vector(weights, "sample_weight", copy=False)
    if len(weights) != rows:
        raise ValueError(f"sample_weight has {len(weights)} entries but X has {rows} rows")
    return weights


class Estimator(Stored, CallbackSupportMixin, BaseEstimator):
    _takes_dask = _takes_bytes = False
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
                f"{type(self).__name__} needs X in memory; call X.compute()"
                + ". To spread the folds over a cluster, use joblib's Dask backend"
                * hasattr(self, "cv")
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


def where_weighted(values: Any, weights: Any) -> Any:
    """0 in the rows without weight. No fit restrains those, so their means can overflow."""
    return values if weights is None or weights.all() else np.where(weights > 0, values.T, 0).T
