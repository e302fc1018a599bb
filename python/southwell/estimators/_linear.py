"""What the linear estimators share: posing the problem, solving it and predicting."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin, is_classifier
from sklearn.utils.validation import check_is_fitted

from .._checks import Floats, as_flag, as_matrix, as_vector, in_memory, is_dask, is_sparse
from .._frames.encoding import Encoding, Table
from .._frames.learning import find_factors, learn, suggesting_factors
from .._labels import column_labels
from .._linear_model.prediction import shifted_by, times, warn_of_offset
from .._linear_model.problem import Problem
from .._linear_model.solve import solve
from .._result import Progress, Result
from .._run import warn
from ..losses import Loss
from ._base import (
    Estimator,
    as_estimator,
    fitted_columns,
    fitting,
    in_range,
    row_weights,
    task_under_way,
    where_weighted,
)
from ._callbacks import Attributes
from ._glossary import documented_method
from ._inference import Design, Errors, tweedie_errors
from ._penalties import Penalties
from ._summary import SELECTED, SHRUNK, Fitted, summarise
from ._validation import validated_apart


class LinearEstimator(Estimator):
    _takes_dask = _takes_bytes = True
    _penalty_kind = Penalties
    _encoding: dict[str, Any] | None = None
    _has_offset = _absorbs_constants = False
    coef_: Any
    intercept_: Any
    result_: Any

    @property
    def coef_names_(self) -> list[str]:
        """The name of each coefficient. A level of a factor is named as in "region[north]"."""
        check_is_fitted(self)
        if encoding := self._coding():
            return encoding.names
        names = getattr(self, "feature_names_in_", None)
        return [f"x{j}" for j in range(self.n_features_in_)] if names is None else list(names)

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
        return self._penalty_kind(self, fitted_columns(), self._coding())

    def _checked(self, X: Any, y: Any = "no_validation", weights: Any = None, **rules: Any) -> Any:
        """A frame with factors comes back as a `Table`, unless it is in Dask."""
        with suggesting_factors(X):
            if rules.get("reset", True):
                return self._learn(X, y, weights, rules)
            if isinstance(X, Table):
                return X
            if is_dask(X) or not (encoding := self._coding()):
                return super()._checked(X, y, **rules)
            validated_apart(self, X, y, **rules)
            return replace(encoding, handle_unknown=self.handle_unknown).encoded(X, "X")

    def _learn(self, X: Any, y: Any, weights: Any, rules: dict[str, Any]) -> Any:
        if (
            self._penalty_kind is Penalties
            and getattr(self, "groups", None) is not None
            and not self._has_l1()
        ):
            warn("groups has no effect on a ridge; pass an l1 ratio above 0", UserWarning)
        self._encoding = None
        places = find_factors(X, self.categorical_features, "X")
        if not places or is_dask(X):
            X, y = super()._checked(X, y, **rules)
        else:
            y = validated_apart(self, X, y, **rules)
        if places:
            encoding, X = learn(
                X,
                places,
                "X",
                is_penalised=self._penalties().is_penalised(self._will_penalise()),
                intercept=as_flag(self.fit_intercept, "fit_intercept") or self._absorbs_constants,
                weights=weights,
                is_automatic=isinstance(self.categorical_features, str),
                handle_unknown=self.handle_unknown,
                handle_missing=self.handle_missing,
            )
            self._encoding = vars(encoding)
        return X, y

    def _problem(self, X: Any, loss: Loss, alpha: float, l1_ratio: float, offset: Any) -> Problem:
        penalties = self._penalties()
        return Problem(
            X,
            loss,
            **penalties.terms(alpha, l1_ratio),
            concave=getattr(self, "concave", None),
            bounds=penalties.bounds(),
            offset=offset,
            intercept=as_flag(self.fit_intercept, "fit_intercept"),
            standardize=self.standardize,
            categorical_features=self._coding(),
            n_threads=self.n_threads,
        )

    def _warm(self, problem: Problem, earlier: Any) -> Any:
        """`earlier` is the last answer, or None. It serves as a start if it fits."""
        is_warm = getattr(self, "warm_start", False) and np.shape(earlier) == problem._x_shape
        return earlier if is_warm else None

    def _solve(self, problem: Problem, start: Any, attributes: Attributes | None) -> Result:
        options = self._options()
        options["progress"] = bool(getattr(self, "verbose", False))
        if attributes and (task := task_under_way.get()):
            options["callback"] = task.watcher(attributes)
        return solve(problem, x0=start, **options)

    def _by_chunks(
        self, method: str, X: Any, offset: Any, tail: tuple[int, ...], dtype: Any
    ) -> Any:
        """A method's answer as a Dask array, whose rows have the shape `tail`."""
        from .._linear_model.pairing import map_rows

        with as_estimator(None):
            X, offset = self._checked(X, reset=False), self._offset(offset)
            return map_rows(getattr(self, method), X, offset, tail, dtype)

    def _scored_rows(self, X: Any, y: Any, weights: Any, offset: Any) -> list[Any]:
        """The predictions, y and the weights, in memory and row for row."""
        predicted = self.predict(X, offset=offset)
        if not is_dask(X):
            return [predicted, in_memory(y, "y"), in_memory(weights, "sample_weight")]
        from .._linear_model.pairing import gather

        with as_estimator(None):
            return gather(X, predicted, y=y, sample_weight=weights)

    def _offset(self, offset: Any) -> Any:
        if offset is None and self._has_offset:
            warn_of_offset()
            return 0.0
        return offset

    def _linear_predictor(self, X: Any, offset: Any) -> Any:
        check_is_fitted(self)
        with as_estimator(column_labels(X)):
            X = as_matrix(self._checked(X, reset=False), "X", keep_csr=True, keep_bytes=True).data
        return self._predictor_of_checked(X, offset)

    def _errors(self, design: Design, X: Any, y: Any, weights: Floats, offset: Any) -> Errors:
        raise NotImplementedError

    @documented_method
    def summary(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, *, level: float = 0.95
    ) -> Any:
        """The coefficients as a pandas frame indexed by name, given the data of the fit.

        Its columns are "coef"; "std_error", "p_value", "lower" and "upper" under the model's own
        variance; the same four with the prefix "robust_"; and "note", which says why any are NaN.
        Only a model without a penalty has standard errors.
        """
        check_is_fitted(self)
        return self._summary(X, self._summary_target(y), sample_weight, offset, level)

    def _summary_target(self, y: Any) -> Any:
        if isinstance(self.result_, list):
            raise ValueError("summary needs a model of one target; fit each column of y alone")
        y = np.asarray(in_memory(y, "y"))
        if y.ndim == 0 or y.shape[1:] not in ((), (1,)):
            raise ValueError(f"y has shape {y.shape} but must be 1-D or a single column")
        return y.ravel()

    def _summary(self, X: Any, y: Any, sample_weight: Any, offset: Any, level: float) -> Any:
        check_is_fitted(self)
        frame = in_memory(X, "X")
        with as_estimator(column_labels(frame)):
            X = as_matrix(self._checked(frame, reset=False), "X", keep_bytes=True).data
            if len(y) != X.shape[0]:
                raise ValueError(f"y has shape {y.shape} but X has {X.shape[0]} rows")
            weights = row_weights(
                1.0 if sample_weight is None else in_memory(sample_weight, "sample_weight"), y
            )
            if weights.min() < 0 or weights.max() == 0:
                raise ValueError("sample_weight must be at least 0, and not all zero")
            labels = column_labels(frame) or getattr(self, "feature_names_in_", None)

            def errors_of(columns: Any) -> Errors:
                design = Design(
                    X, columns, bool(self.fit_intercept), self.n_threads, self._absorbs_constants
                )
                return self._errors(design, X, y, weights, offset)

            return summarise(self._fitted(labels), errors_of, level)

    def _fitted(self, labels: Any) -> Fitted:
        penalties = self._penalty_kind(self, labels, self._coding())
        strength, l1_ratio = self._mix()
        kind = SELECTED if penalties.selects(l1_ratio) else SHRUNK
        coef = np.atleast_2d(self.coef_.toarray() if is_sparse(self.coef_) else self.coef_)
        is_named = self._encoding is None and labels is not None and not isinstance(labels, range)
        return Fitted(
            names=list(map(str, labels)) if is_named else self.coef_names_,
            outputs=("class", self.classes_) if len(coef) > 1 and is_classifier(self) else None,
            coef=coef,
            intercept=np.atleast_1d(self.intercept_) if self.fit_intercept else None,
            result=self.result_,
            bounds=penalties.bounds(),
            is_left_out=penalties.is_left_out(),
            penalty=kind if strength > 0 and penalties.is_any_penalised() else "",
        )

    def _predictor_of_checked(self, X: Any, offset: Any) -> Any:
        return shifted_by(self._offset(offset), times(X, self.coef_.T) + self.intercept_)


