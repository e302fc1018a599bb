"""What the papers prove, seen in runs."""

import itertools

import numpy as np
import pytest
from scipy import optimize

import southwell as sw
from southwell.methods import CD, CGD, ICD, QuasiNewton, Threshold
from support import random_problem


@pytest.mark.parametrize("loss", ["Logistic", "Poisson"])
@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (CD, {"omega": 1.9}),
        (CD, {"rule": "gauss-southwell", "beta": 0.5}),
        (CGD, {}),
        (CGD, {"rule": "gauss-seidel", "step": "scaled", "hessian": "identity"}),
        (ICD, {"omega": 1.7, "scaling": "secant"}),
        (Threshold, {"cycle": 2, "alpha": 10.0}),
        (Threshold, {"step": "derivative", "blocks_per_step": 4}),
        (QuasiNewton, {}),
    ],
)
def test_every_step_descends(kind, settings, loss):
    problem = random_problem(loss, ["box", "intercept"])
    result = sw.solve(problem, kind(check_every=1, **settings), x0=np.ones(12), history=True)
    assert result.n_iter > 10
    assert np.diff(result.history["objective"]).max() <= 1e-15


@pytest.mark.parametrize(
    "method",
    [
        CD(stop="residual"),
        CD(stop="residual", rule="gauss-southwell"),
        CGD(stop="residual", accelerate=False),
        ICD(stop="residual"),
        Threshold(stop="residual"),
    ],
)
def test_linear_rate_with_an_unbounded_solution_set(method):
    rng = np.random.default_rng(1)
    half = rng.standard_normal((30, 4)) @ rng.standard_normal((4, 5))
    E = np.hstack([half, -half[:, :2]])  # opposite columns make rays of solutions

    problem = sw.Problem(E, sw.losses.Poisson(rng.poisson(2, 30)), bounds=(0, None))
    points = []
    result = sw.solve(problem, method, tol=1e-13, callback=lambda now: points.append(now.x))
    distances = np.linalg.norm(np.array(points) - result.x, axis=1)
    # At a linear rate each three digits take about equally long; at 1/k^2, thirty times as long.
    spans = np.diff([np.argmax(distances < level) for level in (1e-4, 1e-7, 1e-10)])
    assert 0 < spans[1] <= 2 * spans[0] + 2
    assert result.rate < 1


def powell(x):
    return -x @ np.roll(x, 1) + (np.maximum(abs(x) - 1, 0) ** 2).sum()


def powell_gradient(x):
    return x - x.sum() + 2 * np.sign(x) * np.maximum(abs(x) - 1, 0)


def test_cgd_does_not_cycle_on_powells_example():
    start = np.array([-1.01, 1.005, -1.0025])
    x = start.copy()
    for j in itertools.islice(itertools.cycle(range(3)), 30):  # exact minimisation circles
        others = x.sum() - x[j]
        x[j] = np.sign(others) + others / 2
        assert abs(powell_gradient(x)).max() > 1.9
    np.testing.assert_allclose(abs(x), 1, atol=1e-9)
    with pytest.warns(sw.ConvergenceWarning):
        exact = sw.minimize(powell, start, powell_gradient, method="cd", max_iter=6)
    np.testing.assert_allclose(abs(exact.x), 1, atol=1e-6)

    method = CGD(rule="gauss-seidel", hessian="identity")
    result = sw.minimize(powell, start, powell_gradient, bounds=(-10, 10), method=method)
    assert abs(result.x.sum()) == 30
    assert result.residual == 0


@pytest.mark.parametrize("cycle", [1, 2])
@pytest.mark.parametrize("step", ["armijo", "exact", "derivative", "lipschitz"])
def test_finite_termination_at_a_sharp_solution(step, cycle):
    rng = np.random.default_rng(2)
    M = rng.standard_normal((9, 9))
    Q, solution = M @ M.T / 40, np.array([0, 0, 0, 1, -1, 1, 0, 2, 0.0])
    slopes = np.array([0.3, -0.5, 0.1, -2, 2, -3, 1, 0, 2])  # strictly inside the normal cone
    first_six = np.arange(9) < 6
    result = sw.minimize(
        sw.Quadratic(Q, slopes - Q @ solution),
        rng.uniform(-1, 1, 9),
        l1=first_six * 1.0,
        bounds=(np.where(first_six, -1, -np.inf), np.where(first_six, 1, np.inf)),
        penalty=sw.penalties.Simplex([6, 7, 8], 2),
        method=Threshold(step=step, cycle=cycle, alpha=0.2, stop="paper", check_every=1),
        tol=0,
    )
    assert np.array_equal(result.x, solution)
    assert 6 < result.n_iter < 100


def test_cd_solves_nonnegative_least_squares_with_overlapping_blocks():
    rng = np.random.default_rng(4)
    A, b = rng.standard_normal((20, 6)), rng.standard_normal(20)
    problem = sw.Problem(A, sw.losses.Squared(b), bounds=(0, None))
    assert sw.solve(problem, CD(blocks=[range(6)]), tol=1e-12).n_iter == 1
    result = sw.solve(problem, CD(blocks=[[0, 1, 2], [2, 3, 4], [4, 5, 0]]), tol=1e-12)
    np.testing.assert_allclose(result.x, optimize.nnls(A, b)[0], atol=1e-6)
