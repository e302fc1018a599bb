"""The data sets, and the problems posed on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse, special
from sklearn.feature_extraction.text import TfidfTransformer


@dataclass
class Case:
    """A mean loss plus alpha |x|_1, at alpha_max / divisor or along a path that ends there.

    An answer is (x, intercepts), with a row and an entry per alpha. Only Poisson fits those.
    """

    name: str
    loss: str
    A: Any
    y: np.ndarray
    divisor: int
    points: int = 1

    @property
    def intercept(self) -> bool:
        return self.loss == "poisson"

    @cached_property
    def alpha_max(self) -> float:
        residual = {"lasso": self.y, "logistic": self.y / 2, "poisson": self.y - self.y.mean()}
        return float(np.abs(self.A.T @ residual[self.loss]).max() / len(self.y))

    @property
    def alpha(self) -> float:
        return self.alpha_max / self.divisor

    def descent(self, points: int) -> np.ndarray:
        return np.geomspace(self.alpha, self.alpha_max, points)[::-1]

    @property
    def alphas(self) -> np.ndarray:
        return self.descent(self.points)

    def _predictions(self, x: Any, intercepts: Any) -> tuple[np.ndarray, np.ndarray]:
        """One row for each alpha, and the penalties."""
        x = sparse.csr_array(x if sparse.issparse(x) else np.atleast_2d(x))
        used = np.unique(x.indices)
        z = (self.A[:, used] @ x[:, used].toarray().T + intercepts).T
        return z, self.alphas * abs(x).sum(axis=1)

    def objective(self, x: Any, intercepts: Any = 0.0) -> np.ndarray:
        (z, penalties), y = self._predictions(x, intercepts), self.y
        if self.loss == "lasso":
            rows = (z - y) ** 2 / 2
        elif self.loss == "logistic":
            rows = np.logaddexp(0, -y * z)
        else:
            rows = special.kl_div(y, np.exp(z))
        return rows.mean(axis=1) + penalties

    def gap(self, x: Any, intercepts: Any = 0.0) -> np.ndarray:
        """The textbook duality gap, with the gradient scaled into the feasible set."""
        z, y = self._predictions(x, intercepts)[0], self.y
        if self.loss == "lasso":
            slopes = z - y
        elif self.loss == "logistic":
            slopes = -y * special.expit(-y * z)
        else:
            slopes = special.softmax(z, axis=1) * y.sum() - y
        largest = np.abs(self.A.T @ slopes.T).max(axis=0) / len(y)
        slopes *= np.minimum(1, self.alphas / largest)[:, None]
        if self.loss == "lasso":
            conjugates = slopes**2 / 2 + slopes * y
        elif self.loss == "logistic":
            conjugates = -special.entr(-y * slopes) - special.entr(1 + y * slopes)
        else:
            conjugates = special.entr(y) - special.entr(y + slopes) - slopes
        return self.objective(x, intercepts) + conjugates.mean(axis=1)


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


def losses_for(y: np.ndarray) -> list[str]:
    if len(np.unique(y)) == 2:
        return ["lasso", "logistic"]
    counts = y.min() == 0 and np.all(y == np.round(y))
    return ["poisson"] if counts else ["lasso"]


def cases(
    folder: Path | None,
    names: list[str] | None,
    losses: list[str],
    divisors: list[int],
    points: int = 1,
) -> Iterator[Case]:
    files = {path.stem: path for path in sorted(folder.glob("*.npz"))} if folder else {}
    for name in names or files or GENERATED:
        if name in files:
            A, y = read(files[name])
            A, suited = prepared(A), losses_for(y)
        elif name in GENERATED:
            A, y = GENERATED[name]()
            suited = ["lasso", "logistic"]
        else:
            raise SystemExit(f"no data set {name!r}; there are {', '.join([*files, *GENERATED])}")
        targets = {
            "lasso": (y - y.mean()) / y.std(),
            "logistic": np.where(y > y.mean(), 1.0, -1.0),
            "poisson": y,
        }
        for loss in suited:
            if loss in losses:
                yield from (
                    Case(name, loss, A, targets[loss], divisor, points) for divisor in divisors
                )
