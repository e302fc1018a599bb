"""The one reader of tables and columns: those of pandas, polars, Arrow and xarray, and arrays."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .._typing import Array, Integers, Labels
from .cells import Level, is_missing, level_of
from .libraries import (
    Pandas,
    is_dask_frame,
    is_pandas,
    library_of,
    unwrapped,
    wrapped,
    wrapped_table,
)

Kind = Literal["number", "time", "category", "text"]


@dataclass(frozen=True)
class Factor:
    """Each cell as a place among the distinct `values`, or -1 if it is missing."""

    codes: Integers
    values: list[Any]
    is_declared: bool = False  # whether the order of the values is the user's

    @cached_property
    def levels(self) -> list[Level]:
        return list(map(level_of, self.values))

    def used(self) -> list[int]:
        """The codes that occur, with any -1 last."""
        is_used = np.zeros(len(self.values) + 1, bool)
        is_used[self.codes[:: len(self.codes) // (200 * len(is_used)) + 1]] = True
        if not is_used[:-1].all():  # a sample often has them all
            is_used[self.codes] = True
        return [*np.flatnonzero(is_used[:-1]).tolist(), *[-1] * int(self.codes.min(initial=0) < 0)]

    def used_levels(self) -> list[Level]:
        """In the declared order, or else sorted with numbers first. Any None is last."""
        levels = [*self.levels, None]
        used = dict.fromkeys(levels[k] for k in self.used())
        named = [level for level in used if level is not None]
        if not self.is_declared:
            named.sort(key=lambda level: (isinstance(level, str), level))
        return [*named, *[None] * (None in used)]

    @staticmethod
    def joined(parts: Sequence["Factor"]) -> "Factor":
        places: dict[object, int] = {}
        codes = [
            np.array([*(places.setdefault(v, len(places)) for v in part.values), -1])[part.codes]
            for part in parts
        ]
        return Factor(np.concatenate(codes), list(places), all(p.is_declared for p in parts))


class Column:
    """A series of any library, a 1-D array or a list."""

    def __init__(self, cells: Any) -> None:
        cells = unwrapped(cells)
        if library_of(cells) == "pandas" and not is_pandas(cells, "Series"):
            cells = sys.modules["pandas"].Series(cells)  # an index, or the array of a series
        if isinstance(cells, np.ma.MaskedArray):
            cells = cells.tolist()
        self._native = cells
        # narwhals would take a column of objects for text, by its first cells.
        is_numpy = is_pandas(cells, "Series") and isinstance(cells.dtype, np.dtype)
        self._series: Any = None if is_numpy else wrapped(cells)
        if self._series is None:
            self._array = _array(cells)

    def __len__(self) -> int:
        return len(self._native)

    @cached_property
    def kind(self) -> Kind:
        if self._series is not None:
            import narwhals.stable.v2 as nw

            dtype = self._series.dtype
            if dtype in (nw.Categorical, nw.Enum, nw.String):
                return "text" if dtype == nw.String else "category"
            if dtype.is_numeric() or dtype == nw.Boolean:
                return "number"
        cells = self.cells()
        if cells.dtype != object:
            return (
                "time"
                if cells.dtype.kind in "mM"
                else "text"
                if cells.dtype.kind == "U"
                else "number"
            )
        # pandas holds flags as objects if one is missing.
        return "text" if any(isinstance(cell, str | bool) for cell in cells) else "number"

    def cells(self) -> Array:
        """A missing one is NaN among numbers, NaT among times, and otherwise `is_missing`."""
        series = self._series
        if series is None:
            return _with_dates(self._array)
        import narwhals.stable.v2 as nw

        if series.dtype in (nw.Categorical, nw.Enum):  # NumPy would read a null as some level
            factor = self.factor()
            return np.fromiter([*factor.values, None], object)[factor.codes]
        is_number = series.dtype.is_numeric() or series.dtype == nw.Boolean
        if is_number and (series.dtype == nw.Decimal or series.null_count()):
            series = series.cast(nw.Float64)
        return _with_dates(series.to_numpy())

    def factor(self) -> Factor:
        """narwhals has no codes, and each library finds them faster than it could."""
        native = self._native
        if is_pandas(native, "Series") and hasattr(native.dtype, "pyarrow_dtype"):
            native = unwrapped(sys.modules["pyarrow"].array(native))
        if is_pandas(native, "Series"):
            return _of_pandas(native)
        if library_of(native) in ("polars", "pyarrow"):
            return _of_polars(native) if library_of(native) == "polars" else _of_arrow(native)
        cells = self.cells()
        if cells.dtype != object:
            values, codes = np.unique(cells, return_inverse=True)
            return Factor(codes, list(values))
        places: dict[object, int] = {}
        found = [-1 if is_missing(cell) else places.setdefault(cell, len(places)) for cell in cells]
        return Factor(np.array(found, np.intp), list(places))


def column_labels(table: object) -> Labels:
    """None if it is no table. pandas' default is a range, and a MultiIndex stays, for its names."""
    if table is None or type(table) is np.ndarray:
        return None
    table = unwrapped(table)
    if is_pandas(table, "DataFrame") or (is_dask_frame(table) and table.ndim == 2):
        return labels_in(table.columns)
    other = wrapped_table(table)
    return None if other is None else other.columns


