"""Reads the columns of pandas, polars and Arrow tables, and of arrays."""

import sys
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._checks import is_missing, is_sparse, require_unmasked
from .._labels import column_labels, is_pandas, plain

Kind = Literal["category", "text", "other"]
Level = str | int | float | None  # None is a missing cell


def columns_of(table: Any, name: str) -> list[Any]:
    if is_pandas(table, "DataFrame"):
        return [column for _, column in table.items()]
    if _library(table) == "polars":
        if not hasattr(table, "get_columns"):
            raise TypeError(f"{name} is a {type(table).__name__}; pass a DataFrame, from collect()")
        return list(table.get_columns())
    if _library(table) == "pyarrow":
        return list(table.columns)
    if is_sparse(table):
        raise TypeError(f"{name} is sparse; categorical_features needs a data frame or an array")
    require_unmasked(table, name)
    array = table if isinstance(table, np.ndarray) else np.array(table, dtype=object)
    if array.ndim != 2:
        raise ValueError(f"{name} has shape {array.shape} but must be 2-D")
    return list(np.asarray(array).T)


def may_have_factors(table: Any) -> bool:
    """Whether it is a frame with a column that is not plainly numeric. Wide ones are quick."""
    if is_pandas(table, "DataFrame"):
        return any(dtype.kind not in "biuf" for dtype in set(table.dtypes))
    return _library(table) in ("polars", "pyarrow") and column_labels(table) is not None


def kind_of(column: Any) -> Kind:
    if _library(column) == "polars":
        kinds: dict[str, Kind] = {"Enum": "category", "Categorical": "category", "String": "text"}
        return kinds.get(type(column.dtype).__name__, "other")
    arrow = _arrow_type(column)
    if arrow is not None:
        is_text = "string" in str(arrow) and not arrow.num_fields
        return "category" if hasattr(arrow, "index_type") else "text" if is_text else "other"
    if is_pandas(column.dtype, "CategoricalDtype"):
        return "category"
    if column.dtype == object:
        # Flags with a missing cell arrive as objects too.
        is_named = any(isinstance(cell, str | bool) for cell in np.asarray(column))
        return "text" if is_named else "other"
    return "text" if is_pandas(column.dtype, "StringDtype") or column.dtype.kind == "U" else "other"


def factorised(column: Any) -> tuple[NDArray[np.integer[Any]], list[Level], list[int]]:
    """Codes, with -1 for a missing cell; the level of each code; and the codes in the order of
    their levels, which is the declared one if there is one."""
    codes, values, is_declared = _factorised(column)
    order = list(range(len(values)))
    if not is_declared:
        order.sort(key=lambda k: sort_key(values[k]))
    return codes, [_as_level(value) for value in values], order


def sort_key(value: Any) -> tuple[int, Any]:
    """Numbers come before text."""
    is_number = isinstance(value, int | float | np.number) and value == value
    return (0, value) if is_number else (1, str(value))


def _factorised(column: Any) -> tuple[Any, Sequence[Any], bool]:
    if _library(column) == "polars":
        return _from_polars(column)
    if _library(column) == "pyarrow":
        return _from_arrow(column)
    if is_pandas(column, "Series"):
        if _arrow_type(column) is not None:
            return _from_arrow(sys.modules["pyarrow"].array(column))
        if is_pandas(column.dtype, "CategoricalDtype"):
            return column.array.codes, column.array.categories.tolist(), True
        codes, values = column.factorize()
        return codes, values.tolist(), False
    if column.dtype != object:
        values, codes = np.unique(column, return_inverse=True)
        return codes, list(values), False
    places: dict[Any, int] = {}
    codes = [-1 if is_missing(cell) else places.setdefault(cell, len(places)) for cell in column]
    return np.array(codes, np.intp), list(places), False


def _from_polars(column: Any) -> tuple[Any, Sequence[Any], bool]:
    polars = sys.modules["polars"]
    is_declared = isinstance(column.dtype, polars.Enum)
    if kind_of(column) == "other":
        values = column.drop_nulls().unique().sort()
        codes = column.rank("dense").cast(polars.Int32) - 1
    else:
        if not is_declared:
            column = column.cast(polars.Enum(column.drop_nulls().unique().cast(polars.String)))
        values, codes = column.dtype.categories, column.to_physical().cast(polars.Int32)
    return codes.fill_null(-1).to_numpy(), values.to_list(), is_declared


def _from_arrow(column: Any) -> tuple[Any, Sequence[Any], bool]:
    if not hasattr(column.type, "index_type"):
        column = column.dictionary_encode()
    if hasattr(column, "chunks"):
        column = column.unify_dictionaries().combine_chunks()
    codes = column.indices.cast("int32").fill_null(-1)
    return codes.to_numpy(), column.dictionary.to_pylist(), column.type.ordered


def _as_level(value: Any) -> Level:
    """A plain name, which is the same whichever library read the file."""
    value = plain(value)
    if is_missing(value) or (isinstance(value, str) and not value.strip()):
        return None
    if isinstance(value, float) and value.is_integer():
        return int(value)  # one missing cell makes floats of a column of integers
    if isinstance(value, float) and abs(value) < 1e30 and float(np.float32(value)) == value:
        return float(str(np.float32(value)))  # 0.1 in either precision
    return value if type(value) in (str, int, float, bool) else str(value)


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def _arrow_type(column: Any) -> Any:
    if _library(column) == "pyarrow":
        return column.type
    return getattr(column.dtype, "pyarrow_dtype", None)
