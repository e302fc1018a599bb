"""A job that is posed to every solver, and its judge in plain NumPy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special

FLOPS = 75e9  # of the floor


@dataclass(frozen=True)
class Job:
    """A path that ends at alpha_max / divisor, or with `l2` one fit with that ridge alone.

    An answer is (x, intercepts), with a row for each alpha; x lists one output after another. For
    "cox", y is (time, event), and ties are Breslow's. Folds are runs of rows. `A` is float64, as
    the peers prefer; southwell gets `given`, the same matrix in another form, if there is one.
    """

    loss: str  # "lasso", "logistic", "poisson", "multinomial", "cox", "multitask" or "hinge"
    A: Any
    y: np.ndarray
    divisor: float = 1
    points: int = 100
    folds: int = 0
    group_size: int = 1  # the l1 norm becomes that of groups of neighbours, times its root
    l2: float = 0
    given: Any = None
    # What the servers ask of any case.
    ridge, nonnegative = 0.0, False

    @property
    def intercept(self) -> bool:
        return self.loss != "cox"

    @property
    def outputs(self) -> int:
        if self.loss == "multinomial":
            return int(self.y.max()) + 1
        return self.y.shape[1] if self.loss == "multitask" else 1

    @property
    def fold_labels(self) -> np.ndarray:
        return np.arange(len(self.y)) * self.folds // len(self.y)

    @property
    def floor(self) -> float:
        """The seconds of two products with A for each fold, alpha and output."""
        entries = self.A.nnz if sparse.issparse(self.A) else self.A.size
        return 4 * entries * (self.folds + 1) * self.points * self.outputs / FLOPS

    @cached_property
    def alpha_max(self) -> float:
        products = (self.A.T @ self._null_slopes()).reshape(self.A.shape[1], -1)
        sizes = np.abs(products) if self.loss == "multinomial" else self._norms(products.T)
        return float(sizes.max()) / len(self.y) / self.group_size

    def descent(self, points: int) -> np.ndarray:
        return self.alpha_max / np.geomspace(self.divisor, 1, points)[::-1]

    @property
    def alphas(self) -> np.ndarray:
        return self.descent(self.points)

    def objective(self, x: Any, intercepts: Any) -> np.ndarray:
        """At every fifth alpha, from the last."""
        x = sparse.csr_array(x if sparse.issparse(x) else np.reshape(x, (self.points, -1)))
        levels = np.reshape(intercepts, (self.points, -1))
        return np.array(
            [self._value(x[[k]].toarray(), levels[k], k) for k in range(self.points - 1, -1, -5)]
        )

    def _norms(self, W: np.ndarray) -> np.ndarray:
        """The penalty of each group, for W with a row for each output."""
        squares = (W**2).sum(axis=0).reshape(-1, self.group_size).sum(axis=1)
        return np.sqrt(self.group_size * squares)

    def _null_slopes(self) -> np.ndarray:
        y = self.y
        if self.loss == "cox":
            order = np.argsort(y[:, 0])
            time, event = y[order].T
            hazards = np.cumsum(event / (len(y) - np.searchsorted(time, time)))
            return hazards[np.searchsorted(time, y[:, 0], side="right") - 1] - y[:, 1]
        if self.loss == "multinomial":
            y = np.eye(self.outputs)[y]
        return (y - y.mean(axis=0)) / (2 if self.loss == "logistic" else 1)

    def _value(self, x: np.ndarray, intercept: np.ndarray, k: int) -> float:
        W = x.reshape(-1, self.A.shape[1])
        if self.l2:
            penalty = self.l2 / 2 * np.sum(W**2)
        else:
            sizes = np.abs(W) if self.loss == "multinomial" else self._norms(W)
            penalty = self.alphas[k] * sizes.sum()
        return self._loss(self.A @ W.T + intercept) / len(self.y) + penalty

    def _loss(self, Z: np.ndarray) -> float:
        y, z = self.y, Z[:, 0]
        match self.loss:
            case "logistic":
                return np.logaddexp(0, -y * z).sum()
            case "hinge":
                return np.sum(np.maximum(1 - y * z, 0) ** 2)
            case "poisson":
                return special.kl_div(y, np.exp(z)).sum()
            case "multinomial":
                return np.sum(special.logsumexp(Z, axis=1) - Z[np.arange(len(y)), y])
            case "cox":
                order = np.argsort(y[:, 0])
                (time, event), z = y[order].T, z[order]
                risks = np.logaddexp.accumulate(z[::-1])[::-1]
                return event @ (risks[np.searchsorted(time, time)] - z)
        return np.sum((Z - y.reshape(Z.shape)) ** 2) / 2
