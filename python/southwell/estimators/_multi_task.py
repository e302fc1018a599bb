"""Least squares with several targets that select their features together."""

from dataclasses import field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from .._frames.arrays import as_array
from .._linear_model.problem import Problem
from .._matrix import Held
from .._result import Result
from .._typing import Array, ColumnLabels, Floats, Seed, Shaped, SparseMatrix
from ..losses import Loss, MultiTask
from ._base import as_sparse
from ._glossary import documented_tasks, documented_tasks_search
from ._inference import Design, Errors, tweedie_errors
from ._linear import Regressor
from ._parameters import with_parameters
from ._penalties import TaskPenalties
from ._regression_cv import RegressorSearch
from ._summary import Fitted


class Tasks(Regressor):
    _takes_dask, _has_many_targets = False, True
    _penalty_kind = TaskPenalties

    def _loss(self, y: Any, weights: Floats | None) -> Loss:
        return MultiTask(y, weights)

    def _target(self, y: object, X: Shaped) -> Any:
        if (target := super()._target(y, X)).ndim == 1:
            name = type(self).__name__.removeprefix("MultiTask")
            raise ValueError(f"y needs a column for each task. For mono-task outputs, use {name}")
        return target

    def _warm(self, problem: Problem, earlier: Any) -> Any:
        is_single = np.shape(earlier)[:1] == (1,)
        return super()._warm(problem, earlier[0] if is_single else earlier)

    def _adopt(self, result: Result) -> None:
        super()._adopt(result)
        self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.array(self.intercept_, ndmin=1)

    @property
    def sparse_coef_(self) -> SparseMatrix:
        """`coef_` as a sparse matrix."""
        return as_sparse(self.coef_)

    def _summary_target(self, y: object) -> Array:
        target = as_array(y, "y", as_table=True)
        if target.shape[1:] != self.coef_.shape[:1]:
            raise ValueError(
                f"y has shape {target.shape} but the model has {len(self.coef_)} tasks"
            )
        return target

    def _fitted(self) -> Fitted:
        return replace(super()._fitted(), outputs=("task", np.arange(len(self.coef_))))

    def _errors(self, design: Design, X: Held, y: Any, weights: Floats, offset: object) -> Errors:
        pairs = zip(y.T, self._predictor_of_checked(X, offset).T, strict=True)
        each = [tweedie_errors(design, own, z, weights, 0, False) for own, z in pairs]
        model, robust = np.concatenate([(found.model, found.robust) for found in each], axis=1)
        return Errors(model, robust, each[0].freedom)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = False
        return tags


class TaskSearch(Tasks, RegressorSearch):
    _deviances_name, _default_scoring = "mse_path_", "neg_mean_squared_error"


@documented_tasks
@with_parameters
class MultiTaskElasticNet(Tasks):
    """Minimises |Y - XW|^2 / 2n + alpha (l1_ratio sum_j |W_j|_2 + (1 - l1_ratio) |W|^2 / 2).

    W_j holds the coefficients of feature j in all tasks.
    """

    alpha: float = field(default=1.0, kw_only=False)
    l1_ratio: float = 0.5
    fit_intercept: bool = True
    groups: ColumnLabels | None = None
    warm_start: bool = False
    random_state: Seed = None
    copy_X: bool = True
    selection: str = "cyclic"


@documented_tasks
@with_parameters
class MultiTaskLasso(Tasks):
    """Minimises |Y - XW|^2 / 2n + alpha sum_j |W_j|_2, where W_j is feature j in all tasks."""

    l1_ratio = 1.0

    alpha: float = field(default=1.0, kw_only=False)
    fit_intercept: bool = True
    groups: ColumnLabels | None = None
    warm_start: bool = False
    random_state: Seed = None
    copy_X: bool = True
    selection: str = "cyclic"


@documented_tasks_search
@with_parameters
class MultiTaskElasticNetCV(TaskSearch):
    """`MultiTaskElasticNet` with alpha, and l1_ratio if it is a list, chosen by cross-validation.

    Args:
        l1_ratio: The share of the norms in the penalty, or a list of shares to choose from.
    """

    l1_ratio: float | ArrayLike = 0.5
    fit_intercept: bool = True
    groups: ColumnLabels | None = None
    copy_X: bool = True
    selection: str = "cyclic"


@documented_tasks_search
@with_parameters
class MultiTaskLassoCV(TaskSearch):
    """`MultiTaskLasso` with alpha chosen by cross-validation.

    Attributes:
        l1_ratio_: Always 1.
    """

    l1_ratio = 1.0

    fit_intercept: bool = True
    groups: ColumnLabels | None = None
    copy_X: bool = True
    selection: str = "cyclic"
