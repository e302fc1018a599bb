"""Forms of input that must work, and bad input that must be refused."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, sparse

import southwell as sw
from southwell.losses import Logistic, Poisson, Squared
from support import solved

rng = np.random.default_rng(0)
A = (rng.integers(100, size=(30, 6)) * (rng.random((30, 6)) < 0.6)).astype(float)
y = A[:, 0] - A[:, 1] + rng.standard_normal(30)


def fit(matrix):
    return solved(matrix, Squared(y), l1=2.0, intercept=True).x


def test_narrow_duplicates_do_not_overflow():
    rows, cols = np.nonzero(A)
    twice = np.tile(A[rows, cols].astype(np.int8), 2), (np.tile(rows, 2), np.tile(cols, 2))
    np.testing.assert_allclose(fit(sparse.coo_array(twice, shape=A.shape)), fit(2 * A), atol=1e-10)


def test_both_kinds_of_label():
    fits = [solved(A, Logistic(labels), l1=1.0).x for labels in (y > 0, np.sign(y))]
    np.testing.assert_array_equal(*fits)


@pytest.mark.parametrize("bounds", [(0, np.inf), ([0] * 6, [None] * 6), optimize.Bounds(0)])
def test_forms_of_bounds(bounds):
    expected = solved(A, Squared(y), bounds=(0, None)).x
    np.testing.assert_array_equal(solved(A, Squared(y), bounds=bounds).x, expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("store", [np.ascontiguousarray, np.asfortranarray, sparse.csc_array])
def test_native_layouts_are_not_copied(dtype, store):
    given = store(A.astype(dtype))
    held = sw.Problem(given, Squared(y), standardize=True, intercept=True).A
    assert np.shares_memory(*((m.data if sparse.issparse(m) else m) for m in (given, held)))


def with_cell(value, dtype=float):
    changed = A.astype(dtype)
    changed[4, 2] = value
    return changed


def corrupt(kind, field, place, value):
    matrix = kind(A)
    getattr(matrix, field)[place] = value
    return matrix


@pytest.mark.parametrize(
    ("matrix", "error", "match"),
    [
        (with_cell(np.nan), ValueError, r"A\[4, 2\] is nan"),
        (np.asfortranarray(with_cell(np.inf, np.float32)), ValueError, r"A\[4, 2\] is inf"),
        (sparse.csr_array(with_cell(-np.inf)), ValueError, r"A\[4, 2\] is -inf"),
        (np.ma.masked_invalid(with_cell(np.nan)), ValueError, r"A\[4, 2\] is masked"),
        (with_cell(None, object), ValueError, r"A\[4, 2\] is missing"),
        (pd.DataFrame(with_cell(np.nan)).convert_dtypes(), ValueError, r"A\[4, 2\] is nan"),
        (pl.DataFrame(with_cell(np.nan)).fill_nan(None), ValueError, r"A\[4, 2\] is nan"),
        (with_cell("7", object).tolist(), TypeError, r"A\[4, 2\] is '7'"),
        (pd.DataFrame(A).assign(name="x"), TypeError, r"A\[0, 6\] is 'x'"),
        (A + 0j, TypeError, "A holds complex"),
        (sparse.csc_array(A + 1j), TypeError, "A holds complex"),
        (A[:, 0], ValueError, "must be 2-D"),
        (A[:, :0], ValueError, "at least one row and one column"),
        (A[:-1], ValueError, "y has 30 entries but needs 29"),
        ([[1, 2], [3]], ValueError, "A is not rectangular"),
        (corrupt(sparse.csc_array, "indices", 5, 30), ValueError, r"indices\[5\] is 30"),
        (corrupt(sparse.csr_array, "indices", 5, -1), ValueError, r"indices\[5\] is -1"),
        (corrupt(sparse.csc_array, "indptr", 2, 10**6), ValueError, r"indptr\[2\] is 1000000"),
        (corrupt(sparse.bsr_array, "indptr", 0, 1), ValueError, r"indptr\[0\] is 1"),
        (corrupt(sparse.coo_array, "col", 3, 6), ValueError, r"col\[3\] is 6"),
    ],
)
def test_bad_matrices(matrix, error, match):
    with pytest.raises(error, match=match):
        sw.Problem(matrix, Squared(y))


@pytest.mark.parametrize(
    ("terms", "error", "match"),
    [
        ({"l1": -1}, ValueError, "l1 is -1"),
        ({"l1": [0, 0, np.nan, 0, 0, 0]}, ValueError, r"l1\[2\] is nan"),
        ({"l1": [1.0]}, ValueError, "l1 has 1 entries but needs 6"),
        ({"l1": "1"}, TypeError, "l1 is '1'"),
        ({"l1": None}, TypeError, "l1 must be a single number"),
        ({"l2": np.inf}, ValueError, "l2 is inf"),
        ({"l1": np.inf, "bounds": (1, 2)}, ValueError, "bounds exclude 0"),
        ({"bounds": (1, [2, 2, 0, 2, 2, 2])}, ValueError, "coordinate 2 is above"),
        ({"bounds": (np.nan, 1)}, ValueError, "lower bound is nan"),
        ({"bounds": 3}, ValueError, "bounds must be a pair"),
        ({"linear": [1, 2]}, ValueError, "linear has 2 entries"),
        ({"offset": []}, ValueError, "offset is empty"),
        ({"offset": np.full(30, np.inf)}, ValueError, r"offset\[0\] is inf"),
        ({"intercept": 0.5}, TypeError, "intercept is 0.5"),
    ],
)
def test_bad_terms(terms, error, match):
    with pytest.raises(error, match=match):
        sw.Problem(A, Squared(y), **terms)


@pytest.mark.parametrize(
    ("loss", "arguments", "match"),
    [
        (Squared, ([1, np.nan],), r"y\[1\] is nan"),
        (Squared, ([],), "y is empty"),
        (Squared, (A,), "must be 1-D"),
        (Squared, ([1, 2], [1, -1]), r"sample_weight\[1\] is -1"),
        (Squared, ([1, 2], [0, 0]), "all zero"),
        (Squared, ([1, 2], [1]), "sample_weight has 1 entries"),
        (Logistic, ([1, 2],), r"y\[1\] is 2"),
        (Logistic, ([-1, 0, 1],), r"y\[1\] is 0"),
        (Poisson, ([1, -2],), r"y\[1\] is -2"),
    ],
)
def test_bad_losses(loss, arguments, match):
    with pytest.raises(ValueError, match=match):
        loss(*arguments)


@pytest.mark.parametrize(
    ("options", "match"),
    [({"method": "newton"}, "method is 'newton'"), ({"x0": [1, 2]}, "x0 has 2")],
)
def test_bad_methods_and_starts(options, match):
    with pytest.raises(ValueError, match=match):
        sw.solve(sw.Problem(A, Squared(y)), **options)


def test_certify_refuses_an_intercept_that_the_problem_lacks():
    with pytest.raises(ValueError, match="the problem has none"):
        sw.certify(sw.Problem(A, Squared(y)), np.zeros(6), 1.0)


def test_a_problem_cannot_be_changed_behind_the_engine():
    problem = sw.Problem(A, Squared(y), l1=np.ones(6))
    with pytest.raises(AttributeError, match="build a new one"):
        problem.l1 = 2
    with pytest.raises(ValueError, match="read-only"):
        problem.l1[0] = 2


def test_a_series_is_matched_to_the_columns_by_name():
    frame = pd.DataFrame(A, columns=list("abcdef"))
    l1 = pd.Series([np.inf, 0, 1, 2, 3, 4], frame.columns)
    upper = pd.Series([1, 1, -0.5, 1, 1, 1], frame.columns)
    by_place = solved(A, Squared(y), l1=l1.to_numpy(), bounds=(None, upper.to_numpy())).x
    by_name = solved(frame, Squared(y), l1=l1[::-1], bounds=(None, upper[::-1])).x
    assert by_name == pytest.approx(by_place)
    assert sw.lad(frame, y, l1=l1[::-1]).x == pytest.approx(sw.lad(A, y, l1=l1.to_numpy()).x)


def test_a_pair_for_each_of_two_columns_is_not_taken_for_the_two_sides():
    with pytest.raises(ValueError, match="a pair for each coordinate"):
        sw.Problem(A[:, :2], Squared(y), bounds=[(0, 1), (0, 1)])


def test_certify_takes_a_result_with_its_intercept():
    problem = sw.Problem(A, Squared(y + 100), l1=2.0, intercept=True)
    result = sw.solve(problem)
    assert sw.certify(problem, result).objective == pytest.approx(result.objective)
