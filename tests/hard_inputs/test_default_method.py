"""Problems on which solvers tend to go wrong."""

import numpy as np
import pytest
from scipy import optimize, sparse

import southwell as sw
from southwell.losses import Logistic, Poisson, Squared
from southwell.reference.linear_model import LinearModel
from support import LOSSES, STORAGES, data, make_loss, point, solved

each_loss = pytest.mark.parametrize("loss", LOSSES)
each_storage = pytest.mark.parametrize("store", STORAGES.values(), ids=STORAGES)


def unsolved(problem, status, match, **options):
    with pytest.warns(sw.ConvergenceWarning, match=match):
        result = sw.solve(problem, **options)
    assert result.status == status
    assert not result.success
    assert np.isfinite(result.x).all()
    return result


@pytest.mark.parametrize(("a", "b"), [(1e-21, 1e-8), (1e21, 1e8), (1e-21, 1e8), (1e100, 1e-30)])
@pytest.mark.parametrize("cols", [12, 150])
def test_units_of_a_and_y(a, b, cols):
    A, y = data(cols=cols)
    expected = solved(A, Squared(y), l1=0.05, l2=0.01, intercept=True)
    result = solved(A * a, Squared(y * b), l1=0.05 * a * b, l2=0.01 * a * a, intercept=True)
    np.testing.assert_allclose(result.x * a / b, expected.x, atol=1e-7)


@each_loss
@each_storage
def test_columns_of_very_different_scales(loss, store):
    A, y = data(loss, cols=150)
    scales = np.logspace(-6, 6, 150)
    expected = solved(A, make_loss(loss, y), l1=0.05, intercept=True)
    result = solved(store(A * scales), make_loss(loss, y), l1=0.05 * scales, intercept=True)
    np.testing.assert_allclose(result.x * scales, expected.x, atol=1e-6)


@pytest.mark.parametrize("factor", [1e-8, 1e12])
def test_units_of_counts(factor):
    A, y = data("Poisson")
    expected = solved(A, Poisson(y), l1=0.05, intercept=True)
    result = solved(A, Poisson(y * factor), l1=0.05 * factor, intercept=True)
    np.testing.assert_allclose(result.x, expected.x, atol=1e-6)


@each_storage
def test_one_huge_entry(store):
    A, y = data()
    A[3, 2] = 1e100
    result = solved(store(A), Squared(y), l1=0.05, tol=1e-6)
    # That column now fits row 3 for free, and nothing else.
    rest = np.delete(np.delete(A, 3, axis=0), 2, axis=1)
    expected = solved(rest, Squared(np.delete(y, 3)), l1=0.05 * 60 / 59)
    assert result.objective == pytest.approx(expected.objective * 59 / 60, rel=1e-6)


@each_storage
@pytest.mark.parametrize(("factor", "word"), [(1e200, "large"), (1e-200, "small")])
def test_columns_that_cannot_be_squared_are_refused(store, factor, word):
    A, y = data()
    A[:, 4] *= factor
    with pytest.raises(ValueError, match=f"column 4 of A is too {word}"):
        sw.Problem(store(A), Squared(y))


@each_loss
@each_storage
@pytest.mark.parametrize("l1", [0, 0.02])
@pytest.mark.parametrize("standardize", [False, True])
def test_zero_constant_and_duplicated_columns(loss, store, l1, standardize):
    A, y = data(loss, rows=120, cols=5)
    terms = {"l1": l1, "intercept": True, "standardize": standardize}
    padded = np.column_stack([A, np.zeros(120), np.full(120, 0.1), A[:, :2]])
    result = solved(store(padded), make_loss(loss, y), **terms)
    assert result.objective == pytest.approx(solved(A, make_loss(loss, y), **terms).objective, 1e-9)
    assert result.x[5] == result.x[6] == 0


@each_storage
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (7, 1), (1, 200)])
@pytest.mark.parametrize("intercept", [False, True])
def test_one_row_or_column(store, shape, intercept):
    A, y = data(rows=shape[0], cols=shape[1])
    problem = sw.Problem(store(A), Squared(y), l1=0.01, intercept=intercept)
    result = sw.solve(problem)
    assert result.success
    assert LinearModel(problem).residual(point(problem, result)) < 1e-7


