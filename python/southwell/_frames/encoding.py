"""How the columns of a frame become coefficients, and the frame in that form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Storage, as_array, as_choice, require_finite
from .._engine import engine
from .._labels import by_label, column_labels
from .._messages import quoted
from .columns import Level, columns_of, factorised

UNKNOWN_RULES = "error", "ignore"
MISSING_RULES = "error", "level", "ignore"

Factorised = tuple[NDArray[np.integer[Any]], list[Level], list[int]]


@dataclass(frozen=True)
class Encoding:
    """A numeric column has one coefficient, and a factor one for each level but any reference.

    It is stored as `vars(encoding)`, which is plain.
    """

    labels: list[Any] | None  # of the columns
    levels: list[list[Level] | None]  # of each column; None for a numeric one
    has_reference: list[bool]  # if so, it is the first level
    handle_unknown: str
    handle_missing: str

    def __post_init__(self) -> None:
        as_choice(self.handle_unknown, "handle_unknown", UNKNOWN_RULES)
        as_choice(self.handle_missing, "handle_missing", MISSING_RULES)

    def label(self, j: int) -> Any:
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
    def factors(self) -> list[Any]:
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

    def encoded(self, frame: Any, name: str, read: dict[int, Factorised] | None = None) -> "Table":
        """`read` has any factors that have been read already."""
        columns, labels = columns_of(frame, name), column_labels(frame)
        if labels is not None and self.labels and list(labels) != self.labels:
            columns = by_label(dict(zip(labels, columns, strict=True)), self.labels, name)
        if len(columns) != len(self.levels):
            raise ValueError(f"{name} has {len(columns)} columns but needs {len(self.levels)}")
        if len(columns[0]) == 0:
            raise ValueError(f"{name} has 0 rows; it needs at least one")
        fields: list[Any] = []
        for j, column in enumerate(columns):
            place = column_name(name, self.labels, j)
            if self.levels[j] is None:
                fields.append(_numbers(column, place))
            else:
                fields.append(self._codes(j, read[j] if read else factorised(column), place))
        return Table(self, tuple(fields))

    def _codes(self, j: int, found: Factorised, place: str) -> NDArray[np.integer[Any]]:
        codes, own, _ = found
        levels = self.levels[j] or []
        known = {level: k - self.has_reference[j] for k, level in enumerate(levels)}
        own = [*own, None]  # where code -1 finds it
        is_new = np.array([level not in known for level in own])
        if self.handle_missing == "ignore":
            is_new &= [level is not None for level in own]
        if is_new[:-1].any() or (is_new[-1] and codes.min(initial=0) < 0):
            rows = np.flatnonzero(is_new[codes])
            for code, k in zip(*np.unique(codes[rows], return_index=True), strict=True):
                cell = "missing" if own[code] is None else repr(own[code])
                self._meet(own[code], levels, f"{place} is {cell} in row {rows[k]}")
        dtype = np.min_scalar_type(-len(levels) - 1)
        return np.array([known.get(level, -1) for level in own], dtype).take(codes)

    def _meet(self, level: Level, levels: list[Level], where: str) -> None:
        """Raises unless a level that the fit did not see may be ignored."""
        if level is None and self.handle_missing == "error":
            raise ValueError(
                f"{where}; drop or fill it, or pass handle_missing='level' or 'ignore'"
            )
        named = [known for known in levels if known is not None]
        is_text = isinstance(level, str)
        if level is not None and named and all(isinstance(k, str) != is_text for k in named):
            kind = "numbers" if is_text else "text"
            raise ValueError(f"{where}, but the fit had {kind}, such as {named[0]!r}; convert it")
        if self.handle_unknown == "error":
            shown = ", ".join(map(repr, named[:5])) + ", ..." * (len(named) > 5)
            raise ValueError(
                f"{where}, a level that the fit did not see: it had {shown}. "
                "Fit with handle_unknown='ignore' to give such levels no effect"
            )


class Table(Storage):
    """Numeric columns as doubles, and factors as the place of each row's level, or -1."""

    ndim = 2

    def __init__(self, encoding: Encoding, fields: tuple[NDArray[Any], ...]) -> None:
        self.encoding, self.fields, self._sizes = encoding, fields, encoding.sizes
        self.shape = len(fields[0]), sum(self._sizes)

    @property
    def columns(self) -> list[str]:
        return self.encoding.names

    @property
    def size(self) -> int:
        """The stored entries."""
        return self.shape[0] * len(self.fields)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Any) -> "Table":
        return Table(self.encoding, tuple(np.ascontiguousarray(f[rows]) for f in self.fields))

    def view(self) -> Any:
        pairs = zip(self.fields, self._sizes, strict=True)
        return engine.table_view(
            self.fields, [n if f.dtype.kind == "i" else None for f, n in pairs]
        )

    def tocsc(self) -> Any:
        """With a column of indicators for each level."""
        from scipy import sparse

        blocks = []
        for field, size in zip(self.fields, self._sizes, strict=True):
            if field.dtype.kind == "i":
                rows = np.flatnonzero(field >= 0)
                entries = np.ones(len(rows)), (rows, field[rows])
                blocks.append(sparse.csc_array(entries, (len(field), size)))
            else:
                blocks.append(sparse.csc_array(field[:, None]))
        return sparse.hstack(blocks, format="csc")


def column_name(name: str, labels: Sequence[Any] | None, j: int) -> str:
    return f"{name}[{quoted(labels[j])}]" if labels else f"{name}[:, {j}]"


def require_per_column(values: Any, count: int, name: str) -> None:
    if np.ndim(values) > 0 and len(values) != count:
        raise ValueError(f"{name} has {len(values)} entries but needs {count}, one per column of A")


def _numbers(column: Any, place: str) -> NDArray[np.float64]:
    numbers = np.ascontiguousarray(as_array(column, place), np.float64)
    require_finite(numbers, place)
    return numbers
