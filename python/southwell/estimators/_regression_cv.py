"""Regressors that choose their penalty by cross-validation."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_integer, as_number, as_vector
from .._linear_model.folds import Fold, Folds
from .._linear_model.path import Grid
from .._linear_model.problem import Problem
from .._linear_model.search import Search
from .._typing import ColumnLabels, Fields, Floats, MatrixLike, PerColumn
from ..losses import Loss, Squared
from ..penalties import MCP, SCAD
from ._base import fitting, in_range
from ._glossary import documented_least_squares_search, documented_method
from ._linear import Offset, Regressor, Rows, coefficients
from ._parameters import with_parameters
from ._penalties import SparseGroupPenalties
from ._scoring import Sample
from ._search import PathSearch


@with_parameters
class Alphas:
    eps: float | None = 1e-3
    alphas: int | ArrayLike | None = 100


class RegressorSearch(Alphas, PathSearch, Regressor):
    _deviances_name = "deviance_path_"

    def _mix(self) -> tuple[float, float]:
        return self.alpha_, self.l1_ratio_

    def _grid(self, sample: Sample) -> Grid:
        if self.alphas is not None and np.ndim(self.alphas) > 0:
            return Grid.of(as_vector(self.alphas, "alphas"))
        if (count := 100 if self.alphas is None else as_integer(self.alphas, "alphas")) < 1:
            raise ValueError(f"the number of alphas is {count}; it must be at least 1")
        eps = self._min_ratio(sample)
        if eps is not None and not 0 < as_number(eps, "eps") <= 1:
            raise ValueError(f"eps is {self.eps}; it must be above 0 and at most 1")
        return Grid.of(None, count, eps)

    def _min_ratio(self, sample: Sample) -> float | None:
        """None leaves it to the engine, which has the same default, but not for a ridge."""
        return None if self.eps == Alphas.eps else self.eps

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
        """Scores a path on each fold, and refits all rows at the chosen penalty."""
        self._fit_rows(self._read(X, y, sample_weight), offset, {"groups": groups, **params})
        return self

    def _fit_rows(self, rows: Rows, offset: Offset, metadata: Fields) -> None:
        self._refit(self._scored(*self._prepared(rows, offset, metadata)))

    def _prepared(self, rows: Rows, offset: object, metadata: Fields) -> tuple[Sample, list[Fold]]:
        to_splitter, to_scorer = self._routed("fit", sample_weight=rows.weights, **metadata)
        sample = self._sample(rows, offset, to_scorer)
        return sample, self._folds(sample, to_splitter)

    def _scored(self, sample: Sample, sides: list[Fold], predicts: bool = False) -> Search:
        """With `predicts`, the search has the held-out predictions."""
        given = as_vector(np.ravel(self.l1_ratio), "l1_ratio")
        ratios = [in_range(ratio, "l1_ratio", 1) for ratio in given]
        grid, loss = self._grid(sample), self._loss(sample.y, sample.weights)
        problems = [self._problem(sample.X, loss, 1.0, ratio, sample.offset) for ratio in ratios]
        settings, keep = (
            [{"l1_ratio_": ratio} for ratio in ratios],
            Folds.promise if predicts else None,
        )
        search = self._search(self._examiner(problems, sample, sides, settings, keep), grid)
        grids = np.array([trace.alphas for trace in search.traces])
        deviances = np.array([trace.deviances for trace in search.traces]) / loss._outputs
        setattr(self, self._deviances_name, deviances[0] if len(ratios) == 1 else deviances)
        self.alphas_ = grids[0] if len(ratios) == 1 or len(grid.alphas) else grids
        self.alpha_ = float(grids[search.winner, self._choice(search)])
        self.l1_ratio_ = ratios[search.winner]
        return search

    def _refit(self, search: Search) -> Problem:
        search.report()
        unit = search.folds.problems[0]
        problem = self._problem(unit._given["A"], unit.loss, *self._mix(), unit.offset)
        self._adopt(self._solve(problem, self._start_of_refit(search), coefficients))
        return problem


class LeastSquaresSearch(RegressorSearch):
    _deviances_name = "mse_path_"

    def _loss(self, y: Any, weights: Floats | None) -> Loss:
        return Squared(y, weights)


@documented_least_squares_search
@with_parameters
class LassoCV(LeastSquaresSearch):
    """`Lasso` with alpha chosen by cross-validation.

    Attributes:
        l1_ratio_: Always 1.
    """

    l1_ratio = 1.0

    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    positive: bool = False
    precompute: object = "auto"
    copy_X: bool = True
    selection: str = "cyclic"


@documented_least_squares_search
@with_parameters
class ElasticNetCV(LeastSquaresSearch):
    """`ElasticNet` with alpha, and l1_ratio if it is a list, chosen by cross-validation.

    Args:
        l1_ratio: The l1 share of the penalty, from 0 (ridge) to 1 (lasso), or a list of shares to
            choose from.
    """

    l1_ratio: float | ArrayLike = 0.5
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    positive: bool = False
    precompute: object = "auto"
    copy_X: bool = True
    selection: str = "cyclic"


@documented_least_squares_search
@with_parameters
class GroupLassoCV(LeastSquaresSearch):
    """`GroupLasso` with alpha, and l1_ratio if it is a list, chosen by cross-validation.

    Args:
        groups: A label for each feature. None puts each feature, and so each factor, in a group of
            its own. The `groups` of `fit` are those of the rows.
        l1_ratio: The l1 share of the penalty, or a list of shares to choose from.
        group_weights: By label or in their sorted order. None is the root of each group's size.
        penalty_weights: A factor on the l1 penalty of each feature; inf leaves the feature out.
    """

    _penalty_kind = SparseGroupPenalties

    groups: ColumnLabels | None = None
    l1_ratio: float | ArrayLike = 0.0
    group_weights: PerColumn | None = None
    fit_intercept: bool = True
    positive: bool = False
