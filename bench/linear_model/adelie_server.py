"""Runs under adelie's own Python. See external.py for the protocol."""

import sys
import time
from pathlib import Path
from typing import Any

import adelie
import numpy as np
from scipy import sparse


def cox(y: np.ndarray, weights: np.ndarray) -> Any:
    stop, status = y.T.copy()
    return adelie.glm.cox(0 * stop, stop, status, weights=weights, tie_method="breslow")


class Posed:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        values, y, self.alphas, settings = (
            np.fromfile(folder / key) for key in ("values", "y", "alphas", "settings")
        )
        rows, cols, loss, intercept, _, self.nonnegative, self.folds, size = map(int, settings)
        self.groups = np.arange(0, cols, size)
        self.intercept, self.ridge = bool(intercept), settings[4]
        if (folder / "indptr").exists():
            structure = (np.fromfile(folder / k).astype(np.int32) for k in ("indices", "indptr"))
            self.data = sparse.csc_matrix((values, *structure), shape=(rows, cols))
            self.A = adelie.matrix.sparse(self.data)
        else:
            self.data = values.reshape((rows, cols), order="F")
            self.A = adelie.matrix.dense(self.data)
        families = adelie.glm.gaussian, adelie.glm.binomial, adelie.glm.poisson
        self.family = (*families, None, cox, adelie.glm.multigaussian)[loss]
        self.y = (y + 1) / 2 if loss == 1 else y.reshape(rows, -1) if loss > 3 else y
        self.tasks = self.y.shape[1] if loss == 5 else 1
        self.constraints = None
        if self.nonnegative and self.alphas[0] > 0:
            self.constraints = [adelie.constraint.lower(np.zeros(1)) for _ in range(cols)]

    def fit_rows(self, tol: float, rows: np.ndarray) -> tuple[Any, Any]:
        state = adelie.grpnet(
            self.A,
            self.family(self.y, weights=rows / rows.sum()),
            alpha=1 / (1 + self.ridge),
            # It takes the mean over the tasks, and weighs a group by the root of its size.
            lmda_path=self.alphas * (1 + self.ridge) / self.tasks**1.5,
            constraints=self.constraints,
            groups=self.groups,
            tol=tol,
            irls_tol=max(tol, 1e-13),
            max_iters=10**8,
            intercept=self.intercept,
            early_exit=False,
            progress_bar=False,
        )
        return state.betas, state.intercepts

    def fit(self, tol: float) -> tuple[Any, Any]:
        rows, cols = self.data.shape
        if self.alphas[0] == 0:
            box = np.zeros(cols), np.full(cols, np.inf)
            return adelie.solver.bvls(self.A, self.y, *box, tol=tol, max_iters=10**8).beta, [0]
        for fold in range(self.folds):
            held_out = np.arange(rows) * self.folds // rows == fold
            self.fit_rows(tol, 1.0 - held_out)[0] @ self.data[held_out].T
        return self.fit_rows(tol, np.ones(rows))

    def answer(self, tol: float) -> float:
        start = time.perf_counter()
        betas, intercepts = self.fit(tol)
        seconds = time.perf_counter() - start
        x = sparse.csr_matrix(betas)
        columns = x.indices % self.tasks * self.data.shape[1] + x.indices // self.tasks
        found = {"x": x.data, "columns": columns, "starts": x.indptr, "intercepts": intercepts}
        for key, array in found.items():
            np.asarray(array, dtype=float).tofile(self.folder / key)
        return seconds


for line in sys.stdin:
    command, _, argument = line.strip().partition(" ")
    if command == "load":
        posed = Posed(Path(argument))
    print(posed.answer(float(argument)) if command == "fit" else line.strip(), flush=True)
