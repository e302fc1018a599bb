"""Data on which a gap, a ray or a conflict is easily claimed in error.

Each answer is held against the same problem in a well-conditioned form, or a closed form.
"""

import numpy as np
import pytest
from scipy import optimize, special
from sklearn import decomposition, linear_model

import southwell as sw
from properties import exact
from southwell import estimators
from southwell.losses import Logistic, Poisson, Squared


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def wave(t, rng):
    return np.sin((t - 1990) / 31 * 7) + 0.1 * rng.standard_normal(len(t))


def powers(t, degree):
    return t[:, None] ** np.arange(1, degree + 1)


def centred(t, degree):
    """The span of `powers` and an intercept."""
    return np.vander((t - 2005) / 15, degree + 1)


def least_squares(B, y):
    return np.mean((B @ np.linalg.lstsq(B, y, rcond=None)[0] - y) ** 2) / 2


def least_pinball(B, y, quantile):
    """By the dual linear program."""
    found = optimize.linprog(-y, A_eq=B.T, b_eq=0 * B[0], bounds=(quantile - 1, quantile))
    return -2 * found.fun / len(y)


def assert_proven(result, optimum, within=1e-6):
    assert result.objective - result.gap <= optimum * (1 + 1e-9)
    assert result.objective == pytest.approx(optimum, rel=within)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"bounds": (-1e12, 1e12)},
        {"groups": [0, 0, 1, 1], "group_weights": 1e-20},
        {"l1": 1e-20},
        {"standardize": True},
    ],
    ids=str,
)
def test_a_polynomial_in_the_year(rng, terms):
    t = np.arange(1990, 2021.0)
    y = wave(t, rng)
    result = sw.solve(sw.Problem(powers(t, 4), Squared(y), intercept=True, **terms))
    assert_proven(result, least_squares(centred(t, 4), y))
    assert result.objective == pytest.approx(0.004871, abs=1e-6)


def test_certify_sees_the_error_in_a_weak_direction(rng):
    t = np.arange(1990, 2021.0)
    y = wave(t, rng)
    cubic = sw.solve(sw.Problem(powers(t, 3), Squared(y), intercept=True))
    quartic = sw.Problem(powers(t, 4), Squared(y), intercept=True)
    found = sw.certify(quartic, [*cubic.x, 0], cubic.intercept)
    error = found.objective - least_squares(centred(t, 4), y)
    assert 1e-3 < error <= found.gap <= 2 * error


def test_nnls_on_a_polynomial(rng):
    t = np.arange(1990, 2021.0)
    y, A = wave(t, rng), np.vander(t, 4)
    with_signs = np.hstack([A, -A])
    assert_proven(sw.nnls(with_signs, y), len(t) * least_squares(centred(t, 3), y))


def start_and_end(rng):
    start = 1.7e12 + np.floor(rng.uniform(0, 3e10, 500))
    duration = np.ceil(rng.exponential(200, 500))
    return start, duration, duration / 200 + 0.1 * rng.standard_normal(500)


def test_start_and_end_times(rng):
    start, duration, y = start_and_end(rng)
    problem = sw.Problem(np.c_[start, start + duration], Squared(y), l2=1e-3, intercept=True)
    # In the variables (x_0 + x_1) * 1e10, x_1 and the intercept, with the ridge as two more rows.
    to_x = np.array([[1e-10, -1, 0], [0, 1, 0]])
    B = np.vstack([np.c_[(start - 1.7e12) / 1e10, duration, start**0], np.sqrt(0.5) * to_x])
    best = np.linalg.lstsq(B, np.r_[y, 0, 0], rcond=None)[0]
    result = sw.solve(problem)
    assert_proven(result, least_squares(B, np.r_[y, 0, 0]) * 502 / 500)
    assert result.objective == pytest.approx(0.00511, abs=1e-5)
    early = sw.certify(problem, [0, 0], y.mean(), max_iter=0)
    assert early.distance_bound >= np.linalg.norm(to_x @ best)
    assert result.distance_bound >= np.linalg.norm(result.x - to_x @ best)


