"""Least absolute deviations and quantile regression."""

from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._checks import (
    as_bounds,
    as_flag,
    as_optional_vector,
    as_per_coordinate,
    as_vector,
    or_empty,
    to_engine,
)
from ._engine import engine
from ._frames.arrays import beside
from ._labels import by_label
from ._matrix import as_matrix, names_of
from ._result import Result, result_fields
from ._run import Options, checked, running
from ._splitting.settings import Order, PrimalDual, native_settings
from ._typing import BoundsLike, MatrixLike, PerColumn


def lad(
    A: MatrixLike,
    b: ArrayLike,
    quantile: ArrayLike = 0.5,
    l1: PerColumn = 0.0,
    intercept: bool = False,
    *,
    sample_weight: ArrayLike | None = None,
    bounds: BoundsLike | None = None,
    method: Literal["auto"] | Order | PrimalDual = "auto",
    **options: Unpack[Options],
) -> Any:
    """Fits a median or another quantile. With r = b - A x - intercept it minimises

        2 mean max(quantile r, (quantile - 1) r) + sum l1_j |x_j|,

    whose first term is the mean of |r| at the median.

    Args:
        A: An array, data frame or SciPy sparse matrix.
        b: One target per row.
        quantile: Strictly between 0 and 1, or a sequence of such, whose fits share their work.
        l1: A weight of at least 0, or one per column. An infinite one pins a coordinate to 0.
        intercept: Whether to fit an intercept, which has no penalty.
        sample_weight: The weights of the mean.
        bounds: (lower, upper) on x, each None, a number or one number per column.
        method: "auto" is an interior-point method with an exact finish. The name of an order, or a
            `methods.PrimalDual`, chooses the iteration of Chow, Wu and Yin.
        **options: As for `solve`.

    Returns:
        A `Result`, or for a sequence of quantiles a list of them in the same order.
    """
    names = names_of(A, "A")
    targets, weights = beside(A, b=b, sample_weight=sample_weight)
    with names.in_errors():
        matrix = as_matrix(A, "A", check_finite=False)
        lower, upper = as_bounds(bounds, names.labels)
        problem = (
            as_vector(targets, "b"),
            np.atleast_1d(quantiles := as_per_coordinate(quantile, "quantile")),
            to_engine(as_per_coordinate(by_label(l1, names.labels, "l1"), "l1")),
            as_flag(intercept, "intercept"),
            or_empty(as_optional_vector(weights, "sample_weight")),
            to_engine(lower),
            to_engine(upper),
        )
        with running(options) as native_options:
            found = engine.lad(matrix.view, *problem, native_options, native_settings(method))
    results = [checked(Result(**result_fields(fit)), names) for fit in found]
    return results[0] if isinstance(quantiles, float) else results
