"""Quantile regression, judged by HiGHS and by the NumPy twin."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, sparse

import southwell as sw
from southwell._splitting.settings import ORDERS, PrimalDual
from southwell.reference import splitting as twin
from support import STORAGES


def objective(A, b, x, constant=0.0, quantile=0.5, l1=0.0, weights=None):
    r = b - A @ x - constant
    loss = 2 * np.average(np.maximum(quantile * r, (quantile - 1) * r), weights=weights)
    return loss + np.sum(l1 * np.abs(x))


def optimum(A, b, quantile=0.5, l1=0.0, intercept=False, weights=None):
    """The value of the dual linear programme."""
    w = np.ones(len(b)) if weights is None else weights / np.mean(weights)
    rows = sparse.csr_array(A).T
    limit = np.broadcast_to(l1, A.shape[1]) * len(b)
    found = optimize.milp(
        -b,
        bounds=optimize.Bounds(2 * (quantile - 1) * w, 2 * quantile * w),
        constraints=[(rows, -limit, limit)] + [(np.ones((1, len(b))), 0, 0)] * intercept,
    )
    return -found.fun / len(b)


def design(kind, rows=120, cols=15, seed=0):
    """Beside the paper's Gaussian matrix, those on which its steps fail."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, cols))
    A = {
        "gaussian": A,
        "uniform": rng.random((rows, cols)),
        "correlated": 0.3 * A + A[:, :1],
        "shifted": A + 3,
        "sparse": A * (rng.random(A.shape) < 0.05),
        "small": rng.standard_normal((50, 20)),
    }[kind]
    return A, rng.standard_normal(len(A))


KINDS = ["gaussian", "uniform", "correlated", "shifted", "sparse", "small"]


def check(result, A, b, quantile=0.5, l1=0.0, intercept=False, weights=None, tol=1e-6):
    best = optimum(A, b, quantile, l1, intercept, weights)
    value = objective(A, b, result.x, result.intercept, quantile, l1, weights)
    assert result.success
    assert result.objective == pytest.approx(value, rel=1e-11)
    assert -1e-9 <= value - best <= result.gap + 1e-9
    assert result.gap <= tol * value


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("quantile", [0.5, 0.02, 0.9])
def test_agrees_with_the_linear_programme(kind, storage, quantile):
    A, b = design(kind)
    rng = np.random.default_rng(1)
    check(sw.lad(STORAGES[storage](A), b, quantile), A, b, quantile)
    l1, weights = rng.choice([0, 0.003, 0.03], A.shape[1]), rng.integers(5, size=len(b))
    result = sw.lad(STORAGES[storage](A), b, quantile, l1, True, sample_weight=weights)
    check(result, A, b, quantile, l1, True, weights)


@pytest.mark.parametrize("seed", range(5))
def test_ends_at_a_vertex(seed):
    A, b = design("correlated", seed=seed)
    result = sw.lad(A, b, l1=0.02, intercept=True)
    on_fit = np.abs(b - A @ result.x - result.intercept) < 1e-13
    assert 0 < np.count_nonzero(result.x) < A.shape[1]
    assert on_fit.sum() == np.count_nonzero(result.x) + 1
    assert result.gap < 1e-14


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("l1", [0.1, 0.003])
def test_wide_data(storage, l1):
    A, b = design("gaussian", 40, 900)
    result = sw.lad(STORAGES[storage](A), b, 0.3, l1, True)
    check(result, A, b, 0.3, l1, True)
    assert np.count_nonzero(result.x) < 40


def test_wide_data_without_a_penalty_is_interpolated():
    A, b = design("gaussian", 30, 500)
    result = sw.lad(A, b)
    assert result.success
    np.testing.assert_allclose(A @ result.x, b, atol=1e-11)


def test_a_million_sparse_columns():
    rng = np.random.default_rng(0)
    A = sparse.random_array((300, 1_000_000), density=1e-5, random_state=rng, format="csc")
    b = rng.standard_normal(300)
    result = sw.lad(A, b, l1=0.002)
    assert result.success
    best = optimum(A[:, np.flatnonzero(np.diff(A.indptr))].toarray(), b, l1=0.002)
    assert result.objective == pytest.approx(best, rel=1e-6)


