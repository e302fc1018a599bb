"""Seeded problems, and judges of an answer that share no code with the engine."""

import os
import subprocess
import sys
import textwrap
import warnings

import numpy as np
from scipy import sparse, special

import southwell as sw
from southwell import estimators
from southwell.reference.linear_model import LinearModel

LOSSES = ["Squared", "Logistic", "Poisson"]
FEATURES = ["l2", "free", "box", "linear", "offset", "weights", "intercept", "standardize"]


def data(loss="Squared", rows=60, cols=12, seed=0, density=1.0):
    rng = np.random.default_rng(seed)
    A = (rng.standard_normal((rows, cols)) + 0.4) * (rng.random((rows, cols)) < density)
    z = A[:, :3] @ np.array([0.8, -0.6, 0.4])[:cols]
    if loss == "Logistic":
        return A, (rng.random(rows) < special.expit(z)).astype(float)
    if loss == "Poisson":
        return A, rng.poisson(np.exp(z / 2)).astype(float)
    return A, z + rng.standard_normal(rows)


def make_loss(name, y, weights=None):
    return getattr(sw.losses, name)(y, sample_weight=weights)


def random_problem(loss, features=(), seed=0, rows=60, cols=12, storage=np.asarray):
    """A problem with a minimiser that uses just the given `FEATURES`, and l1 weights."""
    rng = np.random.default_rng([seed, 1])
    A, y = data(loss, rows, cols, seed, density=0.7)
    terms = {"l1": rng.uniform(0.01, 0.05, cols)}
    if "l2" in features:
        terms["l2"] = rng.choice([0, 0.01, 0.3], cols)
    if "free" in features:
        terms["l1"][[0, 4]] = 0
    if "box" in features:
        sides = [
            (-np.inf, np.inf),
            (0, np.inf),
            (-np.inf, -0.1),
            (-0.2, 0.1),
            (0.05, 2),
            (0.1, 0.1),
        ]
        terms["bounds"] = tuple(rng.choice(sides, cols).T)
    if "linear" in features:
        terms["linear"] = rng.uniform(-0.005, 0.005, cols)
        terms["linear"][1] = -1.2 * terms["l1"][1]  # more than the penalty can balance
    if "offset" in features:
        terms["offset"] = 0.3 * rng.standard_normal(rows)
    weights = (
        rng.choice(5, rows, p=[0.08, 0.23, 0.23, 0.23, 0.23]) if "weights" in features else None
    )
    flags = {name: name in features for name in ("intercept", "standardize")}
    return sw.Problem(storage(A), make_loss(loss, y, weights), **terms, **flags)


def point(problem, result):
    """The answer as `LinearModel` lays it out."""
    return np.append(result.x, [result.intercept] * problem.intercept)


def clarabel_point(problem):
    """Clarabel's answer, moved into the box."""
    import cvxpy as cp

    model = LinearModel(problem)
    x = cp.Variable(model.A.shape[1])
    z, y = model.A @ x + model.offset, problem.loss.y
    rows = {
        "Squared": lambda: cp.square(z - y) / 2,
        "Logistic": lambda: cp.logistic(cp.multiply(np.where(y > 0, -1, 1), z)),
        "Poisson": lambda: cp.exp(z) - cp.multiply(y, z),
    }[type(problem.loss).__name__]()
    penalty = model.l1 @ cp.abs(x) + model.l2 @ cp.square(x) / 2
    below, above = np.flatnonzero(model.lower > -np.inf), np.flatnonzero(model.upper < np.inf)
    box = [x[below] >= model.lower[below]] if below.size else []
    box += [x[above] <= model.upper[above]] if above.size else []
    program = cp.Problem(cp.Minimize(model.weights @ rows + model.linear @ x + penalty), box)
    with warnings.catch_warnings(action="ignore"):  # callers compare objectives themselves
        program.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return np.clip(x.value, model.lower, model.upper)


def solved(A, loss, tol=1e-10, **terms):
    result = sw.solve(sw.Problem(A, loss, **terms), tol=tol)
    assert result.success
    return result


ESTIMATORS = [name for name in estimators.__all__ if name[0].isupper()]


def newer_than_ours(name):
    """The names that scikit-learn 1.10 added to a class, and that ours lacks."""
    return {"solver_"} | ({"alpha", "alphas", "alpha_", "alphas_"} if "Logistic" in name else set())


def run_python(code, **environment):
    """In a new process, which can import what this one can."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | environment
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300)


STORAGES = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "csc": sparse.csc_array,
}


def target_for(name, y):
    """A target of the shape that the estimator takes, from a positive one."""
    if name.startswith("Cox"):
        return np.c_[y + np.arange(len(y)) % 3, np.ones(len(y))]
    return np.c_[y, y[::-1]] if name.startswith("MultiTask") else y
