"""Gaps stay true, and runs converge, where the terms of an objective differ greatly in size."""

import math

import numpy as np
import pytest
import scipy
from scipy import optimize

import southwell as sw


@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("offset", [1e3, 1e6, 1e8])
def test_an_offset_in_one_channel(offset, isotropic):
    image = 0.1 * np.random.default_rng(0).standard_normal((24, 24, 2))
    image[6:18, 6:18] += 1
    shifted = image + np.array([0, offset])
    settings = {"weight": 0.05, "channel_axis": -1, "isotropic": isotropic}
    best = sw.tv_denoise(shifted - np.array([0, offset]), tol=1e-9, **settings).objective
    result = sw.tv_denoise(shifted, **settings)
    assert result.objective - result.gap <= best
    assert result.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("isotropic", [False, True])
def test_a_huge_step_within_a_channel(isotropic):
    image = 0.1 * np.random.default_rng(0).standard_normal((24, 24))
    image[:, 12:] += 5e6
    result = sw.tv_denoise(image, 0.05, isotropic=isotropic, tol=1e-12)
    across = np.diff(result.x, axis=1, append=result.x[:, -1:])
    down = np.diff(result.x, axis=0, append=result.x[-1:])
    lengths = np.hypot(across, down) if isotropic else np.abs(across) + np.abs(down)
    objective = math.fsum([*(0.05 * lengths).flat, *((result.x - image) ** 2 / 2).flat])
    assert abs(objective - result.objective) <= result.gap
    for rough in (sw.tv_denoise(image, 0.05, isotropic=isotropic, tol=tol) for tol in (1e-6, 1e-8)):
        assert rough.objective - rough.gap <= objective


def test_a_million_weights():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((10**6, 2))
    y, w = X[:, 0] + rng.standard_normal(10**6), np.where(rng.random(10**6) < 0.1, 10.0, 1)
    result = sw.solve(sw.Problem(X, sw.losses.Squared(y, w), intercept=True))
    objective = math.fsum(w * (X @ result.x + result.intercept - y) ** 2) / math.fsum(w) / 2
    assert abs(objective - result.objective) <= result.gap


@pytest.mark.parametrize("seed", range(4))
def test_an_exact_fit_by_decaying_exponentials(seed):
    rng = np.random.default_rng(seed)
    A = np.exp(-10 * np.arange(1, 49)[:, None] / np.geomspace(10, 2000, 120))
    b = A @ (rng.random(120) * (rng.random(120) < 0.1))
    result = sw.nnls(A, b)
    assert result.success
    assert np.linalg.norm(A @ result.x - b) <= 1e-13 * np.linalg.norm(b)
    assert result.x.min() >= 0
    if np.lib.NumpyVersion(scipy.__version__) >= "1.15.0":  # an older one stops at 1e-8
        assert optimize.nnls(A, b, maxiter=10**5)[1] <= 1e-13 * np.linalg.norm(b)


@pytest.mark.parametrize("floor", [1e-45, 1e-90, 1e-300, 5e-324])
def test_counts_with_a_tiny_floor(floor):
    rng = np.random.default_rng(0)
    M = 1.0 * rng.poisson(rng.gamma(0.3, 1, (60, 4)) @ rng.gamma(0.3, 1, (4, 40)))
    result = sw.nmf(np.maximum(M, floor), 4, beta_loss="kullback-leibler")
    assert result.objective == pytest.approx(415.62, rel=2e-3)
