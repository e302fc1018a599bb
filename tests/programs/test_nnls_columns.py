"""Small and many non-negative least-squares problems, against SciPy."""

import numpy as np
import pytest
from scipy import optimize, sparse

import southwell as sw

CHANGES = {
    "plain": lambda A: A,
    "badly scaled": lambda A: A * np.geomspace(1e-6, 1e6, A.shape[1]),
    "repeated and empty columns": lambda A: np.hstack([A, A[:, :2], 0 * A[:, :1]]),
    "nearly dependent": lambda A: A[:, :1] + 1e-6 * A,
    "wide": lambda A: A[:5],
}


def mixtures(change):
    rng = np.random.default_rng(0)
    A = CHANGES[change](rng.random((30, 8)))
    B = rng.normal(0.5, 1, (len(A), 40))
    B[:, 0], B[:, 1] = 0, A[:, 0]
    return A, B, np.array([optimize.nnls(A, b, maxiter=1000)[1] ** 2 / 2 for b in B.T])


@pytest.mark.parametrize("change", CHANGES)
def test_one_column_at_a_time(change):
    A, B, optima = mixtures(change)
    for b, optimum in zip(B.T, optima, strict=True):
        result = sw.nnls(A, b)
        assert result.success and result.x.min() >= 0
        assert np.sum((A @ result.x - b) ** 2) / 2 - optimum <= result.gap + 1e-14 * (b @ b)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_all_columns_at_once(change, storage):
    A, B, optima = mixtures(change)
    result = sw.nnls(storage(A), B)
    values = np.sum((A @ result.x - B) ** 2, axis=0) / 2
    assert result.success and result.x.min() >= 0
    assert values == pytest.approx(optima, rel=1e-6, abs=1e-14)
    assert result.objective == pytest.approx(values.sum())
    assert np.array_equal(result.x, sw.nnls(storage(A), B, n_threads=3).x)


def test_faults_are_named():
    A, B, _ = mixtures("plain")
    with pytest.raises(ValueError, match="row of A"):
        sw.nnls(A, B[1:])
    B[3, 2] = np.nan
    with pytest.raises(ValueError, match=r"b\[3, 2\] is nan"):
        sw.nnls(A, B)
    with pytest.raises(ValueError, match=r"b\[3\] is nan"):
        sw.nnls(A, B[:, 2])
