"""What the linear classifiers share: labels, class weights and decisions."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import sparse
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.validation import check_is_fitted

from .._checks import as_vector
from .._frames.arrays import as_array, as_labels
from .._frames.libraries import is_dask, unwrapped
from .._result import Result
from .._typing import Array, Floats, MatrixLike, Shaped
from ._base import as_sparse
from ._glossary import documented_method
from ._linear import LinearEstimator, Rows
from ._scoring import Sample
from ._validation import given_target


def by_entry(function: Callable[[Array], object], values: Any, dtype: DTypeLike) -> Any:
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


def class_totals(labels: Array, weights: Floats | None) -> Array:
    return np.asarray(np.bincount(labels, weights=weights))


class Classifier(ClassifierMixin, LinearEstimator):
    classes_: Array
    _balances_weights = True  # or else counts, for class_weight="balanced"

    def _target(self, y: object, X: Shaped) -> Any:
        """Sets `classes_`, and returns the labels as 0, 1, ...."""
        target = given_target(y, X)
        if is_dask(X):
            from .._linear_model.pairing import distinct, paired

            column = _as_column(paired(X, "X", {"y": target}, persist=True)[1][0], "y")
            self.classes_ = distinct(column)
            labels = by_entry(self.classes_.searchsorted, column, np.intp)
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
                weights = by_entry(_as_weights, _as_column(weights, "sample_weight"), float)
            if weights is not None and not np.isfinite(float(weights.sum())):
                as_vector(weights.compute(), "sample_weight")  # which names the row
        weights = self._with_class_weights(labels, weights)
        if len(present := np.flatnonzero(class_totals(labels, weights))) == 1:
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
            weights = by_entry(np.ones(len(self.classes_)).take, labels, float)
        if self.class_weight is None:
            return weights
        totals = class_totals(labels, weights if self._balances_weights else None)
        # scikit-learn's rule needs only each class's total weight.
        factors = compute_class_weight(
            self.class_weight,
            classes=self.classes_,
            y=self.classes_,
            sample_weight=np.where(totals > 0, totals, 1e-300 * totals.max()),
        )
        return weights * by_entry(np.where(totals > 0, factors, 0).take, labels, float)

    def _for_scorer(
        self, result: Result, alpha: float, train: Callable[[], Sample], test: Sample
    ) -> Any:
        return self.classes_[super()._for_scorer(result, alpha, train, test)]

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
    def predict(self, X: MatrixLike, *, offset: MatrixLike | None = None) -> Array:
        """The class with the highest score of each row."""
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
