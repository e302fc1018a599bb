"""The slopes of Newton's model prove a point sooner than its gradient could."""

import numpy as np
import pytest
from scipy import special

import southwell as sw
from southwell import losses

WORKING_SETS = {"max_iter": 20}  # too few for the lockstep


def problem_of(name, intercept):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((4000, 60)) + rng.standard_normal((4000, 1))
    z = A[:, :8] @ rng.standard_normal(8) / 4
    loss = {
        "Logistic": losses.Logistic(rng.random(4000) < special.expit(2 * z), rng.random(4000)),
        "Poisson": losses.Poisson(rng.poisson(np.exp(z))),
        "Gamma": losses.Gamma(rng.gamma(2, np.exp(z))),
        "Multinomial": losses.Multinomial(
            (np.c_[z, -z, 0 * z] + rng.gumbel(size=(4000, 3))).argmax(1)
        ),
    }[name]
    return sw.Problem(A, loss, l1=1, intercept=intercept), A


@pytest.mark.parametrize("name", ["Logistic", "Poisson", "Gamma", "Multinomial"])
@pytest.mark.parametrize("intercept", [False, True])
def test_a_path(name, intercept):
    problem, _ = problem_of(name, intercept)
    path = sw.path(problem, n_alphas=40, **WORKING_SETS)
    exact = sw.path(problem, path.alphas, tol=1e-12)
    assert path.success
    assert np.all(path.objective - path.gap <= exact.objective)
    assert np.all(path.objective <= exact.objective * (1 + 1e-6))
    # A tighter `tol` takes the gradient for its dual point.
    first_order = sw.path(problem, path.alphas, tol=0.99e-7, **WORKING_SETS)
    steps = [sum(point.counts["line_searches"] for point in each) for each in (path, first_order)]
    assert steps[0] < 0.8 * steps[1]


@pytest.mark.parametrize("name", ["Logistic", "Poisson", "Multinomial"])
@pytest.mark.parametrize("options", [WORKING_SETS, {}], ids=["working sets", "lockstep"])
def test_the_residual_is_still_that_of_the_gradient(name, options):
    problem, A = problem_of(name, True)
    path = sw.path(problem, n_alphas=20, **options)
    for k in (5, 12, 19):
        scaled = sw.Problem(A, problem.loss, l1=path.alphas[k], intercept=True)
        found = sw.certify(scaled, path[k], max_iter=0)
        assert path[k].residual == pytest.approx(found.residual, rel=1e-6, abs=1e-14)


@pytest.mark.parametrize(("shape", "decades"), [((60, 400), 0), ((60, 100), 1), ((60, 400), 2)])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("is_warm", [False, True])
def test_the_rows_prove_a_faint_ridge_on_wide_data(shape, decades, intercept, is_warm):
    rng = np.random.default_rng(0)
    A = (1 + rng.standard_normal(shape)) * 10 ** rng.uniform(-decades, decades, shape[1])
    y, shares, l2 = 3 + rng.standard_normal(len(A)), rng.dirichlet(np.full(len(A), 5)), 1e-11
    Z, target = (np.sqrt(shares) * (v - intercept * shares @ v).T for v in (A, y))
    _, values, vectors = np.linalg.svd(Z, full_matrices=False)
    kept = len(A) - intercept
    parts = (vectors @ target)[:kept] / (values[:kept] ** 2 + l2)
    best = l2 / 2 * parts @ (vectors @ target)[:kept]
    problem = sw.Problem(A, losses.Squared(y, shares), l2=l2, intercept=intercept)
    result = sw.solve(problem, x0=Z @ vectors[:kept].T @ parts if is_warm else None)
    assert result.success and result.n_iter == 1  # a factor of the columns takes more
    assert result.objective - result.gap <= best * (1 + 1e-9)
    assert result.objective == pytest.approx(best, rel=1e-6, abs=0)
