"""Turns what users pass into what the engine takes. Nothing here changes its input.

Types and shapes are checked here. Rules about values (signs, matching sizes, finite entries of a
matrix) live in the engine, so that C++ callers get the same errors.
"""

import copy
import operator
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from ._engine import engine
from ._labels import Labels, by_label, is_pandas

Floats = NDArray[np.float64]
_FLOAT64 = np.dtype(np.float64)


@dataclass(frozen=True)
class Matrix:
    """A checked matrix: an array or a canonical compressed one, and the engine's view of it."""

    data: Any
    view: Any

    @property
    def shape(self) -> tuple[int, int]:
        rows, cols = self.data.shape
        return rows, cols


class Storage:
    """A matrix of the package's own, which has been checked."""

    def view(self) -> Any:
        raise NotImplementedError

    def tocsc(self) -> Any:
        raise NotImplementedError


def has_bytes(value: Any) -> bool:
    """Whether it is an array of int8, uint8 or bool, which the engine can read in place."""
    return isinstance(value, np.ndarray) and value.dtype.char in "bB?"


def is_plain(value: Any) -> TypeGuard[Floats]:
    """Whether it is an array of float64 that needs no conversion."""
    return type(value) is np.ndarray and value.dtype is _FLOAT64 and value.flags.aligned


def is_sparse(value: object) -> bool:
    # Importing SciPy is slow, and no sparse matrix exists until someone has.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def is_dask(value: object) -> bool:
    return hasattr(type(value), "__dask_graph__")


def is_missing(cell: Any) -> bool:
    """None, NaN, or one of the markers of pandas."""
    return cell is None or type(cell).__name__ == "NAType" or bool(cell != cell)


def shuffles_of(value: Any) -> set[str]:
    """The shuffles behind a Dask collection whose order varies from one computation to the next."""
    if not is_dask(value):
        return set()
    names = {str(key[0] if isinstance(key, tuple) else key) for key in value.__dask_graph__()}
    return {name for name in names if "diskshuffle" in name}


def require_fixed_order(value: Any, name: str) -> None:
    """For input that is computed apart from what it is paired with."""
    if shuffles_of(value):
        raise ValueError(
            f"the rows of {name} cannot be paired: they come from a Dask shuffle, whose order "
            "varies. Call compute() or persist() on the frame before taking columns from it"
        )


def in_memory(value: Any, name: str) -> Any:
    require_fixed_order(value, name)
    value = value.compute() if is_dask(value) else value
    require_unmasked(value, name)
    return value


