"""Other QP solvers, each as a function of the tolerance. Converting the data is not timed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import southwell as sw

from ..comparison import optional
from ..timing import Outcome, milliseconds, race

Program = dict[str, Any]
Fit = Callable[[float], np.ndarray]
Peer = tuple[Callable[[Program], Fit | None], list[float]]


def stacked(qp: Program, all_bounds: bool = False) -> tuple[Any, np.ndarray, np.ndarray]:
    """All constraints as lower <= C x <= upper."""
    size = len(qp["q"])
    lb = np.broadcast_to(qp.get("lb", -np.inf), size)
    ub = np.broadcast_to(qp.get("ub", np.inf), size)
    bounded = np.isfinite(lb) | np.isfinite(ub) | all_bounds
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


def by_piqp(piqp: Any, qp: Program) -> Fit:
    size, is_sparse = len(qp["q"]), sparse.issparse(qp["P"])
    store = sparse.csc_matrix if is_sparse else np.asfortranarray
    P, A, G = (store(qp[key]) if key in qp else None for key in "PAG")
    bounds = [np.full(size, qp.get(k, side)) for k, side in (("lb", -np.inf), ("ub", np.inf))]

    def fit(tol: float) -> np.ndarray:
        solver = piqp.SparseSolver() if is_sparse else piqp.DenseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = tol
        settings.eps_rel = settings.eps_duality_gap_rel = tol / 10
        solver.setup(P, qp["q"], A, qp.get("b"), G, None, qp.get("h"), *bounds)
        solver.solve()
        return np.array(solver.result.x)

    return fit


def by_daqp(daqp: Any, qp: Program) -> Fit | None:
    """It is dense, so it sits out large problems. A singular P needs its proximal term."""
    size, (C, lower, upper) = len(qp["q"]), stacked(qp, all_bounds=True)
    if size > 2000:
        return None
    P, rows = sparse.csr_array(qp["P"]).toarray(), np.ascontiguousarray(C[size:].toarray())
    sense = np.where(lower == upper, 5, 0).astype(np.intc)
    limits = upper.clip(max=1e30), lower.clip(min=-1e30)
    extra = {} if np.linalg.eigvalsh(P)[0] > 1e-10 * P.max() else {"eps_prox": 1e-6}
    return lambda tol: daqp.solve(P, qp["q"], rows, *limits, sense, primal_tol=tol, **extra)[0]


def by_southwell(qp: Program) -> Fit:
    return lambda tol: sw.solve_qp(**qp, tol=tol, n_threads=1).x


def entrants() -> dict[str, Peer]:
    """Ours at the default tol first, and then the peers that are installed."""
    found: dict[str, Peer] = {"southwell": (by_southwell, [1e-6])}
    for name, prepare, digits in (
        ("PIQP", by_piqp, range(5, 12)),
        ("Clarabel", by_clarabel, range(5, 12)),
        ("OSQP", by_osqp, range(3, 10)),
        ("DAQP", by_daqp, (6, 9)),
    ):
        if module := optional(name.lower(), name):
            found[name] = partial(prepare, module), [10.0**-k for k in digits]
    return found


def field(
    qp: Program, peers: dict[str, Peer], error: Callable[[Any], float], cap: float
) -> dict[str, Outcome]:
    """`error` is at most 1 for an answer that counts."""
    return {
        name: race(fit, tolerances, error, accuracy=1, cap=cap)
        for name, (prepare, tolerances) in peers.items()
        if (fit := prepare(qp))
    }


def cells(outcomes: dict[str, Outcome], peers: dict[str, Peer]) -> list[str]:
    seconds = (outcomes[name].seconds if name in outcomes else None for name in peers)
    return ["-" if s is None else milliseconds(s) if s < np.inf else "missed" for s in seconds]
