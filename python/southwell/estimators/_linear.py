"""What the linear estimators share: posing the problem, solving it and predicting."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from sklearn.base import RegressorMixin, is_classifier
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._checks import as_flag, as_vector
from .._engine import engine
from .._frames.arrays import as_array, beside, in_memory, require_finite
from .._frames.encoding import Encoded, Encoding, Table
from .._frames.learning import Rules, read, read_again
from .._frames.libraries import Dask, Pandas, is_dask, is_sparse, unwrapped
from .._linear_model.prediction import shifted_by, times, warn_of_offset
from .._linear_model.problem import Problem
from .._linear_model.solve import solve
from .._matrix import Held, Named, as_matrix
from .._messages import warn
from .._result import Progress, Result
from .._typing import (
    Array,
    BoundsLike,
    ColumnLabels,
    Factors,
    Fields,
    Floats,
    Integers,
    MatrixLike,
    MissingRule,
    PerColumn,
    Shaped,
    UnknownRule,
)
from ..losses import Loss, Squared
from ..penalties import MCP, SCAD
from ._base import Estimator, fitting, in_range, where_weighted
from ._callbacks import Attributes
from ._glossary import documented_method
from ._inference import Design, Errors, tweedie_errors
from ._parameters import with_parameters
from ._penalties import Penalties, SparseGroupPenalties
from ._scoring import Sample
from ._summary import SELECTED, SHRUNK, Fitted, summarise
from ._validation import given_target, names_for, row_weights, with_columns


@with_parameters
class Terms:
    penalty_weights: PerColumn | None = None
    bounds: BoundsLike | None = None
    standardize: bool = False
    categorical_features: Factors | None = None
    handle_unknown: UnknownRule = "error"
    handle_missing: MissingRule = "error"


Offset = MatrixLike | None


class Rows(NamedTuple):
    """The data of a fit. They are in memory, or all that were in Dask still are."""

    X: Any
    y: Any
    weights: Any


class LinearEstimator(Terms, Estimator):
    # What the classes that lack these parameters do.
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None
    group_weights: PerColumn | None = None
    positive: bool = False
    warm_start: bool = False
    verbose: int = 0

    _takes_dask = True
    _no_errors = ""  # why `summary` has none, even without a penalty
    _penalty_kind = Penalties
    _encoding: Fields | None = None
    _has_offset = _absorbs_constants = False
    _own_offset: object = None  # of the rows that a scorer is given
    coef_: Any
    intercept_: Any
    result_: Any
    alpha_: Any

    @property
    def coef_names_(self) -> list[str]:
        """The name of each coefficient. A level of a factor is named as in "region[north]"."""
        check_is_fitted(self)
        if encoding := self._coding():
            return encoding.names
        names = getattr(self, "feature_names_in_", None)
        return [f"x{j}" for j in range(self.n_features_in_)] if names is None else list(names)

    @property
    def penalty(self) -> str:
        """The kind of the fit's penalty: "l1" if it has no ridge part, or "l2" or "elasticnet". By
        this name `SelectFromModel` knows to keep every nonzero coefficient."""
        if "penalty" in vars(self):
            return cast(str, vars(self)["penalty"])
        check_is_fitted(self)
        strength, l1_ratio = self._mix()
        selects = l1_ratio == 1 or self._penalty_kind is SparseGroupPenalties
        return "l1" if selects and strength > 0 else "elasticnet" if l1_ratio and strength else "l2"

    @penalty.setter
    def penalty(self, value: str) -> None:
        self.__dict__["penalty"] = value  # a subclass may use the name

    def to_sklearn(self) -> Any:
        """A fitted estimator of scikit-learn's own with the same predictions, which needs no
        southwell. With factors it is a pipeline that begins with their encoder.

        A `CV` class becomes the plain one at its choice. A group lasso becomes a `Lasso`, a
        negative binomial model a `PoissonRegressor`, and Cox's risk score a `LinearRegression`.
        """
        check_is_fitted(self)
        from ._export import to_sklearn

        return to_sklearn(self)

    def _mix(self) -> tuple[float, float]:
        """The strength of the penalty, or any number of its sign, and the l1 ratio."""
        raise NotImplementedError

    def _will_penalise(self) -> bool:
        return self._mix()[0] > 0

    def _has_l1(self) -> bool:
        return bool(np.any(self.l1_ratio))

    def _coding(self) -> Encoding | None:
        return None if self._encoding is None else Encoding(**self._encoding)

    def _penalties(self) -> Penalties:
        return self._penalty_kind(self, self._names.labels, self._coding())

    def _scales(self, X: Held, weights: Floats | None) -> Floats:
        """The factor that `standardize` puts on each coefficient in a penalty."""
        if not as_flag(self.standardize, "standardize"):
            return np.ones(X.shape[1])
        loss = Squared(np.zeros(X.shape[0]), weights)
        return engine.column_scales(as_matrix(X, "X", keep_bytes=True).view, loss._native)

    def _target(self, y: object, X: Shaped) -> Any:
        raise NotImplementedError

    def _read(self, X: object, y: object, sample_weight: object) -> Rows:
        """A frame with factors comes back as a `Table`, unless it is in Dask."""
        if not self._takes_dask:
            self._require_memory(X)
        data, self._encoding = with_columns(self, X, self._names, reset=True), None
        if self._penalty_kind is Penalties and self.groups is not None and not self._has_l1():
            warn("groups has no effect on a ridge; pass an l1 ratio above 0")
        target = self._target(y, data)
        weights = (
            unwrapped(sample_weight) if is_dask(data) else row_weights(sample_weight, data.shape[0])
        )
        rules = Rules(
            self.categorical_features,
            self.handle_unknown,
            self.handle_missing,
            as_flag(self.fit_intercept, "fit_intercept") or self._absorbs_constants,
            weights,
            lambda _: self._penalties().is_penalised(self._will_penalise()),
        )
        encoding, data = read(data, self._names, rules, reads_text=True)
        self._encoding = None if encoding is None else vars(encoding)
        return Rows(data, target, weights)

    def _read_again(self, X: object) -> Held:
        """New rows, in memory."""
        if isinstance(X, Table):
            return X
        names, encoding = names_for(X), self._coding()
        encoding = encoding and replace(encoding, handle_unknown=self.handle_unknown)
        with names.in_errors():
            data = with_columns(self, in_memory(X, "X"), names, reset=False)
            held: Held = read_again(data, names, encoding, reads_text=True).data
        return held

    def _named(self, X: object) -> Named:
        """By the names of the coefficients."""
        encoding = self._coding()
        return Named(X, replace(self._names, labels=encoding.names) if encoding else self._names)

    def _problem(
        self, X: Held, loss: Loss, alpha: float, l1_ratio: float, offset: Offset
    ) -> Problem:
        penalties = self._penalties()
        return Problem(
            Encoded(X, self._names, self._coding()),
            loss,
            **penalties.terms(alpha, l1_ratio),
            concave=self.concave,
            bounds=penalties.bounds(),
            offset=offset,
            intercept=as_flag(self.fit_intercept, "fit_intercept"),
            standardize=self.standardize,
            n_threads=self.n_threads,
        )

    def _warm(self, problem: Problem, earlier: Any) -> Any:
        """`earlier` is the last answer, or None. It serves as a start if it fits."""
        is_warm = self.warm_start and np.shape(earlier) == problem._x_shape
        return earlier if is_warm else None

    def _solve(self, problem: Problem, start: Any, attributes: Attributes | None) -> Result:
        options = self._options()
        options["progress"] = bool(self.verbose)
        if attributes and self._task:
            options["callback"] = self._task.watcher(attributes)
        return solve(problem, x0=start, **options)

    def _by_chunks(
        self,
        method: Callable[..., Array],
        X: Dask,
        offset: object,
        tail: tuple[int, ...],
        dtype: DTypeLike,
    ) -> Array:
        """A method's answer as a Dask array, whose rows have the shape `tail`."""
        from .._linear_model.pairing import map_rows

        data = with_columns(self, X, names_for(X), reset=False)
        return map_rows(method, data, "X", self._offset(offset), tail, dtype)

    def _scored_rows(
        self, X: object, y: object, weights: object, offset: object
    ) -> tuple[Array, object, Floats | None]:
        """The predictions, y and the weights, in memory and row for row."""
        check_is_fitted(self)
        if is_dask(unwrapped(X)):
            from .._linear_model.pairing import gather

            data, offset = with_columns(self, X, names_for(X), reset=False), self._offset(offset)
            predicted, y, weights = gather(self.predict, data, offset, y=y, sample_weight=weights)
        else:
            predicted = self.predict(X, offset=offset)
        return (
            predicted,
            given_target(y, predicted, may_be_wide=True),
            row_weights(weights, len(predicted)),
        )

    def _offset(self, offset: object) -> object:
        if offset is None and self._has_offset:
            warn_of_offset()
            return 0.0
        return self._own_offset if offset is None else offset

    def _linear_predictor(self, X: object, offset: object) -> Array:
        check_is_fitted(self)
        return self._predictor_of_checked(self._read_again(X), offset)

    def _adopt(self, result: Result) -> None:
        raise NotImplementedError

    def _for_scorer(
        self, result: Result, alpha: float, train: Callable[[], Sample], test: Sample
    ) -> Any:
        """Becomes the model of a fold, and returns the test rows' y as the user has it."""
        self._adopt(result)
        self.alpha_ = alpha
        return test.y

    def _errors(self, design: Design, X: Held, y: Any, weights: Floats, offset: object) -> Errors:
        raise NotImplementedError

    @documented_method
    def summary(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        offset: MatrixLike | None = None,
        *,
        level: float = 0.95,
    ) -> Pandas:
        """The coefficients as a pandas frame indexed by name, given the data of the fit.

        Its columns are "coef"; "std_error", "p_value", "lower" and "upper" under the model's own
        variance; the same four with the prefix "robust_"; and "note", which says why any are NaN.
        Only a model without a penalty has standard errors.
        """
        check_is_fitted(self)
        target, weights, shift = beside(X, y=y, sample_weight=sample_weight, offset=offset)
        return self._summary(X, self._summary_target(target), weights, shift, level)

    def _summary_target(self, y: object) -> Any:
        if isinstance(self.result_, list):
            raise ValueError("summary needs a model of one target; fit each column of y alone")
        return as_vector(y, "y", as_table=True)

    def _summary(
        self, X: object, y: Any, sample_weight: object, offset: object, level: float
    ) -> Pandas:
        check_is_fitted(self)
        data = as_matrix(self._read_again(X), "X", keep_bytes=True).data
        if len(y) != data.shape[0]:
            raise ValueError(f"y has shape {y.shape} but X has {data.shape[0]} rows")
        given = row_weights(sample_weight, len(y))
        weights = np.ones(len(y)) if given is None else given
        if weights.min() < 0 or weights.max() == 0:
            raise ValueError("sample_weight must be at least 0, and not all zero")

        named = copy(self)  # bounds and penalty weights may go by the labels, as in the fit
        named._names = names_for(X)
        if named._names.labels is None:
            named._names = replace(named._names, labels=vars(self).get("feature_names_in_"))

        def errors_of(columns: Integers) -> Errors:
            intercept = bool(self.fit_intercept)
            design = Design(data, columns, intercept, self.n_threads, self._absorbs_constants)
            return named._errors(design, data, y, weights, offset)

        return summarise(named._fitted(), errors_of, level)

    def _fitted(self) -> Fitted:
        labels, penalties = self._names.labels, self._penalties()
        strength, l1_ratio = self._mix()
        kind = SELECTED if penalties.selects(l1_ratio) else SHRUNK
        coef = np.atleast_2d(self.coef_.toarray() if is_sparse(self.coef_) else self.coef_)
        is_named = self._encoding is None and not isinstance(labels, range)
        return Fitted(
            names=list(map(str, labels)) if is_named and labels is not None else self.coef_names_,
            outputs=("class", self.classes_) if len(coef) > 1 and is_classifier(self) else None,
            coef=coef,
            intercept=np.atleast_1d(self.intercept_) if self.fit_intercept else None,
            result=None if isinstance(self.result_, list) else self.result_,
            bounds=penalties.bounds(),
            is_left_out=penalties.is_left_out(),
            penalty=kind if strength > 0 and penalties.is_any_penalised() else self._no_errors,
        )

    def _predictor_of_checked(self, X: Held, offset: object) -> Array:
        return shifted_by(self._offset(offset), times(X, self.coef_.T) + self.intercept_)


