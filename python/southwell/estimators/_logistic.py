"""Binary and multinomial logistic regression."""

import math
from collections.abc import Callable, Mapping
from dataclasses import field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import sparse, special
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.validation import check_is_fitted

from .._checks import as_choice, as_number, as_vector
from .._frames.arrays import as_array, as_labels
from .._frames.cells import plain
from .._frames.libraries import is_dask, is_dask_frame, unwrapped
from .._linear_model.problem import Problem
from .._matrix import Held
from .._result import Progress, Result
from .._typing import Array, ColumnLabels, Fields, Floats, Integers, MatrixLike, Seed, Shaped
from ..losses import Logistic, Multinomial
from ..penalties import MCP, SCAD
from ._base import as_sparse, fitting, in_range
from ._glossary import documented_classifier, documented_method
from ._inference import Design, Errors, logistic_errors
from ._linear import LinearEstimator, Offset, Rows
from ._parameters import with_parameters
from ._validation import given_target


def _apply(function: Callable[[Array], object], values: Any, dtype: DTypeLike) -> Any:
    """An entry-by-entry function of an array, or lazily of a Dask array."""
    if not is_dask(values):
        return function(values)
    return values.map_blocks(lambda block: function(block), meta=np.empty(0, dtype))


def _as_column(values: Any, name: str) -> Any:
    if values is None or values.ndim == 1:
        return values
    if values.shape[1:] != (1,):
        raise ValueError(f"{name} has shape {values.shape} but must be 1-D or a single column")
    return values[:, 0]


def _as_weights(block: Array) -> Floats:
    return as_array(block, "sample_weight", as_table=True).astype(float, copy=False)


def _class_totals(labels: Array, weights: Floats | None) -> Array:
    return np.asarray(np.bincount(labels, weights=weights))


