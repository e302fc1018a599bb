"""Quadratic programs, beside OSQP and Clarabel. Some suit southwell, and some do not."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

import southwell as sw

from ..comparison import ACCURACY, optional
from ..timing import print_header, print_row, race

Program = dict[str, Any]
Fit = Callable[[float], np.ndarray]


def cases(scale: float) -> Iterator[tuple[str, Program]]:
    rng, n = np.random.default_rng(0), round(1000 * scale)
    points = rng.standard_normal((n, 5))
    y = np.sign(points[:, 0] * points[:, 1] + 0.3 * rng.standard_normal(n))
    P = np.outer(y, y) * (np.exp(-0.2 * cdist(points, points, "sqeuclidean")) + 1)
    yield "SVM dual", {"P": P, "q": -np.ones(n), "lb": 0.0, "ub": 10.0}

    m = n // 4
    root, G = rng.standard_normal((m + 10, m)), rng.standard_normal((2 * m, m))
    q = m * rng.standard_normal(m)
    yield "dense", {"P": root.T @ root, "q": q, "G": G, "h": rng.random(2 * m)}

    G, q = rng.standard_normal((10 * n, 30)), 10 * rng.standard_normal(30)
    yield "many constraints", {"P": np.eye(30), "q": q, "G": G, "h": np.ones(10 * n)}

    m = n // 2
    factors = rng.standard_normal((m, 20))
    P, q = factors @ factors.T + np.diag(rng.uniform(1, 5, m)), -rng.random(m)
    yield "portfolio", {"P": P, "q": q, "A": np.ones((1, m)), "b": np.ones(1), "lb": 0.0}

    side = round(100 * scale**0.5)
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    q = np.sin(np.linspace(0, 9, side**2))
    yield "obstacle", {"P": sparse.csc_array(sparse.kronsum(line, line)), "q": q, "lb": 0.0}

    # Steer a double integrator: positions, speeds and bounded forces, tied by sparse equations.
    steps = n // 2
    eye = sparse.eye_array(steps)
    lag = sparse.eye_array(steps, k=-1)
    A = sparse.block_array([[eye - lag, -0.1 * lag, None], [None, eye - lag, -0.1 * eye]])
    b, limit = 10.0 * (np.arange(2 * steps) == 0), np.repeat([np.inf, 2, 1], steps)
    P = sparse.diags_array(np.repeat([1, 0.1, 0.01], steps)).tocsc()
    rows = {"A": sparse.csc_array(A), "b": b, "lb": -limit, "ub": limit}
    yield "control", {"P": P, "q": np.zeros(3 * steps), **rows}

    m = 2 * n
    P = sparse.diags_array([-10.0, 21.0, -10.0], offsets=[-1, 0, 1], shape=(m, m)).tocsc()
    G = sparse.csc_array(sparse.eye_array(m - 1, m) - sparse.eye_array(m - 1, m, k=1))
    q = -np.linspace(0, 3, m) - rng.standard_normal(m)
    yield "monotone smoothing", {"P": P, "q": q, "G": G, "h": np.zeros(m - 1)}


def stacked(qp: Program) -> tuple[Any, np.ndarray, np.ndarray]:
    """All constraints as lower <= C x <= upper."""
    size = len(qp["q"])
    lb = np.broadcast_to(qp.get("lb", -np.inf), size)
    ub = np.broadcast_to(qp.get("ub", np.inf), size)
    bounded = np.isfinite(lb) | np.isfinite(ub)
    blocks = [(sparse.eye_array(size, format="csr")[bounded], lb[bounded], ub[bounded])]
    if "A" in qp:
        blocks.append((sparse.csr_array(qp["A"]), qp["b"], qp["b"]))
    if "G" in qp:
        blocks.append((sparse.csr_array(qp["G"]), np.full(len(qp["h"]), -np.inf), qp["h"]))
    rows, lower, upper = zip(*blocks, strict=True)
    return sparse.csc_matrix(sparse.vstack(rows)), np.concatenate(lower), np.concatenate(upper)


def by_osqp(osqp: Any, qp: Program) -> Fit:
    P, rows = sparse.csc_matrix(sparse.triu(qp["P"])), stacked(qp)

    def fit(tol: float) -> np.ndarray:
        solver = osqp.OSQP()
        settings = {"eps_abs": tol, "eps_rel": tol, "max_iter": 10**6, "polishing": True}
        solver.setup(P, qp["q"], *rows, verbose=False, **settings)
        return solver.solve().x

    return fit


def by_clarabel(clarabel: Any, qp: Program) -> Fit:
    P, (C, lower, upper) = sparse.csc_matrix(sparse.triu(qp["P"])), stacked(qp)
    equal = lower == upper
    above, below = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    rows = sparse.vstack([C[equal], C[above], -C[below]], format="csc")
    limits = np.concatenate([upper[equal], upper[above], -lower[below]])
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(len(limits) - equal.sum())]

    def fit(tol: float) -> np.ndarray:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
        return np.array(clarabel.DefaultSolver(P, qp["q"], rows, limits, cones, settings).solve().x)

    return fit


def compare(name: str, qp: Program, peers: list[Any], cap: float) -> None:
    C, lower, upper = stacked(qp)
    best = sw.solve_qp(**qp, tol=1e-9)
    if not best.success:
        raise SystemExit(f"{name}: there is no reference solution. {best.message}")

    def error(x: np.ndarray) -> float:
        objective, values = x @ (qp["P"] @ x) / 2 + qp["q"] @ x, C @ x
        missed = np.abs(values - values.clip(lower, upper)).max() / np.abs(values).max()
        return max(abs(objective / best.objective - 1), missed)

    limits = {"error_of": error, "accuracy": ACCURACY, "cap": cap}
    ours = race(lambda tol: sw.solve_qp(**qp, tol=tol, n_threads=1).x, [1e-6, 1e-8], **limits)
    others = [
        race(prepare(module, qp), tolerances, **limits) if module else "-"
        for module, prepare, tolerances in peers
    ]
    print_row(name, len(qp["q"]), C.shape[0], ours, *others)


def main(_folder: Path | None, scale: float, cap: float) -> None:
    print(f"\nQP: milliseconds to a relative error and violation of {ACCURACY:g}.\n")
    peers = [
        (optional("osqp", "OSQP"), by_osqp, [10.0**-k for k in range(3, 10)]),
        (optional("clarabel", "Clarabel"), by_clarabel, [10.0**-k for k in range(5, 10)]),
    ]
    print_header("problem", "variables", "constraints", "ours", "OSQP", "Clarabel")
    for name, qp in cases(scale):
        compare(name, qp, peers, min(cap, 6))
