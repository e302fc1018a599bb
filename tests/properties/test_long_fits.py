"""Sparse or wide problems large enough for the dual method, class blocks and shared screening."""

import numpy as np
import pytest
from scipy import sparse, special

import southwell as sw
from properties.drawing import Untouched, for_all, maybe, pick, row_weights, units


def text(rng, rows, cols, words):
    """Rows of unit length, with a few frequent words and many rare ones."""
    row = np.repeat(np.arange(rows), words)
    word = (3 * (1 + cols / 3) ** rng.random(len(row)) - 3).astype(int)
    A = sparse.csr_array((rng.random(len(row)), (row, word)), (rows, cols))
    return sparse.csr_array(A / np.sqrt((A * A).sum(axis=1))[:, None])


def is_of_dual_ascent(result):
    """Every other method searches along a line."""
    return result.counts["updates"] > 0 == result.counts["line_searches"]


def parabolas(name, y, weights):
    """The loss, and its value and slope at each prediction."""
    if name == "SquaredHinge":
        signs = np.sign(y)
        return sw.losses.SquaredHinge(signs, weights), lambda z: (
            np.maximum(1 - signs * z, 0) ** 2,
            -2 * signs * np.maximum(1 - signs * z, 0),
        )
    delta = y.std() if name == "Huber" else np.inf

    def terms(z):
        slopes = np.clip(z - y, -delta, delta)
        return slopes * (z - y - slopes / 2), slopes

    given = {"delta": delta} if name == "Huber" else {}
    return getattr(sw.losses, name)(y, weights, **given), terms


@for_all(0.01, loss=["Squared", "Huber", "SquaredHinge"], cols=[9000, 40_000], intercept=[0, 1])
def test_the_dual_method_proves_ridges_on_text(case, rng):
    rows, scale = 2500, units(rng)
    A = scale * text(rng, rows, case.cols, 25)
    y = A @ rng.standard_normal(case.cols) / scale + rng.standard_t(3, rows) / 3 + maybe(rng)
    weights, offset = rng.integers(3, size=rows), maybe(rng) * rng.standard_normal(rows)
    l2 = scale**2 / rows * rng.uniform(1, pick(rng, [1, 3]), case.cols)
    loss, terms = parabolas(case.loss, y, weights)
    given, tol = pick(rng, [A, A.tocsc()]), pick(rng, [1e-3, 1e-6, 1e-9])
    with Untouched(given.data, y, l2, offset):
        problem = sw.Problem(given, loss, l2=l2, offset=offset, intercept=bool(case.intercept))
        found, best = sw.solve(problem, tol=tol), sw.solve(problem, tol=1e-12)
    assert found.success and is_of_dual_ascent(found)

    def objective(point):
        values, slopes = terms(A @ point.x + point.intercept + offset)
        shares = weights / weights.sum()
        gradient = A.T @ (shares * slopes) + l2 * point.x
        excess = gradient @ (gradient / l2) + case.intercept * (shares @ slopes) ** 2
        return shares @ values + l2 @ point.x**2 / 2, excess

    optimum, excess = objective(best)
    assert excess <= 1e-9 * optimum
    assert found.objective == pytest.approx(objective(found)[0], rel=1e-12)
    assert found.objective - found.gap <= optimum * (1 + 1e-14)
    assert found.gap <= tol * found.objective