def is_series(value: Any) -> bool:
    if library_of(value) in ("pandas", "numpy"):
        return library_of(value) == "pandas" and np.ndim(value) == 1
    return wrapped(value) is not None and wrapped_table(value) is None


def labels_in(index: Pandas) -> Sequence[Any]:
    if is_pandas(index, "RangeIndex") and (index.start, index.step) == (0, 1):
        return range(len(index))
    keeps: Sequence[Any] = index
    return keeps if isinstance(index, range) or is_pandas(index, "MultiIndex") else list(index)


def columns_of(table: Any) -> list[Column]:
    """Of a table in memory, a 2-D array or an array of records."""
    if is_pandas(table, "DataFrame"):
        return [Column(column) for _, column in table.items()]
    if (other := wrapped_table(table)) is not None:
        return [Column(series.to_native()) for series in other.iter_columns()]
    fields = table.dtype.names
    return [Column(column) for column in ([table[name] for name in fields] if fields else table.T)]


def has_only_numbers(table: Any) -> bool:
    """By the types of its columns, so wide tables are quick."""
    if isinstance(table, np.ndarray):
        return table.dtype.kind in "biuf"
    if (other := wrapped_table(table)) is not None:
        import narwhals.stable.v2 as nw

        return all(t.is_integer() or t.is_float() or t == nw.Boolean for t in other.schema.values())
    return all(dtype.kind in "biuf" for dtype in set(table.dtypes.tolist()))


def numbers_in(table: Any) -> Array:
    """Of a table that `has_only_numbers`, with NaN for a missing cell."""
    if (other := wrapped_table(table)) is not None:
        cells = other.to_numpy()
        return cells.astype(float) if cells.dtype == object else cells
    dtypes = set(table.dtypes.tolist())
    if len(dtypes) == 1 and isinstance(next(iter(dtypes)), np.dtype):
        return np.asarray(table)
    # NumPy would box every cell of a frame that mixes numbers with flags or nullable types.
    is_single = any(t.kind == "f" for t in dtypes) and all(
        getattr(t, "itemsize", 8) <= (4 if t.kind == "f" else 2) for t in dtypes
    )
    return np.asarray(table.to_numpy(np.float32 if is_single else np.float64, na_value=np.nan))


def _array(cells: Any) -> Array:
    """NumPy would make text of the numbers in a list that has some text."""
    if not isinstance(cells, list | tuple):
        return np.asarray(cells)
    is_plain = all(isinstance(cell, int | float | np.number) for cell in cells)
    return np.array(cells) if is_plain else np.fromiter(cells, object, len(cells))


def _with_dates(cells: Array) -> Array:
    """pandas holds dates that have no time of day as objects."""
    if cells.dtype != object or {type(c) for c in cells[:100] if not is_missing(c)} != {date}:
        return cells
    if not all(type(cell) is date or is_missing(cell) for cell in cells):
        return cells
    return np.array([None if is_missing(cell) else cell for cell in cells], "datetime64[D]")


def _of_pandas(column: Pandas) -> Factor:
    if is_pandas(column.dtype, "CategoricalDtype"):
        return Factor(column.array.codes, column.array.categories.tolist(), True)
    codes, values = column.factorize()
    return Factor(codes, values.tolist())


def _of_polars(column: Any) -> Factor:
    polars = sys.modules["polars"]
    is_declared = isinstance(column.dtype, polars.Enum)
    if column.dtype in (polars.String, polars.Categorical):
        column = column.cast(polars.Enum(column.drop_nulls().unique().cast(polars.String)))
    if isinstance(column.dtype, polars.Enum):
        values, codes = column.dtype.categories, column.to_physical().cast(polars.Int32)
    else:
        values = column.drop_nulls().unique().sort()
        codes = column.rank("dense").cast(polars.Int32) - 1
    return Factor(codes.fill_null(-1).to_numpy(), values.to_list(), is_declared)


def _of_arrow(column: Any) -> Factor:
    """Chunk by chunk, since their dictionaries may differ, and hold nulls."""
    if not sys.modules["pyarrow"].types.is_dictionary(column.type):
        column = sys.modules["pyarrow"].chunked_array([column.dictionary_encode().combine_chunks()])
    parts = [
        Factor(
            chunk.indices.cast("int32").fill_null(-1).to_numpy(),
            chunk.dictionary.to_pylist(),
            column.type.ordered,
        )
        for chunk in column.chunks or [column.combine_chunks()]
    ]
    return parts[0] if len(parts) == 1 else Factor.joined(parts)