def test_many_free_sparse_columns_need_no_normal_equations():
    groups = 20_000
    b = np.random.default_rng(0).standard_normal((groups, 3))
    result = sw.lad(sparse.kron(sparse.eye_array(groups), np.ones((3, 1))), b.ravel(), tol=1e-4)
    best = np.abs(b - np.median(b, axis=1, keepdims=True)).mean()
    assert result.success
    assert -1e-12 <= result.objective - best <= result.gap + 1e-12 <= 1e-4 * result.objective


@pytest.mark.parametrize("kind", ["cauchy", "ties", "rare"])
def test_screened_rows_change_nothing(kind):
    """A fit per group is the group's own quantile."""
    rng = np.random.default_rng(0)
    group = rng.random(200_001) < (1e-4 if kind == "rare" else 0.3)
    b = rng.poisson(3, group.size) if kind == "ties" else rng.standard_cauchy(group.size)
    b = b + 5 * group
    result = sw.lad(group[:, None], b, 0.7, intercept=True)
    low, high = (np.quantile(b[group == k], 0.7, method="inverted_cdf") for k in (0, 1))
    best = objective(group[:, None], b, np.array([high - low]), low, 0.7)
    assert result.success
    assert result.objective == pytest.approx(best, rel=1e-10)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_million_rows_fit_in_four_times_their_memory():
    script = """if True:
        import numpy as np, southwell as sw
        def peak():
            return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
        before, rng = peak(), np.random.default_rng(0)
        A = rng.standard_normal((1_000_000, 10))
        result = sw.lad(A, A.sum(axis=1) + rng.standard_cauchy(len(A)), intercept=True)
        assert result.success and abs(result.x - 1).max() < 0.01
        print((peak() - before) / A.nbytes)
    """
    assert float(subprocess.check_output([sys.executable, "-c", script])) < 4


