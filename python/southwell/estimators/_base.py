"""What all estimators share: the wrapping of a fit, input checks and options."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._checks import as_number
from .._frames.libraries import is_dask, unwrapped
from .._messages import Names
from .._result import Result, Status
from .._run import Options
from .._storage import Stored
from .._typing import Array, Fields, Floats, Seed, SparseMatrix
from ._callbacks import CallbackSupportMixin, FitTask, with_callbacks
from ._parameters import with_parameters
from ._validation import names_for

Fit = TypeVar("Fit", bound=Callable[..., Any])


def fitting(fit: Fit) -> Fit:
    """Wraps each method that fits. One that fails leaves the estimator as it was."""
    signature = inspect.signature(fit)

    @functools.wraps(fit)
    def wrapper(self: "Estimator", X: object, *args: object, **keywords: object) -> object:
        try:
            given = signature.bind(self, X, *args, **keywords).arguments
        except TypeError as error:  # Python would name the base class
            raise TypeError(f"{type(self).__name__}.{fit.__name__}() {error}") from None
        is_watched = hasattr(self, "_skl_callbacks")
        task = FitTask(self, X, given.get("y"), given.get("sample_weight")) if is_watched else None
        before = dict(vars(self))
        self._names, self._task = names_for(X), task
        try:
            with self._names.in_errors():
                outcome = fit(self, X, *args, **keywords)
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise
        del self._names, self._task
        if "offset" in signature.parameters:
            self._has_offset = given.get("offset") is not None
        if task:
            task.end()
        return outcome

    return cast(Fit, with_callbacks(wrapper))


def as_sparse(coef: Array) -> SparseMatrix:
    is_array = get_config().get("sparse_interface") == "sparray"
    matrix: SparseMatrix = (sparse.csr_array if is_array else sparse.csr_matrix)(coef)
    return matrix


def in_range(value: object, name: str, most: float = math.inf) -> float:
    number = as_number(value, name)
    if not 0 <= number <= most:
        limit = "at least 0" if most == math.inf else f"between 0 and {most:g}"
        raise ValueError(f"{name} is {number}; it must be {limit}")
    return number


def per_weight(strength: float, total: float) -> float:
    """That of a penalty beside the mean loss, from that beside the sum."""
    if (found := float(strength) / float(total)) == math.inf:
        raise ValueError(f"the penalty is too strong for a total weight of {total:g}; rescale")
    return found


@with_parameters
class Limits:
    tol: float = 1e-6
    max_iter: int | None = None
    n_threads: int | None = None


class Estimator(Limits, Stored, CallbackSupportMixin, BaseEstimator):
    random_state: Seed = None
    # Those of the fit under way.
    _names: Names = names_for(None)
    _task: FitTask | None = None

    def _state(self) -> Fields:
        return {key: value for key, value in vars(self).items() if key not in ("_names", "_task")}

    def _restore(self, state: Fields) -> None:
        """Parameters that are newer than the pickle get their defaults."""
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super()._restore(defaults | state)

    def _require_memory(self, X: object, advice: str = "") -> None:
        if is_dask(unwrapped(X)):
            raise TypeError(f"{type(self).__name__} needs X in memory; call X.compute(){advice}")

    def _options(self) -> Options:
        return {
            "tol": self.tol,
            "max_iter": self.max_iter,
            "random_state": self.random_state,
            "n_threads": self.n_threads,
        }

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def with_own_gap(
    result: Result, objective: float, gap: float, tol: float, noise: float = 0
) -> Result:
    """For a model that is solved through other problems. `result` is the last of theirs. An
    objective up to `noise` is the rounding of its own terms."""
    fields: Fields = {"objective": objective, "gap": gap, "distance_bound": math.inf}
    if gap <= tol * objective or max(objective, gap) <= noise:
        message = f"Converged with a gap of {gap:.2g}."
        return replace(result, **fields, status=Status.CONVERGED, proof="gap", message=message)
    if result.status not in (Status.CONVERGED, Status.STALLED):
        return replace(result, **fields)
    message = f"Stalled with a gap of {gap:.2g}, for an objective of {objective:.6g}. Raise tol."
    return replace(result, **fields, status=Status.STALLED, proof=None, message=message)


def as_shares(weights: Floats | None, rows: int) -> Floats:
    """With a sum of 1. NumPy 1 reports an overflow on dividing by a subnormal total."""
    scaled = np.ones(rows) if weights is None else np.ldexp(weights, -np.frexp(weights.max())[1])
    return np.asarray(scaled / scaled.sum())


def where_weighted(values: Array, weights: Floats | None) -> Array:
    """0 in the rows without weight. No fit restrains those, so their means can overflow."""
    return values if weights is None or weights.all() else np.where(weights > 0, values.T, 0).T
