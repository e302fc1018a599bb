"""The Kullback-Leibler loss, judged by its optimality conditions and by scikit-learn."""

import numpy as np
import pytest
from scipy import sparse, special
from sklearn import decomposition

import southwell as sw
from southwell.estimators import NMF
from support import STORAGES

KL = {"beta_loss": "kullback-leibler"}
RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(RNG.gamma(0.5, size=(50, 3)) @ RNG.gamma(0.5, 2, (3, 40))).astype(float)


@pytest.mark.parametrize("storage", STORAGES.values(), ids=STORAGES)
@pytest.mark.parametrize(("l1", "l2"), [(0, 0), (0.5, 0), (0.1, 0.3)])
@pytest.mark.parametrize("masked", [False, True])
def test_the_answer_is_stationary(storage, l1, l2, masked):
    seen = np.random.default_rng(1).random(COUNTS.shape) < (0.8 if masked else 1)
    settings = {"l1": l1, "l2": l2, "mask": seen if masked else None, "tol": 1e-9}
    result = sw.nmf(storage(COUNTS), 3, **KL, **settings)
    W, H = result.W, result.H
    value = special.kl_div(COUNTS, W @ H)[seen].sum()
    slopes = seen * (1 - COUNTS / np.maximum(W @ H, 1e-100))
    for F, slope in ((W, slopes @ H.T), (H, W.T @ slopes)):
        value += l1 * F.sum() + l2 * np.sum(F**2) / 2
        assert np.abs(np.minimum(F, slope + l1 + l2 * F)).max() < 1e-5
    assert result.objective == pytest.approx(value, rel=1e-10)


@pytest.mark.parametrize("alpha", [0, 0.01])
def test_the_estimator_agrees_with_scikit_learn(alpha):
    settings = {"solver": "mu", "alpha_W": alpha, "l1_ratio": 1.0, **KL}
    theirs = decomposition.NMF(3, **settings, tol=0, max_iter=3000).fit(COUNTS)
    ours = NMF(3, **settings)
    W = ours.fit_transform(sparse.csr_array(COUNTS))
    assert ours.reconstruction_err_ == pytest.approx(theirs.reconstruction_err_, rel=2e-3)
    loss = special.kl_div(COUNTS, W @ ours.components_).sum()
    assert ours.reconstruction_err_ == pytest.approx(np.sqrt(2 * loss))
    np.testing.assert_allclose(ours.transform(COUNTS), W, atol=1e-3)


def test_a_start_with_zeros_where_there_are_counts():
    best = sw.nmf(COUNTS, 3, **KL).objective
    assert sw.nmf(COUNTS, 3, **KL, init="nndsvd").objective == pytest.approx(best, rel=1e-2)


@pytest.mark.parametrize("storage", STORAGES.values(), ids=STORAGES)
@pytest.mark.parametrize(
    "start",
    [{"init": "nndsvd"}, {"W0": np.zeros((3, 2))}, {"W0": np.eye(3, 2), "H0": np.eye(2, 3)}],
)
def test_a_count_that_neither_factor_reaches_at_the_start(storage, start):
    M = np.diag([3.0, 2, 1])
    result = sw.nmf(storage(M), 2, **KL, **start)
    assert np.isfinite(result.objective)
    assert result.objective == pytest.approx(special.kl_div(M, result.W @ result.H).sum())


def test_new_rows_may_count_what_no_component_has():
    unseen = COUNTS * (np.arange(40) > 0)
    model = NMF(3, **KL).fit(unseen)
    np.testing.assert_allclose(model.transform(COUNTS), model.transform(unseen), atol=1e-3)


def test_bad_input():
    with pytest.raises(ValueError, match="beta_loss is 'itakura-saito'"):
        NMF(2, beta_loss="itakura-saito").fit(COUNTS)
    with pytest.raises(ValueError, match="Frobenius"):
        sw.nmf(COUNTS, 2, **KL, method="cyclic")
