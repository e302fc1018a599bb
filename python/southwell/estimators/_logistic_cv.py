"""Logistic regression that chooses its penalty by cross-validation."""

import copy
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import check_scoring
from sklearn.utils.validation import check_is_fitted

from .._checks import as_integer, as_vector
from .._frames.arrays import beside, in_memory
from .._linear_model.prediction import times
from .._linear_model.problem import Problem
from .._matrix import as_matrix
from .._typing import ColumnLabels, Floats, MatrixLike
from ..penalties import MCP, SCAD
from ._base import fitting
from ._glossary import documented_classifier, documented_method
from ._logistic import Classifier
from ._parameters import with_parameters
from ._search import PathSearch, Sample, Scored

_CERTAIN = 37.0  # log-odds at which a probability rounds to 1


@documented_classifier
@with_parameters
class LogisticRegressionCV(PathSearch, Classifier):
    """`LogisticRegression` with C, and the l1 ratio, chosen by cross-validation.

    Args:
        Cs: The values of C to try, or the size of a geometric grid from 1e-4 to 1e4.
        l1_ratios: The l1 shares of the penalty to try. None is the ridge penalty.
        cv: A number of stratified folds, a scikit-learn splitter, or (train, test) index pairs.
            None is 5 folds, or fewer if no class has five rows.
        scoring: A scikit-learn scorer or its name. None is accuracy.
        refit: Whether to refit all rows at the chosen penalty. If False, the best models of the
            folds are averaged.
        use_legacy_attributes: Whether `C_`, `l1_ratio_`, `scores_`, `coefs_paths_` and `n_iter_`
            have scikit-learn's older layout: an entry or a key for each row of `coef_`, and the
            axis of the l1 ratios after that of the Cs, or left out if none were given.
        penalty: scikit-learn's older way to set the mix. "l1" and "l2" override `l1_ratios`.

    Attributes:
        coef_: The coefficients w in the units of X: one row for two classes, else a row for each.
        intercept_: One for each row of `coef_`.
        result_: The `southwell.Result` of the refit, as in `LogisticRegression`. None without
            `refit`.
        C_: The chosen C, or without `refit` the mean of the folds' choices.
        l1_ratio_: The same for the l1 ratio.
        Cs_: The values of C that were tried.
        l1_ratios_: The l1 ratios that were tried, or [None].
        cv_scores_: The held-out scores, shaped (l1 ratios, Cs, folds). Higher is better.
        scores_: The same scores, shaped (folds, l1 ratios, Cs) in the newer layout.
        coefs_paths_: The `coef_` behind each of `scores_`, with any intercept as a last column.
        n_iter_: The iterations behind each of `scores_`.
    """

    Cs: int | ArrayLike = 10
    l1_ratios: Sequence[float] | Floats | None = None
    refit: bool = True
    fit_intercept: bool = True
    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None
    use_legacy_attributes: bool = True
    penalty: str = "deprecated"
    solver: str = "lbfgs"
    dual: bool = False
    intercept_scaling: float = 1.0

    def _ratios(self) -> list[Any]:
        """[None] unless l1 ratios were given, and count."""
        return (
            [None] if self.l1_ratios is None or self.penalty in ("l1", "l2") else [*self.l1_ratios]
        )

    def _has_l1(self) -> bool:
        return any(map(self._l1_ratio, self._ratios()))

    def _mix(self) -> tuple[float, float]:
        ratio = np.ravel(self.l1_ratio_)[0]
        return 1.0, self._l1_ratio(ratio)

    def _unit_problem(self, sample: Sample, l1_ratio: float) -> Problem:
        weights = _weights(sample)
        kept = self._modelled(sample.y, weights)
        return self._pose(sample.X, sample.y, weights, kept, sample.offset, 1.0, l1_ratio)

    def _score_fold(self, train: Sample, test: Sample, l1_ratio: float, grid: Floats) -> Scored:
        kept = self._modelled(train.y, _weights(train))
        if len(kept) > 1:
            found = self._path(train, l1_ratio, grid)
            points = [
                (point.x, point.intercept, point.n_iter)
                for point in map(found.__getitem__, range(len(grid)))
            ]
        elif len(self.classes_) == 2:  # one class to learn from, which the intercept makes certain
            points = [(np.zeros(train.X.shape[1]), _CERTAIN if kept[0] else -_CERTAIN, 0)] * len(
                grid
            )
        else:
            points = [(np.zeros((1, train.X.shape[1])), 0.0, 0)] * len(grid)
        models = [self._spread(x, intercept, kept) for x, intercept, _ in points]
        is_accuracy = self.scoring in (None, "accuracy")
        if is_accuracy and (test.offset is None or len(self.classes_) == 2):
            scores = _accuracies(models, test)
        else:
            scores = self._apply_scorer(self._fold_scorer(), models, test, self.classes_[test.y])
        coefs = [np.column_stack(model[: 2 if self.fit_intercept else 1]) for model in models]
        nonzeros = np.array([np.count_nonzero(coef) for coef, _ in models])
        return Scored(scores, nonzeros, (coefs, [max(n_iter, 1) for *_, n_iter in points]))

    def _fold_scorer(self) -> Any:
        """A fold may lack a class, so a metric that takes the labels is told them all."""
        scorer = check_scoring(self, self.scoring or "accuracy")
        metric = getattr(scorer, "_score_func", None)
        accepted = inspect.signature(metric).parameters if metric else ()
        if "labels" not in accepted:
            return scorer
        told = {"labels": self.classes_}
        if len(self.classes_) == 2 and "pos_label" in accepted:
            told["pos_label"] = self.classes_[-1]
        scorer = copy.copy(scorer)
        scorer._kwargs = told | scorer._kwargs
        return scorer

    @documented_method
    @fitting
    def fit(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
        groups: ArrayLike | None = None,
        **params: object,
    ) -> Self:
        """Scores a path on each fold, and fits the model at the chosen penalty."""
        rows = self._read(X, y, sample_weight)
        given, (_, labels, weights) = rows.weights, self._weighed(rows)
        to_splitter, to_scorer = self._routed("fit", sample_weight=given, groups=groups, **params)
        if self.scoring is None and given is not None:
            to_scorer = {"sample_weight": given}
        weighted = sample_weight is not None or self.class_weight is not None
        sample = self._sample(
            rows._replace(weights=weights if weighted else None), offset, to_scorer
        )
        self.Cs_ = self._grid()
        mixed, ratios = self._ratios() != [None], list(map(self._l1_ratio, self._ratios()))
        self.l1_ratios_ = np.array(ratios if mixed else [None])

        rising = np.argsort(self.Cs_, kind="stable")
        as_matrix(sample.X, "X", keep_bytes=True)  # a fold would name the wrong row of a NaN
        folds = self._folds(sample, to_splitter)
        extras = self._search(sample, folds, ratios, [1 / self.Cs_[rising]] * len(ratios))
        ratio, best = self._choose()
        given_order = np.argsort(rising)
        self.cv_scores_, self._nonzeros = (
            self.cv_scores_[:, given_order],
            self._nonzeros[:, given_order],
        )
        # From here on, tables are indexed by fold, ratio and C.
        scores = self.cv_scores_.transpose(2, 0, 1)
        coefs, n_iter = (
            np.swapaxes(np.reshape(part, (len(ratios), len(scores), *np.shape(part)[1:])), 0, 1)[
                :, :, given_order
            ]
            for part in zip(*extras, strict=True)
        )
        if self.refit:
            C, l1_ratio = self.Cs_[rising[best]], ratios[ratio]
            start = self._start_on_path(sample, l1_ratio, 1 / self.Cs_[rising[: best + 1]])
            self._fit_at(sample.X, labels, weights, offset, C, l1_ratio, start)
        else:
            by_ratio, by_C = np.unravel_index(
                scores.reshape(len(scores), -1).argmax(axis=1), scores.shape[1:]
            )
            C, l1_ratio = self.Cs_[by_C].mean(), np.mean(np.array(ratios)[by_ratio])
            mean = coefs[np.arange(len(scores)), by_ratio, by_C].mean(axis=0)
            self.coef_, self.result_ = mean[:, : sample.X.shape[1]], None
            self.intercept_ = mean[:, -1] if self.fit_intercept else np.zeros(len(mean))
        self._lay_out(float(C), float(l1_ratio), scores, coefs, n_iter, mixed)
        return self

    def _grid(self) -> Floats:
        count = as_integer(self.Cs, "Cs") if np.ndim(self.Cs) == 0 else None
        given = self.Cs if count is None else np.logspace(-4, 4, max(count, 0))
        grid = as_vector(given, "Cs", finite=False)
        for k in np.flatnonzero(~(grid > 1e-300))[:1]:  # the penalty is 1 / C
            raise ValueError(f"Cs[{k}] is {grid[k]}; each must be above 1e-300")
        return grid

    def _lay_out(
        self, C: float, l1_ratio: float, scores: Any, coefs: Any, n_iter: Any, mixed: bool
    ) -> None:
        self.C_: Any = C
        self.l1_ratio_: Any = l1_ratio
        self.scores_, self.coefs_paths_, self.n_iter_ = scores, coefs, n_iter
        if not self.use_legacy_attributes:
            return

        def older(table: Any) -> Any:
            return np.swapaxes(table, 1, 2) if mixed else table[:, 0]

        keys = self.classes_[1:] if len(self.classes_) == 2 else self.classes_
        self.C_, self.l1_ratio_ = (
            np.full(len(keys), C),
            np.full(len(keys), l1_ratio if mixed else None),
        )
        self.scores_ = {key: older(scores) for key in keys}
        self.coefs_paths_ = {key: older(coefs[:, :, :, k]) for k, key in enumerate(keys)}
        self.n_iter_ = older(n_iter)[None]

    @documented_method
    def score(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
        **params: object,
    ) -> float:
        """The score that chose the penalty."""
        weights: Any = sample_weight
        if self.scoring is not None and weights is not None:
            weights = as_vector(beside(X, sample_weight=weights)[0], "sample_weight")
        _, metadata = self._routed("score", sample_weight=weights, **params)
        check_is_fitted(self)
        if self.scoring is None:
            return super().score(X, y, weights, offset=offset)
        target, shift = beside(X, y=y, offset=offset)
        sample = Sample(in_memory(X, "X"), self._summary_target(target), None, shift, metadata)
        scorer, models = check_scoring(self, self.scoring), [(self.coef_, self.intercept_)]
        return float(self._apply_scorer(scorer, models, sample, sample.y)[0])


def _accuracies(models: list[tuple[Any, Any]], test: Sample) -> Floats:
    """Of all (coef, intercept) by one product, where a scorer would check the data for each."""
    coefs, intercepts = map(np.concatenate, zip(*models, strict=True))
    z = np.reshape(times(test.X, coefs.T) + intercepts, (len(test.y), len(models), -1))
    if test.offset is not None:
        z += test.offset.reshape(-1, 1, 1)
    predicted = z[:, :, 0] > 0 if z.shape[2] == 1 else z.argmax(axis=2)
    is_right = predicted == test.y[:, None]
    return np.asarray(np.average(is_right, axis=0, weights=test.metadata.get("sample_weight")))


def _weights(sample: Sample) -> Any:
    return np.ones(len(sample.y)) if sample.weights is None else sample.weights
