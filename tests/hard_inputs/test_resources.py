"""Memory that stays in proportion, requests that cannot fit, and Ctrl-C."""

import _thread
import json
import re
import sys
import threading
import time
from functools import cache

import numpy as np
import pytest

import southwell as sw
from southwell import estimators
from southwell.losses import Squared
from support import run_python

CAP = 2e9
CAPPED = f"""
    import json, resource, warnings
    import numpy as np, southwell as sw
    from scipy import sparse
    from southwell import estimators, losses

    n, rng = 200_000, np.random.default_rng(0)
    eye, ones, y = sparse.eye_array(n, format="csc"), np.ones(n), rng.random(n)
    band = sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(n, n), format="csc")
    places = rng.integers(2000, size=20_000), rng.integers(10**6, size=20_000)
    wide, few = sparse.csr_array((y[:20_000], places), shape=(2000, 10**6)), y[:2000]
    warnings.simplefilter("ignore", sw.ConvergenceWarning)
    resource.setrlimit(resource.RLIMIT_AS, ({CAP:.0f}, {CAP:.0f}))
    outcomes = dict()
    for call in CALLS:
        try:
            outcomes[call] = type(eval(call)).__name__
        except MemoryError as error:
            outcomes[call] = f"MemoryError: {{error}}"
    print(json.dumps(outcomes))
"""
# Dense copies of their matrices, or of the Gram matrices, would take 16 GB or more.
FITTING = [
    "sw.lad(rng.random((n, 2)), y, intercept=True)",
    "estimators.QuantileRegressor(alpha=0).fit(rng.random((n, 2)), y)",
    "sw.solve(sw.Problem(wide, losses.Squared(few), l1=3e-4, intercept=True))",
    "sw.solve(sw.Problem(band, losses.Squared(y)), 'cd', max_iter=1)",
    "sw.certify(sw.Problem(wide, losses.Squared(few), l1=3e-4), np.zeros(10**6))",
    "sw.path(sw.Problem(wide, losses.Squared(few), l1=1), n_alphas=3, min_ratio=0.5)",
    "sw.minimize(sw.Quadratic(band, y), ones, max_iter=2)",
    "sw.nnls(band, y, tol=1e-2, max_iter=1)",
    "sw.lcp(band, -y, method='cd', max_iter=1)",
    "sw.solve_qp(eye, y, A=eye, b=y, max_iter=1)",
    "sw.solve_qp(band, y, A=ones, b=1)",
    "sw.max_entropy(eye[:20_000], y[:20_000], max_iter=1)",
    "sw.analytic_center(eye[:20_000], y[:20_000], max_iter=1)",
    "sw.balance(abs(band), [ones, ones], max_iter=2)",
    "sw.lad(wide, few, l1=1e-3, max_iter=2)",
    "sw.primal_dual(band[:20_000], sw.RowPenalty(target=y[:20_000], l1=1), max_iter=2)",
    "sw.tv_reconstruct(band, y, (400, 500), 0.1, max_iter=2)",
    "sw.nmf(wide, 2, init='random', max_iter=2)",
    "estimators.Lasso(3e-4).fit(wide, few).predict(wide)",
    "estimators.LassoCV(alphas=2, eps=0.8, cv=2).fit(wide, few)",
    "estimators.LogisticRegression(C=3, l1_ratio=1).fit(wide, few > 0.5).predict(wide)",
]
# The first of each kind would fit many machines, but not the cap.
TOO_LARGE = [
    "sw.radon_matrix((1024, 1024), np.arange(180))",
    "sw.radon_matrix((10**6, 10**6), np.arange(180))",
    "sw.nmf(eye, 300)",
    "sw.nmf(np.eye(3), 2**62)",
    "estimators.NMF().fit(eye)",
    "sw.solve_qp(band[:20_000, :20_000], y[:20_000], A=ones[:20_000], b=1, method='cd')",
    "sw.solve_qp(band, y, A=ones, b=1, method='cd')",
    "sw.sinkhorn(None, None, np.broadcast_to(1.0, (n, n)), 1)",
    "sw.balance(np.broadcast_to(1.0, (2000, 2000, 2000)), [ones[:2000]] * 3)",
    "sw.tv_denoise(eye, 1)",
    "sw.tv_denoise(np.broadcast_to(1.0, (3000, 3000, 3)), 1, channel_axis=-1)",
    "sw.solve(sw.Problem(eye[:50_000, :5], losses.Multinomial(np.arange(50_000) % 1500), l2=1))",
    "sw.sinkhorn(None, np.ones((1000, 1000)) / 1000, np.eye(1000), 1)",
    "losses.Multinomial([0, 1, 1, 0], n_classes=2**62)",
    "sw.solve(sw.Problem(wide, losses.Multinomial(np.arange(2000)), l1=1))",
    "sw.path(sw.Problem(eye, losses.Squared(y), l1=1), n_alphas=10**12)",
]


