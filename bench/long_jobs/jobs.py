"""The jobs. Each is made only when it is run, since some take gigabytes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from .. import data
from ..models.cases import survival
from .job import Job

Jobs = dict[str, Callable[[], Job]]


def chain(rows: int, cols: int) -> np.ndarray:
    return data.correlated(rows, cols, 1)[0]


def factors(rows: int, cols: int, share: float = 0.5) -> np.ndarray:
    """Thirty common factors of falling strength make up this share of the variance."""
    rng = np.random.default_rng(0)
    strengths = 1 / np.arange(1, 31)
    loadings = rng.standard_normal((cols, 30)) * np.sqrt(share * strengths / strengths.sum())
    A = loadings @ rng.standard_normal((30, rows))
    A += np.sqrt(1 - share) * rng.standard_normal((cols, rows))
    return data.standardized(A.T)


def genotypes(rows: int, cols: int) -> np.ndarray:
    """Sums of two haplotypes, each a mosaic of twelve founders with 2% of the alleles flipped."""
    rng = np.random.default_rng(0)
    blocks = []
    for _ in range(cols // 50):
        founders = rng.random((50, 12)) < rng.uniform(0.08, 0.5, (50, 1))
        descent = rng.choice(12, (2, rows), p=rng.dirichlet(np.full(12, 0.7)))
        flips = rng.integers(50, size=(50, 2, rows), dtype=np.int8) == 0
        blocks.append((founders[:, descent] ^ flips).sum(axis=1, dtype=np.int8))
    return np.concatenate(blocks).T


def documents(rows: int, cols: int, words: int, topics: int = 1) -> tuple[Any, np.ndarray]:
    """Tf-idf by rows, and each row's topic, which supplies one word in twenty."""
    rng = np.random.default_rng(0)
    topic = rng.integers(topics, size=rows)
    row = np.repeat(np.arange(rows), 5 + rng.gamma(2, words / 2, rows).astype(int))

    def ranks(count: int, size: int) -> np.ndarray:
        return (10 * (1 + size / 10) ** rng.random(count) - 10).astype(int)

    word = ranks(len(row), cols)
    if topics > 1:
        own = np.flatnonzero(rng.random(len(row)) < 0.05)
        glossaries = rng.integers(100, cols // 2, (topics, 2000))
        word[own] = glossaries[topic[row[own]], ranks(len(own), 2000)]
    places = row, rng.permutation(cols)[word]
    return data.tf_idf(sparse.csr_matrix((np.ones(len(row)), places), (rows, cols))).tocsr(), topic


def signals(A: Any, support: np.ndarray, count: int = 1) -> np.ndarray:
    z = A[:, support] @ np.random.default_rng(len(support)).standard_normal((len(support), count))
    return np.squeeze((z - z.mean(axis=0)) / z.std(axis=0))


def some(count: int, among: int) -> np.ndarray:
    return np.random.default_rng(1).choice(among, count, replace=False)


def response(loss: str, z: np.ndarray) -> np.ndarray:
    rng = np.random.default_rng(2)
    match loss:
        case "logistic" | "hinge":
            return np.sign(2.5 * z + rng.logistic(size=z.shape))
        case "poisson":
            return 1.0 * rng.poisson(np.exp(0.6 * z))
        case "multinomial":
            return np.argmax(1.5 * z + rng.gumbel(size=z.shape), axis=1)
        case "cox":
            return survival(z)
    return z + 0.5 * rng.standard_normal(z.shape)


def drawn(loss: str, A: Any, nonzeros: int, outputs: int = 1, **terms: Any) -> Job:
    return Job(loss, A, response(loss, signals(A, some(nonzeros, A.shape[1]), outputs)), **terms)


def grouped(loss: str, A: np.ndarray, size: int, active: int, **terms: Any) -> Job:
    support = np.add.outer(size * some(active, A.shape[1] // size), np.arange(size)).ravel()
    return Job(loss, A, response(loss, signals(A, support)), group_size=size, **terms)


def of_genotypes(rows: int, cols: int) -> Job:
    G = genotypes(rows, cols)
    y = response("lasso", 0.5 * signals(G, some(500, cols)))
    return Job("lasso", G.astype(float), y, 25, given=G)


def of_topics(rows: int, cols: int, classes: int) -> Job:
    A, y = documents(rows, cols, 150, classes)
    return Job("multinomial", A.tocsc(), y, 100, points=50)


def ridge_on_text(loss: str, rows: int, cols: int, C: float = 1) -> Job:
    return drawn(loss, documents(rows, cols, 100)[0], cols // 10, points=1, l2=1 / (C * rows))


SEARCH = {"divisor": 1e4, "folds": 10}
TUNED: Jobs = {
    "cv_poisson": lambda: drawn("poisson", chain(100_000, 50), 20, **SEARCH),
    "cv_logistic_tall": lambda: drawn("logistic", factors(30_000, 200), 50, **SEARCH),
    "cv_multinomial": lambda: drawn(
        "multinomial", factors(10_000, 100), 60, 6, divisor=1e3, folds=10
    ),
    "cv_logistic_wide": lambda: drawn("logistic", factors(600, 20_000), 30, divisor=100, folds=10),
    "cv_cox": lambda: drawn("cox", factors(1000, 5000), 30, divisor=20, folds=10),
    "tall_poisson": lambda: drawn("poisson", chain(500_000, 50), 20, divisor=1e4),
    "tall_logistic": lambda: drawn("logistic", factors(200_000, 200), 50, divisor=1e4),
    "dense_support": lambda: drawn("lasso", chain(5000, 15_000), 1000, divisor=100, points=1),
    "dense_path": lambda: drawn("lasso", chain(5000, 15_000), 1000, divisor=100),
    "dense_logistic_path": lambda: drawn("logistic", chain(5000, 5000), 500, divisor=100),
    "genotype": lambda: of_genotypes(5000, 40_000),
    "sparse_support": lambda: drawn(
        "logistic", documents(100_000, 200_000, 100)[0].tocsc(), 20_000, divisor=300, points=1
    ),
    "multinomial_text": lambda: of_topics(11_000, 50_000, 20),
    "group_path": lambda: grouped("lasso", chain(2000, 20_000), 10, 40, divisor=50),
    "multitask": lambda: drawn("multitask", factors(500, 5000), 60, 100, divisor=30, points=50),
    "ridge_text": lambda: ridge_on_text("lasso", 200_000, 200_000),
    "hinge_text": lambda: ridge_on_text("hinge", 200_000, 200_000),
}

# No constant was chosen with these in view.
HELD_OUT: Jobs = {
    "cv_logistic_collinear": lambda: drawn("logistic", factors(60_000, 80, 0.95), 25, **SEARCH),
    "cv_poisson_broad": lambda: drawn("poisson", factors(20_000, 300, 0.8), 100, **SEARCH),
    "cv_cox_tall": lambda: drawn("cox", factors(20_000, 60), 20, divisor=1e3, folds=10),
    "group_poisson": lambda: grouped("poisson", factors(2500, 7000, 0.6), 7, 25, divisor=40),
    "multitask_few": lambda: drawn("multitask", chain(1000, 8000), 150, 12, divisor=30),
    "logistic_text": lambda: ridge_on_text("logistic", 100_000, 400_000, C=10),
}


def from_file(folder: Path, name: str, loss: str, **terms: Any) -> Job:
    A, y = data.read(folder / f"{name}.npz")
    if loss in ("logistic", "multinomial"):
        y = np.unique(y, return_inverse=True)[1]
    return Job(loss, data.prepared(A), 2.0 * y - 1 if loss == "logistic" else y, **terms)


def real(folder: Path | None) -> tuple[Jobs, Jobs]:
    """Those that belong with the tuned jobs, and those that are held out."""

    def found(**jobs: tuple[str, str, dict[str, float]]) -> Jobs:
        return {
            job: lambda name=name, loss=loss, terms=terms: from_file(folder, name, loss, **terms)
            for job, (name, loss, terms) in jobs.items()
            if folder and (folder / f"{name}.npz").exists()
        }

    return found(
        cv_logistic_imdb=("imdb", "logistic", {"divisor": 100, "folds": 10}),
        multinomial_isolet=("isolet", "multinomial", {"divisor": 100}),
        cv_spambase=("spambase", "logistic", SEARCH),
    ), found(
        cv_a9a=("a9a", "logistic", {"divisor": 1e3, "folds": 10}),
        cv_randhie=("randhie", "poisson", SEARCH),
        cv_rcv1=("rcv1_small", "logistic", {"divisor": 100, "folds": 10}),
    )
