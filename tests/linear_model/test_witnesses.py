"""The dual points and rays that users get, checked as a user would."""

import numpy as np
import pytest
from scipy import sparse, special

import southwell as sw
from southwell.losses import Logistic, Multinomial, Poisson, Squared
from support import data

# The conjugate of a row's loss, at the slope s.
CONJUGATES = {
    Squared: lambda s, y: s**2 / 2 + s * y,
    Logistic: lambda s, y: -special.entr(y + s) - special.entr(1 - y - s),
    Poisson: lambda s, y: special.entr(y) - special.entr(y + s) - s,
}


@pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")
@pytest.mark.parametrize("loss", CONJUGATES)
@pytest.mark.parametrize("l1", [0, 0.02, np.r_[0, 0, np.full(10, 0.02)]], ids=np.size)
@pytest.mark.parametrize("rounds", [0, 1, None])
def test_the_dual_point_gives_the_gap(loss, l1, rounds):
    A, y = data(loss.__name__, rows=200)
    problem = sw.Problem(A, loss(y), l1=l1, intercept=True)
    found = sw.certify(problem, sw.solve(problem, max_iter=rounds))
    u = found.dual
    assert abs(u.sum()) <= 1e-14
    assert np.all(np.abs(A.T @ u) <= l1 + 1e-14)
    bound = -CONJUGATES[loss](len(y) * u, y).mean()
    assert found.objective - found.gap == pytest.approx(bound, abs=1e-11)
    assert found.objective - found.gap <= bound + 1e-15


def test_a_multinomial_dual_point_has_a_row_for_each_row():
    A, y = data()[0], np.arange(60) % 3
    problem = sw.Problem(A, Multinomial(y), l1=0.02, intercept=True)
    found = sw.certify(problem, sw.solve(problem))
    assert np.abs(A.T @ found.dual).max() <= 0.02 + 1e-14
    bound = special.entr(np.eye(3)[y] + 60 * found.dual).sum() / 60
    assert found.objective - found.gap == pytest.approx(bound, abs=1e-10)


def test_a_multinomial_ray_separates_a_class():
    A, y = data()[0][:, :3], np.arange(60) % 2
    y[A[:, 0] + A[:, 1] > 2] = 2
    with pytest.warns(sw.ConvergenceWarning, match="No minimiser"):
        result = sw.solve(sw.Problem(A, Multinomial(y), intercept=True))
    moves = np.c_[A, np.ones(60)] @ result.ray.T
    lead = moves[np.arange(60), y, None] - moves
    assert lead.min() >= -1e-14 * np.abs(moves).max()
    assert lead.max() > 0


def test_only_an_unbounded_result_has_a_ray():
    A, y = data("Logistic")
    assert sw.solve(sw.Problem(A, Logistic(y), l1=0.02)).ray is None


@pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")
@pytest.mark.parametrize("rounds", range(1, 12))
def test_the_best_point_is_returned(rounds):
    """Weak penalties on wide data are approached from above, so the objective may rise."""
    A, y = data(rows=40, cols=600)
    seen = []
    result = sw.solve(sw.Problem(A, Squared(y), l1=1e-5), max_iter=rounds, callback=seen.append)
    assert result.objective <= min(now.objective for now in seen) * (1 + 1e-12)
    objective = np.mean((A @ result.x - y) ** 2) / 2 + 1e-5 * np.abs(result.x).sum()
    assert result.objective == pytest.approx(objective, rel=1e-12)


def test_thousands_of_unpenalised_indicators_are_proven():
    rng = np.random.default_rng(0)
    codes, y = np.arange(40_000) % 8000, rng.standard_normal(40_000)
    A = sparse.csc_array((np.ones(len(y)), (np.arange(len(y)), codes)))
    result = sw.solve(sw.Problem(A, Squared(y), intercept=True))
    optimum = np.mean((y - np.bincount(codes, y)[codes] / 5) ** 2) / 2
    assert result.objective - result.gap <= optimum <= result.objective * (1 + 1e-12)
