"""Scaling tables to given margins."""

import copy
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np

from .._checks import as_vector, or_empty
from .._engine import engine
from .._frames.arrays import as_array
from .._frames.cells import plain
from .._frames.libraries import is_pandas, is_sparse
from .._labels import by_label
from .._matrix import as_matrix
from .._programs.results import as_method, dual_fields
from .._run import Options, checked, running
from .._typing import Array, Fields, Floats, MatrixLike
from .labels import Margin, fit_margins, labelled_targets, margin_by_label
from .results import BalanceResult

Axes = tuple[int, ...]


def balance(
    table: MatrixLike,
    margins: Sequence[Any] | Mapping[Any, Any],
    *,
    method: Literal["auto", "cd", "kruithof"] = "auto",
    **options: Unpack[Options],
) -> BalanceResult:
    """Scales a table until its margins meet their targets (Kruithof's method, RAS or IPF).

    The answer minimises sum x log(x / table). Zeros stay zero, and a symmetric matrix with equal
    targets stays symmetric. Converged means that the l1 error of all the margins is at most `tol`
    times the total.

    Args:
        table: An array with any number of axes, a sparse matrix, a data frame, or a Series whose
            index has a level for each axis. No entry may be negative.
        margins: One target for each axis (None leaves an axis free), or {axes: target}, where axes
            is an axis or a tuple of them, by number or by pandas name. The target holds the sums
            over all other axes. pandas targets are matched to pandas tables by label.
        method: "cd" or "kruithof" is plain iterative proportional fitting.
        **options: As for `southwell.solve`.
    """
    if is_pandas(table, "Series"):
        return checked(_balance_series(table, margins, method, options))
    labels = table.axes if is_pandas(table, "DataFrame") else None
    data = as_table(table, "table")
    names = [{axis.name, word} for axis, word in zip(labels or (), _SIDES, strict=False)]
    given = _by_axes(margins, data.ndim, names)
    targets = {axes: _target(target, axes, data.shape, labels) for axes, target in given.items()}
    if data.ndim == 2 and targets.keys() == {(0,), (1,)}:
        name = partial(line_name, labels=labels)
        fields, by_axis = scale(data, targets[0,], targets[1,], None, name, method, options)
        logs = [by_axis[axis] for (axis,) in targets]
    else:
        fields, logs = _fit_cells(data, targets, labels, method, options)
    fields["x"] = like(table, data, fields["x"])
    scalings = tuple(labelled(log, axes, labels) for axes, log in zip(targets, logs, strict=True))
    return checked(BalanceResult(**fields, log_scalings=scalings))


_SIDES = ("index", "columns")


def as_table(table: Any, name: str) -> Any:
    """A C-ordered float64 array, or a canonical CSR copy."""
    if is_sparse(table):
        return as_matrix(table, name, check_finite=False).data.tocsr().astype(float, copy=False)
    array = as_array(table, name)
    if array.size == 0 or array.ndim == 0:
        raise ValueError(
            f"{name} has shape {array.shape}; it needs at least one axis and one entry"
        )
    return np.ascontiguousarray(array, dtype=np.float64)


def like(table: Any, data: Any, values: Floats) -> Any:
    """The entries of `data` replaced by `values`, in the form of the user's table."""
    if is_sparse(data):
        scaled: Any = copy.copy(data)
        scaled.data = values
        return scaled.asformat(table.format)
    array = values.reshape(data.shape)
    if is_pandas(table, "DataFrame"):
        return sys.modules["pandas"].DataFrame(array, *table.axes, copy=False)
    return array


def _by_axes(margins: Any, ndim: int, names: Sequence[set[Any]]) -> dict[Axes, Any]:
    """`names` has the words that may stand for each axis."""
    if not isinstance(margins, Mapping):
        if not isinstance(margins, Sequence | np.ndarray) or len(margins) != ndim:
            raise ValueError(
                f"margins must list one target (or None) for each of the table's {ndim} axes, "
                "or be a dict {axes: target}"
            )
        margins = {axis: target for axis, target in enumerate(margins) if target is not None}

    def number(axis: Any) -> int:
        if isinstance(axis, int | np.integer) and -ndim <= axis < ndim:
            return int(axis) % ndim
        for k, words in enumerate(names):
            if axis is not None and axis in words:
                return k
        raise ValueError(f"margins names the axis {axis!r}, which the table does not have")

    by_axes: dict[Axes, Any] = {}
    for key, target in margins.items():
        axes = tuple(map(number, key if isinstance(key, tuple) else (key,)))
        if axes in by_axes or len(set(axes)) < len(axes):
            raise ValueError(f"margins repeats an axis in {key!r}")
        by_axes[axes] = target
    if not by_axes:
        raise ValueError("margins is empty; it needs at least one target")
    return by_axes


def _axes_name(axes: Axes) -> str:
    return f"axis {axes[0]}" if len(axes) == 1 else f"axes {axes}"


def aligned(target: Any, labels: Any, axis: int) -> Any:
    """A labelled target in the order of a data frame's labels."""
    if labels is None:
        return target
    return by_label(target, labels[axis], "the target", f"the table's {_SIDES[axis]}")


