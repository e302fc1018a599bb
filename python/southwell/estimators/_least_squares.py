"""Penalised least squares."""

from dataclasses import field
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import UNUSED

from .._frames.arrays import as_array
from .._frames.libraries import is_dask
from .._linear_model.solve import solve_targets
from .._matrix import Held
from .._result import Result
from .._typing import Array, ColumnLabels, Floats, MatrixLike, PerColumn, Seed, SparseMatrix
from ..losses import Loss, Squared
from ..penalties import MCP, SCAD
from ._base import as_sparse, fitting
from ._glossary import documented_method, documented_regressor
from ._linear import Regressor, coefficients
from ._parameters import with_parameters
from ._penalties import SparseGroupPenalties


class LeastSquares(Regressor):
    """Least squares with one target or several."""

    __metadata_request__fit: ClassVar = {"check_input": UNUSED}

    _has_many_targets = True

    def _loss(self, y: Any, weights: Floats | None) -> Loss:
        return Squared(y, weights)

    @documented_method
    @fitting
    def fit(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        check_input: bool = True,
        *,
        offset: MatrixLike | None = None,
    ) -> Self:
        """Fits the model, and returns the estimator.

        Args:
            y: The target of each row. Each column is a problem of its own: `coef_` then has a row
                for each, `intercept_`, `dual_gap_` and `n_iter_` an entry, and `result_` is a list.
        """
        data, target, weights = self._read(X, y, sample_weight)
        if is_dask(data):
            self._fit_one(self._pose(data, target, weights, offset))
            return self
        shifts = None if offset is None else as_array(offset, "offset")
        results = self._solve_targets(data, target.reshape(len(target), -1).T, weights, shifts)
        self._adopt(results[0])
        if target.ndim == 2 and self.fit_intercept:
            self.intercept_ = np.array([result.intercept for result in results])
        if len(results) > 1:
            self.result_ = results
            self.coef_ = np.array([result.x for result in results])
            self.dual_gap_: Any = np.array([result.gap for result in results])
            self.n_iter_ = [max(result.n_iter, 1) for result in results]
        return self

    def _solve_targets(
        self, X: Held, targets: Array, weights: Floats | None, offset: Array | None
    ) -> list[Result]:
        """`targets` has a row for each."""
        has_own_offsets = offset is not None and offset.shape == targets.T.shape
        is_warm = self.warm_start and "coef_" in vars(self)
        if len(targets) > 1 and not has_own_offsets and not is_warm:
            problem = self._pose(X, targets[0], weights, offset)
            return solve_targets(problem, targets.T, self._options())
        earlier, results = np.atleast_2d(vars(self).get("coef_", 0)), []
        for k, target in enumerate(targets):
            own = np.asarray(offset)[:, k] if has_own_offsets else offset
            problem = self._pose(X, target, weights, own)
            start = self._warm(problem, earlier[k % len(earlier)])
            results.append(self._solve(problem, start, coefficients if len(targets) == 1 else None))
        return results

    @property
    def sparse_coef_(self) -> SparseMatrix:
        """`coef_` as a sparse matrix, with a row for each target."""
        return as_sparse(np.atleast_2d(self.coef_))


@documented_regressor
@with_parameters
class ElasticNet(LeastSquares):
    """Minimises |y - Xw|^2 / 2n + alpha (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2)."""

    alpha: float = field(default=1.0, kw_only=False)
    l1_ratio: float = 0.5
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    positive: bool = False
    warm_start: bool = False
    random_state: Seed = None
    precompute: object = False
    copy_X: bool = True
    selection: str = "cyclic"


@documented_regressor
@with_parameters
class Lasso(LeastSquares):
    """Minimises |y - Xw|^2 / 2n + alpha |w|_1."""

    l1_ratio = 1.0

    alpha: float = field(default=1.0, kw_only=False)
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    positive: bool = False
    warm_start: bool = False
    random_state: Seed = None
    precompute: object = False
    copy_X: bool = True
    selection: str = "cyclic"


@documented_regressor
@with_parameters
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

    alpha: float = field(default=1.0, kw_only=False)
    groups: ColumnLabels | None = None
    l1_ratio: float = 0.0
    group_weights: PerColumn | None = None
    fit_intercept: bool = True
    positive: bool = False
    warm_start: bool = False
    random_state: Seed = None
