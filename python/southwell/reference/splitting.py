"""The iterations of Chow, Wu and Yin (2017), with no caches: each update evaluates all of T."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def fixed_point(
    operator: Callable[[Floats], Floats], x0: Floats, blocks: Sequence[Any], steps: Iterable[float]
) -> Floats:
    """Algorithm 1, with an epoch for each step. A single block makes it the full update (2.1)."""
    x = np.array(x0, dtype=float)
    for step in steps:
        for block in blocks:
            x[block] += step * (operator(x) - x)[block]
    return x


def primal_dual_operator(
    A: Floats,
    prox_h: Callable[[Floats, Floats], Floats],
    prox_f_conjugate: Callable[[Floats, Floats], Floats],
    scale: float,
    balance: float | Floats = 1.0,
) -> Callable[[Floats], Floats]:
    """Equation (3.16) on z = (x, s), with the diagonal steps of (4.2) times `scale`.

    `balance`, a number or one per row, multiplies the dual steps, and the primal ones shrink to
    match. Each prox takes a point and its steps.
    """
    weights = np.broadcast_to(balance, len(A))
    column_sums, row_sums = weights @ np.abs(A), np.abs(A).sum(axis=1) / weights
    H, Gamma = (scale / np.where(sums > 0, sums, sums.mean()) for sums in (column_sums, row_sums))

    def operator(z: Floats) -> Floats:
        x, s = np.split(z, [A.shape[1]])
        ahead = prox_h(x - H * (A.T @ s), H)
        return np.append(ahead, prox_f_conjugate(s + Gamma * (A @ (2 * ahead - x)), Gamma))

    return operator


def lad(A: Floats, b: Floats, scale: float, epochs: int, *, full: bool = False) -> Floats:
    """Equation (4.4), for |A x - b|_1, cyclic or as a full update."""
    size = sum(A.shape)
    T = primal_dual_operator(A, lambda x, _: x, lambda s, step: (s - step * b).clip(-1, 1), scale)
    blocks = [slice(None)] if full else range(size)
    return fixed_point(T, np.zeros(size), blocks, [1.0] * epochs)[: A.shape[1]]


def differences(shape: tuple[int, int]) -> Floats:
    """D, with two rows (across, down) for each pixel; those that leave the image are 0."""
    images = np.eye(shape[0] * shape[1]).reshape(*shape, -1)
    across = np.diff(images, axis=1, append=images[:, -1:])
    down = np.diff(images, axis=0, append=images[-1:])
    return np.stack([across, down], axis=2).reshape(-1, images.shape[2])


def tv_reconstruct(
    A: Floats,
    b: Floats,
    shape: tuple[int, int],
    weight: float,
    scale: float,
    balance: tuple[float, float],
    epochs: int,
) -> Floats:
    """Section 4.2, cyclic. A block is a column of the image, its differences and some rays.

    `balance` is for the differences and for the rays.
    """
    pixels, width = A.shape[1], shape[1]

    def prox(dual: Floats, steps: Floats) -> Floats:
        (s, t), gamma = np.split(dual, [2 * pixels]), steps[2 * pixels :]
        return np.append(s.clip(-weight, weight), (t - gamma * b) / (1 + gamma))

    B = np.vstack([differences(shape), A])
    weights = np.repeat(np.array(balance), [2 * pixels, len(A)])
    T = primal_dual_operator(B, lambda x, _: x, prox, scale, weights)
    column = np.arange(pixels) % width
    shares = np.repeat(np.arange(width), np.diff(np.arange(width + 1) * len(A) // width))
    owner = np.concatenate([column, column.repeat(2), shares])
    blocks = [owner == k for k in range(width)]
    return fixed_point(T, np.zeros(owner.size), blocks, [1.0] * epochs)[:pixels].reshape(shape)


def siddon_ray(shape: tuple[int, int], degrees: float, offset: float) -> Floats:
    """The lengths of one ray in the pixels, from its crossings of the grid (Siddon 1985)."""
    angle = np.radians(degrees)
    # In (row, column) coordinates, with the image's corner at 0.
    through = np.array(shape) // 2 + 0.5 + offset * np.array([-np.sin(angle), np.cos(angle)])
    along = np.array([np.cos(angle), np.sin(angle)])
    crossings = [
        (np.arange(size + 1) - start) / speed
        for size, start, speed in zip(shape, through, along, strict=True)
        if abs(speed) > 1e-12
    ]
    times = np.sort(np.concatenate(crossings))
    cells = np.floor(through + np.outer((times[1:] + times[:-1]) / 2, along)).astype(int)
    inside = ((cells >= 0) & (cells < shape)).all(axis=1)
    lengths = np.zeros(shape)
    np.add.at(lengths, tuple(cells[inside].T), np.diff(times)[inside])
    return lengths


def nmf(M: Floats, W0: Floats, H0: Floats, epochs: int, order: str) -> tuple[Floats, Floats]:
    """Section 4.3, in the order "cyclic", "greedy" or "full"."""
    X, Y = W0.copy(), H0.T.copy()
    if order == "full":
        for _ in range(epochs):
            X = (X - (X @ Y.T - M) @ Y / np.linalg.norm(Y.T @ Y, 2)).clip(0)
            Y = (Y - (Y @ X.T - M.T) @ X / np.linalg.norm(X.T @ X, 2)).clip(0)
        return X, Y.T
    lengths = np.linalg.norm(X, axis=0)
    X, Y, floor = X / lengths, Y * lengths, 1e-3 * M.mean() ** 2
    for _ in range(epochs):
        for i in np.argsort(-(Y**2).sum(axis=0)) if order == "greedy" else range(X.shape[1]):
            moved = X[:, i] - (X @ Y.T - M) @ Y[:, i] / max(floor, Y[:, i] @ Y[:, i])
            kept = moved.clip(0) if moved.max() > 0 else np.eye(len(X))[moved.argmax()]
            X[:, i] = kept / np.linalg.norm(kept)
            Y[:, i] = (Y[:, i] - (Y @ X.T - M.T) @ X[:, i]).clip(0)
    return X, Y.T
