"""Each solver as a function of its tolerance. Converting data to its liking is not timed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import linear_model

import southwell as sw

from .cases import Case

Answer = tuple[Any, Any]
Fit = Callable[[float], Answer]
MANY = 1_000_000  # iterations: only the tolerance or the time cap ends a run


def problem_of(case: Case, l1: float) -> sw.Problem:
    losses = {
        "lasso": sw.losses.Squared,
        "logistic": sw.losses.Logistic,
        "poisson": sw.losses.Poisson,
    }
    return sw.Problem(case.A, losses[case.loss](case.y), l1=l1, intercept=case.intercept)


def southwell(case: Case) -> Fit:
    def fit(tol: float) -> Answer:
        result = sw.solve(problem_of(case, case.alpha), tol=tol, n_threads=1)
        return result.x, result.intercept

    return fit


def fitting(make: Callable[[float], Any], A: Any, y: np.ndarray) -> Fit:
    def fit(tol: float) -> Answer:
        model = make(tol).fit(A, y)
        return np.ravel(model.coef_), float(np.sum(getattr(model, "intercept_", 0)))

    return fit


def sklearn_plain(case: Case, gram: bool = False) -> Fit:
    shared = {"fit_intercept": False, "max_iter": MANY}
    if case.loss == "lasso":
        return fitting(
            lambda tol: linear_model.Lasso(
                case.alpha, tol=tol, precompute=gram, copy_X=False, **shared
            ),
            case.A,
            case.y,
        )
    C = 1 / (case.alpha * len(case.y))
    A = case.A.tocsr() if sparse.issparse(case.A) else np.ascontiguousarray(case.A)
    return fitting(
        lambda tol: linear_model.LogisticRegression(
            l1_ratio=1, C=C, solver="liblinear", tol=tol, **shared
        ),
        A,
        case.y,
    )


def sklearn_gram(case: Case) -> Fit | None:
    rows, cols = case.A.shape
    return sklearn_plain(case, gram=True) if rows > cols and not sparse.issparse(case.A) else None


def sklearn_lars(case: Case) -> Fit | None:
    if sparse.issparse(case.A):
        return None
    return fitting(
        lambda _: linear_model.LassoLars(
            case.alpha, fit_intercept=False, max_iter=MANY, fit_path=False
        ),
        case.A,
        case.y,
    )


def celer(case: Case) -> Fit:
    import celer

    if case.loss == "lasso":
        return fitting(
            lambda tol: celer.Lasso(case.alpha, tol=tol, fit_intercept=False), case.A, case.y
        )
    C = 1 / (case.alpha * len(case.y))
    return fitting(lambda tol: celer.LogisticRegression(C=C, tol=tol), case.A, case.y)


def skglm(case: Case) -> Fit:
    from skglm import datafits, penalties, solvers

    datafit = {
        "lasso": datafits.Quadratic,
        "logistic": datafits.Logistic,
        "poisson": datafits.Poisson,
    }[case.loss]
    solver = solvers.AndersonCD if case.loss == "lasso" else solvers.ProxNewton

    def fit(tol: float, max_iter: int = 1000) -> Answer:
        chosen = solver(tol=tol * case.alpha, fit_intercept=case.intercept, max_iter=max_iter)
        x = chosen.solve(case.A, case.y, datafit(), penalties.L1(case.alpha))[0]
        return (x[:-1], x[-1]) if case.intercept else (x, 0.0)

    fit(1e-6, max_iter=2)  # compiles
    return fit


def liblinear(case: Case) -> Fit:
    from liblinear import liblinearutil

    problem = liblinearutil.problem(case.y, sparse.csr_matrix(case.A))
    C = 1 / (case.alpha * len(case.y))

    def fit(tol: float) -> Answer:
        model = liblinearutil.train(problem, liblinearutil.parameter(f"-s 6 -c {C!r} -e {tol} -q"))
        x = np.zeros(case.A.shape[1])
        x[: model.nr_feature] = np.ctypeslib.as_array(model.w, (model.nr_feature,))
        return x * model.get_labels()[0], 0.0

    return fit


def glum(case: Case) -> Fit | None:
    from glum import GeneralizedLinearRegressor

    if case.A.shape[1] > 2000:  # it forms the whole Hessian
        return None
    family = {"lasso": "normal", "logistic": "binomial", "poisson": "poisson"}[case.loss]
    shared = {"alpha": case.alpha, "l1_ratio": 1, "fit_intercept": case.intercept, "max_iter": 1000}
    y = (case.y + 1) / 2 if case.loss == "logistic" else case.y
    return fitting(
        lambda tol: GeneralizedLinearRegressor(family=family, gradient_tol=tol, **shared), case.A, y
    )
