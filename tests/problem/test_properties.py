"""Promises that hold for any problem. SOUTHWELL_EXAMPLES sets how many problems are drawn."""

import os
import warnings

import numpy as np
import pytest

import southwell as sw
from southwell.reference.linear_model import LinearModel
from support import LOSSES, STORAGES, make_loss, point

EXAMPLES = int(os.environ.get("SOUTHWELL_EXAMPLES", 400))


def draw(rng):
    """Arguments of a problem, awkward in several ways at once. It may have no minimiser."""

    def maybe(chance=0.3):
        return bool(rng.random() < chance)

    rows, cols = rng.choice([1, 2, 5, 20, 60]), rng.choice([1, 3, 10, 80])
    A = rng.standard_normal((rows, cols)) + maybe() * 3 * rng.standard_normal((rows, 1))
    A = (np.round(A) if maybe() else A) * (rng.random(A.shape) < rng.choice([0.2, 1]))
    A += maybe(0.15) * rng.choice([0, 1, 100], cols)
    if maybe():
        A[:, -1] = A[:, 0]
    loss = rng.choice(LOSSES)
    z = np.tanh(A[:, 0]) + rng.standard_normal(rows)
    y = {"Squared": z, "Logistic": 1.0 * (z > 0), "Poisson": np.floor(np.exp(z))}[loss]
    weights = np.r_[1, rng.integers(4, size=rows - 1)] if maybe() else np.ones(rows)
    sides = [(-np.inf, np.inf), (0, np.inf), (-np.inf, -0.1), (-0.5, 0.2), (0.01, 0.01)]
    terms = {
        "l1": 10 ** rng.uniform(-5, 0) * (rng.random(cols) < rng.choice([0, 0.8, 1, 1])),
        "l2": maybe() * 10 ** rng.uniform(-8, 0) * (rng.random(cols) < rng.choice([0.5, 1])),
        "linear": maybe(0.15) * 10 ** rng.uniform(-4, -1) * rng.standard_normal(cols),
        "bounds": rng.choice(sides if maybe() else sides[:1], cols).T,
        "offset": maybe() * rng.standard_normal(rows),
    }
    return A, loss, y, weights, terms, maybe(0.5)


def solve(A, loss, y, weights, terms, intercept, store, seen):
    terms = {**terms, "linear": terms["linear"] if terms["linear"].any() else None}
    problem = sw.Problem(store(A), make_loss(loss, y, weights), intercept=intercept, **terms)
    with warnings.catch_warnings(action="ignore", category=sw.ConvergenceWarning):
        return problem, sw.solve(problem, callback=seen.append)


def check(seed):
    rng = np.random.default_rng(seed)
    A, loss, y, weights, terms, intercept = draw(rng)
    stores, seen = rng.permutation(list(STORAGES.values())), []
    problem, result = solve(A, loss, y, weights, terms, intercept, stores[0], seen)
    assert result.status in ("converged", "unbounded")
    lower, upper = terms["bounds"]
    assert all(np.all((lower <= now.x) & (now.x <= upper)) for now in seen)

    # The same problem in other units, orders and storage.
    r, c = rng.permutation(len(y)), rng.permutation(A.shape[1])
    scale = 2.0 ** rng.integers(-30, 30, len(c))
    powers = {"l1": 1, "l2": 2, "linear": 1, "bounds": -1}
    moved = {key: terms[key][..., c] * scale**power for key, power in powers.items()}
    moved["offset"] = terms["offset"][r]
    _, other = solve(A[r][:, c] * scale, loss, y[r], weights[r], moved, intercept, stores[1], seen)
    assert other.status == result.status
    if result.success:
        objective = LinearModel(problem).objective(point(problem, result))
        rounding = 1e-13 * (1 + np.abs(A) @ np.abs(result.x)).max()
        assert result.objective == pytest.approx(objective, rel=1e-9, abs=rounding)
        assert result.gap <= 1e-6 * abs(objective) + rounding
        best = min(objective, other.objective)
        assert max(now.objective - now.gap for now in seen) <= best + rounding + 1e-12 * abs(best)


@pytest.mark.parametrize("part", range(4))
def test_gaps_are_true_and_answers_do_not_depend_on_the_form(part):
    for seed in range(part, EXAMPLES, 4):
        try:
            check(seed)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
