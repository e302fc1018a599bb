"""What paths and estimators share when they predict."""

from typing import Any

import numpy as np

from .._frames.arrays import as_array, require_finite
from .._frames.libraries import is_sparse
from .._matrix import Storage, as_matrix
from .._messages import warn
from .._typing import Array


def times(A: Any, x: Any, columns: Any = None) -> Any:
    """A checked matrix, or its listed columns, times x. Codes and bytes are read in place."""
    if not isinstance(A, Storage) and A.dtype.kind == "f":
        z = (A if columns is None else A[:, columns]) @ x
        return z.toarray() if is_sparse(z) else z
    view = as_matrix(A, "A", check_finite=False, keep_bytes=True).view
    view = view if columns is None else view.select(columns, np.empty(0))
    x = x.toarray() if is_sparse(x) else x
    return view.multiply(x.reshape(len(x), *x.shape[1:] or [1])).reshape(A.shape[0], *x.shape[1:])


def shifted_by(offset: object, z: Array) -> Array:
    if offset is None:
        return z
    shift = as_array(offset, "offset")
    require_finite(shift, "offset")
    if shift.shape not in ((), (len(z),), (len(z), 1), z.shape):
        raise ValueError(f"offset has shape {shift.shape} but the predictions have {z.shape}")
    return np.asarray(z + (shift.reshape(len(z), *[-1] * (z.ndim - 1)) if shift.ndim else shift))


def warn_of_offset() -> None:
    warn(
        "the model was fitted with an offset, and predicts without one. "
        "Pass the offset of these rows, or offset=0 if that is meant"
    )


def inverse_link(link: str, z: Array) -> Array:
    if link in ("identity", "log"):
        return z if link == "identity" else np.exp(z)
    from scipy import special

    return np.asarray(special.expit(z) if link == "logit" else special.softmax(z, axis=-1))