class Classifier(ClassifierMixin, LinearEstimator):
    classes_: Array

    def _target(self, y: object, X: Shaped) -> Any:
        """Sets `classes_`, and returns the labels as 0, 1, ...."""
        target = given_target(y, X)
        if is_dask(X):
            from .._linear_model.pairing import distinct, paired

            column = _as_column(paired(X, "X", {"y": target}, persist=True)[1][0], "y")
            self.classes_ = distinct(column)
            labels = _apply(self.classes_.searchsorted, column, np.intp)
        else:
            labels, self.classes_ = as_labels(target, "y", "row")
        if self.classes_.dtype.kind in "fc":
            if not np.isfinite(as_array(self.classes_, "y")).all():
                as_vector(target, "y")  # which names the row
            if np.any(self.classes_ != self.classes_.round()):
                raise ValueError(
                    "Unknown label type: continuous. y has fractions, but needs classes"
                )
        return labels

    def _weighed(self, rows: Rows) -> Rows:
        """With the weights of the rows times those of their classes."""
        X, labels, weights = rows
        if is_dask(X):
            from .._linear_model.pairing import paired

            both = {"y": labels, "sample_weight": weights}
            labels, weights = paired(X, "X", both, persist=True)[1]
            if weights is not None:
                weights = _apply(_as_weights, _as_column(weights, "sample_weight"), float)
            if weights is not None and not np.isfinite(float(weights.sum())):
                as_vector(weights.compute(), "sample_weight")  # which names the row
        weights = self._with_class_weights(labels, weights)
        if len(present := np.flatnonzero(_class_totals(labels, weights))) == 1:
            raise ValueError(
                f"y has only one class with any weight, {self.classes_[present[0]]}; "
                "a classifier needs at least 2 classes"
            )
        return Rows(X, labels, weights)

    def _summary_target(self, y: object) -> Array:
        codes, classes = as_labels(y, "y", "row")
        return np.asarray(classes[codes])

    def _with_class_weights(self, labels: Any, weights: Any) -> Any:
        if weights is None:
            weights = _apply(np.ones(len(self.classes_)).take, labels, float)
        if self.class_weight is None:
            return weights
        totals = _class_totals(labels, weights)
        # scikit-learn's rule needs only each class's total weight.
        factors = compute_class_weight(
            self.class_weight,
            classes=self.classes_,
            y=self.classes_,
            sample_weight=np.where(totals > 0, totals, 1e-300 * totals.max()),
        )
        return weights * _apply(np.where(totals > 0, factors, 0).take, labels, float)

    def _errors(self, design: Design, X: Held, y: Any, weights: Floats, offset: object) -> Errors:
        for i in np.flatnonzero(~np.isin(y, self.classes_))[:1]:
            raise ValueError(f"y[{i}] is {plain(y[i])!r}, which is no class of the fit")
        labels, z = self.classes_.searchsorted(y), self._predictor_of_checked(X, offset)
        return logistic_errors(design, labels, z, self._with_class_weights(labels, weights))

    def _l1_ratio(self, given: Any) -> float:
        """The older `penalty` parameter overrides l1_ratio, as it does in scikit-learn."""
        if self.penalty is not None:
            as_choice(self.penalty, "penalty", ("deprecated", "l1", "l2", "elasticnet"))
        if self.penalty in ("l1", "l2", None):
            return float(self.penalty == "l1")
        if given is None and self.penalty == "deprecated":
            return 0.0
        if given is None:
            raise ValueError("penalty='elasticnet' needs an l1_ratio between 0 and 1")
        return in_range(given, "l1_ratio", 1)

    def _modelled(self, labels: Any, weights: Any) -> Any:
        """The classes in the problem. One without weight would send its intercept to -inf."""
        present = np.flatnonzero(_class_totals(labels, weights))
        return present if self.fit_intercept and len(present) else np.arange(len(self.classes_))

    def _pose(
        self,
        X: Any,
        labels: Any,
        weights: Any,
        kept: Integers,
        offset: Any,
        C: float,
        l1_ratio: float,
    ) -> Problem:
        if len(self.classes_) == 2:
            loss: Any = Logistic(labels, weights)
        else:
            codes = np.minimum(kept.searchsorted(range(len(self.classes_))), len(kept) - 1)
            loss = Multinomial(_apply(codes.take, labels, np.intp), weights, n_classes=len(kept))
            if len(kept) < len(self.classes_) and np.shape(offset)[1:] == self.classes_.shape:
                is_array = is_dask(offset) and not is_dask_frame(offset)
                table = offset if is_array else as_array(offset, "offset")
                offset = table[:, kept]
        return self._problem(X, loss, 1 / (C * float(weights.sum())), l1_ratio, offset)

    def _spread(self, x: Any, intercept: Any, kept: Any) -> tuple[Any, Any]:
        """An answer as `coef_` and `intercept_`."""
        if len(self.classes_) == 2:
            return np.array([x]), np.array([intercept])
        coef = np.zeros((len(self.classes_), x.shape[1]))
        intercepts = np.full(len(self.classes_), -np.inf)
        coef[kept], intercepts[kept] = x, intercept
        return coef, intercepts

    def _fit_at(
        self,
        X: Any,
        labels: Any,
        weights: Floats,
        offset: Offset,
        C: float,
        l1_ratio: float,
        start: Any = None,
    ) -> Result:
        earlier = vars(self).get("coef_", np.empty(0))
        earlier = np.squeeze(earlier.toarray() if sparse.issparse(earlier) else earlier)
        kept = self._modelled(labels, weights)

        def attributes(now: Progress) -> Fields:
            coef, intercept = self._spread(now.x, now.intercept, kept)
            return {"coef_": coef, "intercept_": intercept}

        problem = self._pose(X, labels, weights, kept, offset, C, l1_ratio)
        result = self.result_ = self._solve(
            problem, start or self._warm(problem, earlier), attributes
        )
        self.coef_, self.intercept_ = self._spread(result.x, result.intercept, kept)
        return result

    @documented_method
    def decision_function(self, X: MatrixLike, *, offset: MatrixLike | None = None) -> Array:
        """The log-odds of the second class for each row, or with more classes a score for each."""
        if is_dask(unwrapped(X)):
            check_is_fitted(self)
            tail = self.classes_.shape if len(self.classes_) > 2 else ()
            return self._by_chunks(self.decision_function, X, offset, tail, float)
        z = self._linear_predictor(X, offset)
        return z[:, 0] if z.shape[1] == 1 else z

    @documented_method
    def predict_log_proba(self, X: MatrixLike, *, offset: MatrixLike | None = None) -> Array:
        """The log of `predict_proba`, computed without underflow."""
        if is_dask(unwrapped(X)):
            check_is_fitted(self)
            return self._by_chunks(self.predict_log_proba, X, offset, self.classes_.shape, float)
        z = self.decision_function(X, offset=offset)
        scores = np.column_stack([0 * z, z]) if z.ndim == 1 else z
        return np.asarray(special.log_softmax(scores, axis=1))

    @documented_method
    def predict_proba(self, X: MatrixLike, *, offset: MatrixLike | None = None) -> Array:
        """The probabilities, with a column for each of `classes_`."""
        return np.exp(self.predict_log_proba(X, offset=offset))

    @documented_method
    def predict(self, X: MatrixLike, *, offset: MatrixLike | None = None) -> Array:
        """The likeliest class of each row."""
        if is_dask(unwrapped(X)):
            check_is_fitted(self)
            return self._by_chunks(self.predict, X, offset, (), self.classes_.dtype)
        z = self.decision_function(X, offset=offset)
        return self.classes_.take((z > 0).astype(int) if z.ndim == 1 else z.argmax(axis=1))

    @documented_method
    def score(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
    ) -> float:
        """The accuracy."""
        predicted, target, weights = self._scored_rows(X, y, sample_weight, offset)
        return float(accuracy_score(self._summary_target(target), predicted, sample_weight=weights))

    def sparsify(self) -> Self:
        """Stores `coef_` as a sparse matrix."""
        check_is_fitted(self)
        self.coef_ = as_sparse(self.coef_)
        return self

    def densify(self) -> Self:
        """Stores `coef_` as an array."""
        check_is_fitted(self)
        self.coef_ = self.coef_.toarray() if sparse.issparse(self.coef_) else self.coef_
        return self


