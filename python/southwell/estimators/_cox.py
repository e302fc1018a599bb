"""Proportional hazards."""

from collections.abc import Callable, Hashable
from dataclasses import field
from typing import Any, Literal, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import PredefinedSplit, StratifiedKFold
from sklearn.utils.validation import check_is_fitted

from .._frames.arrays import as_array, as_row_labels, beside
from .._frames.cells import plain, value_of
from .._frames.columns import is_series
from .._frames.libraries import Pandas, is_dask, unwrapped
from .._matrix import Held
from .._messages import warn
from .._result import Result
from .._typing import Array, ColumnLabels, Floats, Integers, MatrixLike, Shaped
from ..losses import Cox
from ..penalties import MCP, SCAD
from ._base import fitting
from ._curves import curves
from ._glossary import documented_cox, documented_cox_search, documented_method
from ._inference import Design, Errors, cox_errors
from ._linear import Regressor, Rows
from ._outcomes import Outcomes, concordance
from ._parameters import with_parameters
from ._regression_cv import RegressorSearch
from ._scoring import Sample
from ._validation import given_target, row_weights

Ties = Literal["efron", "breslow"]


class CoxModel(Regressor):
    fit_intercept = _takes_dask = False
    _absorbs_constants = True
    _own_strata: Any = None  # of the rows that a scorer is given
    ties: Ties

    def _loss(self, y: Outcomes, weights: Any) -> Cox:
        return Cox(y.time, y.event, weights, start=y.start, strata=y.strata, ties=self.ties)

    def _target(self, y: object, X: Shaped) -> Outcomes:
        assert isinstance(y, Outcomes)
        given_target(y.time, X)
        return y

    def _require_memory(self, X: object, advice: str = "") -> None:
        if is_dask(unwrapped(X)):
            raise TypeError("risk sets span the chunks of a Dask collection; call X.compute()")

    def _read_outcomes(self, X: object, y: object, weights: object, strata: object) -> Rows:
        self._require_memory(X)
        return self._read(X, Outcomes.of(y, strata), weights)

    def _keep_baseline(self, X: Held, loss: Cox, y: Outcomes, offset: object) -> None:
        """As logs, since a prediction of 0 may be far from the data."""
        z = self._predictor_of_checked(X, 0.0 if offset is None else offset)
        rows, steps = loss._native.baseline(z)
        self.event_times_, self.strata_ = np.unique(y.time[rows]), y.labels
        ends = (
            [] if y.strata is None else y.strata[rows].searchsorted(range(1, len(y.labels or ())))
        )
        self._baselines = [
            (times, np.append(-np.inf, np.logaddexp.accumulate(logs)))
            for times, logs in zip(np.split(y.time[rows], ends), np.split(steps, ends), strict=True)
        ]

    def _for_scorer(
        self, result: Result, alpha: float, train: Callable[[], Sample], test: Sample
    ) -> Any:
        y, rows = super()._for_scorer(result, alpha, train, test), train()
        self._keep_baseline(rows.X, self._loss(rows.y, rows.weights), rows.y, rows.offset)
        self._own_strata = y.labels and [y.labels[k] for k in y.strata]
        return y.given

    def _log_baselines(self, times: Any, strata: Any, rows: int | None) -> Floats:
        """A row for each entry of `strata`, or one for all."""
        check_is_fitted(self)
        times = self.event_times_ if times is None else as_array(times, "times")
        if times.ndim > 1 or np.isnan(times).any():
            raise ValueError("times must be a number or a sequence of numbers, and none missing")
        strata = self._own_strata if strata is None and rows else strata
        if (strata is None) != (self.strata_ is None):
            state = "was" if strata is None else "was not"
            raise ValueError(f"the model {state} fitted with strata; predict it in the same way")
        codes: Integers = np.zeros(1, np.intp)
        places = [0]
        if self.strata_ is not None:
            if rows is None or not (is_series(strata) or np.ndim(strata)):
                strata, rows = [strata], 1
            codes, labels = as_row_labels(strata, "strata", rows)
            known = {value_of(label): k for k, label in enumerate(self.strata_)}
            known |= {label: k for k, label in enumerate(self.strata_)}
            places = [known.get(plain(label), known.get(value_of(label), -1)) for label in labels]
            for label in map(plain, labels[np.equal(places, -1)]):
                raise ValueError(f"the fit saw no stratum {label!r}, so it has no baseline hazard")
        chosen = (self._baselines[k] for k in places)
        return np.array([logs[at.searchsorted(times, side="right")] for at, logs in chosen])[codes]

    def baseline_hazard(
        self, times: ArrayLike | None = None, *, stratum: Hashable | None = None
    ) -> Array:
        """The cumulative hazard of a row whose risk score is 0.

        It is Breslow's estimate, with Efron's correction if `ties` asks for that.

        Args:
            times: A number or a sequence. None is `event_times_`.
            stratum: A label, if the model was fitted with strata.
        """
        return cast(Array, np.exp(self._log_baselines(times, stratum, None)[0]))

    @documented_method
    def predict(self, X: MatrixLike, *, offset: MatrixLike | None = None) -> Array:
        """The risk score of each row: the log of its hazard ratio. Higher is an earlier event."""
        return super().predict(X, offset=offset)

    @documented_method
    def predict_cumulative_hazard(
        self,
        X: MatrixLike,
        times: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Array:
        """The cumulative hazard of each row, with a column for each time."""
        z = np.asarray(self.predict(X, offset=offset))
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(self._log_baselines(times, strata, len(z)).T + z).T)

    @documented_method
    def predict_survival(
        self,
        X: MatrixLike,
        times: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Array:
        """The chance that each row has had no event, with a column for each time."""
        return np.exp(-self.predict_cumulative_hazard(X, times, offset=offset, strata=strata))

    @documented_method
    def predict_cumulative_hazard_function(
        self,
        X: MatrixLike,
        return_array: bool = False,
        *,
        offset: MatrixLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Array:
        """As in scikit-survival: for each row a function of time, with its steps in `x` and `y`."""
        table = self.predict_cumulative_hazard(X, offset=offset, strata=strata)
        return table if return_array else curves(self.event_times_, table, 0.0)

    @documented_method
    def predict_survival_function(
        self,
        X: MatrixLike,
        return_array: bool = False,
        *,
        offset: MatrixLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Array:
        """The same for the chance of no event."""
        table = self.predict_survival(X, offset=offset, strata=strata)
        return table if return_array else curves(self.event_times_, table, 1.0)

    @property
    def unique_times_(self) -> Floats:
        """scikit-survival's name for the times of its curves: `event_times_`."""
        return np.asarray(self.event_times_)

    @documented_method
    def score(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
        strata: ArrayLike | None = None,
    ) -> float:
        """Harrell's concordance: the share of the pairs of an event and a row that outlasts it, in
        one stratum, that the risk scores rank rightly. Equal scores count half."""
        strata = self._own_strata if strata is None else strata
        target, weights, labels = beside(X, y=y, sample_weight=sample_weight, strata=strata)
        outcomes, z = Outcomes.of(target, labels), np.asarray(self.predict(X, offset=offset))
        if len(outcomes) != len(z):
            raise ValueError(f"y has {len(outcomes)} rows but X has {len(z)}")
        if strata is None and vars(self).get("strata_") is not None:
            warn(
                "the model was fitted with strata, and is scored without them, so rows of "
                "different strata are compared. Pass the strata of these rows"
            )
        given = row_weights(weights, len(z))
        return concordance(outcomes, z, np.ones(len(z)) if given is None else given)

    @documented_method
    def summary(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        offset: MatrixLike | None = None,
        *,
        strata: ArrayLike | None = None,
        level: float = 0.95,
    ) -> Pandas:
        """The log hazard ratios as a pandas frame, as for the other linear models.

        The robust errors take the rows as independent, also where several are of one subject.
        """
        if (strata is None) != (vars(self).get("strata_", strata) is None):
            raise ValueError("summary needs the strata of the fit, and no others")
        target, labels, *others = beside(
            X, y=y, strata=strata, sample_weight=sample_weight, offset=offset
        )
        return self._summary(X, Outcomes.of(target, labels), others[0], others[1], level)

    def _errors(self, design: Design, X: Held, y: Any, weights: Floats, offset: object) -> Errors:
        z = self._predictor_of_checked(X, offset)
        return cox_errors(design, self._loss(y, weights), z, self.result_.ray)


@documented_cox
@with_parameters
class CoxRegressor(CoxModel):
    """Cox's proportional hazards model, by default without a penalty.

    Minimises -(log partial likelihood) / n + alpha (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2).
    """

    alpha: float = field(default=0.0, kw_only=False)
    l1_ratio: float = 1.0
    ties: Ties = "efron"
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None
    warm_start: bool = False
    verbose: int = 0

    @documented_method
    @fitting
    def fit(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Self:
        """Fits the model and its baseline hazard, and returns the estimator.

        Args:
            y: The two columns (time, event), the three columns (start, time, event), or a
                structured array (event, time) as in scikit-survival. An event of 0 is censored.
        """
        rows = self._read_outcomes(X, y, sample_weight, strata)
        self._fit_one(problem := self._pose(*rows, offset))
        self._keep_baseline(problem._given["A"], problem.loss, rows.y, offset)
        return self


@documented_cox_search
@with_parameters
class CoxRegressorCV(CoxModel, RegressorSearch):
    """`CoxRegressor` with its penalty, by default the lasso, chosen by cross-validation.

    A fold's deviance is what its rows add to that of the training rows (Verweij and van Houwelingen
    1993), per unit of their weight. So it may be as small as one row.

    Args:
        l1_ratio: The l1 share of the penalty, from 0 (ridge) to 1 (lasso), or a list of shares to
            choose from.
        eps: The smallest alpha of the automatic grid over the largest. None is 1e-2 if there are
            more coefficients than events, and otherwise as for `southwell.path`.
        cv: A number of folds, which share the events evenly, a scikit-learn splitter, or
            (train, test) index pairs. None is 5 folds.
        scoring: "concordance", or a scikit-learn scorer, which gets the held-out rows of y. None is
            the deviance.
    """

    _metrics = ("deviance", "concordance")

    l1_ratio: float | ArrayLike = 1.0
    ties: Ties = "efron"
    eps: float | None = None
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None

    @documented_method
    @fitting
    def fit(  # type: ignore[override]  # strata are no metadata here
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
        strata: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: object,
    ) -> Self:
        """Scores a path on each fold, and refits all rows at the chosen penalty.

        Args:
            y: As for `CoxRegressor`.
        """
        rows = self._read_outcomes(X, y, sample_weight, strata)
        problem = self._refit(
            self._scored(*self._prepared(rows, offset, {"groups": groups, **params}))
        )
        self._keep_baseline(problem._given["A"], problem.loss, rows.y, offset)
        return self

    def _min_ratio(self, sample: Sample) -> float | None:
        is_wide = sample.X.shape[1] > sample.y.event.sum() and self._has_l1()
        return 1e-2 if self.eps is None and is_wide else self.eps

    def _splitter(self, sample: Sample) -> tuple[Any, Any]:
        cv, event = 5 if self.cv is None else self.cv, sample.y.event
        if not (isinstance(cv, int) and 2 <= cv <= len(event)):
            return cv, event
        if cv <= np.unique(event, return_counts=True)[1].min():
            return StratifiedKFold(cv), event
        return PredefinedSplit(np.argsort(np.argsort(event, kind="stable")) % cv), event
