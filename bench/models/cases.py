"""Cox, multi-task and MCP problems, with their objectives in NumPy."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse, special

from .. import data

GAMMA = 3.0


@dataclass(frozen=True)
class Case:
    """At alpha_max / divisor, or along a path that ends there.

    An answer is (x, intercepts), with a row for each alpha; x lists one task after another. For
    "cox", y is (time, event), and ties are Breslow's, which every peer has.
    """

    name: str
    loss: str  # "cox", "multitask" or "mcp"
    A: Any
    y: np.ndarray
    divisor: float
    points: int = 1
    # What the servers ask of any case.
    ridge, nonnegative, group_size = 0.0, False, 1

    @property
    def intercept(self) -> bool:
        return self.loss != "cox"

    @cached_property
    def alphas(self) -> np.ndarray:
        if self.loss == "cox":
            time, event = self.y.T
            hazards = np.cumsum(event[self._order] / (len(time) - self._first))
            last = np.searchsorted(time[self._order], time, side="right") - 1
            slopes = hazards[last] - event
        else:
            slopes = self.y - self.y.mean(axis=0)
        products = (self.A.T @ slopes).reshape(self.A.shape[1], -1)
        largest = np.linalg.norm(products, axis=1).max() / len(self.y)
        return np.geomspace(largest / self.divisor, largest, self.points)[::-1]

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.y[:, 0])

    @cached_property
    def _first(self) -> np.ndarray:
        """The first row in order of time that each ties with."""
        return np.searchsorted(self.y[self._order, 0], self.y[self._order, 0])

    def objective(self, x: Any, intercepts: Any) -> np.ndarray:
        x = x.toarray() if sparse.issparse(x) else np.reshape(x, (self.points, -1))
        levels = np.reshape(intercepts, (self.points, -1))
        return np.array([self._value(*each) for each in zip(x, levels, self.alphas, strict=True)])

    def _value(self, x: np.ndarray, intercept: np.ndarray, alpha: float) -> float:
        if self.loss == "cox":
            z = (self.A @ x)[self._order]
            risks = np.logaddexp.accumulate(z[::-1])[::-1][self._first]
            return self.y[self._order, 1] @ (risks - z) / len(z) + alpha * np.abs(x).sum()
        W = x.reshape(-1, self.A.shape[1]).T
        used = np.flatnonzero(W.any(axis=1))
        residuals = self.A[:, used] @ W[used] + intercept - self.y.reshape(len(self.y), -1)
        sizes = np.linalg.norm(W[used], axis=1)
        penalty = alpha * sizes
        if self.loss == "mcp":
            penalty = special.huber(GAMMA * alpha, sizes) / -GAMMA + penalty
        return np.sum(residuals**2) / 2 / len(self.y) + penalty.sum()


def survival(signal: np.ndarray, decimals: int = 8) -> np.ndarray:
    """A third is censored, and the log hazards have a standard deviation of 1."""
    rng = np.random.default_rng(1)
    time = rng.exponential(np.exp((signal.mean() - signal) / signal.std()))
    end = rng.exponential(2.5, len(time))
    return np.column_stack([np.minimum(time, end).round(decimals) + 0.01, time < end])


def tasks(A: Any, count: int, nonzeros: int) -> np.ndarray:
    rng = np.random.default_rng(1)
    support = rng.choice(min(A.shape[1], 2000), nonzeros, replace=False)
    return np.column_stack([data.noisy_response(A, support, rng) for _ in range(count)])


def _at_each(name: str, loss: str, A: Any, y: np.ndarray, *divisors: float) -> Iterator[Case]:
    """A fit at each divisor, and a path to the last."""
    yield from (Case(name, loss, A, y, divisor) for divisor in divisors)
    yield Case(name, loss, A, y, divisors[-1], 100)


def cox_cases(folder: Path | None) -> Iterator[Case]:
    if folder and (folder / "chop.npz").exists():
        with np.load(folder / "chop.npz") as file:
            y = np.column_stack([file["time"] + 0.01, file["event"]])
            yield from _at_each("chop", "cox", data.standardized(file["X"].astype(float)), y, 2, 10)
    if folder and (folder / "flchain.csv.gz").exists():
        import pandas as pd

        frame = pd.read_csv(folder / "flchain.csv.gz").drop(columns="chapter", errors="ignore")
        frame = pd.get_dummies(frame.dropna(), drop_first=True).astype(float)
        y = np.column_stack([frame.pop("futime") + 1, frame.pop("death")])
        yield from _at_each("flchain", "cox", data.standardized(frame.to_numpy()), y, 100)
    A, signal = data.correlated(500, 5000, 20)
    yield from _at_each("wide", "cox", A, survival(signal), 3, 10)
    A, signal = data.correlated(20000, 100, 30)
    yield from _at_each("tall, tied", "cox", A, survival(signal, 1), 10, 100)
    A, signal = data.text_like(4000, 10000, 200_000, 100)
    yield from _at_each("sparse", "cox", A, survival(signal), 10)


def task_cases(folder: Path | None) -> Iterator[Case]:
    if folder and (folder / "yeast.npz").exists():
        with np.load(folder / "yeast.npz") as file:
            A, y = data.standardized(file["X"].astype(float)), file["Y"].astype(float)
            yield from _at_each("yeast", "multitask", A, y, 10, 100)
    for name, shape, count, divisors in (
        ("wide", (200, 5000), 10, (5, 20)),
        ("many tasks", (300, 2000), 50, (5, 20)),
        ("tall", (5000, 300), 20, (10, 100)),
    ):
        A = data.correlated(*shape, 1)[0]
        yield from _at_each(name, "multitask", A, tasks(A, count, 30), *divisors)
    A = data.text_like(4000, 10000, 200_000, 1)[0]
    yield from _at_each("sparse", "multitask", A, tasks(A, 10, 100), 10)


def mcp_cases(folder: Path | None) -> Iterator[Case]:
    sets = {"wide": data.correlated(500, 5000, 30), "tall": data.correlated(10000, 200, 50)}
    for name in ("leukemia", "riboflavin", "isolet", "spambase") if folder else ():
        if (folder / f"{name}.npz").exists():
            sets[name] = data.read(folder / f"{name}.npz")
    for name, (A, y) in sets.items():
        yield Case(name, "mcp", data.standardized(A), y, 20 if A.shape[1] > len(y) else 100, 100)
