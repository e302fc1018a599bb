"""Regressors that choose their penalty by cross-validation."""

from typing import Any, Self

import numpy as np
from scipy import special
from sklearn.metrics import check_scoring

from .._checks import Floats, as_integer, as_number, as_vector, in_memory
from .._linear_model.path import automatic_alphas
from .._linear_model.problem import Problem
from ..losses import Loss, Squared
from ._base import Regressor, coefficients, fitting, in_range, row_weights
from ._glm import TweedieFamily
from ._glossary import documented_least_squares_search, documented_method, documented_search
from ._search import PathSearch, Sample, predictions


class RegressorSearch(PathSearch, Regressor):
    def _deviances(self, y: Any, z: Any) -> Any:
        raise NotImplementedError

    def _unit_problem(self, sample: Sample, l1_ratio: float) -> Problem:
        return self._problem(
            sample.X, self._loss(sample.y, sample.weights), 1.0, l1_ratio, sample.offset
        )

    def _grid(self, sample: Sample, l1_ratio: float) -> Floats:
        if self.alphas is not None and np.ndim(self.alphas) > 0:
            return -np.sort(-as_vector(self.alphas, "alphas"))
        count = 100 if self.alphas is None else as_integer(self.alphas, "alphas")
        if not 0 < as_number(self.eps, "eps") <= 1:
            raise ValueError(f"eps is {self.eps}; it must be above 0 and at most 1")
        return automatic_alphas(
            self._unit_problem(sample, l1_ratio), count, self.eps, self.n_threads
        )

    def _score_fold(
        self, train: Sample, test: Sample, l1_ratio: float, grid: Floats
    ) -> tuple[Floats, Any]:
        found = self._path(train, l1_ratio, grid)
        rows = self._deviances(test.y[:, None], predictions(found, test))
        deviance = np.average(rows, axis=0, weights=test.weights)
        if self.scoring is None:
            return -deviance, deviance
        models = zip(found.x, found.intercept, strict=True)
        return self._apply_scorer(check_scoring(self, self.scoring), models, test, test.y), deviance

    def _keep_deviances(self, table: Floats) -> None:
        self.mse_path_ = table

    @documented_method
    @fitting
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        offset: Any = None,
        groups: Any = None,
        **params: Any,
    ) -> Self:
        """Scores a path on each fold, refits all rows at the chosen penalty."""
        X, y = self._checked(X, y, y_numeric=True)
        weights = row_weights(in_memory(sample_weight, "sample_weight"), y)
        to_splitter, to_scorer = self._routed("fit", sample_weight=weights, groups=groups, **params)
        sample = self._sample(X, y, weights, offset, to_scorer)
        ratios = [
            in_range(ratio, "l1_ratio", 1)
            for ratio in as_vector(np.ravel(self.l1_ratio), "l1_ratio")
        ]
        grids = [self._grid(sample, ratio) for ratio in ratios]
        deviances = self._search(sample, ratios, grids, to_splitter)
        table = np.reshape(deviances, (len(ratios), -1, len(grids[0]))).transpose(0, 2, 1)
        self._keep_deviances(table[0] if len(ratios) == 1 else table)
        shared = len(ratios) == 1 or (self.alphas is not None and np.ndim(self.alphas) > 0)
        self.alphas_ = grids[0] if shared else np.array(grids)
        ratio, best = self._choose()
        self.alpha_, self.l1_ratio_ = float(grids[ratio][best]), ratios[ratio]
        loss = self._loss(y, sample.weights)
        problem = self._problem(sample.X, loss, self.alpha_, self.l1_ratio_, offset)
        self._adopt(self._solve(problem, None, coefficients))
        return self


class LeastSquaresSearch(RegressorSearch):
    def _loss(self, y: Any, weights: Any) -> Loss:
        return Squared(y, weights)

    def _deviances(self, y: Any, z: Any) -> Any:
        return (z - y) ** 2


@documented_least_squares_search
class LassoCV(LeastSquaresSearch):
    """`Lasso` with alpha chosen by cross-validation.

    Attributes:
        l1_ratio_: Always 1.
    """

    l1_ratio = 1.0

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        fit_intercept: bool = True,
        penalty_weights: Any = None,
        bounds: Any = None,
        positive: bool = False,
        standardize: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        verbose: int = False,
        random_state: Any = None,
        precompute: Any = "auto",
        copy_X: bool = True,
        selection: str = "cyclic",
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())


@documented_least_squares_search
class ElasticNetCV(LeastSquaresSearch):
    """`ElasticNet` with alpha, and l1_ratio if it is a list, chosen by cross-validation.

    Args:
        l1_ratio: The l1 share of the penalty, from 0 (ridge) to 1 (lasso), or a list of shares to
            choose from.
    """

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        fit_intercept: bool = True,
        penalty_weights: Any = None,
        bounds: Any = None,
        positive: bool = False,
        standardize: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = None,
        precompute: Any = "auto",
        copy_X: bool = True,
        selection: str = "cyclic",
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())


@documented_search
class PoissonRegressorCV(RegressorSearch, TweedieFamily):
    """`PoissonRegressor` with its penalty, by default the lasso, chosen by cross-validation.

    Args:
        l1_ratio: The l1 share of the penalty, from 0 (ridge) to 1 (lasso), or a list of shares to
            choose from.
        scoring: A scikit-learn scorer or its name. None is the mean Poisson deviance.

    Attributes:
        deviance_path_: The held-out mean deviances, shaped (alphas, folds), with a first axis for
            the l1 ratios if there are several.
    """

    power = 1.0

    def __init__(
        self,
        *,
        l1_ratio: Any = 1.0,
        eps: float = 1e-3,
        alphas: Any = 100,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        fit_intercept: bool = True,
        penalty_weights: Any = None,
        bounds: Any = None,
        standardize: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = None,
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())

    def _deviances(self, y: Any, z: Any) -> Any:
        return 2 * special.kl_div(y, np.exp(z))

    def _keep_deviances(self, table: Floats) -> None:
        self.deviance_path_ = table
