"""The one rule by which labelled input is matched to columns, groups and margins.

A Series, a dict or an axis of a data frame is matched by label, and must have just the labels that
it is matched to. It goes by position if either side has no labels. pandas' default 0, 1, 2, ...
counts as none if the other side has none of those numbers.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from ._frames.cells import is_missing, plain
from ._frames.columns import column_labels, labels_in
from ._frames.libraries import Pandas, is_dask_frame, is_pandas, unwrapped, wrapped_table
from ._typing import Labels


def data_frame(columns: Mapping[str, object]) -> Pandas:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("tables need pandas, which the tables extra installs") from error
    return pandas.DataFrame(columns)


def variable_labels(*parts: object) -> Labels:
    """The first labels among the matrices and vectors that share a problem's variables."""
    for part in parts:
        if (labels := column_labels(part)) is not None:
            return labels
        if is_pandas(part, "Series") and not isinstance(labels_in(part.index), range):
            return labels_in(part.index)
    return None


def by_label(value: Any, labels: Labels, name: str, owner: str = "the columns") -> Any:
    """A Series, a dict or the columns of a table, in the order of `labels`. All else as it is."""
    if labels is None:
        return value
    value = value.compute() if is_dask_frame(value) else unwrapped(value)
    if isinstance(value, Mapping):
        entries = list(value.values())
        return [entries[k] for k in _order(list(value), labels, name, owner) or range(len(value))]
    if is_pandas(value, "Series"):
        order = _order(value.index, labels, name, owner)
        return value if order is None else value.iloc[order]
    own = column_labels(value)
    # A table of one column stands for a vector.
    if own is None or (len(own) == 1 and len(labels) > 1):
        is_vector = own is not None and is_pandas(value, "DataFrame") and len(value) == len(labels)
        return by_label(value.iloc[:, 0], labels, name, owner) if is_vector else value
    is_frame = is_pandas(value, "DataFrame")
    order = _order(value.columns if is_frame else own, labels, name, owner)
    if order is None:
        return value
    other = wrapped_table(value)
    return value.iloc[:, order] if other is None else other[:, order].to_native()


def square_by_label(matrix: Any) -> Any:
    """A data frame whose rows have the labels of its columns, with both in one order."""
    if not is_pandas(matrix, "DataFrame") or not matrix.index.isin(matrix.columns).any():
        return matrix
    return by_label(matrix.T, matrix.columns, "the index").T


def in_level_order(index: Pandas, names: Sequence[Hashable], name: str) -> Pandas:
    """A MultiIndex with its levels in the order of `names`, if it uses those names."""
    own, names = list(index.names), list(names)
    if len(own) != len(names) or own == names:
        return index
    if set(own) == set(names) and None not in own:
        return index.reorder_levels(names)
    if any(a != b and a is not None and a in names for a, b in zip(own, names, strict=True)):
        raise ValueError(f"{name} has the levels {own} but needs {names}")
    return index


def _order(
    given: Sequence[Hashable], wanted: Sequence[Hashable], name: str, owner: str
) -> list[int] | None:
    """The place of each wanted label among those given, or None if nothing is to move."""
    if is_pandas(given, "MultiIndex") and is_pandas(wanted, "MultiIndex"):
        given = in_level_order(given, wanted.names, name)
    sides = labels_in(given), labels_in(wanted)
    # NaN is a label too, though it differs from itself.
    own, needed = ([None if is_missing(k) else plain(k) for k in side] for side in sides)
    if own == needed:
        return None
    places, known = {label: k for k, label in enumerate(own)}, set(needed)
    if known.isdisjoint(places) and any(isinstance(side, range) for side in sides):
        return None
    missing = [label for label in needed if label not in places]
    extra = [label for label in own if label not in known]
    entry = "target" if "target" in name else "value"
    faults = [f"{label!r} in {owner} has no {entry}" for label in missing[:1]]
    faults += [f"{label!r} has a {entry} but is not in {owner}" for label in extra[:1]]
    if faults:
        raise ValueError(f"{name} is matched by label: {', and '.join(faults)}")
    if len(places) < len(own) or len(known) < len(needed):
        raise ValueError(f"labels repeat, so {name} cannot be matched to {owner}; pass an array")
    return [places[label] for label in needed]
