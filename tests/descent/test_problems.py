"""The descent methods on a `Problem`: true gaps, and the inputs that break other solvers."""

import _thread
import threading

import numpy as np
import pytest
from scipy import sparse

import southwell as sw
from southwell.methods import CD, CGD, ICD, Threshold
from southwell.reference.linear_model import LinearModel
from support import FEATURES, LOSSES, STORAGES, data, make_loss, point, random_problem

NAMES = ["cd", "cgd", "icd", "threshold", "quasi-newton"]
every_method = pytest.mark.parametrize("method", NAMES)


def unconverged(problem, method, **options):
    with pytest.warns(sw.ConvergenceWarning):
        return sw.solve(problem, method, **options)


@every_method
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("features", [[], ["intercept"], ["free", "intercept"], FEATURES], ids=len)
def test_gap_is_true_and_within_tol(method, loss, features):
    for storage in STORAGES.values():
        problem = random_problem(loss, features, storage=storage)
        model = LinearModel(problem)
        optimum = model.objective(point(problem, sw.solve(problem, tol=1e-12)))
        result = sw.solve(problem, method, tol=1e-9)
        x = point(problem, result)
        assert result.objective == pytest.approx(model.objective(x), rel=1e-12)
        assert model.objective(x) - optimum <= result.gap <= 1e-9 * abs(result.objective)
        assert result.residual == pytest.approx(model.residual(x), abs=1e-12)
        assert np.all((model.lower <= x) & (x <= model.upper))


@every_method
def test_very_sparse_columns_and_exact_zeros(method):
    A, y = data("Poisson", 300, 40, density=0.05)
    problem = sw.Problem(sparse.csc_array(A), sw.losses.Poisson(y), l1=0.01, intercept=True)
    result, best = sw.solve(problem, method, tol=1e-10), sw.solve(problem, tol=1e-12)
    np.testing.assert_allclose(result.x, best.x, atol=1e-6)
    assert np.array_equal(result.x == 0, best.x == 0)


@every_method
def test_a_run_cut_short_tells_the_truth(method):
    problem = random_problem("Logistic", ["free", "intercept", "box"])
    model, optimum = LinearModel(problem), sw.solve(problem, tol=1e-12).objective
    for limit in range(4):
        result = unconverged(problem, method, max_iter=limit, tol=1e-12)
        assert (result.status, result.n_iter) == ("max_iter", limit)
        assert result.objective == pytest.approx(model.objective(point(problem, result)))
        assert result.gap >= result.objective - optimum
    assert unconverged(problem, method, max_time=0).status == "max_time"
    assert unconverged(problem, method, callback=lambda now: now.n_iter == 1).status == "stopped"


@every_method
@pytest.mark.parametrize("loss", ["Squared", "Logistic"])
def test_tol_below_the_arithmetic_stalls_promptly(method, loss):
    result = unconverged(random_problem(loss, ["intercept"]), method, tol=0)
    assert result.status == "stalled"
    assert result.n_iter < 1000
    assert result.gap < 1e-12


@every_method
@pytest.mark.parametrize(("a", "b"), [(1e-21, 1e-8), (1e21, 1e8), (1e100, 1.0)])
def test_units(method, a, b):
    A, y = data()
    plain = sw.solve(sw.Problem(A, sw.losses.Squared(y), l1=0.05, intercept=True), tol=1e-12)
    problem = sw.Problem(a * A, sw.losses.Squared(b * y), l1=0.05 * a * b, intercept=True)
    np.testing.assert_allclose(sw.solve(problem, method, tol=1e-10).x * a / b, plain.x, atol=1e-4)


@every_method
def test_columns_of_very_different_scales_and_far_from_centred(method):
    A, y = data("Logistic")
    scales = np.logspace(-6, 6, A.shape[1])
    plain = sw.solve(sw.Problem(A, sw.losses.Logistic(y), l1=0.02, intercept=True), tol=1e-12)
    problem = sw.Problem(
        (A + 1e4) * scales, sw.losses.Logistic(y), l1=0.02 * scales, intercept=True
    )
    result = sw.solve(problem, method, tol=1e-10)
    np.testing.assert_allclose(result.x * scales, plain.x, atol=1e-4)
    assert result.n_iter < 500


@every_method
@pytest.mark.parametrize("loss", LOSSES)
def test_degenerate_columns_and_edge_parameters(method, loss):
    A, y = data(loss)
    A[:, 3], A[:, 4], A[:, 5] = 0, 2, A[:, 0]
    l1, lower, upper = np.full(12, 0.02), np.full(12, -np.inf), np.full(12, np.inf)
    l1[6], l1[3], lower[7], upper[7], lower[8] = np.inf, 0, 0.3, 0.3, 0.2
    problem = sw.Problem(A, make_loss(loss, y), l1=l1, bounds=(lower, upper), intercept=True)
    for x0 in (None, np.full(12, -3.0), np.full(12, 40.0)):
        result = sw.solve(problem, method, x0=x0)
        assert result.objective == pytest.approx(sw.solve(problem).objective, rel=2e-6)
        assert (result.x[4], result.x[6], result.x[7]) == (0, 0, 0.3)


@every_method
def test_an_optimum_of_zero(method):
    A, _ = data()
    for problem in (
        sw.Problem(A, sw.losses.Squared(A @ np.arange(12.0))),
        sw.Problem(A, sw.losses.Squared(np.full(60, 3.0)), l1=0.1, intercept=True),
        sw.Problem(A[:1], sw.losses.Squared([2.0]), bounds=(0, None)),
    ):
        assert sw.solve(problem, method).objective < 1e-20


