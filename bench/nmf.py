"""Times NMF beside scikit-learn, from the same start, on one thread."""

import math
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.decomposition import non_negative_factorization
from threadpoolctl import threadpool_limits

import southwell as sw

from .comparison import capped_ratio, sized_arguments
from .data import low_rank, read, text_like, tf_idf
from .timing import Outcome, describe_machine, geometric_mean, print_header, print_row, race


def nmf_cases(folder: Path | None, quick: bool) -> Iterator[tuple[str, Any, int]]:
    """Name, data and the iterations of scikit-learn's long run."""
    if folder:
        yield "orl_faces", read(folder / "orl_faces.npz")[0], 5000
        yield "basehock", tf_idf(read(folder / "basehock.npz")[0]), 300
    elif quick:
        yield "generated", low_rank(60, noise=0.05), 100
    else:
        yield "generated, dense", low_rank(400, noise=0.05), 2000
        yield "generated, sparse", text_like(2000, 5000, 150_000, 10)[0], 300


def main(folder: Path | None, quick: bool, cap: float) -> None:
    print("\n### NMF at rank 20, to within 1e-3 of scikit-learn's long-run objective (ms)\n")
    print_header("data", "shape", "southwell", "iterations", "scikit-learn", "iterations", "ratio")
    ratios = []
    for name, M, limit in nmf_cases(folder, quick):
        *cells, (value, shown) = race_nmf(M, limit, cap)
        print_row(name, f"{M.shape[0]} x {M.shape[1]}", *cells, shown)
        ratios.append(value)
    print(f"\nGeometric mean of the ratios: {geometric_mean(ratios):.1f}x")


def race_nmf(M: Any, limit: int, cap: float) -> list[Any]:
    """scikit-learn's long run is also its timing: it goes on in stages from where it stopped."""
    from sklearn.decomposition._nmf import _initialize_nmf

    W0, H0 = _initialize_nmf(M, 20, "nndsvda", random_state=0)
    dense = M if isinstance(M, np.ndarray) else M.toarray()

    def objective(W: np.ndarray, H: np.ndarray) -> float:
        return float(np.sum((dense - W @ H) ** 2) / 2)

    W, H, done, seconds, trace = W0.copy(), H0.copy(), 0, 0.0, []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        while done < limit:
            stage, began = max(5, done // 10), time.perf_counter()
            W, H, _ = non_negative_factorization(M, W, H, 20, init="custom", tol=0, max_iter=stage)
            done, seconds = done + stage, seconds + time.perf_counter() - began
            trace.append((objective(W, H), done, seconds))
        target = trace[-1][0]
        _, needed, seconds = next(entry for entry in trace if entry[0] <= 1.001 * target)
        history = sw.nmf(M, 20, W0, H0, history=True, max_time=cap).history
    enough = history["n_iter"][history["objective"] <= 1.001 * target]
    count = int(enough[0] if enough.size else history["n_iter"][-1])
    ours = race(
        lambda k: sw.nmf(M, 20, W0, H0, max_iter=k, n_threads=1),
        [count],
        lambda result: objective(result.W, result.H) / target - 1,
        accuracy=1e-3,
        cap=cap,
    )
    peer = Outcome(seconds, 0)
    return [ours, count, peer, needed, capped_ratio(peer, ours, math.inf)]


if __name__ == "__main__":
    args = sized_arguments("nmf", __doc__)
    print(describe_machine("southwell", "scikit-learn"))
    main(args.folder, args.quick, args.cap)
