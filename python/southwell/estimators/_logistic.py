"""Binary and multinomial logistic regression."""

import math
from collections.abc import Mapping
from dataclasses import field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special
from sklearn.utils.validation import check_is_fitted

from .._checks import as_choice, as_number
from .._frames.arrays import as_array
from .._frames.cells import plain
from .._frames.libraries import is_dask, is_dask_frame, unwrapped
from .._linear_model.problem import Problem
from .._matrix import Held
from .._result import Progress, Result
from .._typing import Array, ColumnLabels, Fields, Floats, Integers, MatrixLike, Seed
from ..losses import Logistic, Multinomial
from ..penalties import MCP, SCAD
from ._base import fitting, in_range
from ._classifier import Classifier, by_entry, class_totals
from ._glossary import documented_classifier, documented_method
from ._inference import Design, Errors, logistic_errors
from ._linear import Offset
from ._parameters import with_parameters


class LogisticModel(Classifier):
    penalty: Any  # a parameter here
    _kept: Any = None  # the classes in the problem; None is all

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
        present = np.flatnonzero(class_totals(labels, weights))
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
            loss = Multinomial(by_entry(codes.take, labels, np.intp), weights, n_classes=len(kept))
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

    def _adopt(self, result: Result) -> None:
        kept = np.arange(len(self.classes_)) if self._kept is None else self._kept
        self.coef_, self.intercept_ = self._spread(result.x, result.intercept, kept)
        self.result_ = result
        self.n_iter_: Any = np.array([max(result.n_iter, 1)])

    def _fit_at(
        self,
        X: Any,
        labels: Any,
        weights: Floats,
        offset: Offset,
        C: float,
        l1_ratio: float,
        start: Any = None,
    ) -> None:
        earlier = vars(self).get("coef_", np.empty(0))
        earlier = np.squeeze(earlier.toarray() if sparse.issparse(earlier) else earlier)
        kept = self._modelled(labels, weights)

        def attributes(now: Progress) -> Fields:
            coef, intercept = self._spread(now.x, now.intercept, kept)
            return {"coef_": coef, "intercept_": intercept}

        problem = self._pose(X, labels, weights, kept, offset, C, l1_ratio)
        self._kept = kept
        self._adopt(self._solve(problem, start or self._warm(problem, earlier), attributes))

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


@documented_classifier
@with_parameters
class LogisticRegression(LogisticModel):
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
        self._fit_at(*rows, offset, C, self._l1_ratio(self.l1_ratio))
        return self
