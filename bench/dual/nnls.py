"""Nonnegative least squares."""

import math
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, sparse
from sklearn.linear_model import Lasso

import southwell as sw

from ..sparse_models.cases import correlated, read, standardized, text_like
from ..timing import Outcome, Timed, print_header, print_row, race
from .common import ACCURACY, find, ratio, summarise

TOLERANCES = [10.0**-k for k in range(1, 13)]
Fit = Callable[[float], Any]

# R times itself, so that its start and the reading of the data do not count.
GLMNET = """
suppressMessages(library(glmnet))
given <- commandArgs(TRUE); setwd(given[1]); shape <- as.integer(given[2:3])
part <- function(name) readBin(name, "double", file.size(name) / 8)
A <- sparseMatrix(part("i"), p = part("p"), x = part("x"), dims = shape, index1 = FALSE)
if (given[4] == "dense") A <- as.matrix(A)
b <- part("b"); best <- as.numeric(given[5])
fit <- function(thresh) as.vector(glmnet(A, b, lambda = 0, lower.limits = 0, intercept = FALSE,
                                         standardize = FALSE, thresh = thresh, maxit = 1e7)$beta)
for (thresh in 10^-(3:16)) {
  x <- fit(thresh)
  if (sum((A %*% x - b)^2) / 2 <= best) break
}
now <- function() as.numeric(Sys.time())
seconds <- min(replicate(7, { start <- now(); fit(thresh); now() - start }))
writeBin(c(seconds, x), "answer")
"""


def first_from_others(rows: Any) -> tuple[Any, np.ndarray]:
    if sparse.issparse(rows):
        rows = sparse.csr_matrix(rows)
        return sparse.csc_matrix(rows[1:].T), rows[0].toarray().ravel()
    return np.asfortranarray(rows[1:].T), rows[0]


def cases(folder: Path | None, scale: float) -> Iterator[tuple[str, Any, np.ndarray]]:
    if folder is None:
        size = round(1000 * scale)
        A, y = correlated(2 * size, size // 2, size // 10)
        yield "correlated", A, y
        rng = np.random.default_rng(0)
        mixtures = rng.dirichlet(np.ones(30), size // 2) @ rng.random((30, size))
        yield "mixtures", *first_from_others(mixtures + 0.02 * rng.random(mixtures.shape))
        yield "documents", *first_from_others(text_like(2 * size, 20 * size, 150 * size, 1)[0])
        return
    if path := find(folder, "isolet"):
        A, y = read(path)
        yield path.stem, standardized(A), (y - y.mean()) / y.std()
    for name in ("orl_faces", "rcv1_small"):
        if path := find(folder, name):
            yield name, *first_from_others(read(path)[0])


def glmnet(A: Any, b: np.ndarray, good_enough: float) -> Timed:
    stored = sparse.csc_matrix(A)
    with tempfile.TemporaryDirectory() as folder:
        for name, values in zip(
            "ipxb", (stored.indices, stored.indptr, stored.data, b), strict=True
        ):
            values.astype(float).tofile(Path(folder, name))
        Path(folder, "fit.R").write_text(GLMNET)
        kind = "sparse" if sparse.issparse(A) else "dense"
        given = [folder, *map(str, A.shape), kind, repr(good_enough)]
        subprocess.run(["Rscript", f"{folder}/fit.R", *given], check=True, capture_output=True)
        answer = np.fromfile(Path(folder, "answer"))
    return Timed(answer[1:], answer[0])


def peers(A: Any, b: np.ndarray) -> Iterator[tuple[str, Fit, list[float]]]:
    def lasso(gram: bool) -> Fit:
        # A penalty of exactly 0 would leave it without its stopping test.
        alpha = 1e-12 * np.abs(A.T @ b).max() / len(b)
        shared = {"positive": True, "fit_intercept": False, "copy_X": False, "max_iter": 10**6}
        return lambda tol: Lasso(alpha, tol=tol, precompute=gram, **shared).fit(A, b).coef_

    def value_and_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
        residual = A @ x - b
        return residual @ residual / 2, A.T @ residual

    def lbfgsb(tol: float) -> np.ndarray:
        start, box = np.zeros(A.shape[1]), optimize.Bounds(0, np.inf)
        limits = {"ftol": tol, "gtol": 0}
        return optimize.minimize(value_and_gradient, start, jac=True, bounds=box, options=limits).x

    if not sparse.issparse(A):
        rows = np.ascontiguousarray(A)
        yield "scipy-nnls", lambda _: optimize.nnls(rows, b)[0], [0]
        yield "sklearn-gram", lasso(True), TOLERANCES
    yield "sklearn", lasso(False), TOLERANCES
    yield "scipy-lbfgsb", lbfgsb, TOLERANCES[3:]


def compare(name: str, A: Any, b: np.ndarray, cap: float, with_r: bool) -> tuple[Outcome, Outcome]:
    def objective(x: np.ndarray) -> float:
        return float(np.sum((A @ x - b) ** 2) / 2)

    best = sw.nnls(A, b, tol=1e-11).x
    optimum, slopes = objective(best), A.T @ (A @ best - b)
    if max(-slopes.min(), np.abs(slopes[best > 0]).max()) > 1e-10 * np.abs(A.T @ b).max():
        raise SystemExit(f"{name}: the reference solution is not optimal")

    def timed(fit: Fit, settings: list[float], cap: float) -> Outcome:
        return race(fit, settings, lambda x: objective(x) / optimum - 1, accuracy=ACCURACY, cap=cap)

    ours = timed(lambda tol: sw.nnls(A, b, tol=tol, n_threads=1).x, [1e-6], cap)
    outcomes, fastest = {}, math.inf
    for peer, fit, settings in peers(A, b):
        outcomes[peer] = timed(fit, settings, min(cap, 1 + 2 * fastest))
        fastest = min(fastest, outcomes[peer].seconds)
    if with_r:
        outcomes["glmnet"] = timed(lambda _: glmnet(A, b, optimum * (1 + ACCURACY)), [0], cap)
    ranked = sorted(outcomes.items(), key=lambda item: item[1].seconds)
    listed = "; ".join(f"{peer} {outcome}" for peer, outcome in ranked)
    shape = f"{A.shape[0]} x {A.shape[1]}"
    print_row(name, shape, np.count_nonzero(best), ours, ratio(ranked[0][1], ours), listed)
    return ranked[0][1], ours


def main(folder: Path | None, scale: float, cap: float) -> None:
    probe = ["Rscript", "-e", 'quit(status = !nzchar(system.file(package = "glmnet")))']
    with_r = bool(shutil.which("Rscript")) and subprocess.run(probe).returncode == 0
    print(f"\nNNLS: milliseconds to a relative error of {ACCURACY:g}.")
    print("Skipped adelie: it needs NumPy below 2.")
    print("" if with_r else "Skipped glmnet: it needs R and its glmnet package.\n")
    problems = list(cases(folder, scale))
    print_header("set", "shape", "nonzeros", "ours", "ratio", "peers")
    pairs = [compare(*problem, cap, with_r) for problem in problems]
    print()
    summarise("The fastest peer", pairs)