@every_method
def test_problems_without_a_minimiser(method):
    A, y = data()
    twins = np.column_stack([A, A[:, 0]])
    for problem, words in (
        (sw.Problem(A, sw.losses.Logistic(A[:, 0] + A[:, 1] > 0)), "separable"),
        (sw.Problem(A, sw.losses.Poisson(np.zeros(60)), l1=0.1, intercept=True), "the intercept"),
        (sw.Problem(twins, sw.losses.Squared(y), linear=np.eye(13)[0]), "coordinates 0, 12"),
    ):
        result = unconverged(problem, method)
        assert result.status == "unbounded"
        assert words in result.message


@every_method
def test_threads_and_repeats_give_the_same_bits(method):
    problem = random_problem("Logistic", ["intercept"])
    first, second = (sw.solve(problem, method, n_threads=count) for count in (1, 3))
    assert np.array_equal(first.x, second.x)
    assert sw.solve(problem, method, x0=first).n_iter == 0


@every_method
def test_ctrl_c(method):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 1)) + 1e-3 * rng.standard_normal((200, 300))
    problem = sw.Problem(A, sw.losses.Logistic(rng.random(200) < 0.5), l1=1e-9)
    timer = threading.Timer(0.02, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        sw.solve(problem, method, tol=0, max_iter=10**9)


@every_method
@pytest.mark.parametrize("l1", [0.0, 0.02])
def test_the_other_losses(method, l1):
    A, y = data()
    losses = sw.losses
    for loss in (
        losses.Huber(10 * y),
        losses.SquaredHinge(y > 0),
        losses.Gamma(np.exp(y)),
        losses.Tweedie(np.maximum(y, 0), power=1.5),
    ):
        problem = sw.Problem(A, loss, l1=l1, intercept=True)
        result, optimum = sw.solve(problem, method), sw.solve(problem, tol=1e-11).objective
        assert result.objective - optimum <= result.gap <= 1e-6 * abs(result.objective)


@every_method
def test_a_loss_with_an_open_domain(method):
    def barrier(z, _):
        inside = np.where(z > 0, z, 1)
        return np.where(z > 0, -np.log(inside), np.inf), -1 / inside, 1 / inside**2

    loss = sw.losses.Custom(np.zeros(3), terms=barrier)
    triangle = sw.Problem([[1, 0], [0, 1], [-1, -1]], loss, offset=[0, 0, 1])
    result = sw.solve(triangle, method, x0=[1e-6, 0.999], tol=1e-10)
    np.testing.assert_allclose(result.x, 1 / 3, atol=1e-8)


def test_problems_that_need_the_default_method_are_refused():
    A, y = data()
    for problem in (
        sw.Problem(A, sw.losses.Squared(y), groups=np.arange(12) // 3, group_weights=0.1),
        sw.Problem(A, sw.losses.Multinomial(np.arange(60) % 3), l1=0.1),
    ):
        with pytest.raises(ValueError, match='only method "auto"'):
            sw.solve(problem, "cd")


def test_blocks_and_orders_may_leave_out_the_intercept():
    problem = random_problem("Squared", ["intercept"], cols=4)
    for method in (CD(blocks=[[0, 1], [2, 3]], order=[1, 0]), ICD(order=[3, 2, 1, 0, 1])):
        assert sw.solve(problem, method).intercept == pytest.approx(
            sw.solve(problem).intercept, abs=1e-4
        )


@pytest.mark.parametrize(
    ("method", "error", "words"),
    [
        ("newton", ValueError, "method is 'newton'"),
        (CD, ValueError, "method is"),
        (CD(rule="random"), ValueError, "rule is 'random'"),
        (CD(omega=2), ValueError, "omega is 2"),
        (CD(omega="1"), TypeError, "omega"),
        (CD(beta=0), ValueError, "beta is 0"),
        (CD(order=[0, 1, 2]), ValueError, "order leaves out 3"),
        (CD(order=[0, 1, 2, 4]), ValueError, "order has the index 4"),
        (CD(order=[0.5]), TypeError, r"order\[0\]"),
        (CD(order=[True] * 4), TypeError, "booleans"),
        (CD(blocks=[[0, 1], [2]]), ValueError, "leave out coordinate 3"),
        (CD(blocks=[[0, 1, 2, 3], []]), ValueError, r"blocks\[1\] is empty"),
        (CD(blocks=[0, 1, 2, 3]), TypeError, r"blocks\[0\]"),
        (CD(check_every=0), ValueError, "check_every is 0"),
        (CGD(blocks=[[0, 1], [1, 2, 3]]), ValueError, "repeats coordinate 1"),
        (CGD(clip=(0, 1)), ValueError, "clip is"),
        (CGD(clip=(1, 2, 3)), ValueError, "pair"),
        (CGD(gamma=1), ValueError, "gamma is 1"),
        (CGD(rule="gauss-seidel", accelerate=True), ValueError, "accelerate needs"),
        (ICD(decay=np.nan), ValueError, "decay is nan"),
        (Threshold(alpha=[1, 2]), ValueError, "alpha has 2 entries but needs 4"),
        (Threshold(alpha=-1), ValueError, "alpha is -1"),
        (Threshold(cycle=3), ValueError, "cycle is 3"),
        (Threshold(adaptive=(5, 2)), ValueError, "adaptive is"),
        (Threshold(step="lipschitz"), ValueError, "needs the setting lipschitz"),
    ],
)
def test_bad_settings(method, error, words):
    with pytest.raises(error, match=words):
        sw.solve(random_problem("Logistic", cols=4), method)
