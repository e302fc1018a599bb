"""Models without a penalty are proved, however many columns or classes they have."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, special
from sklearn.datasets import load_digits

import southwell as sw
from southwell import losses
from southwell.estimators import LogisticRegression

ROWS = 60_000


def designs(rng):
    """Each has too many levels for a dense factor."""
    first, second = rng.integers(7000, size=(2, ROWS))
    apart = np.where(first < 3500, second, 7000 + first // 4 * 2 + rng.integers(2, size=ROWS))
    numbers = {
        "year": 1.0 * rng.integers(1990, 2020, ROWS),
        "absorbed": rng.normal(size=7000)[first],
    }
    return {
        "crossed": ([first, second], {}),
        "three": ([first, second, rng.integers(4000, size=ROWS)], {}),
        "nested": ([first, first // 7, second], {}),
        "components": ([first, apart], {}),
        "covariates": ([first, second], numbers),
    }


def factor_model(name, make_loss, **terms):
    """The problem, its columns as a sparse matrix with the ones last, and y."""
    rng = np.random.default_rng(0)
    factors, numbers = designs(rng)[name]
    codes = [np.unique(levels, return_inverse=True)[1] for levels in factors]
    frame = pd.DataFrame({f"f{k}": each for k, each in enumerate(codes)} | numbers)
    blocks = [sparse.csc_array((np.ones(ROWS), (np.arange(ROWS), each))) for each in codes]
    A = sparse.hstack([*blocks, np.column_stack([*numbers.values(), np.ones(ROWS)])]).tocsc()
    y = 1.0 + rng.poisson(5, ROWS)
    names = list(frame)[: len(codes)]
    return (
        sw.Problem(frame, make_loss(y), intercept=True, categorical_features=names, **terms),
        A,
        y,
    )


def every_level(problem, x):
    """Of two factors without a penalty, whose first levels have no coefficients."""
    second = sum(name.startswith("f0") for name in problem.feature_names)
    return np.insert(x, [0, second], 0)


def least_squares(A, y):
    scaled = A @ sparse.diags_array(1 / sparse.linalg.norm(A, axis=0))
    return sparse.linalg.lsmr(scaled, y, atol=1e-13, btol=0, maxiter=5000)[3] ** 2 / 2 / len(y)


@pytest.mark.parametrize("name", ["crossed", "three", "nested", "components", "covariates"])
def test_large_factors(name):
    problem, A, y = factor_model(name, losses.Squared)
    result, best = sw.solve(problem), least_squares(A, y)
    assert result.proof == "gap"
    assert result.objective - result.gap <= best * (1 + 1e-12)
    assert result.objective == pytest.approx(best, rel=1e-6)


def test_the_gap_of_a_poor_point_on_large_factors_is_true():
    problem, A, y = factor_model("three", losses.Squared)
    best = sw.solve(problem)
    x = best.x + 1e-2 * np.random.default_rng(1).standard_normal(len(best.x))
    found = sw.certify(problem, x, best.intercept)
    error = found.objective - least_squares(A, y)
    assert 1e-5 < error <= found.gap <= 2 * error
    assert np.abs(A.T @ found.dual).max() < 1e-9


def test_counts_on_large_factors():
    problem, A, y = factor_model("crossed", losses.Poisson)
    result = sw.solve(problem, tol=1e-10)
    assert result.proof == "gap"
    means = np.exp(result.intercept + A[:, :-1] @ every_level(problem, result.x))
    assert A.T @ means == pytest.approx(A.T @ y, rel=1e-3)


def test_a_few_penalised_columns_beside_large_factors():
    free, A, y = factor_model("covariates", losses.Squared)
    l1 = [0, 0, 1e3, 0]  # which leaves the year out
    result = sw.solve(factor_model("covariates", losses.Squared, l1=l1)[0])
    assert result.proof == "gap" and result.x[-2] == 0
    best = least_squares(A[:, np.arange(A.shape[1]) != A.shape[1] - 3], y)
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert sw.solve(free).objective < result.objective


def documents(rows, words):
    """Sixty words in each, by Zipf's law. Ten words always come with another, and one is unused."""
    rng = np.random.default_rng(0)
    shares = 1 / (10 + np.arange(words))
    drawn = rng.choice(words, 60 * rows, p=shares / shares.sum())
    counts = sparse.csc_array((rng.random(60 * rows), (np.arange(60 * rows) // 60, drawn)))
    return sparse.hstack([counts, 2 * counts[:, -10:], sparse.csc_array((rows, 1))], "csc")


@pytest.mark.parametrize("is_weighted", [False, True])
def test_text_with_too_many_words_for_a_dense_factor(is_weighted):
    A, rng = documents(50_000, 17_000), np.random.default_rng(1)
    y, weights = rng.normal(size=50_000), rng.integers(1, 2 + 3 * is_weighted, 50_000)
    result = sw.solve(sw.Problem(A, losses.Squared(y, weights), intercept=True))
    roots = np.sqrt(weights / weights.mean())
    best = least_squares(sparse.hstack([A[:, :-1] * roots[:, None], roots[:, None]]), roots * y)
    assert result.proof == "gap"
    assert result.objective - result.gap <= best * (1 + 1e-12)
    assert result.objective == pytest.approx(best, rel=1e-6)


def test_a_direction_that_text_all_but_hides_is_not_overlooked():
    A, rng = documents(12_000, 3000), np.random.default_rng(1)
    y = rng.normal(size=12_000)
    hidden = A[:, [0]].toarray().ravel() + 1e-12 * y  # it fits y exactly, with huge coefficients
    x = sw.solve(sw.Problem(A, losses.Squared(y))).x
    problem = sw.Problem(sparse.hstack([A, hidden[:, None]], "csc"), losses.Squared(y))
    found = sw.certify(problem, np.append(x, 0), max_iter=0)
    assert found.objective > 0.3 and found.objective - found.gap < 1e-6


def test_quantiles_of_wide_sparse_data_converge_only_with_a_gap():
    rng = np.random.default_rng(0)
    A, b = sparse.kron(sparse.eye_array(7000), np.ones((3, 1)), "csc"), rng.random((7000, 3))
    result = sw.lad(A, b.ravel())
    assert result.proof == "gap"
    assert result.objective == pytest.approx(np.ptp(b, axis=1).mean() / 3, rel=1e-6)


def multinomial_optimum(X, y, classes, l2=0.0):
    def objective(flat):
        W = flat.reshape(-1, classes)
        z = X @ W[:-1] + W[-1]
        slopes = (special.softmax(z, axis=1) - np.eye(classes)[y]) / len(y)
        value = np.mean(special.logsumexp(z, axis=1) - z[np.arange(len(y)), y])
        gradient = np.vstack([X.T @ slopes + l2 * W[:-1], slopes.sum(axis=0)])
        return value + np.sum(l2 * W[:-1] ** 2) / 2, gradient.ravel()

    start = np.zeros((X.shape[1] + 1) * classes)
    options = {"ftol": 1e-15, "gtol": 1e-10}
    return optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options=options).fun


@pytest.mark.parametrize("signal", [0, 0.3])
@pytest.mark.parametrize("has_copy", [False, True])
def test_many_classes(signal, has_copy):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((3000, 40))
    X[:, 0] = X[:, 1] - 2 * X[:, 2] if has_copy else X[:, 0]
    y = (signal * X @ rng.standard_normal((40, 30)) + rng.gumbel(size=(3000, 30))).argmax(axis=1)
    result = sw.solve(sw.Problem(X, losses.Multinomial(y), intercept=True))
    best = multinomial_optimum(X, y, 30)
    assert result.proof == "gap"
    assert result.objective - result.gap <= best
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert np.abs(result.x).max() < 10
    # Steps with the whole Hessian would update each coordinate in hundreds of sweeps.
    assert result.counts["updates"] < 100 * result.x.size


def test_one_separable_class_among_many_is_found():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((3000, 20)), rng.integers(1, 8, 3000)
    y[X[:, 0] + X[:, 1] > 2] = 0
    with pytest.warns(sw.ConvergenceWarning, match="No minimiser"):
        assert sw.solve(sw.Problem(X, losses.Multinomial(y), intercept=True)).proof == "ray"


@pytest.mark.parametrize(("level", "spread"), [(1.7e12, 3e10), (0, 3e10), (1.7e15, 3e13)])
def test_classes_with_a_column_of_timestamps(level, spread):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 5))
    y = (X[:, :3] + rng.gumbel(size=(500, 3))).argmax(axis=1)
    X[:, 4] = rng.random(500)
    best = multinomial_optimum(X, y, 3, np.array([[1.0], [1], [1], [1], [0]]) / 500)
    X[:, 4] = level + np.floor(spread * X[:, 4])
    result = LogisticRegression().fit(X, y).result_
    assert result.proof == "gap"
    assert result.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.filterwarnings("ignore:Stalled")
@pytest.mark.parametrize("seed", [13, 16, 24])
def test_a_tol_beyond_reach_keeps_the_proof_for_rows_on_an_edge(seed):
    X, y = load_digits(return_X_y=True)  # some pixels are set in two rows, both of them outliers
    y = y + np.random.default_rng(seed).standard_t(2, len(y))
    problem = sw.Problem(X, losses.Huber(y, delta=2.065), intercept=True)
    assert sw.solve(problem, tol=0).gap < 1e-9
    assert sw.certify(problem, sw.solve(problem), max_iter=0).gap < 1e-5
