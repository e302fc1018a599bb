"""One rule for timing every solver, ours included."""

import math
import multiprocessing
import platform
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Timed:
    """An answer from a solver that runs outside this process and times itself."""

    answer: Any
    seconds: float


@dataclass(frozen=True)
class Outcome:
    """The time of the quickest accurate run, or inf with the least error that was reached."""

    seconds: float
    error: float
    failure: str = ""
    setting: Any = None

    def __str__(self) -> str:
        if self.failure:
            return f"failed ({self.failure})"
        if math.isfinite(self.seconds):
            return milliseconds(self.seconds)
        return f"missed ({self.error:.0e})" if math.isfinite(self.error) else "too slow"


def race(
    run: Callable[[Any], Any],
    settings: Iterable[Any],
    error_of: Callable[[Any], float],
    *,
    accuracy: float,
    cap: float,
    threads: int = 1,
) -> Outcome:
    """Times run(setting) at the first of `settings`, loosest first, that gives an accurate answer.

    The runs happen in a forked process, which is ended if one takes longer than `cap` seconds. An
    accurate run of under two seconds is repeated, and its best time counts. After a
    slow run that is a thousand times off, the next setting is passed over.
    """
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def timed(setting: Any) -> Timed:
        start = time.perf_counter()
        answer = run(setting)
        return answer if isinstance(answer, Timed) else Timed(answer, time.perf_counter() - start)

    def sweep() -> None:
        warnings.simplefilter("ignore")
        threadpool_limits(threads)
        least = math.inf
        try:
            waiting = list(settings)
            while waiting:
                setting = waiting.pop(0)
                began = time.perf_counter()
                first = timed(setting)
                least = min(least, error_of(first.answer))
                best = first.seconds if least <= accuracy else math.inf
                sender.send(Outcome(best, least, setting=setting))
                if least <= accuracy:
                    # The first run after a fork pays for copying every page that it writes to.
                    spent = time.perf_counter() - began
                    for _ in range(min(int(0.25 / spent) + (spent < 2), 15)):
                        best = min(best, timed(setting).seconds)
                    sender.send(Outcome(best, least, setting=setting))
                    break
                if first.seconds > 0.3 and least > 1e3 * accuracy and len(waiting) > 1:
                    waiting.pop(0)
        except Exception as error:
            sender.send(Outcome(math.inf, least, f"{type(error).__name__}: {error}"[:80]))
        sender.send(None)

    child = multiprocessing.get_context("fork").Process(target=sweep)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child.start()
    outcome = Outcome(math.inf, math.inf)
    while receiver.poll(cap) and (message := receiver.recv()) is not None:
        outcome = message
    child.kill()
    child.join()
    return outcome


def milliseconds(seconds: float) -> str:
    value = 1000 * seconds
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def geometric_mean(values: Sequence[float]) -> float:
    return math.exp(sum(map(math.log, values)) / len(values)) if values else math.nan


def print_row(*cells: object) -> None:
    """One row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print_row(*["---"] * len(cells))


def describe_machine(*packages: str) -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    versions = []
    for package in ("numpy", "scipy", *packages):
        try:
            versions.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            continue
    return f"{names[0] if names else platform.machine()}; {', '.join(versions)}"
