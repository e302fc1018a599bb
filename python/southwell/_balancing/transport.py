"""Entropic optimal transport."""

import math
from collections.abc import Sequence
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_number, as_pair, as_vector
from .._engine import engine
from .._frames.arrays import as_array, require_finite
from .._frames.libraries import is_pandas, is_sparse
from .._run import Options, checked
from .._typing import Floats, MatrixLike
from .results import TransportResult
from .tables import aligned, as_table, labelled, like, line_name, scale


def sinkhorn(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: MatrixLike,
    reg: float,
    reg_m: float | tuple[float, float] | None = None,
    *,
    x0: TransportResult | Sequence[TransportResult] | None = None,
    method: Literal["auto", "cd", "kruithof"] = "auto",
    **options: Unpack[Options],
) -> Any:
    """Minimises <cost, x> + reg sum x log x over plans x with row sums a and column sums b.

    Converged means that the l1 error of both margins is at most `tol` times the total. With
    `reg_m` the sums are free, the gap is within `tol` too, and the objective is

        <cost, x> + reg KL(x, a b') + reg_m KL(row sums, a) + reg_m KL(column sums, b).

    Args:
        a: The mass of each row. None or an empty list is uniform with a total of 1.
        b: The mass of each column, in the same forms and, without `reg_m`, with the same total.
            A 2-D array with more than one column holds a target in each.
        cost: A dense matrix or data frame. An entry of inf forbids its pair.
        reg: The weight of the entropy, above 0. It may be far below the costs.
        reg_m: The weight of both marginal terms, or a pair of them. inf makes a margin exact.
        x0: An earlier result to start from, or one for each target. Its data and `reg` may differ.
        method: "cd" or "kruithof" is Sinkhorn's plain iteration, kept from underflowing.
        **options: As for `southwell.solve`.

    Returns:
        A `TransportResult`, or for several targets a list of them.
    """
    if is_sparse(cost):
        raise TypeError(
            "cost is sparse, which leaves open whether a missing entry is free or forbidden; "
            "pass a dense array with 0 or inf there"
        )
    labels = cost.axes if is_pandas(cost, "DataFrame") else None
    data = as_table(cost, "cost")
    if data.ndim != 2:
        raise ValueError(f"cost has shape {data.shape} but must be 2-D")
    strength = as_number(reg, "reg")
    softness = as_pair(math.inf if reg_m is None else reg_m, "reg_m", "a", "b").tolist()

    def masses(given: Any, axis: int) -> Floats:
        if given is None or (
            isinstance(given, list | tuple | np.ndarray) and np.shape(given) == (0,)
        ):
            return np.full(data.shape[axis], 1 / data.shape[axis])
        return as_vector(aligned(given, labels, axis), "ab"[axis])

    def name(axis: int, k: int) -> str:
        return line_name(axis, k, labels)

    def solve(target: Any, earlier: Any) -> TransportResult:
        sides = masses(a, 0), masses(target, 1)
        start = _start(earlier, sides, strength, labels)
        fields, logs = scale(data, *sides, strength, name, method, options, softness, start)
        plan = fields["x"]
        fields |= {"x": like(cost, data, plan), "transport_cost": _paid(plan, data.ravel())}
        if reg_m is not None and min(softness) == math.inf:
            fields["objective"] += strength * _relative_entropy_shift(*sides)
        scalings = tuple(labelled(log, (axis,), labels) for axis, log in enumerate(logs))
        return checked(TransportResult(**fields, log_scalings=scalings, reg=strength))

    if not (targets := _several(b, data.shape[1])):
        return solve(b, x0)
    starts = x0 if isinstance(x0, Sequence) else [x0] * len(targets)
    if len(starts) != len(targets):
        raise ValueError(f"x0 has {len(starts)} results but needs {len(targets)}, one per target")
    engine.require_room(len(targets), data.size, "for the plans of all targets")
    return list(map(solve, targets, starts))


def _several(b: Any, size: int) -> list[Any]:
    """The columns of b, if it has more than one."""
    if is_pandas(b, "DataFrame"):
        return [column for _, column in b.items()] if b.shape[1] > 1 else []
    shape = np.shape(b)
    if len(shape) != 2 or shape[1] < 2:
        return []
    if shape[0] != size:
        raise ValueError(f"b has shape {shape}; it needs {size} rows, and a column for each target")
    require_finite(targets := as_array(b, "b"), "b")
    return list(targets.T)


def _start(earlier: Any, masses: Sequence[Floats], reg: float, labels: Any) -> Floats | None:
    """Log scalings that keep the potentials of an earlier result."""
    if earlier is None:
        return None
    if not isinstance(earlier, TransportResult):
        raise TypeError(f"x0 is a {type(earlier).__name__}; it must be a result of sinkhorn")
    sides = [
        as_vector(aligned(side, labels, axis), "x0", finite=False)
        for axis, side in enumerate(earlier.log_scalings)
    ]
    if (shape := tuple(map(len, masses))) != tuple(map(len, sides)):
        raise ValueError(f"x0 has a plan of shape {earlier.x.shape}, but a and b need {shape}")
    logs = np.concatenate(sides)
    if not earlier.reg > 0 or earlier.reg == reg or not reg > 0:
        return logs
    with np.errstate(all="ignore"):
        sizes: Floats = np.log(np.concatenate(masses))
        return sizes + earlier.reg / reg * (logs - sizes)


def _paid(plan: Floats, costs: Floats) -> float:
    with np.errstate(invalid="ignore"):
        paid = plan @ costs
    if np.isnan(paid):  # 0 times the cost of a forbidden pair
        paid = plan[plan > 0] @ costs[plan > 0]
    return float(paid)


def _relative_entropy_shift(a: Floats, b: Floats) -> float:
    """KL(x, a b') - sum x log x, which is the same for all plans with these margins."""
    entropies = sum(side[side > 0] @ np.log(side[side > 0]) for side in (a, b))
    return float(a.sum() * (b.sum() - 1) - entropies)
