"""`minimize`: answers judged by formulas, SciPy and Clarabel, and what users' callbacks do."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import rosen, rosen_der, rosen_hess

import southwell as sw
from southwell.methods import CD, CGD, ICD, Threshold
from southwell.penalties import Ball, GroupNorm, Simplex

every_method = pytest.mark.parametrize("method", ["auto", "cd", "cgd", "icd", "threshold"])
RNG = np.random.default_rng(0)
A, B = RNG.standard_normal((25, 10)), 2 * RNG.standard_normal(25)
ZERO = np.zeros(10)


def fun(x):
    return (A @ x - B) @ (A @ x - B) / 50


def jac(x):
    return (A @ x - B) @ A / 25


def lasso(**terms):
    return sw.solve(sw.Problem(A, sw.losses.Squared(B), **terms), tol=1e-12)


def unconverged(*args, **options):
    with pytest.warns(sw.ConvergenceWarning):
        return sw.minimize(*args, **options)


FORMS = {
    "jac": {"fun": fun, "jac": jac},
    "both": {"fun": lambda x: (fun(x), jac(x)), "jac": True},
    "diagonal": {"fun": fun, "jac": jac, "hess_diag": lambda x: (A * A).mean(axis=0)},
    "partial": {"fun": fun, "partial": lambda x, j: (A @ x - B) @ A[:, j] / 25},
    "differences": {"fun": fun},
    "args": {"fun": lambda x, f, _: f(x), "jac": lambda x, _, g: list(g(x)), "args": (fun, jac)},
    "dense": {"fun": sw.Quadratic(A.T @ A / 25, -B @ A / 25)},
    "sparse": {"fun": sw.Quadratic(sparse.csr_array(A.T @ A / 25), -B @ A / 25)},
}


@every_method
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_function(method, form):
    terms = {"l1": 0.15, "l2": 0.01, "bounds": (-0.3, np.linspace(0.1, 1, 10))}
    x0, best = np.full(10, 5.0), lasso(**terms)
    result = sw.minimize(x0=x0, method=method, tol=1e-10, **FORMS[form], **terms)
    np.testing.assert_allclose(result.x, best.x, atol=1e-5)
    assert np.array_equal(result.x == 0, best.x == 0)
    assert np.array_equal(result.x == -0.3, best.x == -0.3)
    assert result.gap == np.inf
    assert np.all(x0 == 5)


def test_partial_spares_whole_gradients():
    with_it = sw.minimize(fun, ZERO, jac, method="cd", partial=FORMS["partial"]["partial"])
    last_test = 4 + 2 * len(ZERO)  # Newton's decrement takes a few gradients
    assert with_it.njev <= with_it.n_iter + 3 + last_test
    assert with_it.n_iter + 3 < sw.minimize(fun, ZERO, jac, method="cd").njev / 5


@every_method
@pytest.mark.parametrize(("size", "unit"), [(1e-30, 1e-9), (1e30, 1e12), (1.0, 1e-20)])
def test_units(method, size, unit):
    result = sw.minimize(
        lambda x: size * fun(x / unit),
        ZERO,
        lambda x: size / unit * jac(x / unit),
        l1=0.1 * size / unit,
        method=method,
    )
    np.testing.assert_allclose(result.x / unit, lasso(l1=0.1).x, atol=1e-5)


@every_method
def test_starts_that_are_tiny_or_already_optimal(method):
    best = sw.minimize(fun, np.full(10, 1e-30), jac, method=method)
    np.testing.assert_allclose(best.x, lasso().x, atol=1e-5)
    assert sw.minimize(fun, best, jac, method=method).n_iter == 0
    assert not sw.minimize(fun, ZERO, jac, l1=np.inf, method=method).x.any()


@every_method
@pytest.mark.parametrize("solution", [0.0, 2.0])
@pytest.mark.parametrize("power", [2, 4])
def test_an_optimum_of_zero(method, solution, power):
    weights = np.array([1.0, 3, 10])
    result = sw.minimize(
        lambda x: weights @ (x - solution) ** power,
        [1, -1, 5],
        lambda x: power * weights * (x - solution) ** (power - 1),
        method=method,
    )
    np.testing.assert_allclose(result.x, solution, atol=1e-8)


@pytest.mark.parametrize("jac", [rosen_der, None])
@pytest.mark.parametrize("method", ["auto", "cgd"])
def test_rosenbrock(method, jac):
    result = sw.minimize(rosen, [-1.2, 1, 0.5], jac, method=method)
    np.testing.assert_allclose(result.x, 1, atol=1e-6)
    assert (result.fun, result.nit) == (result.objective, result.n_iter)


@every_method
def test_an_open_domain(method):
    """-log and exp, from starts where Newton's first step leaves the domain or overflows."""
    rates = np.array([1.0, 30, 0.2])
    barrier = sw.minimize(
        lambda x: rates @ x - np.log(x).sum() if x.min() > 0 else np.inf,
        np.full(3, 20.0),
        lambda x: rates - 1 / x,
        lambda x: 1 / x**2,
        method=method,
    )
    np.testing.assert_allclose(barrier.x, 1 / rates, rtol=1e-4)

    def exp(x):
        return np.exp(np.where(x < 700, x, np.inf))

    start = np.full(3, -15.0)
    result = sw.minimize(
        lambda x: exp(x).sum() - rates @ x, start, lambda x: exp(x) - rates, exp, method=method
    )
    np.testing.assert_allclose(result.x, np.log(rates), atol=1e-4)