@documented_classifier
@with_parameters
class LogisticRegression(Classifier):
    """Minimises C sum(log-loss) + l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2.

    Three or more classes get the multinomial loss. The intercept is never penalised, whatever
    `solver` says.

    Args:
        penalty: scikit-learn's older way to set the mix. "l1" and "l2" override `l1_ratio`,
            "elasticnet" uses it, and None removes the penalty.
        C: The inverse strength of the penalty, above 0. inf is no penalty.
        n_jobs: Accepted for scikit-learn's sake, and without effect. See `n_threads`.

    Attributes:
        coef_: The coefficients w in the units of X: one row for two classes, else a row for each.
        intercept_: One for each row of `coef_`.
        result_: The solver's `southwell.Result`. Its objective and gap are those above, over C
            times the total weight of the rows.
        n_iter_: An array of one entry: the solver's iterations, counted as at least 1.
    """

    penalty: str | None = field(default="deprecated", kw_only=False)
    C: float = 1.0
    l1_ratio: float | None = 0.0
    fit_intercept: bool = True
    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None
    warm_start: bool = False
    random_state: Seed = None
    verbose: int = 0
    solver: str = "lbfgs"
    dual: bool = False
    intercept_scaling: float = 1
    n_jobs: int | None = None

    def _C(self) -> float:
        C = math.inf if self.penalty is None else as_number(self.C, "C")
        if not C > 0:
            raise ValueError(f"C is {C}; it must be above 0")
        return C

    def _has_l1(self) -> bool:
        return self._mix()[1] > 0

    def _mix(self) -> tuple[float, float]:
        return 1 / self._C(), self._l1_ratio(self.l1_ratio)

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
        C = self._C()
        rows = self._weighed(self._read(X, y, sample_weight))
        result = self._fit_at(*rows, offset, C, self._l1_ratio(self.l1_ratio))
        self.n_iter_ = np.array([max(result.n_iter, 1)])
        return self
