"""`result.proof` tells a checked witness from a test."""

import numpy as np
import pytest

import southwell as sw
from hard_inputs.catalogue import BY_NAME, LABELS, REAL, A, results
from southwell import losses

SQUARES = sw.Problem(A, losses.Squared(REAL), l1=0.1)
SEPARABLE = sw.Problem(np.c_[A, LABELS - 0.5], losses.Logistic(LABELS))
CALLS = {
    "gap": [
        lambda: sw.solve(SQUARES),
        lambda: sw.solve(SQUARES, "cd"),
        lambda: sw.path(SQUARES, n_alphas=3)[2],
        lambda: sw.nnls(A, np.c_[REAL, LABELS]),
        lambda: sw.sinkhorn(None, None, A, 1, reg_m=1),
        *(BY_NAME[name] for name in ("Lasso", "tv_denoise", "lad", "nnls", "primal_dual")),
    ],
    "residual": [
        lambda: sw.solve(SQUARES, sw.methods.Auto(stop="residual")),
        lambda: sw.solve(sw.Problem(A, losses.Squared(REAL), l1=0.1, concave=sw.penalties.MCP())),
        lambda: sw.minimize(lambda x: (-x @ x, -2 * x), [1.0], jac=True),
        lambda: sw.sinkhorn(None, None, A, 1),
        lambda: sw.nmf(A, 2),
        lambda: sw.fixed_point(np.cos, [0.0]),
    ],
    "ray": [
        lambda: sw.solve(SEPARABLE),
        lambda: sw.solve(SEPARABLE, "cd"),
        lambda: sw.solve_qp(np.zeros((1, 1)), [1]),
        lambda: sw.solve_qp(np.zeros((1, 1)), [1], [[1]], [0]),
        lambda: sw.analytic_center([[1, -1]], [0]),
    ],
    "farkas": [
        lambda: sw.solve_qp(np.eye(1), [0], [[1]], [-1], lb=0),
        lambda: sw.lcp(np.zeros((1, 1)), [-1]),
        lambda: sw.max_entropy([[1, 1]], [-1]),
        lambda: sw.balance(np.ones((2, 2)), [[1, 1], [2, 2]]),
    ],
    None: [
        lambda: sw.solve(SQUARES, max_iter=0),
        lambda: sw.solve(SQUARES, tol=0),
        lambda: sw.solve(SQUARES, callback=lambda now: True),
    ],
}
STATUSES = {
    "gap": ["converged"],
    "residual": ["converged", "unbounded"],
    "ray": ["unbounded"],
    "farkas": ["infeasible"],
    None: ["max_iter", "stalled", "stopped"],
}


@pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")
@pytest.mark.parametrize(("proof", "k"), [(p, k) for p in CALLS for k in range(len(CALLS[p]))])
def test_what_each_status_rests_on(proof, k):
    [result] = results(CALLS[proof][k]())
    assert result.proof == proof
    assert result.status in STATUSES[proof]
