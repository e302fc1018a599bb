"""Lasso paths and five-fold cross-validation, as functions of the tolerance."""

import numpy as np
from scipy import sparse
from sklearn import linear_model
from sklearn.model_selection import KFold

import southwell as sw
from southwell import estimators

from .cases import Case
from .solvers import MANY, Answer, Fit, fitting, problem_of

FOLDS = {"cv": 5, "fit_intercept": False}


class Lazy:
    """Fills in a path's zeros when it is judged. glmnet and adelie return sparse paths too."""

    def __init__(self, found: sw.Path) -> None:
        self.found = found

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        return self.found.x


def southwell(case: Case, n_threads: int = 1) -> Fit:
    alphas = case.alphas

    def fit(tol: float) -> Answer:
        found = sw.path(problem_of(case, 1.0, n_threads), alphas, tol=tol, n_threads=n_threads)
        return Lazy(found), found.intercept

    return fit


def sklearn(case: Case) -> Fit:
    shared = {"alphas": case.alphas, "max_iter": MANY, "copy_X": False}
    return lambda tol: (linear_model.lasso_path(case.A, case.y, tol=tol, **shared)[1].T, 0.0)


def sklearn_lars(case: Case) -> Fit | None:
    def fit(_: float) -> Answer:
        knots, _, x = linear_model.lars_path(
            case.A, case.y, Gram="auto", method="lasso", alpha_min=case.alpha, max_iter=MANY
        )
        place = np.interp(-case.alphas, -knots, np.arange(len(knots)))
        before = np.minimum(place.astype(int), len(knots) - 2)
        return (x[:, before] + (place - before) * (x[:, before + 1] - x[:, before])).T, 0.0

    return None if sparse.issparse(case.A) else fit


def celer(case: Case) -> Fit:
    from celer import celer_path

    return lambda tol: (celer_path(case.A, case.y, "lasso", alphas=case.alphas, tol=tol)[1].T, 0.0)


def skglm(case: Case) -> Fit:
    from skglm import datafits, penalties, solvers

    def fit(tol: float, alphas: np.ndarray = case.alphas) -> Answer:
        solver = solvers.AndersonCD(tol=tol * case.alpha, fit_intercept=False, max_iter=1000)
        x, found = np.zeros(case.A.shape[1]), []
        for alpha in alphas:
            model = case.A, case.y, datafits.Quadratic(), penalties.L1(alpha)
            x = solver.solve(*model, x.copy(), case.A @ x)[0]
            found.append(x)
        return np.array(found), 0.0

    fit(1e-3, case.alphas[:10])  # compiles
    return fit


def southwell_cv(case: Case) -> Fit:
    return fitting(
        lambda tol: estimators.LassoCV(alphas=case.alphas, tol=tol, **FOLDS), case.A, case.y
    )


def sklearn_cv(case: Case) -> Fit:
    return fitting(
        lambda tol: linear_model.LassoCV(alphas=case.alphas, tol=tol, max_iter=MANY, **FOLDS),
        case.A,
        case.y,
    )


def sklearn_lars_cv(case: Case) -> Fit:
    """LassoLarsCV cannot stop at the last alpha, so it takes as many steps as the full path."""
    steps = len(
        linear_model.lars_path(case.A, case.y, method="lasso", alpha_min=case.alpha, max_iter=MANY)[
            0
        ]
    )
    return fitting(lambda _: linear_model.LassoLarsCV(max_iter=steps, **FOLDS), case.A, case.y)


def celer_cv(case: Case) -> Fit:
    """Its LassoCV does not run with this scikit-learn, so the folds are spelled out."""
    from celer import celer_path

    def fit(tol: float) -> Answer:
        for train, test in KFold(5).split(case.y):
            x = celer_path(case.A[train], case.y[train], "lasso", alphas=case.alphas, tol=tol)[1]
            case.A[test] @ x
        return x, 0.0

    return fit
