"""Least squares with several targets that select their features together."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._checks import Floats, in_memory, is_sparse
from .._linear_model.problem import Problem
from .._result import Result
from ..losses import Loss, MultiTask
from ._base import as_sparse, fitting, row_weights
from ._glossary import documented_method, documented_tasks, documented_tasks_search
from ._inference import Design, Errors, tweedie_errors
from ._linear import Regressor, coefficients
from ._penalties import TaskPenalties
from ._regression_cv import RegressorSearch
from ._summary import Fitted


class Tasks(Regressor):
    _takes_dask = False
    _penalty_kind = TaskPenalties

    def _loss(self, y: Any, weights: Any) -> Loss:
        return MultiTask(y, weights)

    def _read(self, X: Any, y: Any, weights: Any) -> tuple[Any, Any, Any]:
        weights = in_memory(weights, "sample_weight")
        X, y = self._checked(X, y, weights, y_numeric=True, multi_output=True)
        if y.ndim == 1:
            name = type(self).__name__.removeprefix("MultiTask")
            raise ValueError(f"y needs a column for each task. For mono-task outputs, use {name}")
        y = y.toarray() if is_sparse(y) else y
        return X, y, row_weights(weights, y)

    def _warm(self, problem: Problem, earlier: Any) -> Any:
        is_single = np.shape(earlier)[:1] == (1,)
        return super()._warm(problem, earlier[0] if is_single else earlier)

    def _adopt(self, result: Result) -> None:
        super()._adopt(result)
        self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.array(self.intercept_, ndmin=1)

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix."""
        return as_sparse(self.coef_)

    def _summary_target(self, y: Any) -> Any:
        y = np.asarray(in_memory(y, "y"), float)
        if y.shape[1:] != self.coef_.shape[:1]:
            raise ValueError(f"y has shape {y.shape} but the model has {len(self.coef_)} tasks")
        return y

    def _fitted(self, labels: Any) -> Fitted:
        return replace(super()._fitted(labels), outputs=("task", np.arange(len(self.coef_))))

    def _errors(self, design: Design, X: Any, y: Any, weights: Floats, offset: Any) -> Errors:
        pairs = zip(y.T, self._predictor_of_checked(X, offset).T, strict=True)
        each = [tweedie_errors(design, own, z, weights, 0, False) for own, z in pairs]
        model, robust = np.concatenate([(found.model, found.robust) for found in each], axis=1)
        return Errors(model, robust, each[0].freedom)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags


class TaskFit(Tasks):
    @documented_method
    @fitting
    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> Self:
        """Fits the model, and returns the estimator.

        Args:
            y: A column for each task.
        """
        problem = self._pose(*self._read(X, y, sample_weight), offset)
        start = self._warm(problem, getattr(self, "coef_", None))
        self._adopt(self._solve(problem, start, coefficients))
        return self


class TaskSearch(Tasks, RegressorSearch):
    def _deviances(self, y: Any, z: Any) -> Any:
        return ((z.reshape(*z.shape[:2], -1) - y) ** 2).mean(axis=2)

    def _apply_scorer(self, scorer: Any, models: Any, test: Any, y: Any) -> Floats:
        shaped = ((np.atleast_2d(x), np.atleast_1d(intercept)) for x, intercept in models)
        return super()._apply_scorer(scorer, shaped, test, y)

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
        """Scores a path on each fold, and refits all rows at the chosen penalty.

        Args:
            y: A column for each task.
        """
        X, y, weights = self._read(X, y, sample_weight)
        self._choose_and_refit(*self._prepared(X, y, weights, offset, {"groups": groups, **params}))
        return self


@documented_tasks
class MultiTaskElasticNet(TaskFit):
    """Minimises |Y - XW|^2 / 2n + alpha (l1_ratio sum_j |W_j|_2 + (1 - l1_ratio) |W|^2 / 2).

    W_j holds the coefficients of feature j in all tasks.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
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
        copy_X: bool = True,
        selection: str = "cyclic",
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())


@documented_tasks
class MultiTaskLasso(TaskFit):
    """Minimises |Y - XW|^2 / 2n + alpha sum_j |W_j|_2, where W_j is feature j in all tasks."""

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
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
        copy_X: bool = True,
        selection: str = "cyclic",
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())


@documented_tasks_search
class MultiTaskElasticNetCV(TaskSearch):
    """`MultiTaskElasticNet` with alpha, and l1_ratio if it is a list, chosen by cross-validation.

    Args:
        l1_ratio: The share of the norms in the penalty, or a list of shares to choose from.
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
        groups: Any = None,
        penalty_weights: Any = None,
        bounds: Any = None,
        standardize: bool = False,
        categorical_features: Any = None,
        handle_unknown: str = "error",
        handle_missing: str = "error",
        tol: float = 1e-6,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = None,
        copy_X: bool = True,
        selection: str = "cyclic",
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())


@documented_tasks_search
class MultiTaskLassoCV(TaskSearch):
    """`MultiTaskLasso` with alpha chosen by cross-validation.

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
        groups: Any = None,
        penalty_weights: Any = None,
        bounds: Any = None,
        standardize: bool = False,
        categorical_features: Any = None,
        handle_unknown: str = "error",
        handle_missing: str = "error",
        tol: float = 1e-6,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = None,
        copy_X: bool = True,
        selection: str = "cyclic",
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())
