"""Memory, threads, start-up and the estimators' overhead. Memory is read from Linux's /proc."""

import ctypes
import re
import subprocess
import sys
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import southwell as sw
from southwell.estimators import Lasso

from .sparse_models.cases import Case, correlated
from .timing import describe_machine, milliseconds, print_header, print_row, race


def best(action: Callable[[], Any], repeat: int = 5) -> float:
    return min(timeit.repeat(action, number=1, repeat=repeat))


def resident(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def extra_memory(action: Callable[[], Any]) -> float:
    """The growth of the peak resident size, in a forked process."""

    def measure(_: None) -> float:
        ctypes.CDLL(None).malloc_trim(0)  # or freed memory would be reused unseen
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        before = resident("VmRSS")
        action()
        return resident("VmHWM") - before

    return race(measure, [None], float, accuracy=-1, cap=60).error


def layouts() -> None:
    A, y = correlated(2000, 10000, 200)
    alpha = Case("", "lasso", A, y, 10).alpha

    def solve(matrix: np.ndarray, n_threads: int) -> sw.Result:
        return sw.solve(sw.Problem(matrix, sw.losses.Squared(y), l1=alpha), n_threads=n_threads)

    print("\nA 2000 x 10000 lasso at alpha_max/10.\n")
    print_header(
        "layout", "extra memory over A", "ms", "ms on two threads", "ms for NumPy's A.T @ r"
    )
    for dtype in (np.float64, np.float32):
        for order in "FC":
            matrix, r = np.array(A, dtype, order=order), y.astype(dtype)
            times = [
                best(partial(solve, matrix, 1)),
                best(partial(solve, matrix, 2)),
                best(partial(np.dot, r, matrix)),
            ]
            share = extra_memory(partial(solve, matrix, 1)) / matrix.nbytes
            print_row(f"{matrix.dtype}, {order} order", f"{share:.0%}", *map(milliseconds, times))


def overheads() -> None:
    A, y = correlated(50, 80, 5)
    direct = best(
        lambda: sw.solve(sw.Problem(A, sw.losses.Squared(y), l1=0.1, intercept=True)), 200
    )
    wrapped = best(lambda: Lasso(0.1).fit(A, y), 200)
    data = "import numpy as np; A = np.random.default_rng(0).random((50, 80)); y = A[:, 0]; "
    programs = (
        "import southwell as sw; sw.solve(sw.Problem(A, sw.losses.Squared(y), l1=0.01))",
        "from sklearn.linear_model import Lasso; Lasso(0.01).fit(A, y)",
    )
    ours, theirs = (
        best(partial(subprocess.run, [sys.executable, "-c", data + program], check=True), 3)
        for program in programs
    )
    print("\nA 50 x 80 lasso.\n")
    print_header("job", "ms")
    print_row("`sw.Problem` and `sw.solve`", milliseconds(direct))
    print_row("`Lasso.fit`", milliseconds(wrapped))
    print_row("new process, southwell", milliseconds(ours))
    print_row("new process, scikit-learn", milliseconds(theirs))


if __name__ == "__main__":
    threadpool_limits(1)
    print(describe_machine("southwell", "scikit-learn"))
    layouts()
    overheads()
