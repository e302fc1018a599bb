"""The engine's iterates against the NumPy twins', step by step."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import southwell as sw
from southwell.methods import CD, CGD, ICD, Threshold
from southwell.reference import cd, cgd, icd, threshold
from southwell.reference.composite import Composite

N = 8
BLOCKS = [[0, 3], [1], [2, 4, 7], [5, 6]]
ORDER = [3, 0, 1, 0, 2, 7, 6, 3, 5, 4]
TWINS = {CD: cd, CGD: cgd, ICD: icd, Threshold: threshold}
LIPSCHITZ = 2.5 + np.arange(N) / 4

METHODS = [
    CD(),
    CD(order=ORDER),
    CD(omega=0.6),
    CD(omega=1.5),
    CD(rule="gauss-southwell"),
    CD(rule="gauss-southwell", beta=0.4, omega=1.2),
    CD(blocks=[[0, 1], [1, 2], [3], [4], [5], [6, 7]]),
    *(
        CGD(rule=rule, step=step, hessian=hessian, accelerate=False)
        for rule in ("gauss-seidel", "gauss-southwell-r", "gauss-southwell-q")
        for step in ("armijo", "relaxed", "scaled")
        for hessian in ("diagonal", "identity")
    ),
    CGD(),
    CGD(rule="gauss-southwell-r", memory=2, clip=(0.2, 0.4)),
    CGD(sigma=0.4, beta=0.7, gamma=0.5, adaptive_step=False, accelerate=False),
    CGD(threshold=0.8, adaptive_threshold=False, blocks=BLOCKS, accelerate=False),
    CGD(rule="gauss-seidel", blocks=BLOCKS, order=[2, 0, 1, 0, 3]),
    *(ICD(scaling=s, omega=w) for s in ("newton", "unit", "secant") for w in (0.7, 1.0, 1.3)),
    ICD(scaling="unit", decay=0.1, order=ORDER),
    ICD(scaling="unit", delta=1e-3, floor=2e-4, sigma=0.3, beta=0.8),
    ICD(scaling="unit", max_inner=1, compare=False),
    *(
        Threshold(cycle=cycle, step=step, alpha=1.5, delta=1.0, lipschitz=LIPSCHITZ)
        for cycle in (1, 2)
        for step in ("armijo", "exact", "derivative", "lipschitz")
    ),
    *(
        Threshold(rule=rule, step=step, alpha=2.0)
        for rule in ("full", "greedy", "cyclic")
        for step in ("armijo", "exact", "derivative")
    ),
    Threshold(),
    Threshold(step="lipschitz", lipschitz=LIPSCHITZ),
    Threshold(alpha=1 / LIPSCHITZ, nu=0.2, theta=0.8, beta=0.6),
    Threshold(alpha=1.0, blocks_per_step=3, order=ORDER),
    Threshold(alpha=1.0, delta=0.5, adaptive=(2, 4)),
    Threshold(blocks=BLOCKS, step="exact"),
]


def label(method):
    changed = {k: v for k, v in vars(method).items() if v is not getattr(type(method), k)}
    return f"{type(method).__name__}-{'-'.join(f'{k}={v!s:.17}' for k, v in changed.items())}"


def instance(kind):
    """F for the twin, and a function that runs the engine on the same objective."""
    rng = np.random.default_rng(3)
    A = (2 * rng.standard_normal((30, N)) + 2) * (rng.random((30, N)) < 0.45) + 0.0
    A[:, 1] += A[:, 0]
    y = (rng.random(30) < 0.5) * 1.0
    l1, lower, upper = rng.uniform(0.01, 0.08, N), np.full(N, -np.inf), np.full(N, np.inf)
    if kind != "function":
        lower[2], upper[2], lower[5], upper[4] = -0.1, 0.05, 0, 0.3
    terms = {"l1": l1, "bounds": (lower, upper)}
    if kind == "quadratic":
        Q, b = A.T @ A / 100, -A.T @ y / 20
        F = Composite(
            lambda x: x @ Q @ x / 2 + b @ x,
            lambda x: Q @ x + b,
            lambda x: np.diag(Q),
            l1,
            lower,
            upper,
        )
        return F, lambda x0, **more: sw.minimize(sw.Quadratic(Q, b), x0, **terms, **more)

    def chance(x):
        return (1 + np.tanh(A @ x / 2)) / 2

    F = Composite(
        lambda x: np.mean(np.logaddexp(0, A @ x) - y * (A @ x)),
        lambda x: (chance(x) - y) @ A / 30,
        lambda x: (chance(x) * (1 - chance(x))) @ A**2 / 30,
        l1,
        lower,
        upper,
    )
    if kind == "function":
        return F, lambda x0, **more: sw.minimize(F.smooth, x0, F.gradient, F.diagonal, l1, **more)
    problem = sw.Problem(sparse.csc_array(A), sw.losses.Logistic(y), **terms)
    return F, lambda x0, **more: sw.solve(problem, x0=x0, **more)


def engine_iterates(run, x0, method, steps):
    seen = []
    with pytest.warns(sw.ConvergenceWarning):
        stepwise = replace(method, check_every=1, stop="residual")
        run(x0, method=stepwise, tol=0, max_iter=steps, callback=lambda now: seen.append(now))
    return seen[1:]


@pytest.mark.parametrize("kind", ["function", "problem", "quadratic"])
@pytest.mark.parametrize("method", METHODS, ids=label)
def test_iterates_agree(method, kind):
    F, run = instance(kind)
    x0 = np.clip(np.linspace(-1, 1.2, N), F.lower, F.upper)
    # The twins compare values of F, which rounding makes arbitrary near the solution.
    ours = [now.x for now in engine_iterates(run, x0, method, 20) if now.residual > 1e-4]
    assert len(ours) >= 5
    twin = itertools.islice(TWINS[type(method)].iterates(F, x0, method), len(ours))
    np.testing.assert_allclose(ours, list(twin), rtol=0, atol=1e-8)


def test_rank_one_step_agrees():
    h, n = np.arange(1.0, 7), 6
    open_side = np.full(n, np.inf)
    F = Composite(
        lambda x: (h @ x - 1) ** 2,
        lambda x: 2 * (h @ x - 1) * h,
        lambda x: 2 * h**2,
        np.full(n, 0.1),
        -open_side,
        open_side,
    )
    first, second = itertools.islice(cgd.iterates(F, np.ones(n), CGD()), 2)
    result = sw.minimize(F.smooth, np.ones(n), F.gradient, F.diagonal, 0.1, method="cgd")
    assert (np.count_nonzero(first), np.count_nonzero(second), result.n_iter) == (n, 1, 2)
    np.testing.assert_allclose(result.x, second, atol=1e-12)