@pytest.mark.parametrize(("order", "scale"), [("cyclic", 2.0), ("full", 1.5)])
def test_the_papers_iterates_match_the_twin(order, scale):
    A, b = design("gaussian", 30, 8)
    seen = []
    method = PrimalDual(order=order, scale=scale, balance=1)
    with pytest.warns(sw.ConvergenceWarning):
        sw.lad(A, b, method=method, max_iter=25, callback=lambda now: seen.append(now.x))
    np.testing.assert_allclose(
        seen[-1], twin.lad(A, b, scale, 25, full=order == "full"), atol=1e-12
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", ORDERS)
def test_default_steps_are_safe(kind, order):
    A, b = design(kind, 60, 8)
    check(sw.lad(A, b, method=order, tol=1e-3), A, b, tol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", ["cyclic", "random", "full"])
def test_recovers_from_the_papers_steps(kind, order):
    A, b = design(kind, 60, 8)
    method = PrimalDual(order=order, scale=12, balance=1)
    check(sw.lad(A, b, method=method, tol=1e-3), A, b, tol=1e-3)


def test_the_papers_iteration_takes_every_term():
    A, b = design("gaussian", 60, 8)
    weights = np.arange(60) % 4
    result = sw.lad(A, b, 0.2, 0.02, True, sample_weight=weights, method="shuffled", tol=1e-4)
    check(result, A, b, 0.2, 0.02, True, weights, tol=1e-4)


@pytest.mark.parametrize(("of_A", "of_b"), [(1e-21, 1e-8), (1e21, 1e8), (1e100, 1), (1, 1e-100)])
def test_units(of_A, of_b):
    A, b = design("gaussian")
    units = of_A * np.logspace(-6, 6, A.shape[1])
    plain, scaled = sw.lad(A, b, l1=0.02), sw.lad(A * units, b * of_b, l1=0.02 * units)
    np.testing.assert_allclose(scaled.x * units / of_b, plain.x, rtol=1e-9)


@pytest.mark.parametrize("size", [1e6, 1e12, 1e100])
def test_the_size_of_an_outlier_does_not_matter(size):
    A, b = design("gaussian")
    near, far = (sw.lad(A, np.append(v, b[1:]), intercept=True) for v in (50, size))
    np.testing.assert_allclose(far.x, near.x, atol=1e-8)


@pytest.mark.parametrize("storage", STORAGES)
def test_degenerate_and_ill_conditioned_columns(storage):
    A, b = design("gaussian", 300, 6)
    levels = np.eye(3)[np.arange(300) % 3]
    clean = np.column_stack([A, levels])
    awkward = np.column_stack([A[:, :4] + 1e6, A[:, 4], A[:, 4] + 1e-6 * A[:, 5]])
    awkward = np.column_stack([awkward, levels, A[:, 4], np.zeros(300), np.full(300, 7)])
    result = sw.lad(STORAGES[storage](awkward), b, intercept=True)
    assert result.success
    assert result.objective == pytest.approx(optimum(clean, b), rel=1e-6)
    assert result.n_iter < 30


def test_degenerate_shapes_and_targets():
    A, b = design("gaussian", 21, 3)
    assert sw.lad([[2.0]], [3.0]).x == pytest.approx([1.5])
    assert sw.lad(A[:1], b[:1]).objective < 1e-14
    assert sw.lad(A, np.full(21, 4.0), intercept=True).intercept == 4
    assert sw.lad(np.zeros((21, 2)), b).objective == pytest.approx(np.abs(b).mean())
    np.testing.assert_allclose(sw.lad(A, A @ [1, 2, 3]).x, [1, 2, 3], rtol=1e-12)
    pinned = sw.lad(A, b, 0.3, l1=np.inf, intercept=True)
    assert not pinned.x.any()
    assert pinned.intercept == pytest.approx(np.quantile(b, 0.3, method="inverted_cdf"))
    np.testing.assert_allclose(sw.lad(A, b, l1=[0, np.inf, 0]).x[::2], sw.lad(A[:, ::2], b).x)
    np.testing.assert_allclose(sw.lad(A, b, l1=1e-18).x, sw.lad(A, b).x)


def test_weights_act_like_repeated_rows():
    A, b = design("gaussian")
    counts = np.random.default_rng(0).integers(5, size=len(b))
    weighted = sw.lad(A, b, 0.4, 0.01, True, sample_weight=counts)
    repeated = sw.lad(A.repeat(counts, axis=0), b.repeat(counts), 0.4, 0.01, True)
    np.testing.assert_allclose(weighted.x, repeated.x, atol=1e-10)


@pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")
@pytest.mark.parametrize("shape", [(120, 15), (30, 400)])
def test_an_early_stop_tells_the_truth(shape):
    A, b = design("shifted", *shape)
    best = optimum(A, b, l1=0.01, intercept=True)
    for limit in range(25):
        result = sw.lad(A, b, l1=0.01, intercept=True, max_iter=limit)
        assert result.n_iter <= limit
        assert result.objective == pytest.approx(
            objective(A, b, result.x, result.intercept, l1=0.01)
        )
        assert result.objective - best <= result.gap + 1e-9
        assert result.success == (result.gap <= 1e-6 * result.objective)


def test_float32_and_a_tolerance_of_zero():
    A, b = design("uniform")
    narrow = A.astype(np.float32)
    check(sw.lad(narrow, b, tol=1e-13), narrow.astype(float), b, tol=1e-13)
    with pytest.warns(sw.ConvergenceWarning, match="limit of precision"):
        assert 0 < sw.lad(narrow, b, tol=0).gap < 1e-14


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"quantile": 1}, "quantile is 1"),
        ({"quantile": np.nan}, "quantile is nan"),
        ({"l1": -1}, "l1 is -1"),
        ({"l1": [1, 2, 3]}, "l1 has 3 entries"),
        ({"b": [1, 2]}, "b has 2 entries"),
        ({"b": [1, np.inf, 2]}, r"b\[1\] is inf"),
        ({"A": [[1, 2], [np.nan, 0], [0, 1]]}, r"A\[1, 0\] is nan"),
        ({"sample_weight": [1, -1, 1]}, r"sample_weight\[1\] is -1"),
        ({"sample_weight": [0, 0, 0]}, "all zero"),
        ({"method": "simplex"}, "method is 'simplex'"),
        ({"method": PrimalDual(scale=0)}, "scale is 0"),
    ],
)
def test_bad_input(given, words):
    with pytest.raises(ValueError, match=words):
        sw.lad(**{"A": [[1, 2], [3, 0], [0, 1]], "b": [1, 2, 3], **given})
