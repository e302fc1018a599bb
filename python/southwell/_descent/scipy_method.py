"""SciPy's conventions for bounds, options, callbacks and results."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._result import Progress, Status


def as_sides(bounds: Any, size: int, *, from_scipy: bool) -> Any:
    """Turns one (lower, upper) pair for each coordinate into the two sides."""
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
    names = {"maxiter": "max_iter", "disp": "progress"}
    ours = {names.get(name, name): value for name, value in options.items()}
    if "disp" in options:
        ours["progress"] = bool(options["disp"])
    if callable(ours.get("callback")):
        ours["callback"] = _adapt(ours["callback"])
    return ours


def to_optimize_result(result: Any) -> Any:
    from scipy.optimize import OptimizeResult

    fields = {**vars(result), "status": list(Status).index(result.status)}
    return OptimizeResult(fields, fun=result.fun, nit=result.nit, success=result.success)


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
