"""Problems large enough for screening, partial Gram matrices and long runs of sweeps."""

import numpy as np
import pytest
from scipy import sparse, special
from scipy.sparse.linalg import spsolve

import southwell as sw
from support import LOSSES, STORAGES, make_loss

SLOPES = {
    "Squared": lambda z, y: z - y,
    "Logistic": lambda z, y: special.expit(z) - y,
    "Poisson": lambda z, y: np.exp(z) - y,
}


def documents(loss, rows=500, cols=2500):
    """Columns from full down to empty, in no order."""
    rng = np.random.default_rng(0)
    density = rng.permutation(np.minimum(8 / np.arange(1, cols + 1) ** 1.1, 1))
    A = rng.random((rows, cols)) * (rng.random((rows, cols)) < density)
    z = A @ rng.standard_normal(cols)
    z = (z - z.mean()) / z.std()
    targets = {"Squared": z, "Logistic": 1.0 * (z > 0), "Poisson": rng.poisson(np.exp(z))}
    return A, targets[loss]


def violation(A, y, loss, weights, l1, lower, result):
    """Of the optimality conditions, over l1."""
    slopes = weights * SLOPES[loss](A @ result.x + result.intercept, y) / weights.sum()
    pull, x = -A.T @ slopes, result.x
    at_rest = (pull if lower == 0 else np.abs(pull)) - l1
    return np.where(x == 0, at_rest, np.abs(pull - l1 * np.sign(x))).max() / l1


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("divisor", [5, 200])
@pytest.mark.parametrize(("intercept", "lower"), [(False, -np.inf), (True, -np.inf), (True, 0)])
def test_the_optimality_conditions_hold_in_every_column(loss, storage, divisor, intercept, lower):
    A, y = documents(loss)
    weights = np.arange(len(y)) % 4 if intercept else np.ones(len(y))
    l1 = np.abs(A.T @ (y - y.mean())).max() / len(y) / divisor
    terms = {"l1": l1, "bounds": (lower, None), "intercept": intercept}
    problem = sw.Problem(STORAGES[storage](A), make_loss(loss, y, weights), **terms)
    result = sw.solve(problem, tol=1e-9)
    assert result.success
    assert violation(A, y, loss, weights, l1, lower, result) <= 1e-4

    seen = []
    watched = sw.solve(problem, tol=1e-9, callback=seen.append)
    assert np.array_equal(watched.x, result.x)
    assert all(now.objective - result.objective <= now.gap < np.inf for now in seen)


@pytest.mark.parametrize("loss", LOSSES)
def test_the_first_gradient_is_not_reused_from_another_start(loss):
    A, y = documents(loss)
    l1, ones = np.abs(A.T @ (y - y.mean())).max() / len(y) / 5, np.ones(len(y))
    problem = sw.Problem(np.asfortranarray(A), make_loss(loss, y), l1=l1)
    best = sw.solve(problem, tol=1e-9)
    result = sw.solve(problem, x0=1e-3 * best.x, tol=1e-9)
    assert violation(A, y, loss, ones, l1, -np.inf, result) <= 1e-4
    assert sw.solve(problem, x0=best, tol=1e-8).n_iter == 0


def test_the_logistic_loss_is_exact_at_every_margin():
    for margin in [*np.linspace(-4, 4, 41), -700, -40, 0.8813, 0.8814, 20, 40, 700]:
        problem = sw.Problem(sparse.csc_array([[1.0]]), sw.losses.Logistic([1]), offset=[margin])
        value = sw.certify(problem, [0.0], max_iter=0).objective
        assert value == pytest.approx(np.logaddexp(0, -margin), rel=2e-15, abs=0)


def test_a_problem_refuses_a_bad_thread_count():
    with pytest.raises(ValueError, match="n_threads"):
        sw.Problem([[1.0]], sw.losses.Squared([1]), n_threads=0)


def test_a_face_too_large_to_factor_and_too_slow_to_sweep():
    size, ridge = 10_000, 1e-3
    A = sparse.diags_array([-1, 2.01, -1], offsets=[-1, 0, 1], shape=(size, size), format="csc")
    y = np.random.default_rng(0).random(size)
    result = sw.solve(sw.Problem(A, sw.losses.Squared(y), l2=ridge / size), tol=1e-10)
    exact = spsolve(A.T @ A + ridge * sparse.eye_array(size), A.T @ y)
    assert np.linalg.norm(result.x - exact) <= result.distance_bound < 1e-4 * np.linalg.norm(exact)