@pytest.mark.parametrize("method", ["auto", "cgd"])
def test_one_huge_variable_does_not_hide_the_others(method):
    def value(x):
        return (x[0] / 1e13 - 1) ** 2 + rosen(x[1:])

    def gradient(x):
        return [2e-13 * (x[0] / 1e13 - 1), *rosen_der(x[1:])]

    result = sw.minimize(value, [1e13, 0.9, 0.9], gradient, method=method)
    np.testing.assert_allclose(result.x, [1e13, 1, 1], rtol=1e-6)


def test_differences_stay_within_the_bounds():
    result = sw.minimize(lambda x: (x**1.5).sum() + x[0] - x[1], [1, 1], bounds=(0, None))
    np.testing.assert_allclose(result.x, [0, 4 / 9], atol=1e-6)


class Hinge:
    """0.2 max(x, 0), for x <= 0.25."""

    def value(self, x):
        return np.where(x <= 0.25, 0.2 * np.maximum(x, 0), np.inf)

    def prox(self, v, step):
        return np.minimum(v - np.clip(v, 0, 0.2 * step), 0.25)


@pytest.mark.parametrize(
    "method", ["auto", "cd", "cgd", "icd", "threshold", CD(omega=1.3), Threshold(step="exact")]
)
def test_a_penalty_of_ones_own(method):
    best = lasso(l1=0.1, linear=np.full(10, 0.1), bounds=(None, 0.25))
    result = sw.minimize(fun, np.ones(10), jac, penalty=Hinge(), method=method)
    np.testing.assert_allclose(result.x, best.x, atol=1e-5)
    assert result.objective == pytest.approx(best.objective, rel=1e-8)


TERMS = [Ball([0, 9], 0.2, center=[1, 0]), Simplex([1, 2, 5], 0.5), GroupNorm([3, 4], 0.1)]
TERMS += [GroupNorm([7, 6], 5.0)]


@pytest.fixture(scope="module")
def block_solution():
    import cvxpy as cp

    x = cp.Variable(10)
    norms = 0.1 * cp.norm(x[3:5]) + 0.05 * cp.norm1(x[3:5]) + 5 * cp.norm(x[6:8])
    sets = [cp.norm(x[[0, 9]] - [1, 0]) <= 0.2, x[[1, 2, 5]] >= 0, cp.sum(x[[1, 2, 5]]) == 0.5]
    program = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - B) / 50 + norms), sets)
    program.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return x.value, program.value


