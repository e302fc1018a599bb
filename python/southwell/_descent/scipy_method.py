"""SciPy's conventions for bounds, options, callbacks and results."""

import difflib
import inspect
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._checks import as_vector
from .._matrix import as_matrix
from .._result import Progress, Status
from .._run import Options
from .._typing import Floats
from .functions import Quadratic


def as_sides(bounds: Any, size: int, *, from_scipy: bool) -> Any:
    """Turns one (lower, upper) pair for each coordinate into the two sides."""
    if isinstance(bounds, Iterator):
        bounds = tuple(bounds)
    if from_scipy and isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == 1:
        bounds = list(bounds) * size
    if not hasattr(bounds, "__len__") or len(bounds) != size:
        return bounds
    if not all(np.iterable(pair) and len(list(pair)) == 2 for pair in bounds):
        return bounds
    sides = [pair[0] for pair in bounds], [pair[1] for pair in bounds]
    of_tuples = all(isinstance(pair, tuple) for pair in bounds)
    if size != 2 or from_scipy or (isinstance(bounds, list) and of_tuples):
        return sides
    if (isinstance(bounds, tuple) and not of_tuples) or sides[1][0] == sides[0][1]:
        return bounds
    raise ValueError(
        "with two variables these bounds can be read two ways; pass a list of (lower, upper) "
        "tuples, a tuple of the two arrays (lower, upper), or scipy.optimize.Bounds"
    )


def translate_options(options: dict[str, Any]) -> dict[str, Any]:
    """A custom method must accept any option. Only one that looks misspelt gets a warning."""
    from scipy.optimize import OptimizeWarning

    ours = {name: value for name, value in options.items() if name in Options.__annotations__}
    if (limit := options.get("maxiter")) is not None and limit != math.inf:
        ours["max_iter"] = int(limit) if isinstance(limit, float | np.floating) else limit
    if "disp" in options:
        ours["progress"] = bool(options["disp"])
    if callable(ours.get("callback")):
        ours["callback"] = _adapt(ours["callback"])
    known = [*Options.__annotations__, "l1", "l2", "penalty", "hess_diag", "maxiter", "disp"]
    for name in options.keys() - {*known, "ftol", "gtol", "xtol"}:
        for meant in difflib.get_close_matches(name.lower(), known, 1, cutoff=0.8):
            message = f"the option {name!r} is ignored; did you mean {meant!r}?"
            warnings.warn(message, OptimizeWarning, stacklevel=4)
    return ours


def final_gradient(fun: Any, function: dict[str, Any], x: Floats, box: Any) -> Any:
    """The gradient of the smooth part. `function` is that part as the engine takes it."""
    if isinstance(fun, Quadratic):
        slopes = 0 if fun.linear is None else as_vector(fun.linear, "linear")
        return as_matrix(fun.Q, "Q").data @ x + slopes
    if function["value_and_gradient"]:
        return np.array(function["value_and_gradient"](x.copy())[1])
    if function["gradient"]:
        return np.array(function["gradient"](x.copy()))
    if function["partial"]:
        return np.array([function["partial"](x.copy(), j) for j in range(len(x))])
    # One-sided differences, towards the side with room, so that fun is called within the bounds.
    lengths = np.sqrt(np.finfo(float).eps) * np.maximum(np.abs(x), 1)
    ahead, behind = np.minimum(x + lengths, box[1]), np.maximum(x - lengths, box[0])
    ends = np.where(ahead - x >= np.minimum(x - behind, lengths / 2), ahead, behind)
    gradient, value = np.zeros(len(x)), function["value"](x.copy())
    for j in np.flatnonzero(ends != x):
        moved = x.copy()
        moved[j] = ends[j]
        gradient[j] = (function["value"](moved) - value) / (ends[j] - x[j])
    return gradient


def to_optimize_result(result: Any, jac: Floats | None) -> Any:
    from scipy.optimize import OptimizeResult

    fields = {**vars(result), "status": list(Status).index(result.status)}
    return OptimizeResult(fields, fun=result.fun, jac=jac, nit=result.nit, success=result.success)


def _adapt(callback: Callable[..., Any]) -> Callable[[Progress], bool]:
    from scipy.optimize import OptimizeResult

    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        wants_result = False

    def report(now: Progress) -> bool:
        try:
            if now.n_iter > 0 and wants_result:
                callback(intermediate_result=OptimizeResult(x=now.x, fun=now.objective))
            elif now.n_iter > 0:
                callback(now.x)
        except StopIteration:
            return True
        return False

    return report
