"""Non-negative matrix factorisation."""

from dataclasses import dataclass
from typing import Any, Literal, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from ._checks import as_choice, as_flag, as_integer, as_pair
from ._engine import engine
from ._frames.arrays import as_array
from ._frames.libraries import is_sparse
from ._labels import by_label
from ._matrix import Matrix, as_matrix, names_of
from ._result import Result, result_fields
from ._run import Options, checked, running
from ._splitting.settings import ORDERS, Order, order_number
from ._typing import Floats, MatrixLike

# In the order of the engine's enumeration.
Init = Literal["nndsvd", "nndsvda", "nndsvdar", "random"]
BetaLoss = Literal["frobenius", "kullback-leibler"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class NMFResult(Result):
    """M is about `W @ H`. `x` holds W and then H, each row by row.

    `residual` is the norm of the changes in W H that exact updates of single entries would make,
    over the norm of M. It is 0 just at a stationary point. The problem is not convex, so `gap` is
    infinite.

    Attributes:
        W: The left factor, with a row for each row of M.
        H: The right factor, with a column for each column of M.
    """

    W: Floats
    H: Floats


def nmf(
    M: MatrixLike,
    rank: int,
    W0: ArrayLike | None = None,
    H0: ArrayLike | None = None,
    *,
    beta_loss: BetaLoss = "frobenius",
    init: Init = "nndsvda",
    l1: float | tuple[float, float] = 0.0,
    l2: float | tuple[float, float] = 0.0,
    mask: MatrixLike | None = None,
    update_H: bool = True,
    method: Literal["auto"] | Order = "auto",
    **options: Unpack[Options],
) -> NMFResult:
    """Finds W, H >= 0 at which this is stationary:

        |M - W H|^2 / 2 + l1_W sum W + l1_H sum H + l2_W |W|^2 / 2 + l2_H |H|^2 / 2.

    If both factors are free and only one has a penalty, there is no minimiser. The result is then
    the unpenalised fit, with the status "unbounded".

    Args:
        M: An array, data frame or SciPy sparse matrix, with entries of at least 0.
        rank: The number of columns of W and rows of H.
        W0: A start for W. If only one factor is given, the other starts as a fit to it.
        H0: A start for H.
        beta_loss: "kullback-leibler" replaces the first term by the sum of
            M log(M / W H) - M + W H, which suits counts.
        init: The start when neither is given: "nndsvd", "nndsvda", "nndsvdar" or "random".
        l1: A weight for both factors, or a pair (for W, for H).
        l2: The same for the ridge penalty.
        mask: A dense or sparse matrix shaped like M, True where M is observed. The other entries
            of M are ignored, and may be NaN.
        update_H: False keeps H at H0 and fits W alone, as for new rows.
        method: "auto" is extrapolated coordinate descent. The name of an order chooses the column
            updates of Chow, Wu and Yin, which take no penalty or mask.
        **options: As for `solve`. Converged means residual <= tol, or a stricter bound where an
            offset or a few large columns make up most of |M|.
    """
    names = names_of(M, "M")
    with names.in_errors():
        matrix = as_matrix(M, "M", check_finite=False)
    if mask is not None:
        matrix = _observed(matrix, by_label(mask, names.labels, "mask"))
    rank = as_integer(rank, "rank")
    weights = np.concatenate([as_pair(l1, "l1", "W", "H"), as_pair(l2, "l2", "W", "H")])
    flags = mask is not None, not as_flag(update_H, "update_H")
    inits = get_args(Init)
    W, H = _factor(W0, "W0"), _factor(by_label(H0, names.labels, "H0"), "H0")
    start = inits.index(as_choice(init, "init", inits))
    loss = get_args(BetaLoss).index(as_choice(beta_loss, "beta_loss", get_args(BetaLoss)))
    automatic = as_choice(method, "method", ("auto", *ORDERS)) == "auto"
    order = -1 if automatic else order_number(method)
    with names.in_errors(), running(options) as native_options:
        found = engine.nmf(
            matrix.view, rank, weights, *flags, native_options, W, H, start, order, loss
        )
    fields = result_fields(found)
    W, H = np.split(fields["x"], [matrix.shape[0] * rank])
    return checked(NMFResult(**fields, W=W.reshape(-1, rank), H=H.reshape(rank, -1)), names)


def _factor(value: Any, name: str) -> Floats:
    if value is None:
        return np.empty((0, 0))
    array = as_array(value, name)
    if array.ndim != 2 or array.size == 0:
        raise ValueError(f"{name} has shape {array.shape} but must be 2-D and not empty")
    return np.asarray(array, dtype=np.float64)


def _observed(matrix: Matrix, mask: Any) -> Matrix:
    """A sparse matrix that stores just the observed entries, zeros included."""
    from scipy import sparse

    marks = as_matrix(mask, "mask").data
    if marks.shape != matrix.shape:
        raise ValueError(f"mask has shape {marks.shape} but M has shape {matrix.shape}")
    pattern = sparse.csc_array(marks, copy=True)
    pattern.eliminate_zeros()
    rows = pattern.indices
    cols = np.repeat(np.arange(matrix.shape[1]), np.diff(pattern.indptr))
    for k in np.flatnonzero(pattern.data != 1)[:1]:
        raise ValueError(
            f"mask[{rows[k]}, {cols[k]}] is {pattern.data[k]}; it must be True (observed) or False"
        )
    if rows.size:
        source = sparse.csc_array(matrix.data) if is_sparse(matrix.data) else matrix.data
        pattern.data = source[rows, cols]
    return as_matrix(pattern, "M", check_finite=False)