@pytest.mark.parametrize(
    "method",
    [
        *("auto", "cd", "cgd", "icd", "threshold"),
        CD(omega=1.4),
        ICD(omega=0.7, scaling="secant"),
        CGD(rule="gauss-southwell-r", step="scaled"),
        Threshold(step="exact", cycle=2),
        Threshold(step="derivative", blocks_per_step=2),
        Threshold(step="lipschitz", lipschitz=4, blocks=[[0, 9, 8], [1, 2, 5], [3, 4, 6, 7]]),
    ],
)
def test_balls_simplices_and_group_norms(method, block_solution):
    l1 = np.where(np.isin(np.arange(10), [3, 4]), 0.05, 0)
    result = sw.minimize(fun, np.ones(10), jac, l1=l1, penalty=TERMS, method=method)
    np.testing.assert_allclose(result.x, block_solution[0], atol=1e-4)
    assert result.objective == pytest.approx(block_solution[1], rel=1e-6)
    assert not result.x[6:8].any()
    assert result.x[[1, 2, 5]].sum() == pytest.approx(0.5, abs=1e-14)


def failing(function, call, outcome):
    calls = iter(range(1, 10**9))
    return lambda *args: outcome(function(*args)) if next(calls) == call else function(*args)


@every_method
@pytest.mark.parametrize("name", ["fun", "jac", "hess_diag"])
def test_callbacks_that_fail(method, name):
    error, given = KeyError("mine"), FORMS["diagonal"]

    def throw(_):
        raise error

    for call in (1, 2, 3, 5):
        broken = {**given, name: failing(given[name], call, lambda value: value * np.nan)}
        result = unconverged(x0=ZERO, l1=0.01, method=method, **broken)
        assert result.status == "numerical_failure"
        assert "nan" in result.message
        if result.n_iter > 0:
            assert result.objective == pytest.approx(fun(result.x) + 0.01 * abs(result.x).sum())
        with pytest.raises(KeyError) as caught:
            sw.minimize(
                x0=ZERO, method=method, **{**given, name: failing(given[name], call, throw)}
            )
        assert caught.value is error


@every_method
def test_no_false_success(method):
    wrong = unconverged(fun, np.ones(10), lambda x: -jac(x), method=method, max_iter=3000)
    assert wrong.status == "stalled"
    assert "gradient" in wrong.message
    assert unconverged(fun, ZERO, jac, l1=0.01, method=method, tol=0).status == "stalled"
    assert unconverged(lambda x: np.inf, ZERO, jac, method=method).status == "numerical_failure"
    downhill = unconverged(
        lambda x: x[0] + x[1] ** 2, [0, 1], lambda x: [1, 2 * x[1]], method=method
    )
    assert downhill.status == "unbounded"
    assert unconverged(sw.Quadratic([[1, 0], [0, -1]]), [1, 1], method=method).status == "unbounded"


def test_callbacks_may_keep_and_change_their_argument():
    kept = []

    def careless(x):
        value = fun(x)
        kept.append((x, value))
        return value

    def spoiling(x):
        gradient = jac(x)
        x[:] = np.nan
        return gradient

    np.testing.assert_allclose(sw.minimize(careless, ZERO, spoiling).x, lasso().x, atol=1e-5)
    assert all(fun(x) == value for x, value in kept)


def test_python_threads_and_pickles():
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: sw.minimize(fun, ZERO, jac, l1=0.1), range(3))
    for other in [*others, pickle.loads(pickle.dumps(first))]:
        assert np.array_equal(first.x, other.x)
        assert first.nfev == other.nfev


@pytest.mark.parametrize(
    "bounds",
    [
        [(-2, 0.5), (0.3, None)],
        (np.array([-2, 0.3]), np.array([0.5, np.inf])),
        ([-2, 0.3], [0.5, None]),
        optimize.Bounds([-2, 0.3], [0.5, np.inf]),
    ],
)
def test_forms_of_bounds(bounds):
    assert list(sw.minimize(rosen, [0.4, 1], rosen_der, bounds=bounds).x) == [0.5, 0.3]


def test_as_a_method_of_scipy():
    seen = []
    result = optimize.minimize(
        lambda x, scale: (scale * fun(x), scale * jac(x)),
        ZERO,
        args=(2,),
        jac=True,
        method=sw.minimize,
        bounds=[(None, 0.2)] * 10,
        tol=1e-9,
        callback=seen.append,
        options={"l1": 0.2, "maxiter": 500, "disp": False},
    )
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.success, result.status, len(seen)) == (True, 0, result.nit)
    np.testing.assert_allclose(result.x, lasso(l1=0.1, bounds=(None, 0.2)).x, atol=1e-7)

    def stop(intermediate_result):
        if intermediate_result.fun < 3:
            raise StopIteration

    given = {"jac": rosen_der, "hess": rosen_hess, "method": sw.minimize}
    assert list(optimize.minimize(rosen, [0.4, 1], bounds=((-2, 0.5), (0.3, 9)), **given).x) == [
        0.5,
        0.3,
    ]
    with pytest.warns(sw.ConvergenceWarning, match="callback"):
        assert 0 < optimize.minimize(rosen, [-1.2, 1], callback=stop, **given).fun < 3
    with pytest.raises(ValueError, match="no general constraints"):
        optimize.minimize(rosen, [0, 0], constraints={"type": "eq", "fun": sum}, **given)


