"""The target of a survival model."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing

from .._checks import as_vector, or_empty
from .._engine import engine
from .._frames.arrays import as_array, as_row_labels, in_memory, require_finite
from .._frames.cells import plain
from .._frames.columns import column_labels, columns_of
from .._frames.libraries import is_sparse
from .._typing import Array, Floats, Integers

_FORMS = (
    "pass the two columns (time, event), the three columns (start, time, event), or a structured "
    "array (event, time) as scikit-survival does"
)


@dataclass(frozen=True)
class Outcomes:
    """Row i is at risk on (start, time]. `strata` are places in `labels`."""

    time: Floats
    event: Floats
    start: Floats | None
    strata: Integers | None
    labels: list[Hashable] | None
    given: Any  # y as the user has it, for scorers

    @classmethod
    def of(cls, y: Any, strata: object = None) -> "Outcomes":
        y = in_memory(y, "y")
        *starts, time, event = _columns(y)
        y = as_array(y, "y") if is_sparse(y) else y
        time, event = (
            as_vector(v, name, as_table=True) for v, name in ((time, "time"), (event, "event"))
        )
        for i in np.flatnonzero((event != 0) & (event != 1))[:1]:
            raise ValueError(f"event[{i}] is {event[i]:g} but must be 0 or 1; {_FORMS}")
        start = as_vector(starts[0], "start", finite=False) if starts else None
        time, tied = engine.with_ties(time, or_empty(start))
        start = None if start is None else tied
        if strata is None:
            return cls(time, event, start, None, None, y)
        codes, labels = as_row_labels(strata, "strata", len(time))
        return cls(time, event, start, codes, list(map(plain, labels)), y)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.time.shape

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, index: Any) -> "Outcomes":
        start, strata = (None if v is None else v[index] for v in (self.start, self.strata))
        given = _safe_indexing(self.given, index)
        return Outcomes(self.time[index], self.event[index], start, strata, self.labels, given)


def _columns(y: Any) -> list[Array]:
    """With the events last. Among named columns they may stand first, as in scikit-survival."""
    if y is None:
        raise ValueError("a Cox model requires y to be passed, but the target y is None")
    is_named = column_labels(y) is not None or (isinstance(y, np.ndarray) and y.dtype.names)
    if is_named:
        cells = [column.cells() for column in columns_of(y)]
    elif (table := as_array(y, "y")).ndim == 2:
        # Only a start may be infinite.
        require_finite(np.where(np.arange(table.shape[1])[::-1] < 2, table, 0), "y")
        cells = list(table.T)
    else:
        cells = []
    if len(cells) not in (2, 3) or not len(cells[0]):
        raise ValueError(f"y has shape {np.shape(y)}; {_FORMS}")
    cells.sort(key=lambda column: column.dtype.kind == "b")
    is_event_first = is_named and [np.isin(cells[k], (0, 1)).all() for k in (0, -1)] == [
        True,
        False,
    ]
    return [*cells[1:], cells[0]] if is_event_first else cells


def concordance(y: Outcomes, risk: Floats, weights: Floats) -> float:
    """The share of the pairs of an event and a row that outlasts it in which the event has the
    greater risk (Harrell et al. 1982). Equal risks count half, and a pair has the product of its
    weights."""
    ends = np.concatenate([y.time] if y.start is None else [y.time, y.start])
    distinct, ranks = np.unique(ends, return_inverse=True)
    span = 2 * len(distinct)
    first = span * (np.zeros(len(y), np.int64) if y.strata is None else y.strata.astype(np.int64))
    # A row outlasts the events at its own time only if it is censored.
    keys = first + 2 * ranks[: len(y)] + (y.event == 0)
    levels = np.unique(risk, return_inverse=True)[1]
    events = np.flatnonzero(y.event)
    limits = levels[events] + np.array([[0], [1]])
    ranges = np.array([keys[events], first[events] + span - 1])
    sums = _sums_below(keys, levels, weights, ranges, limits)
    if y.start is not None:  # less the rows that have yet to enter
        sums -= _sums_below(first + 2 * ranks[len(y) :] + 1, levels, weights, ranges, limits)
    lower, not_higher, pairs = sums @ weights[events]
    if not pairs > 0:
        raise ValueError("no row outlasts an event, so there is no pair to rank")
    return float((lower + not_higher) / 2 / pairs)


def _sums_below(keys: Any, levels: Any, weights: Floats, ranges: Any, limits: Any) -> Any:
    """For each range (low, high] of keys, the weight of the rows with a level below each row of
    `limits`, and last that of all. It descends a wavelet matrix, a bit of the levels at a time."""
    order = np.argsort(keys, kind="stable")
    levels, weights = levels[order], weights[order]
    places = keys[order].searchsorted(ranges, side="right")
    whole = np.diff(np.append(0, weights.cumsum())[places], axis=0)
    places, sums = np.stack([places] * len(limits), axis=1), np.zeros(limits.shape)
    for bit in reversed(range(int(levels.max() + 1).bit_length())):
        is_low, takes_low = (levels >> bit) & 1 == 0, (limits >> bit) & 1 == 1
        counts, totals = np.append(0, is_low.cumsum()), np.append(0, (weights * is_low).cumsum())
        sums += takes_low * (totals[places[1]] - totals[places[0]])
        places = np.where(takes_low, counts[-1] + places - counts[places], counts[places])
        order = np.argsort(~is_low, kind="stable")
        levels, weights = levels[order], weights[order]
    return np.vstack([sums, whole])
