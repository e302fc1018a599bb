"""Times quantile regression beside quantreg and scikit-learn, on one thread."""

import math
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.linear_model import QuantileRegressor

import southwell as sw

from .comparison import capped_ratio, has_r_package, sized_arguments
from .data import correlated, read, standardized
from .timing import Outcome, Timed, describe_machine, print_header, print_row, race

QUANTREG = """
suppressMessages(library(quantreg)); given <- commandArgs(TRUE); n <- as.integer(given[2])
data <- matrix(readBin(given[1], "double", file.size(given[1]) / 8), n)
y <- data[, 1]; X <- cbind(data[, -1], 1); l1 <- as.numeric(given[3]); seconds <- Inf; spent <- 0
if (l1 > 0) { X <- rbind(X, cbind(diag(n * l1, ncol(X) - 1), 0)); y <- c(y, rep(0, ncol(X) - 1)) }
taus <- as.numeric(given[-(1:4)])
while (spent < 0.3) {
  start <- Sys.time()
  fits <- sapply(taus, function(tau) rq.fit(X, y, tau = tau, method = given[4])$coefficients)
  took <- as.numeric(Sys.time() - start, units = "secs")
  seconds <- min(seconds, took); spent <- spent + took
}
writeBin(c(seconds, as.vector(fits)), given[1])
"""


def lad_cases(folder: Path | None, quick: bool) -> Iterator[tuple[str, Any, Any, list[float]]]:
    """Name, data and quantiles."""
    if folder:
        for name in ("isolet", "randhie", "riboflavin"):
            A, y = read(folder / f"{name}.npz")
            yield name, standardized(A), y, [0.5]
    else:
        sizes = ((200, 10), (30, 200)) if quick else ((1500, 500), (20000, 10), (70, 4000))
        yield from (("generated", *correlated(rows, cols, 10), [0.5]) for rows, cols in sizes)
    scale, deciles = 100 if quick else 1, [k / 10 for k in range(1, 10)]
    yield "generated", *correlated(5000 // scale + 50, 40, 10), deciles
    A, y = correlated(100_000 // scale, 10, 5)
    yield "generated", A, y, deciles
    claims = np.exp(y / y.std()) * (np.random.default_rng(0).random(len(y)) > 0.8)
    yield from (("80% zeros", A, claims, [quantile]) for quantile in (0.79, 0.8, 0.81))


def main(folder: Path | None, quick: bool, cap: float) -> None:
    print("\n### Quantile regression with an intercept, to 1e-6 (ms)\n")
    began = time.perf_counter()
    has_r = has_r_package("quantreg")
    # Starting R takes seconds, which must not count against its cap.
    startup = 2 * (time.perf_counter() - began) + 1 if has_r else None
    if not has_r:
        print("Skipped quantreg: it needs R and the quantreg package.\n")
    solvers = "southwell", "quantreg", "ratio", "scikit-learn", "ratio"
    print_header("data", "shape", "quantiles", *solvers)
    for name, A, y, quantiles in lad_cases(folder, quick):
        l1 = np.abs(A.T @ np.sign(y - np.median(y))).max() / len(y) / 10 * (A.shape[1] > len(y))
        shown = quantiles[0] if len(quantiles) == 1 else f"{len(quantiles)} of them"
        cells = race_lad(A, y, quantiles, l1, startup, cap)
        print_row(name, f"{A.shape[0]} x {A.shape[1]}", shown, *cells)


def race_lad(
    A: np.ndarray,
    y: np.ndarray,
    quantiles: list[float],
    l1: float,
    startup: float | None,
    cap: float,
) -> list[object]:
    least = [fit.objective - fit.gap for fit in sw.lad(A, y, quantiles, l1, True, tol=1e-10)]

    def error(fits: Any) -> float:
        z, q = np.reshape(fits, (len(quantiles), -1)).T, np.array(quantiles)
        r = y[:, None] - A @ z[:-1] - z[-1]
        values = 2 * np.maximum(q * r, (q - 1) * r).mean(axis=0) + l1 * np.abs(z[:-1]).sum(axis=0)
        return float(np.max(values / least) - 1)

    def southwell(tol: float) -> Any:
        fits = sw.lad(A, y, quantiles, l1, True, tol=tol, n_threads=1)
        return [np.append(fit.x, fit.intercept) for fit in fits]

    def scikit_learn(solver: str) -> Any:
        fits = [QuantileRegressor(quantile=q, alpha=l1 / 2, solver=solver) for q in quantiles]
        return [np.append(fit.fit(A, y).coef_, fit.intercept_) for fit in fits]

    ours = race(southwell, [1e-6], error, accuracy=1e-6, cap=cap)
    cells: list[object] = [ours, "skipped", "-"]
    if startup:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "data")

            def quantreg(method: str) -> Timed:
                np.column_stack([y, A]).T.tofile(path)
                call = ["Rscript", "-e", QUANTREG, str(path), str(len(y)), str(float(l1)), method]
                call += map(str, quantiles)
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
            cells[1:] = best, capped_ratio(best, ours, cap)[1]
    longer = max(cap, min(22 * ours.seconds, 4 * cap))
    peer = race(scikit_learn, ["highs"], error, accuracy=1e-6, cap=longer)
    return [*cells, peer, capped_ratio(peer, ours, longer)[1]]


if __name__ == "__main__":
    args = sized_arguments("lad", __doc__)
    print(describe_machine("southwell", "scikit-learn"))
    main(args.folder, args.quick, args.cap)
