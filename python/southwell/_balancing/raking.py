"""Survey weights."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_bounds, as_choice, as_number, as_vector
from .._frames.arrays import in_memory
from .._frames.columns import column_labels
from .._frames.libraries import is_dask, is_pandas
from .._programs.results import dual_fields
from .._run import Options, checked
from .._typing import BoundsLike, Floats, Shaped
from .labels import Margin, fit_margins
from .results import RakeResult
from .sums import common_total
from .target_tables import by_variable, is_labelled
from .typed import Spellings
from .variables import Categorical, Numeric, numbers_of

Distance = Literal["raking", "linear", "logit"]  # in the order of the engine's enumeration
Missing = Literal["error", "keep", "drop", "level"]


def rake(
    frame: Shaped | Mapping[Any, ArrayLike],
    targets: Shaped | Mapping[Any, object],
    *,
    weights: ArrayLike | str | None = None,
    total: float | None = None,
    bounds: BoundsLike | None = None,
    ratio_bounds: BoundsLike | None = None,
    distance: Distance = "raking",
    handle_missing: Missing = "error",
    method: Literal["auto", "cd", "kruithof"] = "auto",
    **options: Unpack[Options],
) -> RakeResult:
    """Weights the rows of a frame so that each category and numeric column reaches its target.

    Of all such weights within the bounds, these are the nearest to the base weights. Converged
    means that the l1 error of all the margins is at most `tol` times the total.

    Args:
        frame: A data frame, or a dict of columns.
        targets: {column: {category: target}}, or {column: total} for a numeric column. A Series, a
            long table or a crosstab serves as the inner mapping, and a tuple of columns crosses
            them. Each set holds shares, percentages or counts. One table with the three columns
            variable, category and target serves as the whole.
        weights: Base weights, or the name of their column; ones by default. A 0 stays 0.
        total: What the weights must sum to. Each set of categories is rescaled to it.
        bounds: (lower, upper) on the final weights, each None, a number or one number per row.
        ratio_bounds: The same on the final weights over the base weights.
        distance: "raking" is sum x log(x / weights). "linear" is sum (x - weights)^2 / weights,
            which can give negative weights. "logit" keeps them strictly within both bounds.
        handle_missing: For rows with a missing cell. "keep" leaves them their share of the base
            weights in that variable, "drop" gives them no weight, and "level" takes the target
            that is listed under None.
        method: "cd" or "kruithof" is plain iterative proportional fitting.
        **options: As for `southwell.solve`.
    """
    kind = get_args(Distance).index(as_choice(distance, "distance", get_args(Distance)))
    as_choice(handle_missing, "handle_missing", get_args(Missing))
    if total is not None and not 0 < (total := as_number(total, "total")) < math.inf:
        raise ValueError(f"total is {total}; it must be finite and above 0")
    notes: list[str] = []
    frame = in_memory(frame, "frame")
    names, rows, column = _columns(frame, notes)
    targets = by_variable(targets, Spellings(names))
    factors, numerics = {}, {}
    for key, target in targets.items():
        if is_labelled(target):
            parts = key if isinstance(key, tuple) and key not in names else (key,)
            factors[key] = Categorical(key, parts, list(map(column, parts)), target, notes)
        else:
            numerics[key] = Numeric.of(key, column(key), target, notes)

    base = _base(column(weights) if isinstance(weights, str) else weights, frame, rows, notes)
    whole = float(np.abs(base).sum()) or 1.0
    variables: list[Categorical | Numeric] = [*factors.values(), *numerics.values()]
    if incomplete := np.count_nonzero(missing := np.any([v.missing for v in variables], axis=0)):
        notes.append(f"Missing cells in {incomplete} of the rows: {handle_missing}.")
        base[missing & (handle_missing == "drop")] = 0
    is_tied = ratio_bounds is not None or bool(numerics) or distance != "raking"
    sums = [factor.sum for factor in factors.values()]
    common, rescaled = common_total(sums, total, whole, is_tied, notes)
    fitted = [
        factor.margin(base, common / factor.sum.value if rescale else 1, handle_missing)
        for factor, rescale in zip(factors.values(), rescaled, strict=True)
    ]
    margins = [margin for margin, _ in fitted]
    if total is not None and not margins:
        margins = [Margin("all", np.array([total]), np.zeros(rows, np.int32), lambda _: "the sum")]
    for numeric in numerics.values():
        numeric.warn_of_a_mean(base * (common / whole))
    totals = [numeric.filled(common, handle_missing) for numeric in numerics.values()]

    box = _box(bounds, ratio_bounds, base, frame, -math.inf if distance == "linear" else 0.0)
    given = [(numeric.name, numeric.values, numeric.target) for numeric in totals]
    found, logs = fit_margins(base, margins, method, options, box, given, kind)
    fields = dual_fields(found)
    if negative := np.count_nonzero(fields["x"] < 0):
        notes.append(f"{negative} of the weights are negative; bounds=(0, None) prevents that.")
    fields["message"] = " ".join([fields["message"], *_abridged(notes)])
    fields["worst_miss"], fields["worst_target"] = _worst_miss(fields["x"], base, margins, totals)
    if is_pandas(frame, "DataFrame"):
        fields["x"] = sys.modules["pandas"].Series(fields["x"], index=frame.index, name="weight")
    with np.errstate(over="ignore"):
        scalings: dict[Any, Any] = dict(zip(numerics, np.exp(logs[-1]).tolist(), strict=True))
        for key, (_, labels), log in zip(factors, fitted, logs, strict=False):
            scalings[key] = dict(zip(labels, np.exp(log).tolist(), strict=True))
    ordered = {key: scalings[key] for key in targets}
    return checked(RakeResult(**fields, factors=ordered, violation=found.violation))


def _columns(frame: Any, notes: list[str]) -> tuple[list[Any], int, Callable[[Any], Any]]:
    """The frame's names, its number of rows, and what fetches a column."""
    columns = frame if isinstance(frame, Mapping) else column_labels(frame)
    names = [] if columns is None else list(columns)
    if not names:
        raise TypeError(
            f"frame is a {type(frame).__name__} without columns; it must be a data frame or a dict"
        )
    rows, spellings = len(frame[names[0]]), Spellings(names)
    if rows == 0:
        raise ValueError("frame has no rows")

    def column(name: Any) -> Any:
        name = spellings.match(name, "Column", notes)
        if names.count(name) != 1:
            raise ValueError(
                f"frame has {names.count(name) or 'no'} columns called {name!r}; "
                f"it has {', '.join(map(repr, names[:20]))}"
            )
        if len(frame[name]) != rows:
            raise ValueError(f"column {name!r} has {len(frame[name])} rows, but others have {rows}")
        cells = frame[name]
        return in_memory(cells, f"column {name!r}") if is_dask(cells) else cells

    return names, rows, column


