"""scikit-learn's functions for paths."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_choice, as_flag, as_number, as_vector
from .._frames.arrays import as_array, as_row_labels
from .._frames.encoding import Encoded
from .._linear_model.path import Grid, assemble, shortfall_of, trace
from .._linear_model.problem import Problem
from .._matrix import as_matrix
from .._messages import warn
from .._run import progress_bar
from .._typing import Array, MatrixLike, Seed
from ..losses import MultiTask, Squared
from ._base import in_range
from ._glossary import documented_path
from ._validation import given_target, names_for


@documented_path
def enet_path(
    X: MatrixLike,
    y: MatrixLike,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int = 100,
    alphas: int | ArrayLike | None = None,
    coef_init: ArrayLike | None = None,
    verbose: bool = False,
    return_n_iter: bool = False,
    positive: bool = False,
    tol: float = 1e-6,
    max_iter: int | None = None,
    random_state: Seed = None,
    n_threads: int | None = None,
    precompute: object = "auto",
    Xy: object = None,
    copy_X: bool = True,
    check_input: bool = True,
    selection: str = "cyclic",
) -> tuple[Any, ...]:
    """The path of `ElasticNet`, or for a table y of `MultiTaskElasticNet`, without an intercept.

    Returns:
        The alphas in falling order; the coefficients, shaped (features, alphas) with a first axis
            for any tasks; the gap at each alpha; and with `return_n_iter`, the iterations.
    """
    names, ratio = names_for(X), in_range(l1_ratio, "l1_ratio", 1)
    is_count = alphas is not None and np.ndim(alphas) == 0
    count: Any = alphas if is_count else n_alphas
    grid = Grid.of(None if is_count else alphas, count, None if eps == 1e-3 else eps)
    with names.in_errors():
        A = as_matrix(X, "X", check_finite=False, keep_bytes=True).data
        target = as_array(given_target(y, A, may_be_wide=True), "y", as_table=True)
        if as_flag(positive, "positive") and target.ndim == 2:
            raise ValueError("positive=True is not allowed for multi-output (y.ndim != 1)")
        terms: Any = (
            {"groups": "columns", "group_weights": ratio} if target.ndim == 2 else {"l1": ratio}
        )
        loss = MultiTask(target) if target.ndim == 2 else Squared(target)
        bounds = 0.0 if positive else None, None
        problem = Problem(
            Encoded(A, names, None), loss, **terms, l2=1 - ratio, bounds=bounds, n_threads=n_threads
        )
        start = (
            (None, None) if coef_init is None else problem._flatten(coef_init, None, "coef_init")
        )
        options: Any = {"tol": tol, "max_iter": max_iter, "random_state": random_state}
        with progress_bar(bool(verbose), grid.size) as bar:
            grid = grid._replace(alphas=-np.sort(-grid.alphas))
            points = trace(problem, grid, options | {"n_threads": n_threads}, start, bar.update)
    if shortfall := shortfall_of(problem, points):
        warn(shortfall, names.warning)
    found = assemble(problem, points)
    coefs = np.moveaxis(found.x, 0, -1).reshape(*target.shape[1:], A.shape[1], -1)
    extra = [found._column("n_iter").tolist()] if return_n_iter else []
    return found.alphas, coefs, found.gap, *extra


def lasso_path(X: MatrixLike, y: MatrixLike, **parameters: Any) -> tuple[Any, ...]:
    """`enet_path` with l1_ratio=1.

    Args:
        X: As for `enet_path`.
        y: As for `enet_path`.
        **parameters: Any others of `enet_path`.
    """
    return enet_path(X, y, l1_ratio=1.0, **parameters)


@documented_path
def l1_min_c(
    X: MatrixLike,
    y: ArrayLike,
    *,
    loss: str = "squared_hinge",
    fit_intercept: bool = True,
    intercept_scaling: float = 1.0,
) -> float:
    """The C up to which an l1 classifier has no coefficient, as scikit-learn defines it.

    That is exact for `LinearSVC`, whose intercept is penalised. The intercept of
    `LogisticRegression` is free, so for that it is exact only with two classes of equal size.

    Args:
        y: The class of each row.
        loss: "squared_hinge" or "log".
        fit_intercept: Whether the model has a penalised intercept.
        intercept_scaling: As for `LinearSVC`.
    """
    factor = 2.0 if as_choice(loss, "loss", ("squared_hinge", "log")) == "log" else 0.5
    with names_for(X).in_errors():
        A = as_matrix(X, "X").data
        labels, classes = as_row_labels(y, "y", A.shape[0])
    if classes.dtype.kind in "fc":
        as_vector(y, "y")  # which names any row that is not finite
    signs: Array = np.where(labels[:, None] == np.arange(len(classes)), 1.0, -1.0)
    slope = np.abs(A.T @ signs).max()
    if as_flag(fit_intercept, "fit_intercept"):
        scale = as_number(intercept_scaling, "intercept_scaling")
        slope = max(slope, np.abs(scale * signs.sum(axis=0)).max())
    if slope == 0:
        raise ValueError("Ill-posed l1_min_c calculation: every C gives coefficients of 0")
    return factor / float(slope)
