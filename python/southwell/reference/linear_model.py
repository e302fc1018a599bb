"""Proximal coordinate descent on a `Problem`, straight from its definition."""

from typing import Any

import numpy as np

from .._frames.libraries import is_sparse
from .._linear_model.problem import Problem
from .._typing import Floats


class LinearModel:
    """A problem as dense arrays. The intercept is a last, unpenalised coordinate."""

    def __init__(self, problem: Problem) -> None:
        A = np.array(problem.A.toarray() if is_sparse(problem.A) else problem.A, dtype=float)
        rows, cols = A.shape
        given = problem.loss.sample_weight
        self.loss = problem.loss
        self.weights = np.full(rows, 1 / rows) if given is None else given / given.sum()
        self.offset = np.zeros(rows) if problem.offset is None else problem.offset
        scale = np.ones(cols)
        if problem.standardize:
            varies = np.ptp(A[self.weights > 0], axis=0) > 0
            scale[varies] = np.sqrt(self.weights @ (A - self.weights @ A) ** 2)[varies]

        def per_coordinate(value: Any, for_intercept: float) -> Floats:
            return np.append(np.broadcast_to(value, cols), [for_intercept] * problem.intercept)

        self.A = np.column_stack([A, np.ones(rows)]) if problem.intercept else A
        self.l1 = per_coordinate(problem.l1 * scale, 0)
        self.l2 = per_coordinate(problem.l2 * scale**2, 0)
        self.lower = per_coordinate(problem.bounds[0], -np.inf)
        self.upper = per_coordinate(problem.bounds[1], np.inf)
        self.linear = per_coordinate(0 if problem.linear is None else problem.linear, 0)

    def terms(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The loss of each row, and its first two derivatives."""
        z, y = self.A @ x + self.offset, self.loss.y
        match type(self.loss).__name__:
            case "Squared":
                return (z - y) ** 2 / 2, z - y, np.ones_like(z)
            case "Logistic":
                y, up, down = y.clip(0), np.logaddexp(0, z), np.logaddexp(0, -z)
                p, q = np.exp(-down), np.exp(-up)
                return y * down + (1 - y) * up, (1 - y) * p - y * q, p * q
            case "Poisson":
                mean = np.exp(z)
                return mean - y - y * (z - np.log(np.where(y > 0, y, 1))), mean - y, mean
        raise TypeError(f"there is no reference for {self.loss}")

    def objective(self, x: Floats) -> float:
        penalty = self.l1[x != 0] @ np.abs(x[x != 0]) + self.l2 @ x**2 / 2
        return float(self.weights @ self.terms(x)[0] + self.linear @ x + penalty)

    def gradient(self, x: Floats) -> Floats:
        return np.asarray(self.A.T @ (self.weights * self.terms(x)[1]) + self.linear)

    def prox(self, v: Any, step: float = 1.0, j: Any = slice(None)) -> Any:
        shrunk = np.sign(v) * np.maximum(np.abs(v) - step * self.l1[j], 0)
        return np.clip(shrunk / (1 + step * self.l2[j]), self.lower[j], self.upper[j])

    def residual(self, x: Floats) -> float:
        return float(np.abs(x - self.prox(x - self.gradient(x))).max())


def solve(problem: Problem, tol: float = 1e-8, max_iter: int = 20_000) -> Floats:
    """Cycles through Newton steps on single coordinates, halving any that raises the objective."""
    model = LinearModel(problem)
    x: Floats = model.prox(np.zeros(model.A.shape[1]))
    for _ in range(max_iter):
        if model.residual(x) <= tol:
            return x
        for j, column in enumerate(model.A.T):
            _, slopes, curvatures = model.terms(x)
            slope = column @ (model.weights * slopes) + model.linear[j]
            step = 1 / max(column**2 @ (model.weights * curvatures), 1e-12)
            before, old = model.objective(x), x[j]
            x[j] = model.prox(old - step * slope, step, j)
            while model.objective(x) > before + 1e-14 * abs(before):
                x[j] = (x[j] + old) / 2
    raise RuntimeError(f"the residual is still {model.residual(x):.1e} after {max_iter} cycles")
