"""Reads the matrix of a linear model: finds its factors and their levels, and encodes it."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._labels import by_label
from .._matrix import Matrix, as_matrix, is_sparse_frame
from .._messages import Names, warn
from .._typing import Factors
from .arrays import as_array
from .cells import Level, plain, value_of
from .columns import Column, Factor, Kind, columns_of, has_only_numbers, is_series
from .doubts import warn_of_a_code, warn_of_a_guess, warn_of_no_heading, warn_of_spellings
from .encoding import Encoding, as_table
from .libraries import Dask, is_dask, is_pandas, is_sparse


class Rules(NamedTuple):
    """All that decides an encoding beside the data."""

    categorical_features: Factors | None = None
    handle_unknown: str = "error"
    handle_missing: str = "error"
    has_constant: bool = False
    weights: object = None
    # From the number of columns, a flag for each or one for all.
    is_penalised: Callable[[int], object] = bool


def read(
    data: object, names: Names, rules: Rules, *, reads_text: bool = False
) -> tuple[Encoding | None, Any]:
    """The encoding, if there are factors or times; and the numbers, unless they are in Dask.

    `reads_text` has an array of objects read as a table is.
    """
    listed, name = rules.categorical_features, names.matrix
    is_automatic = isinstance(listed, str) and listed == "from_dtype"
    is_listed = listed is not None and not is_automatic
    table = data._meta if is_dask(data) else data
    warn_of_no_heading(names)
    if not is_listed and not _may_need_encoding(table, names):
        return None, _numbers(data, name, reads_text)
    table = as_table(table, name)
    columns = columns_of(table)
    if is_listed:
        places = _places(listed, names, len(columns))
    else:  # a Dask column of objects shows what it holds only in its chunks
        is_open = [
            is_dask(data) and c.kind == "number" and c.cells().dtype == object for c in columns
        ]
        places = [
            j
            for j, column in enumerate(columns)
            if column.kind in ("category", "text") or is_open[j]
        ]
        places *= is_automatic and names.labels is not None
    rows, kinds, factors = (
        _survey_chunks(data, places) if is_dask(data) and places else _survey(table, places)
    )
    factors = {j: factors[j] for j in places if is_listed or kinds[j] != "number"}
    units = _units_of_others(columns, factors, names)
    if not factors and not units:
        return None, _numbers(data, name, reads_text)
    for j in (j for j in factors if is_automatic and kinds[j] == "text"):
        warn_of_a_guess(factors[j].used_levels(), rows, names.column(j))
    weights = None if is_dask(data) else rules.weights
    encoding = _learn(factors, units, len(columns), names, rules._replace(weights=weights))
    return encoding, data if is_dask(data) else encoding.encoded(table, name, factors)


def read_again(
    data: object, names: Names, encoding: Encoding | None, *, reads_text: bool = False
) -> Matrix:
    """New rows, in memory, for a model that was fitted with this encoding."""
    if encoding is not None:
        data = encoding.encoded(data, names.matrix)
    elif _may_need_encoding(data, names):
        _, data = read(data, names, Rules(), reads_text=reads_text)  # format 2 stored no units
    return as_matrix(data, names.matrix, keep_csr=True, keep_bytes=True)


def _may_need_encoding(table: object, names: Names) -> bool:
    is_table = names.labels is not None or (isinstance(table, np.ndarray) and table.ndim == 2)
    return is_table and not has_only_numbers(table)


def _numbers(data: object, name: str, reads_text: bool) -> object:
    if is_dask(data) or is_sparse(data) or (is_pandas(data, "DataFrame") and is_sparse_frame(data)):
        return data
    array = as_array(data, name, as_table=reads_text, keep_bytes=True)
    if array.ndim == 2 and array.size:
        warn_of_a_code(array, name)
    return array


def _units_of_others(
    columns: list[Column], factors: dict[int, Factor], names: Names
) -> dict[int, str]:
    """Those of the times among the columns that are no factors. Warns of what is doubtful there."""
    units = {}
    for j, column in ((j, column) for j, column in enumerate(columns) if j not in factors):
        if column.kind == "time":
            units[j] = str(column.cells().dtype)
            warn(
                f"{names.column(j)} holds times, which are read as counts of {units[j]}. Convert "
                "it to a number, such as the days since a start, or list it in categorical_features"
            )
        elif column.kind == "category" and not any(
            isinstance(v, str) for v in column.factor().levels
        ):
            warn(
                f"{names.column(j)} is a category but is read as numbers. To give each level a "
                "coefficient, name it in categorical_features or pass 'from_dtype'; otherwise "
                "convert it to a number"
            )
    return units


def _learn(
    factors: dict[int, Factor], units: dict[int, str], count: int, names: Names, rules: Rules
) -> Encoding:
    is_penalised = np.broadcast_to(np.asarray(rules.is_penalised(count)), count)
    levels: list[list[Level] | None] = [None] * count
    values: dict[int, dict[Hashable, Level]] = {}
    has_reference, has_constant = [False] * count, rules.has_constant
    for j, factor in factors.items():
        used = factor.used_levels()
        is_complete = None not in used or rules.handle_missing == "level"
        used = used if is_complete else used[:-1]
        warn_of_spellings(used, names.column(j))
        # Rows whose missing cell is ignored are a reference of their own.
        if is_complete and not is_penalised[j]:
            has_reference[j], has_constant = has_constant, True
        levels[j] = _weighted_first(used, factor, rules.weights) if has_reference[j] else used
        pairs = zip(factor.values, factor.levels, strict=True)
        if printed := {
            value_of(v): k for v, k in pairs if isinstance(k, str) and not isinstance(v, str)
        }:
            values[j] = {**printed}
    labels = None if names.labels is None else list(map(plain, names.labels))
    handling = rules.handle_unknown, rules.handle_missing
    encoding = Encoding(labels, levels, has_reference, *handling, values, units)
    if not any(encoding.sizes) and any(has_reference):
        raise ValueError(
            f"{names.matrix} leaves no coefficient to fit: each factor has only its reference"
        )
    return encoding


def _places(listed: object, names: Names, count: int) -> list[int]:
    if isinstance(listed, str | dict) or not isinstance(listed, Iterable):
        raise ValueError(
            f"categorical_features is {listed!r}; it must be None, 'from_dtype' or a list"
        )
    entries = [plain(entry) for entry in (Column(listed).cells() if is_series(listed) else listed)]
    if entries and all(isinstance(entry, bool) for entry in entries):
        if is_pandas(listed, "Series"):
            entries = list(by_label(listed, names.labels, "categorical_features"))
        if len(entries) != count:
            raise ValueError(f"categorical_features has {len(entries)} flags for {count} columns")
        return [j for j, flag in enumerate(entries) if flag]
    own = [] if names.labels is None else list(map(plain, names.labels))
    is_by_place = not any(isinstance(label, int) for label in own)
    for entry in entries:
        if entry not in own and not (is_by_place and isinstance(entry, int) and 0 <= entry < count):
            raise ValueError(
                f"categorical_features has {entry!r}, which is no column of {names.matrix}"
            )
    return [
        j for j in range(count) if (own and own[j] in entries) or (is_by_place and j in entries)
    ]


def _weighted_first(levels: list[Level], factor: Factor, weights: object) -> list[Level]:
    """A reference needs a row with weight. Bad weights are left for the loss to name."""
    if not isinstance(weights, np.ndarray) or weights.shape != factor.codes.shape or weights.all():
        return levels
    first = replace(factor, codes=factor.codes[weights != 0]).used_levels()[:1]
    return sorted(levels, key=lambda level: level not in first)


class _Survey(NamedTuple):
    rows: int
    kinds: dict[int, Kind]
    factors: dict[int, Factor]


def _survey(table: object, places: list[int]) -> _Survey:
    columns = columns_of(table)
    kinds = {j: columns[j].kind for j in places}
    return _Survey(len(columns[0]), kinds, {j: columns[j].factor() for j in places})


def _survey_chunks(frame: Dask, places: list[int]) -> _Survey:
    """Its factors have one row for each level."""
    import dask

    from .._linear_model.pairing import row_blocks

    def survey(block: object) -> _Survey:
        rows, kinds, factors = _survey(block, places)
        distinct = {j: replace(f, codes=np.array(f.used(), np.intp)) for j, f in factors.items()}
        return _Survey(rows, kinds, distinct)

    parts: list[_Survey] = dask.compute(*map(dask.delayed(survey), row_blocks(frame)))
    return _Survey(
        sum(part.rows for part in parts),
        {j: max((p.kinds[j] for p in parts), key=lambda kind: kind != "number") for j in places},
        {j: Factor.joined([part.factors[j] for part in parts]) for j in places},
    )
