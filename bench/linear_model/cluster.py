"""An l1 logistic regression read from disk by workers that cannot hold it, beside dask-glm."""

import argparse
import importlib.util
import signal
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from scipy import special

import southwell as sw

from ..timing import describe_machine, print_header, print_row

COLS, CHUNK_ROWS, WORKERS, L1, ACCURACY = 100, 50_000, 2, 0.002, 1e-6


def write(folder: Path, chunks: int) -> None:
    """Each column is correlated 0.6 with the next, and a fifth of them matter."""
    rng = np.random.default_rng(0)
    truth = 0.5 * rng.standard_normal(COLS) * (np.arange(COLS) % 5 == 0)
    for k in range(chunks):
        A = rng.standard_normal((COLS, CHUNK_ROWS)).T
        for j in range(1, COLS):
            A[:, j] = 0.6 * A[:, j - 1] + 0.8 * A[:, j]
        np.save(folder / f"A{k}.npy", A)
        np.save(folder / f"y{k}.npy", 1.0 * (rng.random(CHUNK_ROWS) < special.expit(A @ truth)))


def read(folder: Path, chunks: int) -> tuple[da.Array, da.Array]:
    def stack(name: str, shape: tuple[int, ...]) -> da.Array:
        parts = (dask.delayed(np.load)(folder / f"{name}{k}.npy") for k in range(chunks))
        return da.concatenate([da.from_delayed(part, shape, float) for part in parts])

    return stack("A", (CHUNK_ROWS, COLS)), stack("y", (CHUNK_ROWS,))


def objective(folder: Path, chunks: int, x: np.ndarray) -> float:
    """In plain NumPy, one file at a time."""
    total = 0.0
    for k in range(chunks):
        z = np.load(folder / f"A{k}.npy", mmap_mode="r") @ x
        total += np.mean(np.logaddexp(0, z) - np.load(folder / f"y{k}.npy") * z)
    return total / chunks + L1 * np.abs(x).sum()


class Enough(Exception):
    pass


def race_dask_glm(
    A: da.Array, y: da.Array, error_of: Callable[[np.ndarray], float], cap: float
) -> str:
    """Follows the iterates of its proximal gradient method, the l1 solver that can stream its data.

    Judging them is not timed. If the workers are lost it waits for ever, hence the alarm.
    """
    from dask_glm import algorithms, regularizers

    spent, error, resumed = 0.0, np.inf, time.perf_counter()

    def stop_waiting(*_: object) -> None:
        raise TimeoutError

    class Watched(regularizers.L1):
        def proximal_operator(self, beta: np.ndarray, t: float) -> np.ndarray:
            nonlocal spent, error, resumed
            x = np.asarray(super().proximal_operator(beta, t))
            spent += time.perf_counter() - resumed
            error = min(error, error_of(x))
            if error <= ACCURACY or spent > cap:
                raise Enough
            resumed = time.perf_counter()
            signal.alarm(round(cap))
            return x

    signal.signal(signal.SIGALRM, stop_waiting)
    signal.alarm(round(cap))
    try:
        algorithms.proximal_grad(
            A, y, Watched(), lamduh=L1 * len(y), max_iter=10_000, tol=0, normalize=False
        )
    except Enough:
        return (
            f"{spent:.0f} s"
            if error <= ACCURACY
            else f"cut off after {spent:.0f} s at an error of {error:.0e}"
        )
    except TimeoutError:
        return f"hung after {spent:.0f} s at an error of {error:.0e}"
    finally:
        signal.alarm(0)
    return f"gave up after {spent:.0f} s at an error of {error:.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m bench.linear_model.cluster", description=__doc__
    )
    parser.add_argument("--memory", type=float, default=4e8, help="bytes for each of two workers")
    parser.add_argument(
        "--patience", type=float, default=6, help="dask-glm's time over ours, at most"
    )
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    chunks = 10 * int(np.ceil(2 * WORKERS * args.memory / (8 * COLS * CHUNK_ROWS) / 10))
    print(describe_machine("southwell", "dask", "dask-glm"))
    print(f"{WORKERS} workers with {args.memory / 1e6:.0f} MB each.\n")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # its health routes too
    with (
        tempfile.TemporaryDirectory() as temporary,
        LocalCluster(
            n_workers=WORKERS, memory_limit=args.memory, silence_logs=50, **local
        ) as cluster,
        Client(cluster),
    ):
        folder = Path(temporary)
        write(folder, chunks)
        print_header(
            "rows", "MB on disk", "chunks", "rounds", "kB per round", "seconds", "relative gap"
        )
        for count in (chunks // 10, chunks):
            A, y = read(folder, count)
            # The same number of chunks at both sizes, so that only the rows differ.
            shaped = [array.rechunk({0: len(y) // chunks}) for array in (A, y)]
            start = time.perf_counter()
            problem = sw.Problem(shaped[0], sw.losses.Logistic(shaped[1]), l1=L1)
            result = sw.solve(problem, tol=ACCURACY)
            seconds, used = time.perf_counter() - start, problem._cluster
            print_row(
                len(y),
                f"{A.nbytes / 1e6:.0f}",
                chunks,
                used.rounds,
                f"{used.traffic / used.rounds / 1e3:.0f}",
                f"{seconds:.1f}",
                f"{result.gap / result.objective:.0e}",
            )
        if importlib.util.find_spec("dask_glm") is None:
            return print("\nSkipped dask-glm: not installed.")
        best = objective(folder, chunks, result.x)
        outcome = race_dask_glm(
            A, y, lambda x: objective(folder, chunks, x) / best - 1, args.patience * seconds
        )
        print(f"\ndask-glm to an error of {ACCURACY:g}: {outcome}")


if __name__ == "__main__":
    main()