def coefficients(now: Progress) -> Fields:
    return {"coef_": now.x, "intercept_": now.intercept}


class Regressor(RegressorMixin, LinearEstimator):
    """A model of one target. Subclasses give the loss and the mix of penalties."""

    _has_many_targets = False

    def _loss(self, y: Any, weights: Floats | None) -> Loss:
        raise NotImplementedError

    def _target(self, y: object, X: Shaped) -> Any:
        target = given_target(y, X, may_be_wide=self._has_many_targets)
        if is_dask(X):
            return target if is_dask(target) else as_vector(target, "y", as_table=True)
        numbers = as_array(target, "y", as_table=True)
        if numbers.ndim == 2 and self._has_many_targets:
            require_finite(numbers, "y")
            return numbers
        return as_vector(numbers, "y", copy=False)

    def _mix(self) -> tuple[float, float]:
        return in_range(self.alpha, "alpha"), in_range(self.l1_ratio, "l1_ratio", 1)

    def _pose(self, X: Held, y: Any, weights: Floats | None, offset: Offset) -> Problem:
        alpha, l1_ratio = self._mix()
        return self._problem(X, self._loss(y, weights), alpha, l1_ratio, offset)

    def _family(self) -> tuple[float, bool]:
        """The power of the mean in the variance, and whether the link is the log."""
        return 0.0, False

    def _errors(self, design: Design, X: Held, y: Any, weights: Floats, offset: object) -> Errors:
        z = where_weighted(self._predictor_of_checked(X, offset), weights)
        return tweedie_errors(design, as_vector(y, "y"), z, weights, *self._family())

    def _adopt(self, result: Result) -> None:
        self.result_ = result
        self.coef_, self.intercept_, self.dual_gap_ = result.x.copy(), result.intercept, result.gap
        self.n_iter_: Any = max(result.n_iter, 1)  # scikit-learn counts the first check too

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
        self._fit_one(self._pose(*self._read(X, y, sample_weight), offset))
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self._has_many_targets
        return tags

    def _fit_one(self, problem: Problem) -> None:
        start = self._warm(problem, vars(self).get("coef_"))
        self._adopt(self._solve(problem, start, coefficients))

    def _mean(self, z: Array) -> Array:
        return z

    @documented_method
    def predict(self, X: MatrixLike, *, offset: MatrixLike | None = None) -> Array:
        """The prediction for each row, in the units of y. A Dask X gives a lazy Dask array."""
        check_is_fitted(self)
        if is_dask(unwrapped(X)):
            return self._by_chunks(self.predict, X, offset, self.coef_.shape[:-1], float)
        return self._mean(self._linear_predictor(X, offset))

    @documented_method
    def score(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
    ) -> float:
        """The share of the variance (R^2) or of the deviance (D^2) that the model explains."""
        with np.errstate(over="ignore"):
            predicted, target, weights = self._scored_rows(X, y, sample_weight, offset)
        if weights is not None:  # a mean of 1 suits every family
            predicted = np.where(weights == 0, 1, predicted.T).T
        require_finite(observed := as_array(target, "y", as_table=True), "y")
        return float(self._explained(observed, predicted, weights))

    def _explained(self, y: Array, predicted: Array, weights: Floats | None) -> Any:
        from sklearn.metrics import r2_score

        return r2_score(y, predicted, sample_weight=weights)