@pytest.mark.parametrize("value", [0.0, 0.1, 1e9])
def test_constant_target(value):
    A, _ = data()
    result = solved(A, Squared(np.full(60, value)), l1=0.1, intercept=True)
    assert not result.x.any()
    assert result.intercept == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize("shape", [(60, 12), (30, 200)])
@pytest.mark.parametrize("noise", [0, 1e-9, 1e-5])
def test_an_optimum_at_or_near_zero(shape, noise):
    A, y = data(rows=shape[0], cols=shape[1])
    y = A[:, :3].sum(axis=1) + noise * y
    result = solved(A, Squared(y), tol=1e-6)
    best = np.mean((A @ np.linalg.lstsq(A, y, rcond=None)[0] - y) ** 2) / 2
    assert result.objective <= best * (1 + 1e-5) + 1e-26


@each_storage
@pytest.mark.parametrize("shape", [(60, 12), (50, 300)])
def test_nonnegative_least_squares(store, shape):
    A, y = data(rows=shape[0], cols=shape[1])
    A = np.abs(A)
    result = solved(store(A), Squared(y), bounds=(0, None))
    assert result.objective == pytest.approx(optimize.nnls(A, y)[1] ** 2 / 2 / len(y), rel=1e-10)


@each_loss
def test_pinned_coordinates_equal_the_reduced_problem(loss):
    A, y = data(loss)
    l1, lower, upper = np.full(12, 0.02), np.full(12, -np.inf), np.full(12, np.inf)
    l1[0], lower[1], upper[1] = np.inf, 0.3, 0.3
    result = solved(A, make_loss(loss, y), l1=l1, bounds=(lower, upper))
    expected = solved(A[:, 2:], make_loss(loss, y), l1=0.02, offset=0.3 * A[:, 1])
    np.testing.assert_allclose(result.x, [0, 0.3, *expected.x], atol=1e-6)


@each_loss
@pytest.mark.parametrize("start", [-1e3, 0.7, 1e200])
def test_a_start_outside_the_box_or_far_away(loss, start):
    A, y = data(loss)
    problem = sw.Problem(A, make_loss(loss, y), l1=0.02, bounds=(0.01, None), intercept=True)
    result = sw.solve(problem, x0=np.full(12, start))
    assert result.objective == pytest.approx(sw.solve(problem).objective, rel=2e-6)
    assert result.x.min() == 0.01


@each_loss
@pytest.mark.parametrize("terms", [{"l1": 1e-14}, {"l2": 1e-14}, {"bounds": (-1e12, 1e12)}])
def test_negligible_penalties_and_bounds(loss, terms):
    A, y = data(loss, rows=120)
    expected = solved(A, make_loss(loss, y))
    np.testing.assert_allclose(solved(A, make_loss(loss, y), **terms).x, expected.x, atol=1e-6)


@each_loss
@each_storage
def test_integer_weights_equal_repeated_rows(loss, store):
    A, y = data(loss, density=0.5)
    counts = np.random.default_rng(1).integers(5, size=60)
    A[counts > 0, 7] = 0  # a column emptied by the weights
    A[counts == 0] *= 1e4  # rows without weight may overflow the loss
    terms = {"l1": 0.03, "intercept": True, "standardize": True}
    result = solved(store(A), make_loss(loss, y, counts), **terms)
    expected = solved(np.repeat(A, counts, axis=0), make_loss(loss, np.repeat(y, counts)), **terms)
    np.testing.assert_allclose(result.x, expected.x, atol=1e-6)


@each_loss
@each_storage
@pytest.mark.parametrize("shift", [20, 1e4, 1e8])
def test_columns_far_from_centred(loss, store, shift):
    A, y = data(loss, cols=150)
    A = A + shift - shift
    expected = solved(A, make_loss(loss, y), l1=0.03, intercept=True, tol=1e-6)
    result = solved(store(A + shift), make_loss(loss, y), l1=0.03, intercept=True, tol=1e-6)
    assert result.objective == pytest.approx(expected.objective, rel=2e-6)
    assert result.n_iter <= expected.n_iter + 2


