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
    found = engine.concordance(
        y.time, y.event, or_empty(y.start), or_empty(y.strata), weights, risk
    )
    if np.isnan(found):
        raise ValueError("no row outlasts an event, so there is no pair to rank")
    return found
