"""Binary and multinomial logistic regression."""

import math
from typing import Any, Self

import numpy as np
from scipy import sparse, special
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from .._checks import Floats, as_array, as_choice, as_number, in_memory, is_dask
from .._labels import plain
from .._linear_model.problem import Problem
from .._result import Progress, Result
from ..losses import Logistic, Multinomial
from ._base import as_sparse, fitting, in_range, row_weights
from ._glossary import documented_classifier, documented_method
from ._inference import Design, Errors, logistic_errors
from ._linear import LinearEstimator
from ._validation import require_labels


def _apply(function: Any, values: Any, dtype: Any) -> Any:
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


def _class_totals(labels: Any, weights: Any) -> Any:
    return np.asarray(np.bincount(labels, weights=weights))


class Classifier(ClassifierMixin, LinearEstimator):
    def _encoded(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any, Any, Any]:
        """Sets `classes_`. Returns X, the labels as 0, 1, ..., and the weights of the rows with
        and without those of the classes. The last are None if none were given."""
        X, y = self._checked(X, y, sample_weight)
        weights = row_weights(sample_weight, y)
        if is_dask(X):
            from .._linear_model.pairing import distinct, side_by_side

            y, weights = side_by_side(X, {"y": y, "sample_weight": weights})
            y, weights = _as_column(y, "y"), _as_column(weights, "sample_weight")
        else:
            weights = row_weights(in_memory(weights, "sample_weight"), y)
        if not is_dask(y) and y.dtype.kind == "O":
            require_labels(y)
            y = y if isinstance(y[0], str) else np.array(y.tolist())
        self.classes_ = distinct(y) if is_dask(y) else np.unique(y)
        if y.dtype.kind not in "biu":
            check_classification_targets(self.classes_ if is_dask(y) else y)
        labels = _apply(self.classes_.searchsorted, y, np.intp)
        given, weights = weights, self._with_class_weights(labels, weights)
        if len(present := np.flatnonzero(_class_totals(labels, weights))) == 1:
            raise ValueError(
                f"y has only one class with any weight, {self.classes_[present[0]]}; "
                "a classifier needs at least 2 classes"
            )
        return X, labels, weights, given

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

    def _errors(self, design: Design, X: Any, y: Any, weights: Floats, offset: Any) -> Errors:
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
        self, X: Any, labels: Any, weights: Any, kept: Any, offset: Any, C: float, l1_ratio: float
    ) -> Problem:
        if len(self.classes_) == 2:
            loss: Any = Logistic(labels, weights)
        else:
            codes = np.minimum(kept.searchsorted(range(len(self.classes_))), len(kept) - 1)
            loss = Multinomial(_apply(codes.take, labels, np.intp), weights, n_classes=len(kept))
            if len(kept) < len(self.classes_) and np.shape(offset)[1:] == self.classes_.shape:
                table = offset if hasattr(offset, "numblocks") else as_array(offset, "offset")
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
        weights: Any,
        offset: Any,
        C: float,
        l1_ratio: float,
        start: Any = None,
    ) -> Result:
        earlier: Any = getattr(self, "coef_", np.empty(0))
        earlier = np.squeeze(earlier.toarray() if sparse.issparse(earlier) else earlier)
        kept = self._modelled(labels, weights)

        def attributes(now: Progress) -> dict[str, Any]:
            coef, intercept = self._spread(now.x, now.intercept, kept)
            return {"coef_": coef, "intercept_": intercept}

        problem = self._pose(X, labels, weights, kept, offset, C, l1_ratio)
        result = self.result_ = self._solve(
            problem, start or self._warm(problem, earlier), attributes
        )
        self.coef_, self.intercept_ = self._spread(result.x, result.intercept, kept)
        return result

    @documented_method
    def decision_function(self, X: Any, *, offset: Any = None) -> Any:
        """The log-odds of the second class for each row, or with more classes a score for each."""
        if is_dask(X):
            check_is_fitted(self)
            tail = self.classes_.shape if len(self.classes_) > 2 else ()
            return self._by_chunks("decision_function", X, offset, tail, float)
        z = self._linear_predictor(X, offset)
        return z[:, 0] if z.shape[1] == 1 else z

    @documented_method
    def predict_log_proba(self, X: Any, *, offset: Any = None) -> Any:
        """The log of `predict_proba`, computed without underflow."""
        if is_dask(X):
            check_is_fitted(self)
            return self._by_chunks("predict_log_proba", X, offset, self.classes_.shape, float)
        z = self.decision_function(X, offset=offset)
        return special.log_softmax(np.column_stack([0 * z, z]) if z.ndim == 1 else z, axis=1)

    @documented_method
    def predict_proba(self, X: Any, *, offset: Any = None) -> Any:
        """The probabilities, with a column for each of `classes_`."""
        return np.exp(self.predict_log_proba(X, offset=offset))

    @documented_method
    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The likeliest class of each row."""
        if is_dask(X):
            check_is_fitted(self)
            return self._by_chunks("predict", X, offset, (), self.classes_.dtype)
        z = self.decision_function(X, offset=offset)
        return self.classes_[(z > 0).astype(int) if z.ndim == 1 else z.argmax(axis=1)]

    @documented_method
    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """The accuracy."""
        predicted, y, weights = self._scored_rows(X, y, sample_weight, offset)
        return float(accuracy_score(y, predicted, sample_weight=weights))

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

    def __init__(
        self,
        penalty: str | None = "deprecated",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        fit_intercept: bool = True,
        class_weight: Any = None,
        concave: Any = None,
        groups: Any = None,
        penalty_weights: Any = None,
        bounds: Any = None,
        standardize: bool = False,
        categorical_features: Any = None,
        handle_unknown: str = "error",
        handle_missing: str = "error",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        random_state: Any = None,
        verbose: int = 0,
        solver: str = "lbfgs",
        dual: bool = False,
        intercept_scaling: float = 1,
        n_jobs: int | None = None,
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())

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
    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> Self:
        """Fits the model, and returns the estimator."""
        C = self._C()
        X, labels, weights, _ = self._encoded(X, y, sample_weight)
        result = self._fit_at(X, labels, weights, offset, C, self._l1_ratio(self.l1_ratio))
        self.n_iter_ = np.array([max(result.n_iter, 1)])
        return self
