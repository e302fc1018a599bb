"""The shapes in which targets come: mappings, crosstabs and long tables."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from .._frames.arrays import in_memory
from .._frames.cells import bare, plain
from .._frames.columns import column_labels, columns_of
from .._frames.libraries import is_pandas, unwrapped
from .._labels import in_level_order
from .labels import factorise
from .typed import Spellings, has_digits, is_blank, is_total, likeness

# A category, with one label for each variable, and its target as it was typed.
Entry = tuple[tuple[Any, ...], Any]


Cells = dict[Hashable, list[Any]]  # of a table, by heading

_CATEGORIES = re.compile(r"(categor|level|label|code|group|class).*")
_TARGETS = re.compile(r"n|%|.*(target|count|total|share|perc|pct|prop|freq|pop|weight|margin).*")


def is_labelled(target: object) -> bool:
    is_table = column_labels(target) is not None
    return isinstance(target, Mapping) or is_pandas(target, "Series") or is_table


def by_variable(targets: Any, names: Spellings) -> Mapping[Any, Any]:
    """Also takes one table with a row for each variable and category. `names` are the frame's."""
    if column_labels(targets) is not None:
        targets = _unstacked(_columns(in_memory(targets, "targets")), names)
    if not isinstance(targets, Mapping) or not targets:
        raise TypeError(
            "targets must be a dict {column: {category: target}} with an entry or more, or a table "
            "whose three columns are the variable, the category and the target"
        )
    return {key: in_memory(target, f"the target for {key}") for key, target in targets.items()}


def _unstacked(table: Cells, names: Spellings) -> dict[Any, Any]:
    advice = "If it is from a file, check sep=, skiprows= and usecols="
    if len(table) != 3:
        raise TypeError(
            f"targets is a table with the columns {list(table)}; it must be a dict, or have three "
            f"columns: the variable, the category and the target. {advice}"
        )
    variables, labels, values = _in_roles(table, names)
    stacked: dict[Any, list[tuple[Any, Any]]] = {}
    variable = None
    for cell, label, value in zip(variables, labels, values, strict=True):
        if not is_blank(cell):  # merged cells name it once
            variable = names.match(cell, "Column", [])
        if (is_blank(label) and is_blank(value)) or (is_total(variable) and variable not in names):
            continue
        if variable not in names and not has_digits(value):
            raise ValueError(
                f"targets has the row {[cell, label, value]}, with no target. {advice}"
            )
        stacked.setdefault(variable, []).append((label, value))

    def is_numeric(rows: list[tuple[Any, Any]]) -> bool:
        return len(rows) == 1 and (is_blank(rows[0][0]) or likeness(rows[0][0]) in ("total", "sum"))

    return {key: rows[0][1] if is_numeric(rows) else _Rows(rows) for key, rows in stacked.items()}


def _in_roles(table: Cells, names: Spellings) -> list[list[Any]]:
    """The variables are the frame's names. The other two go by their headings, if those tell."""
    variables = max(table, key=lambda head: sum(cell in names for cell in table[head]))

    def holds_targets(head: Hashable) -> tuple[int, int]:
        word = bare(head)
        by_name = bool(_TARGETS.fullmatch(word)) - bool(_CATEGORIES.fullmatch(word))
        return by_name, sum(map(has_digits, table[head]))

    others = sorted((head for head in table if head != variables), key=holds_targets)
    return [table[head] for head in (variables, *others)]


class _Rows(dict[Any, Any]):
    """A mapping that keeps repeated labels, so that they can be reported."""

    def __init__(self, rows: list[tuple[Any, Any]]) -> None:
        self._rows = rows

    def items(self) -> Any:
        return self._rows


def entries_of(
    target: Any, variables: Sequence[Hashable], held: Sequence[Spellings]
) -> list[Entry]:
    """`held` has the labels that the data hold for each of the variables."""
    name = f"the target for {variables[0] if len(variables) == 1 else tuple(variables)}"
    while is_pandas(target, "DataFrame") and target.columns.nlevels > 1:
        if target.columns.get_level_values(0).nunique() == 1:  # a pivot table names its values
            target = target.droplevel(0, axis=1)
        else:
            target = target.stack(list(range(target.columns.nlevels)), future_stack=True).dropna()
    if is_pandas(target, "DataFrame") and 1 < target.index.nlevels == len(variables) - 1:
        target = target.stack(future_stack=True).dropna()
    if column_labels(target) is not None:
        return _of_table(target, variables, held, name)
    if is_pandas(target, "Series") and is_pandas(target.index, "MultiIndex"):
        target = target.set_axis(in_level_order(target.index, variables, name))
    entries: list[Entry] = []
    for label, value in target.items():
        if isinstance(value, Mapping):
            entries += [((label, inner), cell) for inner, cell in value.items()]
        else:
            is_split = isinstance(label, tuple) and (len(variables) > 1 or len(label) == 1)
            entries.append((label if is_split else (label,), value))
    for labels, _ in entries:
        if len(labels) != len(variables):
            raise ValueError(f"{name} lists {labels!r}; it needs a label for each variable")
    return entries


