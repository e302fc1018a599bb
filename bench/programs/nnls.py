"""Nonnegative least squares."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, sparse
from sklearn.linear_model import Lasso

import southwell as sw

from ..comparison import ACCURACY, find, ratio, summarise
from ..data import correlated, read, standardized, text_like
from ..linear_model import external
from ..linear_model.cases import Case
from ..timing import Outcome, print_header, print_row, race

TOLERANCES = [10.0**-k for k in range(1, 13)]
Fit = Callable[[float], Any]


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


def compare(
    name: str, A: Any, b: np.ndarray, cap: float, servers: list[str]
) -> tuple[Outcome, Outcome]:
    def objective(x: np.ndarray) -> float:
        return float(np.sum((A @ x - b) ** 2) / 2)

    best = sw.nnls(A, b, tol=1e-11).x
    optimum, slopes = objective(best), A.T @ (A @ best - b)
    if max(-slopes.min(), np.abs(slopes[best > 0]).max()) > 1e-10 * np.abs(A.T @ b).max():
        raise SystemExit(f"{name}: the reference solution is not optimal")

    def error_of(x: np.ndarray) -> float:
        return objective(np.maximum(x, 0)) / optimum - 1

    def timed(fit: Fit, settings: list[float], cap: float) -> Outcome:
        return race(fit, settings, error_of, accuracy=ACCURACY, cap=cap)

    ours = timed(lambda tol: sw.nnls(A, b, tol=tol, n_threads=1).x, [1e-6], cap)
    outcomes, fastest = {}, math.inf
    for peer, fit, settings in peers(A, b):
        outcomes[peer] = timed(fit, settings, min(cap, 1 + 2 * fastest))
        fastest = min(fastest, outcomes[peer].seconds)
    for peer in servers:
        with external.serving(
            peer, Case(name, "lasso", A, b, math.inf, nonnegative=True), np.zeros(1)
        ) as fit:
            outcomes[peer] = race(
                fit,
                external.SQUARED_STEPS,
                lambda answer: error_of(answer[0].toarray()[0]),
                accuracy=ACCURACY,
                cap=cap,
            )
    ranked = sorted(outcomes.items(), key=lambda item: item[1].seconds)
    listed = "; ".join(f"{peer} {outcome}" for peer, outcome in ranked)
    shape = f"{A.shape[0]} x {A.shape[1]}"
    print_row(name, shape, np.count_nonzero(best), ours, ratio(ranked[0][1], ours), listed)
    return ranked[0][1], ours


def main(folder: Path | None, scale: float, cap: float) -> None:
    servers = list(filter(external.is_available, external.COMMANDS))
    print(f"\nNNLS: milliseconds to a relative error of {ACCURACY:g}.\n")
    for name in external.COMMANDS.keys() - servers:
        print(f"Skipped {name}: it is not installed.\n")
    problems = list(cases(folder, scale))
    print_header("set", "shape", "nonzeros", "ours", "ratio", "peers")
    pairs = [compare(*problem, cap, servers) for problem in problems]
    print()
    summarise("The fastest peer", pairs)