def as_matrix(
    value: Any,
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
    if is_pandas(value, "DataFrame") and any(map(_stores_nonzeros, value.dtypes)):
        value = _from_sparse_frame(value, name)
    if keep_bytes and has_bytes(value):
        require_unmasked(value, name)
        data: Any = np.asarray(value)
    else:
        data = value if is_sparse(value) or isinstance(value, Storage) else as_array(value, name)
    if data.ndim != 2:
        raise ValueError(
            f"{name} has shape {data.shape} but must be 2-D. Reshape your data: "
            "reshape(-1, 1) makes one column, and reshape(1, -1) one row"
        )
    if 0 in data.shape:
        raise ValueError(f"{name} has shape {data.shape}; it needs at least one row and one column")
    if isinstance(data, Storage):
        return Matrix(data, data.view())
    matrix = _sparse_matrix(data, name, keep_csr) if is_sparse(data) else _dense_matrix(data)
    if check_finite and not has_bytes(data):
        matrix.view.require_finite(name)
    return matrix


def as_array(value: Any, name: str) -> NDArray[np.floating[Any]]:
    """An aligned, native float32 or float64 array of any shape. NaN and infinity pass."""
    if is_plain(value):
        return value
    value = in_memory(value, name)
    if is_pandas(value, "DataFrame"):
        value = _from_frame(value)
    if isinstance(value, dict | set):
        raise TypeError(f"{name} is a {type(value).__name__}; it must be an array or a list")
    try:
        array = value.toarray() if is_sparse(value) else np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not rectangular: its rows differ in length") from error
    if array.dtype.kind == "O":
        array = _from_objects(array, name)
    elif array.dtype.kind in "US" and array.size:
        _from_objects(np.asarray(value, dtype=object), name)
    return np.require(array, _float_type(array.dtype, name), "A")


def as_vector(value: Any, name: str, *, finite: bool = True, copy: bool = True) -> Floats:
    """In float64. A single column counts as a vector."""
    array = as_array(value, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape} but must be 1-D or a single column")
    if array.size == 0:
        raise ValueError(f"{name} is empty; it needs at least one entry")
    if finite:
        require_finite(array, name)
    return array.astype(np.float64, copy=copy)


def as_optional_vector(value: Any, name: str) -> Floats | None:
    return None if value is None else as_vector(value, name)


def as_offset(offset: Any, rows: int, outputs: int) -> Floats:
    """A vector, or for several outputs a column for each."""
    if outputs == 1:
        return as_vector(offset, "offset")
    table = as_array(offset, "offset")
    if table.shape != (rows, outputs):
        raise ValueError(
            f"offset has shape {table.shape} but needs {(rows, outputs)}, a column for each output"
        )
    require_finite(table, "offset")
    return table.astype(np.float64)


def or_empty(vector: NDArray[Any] | None) -> Floats:
    """The engine takes an empty vector for one that is absent."""
    return np.empty(0) if vector is None else vector


def read_only(value: Any) -> Any:
    """A view that refuses writes, which the engine's own copy would not see."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return value


def require_unmasked(value: Any, name: str) -> None:
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        place = _place(name, np.argwhere(np.ma.getmaskarray(value))[0])
        raise ValueError(f"{place} is masked; drop or impute it")


def require_finite(array: NDArray[np.floating[Any]], name: str) -> None:
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(
            f"{_place(name, index)} is {array[tuple(index)]}; "
            "every entry must be finite: drop or impute it"
        )


def as_number(value: Any, name: str) -> float:
    if isinstance(value, float):
        return float(value)
    if value is None or np.ndim(value) != 0:
        raise TypeError(f"{name} must be a single number, not {type(value).__name__}")
    return float(as_array(value, name))


def as_integer(value: Any, name: str) -> int:
    try:
        integer = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} is {value!r}; it must be an integer") from None
    if abs(integer) >= 2**63:
        raise ValueError(f"{name} is {integer}; it must fit in 64 bits")
    return integer


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r}; it must be True or False")
    return bool(value)


def as_choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {value!r}; it must be one of {', '.join(map(repr, choices))}")
    return value


def as_labels(value: Any, name: str, owner: str = "column") -> tuple[NDArray[np.intp], list[Any]]:
    """Labels of any one sortable kind as 0, 1, ..., and the sorted labels that those stand for."""
    try:
        labels = np.asarray(value)
        distinct, codes = np.unique(labels, return_inverse=True)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold one label per {owner}, all of one kind") from None
    if labels.ndim != 1 or labels.size == 0:
        raise ValueError(f"{name} has shape {labels.shape}; it must hold one label per {owner}")
    if np.any(distinct != distinct):
        raise ValueError(
            f"{name}[{np.argmax(labels != labels)}] is missing; every {owner} needs a label"
        )
    return codes, list(distinct)


def as_row_labels(value: Any, name: str, rows: int) -> tuple[NDArray[np.intp], list[Any]]:
    require_unmasked(value, name)
    codes, labels = as_labels(in_memory(value, name), name, "row")
    if len(codes) != rows:
        raise ValueError(f"{name} has {len(codes)} entries but needs {rows}, one per row")
    return codes, labels


def as_per_coordinate(value: Any, name: str) -> float | Floats:
    """One number for all coordinates, or a vector. Infinity passes."""
    if isinstance(value, float) or value is None or as_array(value, name).ndim == 0:
        return as_number(value, name)
    return as_vector(value, name, finite=False)


def as_pair(value: Any, name: str, first: str, second: str) -> Floats:
    """One number for both owners, or one for each."""
    numbers = as_per_coordinate(value, name)
    if np.shape(numbers) not in ((), (2,)):
        raise ValueError(f"{name} must be a number or a pair (for {first}, for {second})")
    return np.broadcast_to(numbers, 2)


def to_engine(value: float | Floats) -> Any:
    """The engine's form of what `as_per_coordinate` returns."""
    if isinstance(value, float):
        return engine.PerCoordinate.uniform(value)
    return engine.PerCoordinate(value)


def as_bounds(bounds: Any, columns: Labels = None) -> tuple[float | Floats, float | Floats]:
    """Takes None, (lower, upper) or SciPy's Bounds. None, whole or as an entry, is no bound."""
    if bounds is None:
        return -np.inf, np.inf
    if isinstance(bounds, Iterator):
        bounds = list(bounds)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    try:
        lower, upper = bounds
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a pair (lower, upper), each None, a number or one number per coordinate"
        ) from None
    if isinstance(bounds, list) and all(type(side) is tuple and len(side) == 2 for side in bounds):
        raise ValueError(
            f"bounds is {bounds}, which could be a pair for each coordinate; "
            "pass a tuple (lower, upper)"
        )
    lower, upper = by_label(lower, columns, "lower bound"), by_label(upper, columns, "upper bound")
    return _as_bound(lower, -np.inf, "lower bound"), _as_bound(upper, np.inf, "upper bound")


def _as_bound(side: Any, open_value: float, name: str) -> float | Floats:
    if isinstance(side, list | tuple):
        side = [open_value if entry is None else entry for entry in side]
    return open_value if side is None else as_per_coordinate(side, name)


def _place(name: str, index: Any) -> str:
    return f"{name}[{', '.join(str(int(i)) for i in index)}]" if len(index) else name


