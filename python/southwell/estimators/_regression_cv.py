"""Regressors that choose their penalty by cross-validation."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import check_scoring

from .._checks import as_integer, as_number, as_vector
from .._linear_model.path import automatic_alphas, quiet_path
from .._linear_model.problem import Problem
from .._linear_model.solve import propose
from .._matrix import as_matrix
from .._typing import Array, ColumnLabels, Fields, Floats, MatrixLike, PerColumn
from ..losses import Loss, Squared
from ..penalties import MCP, SCAD
from ._base import fitting, in_range, where_weighted
from ._condensed import Condensed, CrossProducts
from ._glossary import documented_least_squares_search, documented_method
from ._linear import Offset, Regressor, Rows, coefficients
from ._parameters import with_parameters
from ._penalties import SparseGroupPenalties
from ._search import PathSearch, Sample, Scored, predictions


@with_parameters
class Grid:
    eps: float | None = 1e-3
    alphas: int | ArrayLike | None = 100


class RegressorSearch(Grid, PathSearch, Regressor):
    def _deviances(self, y: Array, z: Array) -> Any:
        raise NotImplementedError

    def _mix(self) -> tuple[float, float]:
        return self.alpha_, self.l1_ratio_

    def _unit_problem(self, sample: Sample, l1_ratio: float) -> Problem:
        return self._problem(
            sample.X, self._loss(sample.y, sample.weights), 1.0, l1_ratio, sample.offset
        )

    def _grid(self, sample: Sample, l1_ratio: float) -> Floats:
        if self.alphas is not None and np.ndim(self.alphas) > 0:
            return -np.sort(-as_vector(self.alphas, "alphas"))
        count = 100 if self.alphas is None else as_integer(self.alphas, "alphas")
        if not 0 < (eps := as_number(self._min_ratio(sample), "eps")) <= 1:
            raise ValueError(f"eps is {self.eps}; it must be above 0 and at most 1")
        return automatic_alphas(self._unit_problem(sample, l1_ratio), count, eps, self.n_threads)

    def _min_ratio(self, sample: Sample) -> Any:
        return self.eps

    def _score_fold(self, train: Sample, test: Sample, l1_ratio: float, grid: Floats) -> Scored:
        found = self._path(train, l1_ratio, grid)
        with np.errstate(over="ignore"):  # a fold may score -inf
            rows = self._deviances(
                test.y[:, None], where_weighted(predictions(found, test), test.weights)
            )
            deviance = np.average(rows, axis=0, weights=test.weights)
        if self.scoring is None:
            return Scored(-deviance, found._nonzeros(), deviance)
        models = zip(found.x, found.intercept, strict=True)
        scores = self._apply_scorer(check_scoring(self, self.scoring), models, test, test.y)
        return Scored(scores, found._nonzeros(), deviance)

    def _keep_deviances(self, table: Floats) -> None:
        self.mse_path_ = table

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
        self._choose_and_refit(*self._prepared(rows, offset, metadata))

    def _prepared(self, rows: Rows, offset: object, metadata: Fields) -> tuple[Sample, list[Any]]:
        to_splitter, to_scorer = self._routed("fit", sample_weight=rows.weights, **metadata)
        sample = self._sample(rows, offset, to_scorer)
        return sample, self._folds(sample, to_splitter)

    def _choose_and_refit(self, sample: Sample, folds: list[Any]) -> None:
        ratios = [
            in_range(ratio, "l1_ratio", 1)
            for ratio in as_vector(np.ravel(self.l1_ratio), "l1_ratio")
        ]
        summary, folds = self._summarised(sample, folds)
        grids = [self._grid(summary, ratio) for ratio in ratios]
        deviances = self._search(sample, folds, ratios, grids)
        table = np.reshape(deviances, (len(ratios), -1, len(grids[0]))).transpose(0, 2, 1)
        self._keep_deviances(table[0] if len(ratios) == 1 else table)
        shared = len(ratios) == 1 or (self.alphas is not None and np.ndim(self.alphas) > 0)
        self.alphas_ = grids[0] if shared else np.array(grids)
        ratio, best = self._choose()
        self.alpha_, self.l1_ratio_ = float(grids[ratio][best]), ratios[ratio]
        start = self._start_on_path(summary, self.l1_ratio_, grids[ratio][: best + 1])
        if start is None and summary is not sample:
            start = propose(self._chosen_problem(summary), self.n_threads)
        self._adopt(self._solve(self._chosen_problem(sample), start, coefficients))

    def _chosen_problem(self, sample: Sample) -> Problem:
        loss = self._loss(sample.y, sample.weights)
        return self._problem(sample.X, loss, self.alpha_, self.l1_ratio_, sample.offset)

    def _summarised(self, sample: Sample, folds: list[Any]) -> tuple[Sample, list[Any]]:
        """Fewer rows that pose the same problem, if there are any, and their folds."""
        as_matrix(sample.X, "X", keep_bytes=True)  # a fold would name the wrong row
        return sample, folds


class LeastSquaresSearch(RegressorSearch):
    def _loss(self, y: Any, weights: Floats | None) -> Loss:
        return Squared(y, weights)

    def _deviances(self, y: Array, z: Array) -> Any:
        return (z - y) ** 2

    def _summarised(self, sample: Sample, folds: list[Any]) -> tuple[Sample, list[Any]]:
        is_offset_plain = sample.offset is None or sample.offset.ndim == 1
        if not (CrossProducts.suits(sample.X) and is_offset_plain and self.scoring is None):
            return super()._summarised(sample, folds)
        y = sample.y.astype(float) - (0 if sample.offset is None else sample.offset)
        products = CrossProducts(sample.X, y, sample.weights, self.n_threads)
        whole, parts = products.of_folds(folds)
        sums = np.array([whole, *(side for part in parts for side in part)])
        is_signed = sample.weights is not None and sample.weights.min() < 0
        squares = np.einsum("kii->ki", sums)
        # Bad input, and squares that leave the range of a double, are met on the real rows.
        is_moderate = np.all((squares == 0) | (squares > 1e-200) & (squares < 1e200))
        if is_signed or not (is_moderate and np.isfinite(sums).all() and squares[:, -2:].all()):
            return super()._summarised(sample, folds)
        condensed = [tuple(map(products.condensed, part)) for part in parts]
        summary = _as_sample(products.condensed(whole))
        return summary, [(*fold, *pair) for fold, pair in zip(folds, condensed, strict=True)]

    def _try_fold(self, sample: Sample, fold: Any, l1_ratio: float, grid: Floats) -> Scored:
        """The condensed rows serve unless their rounding could show beside `tol`."""
        if len(fold) > 2:
            train, test = fold[2:]
            found, shortfall = quiet_path(
                self._unit_problem(_as_sample(train), l1_ratio), grid, self._options()
            )
            errors = np.mean((predictions(found, _as_sample(test)) - test.y[:, None]) ** 2, axis=0)
            sizes = np.abs(found.x)
            is_sharp = np.all(train.rounding(sizes) <= self.tol * found.objective)
            if not shortfall and is_sharp and np.all(test.rounding(sizes) <= self.tol * errors):
                return Scored(-errors, found._nonzeros(), errors)
        return super()._try_fold(sample, fold, l1_ratio, grid)


def _as_sample(rows: Condensed) -> Sample:
    return Sample(rows.X, rows.y, None, None)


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
