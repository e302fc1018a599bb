"""Coordinate updates for a user's operator."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_choice, as_integer, as_number, as_per_coordinate, as_vector, to_engine
from .._engine import engine
from .._frames.arrays import as_array
from .._result import Result, result_fields
from .._run import Options, checked, running
from .._typing import Floats
from .settings import Order, order_number

Indices = NDArray[np.intp]

# The engine's enumeration; 1 is a fixed step.
_STEP_RULES = {"auto": 0, "diminishing": 2, "theorem": 3}


def fixed_point(
    operator: Callable[[Floats], ArrayLike] | None,
    x0: ArrayLike,
    *,
    block: Callable[[Floats, Indices], ArrayLike] | None = None,
    moved: Callable[[Indices, Floats], object] | None = None,
    blocks: int | Iterable[ArrayLike] | None = None,
    order: Order | None = None,
    step: float | Literal["auto", "diminishing", "theorem"] = "auto",
    lipschitz: ArrayLike = 2.0,
    monotonicity: float = 0.0,
    **options: Unpack[Options],
) -> Result:
    """Finds x = T(x) by the updates x[block] += step * (T(x) - x)[block].

    The result's residual is max abs(x - T(x)) and its objective is |x - T(x)|^2 / 2. Converged
    means that each abs(x - T(x))_j is at most `tol` times the size of x_j or its distance from the
    start, whichever is less, or is rounding. An iteration is an epoch: as many updates as blocks.

    Args:
        operator: Returns T(x). It may be None if `block` is given.
        x0: The start, a vector.
        block: block(x, indices) returns T(x)[indices]. Its x is read-only and changes in place.
        moved: moved(indices, change) is called after each x[indices] += change, to keep up a cache
            that makes `block` cheap. The cache must start out right for x0.
        blocks: A number of consecutive blocks, or the indices of each. None is one per coordinate.
        order: "cyclic", "shuffled" (each epoch), "shuffled_once", "greedy" (by `lipschitz`),
            "random" or "full". None is "cyclic" given `block` or `blocks`, and otherwise "full".
        step: A number; "auto", which starts at 1 and halves when the residual stops falling;
            "diminishing", 1 / sqrt(epoch); or "theorem", which needs `monotonicity`.
        lipschitz: The Lipschitz constant of each block of S = I - T, or a bound for all.
        monotonicity: A mu with <S(x), x - x*> >= mu |x - x*|^2. It gives a `distance_bound`.
        **options: As for `solve`.
    """
    for name, function in (("operator", operator), ("block", block), ("moved", moved)):
        if function is not None and not callable(function):
            raise TypeError(f"{name} is {function!r:.40}; it must be a function")
    start = as_vector(x0, "x0")
    if order is None:
        order = "full" if block is None and blocks is None else "cyclic"
    if isinstance(step, str):
        rule = _STEP_RULES[as_choice(step, "step", _STEP_RULES)], 1.0
    else:
        rule = 1, as_number(step, "step")
    with running(options) as native_options:
        found = engine.fixed_point(
            _giving_vector(operator, "the operator's value"),
            _giving_vector(block, "the value of block"),
            moved,
            _partition(blocks, start.size),
            start,
            native_options,
            order_number(order),
            *rule,
            to_engine(as_per_coordinate(lipschitz, "lipschitz")),
            as_number(monotonicity, "monotonicity"),
        )
    return checked(Result(**result_fields(found)))


def _giving_vector(function: Callable[..., Any] | None, name: str) -> Callable[..., Floats] | None:
    if function is None:
        return None
    return lambda *given: as_vector(
        np.atleast_1d(as_array(function(*given), name)), name, finite=False
    )


def _partition(blocks: Any, size: int) -> list[list[int]]:
    if blocks is None:
        return []
    if not isinstance(blocks, Iterable):
        count = as_integer(blocks, "blocks")
        if not 1 <= count <= size:
            raise ValueError(f"blocks is {count}; it must be from 1 to {size}, the length of x0")
        blocks = np.array_split(np.arange(size), count)
    parts = [np.arange(size)[p] if isinstance(p, slice) else np.asarray(p) for p in blocks]
    if not parts or any(p.ndim != 1 or (p.size and p.dtype.kind not in "iu") for p in parts):
        raise TypeError("blocks must be a number, or a list of slices or lists of integers")
    return [part.tolist() for part in parts]
