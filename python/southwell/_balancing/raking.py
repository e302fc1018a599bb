"""Survey weights."""

import math
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_bounds, as_number, as_vector, require_fixed_order
from .._dual.results import dual_fields
from .._labels import column_labels, is_pandas
from .._run import Options, checked
from .labels import Margin, fit_margins, labelled_targets, margin_by_label
from .results import RakeResult


def rake(
    frame: Any,
    targets: Mapping[Any, Any],
    *,
    weights: ArrayLike | str | None = None,
    total: float | None = None,
    bounds: Any = None,
    method: Literal["auto", "cd", "kruithof"] = "auto",
    **options: Unpack[Options],
) -> RakeResult:
    """Weights the rows of a frame so that each category reaches its target.

    Of all such weights within the bounds, these minimise sum x log(x / weights). Converged means
    that the l1 error of all the margins is at most `tol` times the total.

    Args:
        frame: A pandas or polars data frame, or a dict of columns.
        targets: {column: {category: target}}; a Series serves as the inner mapping. A tuple of
            columns takes tuples of categories. Targets that sum to 1 are shares: of the total of
            the other targets, or of the base weights if all are shares.
        weights: Base weights, or the name of their column; ones by default. A 0 stays 0.
        total: What the weights must sum to. Each set of targets is rescaled to it.
        bounds: (lower, upper) on the final weights, each None, a number or one number per row.
        method: "cd" or "kruithof" is plain iterative proportional fitting.
        **options: As for `southwell.solve`.
    """
    if not isinstance(targets, Mapping) or not targets:
        raise TypeError("targets must be a dict {column: {category: target}} with an entry or more")
    columns = frame if isinstance(frame, Mapping) else column_labels(frame)
    names = [] if columns is None else list(columns)
    if not names:
        raise TypeError(
            f"frame is a {type(frame).__name__} without columns; it must be a data frame or a dict"
        )
    rows = len(frame[names[0]])
    if rows == 0:
        raise ValueError("frame has no rows")

    def column(name: Any) -> Any:
        if names.count(name) != 1:
            raise ValueError(
                f"frame has {names.count(name) or 'no'} columns called {name!r}; "
                f"it has {', '.join(map(repr, names[:20]))}"
            )
        if len(frame[name]) != rows:
            raise ValueError(f"column {name!r} has {len(frame[name])} rows, but others have {rows}")
        require_fixed_order(frame[name], f"column {name!r}")
        return frame[name]

    labelled, margins = {}, []
    for key, target in targets.items():
        parts = key if isinstance(key, tuple) and key not in names else (key,)
        labelled[key] = labelled_targets(target, str(key), parts)
        margins.append(margin_by_label(str(key), [column(part) for part in parts], labelled[key]))
    weights = column(weights) if isinstance(weights, str) else _by_row(weights, frame, "weights")
    base = np.ones(rows) if weights is None else as_vector(weights, "weights")
    if len(base) != rows:
        raise ValueError(f"weights has {len(base)} entries but needs {rows}, one per row")
    if isinstance(bounds, tuple | list):
        bounds = [_by_row(side, frame, "bounds") for side in bounds]
    lower, upper = as_bounds(bounds)
    lower = max(lower, 0.0) if isinstance(lower, float) else np.maximum(lower, 0.0)

    found, logs = fit_margins(
        base, _as_totals(margins, base, total), method, options, (lower, upper)
    )
    fields = dual_fields(found)
    if is_pandas(frame, "DataFrame"):
        fields["x"] = sys.modules["pandas"].Series(fields["x"], index=frame.index, name="weight")
    with np.errstate(over="ignore"):
        factors = {
            key: dict(zip(target, np.exp(log).tolist(), strict=True))
            for (key, target), log in zip(labelled.items(), logs, strict=True)
        }
    return checked(RakeResult(**fields, factors=factors, violation=found.violation))


def _by_row(values: Any, frame: Any, name: str) -> Any:
    """A Series is matched to a pandas frame by its index."""
    if not (is_pandas(values, "Series") and is_pandas(frame, "DataFrame")):
        return values
    if values.index.equals(frame.index):
        return values
    if not (values.index.is_unique and frame.index.isin(values.index).all()):
        raise ValueError(f"the index of {name} does not match the frame's; pass an array instead")
    return values.reindex(frame.index)


def _as_totals(margins: list[Margin], base: Floats, total: float | None) -> list[Margin]:
    sums = [float(margin.targets.sum()) for margin in margins]
    if total is None:
        rescaled = [abs(value - 1) <= 1e-6 for value in sums]
        counts = [value for value, is_share in zip(sums, rescaled, strict=True) if not is_share]
        if any(rescaled) and any(abs(value - 1) < 0.1 for value in counts):
            return margins  # shares that miss 1 are reported as they were given
        whole = float(np.abs(base).sum()) or 1.0
        if counts and all(abs(value - 1) < 0.02 for value in counts) and abs(whole - 1) > 0.1:
            raise ValueError(
                f"the targets sum to {counts[0]:.6g}, which could be rounded shares or a total; "
                f"pass total={whole:.6g} for shares"
            )
        total = counts[0] if counts else whole
    else:
        rescaled, total = [value > 0 for value in sums], as_number(total, "total")
        if not 0 < total < math.inf:
            raise ValueError(f"total is {total}; it must be finite and above 0")
    return [
        replace(margin, targets=margin.targets * (total / value)) if rescale else margin
        for margin, value, rescale in zip(margins, sums, rescaled, strict=True)
    ]
