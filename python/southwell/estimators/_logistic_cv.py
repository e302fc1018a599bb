"""Logistic regression that chooses its penalty by cross-validation."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import check_scoring
from sklearn.utils.validation import check_is_fitted

from .._checks import as_integer, as_vector
from .._frames.arrays import beside, in_memory
from .._linear_model.folds import Folds, Job, metric_of
from .._linear_model.path import Grid, Point, assemble
from .._linear_model.problem import Problem
from .._linear_model.search import Search
from .._result import Result
from .._typing import ColumnLabels, Fields, Floats, MatrixLike
from ..penalties import MCP, SCAD
from ._base import fitting
from ._glossary import documented_classifier, documented_method
from ._logistic import LogisticModel
from ._parameters import with_parameters
from ._scoring import Sample
from ._search import PathSearch


@documented_classifier
@with_parameters
class LogisticRegressionCV(PathSearch, LogisticModel):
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
        n_iter_: The iterations behind each of `scores_`.
    """

    _default_scoring, _sums_loss = "accuracy", True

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

    def _metric(self, problem: Problem, sample: Sample) -> str | None:
        known = ["accuracy", "neg_log_loss"] + ["roc_auc", "neg_brier_score"] * (
            len(self.classes_) == 2
        )
        scoring, has_all = self.scoring or "accuracy", len(self._kept) == len(self.classes_)
        is_plain = has_all and sample.metadata.keys() <= {"sample_weight"}
        return metric_of(scoring, problem.loss) if is_plain and scoring in known else None

    def _for_scorer(
        self, result: Result, alpha: float, train: Callable[[], Sample], test: Sample
    ) -> Any:
        y = super()._for_scorer(result, alpha, train, test)
        self.C_: Any = 1 / self.__dict__.pop("alpha_") if alpha else np.inf
        return y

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
        weighted = sample_weight is not None or self.class_weight is not None
        sample = self._sample(
            rows._replace(weights=weights if weighted else None), offset, to_scorer
        )
        self.Cs_ = self._grid()
        is_mixed, ratios = self._ratios() != [None], list(map(self._l1_ratio, self._ratios()))
        self.l1_ratios_ = np.array(ratios if is_mixed else [None])
        sides, kept = self._folds(sample, to_splitter), self._modelled(labels, weights)
        problems = [
            self._pose(sample.X, labels, weights, kept, sample.offset, 1.0, r) for r in ratios
        ]
        self._kept, settings = kept, [{"l1_ratio_": ratio} for ratio in ratios]
        examiner = self._examiner(problems, sample, sides, settings, _points)
        search = self._search(examiner, Grid.of(1 / self.Cs_), bool(self.refit))
        search.report("C")
        scores, n_iter = self._keep_tables(search)
        if self.refit:
            C, l1_ratio = np.sort(self.Cs_)[self._choice(search)], ratios[search.winner]
            start = self._start_of_refit(search)
            self._fit_at(sample.X, labels, weights, offset, C, l1_ratio, self.concave and start)
            with np.errstate(divide="ignore"):
                self._sketch |= {"parameter": "C", "grid": 1 / self._sketch["grid"]}
        else:
            C, l1_ratio = self._average_the_best(scores, ratios)
        self._lay_out(float(C), float(l1_ratio), scores, n_iter)
        return self

    def _keep_tables(self, search: Search) -> tuple[Floats, Any]:
        """In the order of `Cs_`. Returns the scores and the iterations, by fold, ratio and C."""
        order = np.argsort(np.argsort(self.Cs_, kind="stable"))
        self.cv_scores_, self._nonzeros = self.cv_scores_[:, order], self._nonzeros[:, order]
        self._fold_paths: list[list[Fields]] = [[] for _ in search.folds.sides]
        for fold, own in enumerate(self._fold_paths):
            for k, problem in enumerate(search.folds.problems):
                found = assemble(problem, search.kept.pop((k, fold)))[order]
                own.append(
                    {
                        "used": found._used,
                        "values": found._values,
                        "intercept": found.intercept,
                        "n_iter": np.maximum(found._column("n_iter"), 1),
                    }
                )
        self._fold_shape = search.folds.problems[0]._x_shape
        for name in ("coefs_paths_", "_sketch"):
            self.__dict__.pop(name, None)
        n_iter = [[path["n_iter"] for path in own] for own in self._fold_paths]
        return self.cv_scores_.transpose(2, 0, 1), np.array(n_iter)

    def _fold_model(self, fold: Any, ratio: Any, place: Any) -> Floats:
        """`coef_`, with any intercept as a last column."""
        path, x = self._fold_paths[fold][ratio], np.zeros(self._fold_shape)
        x.flat[path["used"]] = path["values"][place]
        model = self._spread(x, path["intercept"][place], self._kept)
        return np.column_stack(model[: 2 if self.fit_intercept else 1])

    def _average_the_best(self, scores: Floats, ratios: list[float]) -> tuple[Any, Any]:
        folds = np.flatnonzero(self._fold_weights[0])
        best = np.nanargmax(scores[folds].reshape(len(folds), -1), axis=1)
        by_ratio, by_C = np.unravel_index(best, scores.shape[1:])
        mean = np.mean(list(map(self._fold_model, folds, by_ratio, by_C)), axis=0)
        self.coef_, self.result_ = mean[:, : self._fold_shape[-1]], None
        self.intercept_ = mean[:, -1] if self.fit_intercept else np.zeros(len(mean))
        return self.Cs_[by_C].mean(), np.mean(np.array(ratios)[by_ratio])

    @cached_property
    def coefs_paths_(self) -> Any:
        """The `coef_` behind each of `scores_`, with any intercept as a last column. A wide one is
        large, so it is made on first use."""
        ratios, Cs, folds = self.cv_scores_.shape
        models = [self._fold_model(*index) for index in np.ndindex(folds, ratios, Cs)]
        table = np.reshape(models, (folds, ratios, Cs, *models[0].shape))
        if not isinstance(self.scores_, dict):
            return table
        return {key: self._older(table[:, :, :, k]) for k, key in enumerate(self.scores_)}

    def _grid(self) -> Floats:
        count = as_integer(self.Cs, "Cs") if np.ndim(self.Cs) == 0 else None
        given = self.Cs if count is None else np.logspace(-4, 4, max(count, 0))
        grid = as_vector(given, "Cs", finite=False)
        for k in np.flatnonzero(~(grid > 1e-300))[:1]:  # the penalty is 1 / C
            raise ValueError(f"Cs[{k}] is {grid[k]}; each must be above 1e-300")
        return grid

    def _older(self, table: Any) -> Any:
        return table[:, 0] if self.l1_ratios_[0] is None else np.swapaxes(table, 1, 2)

    def _lay_out(self, C: float, l1_ratio: float, scores: Any, n_iter: Any) -> None:
        self.l1_ratio_: Any = l1_ratio
        self.C_, self.scores_, self.n_iter_ = C, scores, n_iter
        if not self.use_legacy_attributes:
            return
        keys = self.classes_[1:] if len(self.classes_) == 2 else self.classes_
        self.C_ = np.full(len(keys), C)
        self.l1_ratio_ = np.full(len(keys), None if self.l1_ratios_[0] is None else l1_ratio)
        self.scores_ = {key: self._older(scores) for key in keys}
        self.n_iter_ = self._older(n_iter)[None]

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
        model, scorer = copy.copy(self), check_scoring(self, self.scoring)
        model.__dict__.update(scoring=None, _has_offset=False, _own_offset=shift)
        return float(scorer(model, in_memory(X, "X"), self._summary_target(target), **metadata))


def _points(folds: Folds, job: Job, points: list[Point]) -> list[Point]:
    return points