@pytest.fixture(scope="module")
def outcomes():
    code = CAPPED.replace("CALLS", repr(FITTING + TOO_LARGE))
    done = run_python(code, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
class TestUnderAMemoryCap:
    @pytest.mark.parametrize("call", FITTING)
    def test_large_sparse_or_tall_problems_fit(self, outcomes, call):
        assert not outcomes[call].startswith("MemoryError")

    @pytest.mark.parametrize("call", TOO_LARGE)
    def test_what_cannot_fit_is_refused_with_its_size(self, outcomes, call):
        assert re.match(r"MemoryError: .*\d\.? [GT]i?B", outcomes[call])


@cache
def large():
    M = np.random.default_rng(0).random((1500, 1500))
    return M, M[0] - 0.5, M.T @ M


def lasso(M, y):
    return sw.Problem(M, Squared(y), l1=1e-7)


# Each takes M, y and M'M, and would run for seconds.
LONG = {
    "solve": lambda M, y, _: sw.solve(lasso(M, y), tol=0),
    "certify": lambda M, y, _: sw.certify(lasso(M, y), sw.solve(lasso(M, y), tol=0.1).x),
    "path": lambda M, y, _: sw.path(lasso(M, y), min_ratio=1e-6),
    "minimize": lambda M, y, Q: sw.minimize(sw.Quadratic(Q, y), y, method="cd", tol=0),
    "nnls": lambda M, y, _: sw.nnls(M, M @ (y + 1), tol=0),
    "lcp": lambda M, y, Q: sw.lcp(Q, -Q @ (y + 1), method="cd", tol=0),
    "solve_qp": lambda M, y, Q: sw.solve_qp(Q, y, A=M, b=y, method="cd", tol=0),
    "max_entropy": lambda M, y, _: sw.max_entropy(M, M @ (y + 1), method="cd", tol=0),
    "analytic_center": lambda M, y, _: sw.analytic_center(M, M @ (y + 1), method="cd", tol=0),
    "sinkhorn": lambda M, y, _: sw.sinkhorn(None, None, M, 1e-6, method="cd", tol=0),
    "primal_dual": lambda M, y, _: sw.primal_dual(M, sw.RowPenalty(target=y, l1=1), tol=0),
    "lad": lambda M, y, _: sw.lad(M[:, :1000], y, tol=0),
    "lad by blocks": lambda M, y, _: sw.lad(M[:, :300], y, method="cyclic", tol=0),
    "nmf": lambda M, y, _: sw.nmf(M, 100, tol=0),
    "tv_denoise": lambda M, y, _: sw.tv_denoise(M, 1, isotropic=True, tol=0),
    "tv_reconstruct": lambda M, y, _: sw.tv_reconstruct(M, y, (30, 50), 1e-6, tol=0),
    "radon_matrix": lambda M, y, _: sw.radon_matrix((256, 256), y * 360, detectors=1),
    "LassoCV": lambda M, y, _: estimators.LassoCV(eps=1e-6).fit(M, y),
}


@pytest.mark.parametrize("name", LONG)
def test_ctrl_c(name):
    data, pressed = large(), []
    timer = threading.Timer(
        0.1, lambda: (pressed.append(time.process_time()), _thread.interrupt_main())
    )
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            LONG[name](*data)
    finally:
        timer.cancel()
    # Python would raise it anyway once the solve had ended. Processor time ignores the load.
    assert time.process_time() - pressed[0] < 1


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_cox_with_start_times_needs_a_few_times_its_data():
    script = """
        import numpy as np, southwell as sw
        def peak():
            return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
        rng = np.random.default_rng(0)
        X, start = rng.standard_normal((60, 100_000)).T, rng.random(100_000)
        time, strata = start + rng.exponential(np.exp(X[:, 0] / 3)), rng.integers(20, size=len(X))
        before = peak()
        loss = sw.losses.Cox(time, rng.random(len(X)) < 0.7, start=start, strata=strata)
        assert sw.solve(sw.Problem(X, loss, l1=1e-4)).success
        print((peak() - before) / X.nbytes)
    """
    assert float(run_python(script).stdout) < 4
