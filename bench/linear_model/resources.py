"""Threads, layouts, passes, scaling, memory and start-up. Memory is read from Linux's /proc."""

import argparse
import ctypes
import re
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import southwell as sw
from southwell._matrix import as_matrix
from southwell.estimators import Lasso, LogisticRegression

from ..data import GENERATED, correlated, noisy_response
from ..everyday.data import labels, table, targets
from ..timing import describe_machine, milliseconds, print_header, print_row, race
from . import paths, solvers
from .cases import Case
from .suite import posed


def best(*actions: Callable[[], Any], repeat: int = 7) -> list[float]:
    """The actions take turns, so that a busy spell of the machine slows them alike."""
    times = [[timeit.timeit(action, number=1) for action in actions] for _ in range(repeat)]
    return list(np.min(times, axis=0))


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

    return race(measure, [None], float, accuracy=-1, cap=600).error


def solving(case: Case, n_threads: int = 1) -> Callable[[], Any]:
    return partial((paths if case.job == "path" else solvers).southwell(case, n_threads), 1e-6)


def passing(A: Any) -> Callable[[], Any]:
    return partial(as_matrix(A, "A").view.multiply_transposed, np.ones(A.shape[0]))


def size(A: Any) -> int:
    return A.data.nbytes + A.indices.nbytes + A.indptr.nbytes if sparse.issparse(A) else A.nbytes


def threads() -> None:
    print_header("set", "job", "alpha_max/", "ms", "ms on two threads", "gain")
    for name in ("syn_dense", "syn_tall", "syn_wide", "syn_sparse"):
        A, y = GENERATED[name]()
        for job in ("lasso", "logistic", "path") if name == "syn_dense" else ("lasso",):
            for case in posed(name, A, y, job):
                if name == "syn_dense" or case.divisor == 100:
                    slow = name == "syn_dense" and case.divisor > 10
                    one, two = best(solving(case), solving(case, 2), repeat=2 if slow else 15)
                    times = map(milliseconds, (one, two))
                    print_row(name, job, case.divisor, *times, f"{one / two:.2f}")


def layouts() -> None:
    print_header("layout", "ms to solve", "extra memory over A", "our pass over `A.T @ r`")
    dense, scattered = (
        next(posed(name, *GENERATED[name](), "lasso")) for name in ("syn_dense", "syn_sparse")
    )
    forms = {
        f"{dtype}, {order} order": replace(dense, given=np.array(dense.A, dtype, order=order))
        for dtype in ("float64", "float32")
        for order in "FC"
    } | {
        f"{dtype}, CSC": replace(scattered, given=scattered.A.astype(dtype))
        for dtype in ("float64", "float32")
    }
    times = best(*map(solving, forms.values()))
    for (name, case), seconds in zip(forms.items(), times, strict=True):
        A, r = case.given, case.y.astype(case.given.dtype)
        ours, theirs = best(passing(A), partial(A.T.__matmul__, r), repeat=15)
        share = extra_memory(solving(case)) / size(A)
        print_row(name, milliseconds(seconds), f"{share:.0%}", f"{ours / theirs:.2f}")


def scattered(rows: int, cols: int, per_column: int) -> tuple[Any, np.ndarray]:
    """One entry in each of `per_column` bands of rows, and up to 1000 true nonzeros."""
    rng, band = np.random.default_rng(0), rows // per_column
    indices = rng.integers(band, size=(cols, per_column), dtype=np.int32)
    indices += band * np.arange(per_column, dtype=np.int32)
    starts = np.arange(0, indices.size + 1, per_column, dtype=np.int32)
    A = sparse.csc_matrix(
        (rng.standard_normal(indices.size), indices.ravel(), starts), (rows, cols)
    )
    return A, noisy_response(A, rng.choice(cols, min(1000, cols // 100), replace=False), rng)


def growth() -> None:
    print_header("storage", "shape", "ms per pass", "peak MB, with A")
    makers = {
        "dense": lambda rows, cols: correlated(2000 * rows, 4000 * cols, 100),
        "CSC, 0.5% full": lambda rows, cols: scattered(20000 * rows, 50000 * cols, 100 * rows),
    }
    for name, make in makers.items():
        for factors in ((1, 1), (10, 1), (1, 10)):
            case = next(posed(name, *make(*factors), "lasso"))
            peak = size(case.A) + extra_memory(solving(case))
            shape = " x ".join(map(str, case.A.shape))
            print_row(name, shape, milliseconds(*best(passing(case.A))), f"{peak / 1e6:.0f}")


def outputs() -> None:
    """Whole fits, since the work of a pass is shared among the outputs."""
    print_header("fit", "rows", "outputs", "ms", "peak MB, with X")
    for name, model in {
        "classes": LogisticRegression(n_threads=1),
        "targets": Lasso(0.02, n_threads=1),
    }.items():
        for rows, count in ((20_000, 5), (200_000, 5), (20_000, 50)):
            X = table(rows, 100, 0)
            y = labels(X, count, 20, 0) if name == "classes" else targets(X, 20, 0, count)
            fit = partial(model.fit, X, y)
            peak = X.nbytes + extra_memory(fit)
            print_row(name, rows, count, milliseconds(*best(fit, repeat=3)), f"{peak / 1e6:.0f}")


def million() -> None:
    A, y = scattered(10**6, 10**6, 50)
    case = Case("", "lasso", A, y, 100)
    start = time.perf_counter()
    answer = solving(case)()
    seconds = time.perf_counter() - start
    print_header("shape", "entries", "nonzeros", "seconds", "gap in NumPy", "peak memory over A")
    gap = (case.gap(*answer) / case.objective(*answer))[0]
    peak = 1 + extra_memory(solving(case)) / size(A)
    found = np.count_nonzero(answer[0]), f"{seconds:.1f}", f"{gap:.0e}", f"{peak:.2f}"
    print_row(" x ".join(map(str, A.shape)), A.nnz, *found)


def overheads() -> None:
    A, y = correlated(50, 80, 5)
    small = best(
        lambda: sw.solve(sw.Problem(A, sw.losses.Squared(y), l1=0.1, intercept=True)),
        lambda: Lasso(0.1).fit(A, y),
        repeat=200,
    )
    data = "import numpy as np; A = np.random.default_rng(0).random((50, 80)); y = A[:, 0]; "
    programs = (
        "import southwell as sw; sw.solve(sw.Problem(A, sw.losses.Squared(y), l1=0.01))",
        "from sklearn.linear_model import Lasso; Lasso(0.01).fit(A, y)",
    )
    commands = ([sys.executable, "-c", data + program] for program in programs)
    fresh = best(*(partial(subprocess.run, command, check=True) for command in commands), repeat=3)
    jobs = "`sw.Problem` and `sw.solve`", "`Lasso.fit`", "new process", "new process, scikit-learn"
    print_header("job", "ms")
    for job, seconds in zip(jobs, small + fresh, strict=True):
        print_row(job, milliseconds(seconds))


PARTS = {part.__name__: part for part in (threads, layouts, growth, outputs, million, overheads)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python -m bench.linear_model.resources", description=__doc__
    )
    parser.add_argument("--parts", nargs="+", default=PARTS, choices=PARTS)
    threadpool_limits(1)
    print(describe_machine("southwell", "scikit-learn"))
    for part in parser.parse_args().parts:
        print(f"\n{part}\n")
        PARTS[part]()