class Summed(Hinge):
    def value(self, x):
        return super().value(x).sum()


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"x0": [np.nan] * 10}, ValueError, r"x0\[0\] is nan"),
        ({"x0": []}, ValueError, "x0 is empty"),
        ({"x0": np.ones((2, 5))}, ValueError, "x0 has shape"),
        ({"fun": 3}, TypeError, "fun is 3"),
        ({"fun": lambda x: x}, TypeError, r"fun\(x\) must be a single number"),
        ({"fun": lambda x: 1j}, TypeError, "complex"),
        ({"fun": lambda x: (fun(x), jac(x))}, TypeError, "jac=True"),
        ({"jac": True}, TypeError, "must return the pair"),
        ({"jac": lambda x: x[1:]}, ValueError, r"jac\(x\) has shape \(9,\)"),
        ({"hess_diag": lambda x: np.eye(10)}, ValueError, r"hess_diag\(x\) has shape"),
        ({"l1": [1, 2]}, ValueError, "l1 has 2 entries"),
        ({"l1": -1}, ValueError, "l1 is -1"),
        ({"bounds": (1, 0)}, ValueError, "above its upper bound"),
        ({"x0": [0, 0], "bounds": [[0, 1], [2, 3]]}, ValueError, "two ways"),
        ({"maxfun": 3}, TypeError, "maxfun"),
        ({"penalty": Summed()}, ValueError, r"penalty.value\(x\) has shape \(\)"),
        ({"penalty": Hinge(), "l1": 1}, ValueError, "cannot be combined"),
        ({"penalty": [Hinge()]}, TypeError, "penalty holds a Hinge"),
        ({"penalty": Ball([0, 10])}, ValueError, "index 10"),
        ({"penalty": Ball([0, 1], -1)}, ValueError, "at least 0"),
        ({"penalty": Ball([0, 1], center=[1])}, ValueError, "center has 1 entries"),
        ({"penalty": [Ball([0, 1]), Simplex([1, 2])]}, ValueError, "must not overlap"),
        ({"penalty": Simplex([0, 1]), "bounds": (0, 1)}, ValueError, "also has bounds"),
        (
            {"penalty": Ball([0, 1]), "method": CD(blocks=[[0], range(1, 10)])},
            ValueError,
            "splits the group",
        ),
        ({"fun": sw.Quadratic(np.eye(10))}, ValueError, "leave out jac"),
        ({"fun": sw.Quadratic(np.tri(10)), "jac": None}, ValueError, "not symmetric"),
        ({"fun": sw.Quadratic(np.eye(9)), "jac": None}, ValueError, "x0 has 10 entries"),
        ({"fun": sw.Quadratic(A), "jac": None}, ValueError, "square"),
        ({"fun": sw.Quadratic(np.diag([np.nan] * 10)), "jac": None}, ValueError, r"Q\[0, 0\]"),
    ],
)
def test_bad_input(changes, error, words):
    with pytest.raises(error, match=words):
        sw.minimize(**{"fun": fun, "x0": ZERO, "jac": jac, **changes})


def test_a_solution_far_from_the_start_is_found_by_differences():
    assert sw.minimize(lambda x: (x[0] - 1e7) ** 2, [1.0]).x == pytest.approx([1e7])
    t = np.linspace(0, 1, 50)
    y = 5e6 + 2e6 * t + 1e4 * np.sin(40 * t)
    line = sw.minimize(lambda p: np.mean((p[0] * t + p[1] - y) ** 2), [1, 1])
    assert line.x == pytest.approx(np.polyfit(t, y, 1), rel=1e-4)
