"""Whatever a user passes, as an array of numbers or of labels."""

from typing import Any, TypeGuard

import numpy as np

from .._messages import Cause, Message, Names, Place, warn
from .._sparse import compressed
from .._typing import Array, Flags, Floats, Integers
from .cells import is_missing, plain
from .columns import Column, column_labels, columns_of, has_only_numbers, is_series, numbers_in
from .doubts import file_hint
from .libraries import is_dask, is_dask_frame, is_sparse, unwrapped
from .order import in_own_order

_FLOAT64 = np.dtype(np.float64)


def has_bytes(value: object) -> bool:
    """Whether it is an array of int8, uint8 or bool, which the engine can read in place."""
    return isinstance(value, np.ndarray) and value.dtype.char in "bB?"


def is_plain(value: object) -> TypeGuard[Floats]:
    """Whether it is an array of float64 that needs no conversion."""
    return type(value) is np.ndarray and value.dtype is _FLOAT64 and value.flags.aligned


def in_memory(value: object, name: str) -> Any:
    if type(value) is np.ndarray:
        return value
    value = unwrapped(value)
    if is_dask(value):
        value = in_own_order(value, name).compute()
    require_unmasked(value, name)
    return value


def beside(A: object, **others: object) -> list[object]:
    """Arguments with an entry for each row of A, in the order that `in_memory` gives to A."""
    if not is_dask_frame(A) or not any(map(is_dask, others.values())):
        return list(others.values())
    from .._linear_model.pairing import paired

    return paired(A, "the matrix", others, is_ordered=True)[1]


def as_cells(value: object, name: str) -> Array:
    """An array of whatever it holds. In a list with some text, numbers stay numbers."""
    value = in_memory(value, name)
    if is_sparse(value):  # SciPy would trust its indices
        if value.ndim == 2 and 0 not in value.shape:
            return compressed(value, float_type(value.dtype, name), name, False)[0].toarray()
        return value.toarray()
    if isinstance(value, dict | set):
        raise TypeError(f"{name} is a {type(value).__name__}; it must be an array or a list")
    try:
        cells = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not rectangular: its rows differ in length") from error
    is_mixed = cells.dtype.kind in "US" and not isinstance(value, np.ndarray)
    return np.asarray(value, object) if is_mixed else cells


def as_array(
    value: object, name: str, *, as_table: bool = False, keep_bytes: bool = False
) -> Array:
    """An aligned, native float32 or float64 array of any shape. NaN and infinity pass.

    In a table or a series, a missing cell is NaN, and text that spells numbers is read with a
    warning. `as_table` has an array read in that way too.
    """
    if is_plain(value):
        return value
    value = in_memory(value, name)
    labels = column_labels(value)
    if isinstance(value, Column) or is_series(value):
        column = value if isinstance(value, Column) else Column(value)
        return _column_numbers(column.cells(), name, [], name)
    table = as_cells(value, name) if labels is None else value
    if has_only_numbers(table):
        array = table if labels is None else numbers_in(table)
        if keep_bytes and labels is None and has_bytes(array):
            return array
    elif labels is None and not (as_table and table.ndim in (1, 2)):
        array = _from_objects(table, name)
    elif len(table.shape) == 1:
        return _column_numbers(table, name, [], name)
    else:
        array = np.empty(table.shape, order="F")
        for j, column in enumerate(columns_of(table)):
            array[:, j] = _column_numbers(column.cells(), name, [j], Names(name, labels).column(j))
    return np.require(array, float_type(array.dtype, name), "A")


