"""Designs that people really have, drawn by their condition number."""

import numpy as np
from scipy.interpolate import BSpline

from properties.drawing import maybe, pick


def condition(A, weights=None, centre=True):
    """After centring and scaling. Columns that are constant or 0 make it infinite."""
    weights = np.ones(len(A)) if weights is None else weights
    B = (A - centre * np.average(A, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    norms = np.linalg.norm(B, axis=0)
    if not norms.all() or np.count_nonzero(weights) < A.shape[1] + centre:
        return np.inf
    values = np.linalg.svd(B / norms, compute_uv=False)
    return values[0] / max(values[-1], 1e-300)


def powers(rng, rows, digits):
    """A polynomial in a year, an age or a fraction."""
    start, width, each = pick(rng, [(1990, 30, 2.7), (20, 60, 1.1), (0, 1, 0.75), (300, 50, 1.7)])
    t = start + width * rng.random(rows)
    t = np.round(t) if width > 1 and maybe(rng) else t
    return t[:, None] ** np.arange(1, 2 + min(round(digits / each), 11))


def splines(rng, rows, digits):
    """Truncated powers with knots that are close, or B-splines, which sum to 1."""
    t = rng.random(rows)
    if digits < 2:
        knots = np.r_[[0] * 4, np.sort(rng.uniform(0.2, 0.8, 3)), [1] * 4]
        return BSpline.design_matrix(t, knots, 3).toarray()
    knots = 0.4 + np.arange(4) * 10 ** (-digits / 3.5)
    return np.column_stack([t, t**2, t**3, np.maximum(t[:, None] - knots, 0) ** 3])


def timestamps(rng, rows, digits):
    """Starts and ends, and sometimes the durations too."""
    span = 100 * 10**digits
    start = pick(rng, [0, 1.7e9, 1.7e12]) + np.floor(rng.uniform(0, span, rows))
    duration = np.ceil(rng.exponential(100, rows))
    return np.column_stack([start, start + duration, duration][: 2 + maybe(rng, 0.15)])


def decays(rng, rows, digits):
    count = 2 + round(digits / 2.5)
    rates = 1 + np.arange(count) * 10 ** (0.7 - digits / (count - 1)) * 2
    return np.exp(-np.outer(3 * rng.random(rows), rates))


def indicators(rng, rows, digits):
    """Whole one-hot blocks, shares that sum to 1, and two readings of one quantity."""
    blocks = [np.eye(levels)[rng.integers(levels, size=rows)] for levels in (2, 3)]
    reading = rng.standard_normal((rows, 1)) + 10.0**-digits * rng.standard_normal((rows, 2))
    return np.hstack(
        [*blocks[: 1 + maybe(rng)], rng.dirichlet(np.ones(3), rows)[:, : 3 * maybe(rng)], reading]
    )


def spectrum(rng, rows, digits):
    """Singular values spread evenly over the decades."""
    cols = pick(rng, [2, 4, 8])
    U, V = rng.standard_normal((rows, cols)), np.linalg.qr(rng.standard_normal((cols, cols)))[0]
    return (U * np.logspace(0, -digits, cols)) @ V + maybe(rng) * rng.choice([0, 1, 100], cols)


def outliers(rng, rows, digits):
    """Counts and measurements, with a code such as 999999 in one or two cells."""
    A = np.column_stack([rng.standard_normal((rows, 2)), rng.integers(10, size=rows)])
    A[0, -1 - maybe(rng, 0.5) :] = 10.0 ** round(digits) - 1
    return A


DESIGNS = {
    f.__name__: f for f in (powers, splines, timestamps, decays, indicators, spectrum, outliers)
}
DIGITS = [0, 2, 4, 5, 6, 7, 8, 9, 11, 14]


def design(case, rng):
    return DESIGNS[case.design](
        rng, case.rows, case.digits + rng.uniform(-0.5, 0) * (case.digits > 0)
    )


def signal(rng, A):
    """Of size 1, and as strong in the weak directions of A as in the others."""
    B = np.clip(A, *np.quantile(A, [0.03, 1 - 0.03 * maybe(rng)], axis=0)) if maybe(rng, 0.2) else A
    B = B - B.mean(axis=0)
    U = np.linalg.svd(B / np.maximum(np.abs(B).max(axis=0), 1e-300), full_matrices=False)[0]
    z = U @ rng.standard_normal(U.shape[1])
    return np.clip(z / max(z.std(), 1e-9), -3, 3)


def weights_over_decades(rng, rows):
    return 10 ** rng.uniform(-pick(rng, [2, 6, 12]), 0, rows) if maybe(rng) else np.ones(rows)
