"""Runs under adelie's own Python. See external.py for the protocol."""

import sys
import time
from pathlib import Path
from typing import Any

import adelie
import numpy as np
from scipy import sparse

folder, loss, folds = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
values, y, alphas, shape = (np.fromfile(folder / key) for key in ("values", "y", "alphas", "shape"))
shape = tuple(shape.astype(int))
if (folder / "indptr").exists():
    structure = (np.fromfile(folder / key).astype(np.int32) for key in ("indices", "indptr"))
    data = sparse.csc_matrix((values, *structure), shape=shape)
    A = adelie.matrix.sparse(data)
else:
    data = values.reshape(shape, order="F")
    A = adelie.matrix.dense(data)
family = {
    "lasso": adelie.glm.gaussian,
    "logistic": adelie.glm.binomial,
    "poisson": adelie.glm.poisson,
}[loss]
target = (y + 1) / 2 if loss == "logistic" else y


def fit(tol: float, rows: np.ndarray) -> Any:
    return adelie.grpnet(
        A,
        family(target, weights=rows / rows.sum()),
        lmda_path=alphas,
        tol=tol,
        irls_tol=max(tol, 1e-13),
        max_iters=10**8,
        intercept=loss == "poisson",
        early_exit=False,
        progress_bar=False,
    )


print("ready", flush=True)
for line in sys.stdin:
    start = time.perf_counter()
    for fold in range(folds):
        held_out = np.arange(len(y)) * folds // len(y) == fold
        fit(float(line), 1.0 - held_out).betas @ data[held_out].T
    state = fit(float(line), np.ones(len(y)))
    seconds = time.perf_counter() - start
    x = sparse.csr_matrix(state.betas)
    found = {"x": x.data, "columns": x.indices, "starts": x.indptr, "intercepts": state.intercepts}
    for key, array in found.items():
        np.asarray(array, dtype=float).tofile(folder / key)
    print(seconds, flush=True)
