"""A problem that is posed to every solver, and its judge in plain NumPy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special


@dataclass
class Case:
    """A mean loss plus alpha (|x|_1 + ridge |x|^2 / 2), at alpha_max / divisor or along a path that
    ends there.

    An answer is (x, intercepts), with a row and an entry per alpha. `A` is float64 by columns, as
    the peers prefer; southwell gets `given`, the same matrix in another form, if there is one.
    """

    name: str
    loss: str
    A: Any
    y: np.ndarray
    divisor: float
    points: int = 1
    intercept: bool = False
    ridge: float = 0.0
    nonnegative: bool = False
    variant: str = ""
    given: Any = None
    group_size: int = 1  # the l1 norm becomes that of groups of neighbours, times its root

    @property
    def job(self) -> str:
        return "path" if self.points > 1 else self.loss

    @cached_property
    def alpha_max(self) -> float:
        if self.loss == "multinomial":
            indicators = np.eye(self.y.max() + 1)[self.y]
            products = self.A.T @ (indicators - indicators.mean(axis=0))
        else:
            products = self.A.T @ self._slopes(np.zeros((1, len(self.y))))[0]
        if self.group_size > 1:
            products = np.sqrt(np.mean(products.reshape(-1, self.group_size) ** 2, axis=1))
        return float(self._correlations(products).max() / len(self.y))

    @property
    def alpha(self) -> float:
        return self.alpha_max / self.divisor

    def descent(self, points: int) -> np.ndarray:
        return self.alpha_max / np.geomspace(self.divisor, 1, points)[::-1]

    @property
    def alphas(self) -> np.ndarray:
        return self.descent(self.points)

    def _correlations(self, products: np.ndarray) -> np.ndarray:
        return np.maximum(-products, 0) if self.nonnegative else np.abs(products)

    def _slopes(self, z: np.ndarray) -> np.ndarray:
        """Of each row's loss, at the best intercept if there is one."""
        y = self.y
        if self.loss == "lasso":
            return z - y - self.intercept * (z - y).mean(axis=1, keepdims=True)
        if self.loss == "poisson":
            return special.softmax(z, axis=1) * y.sum() - y
        for _ in range(20 * self.intercept):
            p = special.expit(z)
            z = z - (p - (y > 0)).sum(axis=1)[:, None] / (p * (1 - p)).sum(axis=1)[:, None]
        return -y * special.expit(-y * z)

    def _predictions(self, x: Any, intercepts: Any) -> tuple[np.ndarray, np.ndarray]:
        """One row for each alpha, and the penalties."""
        x = sparse.csr_array(x if sparse.issparse(x) else np.atleast_2d(x), dtype=float)
        used = np.unique(x.indices)
        values = x[:, used].toarray()
        values = np.maximum(values, 0) if self.nonnegative else values
        z = (self.A[:, used] @ values.T + intercepts).T
        if self.group_size > 1:
            squares = x.toarray().reshape(len(z), -1, self.group_size) ** 2
            values = np.sqrt(self.group_size * squares.sum(axis=2))
        return z, self.alphas * (np.abs(values) + self.ridge / 2 * values**2).sum(axis=1)

    def objective(self, x: Any, intercepts: Any = 0.0) -> np.ndarray:
        if self.loss == "multinomial":
            return self._multinomial_objective(x, intercepts)
        (z, penalties), y = self._predictions(x, intercepts), self.y
        if self.loss == "lasso":
            rows = (z - y) ** 2 / 2
        elif self.loss == "logistic":
            rows = np.logaddexp(0, -y * z)
        else:
            rows = special.kl_div(y, np.exp(z))
        return rows.mean(axis=1) + penalties

    def _multinomial_objective(self, x: Any, intercepts: Any) -> np.ndarray:
        """A row of x lists the coefficients of each class in turn."""
        x = sparse.csr_array(x).toarray().reshape(self.points, -1, self.A.shape[1])
        z = self.A @ x.transpose(0, 2, 1) + np.reshape(intercepts, (self.points, 1, -1))
        rows = special.logsumexp(z, axis=2) - z[:, np.arange(len(self.y)), self.y]
        return rows.mean(axis=1) + self.alphas * np.abs(x).sum(axis=(1, 2))

    def gap(self, x: Any, intercepts: Any = 0.0) -> np.ndarray:
        """The textbook duality gap. Without a ridge, the gradient is scaled to be feasible."""
        slopes, y = self._slopes(self._predictions(x, intercepts)[0]), self.y
        correlations, dual = self._correlations(self.A.T @ slopes.T) / len(y), 0.0
        if self.ridge:
            excess = np.maximum(correlations - self.alphas, 0)
            dual = (excess**2).sum(axis=0) / (2 * self.ridge * self.alphas)
        else:
            slopes *= np.minimum(1, self.alphas / correlations.max(axis=0))[:, None]
        if self.loss == "lasso":
            conjugates = slopes**2 / 2 + slopes * y
        elif self.loss == "logistic":
            conjugates = -special.entr(-y * slopes) - special.entr(1 + y * slopes)
        else:
            conjugates = special.entr(y) - special.entr(y + slopes) - slopes
        return self.objective(x, intercepts) + conjugates.mean(axis=1) + dual