@pytest.mark.parametrize("spread", [1e-2, 1e-4, 1e-6])
def test_nearly_collinear_columns(spread):
    A, y = data(rows=200, cols=20)
    A = A[:, :1] + spread * A
    result = solved(A, Squared(y), tol=1e-6)
    best = np.mean((A @ np.linalg.lstsq(A, y, rcond=None)[0] - y) ** 2) / 2
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert result.n_iter <= 5


@each_loss
def test_a_tolerance_below_rounding_stops_and_says_so(loss):
    A, y = data(loss, cols=150)
    problem = sw.Problem(A, make_loss(loss, y), l1=0.03, intercept=True)
    result = unsolved(problem, "stalled", "limit of precision", tol=1e-25)
    assert result.n_iter < 25
    assert result.gap < 1e-12


@each_loss
@each_storage
def test_float32_data_are_solved_exactly_as_given(loss, store):
    A, y = data(loss, cols=150)
    single = A.astype(np.float32)
    result = solved(store(single), make_loss(loss, y), l1=0.03, intercept=True)
    expected = solved(single.astype(float), make_loss(loss, y), l1=0.03, intercept=True)
    assert result.objective == pytest.approx(expected.objective, rel=2e-10)


class TestNoMinimiser:
    @pytest.mark.parametrize("loss", [Logistic(np.ones(60)), Poisson(np.zeros(60))])
    def test_one_class_or_no_counts(self, loss):
        A, _ = data()
        unsolved(sw.Problem(A, loss, l1=0.1, intercept=True), "unbounded", "the intercept")
        assert sw.solve(sw.Problem(A, loss, l1=0.1)).success

    @pytest.mark.parametrize("shape", [(60, 12), (40, 300)])
    def test_separable_classes(self, shape):
        A, _ = data(rows=shape[0], cols=shape[1])
        loss = Logistic(A[:, 0] - A[:, 1] > 0.2)
        unsolved(sw.Problem(A, loss, intercept=True), "unbounded", "coordinates .*separable")
        assert sw.solve(sw.Problem(A, loss, l1=1e-9, intercept=True)).success

    @pytest.mark.parametrize("loss", ["Logistic", "Poisson"])
    @each_storage
    def test_a_category_with_only_zeros(self, loss, store):
        A, y = data(loss, rows=200, cols=4)
        rare = np.zeros(200)
        rare[np.flatnonzero(y == 0)[:5]] = 1
        for column, names in ((rare, "coordinate 4 "), (1 - rare, "coordinates 4 ")):
            problem = sw.Problem(
                store(np.column_stack([A, column])), make_loss(loss, y), intercept=True
            )
            unsolved(problem, "unbounded", names)

    def test_a_linear_term_on_an_empty_column(self):
        A, y = data()
        A[:, 3] = 0
        terms = {"l1": 0.1, "linear": 0.2 * np.eye(12)[3]}
        unsolved(sw.Problem(A, Squared(y), **terms), "unbounded", "coordinate 3")
        assert solved(A, Squared(y), bounds=(-2, None), **terms).x[3] == -2

    @each_loss
    def test_a_linear_term_along_the_null_space(self, loss):
        A, y = data(loss)
        A[:, 5] = A[:, 2]
        problem = sw.Problem(A, make_loss(loss, y), l1=0.01, linear=0.03 * np.eye(12)[5])
        unsolved(problem, "unbounded", "coordinates 2, 5")
        far = 1e17 * (np.eye(12)[2] - np.eye(12)[5])
        assert sw.certify(problem, far).gap == np.inf


def test_a_million_sparse_columns():
    rng = np.random.default_rng(0)
    places = rng.integers(100_000, size=500_000), rng.integers(1_000_000, size=500_000)
    A = sparse.csc_array((rng.random(500_000), places), shape=(100_000, 1_000_000))
    y = rng.standard_normal(100_000)
    result = solved(A, Squared(y), l1=0.011, intercept=True, standardize=True, tol=1e-6)
    assert 0 < np.count_nonzero(result.x) < 10_000
