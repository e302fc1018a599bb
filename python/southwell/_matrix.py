"""A matrix of any library, with the engine's view of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._engine import engine
from ._frames.arrays import as_array, float_type, has_bytes
from ._frames.cells import is_missing
from ._frames.columns import column_labels
from ._frames.libraries import Pandas, is_pandas, is_sparse
from ._messages import Names
from ._sparse import compressed
from ._typing import Array, SparseMatrix


class Storage:
    """A matrix of the package's own, which has been checked."""

    ndim = 2
    shape: tuple[int, int]

    def __getitem__(self, rows: Any) -> "Storage":
        raise NotImplementedError

    def view(self) -> engine.Matrix:
        raise NotImplementedError

    def tocsc(self) -> SparseMatrix:
        raise NotImplementedError


Held = Array | SparseMatrix | Storage


@dataclass(frozen=True)
class Matrix:
    """A checked matrix: an array or a canonical compressed one, and the engine's view of it."""

    data: Any
    view: engine.Matrix

    @property
    def shape(self) -> tuple[int, int]:
        rows, cols = self.data.shape
        return rows, cols


@dataclass(frozen=True)
class Named:
    """A matrix that has been read, with what its user calls it. Any solver takes one."""

    data: Any
    names: Names

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)


def names_of(matrix: object, name: str) -> Names:
    return matrix.names if isinstance(matrix, Named) else Names(name, column_labels(matrix))


def as_matrix(
    value: object,
    name: str,
    *,
    check_finite: bool = True,
    keep_csr: bool = False,
    keep_bytes: bool = False,
) -> Matrix:
    """Float32 and float64 data with contiguous rows or columns, or in CSC form, are not copied.

    `keep_csr` is for callers that seldom need a single column, and `keep_bytes` for those that do
    no arithmetic on `data` themselves.
    """
    if isinstance(value, Named):
        value, name = value.data, value.names.matrix
    if is_pandas(value, "DataFrame") and is_sparse_frame(value):
        value = _from_sparse_frame(value, name)
    is_held = is_sparse(value) or isinstance(value, Storage)
    data: Any = value if is_held else as_array(value, name, keep_bytes=keep_bytes)
    if data.ndim != 2:
        raise ValueError(
            f"{name} has shape {data.shape} but must be 2-D. Reshape your data: "
            "reshape(-1, 1) makes one column, and reshape(1, -1) one row"
        )
    if 0 in data.shape:
        raise ValueError(f"{name} has shape {data.shape}; it needs at least one row and one column")
    if isinstance(data, Storage):
        return Matrix(data, data.view())
    if is_sparse(data):
        matrix = Matrix(*compressed(data, float_type(data.dtype, name), name, keep_csr))
    else:
        matrix = _dense_matrix(data)
    if check_finite and not has_bytes(data):
        matrix.view.require_finite(name)
    return matrix


def is_sparse_frame(frame: Pandas) -> bool:
    return any(map(_stores_nonzeros, set(frame.dtypes.tolist())))


def _stores_nonzeros(dtype: Pandas) -> bool:
    is_real = is_pandas(dtype, "SparseDtype") and dtype.subtype.kind in "biuf"
    return is_real and not is_missing(dtype.fill_value) and bool(dtype.fill_value == 0)


def _from_sparse_frame(frame: Pandas, name: str) -> object:
    """A CSC array, though some columns may be dense."""
    from scipy import sparse

    rows, values = [], []
    for label, column in frame.items():
        if _stores_nonzeros(column.dtype):
            rows.append(column.array.sp_index.indices)
            values.append(column.array.sp_values)
        else:
            entries = as_array(column, f"{name}[{label!r}]")
            rows.append(np.flatnonzero(entries))
            values.append(entries[rows[-1]])
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csc_array((np.concatenate(values), np.concatenate(rows), starts), frame.shape)


def _dense_matrix(array: Array) -> Matrix:
    down, across = array.strides
    if array.itemsize not in (down, across):
        array = array.copy(order="F")
        down = array.itemsize
    by_rows = down != array.itemsize or (array.shape[0] == 1 and across == array.itemsize)
    return Matrix(array, engine.dense_view(array, by_rows))
