"""Data sets: read from files, or generated."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer


def standardized(A: np.ndarray) -> np.ndarray:
    deviations = A.std(axis=0)
    return np.asfortranarray((A - A.mean(axis=0)) / np.where(deviations > 0, deviations, 1))


def tf_idf(counts: Any) -> Any:
    return sparse.csc_matrix(TfidfTransformer().fit_transform(counts))


def noisy_response(A: Any, support: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Signal to noise 3."""
    signal = A[:, support] @ rng.standard_normal(len(support))
    return signal + rng.standard_normal(len(signal)) * signal.std() / 3


def correlated(rows: int, cols: int, nonzeros: int) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian columns, each correlated 0.6 with the next."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((cols, rows)).T
    for j in range(1, cols):
        A[:, j] = 0.6 * A[:, j - 1] + 0.8 * A[:, j]
    A = standardized(A)
    return A, noisy_response(A, rng.choice(cols, nonzeros, replace=False), rng)


def text_like(rows: int, cols: int, draws: int, nonzeros: int) -> tuple[Any, np.ndarray]:
    """Tf-idf of words whose frequency is 1 / (rank + 10)."""
    rng = np.random.default_rng(0)
    frequency = 1 / (np.arange(cols) + 10)
    places = rng.integers(rows, size=draws), rng.choice(cols, draws, p=frequency / frequency.sum())
    A = tf_idf(sparse.coo_matrix((np.ones(draws), places), shape=(rows, cols)).tocsr())
    return A, noisy_response(A, rng.choice(cols // 10, nonzeros, replace=False), rng)


GENERATED = {
    "syn_wide": lambda: correlated(100, 5000, 20),
    "syn_tall": lambda: correlated(10000, 200, 50),
    "syn_dense": lambda: correlated(2000, 10000, 200),
    "syn_sparse": lambda: text_like(20000, 50000, 1_620_000, 500),
    "syn_text": lambda: text_like(4000, 20000, 300_000, 1500),
    "syn_narrow": lambda: correlated(500, 8, 4),
    "syn_narrow_tall": lambda: correlated(20000, 6, 3),
}


def read(path: Path) -> tuple[Any, np.ndarray]:
    """Keys X and y, or a CSC matrix as data, indices, indptr and shape, and y."""
    with np.load(path) as file:
        if "X" in file:
            return file["X"].astype(float), file["y"].astype(float)
        parts = file["data"].astype(float), file["indices"], file["indptr"]
        return sparse.csc_matrix(parts, shape=tuple(file["shape"])), file["y"].astype(float)


def prepared(A: Any) -> Any:
    """Dense columns are standardised, and sparse counts (other than indicators) become tf-idf."""
    if not sparse.issparse(A):
        return standardized(A)
    return tf_idf(A) if A.max() > 1 and np.all(A.data == np.round(A.data)) else A


def low_rank(size: int = 400, rank: int = 20, noise: float = 1e-3) -> np.ndarray:
    """The non-negative matrix of Chow, Wu and Yin (2017), section 4.3."""
    rng = np.random.default_rng(0)
    left, right, extra = (
        rng.standard_normal(shape).clip(0) for shape in ((size, rank), (rank, size), (size, size))
    )
    product = left @ right
    return product + noise * np.linalg.norm(product) / np.linalg.norm(extra) * extra
