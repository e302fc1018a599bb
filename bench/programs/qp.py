"""Quadratic programs, dense and sparse, and the gain from a warm start."""

import timeit
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

import southwell as sw

from ..comparison import ACCURACY
from ..timing import milliseconds, print_header, print_row
from .qp_peers import Peer, Program, cells, entrants, field, stacked


def portfolio(assets: int, rng: np.random.Generator) -> Program:
    factors = rng.standard_normal((assets, min(20, assets // 4)))
    P, q = factors @ factors.T + np.diag(rng.uniform(1, 5, assets)), -rng.random(assets)
    return {"P": P, "q": q, "A": np.ones((1, assets)), "b": np.ones(1), "lb": 0.0}


def control(steps: int, position: float, speed: float) -> Program:
    """Steer a double integrator: positions, speeds and bounded forces, tied by sparse equations."""
    eye, lag = sparse.eye_array(steps), sparse.eye_array(steps, k=-1)
    A = sparse.block_array([[eye - lag, -0.1 * lag, None], [None, eye - lag, -0.1 * eye]])
    b, limit = np.zeros(2 * steps), np.repeat([np.inf, 2, 1], steps)
    b[[0, steps]] = position + 0.1 * speed, speed
    P = sparse.diags_array(np.repeat([1, 0.1, 0.01], steps)).tocsc()
    rows = {"A": sparse.csc_array(A), "b": b, "lb": -limit, "ub": limit}
    return {"P": P, "q": np.zeros(3 * steps), **rows}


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

    yield "portfolio", portfolio(n // 2, rng)

    side = round(100 * scale**0.5)
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    q = np.sin(np.linspace(0, 9, side**2))
    yield "obstacle", {"P": sparse.csc_array(sparse.kronsum(line, line)), "q": q, "lb": 0.0}

    yield "control", control(n // 2, 10.0, 0.0)

    m = 2 * n
    P = sparse.diags_array([-10.0, 21.0, -10.0], offsets=[-1, 0, 1], shape=(m, m)).tocsc()
    G = sparse.csc_array(sparse.eye_array(m - 1, m) - sparse.eye_array(m - 1, m, k=1))
    q = -np.linspace(0, 3, m) - rng.standard_normal(m)
    yield "monotone smoothing", {"P": P, "q": q, "G": G, "h": np.zeros(m - 1)}


def compare(name: str, qp: Program, peers: dict[str, Peer], cap: float) -> None:
    C, lower, upper = stacked(qp)
    best = sw.solve_qp(**qp, tol=1e-9)
    if not best.success:
        raise SystemExit(f"{name}: there is no reference solution. {best.message}")

    def error(x: np.ndarray) -> float:
        objective, values = x @ (qp["P"] @ x) / 2 + qp["q"] @ x, C @ x
        missed = np.abs(values - values.clip(lower, upper)).max() / np.abs(values).max()
        return max(abs(objective / best.objective - 1), missed) / ACCURACY

    print_row(name, len(qp["q"]), C.shape[0], *cells(field(qp, peers, error, cap), peers))


def small(peers: dict[str, Peer]) -> None:
    print("\nMicroseconds for a portfolio of 20 assets, each solver at its defaults.\n")
    qp = portfolio(20, np.random.default_rng(0))
    calls = {"southwell": partial(sw.solve_qp, **qp)}
    calls |= {name: partial(peers[name][0](qp), 1e-6) for name in ("PIQP", "DAQP") if name in peers}
    print_header(*calls)
    print_row(*(f"{1e4 * min(timeit.repeat(call, number=100)):.0f}" for call in calls.values()))


def frontier(assets: int, has_cash: bool) -> list[Program]:
    qp = portfolio(assets, np.random.default_rng(0))
    if has_cash:
        qp["P"][0] = qp["P"][:, 0] = 0
    return [qp | {"q": appetite * qp["q"]} for appetite in np.geomspace(0.1, 10, 50)]


def horizon(steps: int) -> list[Program]:
    programs = [control(steps, 10.0, 0.0)]
    for _ in range(49):
        programs.append(control(steps, *sw.solve_qp(**programs[-1]).x[[0, steps]]))
    return programs


def in_turn(programs: list[Program], is_warm: bool) -> None:
    earlier = None
    for qp in programs:
        earlier = sw.solve_qp(**qp, x0=earlier if is_warm else None)


def warm(scale: float) -> None:
    print("\nMilliseconds for 50 solves in turn.\n")
    print_header("sequence", "cold", "warm", "gain")
    size = max(round(300 * scale), 8)
    for name, programs in {
        "frontier, 20 assets": frontier(20, False),
        f"frontier, {size} assets": frontier(size, False),
        f"frontier, {size} assets with cash": frontier(size, True),
        f"control, {size} steps ahead": horizon(size),
    }.items():
        runs = (partial(in_turn, programs, is_warm) for is_warm in (False, True))
        cold, hot = (min(timeit.repeat(run, number=1, repeat=3)) for run in runs)
        print_row(name, milliseconds(cold), milliseconds(hot), f"{cold / hot:.1f}")


def main(_folder: Path | None, scale: float, cap: float) -> None:
    print(f"\nQP: milliseconds to a relative error and violation of {ACCURACY:g}.\n")
    peers = entrants()
    print_header("problem", "variables", "constraints", *peers)
    for name, qp in cases(scale):
        compare(name, qp, peers, min(cap, 6))
    small(peers)
    warm(scale)
