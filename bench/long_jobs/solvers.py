"""Each solver as a function of its tolerance, where None is its default."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import linear_model, svm

import southwell as sw

from ..linear_model import external, solvers
from ..linear_model.cases import Case
from ..linear_model.peers import DECADES, is_installed
from ..linear_model.solvers import Fit, fitting
from .job import Job

LOSSES = {
    "lasso": sw.losses.Squared,
    "logistic": sw.losses.Logistic,
    "poisson": sw.losses.Poisson,
    "multinomial": sw.losses.Multinomial,
    "multitask": sw.losses.MultiTask,
    "hinge": sw.losses.SquaredHinge,
    "cox": lambda y: sw.losses.Cox(*y.T, ties="breslow"),
}


def _penalty(job: Job) -> dict[str, Any]:
    if job.l2:
        return {"l2": job.l2}
    alpha = job.alphas[0] if job.points == 1 else 1.0
    if job.loss == "multitask":
        return {"groups": "columns", "group_weights": alpha}
    if job.group_size == 1:
        return {"l1": alpha}
    labels = np.arange(job.A.shape[1]) // job.group_size
    return {"groups": labels, "group_weights": alpha * job.group_size**0.5}


def southwell(job: Job, n_threads: int = 1) -> Fit:
    A, terms = job.A if job.given is None else job.given, _penalty(job)
    alphas = job.alphas if job.points > 1 else None

    def fit(tol: float | None) -> tuple[Any, Any]:
        options = {"n_threads": n_threads} | ({"tol": tol} if tol else {})
        loss = LOSSES[job.loss](job.y)
        problem = sw.Problem(A, loss, intercept=job.intercept, n_threads=n_threads, **terms)
        if job.folds:
            found = sw.cross_validate(problem, alphas, cv=job.fold_labels, **options).path
        elif job.points > 1:
            found = sw.path(problem, alphas, **options)
        else:
            found = sw.solve(problem, **options)
        return found.x, found.intercept

    return fit


@dataclass(frozen=True)
class Peer:
    name: str
    session: Any  # a context that gives its fit
    tolerances: tuple[float, ...] = DECADES


def _scikit_learn(job: Job) -> Fit:
    C = 1 / (job.l2 * len(job.y))
    # LIBLINEAR penalises the intercept, unless its column is large.
    make = {
        "lasso": lambda: linear_model.Ridge(1 / C),
        "logistic": lambda: linear_model.LogisticRegression(C=C, solver="newton-cg"),
        "hinge": lambda: svm.LinearSVC(C=C, intercept_scaling=3, max_iter=100_000),
    }[job.loss]
    return fitting(lambda tol: make().set_params(**({"tol": tol} if tol else {})), job.A, job.y)


def _one_fit(job: Job) -> Peer:
    case = Case("", job.loss, job.A, job.y, job.divisor, intercept=True)
    name, default = ("liblinear", 0.01) if sparse.issparse(job.A) else ("skglm", 1e-4 / case.alpha)
    fit = getattr(solvers, name)(case) if is_installed(name) else None
    return Peer(name, nullcontext(fit and (lambda tol: fit(tol or default))))


def peers(job: Job) -> Iterator[Peer]:
    if job.l2:
        yield Peer("scikit-learn", nullcontext(_scikit_learn(job)))
        return
    if job.points == 1:
        yield _one_fit(job)
    # Both are quicker along a path than from a cold start.
    alphas = job.descent(max(job.points, 20))
    names = ["glmnet"] * (job.group_size == 1) + ["adelie"] * (job.loss != "multinomial")
    for name in filter(is_installed, names):
        session = external.serving(name, job, alphas, job.folds)
        yield Peer(name, session, tuple(10.0**-k for k in np.arange(8, 15)))
