"""Arrays of int8, uint8 and bool are read in place, and give the answers of their doubles."""

import tracemalloc

import numpy as np
import pytest
from sklearn.base import clone

import southwell as sw
from southwell import estimators as e


def example(dtype, rows, cols):
    rng = np.random.default_rng(0)
    least, most = (0, 1) if dtype is bool else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    A = rng.integers(least, most + 1, (rows, cols)).astype(dtype)
    A[:, 3] = most
    return A, A[:, :3] @ np.array([1.0, -1, 0.5]) / most + rng.normal(size=rows)


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, bool])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(203, 301), (2001, 13)])
@pytest.mark.parametrize(
    "model",
    [
        e.Lasso(0.05, standardize=True),
        e.ElasticNet(l1_ratio=0),
        e.LassoCV(alphas=5, eps=0.2, cv=2),
        e.LogisticRegression(C=0.01),
        e.LogisticRegressionCV(Cs=[1e-3, 1e-2], cv=2),
    ],
)
def test_estimators(dtype, order, shape, model):
    A, y = example(dtype, *shape)
    A, y = np.asarray(A, order=order), np.digitize(y, np.quantile(y, [0.3, 0.7]))
    ours, plain = (clone(model).set_params(tol=1e-11).fit(M, y) for M in (A, A.astype(float)))
    assert ours.result_.objective == pytest.approx(plain.result_.objective, rel=1e-10)
    np.testing.assert_allclose(ours.predict(A), ours.predict(A.astype(float)))


@pytest.mark.parametrize("method", ["auto", "cd", "cgd", "quasi-newton"])
def test_every_method_on_a_strided_array(method):
    A, y = example(np.int8, 60, 24)
    ours, plain = (
        sw.solve(sw.Problem(M, sw.losses.Squared(y[::2]), l1=5), method).objective
        for M in (A[::2, ::-3], A[::2, ::-3].astype(float))
    )
    assert ours == pytest.approx(plain, rel=2e-6)


def test_a_memory_map_is_not_copied(tmp_path):
    A, y = example(np.int8, 2000, 2000)
    np.save(tmp_path / "A.npy", A)
    mapped = np.load(tmp_path / "A.npy", mmap_mode="r")
    tracemalloc.start()
    try:
        problem = sw.Problem(mapped, sw.losses.Squared(y), l1=1)
        found = sw.path(problem, n_alphas=10, min_ratio=0.3).predict(mapped)
        e.Lasso(20).fit(mapped, y).predict(mapped)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < A.nbytes / 2 and found.shape == (2000, 10)
    assert problem.A.dtype == float
