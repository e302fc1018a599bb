"""Solving and certifying a `Problem`."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._descent.settings import as_method, native_settings
from .._engine import engine
from .._result import Certificate, Result, certificate_fields, result_fields
from .._run import Options, checked, running
from .._typing import Array
from ..methods import Auto, Descent
from .problem import Problem, native_problem


def solve(
    problem: Problem,
    method: str | Auto | Descent = "auto",
    x0: ArrayLike | Result | None = None,
    **options: Unpack[Options],
) -> Result:
    """Solves a problem, and proves how accurate the answer is.

    Args:
        problem: What to solve.
        method: "auto", "cd", "cgd", "icd", "threshold", "quasi-newton", or a settings object from
            `southwell.methods`. Groups, several outputs and Dask arrays need "auto".
        x0: A start, or an earlier result. It is moved into the bounds.
        **options: The keywords below, which every solver takes.

    Keyword Args:
        tol: Converged means gap <= tol * abs(objective). The default is 1e-6.
        max_iter: The most iterations. None is the method's own limit.
        max_time: The most seconds.
        n_threads: None is the available cores, up to 8 or OMP_NUM_THREADS. The result is the same
            for any number.
        random_state: Seeds the order of the coordinates. None is 0, so runs repeat.
        callback: Called with a `Progress` at each iteration. It stops the run by returning True.
        progress: Whether to show a progress bar.
        history: Whether to keep a trace in `Result.history`.

    Warns:
        ConvergenceWarning: If the status is not "converged".
    """
    return checked(quiet_solve(problem, method, x0, options), problem._names)


def quiet_solve(problem: Problem, method: object, x0: object, options: Options) -> Result:
    native = native_problem(problem)
    chosen = as_method(method)
    start = problem._start(x0)
    with running(options, problem._arrange) as native_options, problem._names.in_errors():
        if isinstance(chosen, Auto):
            found = engine.solve(native, native_options, start, chosen._to_engine())
        else:
            found = engine.descend(native, native_options, start, native_settings(chosen))
    return Result(**problem._arrange(result_fields(found)))


def solve_targets(
    problem: Problem, targets: Array, options: Options, starts: Array | None = None
) -> list[Result]:
    """A least-squares problem with each column of `targets` as y, and that of `starts` as x0."""
    table, x0 = np.asfortranarray(targets, float), np.empty((0, 0)) if starts is None else starts
    with running(options) as native, problem._names.in_errors():
        found = engine.solve_targets(problem._native, table, x0, native)
    return [
        checked(Result(**problem._arrange(result_fields(each))), problem._names) for each in found
    ]


def certify(
    problem: Problem,
    x: ArrayLike | Result,
    intercept: ArrayLike = 0.0,
    *,
    max_iter: int | None = None,
    max_time: float | None = None,
    n_threads: int | None = None,
) -> Certificate:
    """The objective, gap, residual and dual point of any point, such as another solver's answer.

    The dual bound is improved until the gap is within twice the true error, which can take as long
    as a solve. The gap is a true bound wherever that work stops. Outside the bounds, the objective
    and the gap are infinite.

    Args:
        problem: The problem that the point is meant to solve.
        x: The coefficients, or a `Result`, which brings its own intercept.
        intercept: The one that goes with x. With the multinomial loss, one for each class.
        max_iter: The most iterations to spend on the dual bound.
        max_time: The most seconds to spend on it.
        n_threads: As for `solve`.
    """
    native = native_problem(problem)
    if isinstance(x, Result):
        intercept, x = x.intercept, x.x
    flat, constant = problem._flatten(x, intercept, "x")
    with running({"max_iter": max_iter, "max_time": max_time, "n_threads": n_threads}) as options:
        found, dual = engine.certify(native, flat, constant or 0.0, options)
    by_row = dual if len(problem._x_shape) == 1 else dual.reshape(problem._x_shape[0], -1).T
    return Certificate(**certificate_fields(found), dual=by_row if len(dual) else None)