def _columns(table: Any, keeps_index: bool = False) -> Cells:
    """Without the empty columns and the row numbers that a saved table may have gained."""
    columns: Cells = {}
    if is_pandas(table, "DataFrame"):
        index = table.index
        is_named = index.name not in (None, "index")  # xarray gives row numbers that name
        if keeps_index or index.nlevels > 1 or is_named or index.dtype.kind != "i":
            for k, name in enumerate(index.names):
                head = f"Unnamed: level {k}" if name is None else name
                columns[head] = list(index.get_level_values(k))
    read = columns_of(unwrapped(table))
    for label, column in zip(column_labels(table) or (), read, strict=True):
        codes, labels = factorise(column)
        cells = [labels[code] for code in codes]
        is_spare = str(label).startswith("Unnamed: ") or is_blank(label)
        counts_rows = len(read) > 3 and cells == list(range(len(cells)))
        if not ((is_spare and counts_rows) or all(map(is_blank, cells))):
            columns[plain(label)] = cells
    return columns


def _of_table(
    table: Any, variables: Sequence[Hashable], held: Sequence[Spellings], name: str
) -> list[Entry]:
    def roles(columns: Cells) -> tuple[list[Any], list[Any]]:
        """The columns named after the variables, and the others."""
        heads = Spellings(columns)
        named = [next(iter(heads.candidates(variable)), None) for variable in variables]
        return named, [head for head in columns if head not in named]

    columns = _columns(table)
    named, others = roles(columns)
    if None not in named:
        others = [head for head in others if not str(head).startswith("Unnamed: ")] or others
    elif len(variables) == 2 and (crossed := _of_crosstab(table, variables, held, name)):
        return crossed
    else:
        columns = _columns(table, keeps_index=True) if len(columns) == 1 else columns
        named, others = roles(columns)
        named = [others.pop(0) if head is None and others else head for head in named]
    if len(others) != 1:
        raise ValueError(
            f"{name} is a table with the columns {list(columns)}; it needs one for each variable "
            "and just one of targets, or to be a crosstab of two variables with the data's labels"
        )
    # Rows that end in a separator make pandas shift each heading to the next column.
    if len(named) == 1 and not any(map(has_digits, columns[others[0]])):
        is_shifted = not any(cell in held[0] for cell in columns[named[0]])
        named, others = (others, named) if is_shifted else (named, others)
    labels = zip(*(columns[head] for head in named), strict=True)
    return list(zip(labels, columns[others[0]], strict=True))


def _of_crosstab(
    table: Any, variables: Sequence[Hashable], held: Sequence[Spellings], name: str
) -> list[Entry] | None:
    """The labels down its side are the index, or the first column if it was read from a file."""
    columns = _columns(table)
    if any(next(iter(columns)) in labels for labels in held):
        columns = _columns(table, keeps_index=True)
    (corner, down), *body = columns.items()
    across = [head for head, _ in body]

    def fit(way: tuple[int, int]) -> tuple[int, int]:
        heads = corner, getattr(table.columns, "name", None)
        names = sum(likeness(variables[k]) == likeness(h) for k, h in zip(way, heads, strict=True))
        known = [
            sum(c in held[k] for c in side) for k, side in zip(way, (down, across), strict=True)
        ]
        return (names, sum(known)) if all(known) else (0, 0)

    straight, turned = fit((0, 1)), fit((1, 0))
    if straight == turned == (0, 0):
        return None
    if straight == turned:
        raise ValueError(f"{name} is a crosstab that fits both ways round; name its index")
    return [
        ((row, head) if straight > turned else (head, row), cell)
        for head, cells in body
        for row, cell in zip(down, cells, strict=True)
        if not is_blank(cell)
    ]
