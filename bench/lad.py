"""Times median regression beside quantreg and scikit-learn, on one thread."""

import math
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.linear_model import QuantileRegressor

import southwell as sw

from .comparison import capped_ratio, sized_arguments
from .data import correlated, read, standardized
from .timing import Outcome, Timed, describe_machine, print_header, print_row, race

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


def lad_cases(folder: Path | None, quick: bool) -> Iterator[tuple[str, Any, Any, bool]]:
    """Name, data and whether it is penalised."""
    if folder:
        for name in ("isolet", "randhie", "riboflavin"):
            A, y = read(folder / f"{name}.npz")
            yield name, standardized(A), y, A.shape[1] > A.shape[0]
        return
    for rows, cols in ((200, 10), (30, 200)) if quick else ((1500, 500), (20000, 10), (70, 4000)):
        yield "generated", *correlated(rows, cols, 10), cols > rows


def main(folder: Path | None, quick: bool, cap: float) -> None:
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
            cells[1:] = best, capped_ratio(best, ours, cap)[1]
    longer = max(cap, min(22 * ours.seconds, 4 * cap))
    peer = race(scikit_learn, ["highs"], error, accuracy=1e-6, cap=longer)
    return [*cells, peer, capped_ratio(peer, ours, longer)[1]]


if __name__ == "__main__":
    args = sized_arguments("lad", __doc__)
    print(describe_machine("southwell", "scikit-learn"))
    main(args.folder, args.quick, args.cap)
