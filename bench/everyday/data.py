"""Generated data, in the layouts that users hold: C order and CSR."""

from typing import Any

import numpy as np
from scipy import sparse, special

from ..data import tf_idf


def table(rows: int, cols: int, seed: int, correlation: float = 0.6) -> np.ndarray:
    """Standardised columns, each correlated with the next."""
    X = np.random.default_rng(seed).standard_normal((cols, rows))
    for j in range(1, cols):
        X[j] = correlation * X[j - 1] + np.sqrt(1 - correlation**2) * X[j]
    return np.ascontiguousarray(X.T)


def factors(rows: int, cols: int, seed: int, rank: int = 30) -> np.ndarray:
    """Columns that share some factors of falling strength, as gene expressions do."""
    rng = np.random.default_rng(seed)
    loadings = rng.standard_normal((rank, cols)) / np.sqrt(1 + np.arange(rank))[:, None]
    X = rng.standard_normal((rows, rank)) @ loadings + rng.standard_normal((rows, cols))
    return (X - X.mean(axis=0)) / X.std(axis=0)


def embeddings(rows: int, cols: int, classes: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Unit rows in float32 with a decaying spectrum, around a centre for each class."""
    rng = np.random.default_rng(seed)
    y = rng.integers(classes, size=rows)
    X = rng.standard_normal((rows, cols)) + 0.25 * rng.standard_normal((classes, cols))[y] + 0.5
    X = X / np.sqrt(1 + np.arange(cols)) @ np.linalg.qr(rng.standard_normal((cols, cols)))[0]
    return (X / np.linalg.norm(X, axis=1, keepdims=True)).astype(np.float32), y


def documents(rows: int, cols: int, classes: int, seed: int) -> tuple[Any, np.ndarray]:
    """Tf-idf of 150 words each. A fifth of them follow the class's own ranking of the words."""
    rng = np.random.default_rng(seed)
    y, row = rng.integers(classes, size=rows), np.repeat(np.arange(rows), 150)
    frequency = 1 / (np.arange(cols) + 10)
    words = rng.choice(cols, len(row), p=frequency / frequency.sum())
    words = np.where(rng.random(len(row)) < 0.2, (words + 37 * (1 + y[row])) % cols, words)
    counts = sparse.csr_matrix((np.ones(len(row)), (row, words)), shape=(rows, cols))
    return tf_idf(counts).tocsr(), y


def signals(X: Any, outputs: int, nonzeros: int, seed: int) -> np.ndarray:
    """Of unit variance, each from a few columns of its own."""
    rng = np.random.default_rng([seed, 1])
    coef = np.zeros((X.shape[1], outputs))
    for column in coef.T:
        column[rng.choice(len(coef), nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    z = X @ coef
    return (z - z.mean(axis=0)) / z.std(axis=0)


def targets(X: Any, nonzeros: int, seed: int, outputs: int = 1) -> np.ndarray:
    z = signals(X, outputs, nonzeros, seed)
    return np.squeeze(z + 0.5 * np.random.default_rng([seed, 2]).standard_normal(z.shape))


def labels(X: Any, classes: int, nonzeros: int, seed: int) -> np.ndarray:
    z = 2 * signals(X, classes, nonzeros, seed)
    return (z + np.random.default_rng([seed, 2]).gumbel(size=z.shape)).argmax(axis=1)


def counts(X: Any, nonzeros: int, seed: int) -> np.ndarray:
    mean = 2 * special.expit(signals(X, 1, nonzeros, seed)[:, 0])
    return np.random.default_rng([seed, 2]).poisson(mean**2).astype(float)