def _float_type(dtype: np.dtype[Any], name: str) -> type[np.floating[Any]]:
    if dtype.kind not in "biuf":
        kind = "complex numbers" if dtype.kind == "c" else f"values of type {dtype}"
        raise TypeError(f"{name} holds {kind}; it must hold real numbers")
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def _from_frame(frame: Any) -> Any:
    """NumPy would box every cell of a frame that mixes numbers with booleans or nullable types."""
    dtypes = set(frame.dtypes)
    if len(dtypes) == 1 and isinstance(next(iter(dtypes)), np.dtype):
        return frame
    kinds = [getattr(dtype, "numpy_dtype", dtype) for dtype in dtypes]
    if not kinds or not all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in kinds):
        return frame
    if not all(isinstance(dtype, np.dtype) for dtype in dtypes) and frame.isna().any(axis=None):
        return frame  # to be named cell by cell
    return frame.to_numpy(_float_type(np.result_type(*kinds), "the frame"))


def _stores_nonzeros(dtype: Any) -> bool:
    is_real = is_pandas(dtype, "SparseDtype") and dtype.subtype.kind in "biuf"
    return is_real and not is_missing(dtype.fill_value) and bool(dtype.fill_value == 0)


def _from_sparse_frame(frame: Any, name: str) -> Any:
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


def _from_objects(array: NDArray[Any], name: str) -> Floats:
    """Mixed and nullable data frames arrive as arrays of Python objects."""
    unreal = (str, bytes, complex, np.complexfloating, np.datetime64, np.timedelta64)
    refused = {
        kind
        for kind in set(map(type, array.flat))
        if issubclass(kind, unreal) or not hasattr(kind, "__float__")
    }
    for index, cell in np.ndenumerate(array) if refused else ():
        if type(cell) not in refused:
            continue
        if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
            raise ValueError(f"{_place(name, index)} is missing; drop or impute it")
        raise TypeError(
            f"{_place(name, index)} is {cell!r:.40}, not a real number; encode or drop it"
        )
    return array.astype(np.float64)


def _dense_matrix(array: NDArray[Any]) -> Matrix:
    down, across = array.strides
    if array.itemsize not in (down, across):
        array = array.copy(order="F")
        down = array.itemsize
    by_rows = down != array.itemsize or (array.shape[0] == 1 and across == array.itemsize)
    return Matrix(array, engine.dense_view(array, by_rows))


def _sparse_matrix(matrix: Any, name: str, keep_csr: bool) -> Matrix:
    dtype = _float_type(matrix.dtype, name)
    if matrix.format in ("dia", "dok", "lil"):
        matrix = matrix.tocsr()
    # SciPy's conversions trust the indices, so these are checked first.
    canonical = _check_structure(matrix, name)
    by_rows = keep_csr and canonical and matrix.format == "csr"
    if not by_rows and (matrix.format != "csc" or not canonical):
        # Duplicates are summed as floats: narrow integers would overflow.
        matrix = _with_values(matrix, dtype).tocsc(copy=True)
        matrix.sum_duplicates()
    values = np.require(matrix.data, dtype, ["A", "C"])
    view = engine.sparse_view(values, *_index_arrays(matrix, name), matrix.shape[by_rows], by_rows)
    return Matrix(_with_values(matrix, dtype, values), view)


def _with_values(matrix: Any, dtype: type, values: Any = None) -> Any:
    if matrix.dtype == dtype:
        return matrix
    twin = copy.copy(matrix)
    twin.data = matrix.data.astype(dtype) if values is None else values
    return twin


def _index_arrays(matrix: Any, name: str) -> tuple[Any, Any]:
    common = np.promote_types(matrix.indices.dtype, matrix.indptr.dtype)
    if common.kind not in "iu":
        raise ValueError(f"{name} is corrupt: its indices are not integers")
    dtype = np.int32 if common == np.int32 else np.int64
    return np.require(matrix.indices, dtype, ["A", "C"]), np.require(
        matrix.indptr, dtype, ["A", "C"]
    )


def _check_structure(matrix: Any, name: str) -> bool:
    """Returns whether the indices are sorted and distinct."""
    rows, cols = matrix.shape
    if matrix.format == "coo":
        for axis, index, size in (("row", matrix.row, rows), ("col", matrix.col, cols)):
            if index.shape != matrix.data.shape:
                raise ValueError(f"{name} is corrupt: {axis} and data differ in length")
            for k in np.flatnonzero((index < 0) | (index >= size))[:1]:
                raise ValueError(
                    f"{name} is corrupt: {axis}[{k}] is {index[k]}, outside 0 to {size - 1}"
                )
        return False
    height, width = getattr(matrix, "blocksize", (1, 1))
    lines, length = (cols, rows) if matrix.format == "csc" else (rows // height, cols // width)
    if matrix.indptr.shape != (lines + 1,) or matrix.indices.shape != matrix.data.shape[:1]:
        raise ValueError(f"{name} is corrupt: the lengths of indptr, indices and data do not fit")
    return bool(engine.check_compressed(name, *_index_arrays(matrix, name), length))
