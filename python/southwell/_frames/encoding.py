"""How the columns of a frame become coefficients, and the frame in that form."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from .._checks import as_choice
from .._engine import engine
from .._labels import by_label
from .._matrix import Named, Storage
from .._messages import Message, Names, Place
from .._typing import Array, Floats, Integers, MissingRule, SparseMatrix, UnknownRule
from .arrays import as_array, as_cells, require_finite
from .cells import Level, value_of
from .columns import Column, Factor, column_labels, columns_of
from .libraries import is_sparse, unwrapped

UNKNOWN_RULES = get_args(UnknownRule)
MISSING_RULES = get_args(MissingRule)


@dataclass(frozen=True)
class Encoding:
    """A numeric column has one coefficient, and a factor one for each level but any reference.

    It is stored as `vars(encoding)`, which is plain.
    """

    labels: list[Hashable] | None  # of the columns
    levels: list[list[Level] | None]  # of each column; None for a numeric one
    has_reference: list[bool]  # if so, it is the first level
    handle_unknown: str
    handle_missing: str
    # By column: the `value_of` each level whose name is only how it printed; and the type of a
    # column of times that is read as numbers.
    values: dict[int, dict[Hashable, Level]] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        as_choice(self.handle_unknown, "handle_unknown", UNKNOWN_RULES)
        as_choice(self.handle_missing, "handle_missing", MISSING_RULES)

    def label(self, j: int) -> Hashable:
        return self.labels[j] if self.labels else f"x{j}"

    def fitted_levels(self, j: int) -> list[Level] | None:
        levels = self.levels[j]
        return None if levels is None else levels[self.has_reference[j] :]

    @property
    def sizes(self) -> list[int]:
        """The number of coefficients of each column."""
        fitted = map(self.fitted_levels, range(len(self.levels)))
        return [1 if levels is None else len(levels) for levels in fitted]

    @property
    def names(self) -> list[str]:
        """Of the coefficients."""
        names = []
        for j in range(len(self.levels)):
            label, levels = self.label(j), self.fitted_levels(j)
            shown = ["(missing)" if level is None else level for level in levels or ()]
            names += [str(label)] if levels is None else [f"{label}[{level}]" for level in shown]
        return names

    @property
    def factors(self) -> list[Hashable]:
        """The labels or the places of the categorical columns."""
        labels = self.labels or range(len(self.levels))
        return [
            label for label, levels in zip(labels, self.levels, strict=True) if levels is not None
        ]

    def spread(self, values: Any, name: str) -> Any:
        """From an entry for each column to one for each coefficient. One number stays as it is."""
        if np.ndim(values) == 0:
            return values
        require_per_column(values, len(self.levels), name)
        return np.repeat(values, self.sizes)

    def encoded(self, frame: object, name: str, read: dict[int, Factor] | None = None) -> "Table":
        """`read` has any factors that have been read already."""
        columns, labels = columns_of(as_table(frame, name)), column_labels(frame)
        if labels is not None and self.labels and list(labels) != self.labels:
            columns = by_label(dict(zip(labels, columns, strict=True)), self.labels, name)
        if len(columns) != len(self.levels):
            raise ValueError(f"{name} has {len(columns)} columns but needs {len(self.levels)}")
        if len(columns[0]) == 0:
            raise ValueError(f"{name} has 0 rows; it needs at least one")
        fields: list[Array] = []
        for j, column in enumerate(columns):
            place = Names(name, self.labels).column(j)
            if self.levels[j] is None:
                fields.append(_numbers(column, place, self.units.get(j)))
            else:
                fields.append(self._codes(j, read[j] if read else column.factor(), place))
        return Table(self, tuple(fields))

    def _codes(self, j: int, found: Factor, place: str) -> Integers:
        codes, own, levels = found.codes, found.levels, self.levels[j] or []
        if not set(own) <= set(levels) or j in self.values:
            names = {level: level for level in levels} | self.values.get(j, {})
            own = [
                names.get(value_of(v), level) for v, level in zip(found.values, own, strict=True)
            ]
        known = {level: k - self.has_reference[j] for k, level in enumerate(levels)}
        own = [*own, None]  # where code -1 finds it
        is_new = np.array([level not in known for level in own])
        if self.handle_missing == "ignore":
            is_new &= [level is not None for level in own]
        if is_new[:-1].any() or (is_new[-1] and codes.min(initial=0) < 0):
            rows = np.flatnonzero(is_new[codes])
            for code, k in zip(*np.unique(codes[rows], return_index=True), strict=True):
                if advice := self._refusal(own[code], levels):
                    cell = "missing" if own[code] is None else repr(own[code])
                    raise ValueError(Message(f"{place} is {cell} in ", Place.row(rows[k]), advice))
        dtype = np.min_scalar_type(-len(levels) - 1)
        return np.array([known.get(level, -1) for level in own], dtype).take(codes)

    def _refusal(self, level: Level, levels: list[Level]) -> str:
        """Empty if a level that the fit did not see may be ignored."""
        if level is None and self.handle_missing == "error":
            return "; drop or fill it, or pass handle_missing='level' or 'ignore'"
        named = [known for known in levels if known is not None]
        is_text = isinstance(level, str)
        if level is not None and named and all(isinstance(k, str) != is_text for k in named):
            kind = "numbers" if is_text else "text"
            return f", but the fit had {kind}, such as {named[0]!r}; convert it"
        shown = ", ".join(map(repr, named[:5])) + ", ..." * (len(named) > 5)
        return (
            f", a level that the fit did not see: it had {shown}. "
            "Fit with handle_unknown='ignore' to give such levels no effect"
        ) * (self.handle_unknown == "error")


@dataclass(frozen=True)
class Encoded(Named):
    """A matrix that has been read, with any encoding. Terms beside it are in its coefficients."""

    encoding: Encoding | None


class Table(Storage):
    """Numeric columns as doubles, and factors as the place of each row's level, or -1."""

    def __init__(self, encoding: Encoding, fields: tuple[Array, ...]) -> None:
        self.encoding, self.fields, self._sizes = encoding, fields, encoding.sizes
        self.shape = len(fields[0]), sum(self._sizes)

    @property
    def size(self) -> int:
        """The stored entries."""
        return self.shape[0] * len(self.fields)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Any) -> "Table":
        return Table(self.encoding, tuple(np.ascontiguousarray(f[rows]) for f in self.fields))

    def view(self) -> engine.Matrix:
        pairs = zip(self.fields, self._sizes, strict=True)
        return engine.table_view(
            self.fields, [n if f.dtype.kind == "i" else None for f, n in pairs]
        )

    def tocsc(self) -> SparseMatrix:
        """With a column of indicators for each level."""
        from scipy import sparse

        blocks = []
        for cells, size in zip(self.fields, self._sizes, strict=True):
            if cells.dtype.kind == "i":
                rows = np.flatnonzero(cells >= 0)
                entries = np.ones(len(rows)), (rows, cells[rows])
                blocks.append(sparse.csc_array(entries, (len(cells), size)))
            else:
                blocks.append(sparse.csc_array(cells[:, None]))
        matrix: SparseMatrix = sparse.hstack(blocks, format="csc")
        return matrix


def require_per_column(values: Any, count: int, name: str) -> None:
    if np.ndim(values) > 0 and len(values) != count:
        words = f"{name} has {len(values)} entries but needs {count}, one per column of "
        raise ValueError(Message(words, Place.at("A", [])))


def as_table(frame: object, name: str) -> Any:
    """A table as it is, and all else as a 2-D array."""
    if is_sparse(frame):
        raise TypeError(f"{name} is sparse; categorical_features needs a data frame or an array")
    table = unwrapped(frame) if column_labels(frame) is not None else as_cells(frame, name)
    if len(table.shape) != 2:
        raise ValueError(f"{name} has shape {table.shape} but must be 2-D")
    return table


def _numbers(column: Column, place: str, unit: str | None) -> Floats:
    """Times count from 1970 in the `unit` of the fit, whatever their own."""
    source: object = column
    if unit and (cells := column.cells()).dtype.kind == np.dtype(unit).kind:
        source = (cells - np.zeros((), unit)) / np.ones((), unit.replace("datetime", "timedelta"))
    numbers = np.ascontiguousarray(as_array(source, place), np.float64)
    require_finite(numbers, place)
    return numbers