def _target(target: Any, axes: Axes, shape: Axes, labels: Any) -> Floats:
    name, wanted = f"the target for {_axes_name(axes)}", tuple(shape[axis] for axis in axes)
    if len(axes) == 1:
        target = aligned(target, labels, axes[0])
    elif labels is not None and is_pandas(target, "DataFrame"):
        names = [labels[axis].name for axis in axes]
        if None not in names and [target.columns.name, target.index.name] == names != names[::-1]:
            target = target.T
        target = aligned(aligned(target.T, labels, axes[0]).T, labels, axes[1])
    array = as_array(target, name).astype(np.float64)
    if len(axes) == 1 and array.ndim == 2 and 1 in array.shape:  # the sums of a SciPy matrix
        array = array.ravel()
    if array.shape != wanted:
        raise ValueError(f"{name} has shape {array.shape} but needs {wanted}")
    _require_nonnegative(array.ravel(), name, lambda k: np.unravel_index(k, wanted))
    return array


def _require_nonnegative(values: Floats, name: str, place: Callable[[int], Any]) -> None:
    for k in np.flatnonzero(~((values >= 0) & (values < np.inf)))[:1]:
        raise ValueError(
            f"{name}[{', '.join(repr(plain(i)) for i in place(int(k)))}] is {values[k]}; "
            "every entry must be finite and at least 0"
        )


def labelled(values: Floats, axes: Axes, labels: Any) -> Any:
    if labels is None or len(axes) != 1:
        return values
    return sys.modules["pandas"].Series(values, index=labels[axes[0]])


def line_name(axis: int, k: int, labels: Any) -> str:
    return f"{('row', 'column')[axis]} {k if labels is None else plain(labels[axis][k])!r}"


def scale(
    data: Any,
    a: Floats,
    b: Floats,
    reg: float | None,
    name: Callable[[int, int], str],
    method: Any,
    options: Options,
    softness: Sequence[float] = (math.inf, math.inf),
    start: Floats | None = None,
) -> tuple[Fields, list[Floats]]:
    """Rows and columns, by the kernels for matrices."""
    rows, cols = data.shape
    if is_sparse(data):
        indices = data.indptr.astype(np.int64), data.indices.astype(np.int32, copy=False)
        stored: tuple[Array, Array, Array] = np.ascontiguousarray(data.data), *indices
    else:
        stored = data, np.empty(0), np.empty(0)

    def label(k: int) -> str:
        return name(0, k) if k < rows else name(1, k - rows)

    chosen = as_method(method, "kruithof")
    with running(options) as native:
        found = engine.scale_matrix(
            rows,
            cols,
            *stored,
            a,
            b,
            reg,
            label,
            native,
            chosen,
            softness[0],
            softness[1],
            or_empty(start),
        )
    logs = found.take_multipliers()
    return {**dual_fields(found), "violation": found.violation}, [logs[:rows], logs[rows:]]


def _fit_cells(
    data: Any, targets: dict[Axes, Floats], labels: Any, method: Any, options: Options
) -> tuple[Fields, list[Floats]]:
    """Any set of margins, as categories of the cells."""
    if is_sparse(data):
        values, cells = data.data, (data.nnz,)
        places = np.repeat(np.arange(data.shape[0]), np.diff(data.indptr)), data.indices
    else:
        values, cells = data.ravel(), data.shape
        places = np.indices(data.shape, sparse=True)
    _require_nonnegative(
        values, "table", lambda k: [np.broadcast_to(p, cells).flat[k] for p in places]
    )

    def margin(axes: Axes, target: Floats) -> Margin:
        def label(k: int) -> str:
            if data.ndim == 2 and len(axes) == 1:
                return line_name(axes[0], k, labels)
            place = ", ".join(map(str, np.unravel_index(k, target.shape)))
            return f"[{place}] of {_axes_name(axes)}"

        categories = np.zeros((), dtype=np.int32)
        for position, axis in enumerate(axes):
            stride = math.prod(target.shape[position + 1 :])
            categories = categories + (stride * places[axis]).astype(np.int32)
        name = _axes_name(axes)
        return Margin(name, target.ravel(), np.broadcast_to(categories, cells).ravel(), label)

    found, logs = fit_margins(values, [margin(*item) for item in targets.items()], method, options)
    shaped = [
        log.reshape(target.shape) for log, target in zip(logs, targets.values(), strict=False)
    ]
    return {**dual_fields(found), "violation": found.violation}, shaped


def _balance_series(table: Any, margins: Any, method: Any, options: Options) -> BalanceResult:
    """A table in long form: each level of the index is an axis."""
    pandas, index = sys.modules["pandas"], table.index
    values = as_vector(table, "table", finite=False)
    _require_nonnegative(values, "table", lambda k: [index[k]])
    fitted, keys = [], []
    for axes, target in _by_axes(margins, index.nlevels, [{n} for n in index.names]).items():
        names = [index.names[axis] for axis in axes]
        name = _axes_name(axes) if None in names else ", ".join(map(str, names))
        if is_pandas(target, "DataFrame"):
            target = target.stack()
        targets = labelled_targets(target, name, names)
        fitted.append(margin_by_label(name, [index.get_level_values(a) for a in axes], targets))
        keys.append(pandas.Index(list(targets)).set_names(names))
    found, logs = fit_margins(values, fitted, method, options)
    fields = dual_fields(found)
    fields["x"] = pandas.Series(fields["x"], index=index, name=table.name)
    scalings = tuple(pandas.Series(log, index=key) for log, key in zip(logs, keys, strict=False))
    return BalanceResult(**fields, log_scalings=scalings, violation=found.violation)
