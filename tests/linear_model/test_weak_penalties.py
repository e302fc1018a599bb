"""Wide problems whose penalty is so weak that the rows are all but fitted."""

import numpy as np
import pytest
from scipy import sparse

import southwell as sw
from southwell import losses
from support import STORAGES


def wide(rows=50, cols=600):
    rng = np.random.default_rng(1)
    A = rng.standard_normal((rows, cols)) + rng.standard_normal((rows, 1)) + 1
    return A, A[:, :10] @ rng.standard_normal(10) + rng.standard_normal(rows)


def hinge_slopes(z, signs):
    return -2 * signs * np.maximum(1 - signs * z, 0)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("awkward", [False, True])
def test_a_support_vector_machine(storage, intercept, awkward):
    A, y = wide()
    rng, signs = np.random.default_rng(0), np.sign(y - y.mean())
    A[:, 0] += awkward * intercept * 1e3
    weights = np.arange(50) % 4 if awkward else np.ones(50)
    offset, l2 = awkward * rng.standard_normal(50), 1e-4 * (1 + awkward * rng.random(600))
    loss = losses.SquaredHinge(signs, weights)
    problem = sw.Problem(STORAGES[storage](A), loss, l2=l2, offset=offset, intercept=intercept)
    result = sw.solve(problem, max_iter=2)
    assert result.success

    # Least squares on the rows within the margin is optimal if it leaves just those there.
    B, ridge = (np.c_[A, np.ones(50)], np.append(l2, 0)) if intercept else (A, l2)
    inside = signs * (A @ result.x + result.intercept + offset) < 1
    roots = np.sqrt(2 * inside * weights / weights.sum())
    system = np.vstack([roots[:, None] * B, np.diag(np.sqrt(ridge))])
    exact, (twice,), *_ = np.linalg.lstsq(
        system, np.append(roots * (signs - offset), 0 * ridge), rcond=None
    )
    assert np.array_equal(signs * (B @ exact + offset) < 1, inside)
    assert result.objective == pytest.approx(twice / 2, rel=1e-6)


def test_a_support_vector_machine_keeps_to_its_limits():
    A, y = wide()
    problem = sw.Problem(A, losses.SquaredHinge(y > 0), l2=1e-4)
    with pytest.warns(sw.ConvergenceWarning):
        assert not sw.solve(problem, max_iter=0).x.any()


def test_a_support_vector_machine_with_a_row_too_small_to_square():
    A, y = wide()
    A[3] = 1e-170
    assert sw.solve(sw.Problem(A, losses.SquaredHinge(y > 0), l2=1e-2)).success


def test_a_negligible_l1_weight_costs_no_rounds():
    A, y = wide()
    assert sw.solve(sw.Problem(A, losses.Squared(y), l1=1e-100)).n_iter <= 10


def test_ridge_regression():
    A, y = wide(60, 7000)
    result = sw.solve(sw.Problem(A, losses.Squared(y), l2=1e-5), tol=1e-9)
    exact = A.T @ np.linalg.solve(A @ A.T + 60e-5 * np.eye(60), y)
    assert np.linalg.norm(result.x - exact) <= result.distance_bound <= 1e-4 * np.linalg.norm(exact)
    assert result.counts["updates"] <= 100 * 7000


@pytest.mark.parametrize("loss", ["Squared", "SquaredHinge"])
@pytest.mark.parametrize("spread", [0, 2])
def test_a_tiny_l1_weight(loss, spread):
    A, y = wide()
    l1 = 1e-6 * 10 ** np.random.default_rng(0).uniform(0, spread, 600)
    y = y if loss == "Squared" else np.sign(y - y.mean())
    result = sw.solve(sw.Problem(A, getattr(losses, loss)(y), l1=l1), tol=1e-7)
    assert result.success
    z, used = A @ result.x, result.x != 0
    pull = -A.T @ (z - y if loss == "Squared" else hinge_slopes(z, y)) / 50 / l1
    assert np.abs(pull).max() <= 1.001
    assert pull[used] == pytest.approx(np.sign(result.x[used]), abs=1e-3)
    assert result.counts["updates"] <= 500_000


def test_a_good_start_is_not_spoilt():
    A, y = wide()
    near = sw.solve(sw.Problem(A, losses.Squared(y), l1=1e-4))
    seen = []
    sw.solve(sw.Problem(A, losses.Squared(y), l1=1e-6), x0=near, callback=seen.append)
    assert np.diff([now.objective for now in seen]).max() <= 1e-15


def test_huber_rows_on_the_edge_of_their_flat_parts():
    rng = np.random.default_rng(1)
    shares = 1 / (np.arange(5000) + 10)
    places = rng.integers(1000, size=40000), rng.choice(5000, 40000, p=shares / shares.sum())
    A = sparse.csc_array((np.ones(40000), places), shape=(1000, 5000))
    signal = A[:, :20] @ rng.standard_normal(20)
    y = (signal - signal.mean()) / signal.std() + 0.5 * rng.standard_normal(1000)
    problem = sw.Problem(A, losses.Huber(y, delta=0.01), bounds=(-0.02, 0.02), intercept=True)
    assert sw.solve(problem).success


@pytest.mark.parametrize("weight", [1e-13, 1e-10])
@pytest.mark.parametrize("rows", [30, 400])
def test_classes_with_a_penalty_near_rounding(rows, weight):
    for seed in range(10):
        A = np.random.default_rng(seed).standard_normal((rows, 6))
        loss = sw.losses.Multinomial(np.arange(rows) % 3)
        weak, free = (
            sw.solve(sw.Problem(A, loss, l1=[first] * 2 + [0.05] * 4, intercept=True))
            for first in (weight, 0)
        )
        assert weak.objective == pytest.approx(free.objective, rel=2e-6)
