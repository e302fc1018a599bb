"""Each solver as a function of its tolerance, or None if it cannot take the case.

Converting data to a peer's liking is not timed.
"""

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


def problem_of(case: Case, alpha: float, n_threads: int = 1) -> sw.Problem:
    losses = {
        "lasso": sw.losses.Squared,
        "logistic": sw.losses.Logistic,
        "poisson": sw.losses.Poisson,
    }
    return sw.Problem(
        case.A if case.given is None else case.given,
        losses[case.loss](case.y),
        l1=alpha,
        l2=case.ridge * alpha,
        bounds=(0.0, None) if case.nonnegative else None,
        intercept=case.intercept,
        n_threads=n_threads,
    )


def southwell(case: Case, n_threads: int = 1) -> Fit:
    alpha = case.alpha

    def fit(tol: float) -> Answer:
        result = sw.solve(problem_of(case, alpha, n_threads), tol=tol, n_threads=n_threads)
        return result.x, result.intercept

    return fit


def fitting(make: Callable[[float], Any], A: Any, y: np.ndarray) -> Fit:
    def fit(tol: float) -> Answer:
        model = make(tol).fit(A, y)
        return np.ravel(model.coef_), float(np.sum(getattr(model, "intercept_", 0)))

    return fit


def mix(case: Case) -> dict[str, Any]:
    """The penalty as scikit-learn spells it."""
    return {
        "alpha": case.alpha * (1 + case.ridge),
        "l1_ratio": 1 / (1 + case.ridge),
        "fit_intercept": case.intercept,
    }


def is_plain(case: Case) -> bool:
    return not (case.ridge or case.nonnegative)


def sklearn_plain(case: Case, gram: bool = False) -> Fit | None:
    if case.loss == "lasso":
        # With an intercept it centres A, and must be allowed its copy.
        shared = {"precompute": gram, "positive": case.nonnegative, "copy_X": case.intercept}
        shared |= mix(case)
        return fitting(
            lambda tol: linear_model.ElasticNet(tol=tol, max_iter=MANY, **shared), case.A, case.y
        )
    if case.intercept or not is_plain(case):  # its LIBLINEAR penalises the intercept
        return None
    shared = {"C": 1 / (case.alpha * len(case.y)), "fit_intercept": False, "max_iter": MANY}
    return fitting(
        lambda tol: linear_model.LogisticRegression(
            l1_ratio=1, solver="liblinear", tol=tol, **shared
        ),
        case.A.tocsr() if sparse.issparse(case.A) else np.ascontiguousarray(case.A),
        case.y,
    )


def sklearn_gram(case: Case) -> Fit | None:
    rows, cols = case.A.shape
    return sklearn_plain(case, gram=True) if rows > cols and not sparse.issparse(case.A) else None


def sklearn_lars(case: Case) -> Fit | None:
    if sparse.issparse(case.A) or case.ridge:
        return None
    shared = {"fit_intercept": case.intercept, "positive": case.nonnegative, "fit_path": False}
    return fitting(
        lambda _: linear_model.LassoLars(case.alpha, max_iter=MANY, **shared), case.A, case.y
    )


def celer(case: Case) -> Fit | None:
    import celer

    if case.loss == "lasso":
        shared = {"positive": case.nonnegative, **mix(case)}
        return fitting(lambda tol: celer.ElasticNet(tol=tol, **shared), case.A, case.y)
    if case.intercept or not is_plain(case):
        return None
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
    alpha, total, share = case.alpha, mix(case)["alpha"], mix(case)["l1_ratio"]

    def fit(tol: float, max_iter: int = 1000) -> Answer:
        chosen = solver(tol=tol * alpha, fit_intercept=case.intercept, max_iter=max_iter)
        penalty = (
            penalties.L1_plus_L2(total, share)
            if case.ridge
            else penalties.L1(alpha, case.nonnegative)
        )
        x = chosen.solve(case.A, case.y, datafit(), penalty)[0]
        return (x[:-1], x[-1]) if case.intercept else (x, 0.0)

    fit(1e-6, max_iter=2)  # compiles
    return fit


def liblinear(case: Case) -> Fit | None:
    from liblinear import liblinearutil

    if not is_plain(case):
        return None
    cols, C = case.A.shape[1], 1 / (case.alpha * len(case.y))
    problem = liblinearutil.problem(case.y, sparse.csr_matrix(case.A))
    flags = f"-s 6 -c {C!r} -q" + " -B 1 -R" * case.intercept

    def fit(tol: float) -> Answer:
        model = liblinearutil.train(problem, liblinearutil.parameter(f"{flags} -e {tol}"))
        count, sign = model.nr_feature, model.get_labels()[0]
        found = sign * np.ctypeslib.as_array(model.w, (count + case.intercept,))
        x = np.zeros(cols)
        x[:count] = found[:count]
        return x, found[count:].sum()

    return fit


def glum(case: Case) -> Fit | None:
    from glum import GeneralizedLinearRegressor

    cols = case.A.shape[1]
    if cols > 2000:  # it forms the whole Hessian
        return None
    shared = {
        "family": {"lasso": "normal", "logistic": "binomial", "poisson": "poisson"}[case.loss],
        "lower_bounds": np.zeros(cols) if case.nonnegative else None,
        "max_iter": 1000,
        **mix(case),
    }
    y = (case.y + 1) / 2 if case.loss == "logistic" else case.y
    return fitting(lambda tol: GeneralizedLinearRegressor(gradient_tol=tol, **shared), case.A, y)
