"""Categories and their targets, matched by label."""

import math
from bisect import bisect_right
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import as_vector, to_engine
from .._engine import engine
from .._frames.cells import is_missing, plain
from .._frames.columns import Column
from .._frames.libraries import is_pandas
from .._labels import in_level_order
from .._programs.results import as_method
from .._run import Options, running
from .._typing import Floats, Integers

# The place of each cell among some labels, in which None stands for a missing cell.
Labelled = tuple[NDArray[np.intp], list[Any]]


@dataclass(frozen=True)
class Margin:
    """Targets, the category of each cell, and what messages call them."""

    name: str
    targets: Floats
    categories: Integers
    label: Callable[[int], str]


def fit_margins(
    base: Floats,
    margins: Sequence[Margin],
    method: object,
    options: Options,
    bounds: tuple[float | Floats, float | Floats] = (0.0, math.inf),
    totals: Sequence[tuple[str, Floats, float]] = (),
    distance: int = 0,
) -> tuple[engine.DualResult, list[Floats]]:
    """Returns the engine's result, and the log scalings of each margin and then of the totals."""
    starts = [0, *accumulate(len(margin.targets) for margin in margins)]

    if starts[-1] >= 2**31:
        raise ValueError(f"the margins have {starts[-1]} targets; they must have fewer than 2^31")

    def label(k: int) -> str:
        place = bisect_right(starts, k) - 1
        return margins[place].label(k - starts[place])

    given = [(m.name, m.categories.astype(np.int32, copy=False), m.targets) for m in margins]
    lower, upper = map(to_engine, bounds)
    chosen = as_method(method, "kruithof")
    with running(options) as native:
        found = engine.fit_margins(
            base, given, lower, upper, label, native, chosen, totals, distance
        )
    return found, np.split(found.take_multipliers(), starts[1:])


def labelled_targets(
    target: Any, name: str, levels: Sequence[Hashable] = ()
) -> dict[Hashable, float]:
    """Takes a mapping, or a Series whose `levels` may be in any order. No value may be negative."""
    if not (isinstance(target, Mapping) or is_pandas(target, "Series")):
        raise TypeError(
            f"the target for {name} is a {type(target).__name__}; it must map each category to a "
            "number, as a dict or a Series"
        )
    keys = target.keys()
    if is_pandas(keys, "MultiIndex"):
        keys = in_level_order(keys, levels, f"the target for {name}")
    labels = list(map(plain, keys))
    values = target_values(labels, [value for _, value in target.items()], name)
    return dict(zip(labels, values.tolist(), strict=True))


def target_values(labels: list[Any], given: list[Any], name: str) -> Floats:
    values = as_vector(given, f"the target for {name}", finite=False)
    for k in np.flatnonzero(~((values >= 0) & (values < np.inf)))[:1]:
        raise ValueError(
            f"the target for {name} = {labels[k]!r} is {values[k]}; "
            "it must be finite and at least 0"
        )
    if len(set(labels)) < len(labels):
        repeated = next(label for label in labels if labels.count(label) > 1)
        raise ValueError(f"the target for {name} lists {repeated!r} more than once")
    return values


def margin_by_label(name: str, columns: Sequence[object], targets: dict[Hashable, float]) -> Margin:
    """For columns without missing cells, whose labels are exactly those of the targets."""
    factors = [factorise(column) for column in columns]
    for codes, labels in factors:
        if None in labels:
            raise ValueError(
                f"{name} is missing in row {np.argmax(codes == labels.index(None))}; drop or "
                "impute it, or give it a category of its own"
            )
    return margin_of(name, factors, targets)


def margin_of(name: str, factors: Sequence[Labelled], targets: dict[Hashable, float]) -> Margin:
    """Several factors give categories that are tuples."""
    codes, found = factors[0]
    if len(factors) > 1:
        found = [(label,) for label in found]
    for more, labels in factors[1:]:
        pairs, codes = np.unique(codes * len(labels) + more, return_inverse=True)
        found = [(*found[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs]
    known = list(targets)
    places = {label: k for k, label in enumerate(known)}
    for label in found:
        if label not in places:
            raise ValueError(
                f"{name} has the category {label!r}, which has no target; give it one (0 drops "
                f"its members). The targets are for {', '.join(map(repr, known[:10]))}"
            )
    categories = np.array([places[label] for label in found], dtype=np.int32)[codes]
    values = np.array(list(targets.values()))
    return Margin(name, values, categories, lambda k: f"{name} = {known[k]!r}")


def factorise(column: object) -> Labelled:
    factor = (column if isinstance(column, Column) else Column(column)).factor()
    used, values = factor.used(), [*factor.values, None]
    places = np.zeros(len(values), np.intp)
    places[used] = range(len(used))
    return places[factor.codes], [None if is_missing(values[k]) else plain(values[k]) for k in used]