def test_the_default_logistic_regression_on_start_and_end_times(rng):
    start, duration, y = start_and_end(rng)
    labels = y + rng.logistic(size=500) > 1
    ours = estimators.LogisticRegression().fit(np.c_[start, start + duration], labels)
    # The ridge is all but 0 on x_0 + x_1, and twice as strong on x_1.
    B = np.c_[(start - 1.7e12) / 1e7, duration]
    theirs = linear_model.LogisticRegression(C=0.5, solver="newton-cholesky", tol=1e-12)
    assert ours.coef_[0, 1] == pytest.approx(theirs.fit(B, labels).coef_[0, 1], rel=1e-2)


def test_a_column_that_is_constant_to_rounding(rng):
    X = rng.normal(size=(60, 3))
    y = X[:, 0] + rng.normal(size=60)
    X[:, 2] = rng.dirichlet(np.ones(7), 60).sum(axis=1)
    result = estimators.Lasso(alpha=0).fit(X, y).result_
    assert_proven(result, least_squares(np.c_[X[:, :2], np.ones(60)], y))
    assert result.objective == pytest.approx(0.6052, abs=1e-4)
    assert result.x[2] == 0
    assert "column 2 depends on the others" in result.message


# At a condition number of 1e11 the rounding of x is about tol, so the run may end either way.
@pytest.mark.filterwarnings("ignore:Stalled with a gap of .*e-0[78] .*nearly dependent")
def test_a_quantile_of_a_polynomial(rng):
    t = rng.integers(1990, 2021, 300) * 1.0
    y = wave(t, rng)
    result = sw.lad(powers(t, 5), y, 0.9, intercept=True)
    B = centred(t, 5)
    # The fifth powers are rounded, which changes the optimum in its sixth digit.
    rounded = powers(t, 5)[:, -1]
    B[:, 0] += [(int(v) - int(s) ** 5) / 15**5 for v, s in zip(rounded, t, strict=True)]
    assert_proven(result, least_pinball(B, y, 0.9), within=1e-5)
    assert result.objective <= 0.03583


def test_one_large_entry_does_not_separate_the_classes(rng):
    A = rng.standard_normal((500, 3))
    A[:, 2] = rng.integers(0, 10, 500)
    y = 1.0 * (A[:, 0] / 2 + 0.7 * np.log1p(A[:, 2]) - 1 + rng.logistic(size=500) > 0)
    A[0, 2], y[0] = 999999, 1
    result = sw.solve(sw.Problem(A, Logistic(y), intercept=True))
    others = linear_model.LogisticRegression(C=1e30, solver="newton-cholesky", tol=1e-12)
    z = others.fit(A[1:], y[1:]).decision_function(A)
    assert_proven(result, np.logaddexp(0, (1 - 2 * y) * z).mean())


@pytest.mark.parametrize("entry", [1e6, 1e10, 1e14])
def test_a_huge_entry_does_not_pin_its_coefficient(rng, entry):
    A = rng.standard_normal((200, 2))
    y = rng.poisson(np.exp(A @ [0.5, -0.5])) * 1.0
    A[0, 1], y[0] = entry, 0
    others = linear_model.PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12)
    mean = others.fit(A[1:], y[1:]).predict(A[1:])
    result = sw.solve(sw.Problem(A, Poisson(y), intercept=True))
    assert_proven(result, special.kl_div(y[1:], mean).sum() / 200)


def test_an_objective_that_underflows_ends_the_run():
    problem = sw.Problem([[-1.0], [1.0]], Logistic([0, 1]), bounds=(-1e6, 1e6))
    result = sw.solve(problem)
    assert result.objective < 1e-290
    assert result.n_iter < 100


def test_moments_near_the_edge_are_feasible():
    A, b = np.arange(300.0) ** np.arange(3)[:, None], np.array([1, 0.01, 0.0101])
    result = sw.max_entropy(A, b)
    assert (np.abs(A @ result.x - b) <= 1e-6 * (A @ result.x + b)).all()
    feasible = [0.99005, 0.0099, 0.00005]
    assert result.objective - result.gap <= special.xlogy(feasible, feasible).sum()


def test_a_chain_that_doubles_is_feasible():
    e = np.eye(28)
    chain, least = e - 2 * np.eye(28, k=-1), sw.RowPenalty(bounds=(e[0], None))
    assert_proven(sw.primal_dual(chain, least, linear=e[-1], bounds=(0, None)), 2.0**27, 1e-5)


@pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")
@pytest.mark.parametrize("digits", [8, 10, 12, 14])
def test_a_nearly_singular_program_is_feasible(rng, digits):
    for _ in range(20):
        V, G = np.linalg.qr(rng.standard_normal((6, 6)))[0], rng.standard_normal((12, 6))
        P, x = (V * np.logspace(0, -digits, 6)) @ V.T, rng.standard_normal(6)
        P, q = (P + P.T) / 2, rng.standard_normal(6)
        result = sw.solve_qp(P, q, G, G @ x + 0.01, max_iter=200)
        assert result.status != "infeasible"
        assert result.objective - result.gap <= x @ P @ x / 2 + q @ x
        G[-1], h = -G[0], np.r_[G[:-1] @ x, -G[0] @ x - 1]
        result = sw.solve_qp(P, q, G, h, max_iter=200)
        assert not result.success
        if result.status == "infeasible":
            exact.assert_farkas(G, -np.inf, h, -np.inf, np.inf, result.z)


@pytest.mark.parametrize("shift", [0, 1e6])
def test_minimize_with_a_column_in_large_units(rng, shift):
    A = np.c_[np.ones(200), rng.standard_normal(200), rng.lognormal(14, 1, 200)]
    y = 3 + shift + A[:, 1] + 0.1 * rng.standard_normal(200)
    result = sw.minimize(lambda x: (np.sum((A @ x - y) ** 2) / 2, A.T @ (A @ x - y)), [0] * 3, True)
    assert result.objective == pytest.approx(200 * least_squares(A / A.mean(0), y), rel=1e-6)


def test_primal_dual_on_timestamps(rng):
    t = 1.7e9 + np.linspace(0, 3600, 50)
    y = (t - t[0]) / 3600 + 0.01 * rng.standard_normal(50)
    result = sw.primal_dual(np.c_[t**0, t], sw.RowPenalty(target=y, l1=1.0))
    assert_proven(result, 50 * least_pinball(np.c_[t**0, t - t[0]], y, 0.5))
    assert result.objective == pytest.approx(0.347, abs=1e-3)


def test_primal_dual_with_an_offset_in_the_data(rng):
    y, D = np.cumsum(rng.standard_normal(60)) + 1e7, np.diff(np.eye(60), axis=0)
    result = sw.primal_dual(D, sw.RowPenalty(l1=0.01), g=(None, Squared(y)))
    dual = optimize.lsq_linear(D.T, y - 1e7, (-0.6, 0.6), "bvls", tol=1e-14)
    assert_proven(result, (np.sum((y - 1e7) ** 2) / 2 - dual.cost) / 60)
    assert result.objective == pytest.approx(0.294, abs=1e-3)


def low_rank(rng):
    return rng.random((60, 4)) @ rng.random((4, 25)) + 0.05 * rng.random((60, 25))


@pytest.mark.filterwarnings("ignore:Maximum number of iterations")
def test_a_penalty_on_one_factor_has_no_minimiser(rng):
    X = low_rank(rng)
    with pytest.warns(sw.ConvergenceWarning, match="No minimiser exists: only H has a penalty"):
        ours = estimators.NMF(4, alpha_H=0.01).fit(X)
    assert ours.reconstruction_err_ <= decomposition.NMF(4, alpha_H=0.01).fit(X).reconstruction_err_
    assert 1e-3 < ours.components_.max() < 1e3


@pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")
@pytest.mark.parametrize("change", ["offset", "units"])
def test_nmf_does_not_stop_early_beside_large_entries(rng, change):
    X = low_rank(rng)
    X = X + 1e5 if change == "offset" else X * np.r_[1e6, np.ones(24)]
    result = sw.nmf(X, 5)
    floor = np.sum(np.linalg.svd(X, compute_uv=False)[5:] ** 2) / 2
    assert not result.success or result.objective <= 1.5 * floor


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_a_fixed_point_is_found_in_any_units(unit, offset):
    units, origin, rates = np.array([1, unit]), np.array([0, offset]), np.array([0.1, 0.9])
    result = sw.fixed_point(lambda x: origin + units + rates * (x - origin - units), origin)
    np.testing.assert_allclose((result.x - origin) / units, 1, rtol=2e-5)
