"""Factorisations, judged by their optimality conditions, scikit-learn and the NumPy twin."""

import pickle

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.decomposition import non_negative_factorization

import southwell as sw
from southwell._splitting.settings import ORDERS
from southwell.reference import splitting as twin
from support import STORAGES

stops_early = pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")


def data(rows=41, cols=35, rank=4, noise=0.1, density=1.0):
    rng = np.random.default_rng(0)
    M = rng.standard_normal((rows, rank)).clip(0) @ rng.standard_normal((rank, cols)).clip(0)
    return (M + noise * rng.random(M.shape)) * (rng.random(M.shape) < density)


def start(M, rank):
    rng = np.random.default_rng(1)
    return rng.random((len(M), rank)), rng.random((rank, M.shape[1]))


def measures(M, result, l1=(0, 0), l2=(0, 0), mask=None):
    """The objective and the documented residual."""
    seen = np.ones(M.shape) if mask is None else mask.astype(float)
    W, H = result.W, result.H
    misfit = seen * (W @ H - M)
    value, movement = np.sum(misfit**2) / 2, 0
    sides = (W, misfit @ H.T, seen @ H.T**2), (H, W.T @ misfit, W.T**2 @ seen)
    for (F, slope, curvature), a, b in zip(sides, l1, l2, strict=True):
        value += a * F.sum() + b * np.sum(F**2) / 2
        step = (slope + a + b * F) / np.maximum(curvature + b, 1e-200)
        movement += np.sum((curvature + b) * np.minimum(F, step) ** 2)
    return value, np.sqrt(movement) / np.linalg.norm(seen * M)


def check(M, result, **terms):
    value, residual = measures(M, result, **terms)
    assert result.success
    assert min(result.W.min(), result.H.min()) >= 0
    assert result.objective == pytest.approx(value, rel=1e-10)
    assert result.residual == pytest.approx(residual, rel=1e-4, abs=1e-13)
    assert residual <= 1e-6


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("density", [1, 0.15])
@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize(
    ("l1", "l2"),
    [((0, 0), (0, 0)), ((0.1, 0.3), (0, 0)), ((0, 0), (0.5, 0.1)), ((0.2, 0), (0, 1e-3))],
)
def test_reaches_a_stationary_point(storage, density, masked, l1, l2):
    M = data(density=density)
    mask = np.random.default_rng(2).random(M.shape) < 0.9 if masked else None
    result = sw.nmf(STORAGES[storage](M), 3, l1=l1, l2=l2, mask=mask)
    check(M, result, l1=l1, l2=l2, mask=mask)


@pytest.mark.parametrize("rank", [1, 5, 9, 14, 20, 27])
@pytest.mark.parametrize("density", [1, 0.2])
def test_every_width_of_the_kernels(rank, density):
    M = data(70, 133, rank, density=density)
    check(M, sw.nmf(sparse.csc_array(M), rank, l2=0.5), l2=(0.5, 0.5))


def test_matches_scikit_learn():
    M = data()
    W0, H0 = start(M, 4)
    W, H, _ = non_negative_factorization(
        M, W0.copy(), H0.copy(), 4, init="custom", tol=0, max_iter=5000
    )
    result = sw.nmf(M, 4, W0, H0, tol=1e-10)
    assert 0 <= np.sum((M - W @ H) ** 2) / 2 - result.objective < 1e-6 * result.objective
    # It is still creeping towards that point, from which it would not move.
    W, H, _ = non_negative_factorization(
        M, result.W.copy(), result.H.copy(), 4, init="custom", tol=0
    )
    np.testing.assert_allclose(result.W @ result.H, W @ H, atol=1e-6)


@stops_early
def test_nndsvd_follows_its_definition():
    M = data(noise=1e-3)
    found = sw.nmf(M, 3, init="nndsvd", max_iter=0)
    U, values, Vt = np.linalg.svd(M)
    for k in range(3):
        parts = [np.outer((s * U[:, k]).clip(0), (s * Vt[k]).clip(0)) for s in (1, -1)]
        expected = values[k] * max(parts, key=np.linalg.norm)
        np.testing.assert_allclose(np.outer(found.W[:, k], found.H[k]), expected, atol=1e-7)


@pytest.mark.parametrize("init", ["nndsvd", "nndsvda", "nndsvdar", "random"])
@pytest.mark.parametrize("unit", [2.0**-200, 2.0**200])
def test_starts_and_units(init, unit):
    M = data()
    plain, scaled = sw.nmf(M, 4, init=init), sw.nmf(M * unit, 4, init=init)
    check(M, plain)
    np.testing.assert_allclose(scaled.W, plain.W * unit**0.5, rtol=1e-9)