def as_labels(value: object, name: str, owner: str = "column") -> tuple[Integers, Array]:
    """Labels of any one sortable kind as 0, 1, ..., and the sorted labels that those stand for."""
    value = in_memory(value, name)
    table = value if is_series(value) or column_labels(value) is not None else as_cells(value, name)
    shape = (len(table),) if is_series(table) else table.shape
    if not shape or not shape[0] or shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} has shape {shape}; it must hold one label per {owner}")
    column = columns_of(table)[0] if shape[1:] else Column(table)
    if column.kind in ("number", "time") and (cells := column.cells()).dtype != object:
        _require_labelled(cells != cells, name, owner)
        labels = np.unique(cells)
        return labels.searchsorted(cells), labels
    factor = column.factor()
    values: list[Any] = [*map(plain, factor.values), None]
    _require_labelled(np.array([is_missing(v) for v in values])[factor.codes], name, owner)
    try:
        order = sorted(factor.used(), key=values.__getitem__)
    except TypeError:
        cells = np.fromiter(values, object)[factor.codes]
        i = np.argmax([isinstance(cell, str) != isinstance(cells[0], str) for cell in cells])
        found = f"{name}[{i}] is {cells[i]!r} but {name}[0] is {cells[0]!r}; " * bool(i)
        raise ValueError(f"{found}use one kind of label in {name}") from None
    distinct = [values[k] for k in order]
    if isinstance(distinct[0], str) and not distinct[0].strip():
        warn(f"{name} has blank cells, which count as a label. Drop those rows if it is missing")
    ranks = np.zeros(len(values), np.intp)
    ranks[order] = range(len(order))
    # Text stays in objects unless NumPy would hold it as text, as scikit-learn's classes do.
    is_numpy = isinstance(value, list | tuple) or (
        isinstance(value, np.ndarray) and value.dtype != object
    )
    is_typed = isinstance(distinct[0], (int | float | str) if is_numpy else (int | float))
    return ranks[factor.codes], np.array(distinct) if is_typed else np.fromiter(distinct, object)


def as_row_labels(value: object, name: str, rows: int) -> tuple[Integers, Array]:
    codes, labels = as_labels(value, name, "row")
    if len(codes) != rows:
        raise ValueError(f"{name} has {len(codes)} entries but needs {rows}, one per row")
    return codes, labels


def require_unmasked(value: object, name: str) -> None:
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        place = Place.at(name, np.argwhere(np.ma.getmaskarray(value))[0])
        raise ValueError(Message(place, " is masked; drop or impute it"))


def require_finite(array: Array, name: str) -> None:
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0]
        place = Place.at(name, index, array[tuple(index)])
        rule = "every entry must be finite: drop or impute it"
        raise ValueError(Message(place, f" is {place.value}; {rule}"))


def _require_labelled(missing: Flags, name: str, owner: str) -> None:
    if missing.any():
        place = Place.at(name, [int(missing.argmax())])
        raise ValueError(Message(place, f" is missing; every {owner} needs a label"))


def float_type(dtype: np.dtype[Any], name: str) -> type[np.floating[Any]]:
    if dtype.kind == "c":
        words = f"{name} holds complex numbers; it must hold real numbers"
        raise TypeError(Message(words, cause="complex"))
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} holds values of type {dtype}; it must hold real numbers")
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def _is_real(kind: type) -> bool:
    unreal = (str, bytes, complex, np.complexfloating, np.datetime64, np.timedelta64)
    return hasattr(kind, "__float__") and not issubclass(kind, unreal)


def _no_number(place: Place, cell: object) -> Exception:
    if is_missing(cell):
        return ValueError(Message(place, " is missing; drop or impute it"))
    cause: Cause = (
        "text"
        if isinstance(cell, str | bytes)
        else "complex"
        if isinstance(cell, complex)
        else "object"
    )
    words = f" is {plain(cell)!r:.40}, not a real number{file_hint(cell, place.indices)}; "
    return TypeError(Message(place, words, "encode or drop it", cause=cause))


def _from_objects(array: Array, name: str) -> Array:
    if array.dtype.kind not in "OUS":
        return array
    refused = {kind for kind in set(map(type, array.flat)) if not _is_real(kind)}
    for index, cell in np.ndenumerate(array) if refused else ():
        if type(cell) in refused:
            raise _no_number(Place.at(name, index), cell)
    return array.astype(np.float64)


def _column_numbers(cells: Array, name: str, place: list[int], shown: str) -> Array:
    """`place` is that of the column in `name`, if that has several; `shown` is its own name."""
    if cells.dtype.kind not in "OUS":
        return np.require(cells, float_type(cells.dtype, shown), "A")
    if all(map(_is_real, set(map(type, cells)))):
        return cells.astype(np.float64)
    numbers, text = np.full(len(cells), np.nan), None
    for i, cell in enumerate(cells.tolist()):
        if is_missing(cell) or (isinstance(cell, str) and not cell.strip()):
            continue
        try:
            numbers[i] = float(
                cell if isinstance(cell, str | bytes) or _is_real(type(cell)) else ""
            )
        except ValueError:
            raise _no_number(Place.at(name, [i, *place]), cell) from None
        text = text or (cell if isinstance(cell, str | bytes) else None)
    if text and np.isfinite(numbers).all():
        warn(
            f"{shown} is text, such as {text!r}, but is read as numbers. Convert it if that is "
            "meant, and list a column of codes in categorical_features"
        )
    return numbers
