"""Penalised least squares."""

from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn.utils.metadata_routing import UNUSED

from .._checks import in_memory, is_dask
from .._linear_model.solve import solve_targets
from .._result import Result
from ..losses import Loss, Squared
from ._base import (
    as_sparse,
    fitting,
    row_weights,
)
from ._glossary import documented_method, documented_regressor
from ._linear import Regressor, coefficients
from ._penalties import SparseGroupPenalties


class LeastSquares(Regressor):
    """Least squares with one target or several."""

    __metadata_request__fit: ClassVar = {"check_input": UNUSED}

    def _loss(self, y: Any, weights: Any) -> Loss:
        return Squared(y, weights)

    @documented_method
    @fitting
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        check_input: bool = True,
        *,
        offset: Any = None,
    ) -> Self:
        """Fits the model, and returns the estimator.

        Args:
            y: The target of each row. Each column is a problem of its own: `coef_` then has a row
                for each, `intercept_`, `dual_gap_` and `n_iter_` an entry, and `result_` is a list.
        """
        if is_dask(X):
            return self._fit_one(X, y, sample_weight, offset)
        X, y = self._checked(X, y, sample_weight, y_numeric=True, multi_output=True)
        weights = row_weights(sample_weight, y)
        targets = (y.toarray() if sparse.issparse(y) else y).reshape(y.shape[0], -1).T
        results = self._solve_targets(X, targets, weights, in_memory(offset, "offset"))
        self._adopt(results[0])
        if y.ndim == 2 and self.fit_intercept:
            self.intercept_ = np.array([result.intercept for result in results])
        if len(results) > 1:
            self.result_ = results
            self.coef_ = np.array([result.x for result in results])
            self.dual_gap_: Any = np.array([result.gap for result in results])
            self.n_iter_ = [max(result.n_iter, 1) for result in results]
        return self

    def _solve_targets(self, X: Any, targets: Any, weights: Any, offset: Any) -> list[Result]:
        """`targets` has a row for each."""
        has_own_offsets = np.shape(offset) == targets.T.shape
        is_warm = self.warm_start and hasattr(self, "coef_")
        if len(targets) > 1 and not has_own_offsets and not is_warm:
            problem = self._pose(X, targets[0], weights, offset)
            return solve_targets(problem, targets.T, self._options())
        earlier, results = np.atleast_2d(getattr(self, "coef_", 0)), []
        for k, target in enumerate(targets):
            own = np.asarray(offset)[:, k] if has_own_offsets else offset
            problem = self._pose(X, target, weights, own)
            start = self._warm(problem, earlier[k % len(earlier)])
            results.append(self._solve(problem, start, coefficients if len(targets) == 1 else None))
        return results

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix, with a row for each target."""
        return as_sparse(np.atleast_2d(self.coef_))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


@documented_regressor
class ElasticNet(LeastSquares):
    """Minimises |y - Xw|^2 / 2n + alpha (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2)."""

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        concave: Any = None,
        penalty_weights: Any = None,
        bounds: Any = None,
        positive: bool = False,
        standardize: bool = False,
        categorical_features: Any = None,
        handle_unknown: str = "error",
        handle_missing: str = "error",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        random_state: Any = None,
        precompute: Any = False,
        copy_X: bool = True,
        selection: str = "cyclic",
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())


@documented_regressor
class Lasso(LeastSquares):
    """Minimises |y - Xw|^2 / 2n + alpha |w|_1."""

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        concave: Any = None,
        penalty_weights: Any = None,
        bounds: Any = None,
        positive: bool = False,
        standardize: bool = False,
        categorical_features: Any = None,
        handle_unknown: str = "error",
        handle_missing: str = "error",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        random_state: Any = None,
        precompute: Any = False,
        copy_X: bool = True,
        selection: str = "cyclic",
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())


@documented_regressor
class GroupLasso(LeastSquares):
    """Minimises |y - Xw|^2 / 2n + alpha (l1_ratio |w|_1 + (1 - l1_ratio) sum_g v_g |w_g|_2).

    Args:
        groups: A label for each feature. None puts each feature, and so each factor, in a group of
            its own.
        l1_ratio: The l1 share of the penalty. Above 0, this is the sparse-group lasso.
        group_weights: v, by label or in their sorted order. None is the root of each group's size.
        penalty_weights: A factor on the l1 penalty of each feature; inf leaves the feature out.
    """

    _penalty_kind = SparseGroupPenalties

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        groups: Any = None,
        l1_ratio: float = 0.0,
        group_weights: Any = None,
        fit_intercept: bool = True,
        penalty_weights: Any = None,
        bounds: Any = None,
        positive: bool = False,
        standardize: bool = False,
        categorical_features: Any = None,
        handle_unknown: str = "error",
        handle_missing: str = "error",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        random_state: Any = None,
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())
