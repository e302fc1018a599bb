"""The further losses and the group penalty, against models written out in cvxpy."""

import pickle
import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import special

import southwell as sw
from southwell import losses
from support import STORAGES, data, solved


def sample(name, rows, cols, seed):
    """A, y, the loss's own parameters, and the loss of each row as cvxpy sees it."""
    A, y = data(
        {
            "SquaredHinge": "Logistic",
            "Logistic": "Logistic",
            "Gamma": "Poisson",
            "Tweedie": "Poisson",
        }.get(name, "Squared"),
        rows,
        cols,
        seed,
        0.7,
    )
    match name:
        case "Squared":
            return A, y, {}, lambda z: cp.square(z - y) / 2
        case "Logistic":
            return A, y, {}, lambda z: cp.logistic(cp.multiply(1 - 2 * y, z))
        case "Huber":
            return A, y, {"delta": 0.3}, lambda z: cp.huber(z - y, 0.3) / 2
        case "SquaredHinge":
            return A, y, {}, lambda z: cp.square(cp.pos(1 - cp.multiply(2 * y - 1, z)))
        case "Gamma":
            y = y + 0.3
            return A, y, {}, lambda z: cp.multiply(y, cp.exp(-z)) - 1 + z - np.log(y)
        case "Tweedie":
            return (
                A,
                y,
                {"power": 1.3},
                lambda z: (
                    cp.exp(0.7 * z) / 0.7 + cp.multiply(y, cp.exp(-0.3 * z)) / 0.3 - y**0.7 / 0.21
                ),
            )
    labels = np.digitize(y, np.quantile(y, [0.3, 0.6]))
    return (
        A,
        labels,
        {},
        lambda z: cp.log_sum_exp(z, axis=1) - cp.sum(cp.multiply(np.eye(3)[labels], z), axis=1),
    )