def test_missing_entries_are_ignored_and_recovered():
    M = data(60, 50, 3, noise=0)
    mask = np.random.default_rng(2).random(M.shape) < 0.7
    result = sw.nmf(np.where(mask, M, np.nan), 3, mask=mask, tol=1e-10)
    np.testing.assert_allclose(result.W @ result.H, M, atol=1e-6)
    same = sw.nmf(sparse.csr_array(M * mask), 3, mask=sparse.coo_array(mask), tol=1e-10)
    np.testing.assert_array_equal(same.x, result.x)


def test_a_row_that_is_never_seen_gets_zeros():
    M = data()
    mask = np.ones(M.shape, bool)
    mask[3] = False
    assert not sw.nmf(M, 3, mask=mask).W[3].any()


def test_a_fixed_H_leaves_non_negative_least_squares():
    M = data()
    H = start(M, 4)[1]
    result = sw.nmf(M, 4, H0=H, update_H=False, tol=1e-12)
    np.testing.assert_array_equal(result.H, H)
    np.testing.assert_allclose(result.W, [optimize.nnls(H.T, row)[0] for row in M], atol=1e-9)


@stops_early
@pytest.mark.parametrize("order", ["cyclic", "greedy", "full"])
def test_the_papers_iterates_match_the_twin(order):
    M = data()
    result = sw.nmf(M, 4, *start(M, 4), method=order, max_iter=15)
    W, H = twin.nmf(M, *start(M, 4), 15, order)
    np.testing.assert_allclose(result.W, W, atol=1e-10)
    np.testing.assert_allclose(result.H, H, atol=1e-10)


@pytest.mark.parametrize("order", ORDERS)
def test_every_order_converges(order):
    M = data()
    result = sw.nmf(sparse.csc_array(M), 4, method=order)
    check(M, result)
    if order != "full":
        np.testing.assert_allclose(np.linalg.norm(result.W, axis=0), 1)


@pytest.mark.parametrize("method", ["auto", "cyclic"])
@pytest.mark.parametrize(
    "M", [np.zeros((5, 4)), np.ones((5, 4)), np.eye(3), [[2.0]], [[1, 0, 3]], [[1], [0], [3]]]
)
def test_degenerate_matrices_are_fitted_exactly(M, method):
    result = sw.nmf(M, 5, method=method, tol=1e-9)
    np.testing.assert_allclose(result.W @ result.H, M, atol=1e-6)


def test_a_large_penalty_gives_zeros():
    assert not sw.nmf(data(), 3, l1=1e6).x.any()


@stops_early
def test_an_early_stop_tells_the_truth():
    M = data()
    for limit in range(25):
        result = sw.nmf(M, 4, l1=0.1, max_iter=limit)
        assert (result.status, result.n_iter) == ("max_iter", limit)
        assert (result.objective, result.residual) == pytest.approx(measures(M, result, (0.1, 0.1)))


def test_a_tolerance_of_zero_stalls():
    with pytest.warns(sw.ConvergenceWarning, match="limit of precision"):
        assert sw.nmf(data(), 4, tol=0).residual < 1e-13


@stops_early
def test_threads_float32_and_pickles_change_nothing():
    M = data(900, 800, 10).astype(np.float32)
    one = sw.nmf(M, 20, max_iter=5, n_threads=1)
    several = pickle.loads(pickle.dumps(sw.nmf(M.astype(float), 20, max_iter=5, n_threads=3)))
    np.testing.assert_array_equal(one.W, several.W)


def test_an_impossible_rank_is_refused():
    with pytest.raises(MemoryError, match="GB"):
        sw.nmf(data(), 10**9)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"M": [[1, -1], [0, 1]]}, r"M\[0, 1\] is -1"),
        ({"M": [[1, 1], [np.nan, 1]]}, r"M\[1, 0\] is nan.*mask"),
        ({"rank": 0}, "rank is 0"),
        ({"W0": np.ones((3, 1))}, "W0 is 3 x 1 but must be 2 x 1"),
        ({"H0": [[1, -2]]}, r"H0\[0, 1\] is -2"),
        ({"l1": (1, 2, 3)}, "l1 must be a number or a pair"),
        ({"l2": -1}, "l2 is -1"),
        ({"mask": np.ones((3, 2))}, "mask has shape"),
        ({"mask": np.zeros((2, 2))}, "hides every entry"),
        ({"mask": [[1, 0.5], [1, 1]]}, r"mask\[0, 1\] is 0.5"),
        ({"update_H": False}, "needs H0"),
        ({"method": "cyclic", "l1": 1}, "no penalty"),
        ({"init": "svd"}, "init is 'svd'"),
    ],
)
def test_bad_input(given, words):
    with pytest.raises(ValueError, match=words):
        sw.nmf(**{"M": [[1, 2], [3, 4]], "rank": 1, **given})
