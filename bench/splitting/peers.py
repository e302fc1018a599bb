"""Side by side with quantreg, scikit-learn and PyProximal, on one thread."""

import contextlib
import math
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.decomposition import non_negative_factorization
from sklearn.linear_model import QuantileRegressor
from threadpoolctl import threadpool_limits

import southwell as sw
from bench.data import correlated, read, standardized, text_like, tf_idf
from bench.timing import Outcome, Timed, geometric_mean, print_header, print_row, race

from ..tomography import scans as problems

QUANTREG = """
suppressMessages(library(quantreg)); given <- commandArgs(TRUE); n <- as.integer(given[2])
data <- matrix(readBin(given[1], "double", file.size(given[1]) / 8), n)
y <- data[, 1]; X <- cbind(data[, -1], 1); l1 <- as.numeric(given[3]); seconds <- Inf; spent <- 0
if (l1 > 0) { X <- rbind(X, cbind(diag(n * l1, ncol(X) - 1), 0)); y <- c(y, rep(0, ncol(X) - 1)) }
while (spent < 0.3) {
  start <- Sys.time(); fit <- rq.fit(X, y, tau = 0.5, method = given[4])
  took <- as.numeric(Sys.time() - start, units = "secs")
  seconds <- min(seconds, took); spent <- spent + took
}
writeBin(c(seconds, as.vector(fit$coefficients)), given[1])
"""


def ratio(peer: Outcome, ours: Outcome, cap: float, capped: bool = False) -> tuple[float, str]:
    """A peer that ran into the cap gives a lower bound."""
    inaccurate = math.isinf(peer.seconds) and math.isfinite(peer.error) and not capped
    if peer.failure or inaccurate or not math.isfinite(ours.seconds):
        return math.nan, "-"
    value = min(peer.seconds, cap) / ours.seconds
    return value, f"{'' if math.isfinite(peer.seconds) else 'over '}{value:.1f}x"


def lad_cases(folder: Path | None, quick: bool) -> Iterator[tuple[str, Any, Any, bool]]:
    """Name, data and whether it is penalised."""
    if folder:
        for name in ("isolet", "randhie", "riboflavin"):
            A, y = read(folder / f"{name}.npz")
            yield name, standardized(A), y, A.shape[1] > A.shape[0]
        return
    for rows, cols in ((200, 10), (30, 200)) if quick else ((1500, 500), (20000, 10), (70, 4000)):
        yield "generated", *correlated(rows, cols, 10), cols > rows


def lad(folder: Path | None, quick: bool, cap: float) -> None:
    print("\n### Median regression with an intercept, to 1e-6 (ms)\n")
    probe = ["Rscript", "-e", "library(quantreg)"]
    began = time.perf_counter()
    has_r = shutil.which("Rscript") and subprocess.run(probe, capture_output=True).returncode == 0
    # Starting R takes seconds, which must not count against its cap.
    startup = 2 * (time.perf_counter() - began) + 1 if has_r else None
    if not has_r:
        print("Skipped quantreg: it needs R and the quantreg package.\n")
    print_header("data", "shape", "southwell", "quantreg", "ratio", "scikit-learn", "ratio")
    for name, A, y, penalised in lad_cases(folder, quick):
        l1 = np.abs(A.T @ np.sign(y - np.median(y))).max() / len(y) / 10 * penalised
        print_row(name, f"{A.shape[0]} x {A.shape[1]}", *race_lad(A, y, l1, startup, cap))


def race_lad(
    A: np.ndarray, y: np.ndarray, l1: float, startup: float | None, cap: float
) -> list[object]:
    exact = sw.lad(A, y, l1=l1, intercept=True, tol=1e-12)

    def error(z: np.ndarray) -> float:
        value = np.abs(y - A @ z[:-1] - z[-1]).mean() + l1 * np.abs(z[:-1]).sum()
        return float(value / (exact.objective - exact.gap) - 1)

    def southwell(tol: float) -> np.ndarray:
        result = sw.lad(A, y, l1=l1, intercept=True, tol=tol, n_threads=1)
        return np.append(result.x, result.intercept)

    def scikit_learn(solver: str) -> np.ndarray:
        model = QuantileRegressor(alpha=l1 / 2, solver=solver).fit(A, y)
        return np.append(model.coef_, model.intercept_)

    ours = race(southwell, [1e-6], error, accuracy=1e-6, cap=cap)
    cells: list[object] = [ours, "skipped", "-"]
    if startup:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "data")

            def quantreg(method: str) -> Timed:
                np.column_stack([y, A]).T.tofile(path)
                call = ["Rscript", "-e", QUANTREG, str(path), str(len(y)), str(float(l1)), method]
                subprocess.run(call, check=True, capture_output=True, timeout=cap + startup)
                out = np.fromfile(path)
                return Timed(out[1:], out[0])

            outcomes = []
            # Preprocessing can pay only on tall data.
            for method in ("fn", "pfn") if len(y) > 100 * A.shape[1] else ("fn",):
                outcome = race(quantreg, [method], error, accuracy=1e-6, cap=cap + startup + 2)
                outcomes.append(
                    Outcome(math.inf, math.inf) if "Timeout" in outcome.failure else outcome
                )
            best = min(outcomes, key=lambda outcome: outcome.seconds)
            cells[1:] = best, ratio(best, ours, cap)[1]
    longer = max(cap, min(22 * ours.seconds, 4 * cap))
    peer = race(scikit_learn, ["highs"], error, accuracy=1e-6, cap=longer)
    return [*cells, peer, ratio(peer, ours, longer)[1]]


