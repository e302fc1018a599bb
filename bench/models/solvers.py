"""Each solver as a function from a case to its fit, which takes a tolerance."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

import southwell as sw

from .cases import GAMMA, Case

Fit = Callable[[float], tuple[Any, Any]]


def southwell(case: Case) -> Fit:
    def fit(tol: float) -> tuple[Any, Any]:
        alpha = case.alphas[0] if case.points == 1 else 1.0
        if case.loss == "cox":
            problem = sw.Problem(case.A, sw.losses.Cox(*case.y.T, ties="breslow"), l1=alpha)
        elif case.loss == "multitask":
            terms = {"groups": "columns", "group_weights": alpha}
            problem = sw.Problem(case.A, sw.losses.MultiTask(case.y), intercept=True, **terms)
        else:
            terms = {"l1": alpha, "concave": sw.penalties.MCP(GAMMA)}
            problem = sw.Problem(case.A, sw.losses.Squared(case.y), intercept=True, **terms)
        if case.points == 1:
            found = sw.solve(problem, tol=tol, n_threads=1)
        else:
            found = sw.path(problem, case.alphas, tol=tol, n_threads=1)
        return found.x, found.intercept

    return fit


def _along(case: Case, model: Any, set_alpha: Callable[[float], Any]) -> tuple[Any, Any]:
    """Warm starts of an estimator."""
    points = []
    for alpha in case.alphas:
        set_alpha(alpha)
        model.fit(case.A, case.y)
        points.append((model.coef_.flatten(), np.array(getattr(model, "intercept_", 0.0))))
    return tuple(map(np.array, zip(*points, strict=True)))


def _centred(case: Case, path: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """For a path function without an intercept, which gives (tasks, columns, alphas)."""
    means, levels = case.A.mean(axis=0), case.y.mean(axis=0)
    x = np.moveaxis(path(case.A - means, np.asfortranarray(case.y - levels))[1], -1, 0)
    return x, levels - x @ means


def scikit_learn(case: Case) -> Fit | None:
    from sklearn.linear_model import MultiTaskLasso, lasso_path

    def fit(tol: float) -> tuple[Any, Any]:
        limits = {"tol": tol, "max_iter": 10**6}
        if case.points > 1 and not sparse.issparse(case.A):
            return _centred(case, lambda A, y: lasso_path(A, y, alphas=case.alphas, **limits))
        model = MultiTaskLasso(warm_start=True, **limits)
        return _along(case, model, lambda alpha: model.set_params(alpha=alpha))

    return fit


def celer(case: Case) -> Fit | None:
    from celer.homotopy import mtl_path

    def fit(tol: float) -> tuple[Any, Any]:
        limits = {"tol": tol, "max_iter": 1000, "max_epochs": 10**6}
        return _centred(case, lambda A, y: mtl_path(A, y, alphas=case.alphas, **limits))

    return None if sparse.issparse(case.A) else fit


def scikit_survival(case: Case) -> Fit | None:
    from sksurv.linear_model import CoxnetSurvivalAnalysis
    from sksurv.util import Surv

    y = Surv.from_arrays(case.y[:, 1] > 0, case.y[:, 0])

    def fit(tol: float) -> tuple[Any, Any]:
        model = CoxnetSurvivalAnalysis(alphas=case.alphas, l1_ratio=1, tol=tol, max_iter=10**8)
        x = model.fit(case.A, y).coef_.T
        if len(x) < case.points:
            raise RuntimeError("it stopped before the last alpha")
        return x, np.zeros(case.points)

    return None if sparse.issparse(case.A) else fit


def skglm(case: Case) -> Fit | None:
    from skglm import CoxEstimator, MCPRegression

    def fit(tol: float) -> tuple[Any, Any]:
        if case.loss == "cox":
            model = CoxEstimator(l1_ratio=1.0, method="breslow", tol=tol, max_iter=1000)
            return _along(case, model, lambda alpha: model.set_params(alpha=alpha))
        model = MCPRegression(gamma=GAMMA, tol=tol, max_iter=1000)
        found = model.path(case.A, case.y, case.alphas)[1]
        return found[:-1].T, found[-1]

    part = Case("", case.loss, case.A[:, :4], case.y, 2, min(case.points, 2))
    if case.name:  # compiles before any timing
        skglm(part)(1e-2)
    return fit
