"""How many threads a solve may use."""

import math
import os
import sys
import threading
from functools import cache
from typing import ClassVar

import threadpoolctl

from ._checks import as_integer
from ._engine import ENGINE_NAME, engine

_MOST_BY_DEFAULT = 8  # passes over the data are bound by memory beyond this


def thread_count(n_threads: int | None) -> int:
    """A given count is kept. None and -1 obey joblib, threadpoolctl and OMP_NUM_THREADS."""
    if n_threads is not None and n_threads != -1:
        return max(min(as_integer(n_threads, "n_threads"), 1024), -1024)
    if _shares_cores_with_other_jobs():
        return 1
    return min(_Controller.limit, _cores()) if _Controller.limit else _default()


def _default() -> int:
    return min(_cores(), _openmp_limit() or _MOST_BY_DEFAULT)


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _quota()))


@cache
def _quota() -> float:
    return engine.cgroup_cores()


def _openmp_limit() -> int | None:
    """joblib and Dask set this in their processes. A list has an entry for each nested level."""
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return max(int(outermost), 1) if outermost.isdecimal() else None


def _shares_cores_with_other_jobs() -> bool:
    """Whether this is one of joblib's workers, and has not been told its share."""
    joblib = sys.modules.get("joblib.parallel")
    if joblib is None or not hasattr(joblib, "get_active_backend"):  # absent, or being imported
        return False
    has_share = threading.current_thread() is threading.main_thread() and _openmp_limit()
    return bool(joblib.get_active_backend()[0].nesting_level) and not has_share


class _Controller(threadpoolctl.LibController):  # type: ignore[misc]
    """Shows the engine to threadpoolctl. Limits meant for OpenMP apply, as its variable does."""

    user_api = "openmp"
    internal_api = "southwell"
    filename_prefixes = (f"_engine_{ENGINE_NAME}",)
    check_symbols = (f"PyInit__engine_{ENGINE_NAME}",)
    limit: ClassVar[int | None] = None

    def get_num_threads(self) -> int:
        return self.limit or _default()

    def set_num_threads(self, num_threads: int) -> None:
        # threadpoolctl lifts a limit by setting the count that it found.
        _Controller.limit = None if num_threads == _default() else max(num_threads, 1)

    def get_version(self) -> None:
        return None


threadpoolctl.register(_Controller)