def compare(name, seed, rows, cols, grouped):
    """A problem whose features follow the bits of the seed."""
    rng = np.random.default_rng(seed)
    A, y, parameters, row_losses = sample(name, rows, cols, seed)
    intercept, boxed, weighted, standardize = (bool(seed >> bit & 1) for bit in range(4))
    shape = (3, cols) if name == "Multinomial" else (cols,)
    weights = rng.integers(1, 4, rows) * (np.arange(rows) > 2) if weighted else np.ones(rows)
    l1 = rng.uniform(0.005, 0.03, cols) * (seed % 3 > 0 or not grouped)
    l1[0] = 0
    l2 = rng.choice([0, 0.05], cols) * weighted
    lower, upper = rng.choice(
        [(-9, 9), (0, 9), (-0.1, 0.1), (0.02, 1)], cols, p=[0.5, 0.3, 0.15, 0.05]
    ).T
    offset = 0.2 * rng.standard_normal((rows, *shape[:-1]))
    groups = rng.permutation(np.arange(cols) // 4)
    group_weights = rng.uniform(0.02, 0.1, cols // 4) * grouped
    group_weights[1] *= seed % 2
    problem = sw.Problem(
        list(STORAGES.values())[seed % 3](A),
        getattr(losses, name)(y, weights, **parameters),
        l1=l1,
        l2=l2,
        bounds=(lower, upper) if boxed else None,
        offset=offset,
        intercept=intercept,
        standardize=standardize,
        groups=groups,
        group_weights=group_weights,
    )

    share = weights / weights.sum()
    scales = np.sqrt(share @ (A - share @ A) ** 2) if standardize else np.ones(cols)
    x, level = cp.Variable((np.prod(shape) // cols, cols)), cp.Variable((1, np.prod(shape) // cols))
    z = A @ x.T + intercept * np.ones((rows, 1)) @ level
    scaled = x @ np.diag(scales)
    objective = share @ row_losses((z if name == "Multinomial" else z[:, 0]) + offset)
    objective += cp.sum(cp.abs(scaled) @ l1 + cp.square(scaled) @ l2 / 2)
    for g in np.flatnonzero(group_weights):
        objective += group_weights[g] * cp.norm(scaled[:, groups == g], "fro")
    box = [x >= np.tile(lower, (x.shape[0], 1)), x <= np.tile(upper, (x.shape[0], 1))] * boxed
    with warnings.catch_warnings(action="ignore"):
        cp.Problem(cp.Minimize(objective), box).solve(
            cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9
        )
    x.value = np.clip(x.value, lower, upper) if boxed else x.value
    rival = objective.value

    seen = []
    result = sw.solve(problem, tol=1e-8, callback=seen.append)
    assert result.success
    assert result.x.shape == shape
    x.value, level.value = np.atleast_2d(result.x), np.atleast_2d(result.intercept)
    assert result.objective == pytest.approx(objective.value, rel=1e-11)
    assert result.objective == pytest.approx(rival, rel=1e-6)
    assert max(now.objective - now.gap for now in seen) <= rival + 1e-13
    assert result.residual < 1e-4
    assert sw.certify(problem, result.x, result.intercept).gap <= 2 * result.gap


@pytest.mark.parametrize("name", ["Huber", "SquaredHinge", "Gamma", "Tweedie", "Multinomial"])
@pytest.mark.parametrize("seed", range(16))
def test_losses(name, seed):
    compare(name, seed, 70, 100 if seed in (1, 6, 11) else 12, grouped=False)


@pytest.mark.parametrize("name", ["Squared", "Logistic", "Multinomial"])
@pytest.mark.parametrize("seed", range(16))
def test_groups(name, seed):
    compare(name, seed, 70, 120 if seed in (1, 3, 8, 14) else 16, grouped=True)


def test_groups_leave_whole_and_take_any_labels():
    A, y = data(cols=200)
    labels = [f"g{j // 5}" for j in range(200)]
    x = solved(A, losses.Squared(y), groups=labels, group_weights=0.4).x.reshape(40, 5)
    assert set(np.count_nonzero(x, axis=1)) == {0, 5}


def test_nearly_collinear_groups():
    A, y = data(rows=100, cols=40)
    result = solved(
        A[:, :1] + 1e-3 * A, losses.Squared(y), groups=np.arange(40) // 4, group_weights=1e-5
    )
    assert result.n_iter <= 10


@pytest.mark.parametrize("seed", range(3))
def test_many_more_groups_than_rows(seed):
    rng = np.random.default_rng(seed)
    A, y, weight = rng.standard_normal((10, 200)) + 10, rng.standard_normal(10), 1e-3
    result = solved(A, losses.Squared(y), groups=np.arange(200) // 4, group_weights=weight)
    pulls = np.linalg.norm((A.T @ (A @ result.x - y) / 10).reshape(50, 4), axis=1)
    assert pulls.max() <= 1.0001 * weight
    assert pulls[result.x[::4] != 0] == pytest.approx(weight, rel=1e-4)
    assert result.n_iter <= 15


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_huber_with_a_small_delta_in_any_units(scale):
    A, y = data(rows=200)
    expected = solved(A, losses.Huber(y, delta=1e-3), intercept=True, tol=1e-8)
    result = solved(A, losses.Huber(y * scale, delta=1e-3 * scale), intercept=True, tol=1e-8)
    assert result.objective == pytest.approx(expected.objective * scale**2, rel=2e-8)


def test_separable_classes():
    A, _ = data(cols=4)
    assert solved(A, losses.SquaredHinge(A[:, 0] > 0.3), intercept=True).objective < 1e-20
    problem = sw.Problem(A, losses.Multinomial(A[:, :3].argmax(axis=1)), intercept=True)
    with pytest.warns(sw.ConvergenceWarning, match="separable"):
        assert sw.solve(problem).status == "unbounded"


def logistic_terms(z, y):
    return np.logaddexp(0, z) - y * z, special.expit(z) - y, special.expit(z) * special.expit(-z)


def logistic_conjugate(s, y):
    return -special.entr(s + y) - special.entr(1 - s - y)


@pytest.mark.parametrize("conjugate", [None, logistic_conjugate])
def test_a_loss_written_in_python(conjugate):
    A, y = data("Logistic", rows=600, cols=80)
    custom = pickle.loads(pickle.dumps(losses.Custom(y, terms=logistic_terms, conjugate=conjugate)))
    result = solved(A, custom, l1=0.01, intercept=True)
    np.testing.assert_allclose(
        result.x, solved(A, losses.Logistic(y), l1=0.01, intercept=True).x, atol=1e-7
    )
    assert np.isfinite(result.gap) == (conjugate is not None)


@pytest.mark.parametrize(
    ("terms", "error", "match"),
    [
        (lambda z, y: z, TypeError, "three arrays"),
        (lambda z, y: (z, z, z[:2]), ValueError, "shape"),
        (lambda z, y: (z, z, -1), ValueError, "convex"),
        (lambda z, y: {}["mine"], KeyError, "mine"),
    ],
)
def test_a_faulty_python_loss(terms, error, match):
    A, y = data()
    with pytest.raises(error, match=match):
        sw.solve(sw.Problem(A, losses.Custom(y, terms=terms)))


@pytest.mark.parametrize("good_calls", [0, 2])
def test_nan_from_a_python_loss_is_never_success(good_calls):
    A, y = data("Logistic")
    calls = iter(range(good_calls))

    def terms(z, y):
        return logistic_terms(z, y) if next(calls, None) is not None else (np.nan,) * 3

    with pytest.warns(sw.ConvergenceWarning):
        assert not sw.solve(sw.Problem(A, losses.Custom(y, terms=terms), l1=0.01)).success


@pytest.mark.parametrize(
    ("make", "match"),
    [
        (lambda: losses.Huber([1], delta=0), "delta is 0"),
        (lambda: losses.Gamma([1, 0]), r"y\[1\] is 0"),
        (lambda: losses.Tweedie([1, -1]), r"y\[1\] is -1"),
        (lambda: losses.Multinomial([0, 1.5]), r"y\[1\] is 1.5"),
        (lambda: losses.Multinomial([0, 0]), "one class"),
        (lambda: sw.Problem(np.eye(2), losses.Squared([1, 2]), group_weights=1), "needs groups"),
        (lambda: sw.Problem(np.eye(2), losses.Squared([1, 2]), groups=[0, np.nan]), "missing"),
        (lambda: sw.Problem(np.eye(2), losses.Multinomial([0, 1]), offset=[0, 0]), "each output"),
    ],
)
def test_bad_input(make, match):
    with pytest.raises(ValueError, match=match):
        make()
