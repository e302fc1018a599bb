"""Linear models, with each loss on each kind of design."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

import southwell as sw
from southwell import losses

from ..long_jobs.jobs import documents
from .family import Call, Family, Neighbour, between, correlated, pick

LOSSES = ("Squared", "Logistic", "Poisson", "Gamma", "Huber", "SquaredHinge", "Multinomial")


def targets(rng: np.random.Generator, name: str, z: np.ndarray, outputs: int) -> tuple[Any, ...]:
    rows = len(z)
    scores = np.outer(z, np.linspace(-1, 1, outputs))
    if name == "Cox":
        return rng.exponential(np.exp(-z)), rng.random(rows) < 0.7
    if name == "Multinomial":
        return ((scores + rng.gumbel(size=scores.shape)).argmax(axis=1),)
    if name == "MultiTask":
        return (scores + rng.standard_normal(scores.shape),)
    if name in ("Logistic", "SquaredHinge"):
        return (rng.random(rows) < special.expit(z),)
    if name in ("Poisson", "Gamma"):
        means = np.exp(1 + z / 2)
        return (rng.poisson(means) if name == "Poisson" else rng.gamma(2, means),)
    return (z + rng.standard_t(4, rows),)


def caller(A: Any, name: str, y: tuple[Any, ...], weights: Any = None, **terms: Any) -> Call:
    """The time includes that of building the problem, as a user's does."""
    solve = terms.pop("solve", sw.solve)

    def call(**options: Any) -> Any:
        loss = getattr(losses, name)(*y, sample_weight=weights)
        return solve(sw.Problem(A, loss, intercept=name != "Cox", n_threads=1, **terms), **options)

    return call


def signal(rng: np.random.Generator, A: Any) -> np.ndarray:
    z = A @ (rng.standard_normal(A.shape[1]) * (np.arange(A.shape[1]) < 20))
    return (z - z.mean()) / z.std()


def shifted(A: np.ndarray) -> np.ndarray:
    return A + 1000 * (np.arange(A.shape[1]) == 0)


def tall(rng: np.random.Generator) -> Family:
    """With no penalty."""
    name, outputs = pick(rng, *LOSSES, "MultiTask", "Cox"), between(rng, 3, 15)
    cols = between(rng, 10, 100)
    rows = between(rng, 60 * cols, 20_000)
    wider = correlated(rng, rows, 2 * cols)
    A = wider[:, :cols]
    z = signal(rng, A)
    y = targets(rng, name, z, outputs)
    copied = np.asfortranarray(np.c_[A[:, :-1], A[:, 0]])
    neighbours = {
        "a faint ridge": Neighbour(caller(A, name, y, l2=1e-6)),
        "a faint l1 weight": Neighbour(caller(A, name, y, l1=1e-6)),
        "a shifted column": Neighbour(caller(shifted(A), name, y)),
        "a repeated column": Neighbour(caller(copied, name, y)),
        "C order": Neighbour(caller(np.ascontiguousarray(A), name, y)),
        "weights of 1": Neighbour(caller(A, name, y, np.ones(rows))),
        "twice the columns": Neighbour(caller(wider, name, y), 4),
    }
    if name in ("Multinomial", "MultiTask"):
        more = caller(A, name, targets(rng, name, z, outputs + 1))
        neighbours["one more class"] = Neighbour(more, (1 + 1 / outputs) ** 2)
        name += f" of {outputs}"
    return Family(f"{name}, {rows} x {cols}, no penalty", caller(A, name.split()[0], y), neighbours)


def lasso(rng: np.random.Generator) -> Family:
    name, is_path = pick(rng, *LOSSES, "Cox"), pick(rng, False, False, True)
    rows, cols = between(rng, 300, 2000), between(rng, 100, 1000 if is_path else 3000)
    wider = correlated(rng, rows, 2 * cols)
    if is_sparse := pick(rng, False, True):
        wider *= 5 * (rng.random(wider.shape) < 0.04)
    A = wider[:, :cols]
    y = targets(rng, name, signal(rng, A), 4)
    weight = 1.0 if is_path else pick(rng, 0.01, 0.03)

    def call(A: Any, **changes: Any) -> Call:
        inner = caller(
            A, name, y, **{"l1": weight, "solve": sw.path if is_path else sw.solve} | changes
        )
        grid = {"n_alphas": 30, "min_ratio": 0.05} if is_path else {}
        return lambda **options: inner(**grid, **options)

    neighbours = {
        "a faint ridge": Neighbour(call(A, l2=1e-6 * weight)),
        "a free column": Neighbour(call(A, l1=weight * (np.arange(cols) > 0))),
        "a shifted column": Neighbour(call(shifted(A))),
        "C order": Neighbour(call(np.ascontiguousarray(A))),
        "weights of 1": Neighbour(call(A, weights=np.ones(rows))),
        "groups of one": Neighbour(call(A, l1=0, groups=np.arange(cols), group_weights=weight)),
        "loose bounds": Neighbour(call(A, bounds=(-1e3, 1e3))),
        "twice the columns": Neighbour(call(wider), 4),
    }
    if is_sparse:
        neighbours["sparse storage"] = Neighbour(call(sparse.csc_array(A)), 8)
    kind = "a path" if is_path else f"l1 = {weight}"
    return Family(f"{name}, {rows} x {cols}, {kind}{', thin' * is_sparse}", call(A), neighbours)


