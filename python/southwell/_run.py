"""The keywords that every solver takes, and the way every solve begins and ends."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, TypedDict

import numpy as np

from . import _cancellation
from ._checks import as_flag, as_integer, as_number
from ._engine import engine
from ._messages import Message, Names, warn
from ._result import AnyResult, Progress
from ._threads import thread_count
from ._typing import Fields, Floats, Seed

_UNNAMED = Names()


class Options(TypedDict, total=False):
    """See `southwell.solve` for their meaning."""

    tol: float
    max_iter: int | None
    max_time: float | None
    n_threads: int | None
    random_state: Seed
    callback: Callable[[Progress], object] | None
    progress: bool
    history: bool


@contextmanager
def running(
    options: Options, arrange: Callable[[Fields], Fields] = dict
) -> Iterator[engine.Options]:
    """Yields the engine's options, and closes the progress bar afterwards.

    `arrange` gives the x and the intercept that a callback sees the form they have in the result.
    """
    for key in options.keys() - Options.__optional_keys__:
        known = ", ".join(Options.__annotations__)
        raise TypeError(f"unexpected keyword argument {key!r}; the solver options are {known}")
    tol = as_number(options.get("tol", 1e-6), "tol")
    max_iter, max_time = options.get("max_iter"), options.get("max_time")
    callback = options.get("callback")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback is {callback!r}; it must be a function of one argument")
    bar = _Bar(tol) if as_flag(options.get("progress", False), "progress") else None

    def report(n_iter: int, x: Floats, intercept: float, *measures: float) -> bool:
        objective, gap, residual = measures
        point = arrange({"x": x, "intercept": intercept})
        now = Progress(n_iter=n_iter, **point, objective=objective, gap=gap, residual=residual)
        if bar:
            bar.show(now)
        answer = callback(now) if callback else None
        return answer is True or answer is np.True_

    try:
        with _cancellation.process.entered():
            yield engine.Options(
                tol,
                None if max_iter is None else as_integer(max_iter, "max_iter"),
                math.inf if max_time is None else as_number(max_time, "max_time"),
                thread_count(options.get("n_threads")),
                as_seed(options.get("random_state")),
                as_flag(options.get("history", False), "history"),
                report if bar or callback else None,
                _cancellation.poll,
            )
    finally:
        if bar:
            bar.close()


def time_left(options: Options, began: float) -> Options:
    """With `max_time` less what has passed since that reading of the monotonic clock."""
    if (limit := options.get("max_time")) is None or not as_number(limit, "max_time") >= 0:
        return options
    return {**options, "max_time": max(limit - (time.monotonic() - began), 0)}


@contextmanager
def progress_bar(is_shown: object, total: int) -> Iterator[Any]:
    """Counts the points of paths."""
    if not as_flag(is_shown, "progress"):
        yield SimpleNamespace(total=total, n=0, update=lambda count=1: None)
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit="alpha") as bar:
        yield bar


def checked(result: AnyResult, names: Names = _UNNAMED) -> AnyResult:
    """Words the message in the user's names, and warns if the result is short of convergence."""
    if isinstance(result.message, Message):
        result = replace(result, message=names.worded(result.message))
    if not result.success:
        warn(result.message, names.warning)
    return result


def as_seed(random_state: Seed) -> int:
    if random_state is None:
        return 0
    if not isinstance(random_state, int | np.integer) and hasattr(random_state, "bytes"):
        return int.from_bytes(random_state.bytes(7), "little")
    seed = as_integer(random_state, "random_state")
    if seed < 0:
        raise ValueError(f"random_state is {seed}; it must be at least 0")
    return seed


class _Bar:
    """Counts digits of accuracy, since the number of iterations is not known ahead."""

    def __init__(self, tol: float) -> None:
        from tqdm.auto import tqdm

        digits = max(-math.log10(max(tol, 1e-16)), 0.1)
        layout = "{percentage:3.0f}%|{bar}| {n:.1f}/{total:.1f} digits [{elapsed}{postfix}]"
        self._bar = tqdm(total=digits, bar_format=layout, miniters=0)
        self._first_residual = 0.0

    def show(self, now: Progress) -> None:
        self._first_residual = self._first_residual or now.residual
        if math.isfinite(now.gap):
            name, error, scale = "gap", now.gap, abs(now.objective)
        else:
            name, error, scale = "residual", now.residual, self._first_residual
        digits = -math.log10(max(error / scale, 1e-99)) if error < scale < math.inf else 0.0
        self._bar.set_postfix_str(f"iteration {now.n_iter}, {name} {error:.1e}", refresh=False)
        self._bar.update(max(min(digits, self._bar.total) - self._bar.n - 1e-12, 0))

    def close(self) -> None:
        self._bar.close()