def _base(weights: Any, frame: Any, rows: int, notes: list[str]) -> Floats:
    if weights is None:
        return np.ones(rows)
    base = as_vector(numbers_of(_by_row(weights, frame, "weights"), "weights", notes), "weights")
    if len(base) != rows:
        raise ValueError(f"weights has {len(base)} entries but needs {rows}, one per row")
    return base


def _box(
    bounds: Any, ratios: Any, base: Floats, frame: Any, floor: float
) -> tuple[float | Floats, float | Floats]:
    def sides(pair: Any, name: str) -> tuple[float | Floats, float | Floats]:
        is_pair = isinstance(pair, tuple | list)
        if np.isscalar(pair):
            raise ValueError(f"{name} is {pair!r}; it must be a pair (lower, upper)")
        found = as_bounds([_by_row(side, frame, name) for side in pair] if is_pair else pair)
        for side in found:
            if np.ndim(side) and np.size(side) != len(base):
                raise ValueError(f"{name} has {np.size(side)} entries but needs one per row")
        return found

    lower, upper = sides(bounds, "bounds")
    if ratios is not None:
        least, most = sides(ratios, "ratio_bounds")
        if not np.all(least <= most):
            raise ValueError("ratio_bounds must be numbers, with the lower one first")
        with np.errstate(invalid="ignore"):  # a base of 0 stays 0 whatever its bounds
            lower = np.where(base > 0, np.maximum(lower, least * base), lower)
            upper = np.where(base > 0, np.minimum(upper, most * base), upper)
    return max(lower, floor) if isinstance(lower, float) else np.maximum(lower, floor), upper


def _by_row(values: Any, frame: Any, name: str) -> Any:
    """A Series is matched to a pandas frame by its index."""
    if not (is_pandas(values, "Series") and is_pandas(frame, "DataFrame")):
        return values
    if values.index.equals(frame.index):
        return values
    if not (values.index.is_unique and frame.index.isin(values.index).all()):
        raise ValueError(f"the index of {name} does not match the frame's; pass an array instead")
    return values.reindex(frame.index)


def _worst_miss(
    x: Floats, base: Floats, margins: Sequence[Margin], totals: Sequence[Numeric]
) -> tuple[float, str]:
    """A numeric total may be near 0, so its miss is relative to its terms, before and after."""
    misses = []
    for margin in margins:
        reached = np.bincount(margin.categories, x, len(margin.targets))
        errors = np.abs(reached - margin.targets) / np.where(margin.targets > 0, margin.targets, 1)
        misses.append((float(errors.max()), margin.label(int(errors.argmax()))))
    for total in totals:
        size = (
            max(abs(total.target), *(float(np.abs(w) @ np.abs(total.values)) for w in (x, base)))
            or 1
        )
        misses.append((float(abs(x @ total.values - total.target) / size), total.name))
    return max(misses)


def _abridged(notes: list[str]) -> list[str]:
    """Respelt labels can be very many."""
    notes = list(dict.fromkeys(notes))
    surplus = set([note for note in notes if " was taken as " in note][5:])
    kept = [note for note in notes if note not in surplus]
    return kept + [f"{len(surplus)} more labels were matched likewise."] * bool(surplus)
