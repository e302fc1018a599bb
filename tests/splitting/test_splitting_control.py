"""The common options, on each solver."""

import _thread
import threading

import numpy as np
import pytest

import southwell as sw

rng = np.random.default_rng(0)
A, B = rng.random((80, 64)), rng.standard_normal(80)
for array in (A, B):
    array.flags.writeable = False

SOLVERS = {
    "fixed_point": lambda **k: sw.fixed_point(np.cos, B, order="shuffled", **k),
    "primal_dual": lambda **k: sw.primal_dual(A, sw.RowPenalty(target=B, l2=1), l1=0.5, **k),
    "lad": lambda **k: sw.lad(A, B, **k),
    "lad by blocks": lambda **k: sw.lad(A[:, :3], B, method="random", **k),
    "nmf": lambda **k: sw.nmf(A, 3, init="random", **k),
    "tv_denoise": lambda **k: sw.tv_denoise(A, 0.2, **k),
    "tv_reconstruct": lambda **k: sw.tv_reconstruct(A, B, (8, 8), 0.5, **k),
}
each_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)


@each_solver
def test_runs_repeat(solve):
    first, second = (solve(n_threads=n, random_state=3, tol=1e-4, history=True) for n in (1, 2))
    np.testing.assert_array_equal(first.x, second.x)
    assert first.history["n_iter"][-1] == first.n_iter > 0


@each_solver
def test_callbacks_and_time_limits(solve):
    with pytest.warns(sw.ConvergenceWarning):
        assert solve(callback=lambda now: now.n_iter > 0).status == "stopped"
    with pytest.warns(sw.ConvergenceWarning):
        assert solve(max_time=0).status == "max_time"
    with pytest.raises(ZeroDivisionError):
        solve(callback=lambda now: now.n_iter > 0 and 1 / 0)


@pytest.mark.parametrize(
    "solve",
    [
        lambda M: sw.lad(M[:, :300], M[:, -1], method="cyclic", tol=0),
        lambda M: sw.nmf(M, 100, tol=0),
        lambda M: sw.tv_denoise(M, 1, isotropic=True, tol=0),
        lambda M: sw.tv_reconstruct(M, M[0], (30, 30), 1e-6, tol=0),
    ],
)
def test_ctrl_c(solve):
    M = np.random.default_rng(0).random((900, 900))
    timer = threading.Timer(0.1, _thread.interrupt_main)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            solve(M)
    finally:
        timer.cancel()