def coefficients(now: Progress) -> dict[str, Any]:
    return {"coef_": now.x, "intercept_": now.intercept}


class Regressor(RegressorMixin, LinearEstimator):
    """A model of one target. Subclasses give the loss and the mix of penalties."""

    def _loss(self, y: Any, weights: Any) -> Loss:
        raise NotImplementedError

    def _mix(self) -> tuple[float, float]:
        return in_range(self.alpha, "alpha"), in_range(self.l1_ratio, "l1_ratio", 1)

    def _pose(self, X: Any, y: Any, weights: Any, offset: Any) -> Problem:
        alpha, l1_ratio = self._mix()
        return self._problem(X, self._loss(y, weights), alpha, l1_ratio, offset)

    def _family(self) -> tuple[float, bool]:
        """The power of the mean in the variance, and whether the link is the log."""
        return 0.0, False

    def _errors(self, design: Design, X: Any, y: Any, weights: Floats, offset: Any) -> Errors:
        z = where_weighted(self._predictor_of_checked(X, offset), weights)
        return tweedie_errors(design, as_vector(y, "y"), z, weights, *self._family())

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
        X, y = self._checked(X, y, sample_weight, y_numeric=True)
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
        with np.errstate(over="ignore"):
            predicted, y, weights = self._scored_rows(X, y, sample_weight, offset)
        if np.shape(weights) == (len(predicted),):  # a mean of 1 suits every family
            predicted = np.where(np.equal(weights, 0), 1, predicted.T).T
        return float(self._explained(y, predicted, weights))

    def _explained(self, y: Any, predicted: Any, weights: Any) -> Any:
        from sklearn.metrics import r2_score

        return r2_score(y, predicted, sample_weight=weights)
