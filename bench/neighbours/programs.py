"""The solvers other than `solve` and `path`."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import southwell as sw

from .family import Family, Neighbour, between, correlated, pick
from .linear_models import shifted, signal


def family(description: str, solver: Any, given: dict[str, Any], **changes: Any) -> Family:
    """Each change is the arguments that differ, and then any factor that sizes explain."""
    neighbours = {}
    for name, change in changes.items():
        arguments, size = change if isinstance(change, tuple) else (change, 1)
        neighbours[name.replace("_", " ")] = Neighbour(partial(solver, **given | arguments), size)
    return Family(description, partial(solver, **given), neighbours)


def regression(rng: np.random.Generator) -> Family:
    solver = pick(rng, sw.nnls, sw.lad)
    rows, cols = between(rng, 2000, 10_000), between(rng, 20, 300 if solver is sw.nnls else 60)
    wider = correlated(rng, rows, 2 * cols)
    A = wider[:, :cols]
    given = {"A": A, "b": signal(rng, A) + rng.standard_t(3, rows)}
    changes = {
        "a_shifted_column": {"A": shifted(A)},
        "a_repeated_column": {"A": np.asfortranarray(np.c_[A[:, :-1], A[:, 0]])},
        "C_order": {"A": np.ascontiguousarray(A)},
        "twice_the_columns": ({"A": wider}, 4),
    }
    if solver is sw.lad:
        given["intercept"] = True
        changes |= {
            "a_faint_l1_weight": {"l1": 1e-6},
            "weights_of_1": {"sample_weight": np.ones(rows)},
            "whole_numbers": {"b": np.round(given["b"])},
        }
    return family(f"{solver.__name__}, {rows} x {cols}", solver, given, **changes)


def dense_qp(rng: np.random.Generator) -> Family:
    size = between(rng, 80, 500)
    root = correlated(rng, rank := size // pick(rng, 2, 10), size)
    P, kind = root.T @ root / rank, pick(rng, "free", "box", "simplex", "rows")
    q = -root.T @ rng.standard_normal(rank) / rank
    given = {"P": P, "q": q} | {
        "free": {},
        "box": {"lb": -0.01, "ub": 0.01},
        "simplex": {"A": np.ones(size), "b": 1, "lb": 0},
        "rows": {"G": rng.standard_normal((size // 2, size)), "h": np.full(size // 2, 0.01)},
    }[kind]
    return family(
        f"QP of {size} and rank {rank}, {kind}",
        sw.solve_qp,
        given,
        a_definite_P={"P": P + 1e-6 * np.eye(size)},
        sparse_storage=({"P": sparse.csc_array(P)}, 3),
        other_units={"P": 1e6 * P, "q": 1e6 * q},
    )


def banded_qp(rng: np.random.Generator) -> Family:
    size, order = between(rng, 500, 5000), pick(rng, 1, 2)
    D = sparse.diags_array(
        np.poly(np.ones(order)), offsets=range(order + 1), shape=(size, size + order)
    )
    y = np.cumsum(rng.normal(0, 0.05, size + order)) + rng.normal(0, 0.3, size + order)
    weight = pick(rng, 1, 10, 100)
    return family(
        f"the dual of trend filtering, {size} points, order {order}, weight {weight}",
        sw.solve_qp,
        {"P": (D @ D.T).tocsc(), "q": -(D @ y), "lb": -weight, "ub": weight},
        a_definite_P={"P": (D @ D.T + 1e-9 * sparse.eye_array(size)).tocsc()},
        an_idle_row={"G": sparse.eye_array(1, size), "h": [2 * weight]},
    )


def entropy(rng: np.random.Generator) -> Family:
    solver, size, count = (
        pick(rng, sw.max_entropy, sw.analytic_center),
        between(rng, 1000, 10_000),
        between(rng, 10, 50),
    )
    rows, x = np.vstack([np.ones(size), rng.random((2 * count, size))]), rng.gamma(2, size=size)

    def equations(A: np.ndarray) -> dict[str, Any]:
        return {"A": A, "b": A @ x}

    A = rows[:count]
    return family(
        f"{solver.__name__}, {count} x {size}",
        solver,
        equations(A),
        F_order=equations(np.asfortranarray(A)),
        a_repeated_row=equations(np.vstack([A, A[1]])),
        a_shifted_row=equations(shifted(A[::-1].T).T),
        twice_the_rows=(equations(rows), 4),
    )


def transport(rng: np.random.Generator) -> Family:
    size, reg = between(rng, 200, 800), pick(rng, 0.1, 0.01, 0.002)
    cost = ((rng.random((size, 1, 2)) - rng.random((2 * size, 2))) ** 2).sum(axis=2)
    own = cost[:, :size].copy()
    return family(
        f"sinkhorn, {size} x {size}, reg {reg}",
        sw.sinkhorn,
        {"a": None, "b": None, "cost": own, "reg": reg},
        a_shifted_column={"cost": shifted(own)},
        F_order={"cost": np.asfortranarray(own)},
        nearly_hard_margins={"reg_m": 1e3},
        twice_the_columns=({"cost": cost}, 2),
    )


def table(rng: np.random.Generator) -> Family:
    shape = tuple(between(rng, 20, 60) for _ in range(3)) if pick(rng, 0, 1) else (600, 500)
    counts = rng.poisson(rng.gamma(1, 2, shape)) * 1.0
    axes = range(len(shape))
    wanted = counts * rng.gamma(4, size=shape)
    margins = [wanted.sum(axis=tuple(k for k in axes if k != axis)) for axis in axes]
    return family(
        f"balance, {shape}",
        sw.balance,
        {"table": counts, "margins": margins},
        no_empty_cells={"table": counts + 1e-9},
        F_order={"table": np.asfortranarray(counts)},
    )


def factorisation(rng: np.random.Generator) -> Family:
    rows, cols, rank = between(rng, 100, 400), between(rng, 100, 300), between(rng, 3, 8)
    M = 1.0 * rng.poisson(rng.gamma(0.4, 2, (rows, rank)) @ rng.gamma(0.4, 2, (rank, cols)))
    loss = pick(rng, "frobenius", "kullback-leibler")
    return family(
        f"nmf, {rows} x {cols}, rank {rank}, {loss}",
        sw.nmf,
        {"M": M, "rank": rank, "beta_loss": loss},
        a_faint_ridge={"l2": 1e-6},
        sparse_storage=({"M": sparse.csr_array(M)}, 3),
        F_order={"M": np.asfortranarray(M)},
    )


def image(rng: np.random.Generator) -> Family:
    side, isotropic = between(rng, 24, 48), pick(rng, False, True)
    if pick(rng, False, True):
        scene = np.kron(rng.random((4, 4)), np.ones((side, side))) + rng.normal(
            0, 0.1, (4 * side,) * 2
        )
        return family(
            f"tv_denoise, {4 * side} pixels a side, isotropic={isotropic}",
            sw.tv_denoise,
            {"image": scene, "weight": 0.05, "isotropic": isotropic},
            an_offset={"image": scene + 1000},
            F_order={"image": np.asfortranarray(scene)},
            twice_the_columns=({"image": np.hstack([scene, scene])}, 2),
        )
    scene = np.kron(rng.random((4, 4)), np.ones((side // 4,) * 2))
    A = sw.radon_matrix(scene.shape, np.linspace(0, 180, 20, endpoint=False))
    b = A @ scene.ravel() + rng.normal(0, 0.1, A.shape[0])
    return family(
        f"tv_reconstruct, {len(scene)} pixels a side, isotropic={isotropic}",
        sw.tv_reconstruct,
        {"A": A, "b": b, "shape": scene.shape, "weight": 0.5, "isotropic": isotropic, "tol": 1e-4},
        loose_bounds={"bounds": (-1e3, 1e3)},
        an_offset={"b": b + 10 * (A @ np.ones(scene.size))},
    )


def operator(rng: np.random.Generator) -> Family:
    rows, cols = between(rng, 300, 1000), between(rng, 20, 100)
    A = correlated(rng, rows, cols) / np.sqrt(rows)
    b = signal(rng, A) + rng.standard_normal(rows)
    solver = pick(rng, sw.minimize, sw.primal_dual, sw.fixed_point)
    description = f"{solver.__name__}, {rows} x {cols}"
    if solver is sw.primal_dual:
        given = {"A": A, "f": sw.RowPenalty(target=b, l1=1)}
        changes = {"a_faint_ridge": {"l2": 1e-6}, "C_order": {"A": np.ascontiguousarray(A)}}
        return family(description, solver, given, **changes)
    if solver is sw.minimize:
        given = {"fun": sw.Quadratic(A.T @ A, -A.T @ b), "x0": np.zeros(cols)}
        changes = {"a_faint_l1_weight": {"l1": 1e-6}, "loose_bounds": {"bounds": (-1e6, 1e6)}}
        return family(description, solver, given, **changes)
    H, pull = A.T @ A + np.eye(cols), A.T @ b
    step = 1 / np.linalg.norm(H, 2)
    given = {"operator": lambda x: x - step * (H @ x - pull), "x0": np.zeros(cols)}
    return family(description, solver, given, another_start={"x0": np.ones(cols)})


FAMILIES = [
    regression,
    dense_qp,
    banded_qp,
    entropy,
    transport,
    table,
    factorisation,
    image,
    operator,
]