def nmf_cases(folder: Path | None, quick: bool) -> Iterator[tuple[str, Any, int]]:
    """Name, data and the iterations of scikit-learn's long run."""
    if folder:
        yield "orl_faces", read(folder / "orl_faces.npz")[0], 5000
        yield "basehock", tf_idf(read(folder / "basehock.npz")[0]), 300
    elif quick:
        yield "generated", problems.low_rank(60, noise=0.05), 100
    else:
        yield "generated, dense", problems.low_rank(400, noise=0.05), 2000
        yield "generated, sparse", text_like(2000, 5000, 150_000, 10)[0], 300


def nmf(folder: Path | None, quick: bool, cap: float) -> None:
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
    return [ours, count, peer, needed, ratio(peer, ours, math.inf)]


def tomography(_: Path | None, quick: bool, cap: float) -> None:
    print("\n### TV reconstruction to 1e-4 (ms)\n")
    if not find_spec("pyproximal"):
        print("Skipped: it needs pyproximal.")
        return
    print_header(
        "image",
        "views",
        "southwell",
        "epochs",
        *("PyProximal", "iterations", "ratio"),
        *("tuned", "iterations", "ratio"),
    )
    for size, views in ((32, 16),) if quick else ((128, 60), (284, 60)):
        print_row(f"{size} x {size}", views, *race_tomography(problems.scan(size, views), cap))


def race_tomography(scan: problems.Scan, cap: float) -> list[object]:
    given = scan.A, scan.b, scan.image.shape, scan.weight
    reference = sw.tv_reconstruct(*given, tol=1e-4, history=True)
    target = reference.objective * (1 + 1e-4)
    # The history is coarse, so the epoch that crosses the target is interpolated, then confirmed.
    history = reference.history
    excess = np.minimum.accumulate(history["objective"]) / reference.objective - 1 + 1e-9
    epochs = math.ceil(np.interp(-math.log(1e-4), -np.log(excess), history["n_iter"])) + 1
    ours = race(
        lambda k: sw.tv_reconstruct(*given, max_iter=k, n_threads=1),
        range(epochs, epochs + 15, 2),
        lambda result: scan.objective(result.x) / reference.objective - 1,
        accuracy=1e-4,
        cap=2 * cap,
    )
    cells: list[object] = [ours, f"about {epochs}"]
    for tuned in (False, True):
        with threadpool_limits(1):
            seconds, count, value = pyproximal_run(
                scan, target, min(12 * ours.seconds, 4 * cap), tuned
            )
        peer = Outcome(seconds if value <= target else math.inf, value / reference.objective - 1)
        cells += [peer, count, ratio(peer, ours, seconds, capped=True)[1]]
    return cells


def pyproximal_run(
    scan: problems.Scan, target: float, cap: float, tuned: bool
) -> tuple[float, int, float]:
    """Seconds, iterations and objective at the target or the cap; checks and set-up are not timed.

    The usual steps are equal. When `tuned`, the differences are scaled to the norm of A, and the
    dual step is 0.1, which was the best of 0.02, 0.05, 0.1 and 0.25 on the smaller scan.
    """
    import pylops
    import pyproximal
    from scipy.sparse.linalg import svds

    norm = svds(scan.A, 1, return_singular_vectors=False, random_state=0)[0]
    factor, dual_step = (norm / math.sqrt(8), 0.1) if tuned else (1.0, 1 / norm)
    pixels = scan.image.size
    gradient = pylops.Gradient(scan.image.shape, kind="forward", edge=False)
    stacked = pylops.VStack([pylops.MatrixMult(scan.A.tocsr()), factor * gradient])
    terms = pyproximal.VStack(
        [pyproximal.L2(b=scan.b), pyproximal.L1(sigma=scan.weight / factor)],
        nn=[scan.b.size, 2 * pixels],
    )
    count, value, untimed, began = 0, math.inf, 0.0, time.perf_counter()

    def watch(x: np.ndarray) -> None:
        nonlocal count, value, untimed
        count += 1
        if count % 10 == 0:
            now = time.perf_counter()
            value = min(value, scan.objective(x))
            untimed += time.perf_counter() - now
            if value <= target or now - began - untimed > cap:
                raise StopIteration

    # The two parts are largest at opposite frequencies, so the stack's norm is barely above A's.
    steps = {"tau": 0.95 / (dual_step * norm**2), "mu": dual_step}
    with contextlib.suppress(StopIteration):
        pyproximal.optimization.primaldual.PrimalDual(
            pyproximal.Box(),
            terms,
            stacked,
            np.zeros(pixels),
            niter=100_000,
            callback=watch,
            **steps,
        )
    return time.perf_counter() - began - untimed, count, value