@pytest.mark.parametrize("name", ["Squared", "Huber", "SquaredHinge"])
def test_the_dual_method_follows_a_weakening_ridge_on_rows_that_come_twice(name):
    rng = np.random.default_rng(0)
    A, y = text(rng, 1500, 30_000, 25)[np.arange(3000) // 2], rng.standard_normal(3000)
    problem = sw.Problem(A, parabolas(name, y, None)[0], l2=1 / 3000, intercept=True)
    path = sw.path(problem, np.geomspace(100, 1e-3, 11))
    assert path.success
    assert all(map(is_of_dual_ascent, path))


@for_all(0.003, loss=["Squared", "Huber"], intercept=[0, 1])
def test_a_faint_ridge_on_text_gives_the_shortest_exact_fit(case, rng):
    rows, cols = 1200, 1800
    A, y = text(rng, rows, cols, 60), rng.standard_normal(rows)
    l2 = 10 ** rng.uniform(-9, -5) / rows
    problem = sw.Problem(A, parabolas(case.loss, y, None)[0], l2=l2, intercept=bool(case.intercept))
    found = sw.solve(problem)
    assert found.success and is_of_dual_ascent(found)
    assert found.counts["updates"] < 1000 * rows

    B, z = A.toarray(), y - case.intercept * y.mean()
    B -= case.intercept * B.mean(axis=0)
    optimum = l2 / 2 * z @ np.linalg.solve(B @ B.T + rows * l2 * np.eye(rows), z)
    assert found.objective == pytest.approx(optimum, rel=1.1e-6)
    assert found.objective - found.gap <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("name", ["Squared", "Huber", "SquaredHinge"])
def test_a_few_repeated_documents_cost_the_dual_method_few_epochs(name):
    rng = np.random.default_rng(0)
    A, y = text(rng, 3000, 60_000, 40), rng.standard_normal(3000)
    twins = A[np.arange(3000) % 2995]
    y[-5:] = -y[:5]
    plain, found = (
        sw.solve(sw.Problem(B, parabolas(name, y, None)[0], l2=1e-6, intercept=True))
        for B in (A, twins)
    )
    assert found.success and is_of_dual_ascent(found)
    assert found.counts["updates"] <= 2 * plain.counts["updates"]


def test_rows_that_crowd_on_the_bends_of_hubers_loss_take_few_epochs():
    rng = np.random.default_rng(0)
    A, y = text(rng, 2500, 4500, 30), rng.standard_normal(2500)
    found = sw.solve(sw.Problem(A, sw.losses.Huber(y, delta=1e-3), l2=4e-8, intercept=True))
    assert found.success and is_of_dual_ascent(found)
    assert found.counts["updates"] < 1000 * len(y)


def test_the_dual_method_ends_at_rounding_if_tol_is_beyond_it():
    rng = np.random.default_rng(0)
    A, y = text(rng, 700, 1200, 120), rng.standard_normal(700)
    with pytest.warns(sw.ConvergenceWarning):
        found = sw.solve(sw.Problem(A, sw.losses.Squared(y), l2=1e-5, intercept=True), tol=0)
    assert found.status == "stalled" and found.gap < 1e-12 * found.objective


@for_all(0.003, classes=[3, 12], intercept=[0, 1], l2=[0, 0.1])
def test_classes_that_nearly_separate_on_text(case, rng):
    rows, cols = 900, 2500
    A, weights = text(rng, rows, cols, 60), row_weights(rng, rows)
    y = (A @ rng.standard_normal((cols, case.classes))).argmax(axis=1)
    shares, alpha = weights / weights.sum(), 2e-5
    lower = pick(rng, [-np.inf, 0])
    problem = sw.Problem(
        A,
        sw.losses.Multinomial(y, weights),
        l1=alpha,
        l2=case.l2 * alpha,
        bounds=(lower, np.inf),
        intercept=bool(case.intercept),
    )
    found = sw.solve(problem, tol=1e-10, n_threads=1)
    assert found.success
    assert np.array_equal(found.x, sw.solve(problem, tol=1e-10, n_threads=3).x)
    X = np.reshape(found.x, (case.classes, cols)).T
    slopes = special.softmax(A @ X + found.intercept, axis=1) - np.eye(case.classes)[y]
    pull = -A.T @ (shares[:, None] * slopes) / alpha - case.l2 * X
    assert np.abs(pull - np.sign(X))[X != 0].max() <= 2e-3
    assert (np.abs(pull) if lower < 0 else pull).max() <= 1 + 2e-3


def test_a_support_beyond_any_factor_meets_its_conditions():
    rng = np.random.default_rng(1)
    A, y, alpha = text(rng, 14_000, 30_000, 30), rng.standard_normal(14_000), 8e-6
    found = sw.solve(sw.Problem(A, sw.losses.Squared(y), l1=alpha))
    pull = A.T @ (y - A @ found.x) / len(y) / alpha
    assert found.success and np.count_nonzero(found.x) > 6000
    assert np.abs(pull).max() <= 1 + 1e-5
    assert np.abs(pull - np.sign(found.x))[found.x != 0].max() <= 1e-4


@pytest.mark.parametrize("name", ["Squared", "Logistic", "Cox"])
@pytest.mark.parametrize(
    "terms",
    [{"l1": 1.0}, {"l1": 1.0, "l2": 1.0, "standardize": True}, {"group_weights": 2.0}],
    ids=str,
)
def test_wide_folds_abreast_are_the_fits_of_their_rows(name, terms):
    rng = np.random.default_rng(2)
    A = (rng.standard_normal((16_000, 120)) + rng.standard_normal(120)).T
    z = A[:, :8] @ rng.standard_normal(8)
    y = {"Squared": [z], "Logistic": [z > 0], "Cox": [np.exp(-z), rng.random(120) < 0.8]}[name]
    terms = terms | ({} if "l1" in terms else {"groups": np.arange(16_000) // 4})

    def problem(rows):
        loss = getattr(sw.losses, name)(*(each[rows] for each in y))
        return sw.Problem(np.asfortranarray(A[rows]), loss, intercept=name != "Cox", **terms)

    labels, whole = np.arange(120) % 5, problem(np.arange(120))
    alphas = sw.path(whole, n_alphas=1).alphas[0] * np.geomspace(1, 0.2, 25)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("southwell._linear_model.search.warn", lambda *_: None)  # of open ends
        found, threaded = (
            sw.cross_validate(whole, alphas, cv=labels, tol=1e-9, n_threads=threads)
            for threads in (1, 3)
        )
    assert "converge" not in found.message
    assert np.array_equal(found.scores, threaded.scores)
    for fold in (0, 4):
        own = sw.path(problem(labels != fold), alphas, tol=1e-9)[found.best]
        predictions = A[labels == fold] @ own.x + own.intercept
        assert found.held_out[labels == fold] == pytest.approx(predictions, abs=1e-4)
