"""Ridge problems large enough for Newton-CG and the row space, judged in NumPy."""

import pickle

import numpy as np
import pytest
from scipy import sparse, special

import southwell as sw

SHAPES = {"tall": (4000, 40), "square": (700, 650), "wide": (120, 1500), "text": (1500, 4000)}


def design(shape, rng):
    if shape == "text":
        return sparse.random_array(SHAPES[shape], density=0.01, format="csr", random_state=rng)
    rows, cols = SHAPES[shape]
    return rng.normal(size=(rows, cols)) + rng.normal(size=(rows, 1))


def pose(shape, loss, change=lambda A: A, l2=1e-3, **terms):
    rng = np.random.default_rng(0)
    A = design(shape, rng)
    z = A @ rng.normal(size=(A.shape[1], 4))
    z = z / z.std() + rng.normal(size=z.shape)
    y = {"Multinomial": z.argmax(axis=1), "Squared": z[:, 0], "Poisson": np.exp(z[:, 0]).round()}
    weights = rng.integers(0, 3, len(z))
    loss = getattr(sw.losses, loss)(y.get(loss, z[:, 0] > 0), weights)
    return sw.Problem(change(A), loss, l2=l2, **{"intercept": True, **terms})


def measure(problem, result):
    """The objective, the textbook gap, and the slope of the intercepts."""
    loss, A = problem.loss, problem.A.astype(float)
    y, w = loss.y, loss.sample_weight / loss.sample_weight.sum()
    z, signs = A @ result.x.T + result.intercept, 2 * y - 1
    match type(loss).__name__:
        case "Multinomial":
            own = np.eye(z.shape[1])[y.astype(int)]
            rows = special.logsumexp(z, axis=1) - (own * z).sum(axis=1)
            slopes = special.softmax(z, axis=1) - own
        case "Logistic":
            rows, slopes = np.logaddexp(0, -signs * z), special.expit(z) - y
        case "Poisson":
            rows, slopes = special.kl_div(y, np.exp(z)), np.exp(z) - y
        case "SquaredHinge":
            short = np.maximum(1 - signs * z, 0)
            rows, slopes = short**2, -2 * signs * short
        case "Squared":
            rows, slopes = (z - y) ** 2 / 2, z - y
    u = (w * slopes.T).T
    centre = (w @ A) * problem.intercept
    gradient = (A.T @ u).T - np.multiply.outer(u.sum(axis=0), centre) + problem.l2 * result.x
    objective = w @ rows + np.sum(problem.l2 * result.x**2) / 2
    return objective, np.sum(gradient**2 / problem.l2) / 2, u.sum(axis=0) * problem.intercept


def check(problem):
    rough, tight = sw.solve(problem, tol=1e-4), sw.solve(problem, tol=1e-10)
    optimum, gap, imbalance = measure(problem, tight)
    assert rough.success and tight.success
    assert gap <= 1e-8 * optimum and np.abs(imbalance).max() < 1e-5
    assert rough.objective == pytest.approx(measure(problem, rough)[0], rel=1e-11)
    assert rough.objective - optimum <= rough.gap <= 1e-4 * rough.objective


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("loss", ["Logistic", "Multinomial", "Squared", "SquaredHinge", "Poisson"])
@pytest.mark.parametrize("intercept", [True, False])
def test_the_gap_is_true(shape, loss, intercept):
    check(pose(shape, loss, intercept=intercept))


CHANGES = {
    "float32": lambda A: A.astype("f"),
    "by columns": np.asfortranarray,
    "badly scaled": lambda A: A * np.geomspace(1e-4, 1e3, A.shape[1]),
    "far from centred": lambda A: A + 100,
    "repeated and constant columns": lambda A: np.hstack([A, A[:, :9], np.ones((len(A), 2))]),
}


@pytest.mark.parametrize("shape", ["tall", "wide"])
@pytest.mark.parametrize("loss", ["Logistic", "Multinomial"])
@pytest.mark.parametrize("change", CHANGES)
def test_awkward_data(shape, loss, change):
    check(pose(shape, loss, CHANGES[change], l2=0.1))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_ridge_for_each_column(shape):
    check(pose(shape, "Multinomial", l2=np.geomspace(1e-3, 1, SHAPES[shape][1])))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("loss", ["Logistic", "Multinomial"])
def test_a_path_meets_single_solves(shape, loss):
    alphas = [1, 0.1, 0.01]
    found = sw.path(pose(shape, loss, l2=1.0), alphas)
    single = [sw.solve(pose(shape, loss, l2=alpha), tol=1e-9).objective for alpha in alphas]
    assert np.all(found.objective - single <= found.gap)
    assert np.all(found.gap <= 1e-6 * found.objective)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("loss", ["Logistic", "Multinomial"])
def test_threads_leave_the_bits(shape, loss):
    one, three = (sw.solve(pose(shape, loss, n_threads=n), n_threads=n) for n in (1, 3))
    assert np.array_equal(one.x, three.x) and one.gap == three.gap


def test_a_class_without_rows_is_a_ray():
    problem = pose("tall", "Multinomial")
    with pytest.warns(sw.ConvergenceWarning, match="class 4"):
        result = sw.solve(
            sw.Problem(
                problem.A, sw.losses.Multinomial(problem.loss.y, n_classes=5), l2=1, intercept=True
            )
        )
    assert result.status == "unbounded"


def test_csr_data_behave_as_a_copy_by_columns():
    A = design("text", np.random.default_rng(0))
    loss = sw.losses.Logistic(np.arange(A.shape[0]) % 2)
    problem, twin = (sw.Problem(B, loss, l2=1e-3, intercept=True) for B in (A, A.tocsc()))
    A.data[:] = np.nan
    assert problem.A.format == "csc"
    expected = sw.solve(twin, tol=1e-10).objective
    for posed, method in [(pickle.loads(pickle.dumps(problem)), "auto"), (problem, "cd")]:
        assert sw.solve(posed, method, tol=1e-10).objective == pytest.approx(expected, rel=1e-9)
    with pytest.raises(ValueError, match=r"A\[\d+, \d+\] is nan"):
        sw.Problem(A, loss, l2=1e-3)
