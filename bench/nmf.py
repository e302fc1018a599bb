"""Times NMF beside scikit-learn, from the same start, on one thread."""

import math
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.decomposition import non_negative_factorization
from threadpoolctl import threadpool_limits

import southwell as sw

from .comparison import capped_ratio, sized_arguments
from .data import low_rank, read, text_like, tf_idf
from .timing import Outcome, describe_machine, geometric_mean, print_header, print_row, race

KL = "kullback-leibler"


def nmf_cases(folder: Path | None, quick: bool) -> Iterator[tuple[str, Any, str, int]]:
    """Name, data, loss and the iterations of scikit-learn's long run."""
    if quick:
        yield from (("generated", low_rank(60, noise=0.05), k, 100) for k in ("frobenius", KL))
        return
    rng = np.random.default_rng(0)
    if folder:
        dense = "orl_faces", read(folder / "orl_faces.npz")[0]
        text = "basehock", read(folder / "basehock.npz")[0]
        more = "rcv1_small", read(folder / "rcv1_small.npz")[0]
    else:
        dense = "generated, dense", low_rank(400, noise=0.05)
        text, more = (
            ("generated, sparse", text_like(n, 5000, 150_000, 10)[0]) for n in (2000, 5000)
        )
    yield *dense, "frobenius", 5000
    yield text[0], tf_idf(text[1]), "frobenius", 300
    rates = rng.gamma(0.3, size=(1000, 20)) @ rng.gamma(0.3, size=(20, 500))
    counts = "counts", rng.poisson(3 * rates).astype(float)
    rare = "rare counts", sparse.csr_matrix(rng.poisson(np.tile(rates, (3, 2)) / 30), dtype=float)
    yield from ((*case, KL, 200) for case in (dense, text, more, counts, rare))


def main(folder: Path | None, quick: bool, cap: float) -> None:
    print("\n### NMF at rank 20, to within 1e-3 of scikit-learn's long-run objective (ms)\n")
    solvers = "southwell", "iterations", "scikit-learn", "iterations"
    print_header("data", "shape", "loss", *solvers, "ratio")
    ratios: dict[str, list[float]] = {}
    for name, M, loss, limit in nmf_cases(folder, quick):
        *cells, (value, shown) = race_nmf(M, loss, limit, cap)
        print_row(name, f"{M.shape[0]} x {M.shape[1]}", loss, *cells, shown)
        ratios.setdefault(loss, []).append(value)
    for loss, values in ratios.items():
        print(f"\nGeometric mean for {loss}: {geometric_mean(values):.1f}x")


def race_nmf(M: Any, loss: Any, limit: int, cap: float) -> list[Any]:
    """scikit-learn's long run is also its timing: it goes on in stages from where it stopped."""
    from sklearn.decomposition._nmf import _initialize_nmf

    W0, H0 = _initialize_nmf(M, 20, "nndsvda", random_state=0)
    entries = sparse.coo_array(M)
    settings = {
        "init": "custom",
        "tol": 0,
        "beta_loss": loss,
        "solver": "mu" if loss == KL else "cd",
    }

    def objective(W: np.ndarray, H: np.ndarray) -> float:
        m, fitted = entries.data, np.einsum("ij,ij->i", W[entries.row], H.T[entries.col])
        if loss == KL:
            return float(m @ np.log(m / fitted) - m.sum() + W.sum(0) @ H.sum(1))
        return float(m @ (m - 2 * fitted) + np.sum(W.T @ W * (H @ H.T))) / 2

    W, H, done, seconds, trace = W0.copy(), H0.copy(), 0, 0.0, []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        while done < limit:
            stage, began = max(5, done // 10), time.perf_counter()
            W, H, _ = non_negative_factorization(M, W, H, 20, max_iter=stage, **settings)
            done, seconds = done + stage, seconds + time.perf_counter() - began
            trace.append((objective(W, H), done, seconds))
        target = trace[-1][0]
        _, needed, seconds = next(entry for entry in trace if entry[0] <= 1.001 * target)
        history = sw.nmf(M, 20, W0, H0, beta_loss=loss, history=True, max_time=cap).history
    enough = history["n_iter"][history["objective"] <= 1.001 * target]
    count = int(enough[0] if enough.size else history["n_iter"][-1])
    ours = race(
        lambda k: sw.nmf(M, 20, W0, H0, beta_loss=loss, max_iter=k, n_threads=1),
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
