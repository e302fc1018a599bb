"""Turns numbers, vectors and bounds into what the engine takes. Nothing here changes its input.

Types and shapes are checked here. Rules about values (signs, matching sizes, finite entries of a
matrix) live in the engine, so that C++ callers get the same errors.
"""

import operator
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from ._engine import engine
from ._frames.arrays import as_array, require_finite
from ._labels import by_label
from ._typing import Array, Floats, Labels


def as_vector(
    value: object, name: str, *, finite: bool = True, copy: bool = True, as_table: bool = False
) -> Floats:
    """In float64. A single column counts as a vector."""
    array = as_array(value, name, as_table=as_table)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape} but must be 1-D or a single column")
    if array.size == 0:
        raise ValueError(f"{name} is empty; it needs at least one entry")
    if finite:
        require_finite(array, name)
    return array.astype(np.float64, copy=copy)


def as_optional_vector(value: object, name: str) -> Floats | None:
    return None if value is None else as_vector(value, name)


def as_offset(offset: object, rows: int, outputs: int) -> Floats:
    """A vector, or for several outputs a column for each."""
    if outputs == 1:
        return as_vector(offset, "offset")
    table = as_array(offset, "offset")
    if table.shape != (rows, outputs):
        raise ValueError(
            f"offset has shape {table.shape} but needs {(rows, outputs)}, a column for each output"
        )
    require_finite(table, "offset")
    return table.astype(np.float64)


def or_empty(vector: Array | None) -> Floats:
    """The engine takes an empty vector for one that is absent."""
    return np.empty(0) if vector is None else vector


def read_only(value: Any) -> Any:
    """A view that refuses writes, which the engine's own copy would not see."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return value


def as_number(value: Any, name: str) -> float:
    if isinstance(value, float):
        return float(value)
    if value is None or np.ndim(value) != 0:
        raise TypeError(f"{name} must be a single number, not {type(value).__name__}")
    return float(as_array(value, name))


def as_integer(value: Any, name: str) -> int:
    try:
        integer = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} is {value!r}; it must be an integer") from None
    if abs(integer) >= 2**63:
        raise ValueError(f"{name} is {integer}; it must fit in 64 bits")
    return integer


def as_flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r}; it must be True or False")
    return bool(value)


def as_choice(value: object, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {value!r}; it must be one of {', '.join(map(repr, choices))}")
    return value


def as_per_coordinate(value: object, name: str) -> float | Floats:
    """One number for all coordinates, or a vector. Infinity passes."""
    if isinstance(value, float) or value is None or as_array(value, name).ndim == 0:
        return as_number(value, name)
    return as_vector(value, name, finite=False)


def as_pair(value: object, name: str, first: str, second: str) -> Floats:
    """One number for both owners, or one for each."""
    numbers = as_per_coordinate(value, name)
    if np.shape(numbers) not in ((), (2,)):
        raise ValueError(f"{name} must be a number or a pair (for {first}, for {second})")
    return np.broadcast_to(numbers, 2)


def to_engine(value: float | Floats) -> engine.PerCoordinate:
    """The engine's form of what `as_per_coordinate` returns."""
    if isinstance(value, float):
        return engine.PerCoordinate.uniform(value)
    return engine.PerCoordinate(value)


def as_bounds(bounds: Any, columns: Labels = None) -> tuple[float | Floats, float | Floats]:
    """Takes None, (lower, upper) or SciPy's Bounds. None, whole or as an entry, is no bound."""
    if bounds is None:
        return -np.inf, np.inf
    if isinstance(bounds, Iterator):
        bounds = list(bounds)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    try:
        lower, upper = bounds
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a pair (lower, upper), each None, a number or one number per coordinate"
        ) from None
    if isinstance(bounds, list) and all(type(side) is tuple and len(side) == 2 for side in bounds):
        raise ValueError(
            f"bounds is {bounds}, which could be a pair for each coordinate; "
            "pass a tuple (lower, upper)"
        )
    lower, upper = by_label(lower, columns, "lower bound"), by_label(upper, columns, "upper bound")
    return _as_bound(lower, -np.inf, "lower bound"), _as_bound(upper, np.inf, "upper bound")


def _as_bound(side: object, open_value: float, name: str) -> float | Floats:
    if isinstance(side, list | tuple):
        side = [open_value if entry is None else entry for entry in side]
    return open_value if side is None else as_per_coordinate(side, name)