def factors(rng: np.random.Generator) -> Family:
    """Every level has rows enough for a finite fit."""
    name, rows = pick(rng, "Squared", "Gamma", "Huber"), between(rng, 20_000, 100_000)
    levels = [between(rng, 20, rows / 15) for _ in range(pick(rng, 1, 2, 2, 3))]
    codes = {f"f{k}": rng.integers(count, size=rows) for k, count in enumerate(levels)}
    frame = pd.DataFrame(codes | {"x": rng.standard_normal(rows)})
    y = targets(rng, name, frame["x"].to_numpy() + rng.normal(size=levels[0])[codes["f0"]] / 2, 1)

    def call(frame: pd.DataFrame, **terms: Any) -> Call:
        return caller(frame, name, y, categorical_features=list(frame.drop(columns="x")), **terms)

    neighbours = {
        "a faint ridge": Neighbour(call(frame, l2=1e-9)),
        "a shifted column": Neighbour(call(frame.assign(x=frame["x"] + 1000))),
        "weights of 1": Neighbour(call(frame, weights=np.ones(rows))),
        "a nesting factor": Neighbour(call(frame.assign(outer=codes["f0"] // 10)), 2),
    }
    return Family(f"{name}, {rows} rows, levels {levels}", call(frame), neighbours)


def search(rng: np.random.Generator) -> Family:
    """A path or folds, on shapes around those at which the plan changes its method."""
    name, folds = pick(rng, *LOSSES, "Cox"), pick(rng, 0, 5)
    rows, cols = pick(rng, (1500, 60), (1500, 130), (6000, 20), (130, 13_000), (400, 3500))
    size = pick(rng, 1, 1, 5)
    cols = size * between(rng, cols / size, 1.3 * cols / size)
    larger = correlated(rng, 3 * rows // 2, cols)
    y = targets(rng, name, signal(rng, larger), 3)
    grouping = {"groups": np.arange(cols) // size, "group_weights": 1.0}
    terms = grouping if size > 1 else {"l1": 1.0}
    top = caller(larger, name, y, solve=sw.path, **terms)(n_alphas=1).alphas[0]
    solve = partial(sw.cross_validate, cv=folds) if folds else sw.path

    def call(kept: int, count: int = 24, order: Any = "F", **options: Any) -> Call:
        alphas = top * np.geomspace(1, 0.01 if rows > cols else 0.2, count)
        A, own = np.array(larger[:kept], order=order), tuple(each[:kept] for each in y)
        return caller(A, name, own, solve=partial(solve, alphas=alphas, **options), **terms)

    neighbours = {
        "half as many rows again": Neighbour(call(len(larger)), 2),
        "two thirds of the rows": Neighbour(call(2 * rows // 3), 2),
        "fewer alphas": Neighbour(call(rows, 16), 1.5),
        "C order": Neighbour(call(rows, order="C")),
        "a tighter tol": Neighbour(call(rows, tol=1e-8), 1.5),
    }
    kind = f"{'folds' if folds else 'a path'}{f', groups of {size}' * (size > 1)}"
    return Family(f"{name}, {rows} x {cols}, {kind}", call(rows), neighbours)


def ridge(rng: np.random.Generator) -> Family:
    """On words, of which a few are frequent."""
    name, rows = pick(rng, "Squared", "Huber", "SquaredHinge", "Logistic"), between(rng, 3000, 2e4)
    A = documents(rows, cols := between(rng, 2000, 50_000), 40)[0]
    y = targets(rng, name, signal(rng, A), 1)
    l2 = between(rng, 1, 100) / 30 / rows
    neighbours = {
        "a third of the ridge": Neighbour(caller(A, name, y, l2=l2 / 3), 1.7),
        "by columns": Neighbour(caller(A.tocsc(), name, y, l2=l2)),
        "uneven weights": Neighbour(caller(A, name, y, rng.exponential(size=rows), l2=l2)),
    }
    return Family(
        f"{name}, {rows} x {cols} words, l2 = {l2:.1g}", caller(A, name, y, l2=l2), neighbours
    )


FAMILIES = [tall, lasso, factors, search, ridge]
