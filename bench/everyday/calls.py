"""Each kind of call: ours, the peers', and the objective that judges them all."""

import importlib.util
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, sparse, special
from scipy.sparse.linalg import lsqr
from sklearn import linear_model as sk
from sklearn import svm

import southwell as sw
from southwell import estimators as ours

from ..linear_model import external
from ..linear_model.cases import Case
from ..linear_model.peers import is_installed

MANY = 100_000  # iterations: only the tolerance or the time cap ends a run
HALF_DECADES = tuple(10 ** (-k / 2) for k in range(2, 25))
Fit = Callable[[float | None], Any]


@dataclass(frozen=True)
class Entrant:
    """`session` gives a function of the tolerance, for which None is the peer's default."""

    name: str
    session: Callable[[], AbstractContextManager[Fit]]
    tolerances: tuple[float, ...] = HALF_DECADES[4:]


@dataclass(frozen=True)
class Call:
    """run(**keywords) is ours. `objective` gives one number or several for anyone's answer."""

    run: Callable[..., Any]
    objective: Callable[[Any], Any]
    peers: list[Entrant]


def estimator(
    name: str, make: Any, X: Any, y: Any, read: Any, key: str = "tol", **rest: Any
) -> Entrant:
    def fit(tol: float | None) -> Any:
        return read(make(**({} if tol is None else {key: tol, "max_iter": MANY})).fit(X, y))

    return Entrant(name, lambda: nullcontext(fit), **rest)


def function(name: str, fit: Fit, **rest: Any) -> Entrant:
    return Entrant(name, lambda: nullcontext(fit), **rest)


def having(package: str, make: Callable[[Any], Entrant]) -> list[Entrant]:
    found = importlib.util.find_spec(package.split(".")[0])
    return [make(importlib.import_module(package))] if found else []


def coefficients(model: Any) -> tuple[np.ndarray, np.ndarray]:
    return np.atleast_2d(model.coef_).astype(float), np.ravel(model.intercept_).astype(float)


def log_loss(X: Any, y: np.ndarray, coef: np.ndarray, intercept: np.ndarray) -> float:
    z = X @ coef.T + intercept
    z = np.column_stack([0 * z, z]) if z.shape[1] == 1 else z
    return float(np.sum(special.logsumexp(z, axis=1) - z[np.arange(len(y)), y]))


def liblinear(X: Any, y: np.ndarray, solver: int) -> list[Entrant]:
    """Its primal solvers can leave the intercept unpenalised. Converting X is not timed."""

    def make(module: Any) -> Entrant:
        def session() -> AbstractContextManager[Fit]:
            problem = module.problem(y.astype(float), sparse.csr_matrix(X, dtype=float))
            problem.set_bias(1)

            def fit(tol: float | None) -> Any:
                flags = f"-s {solver} -B 1 -R -q" + (f" -e {tol}" if tol else "")
                model = module.train(problem, module.parameter(flags))
                w = np.ctypeslib.as_array(model.w, (X.shape[1] + 1,))
                w = w * (1 if model.get_labels()[0] else -1)
                return w[None, :-1], w[-1:]

            return nullcontext(fit)

        return Entrant("liblinear", session, HALF_DECADES[2:])

    return having("liblinear.liblinearutil", make)


def logistic(X: Any, y: np.ndarray) -> Call:
    size, is_binary = X.shape[1] * int(y.max() + 1), y.max() == 1
    solvers = ["lbfgs", "newton-cg", *["newton-cholesky"] * (size <= 3000), "sag", "saga"]
    peers = [
        estimator(f"sklearn-{s}", partial(sk.LogisticRegression, solver=s), X, y, coefficients)
        for s in solvers
    ]
    if is_binary:
        peers += liblinear(X, y, 0)
    if is_binary and size <= 3000:
        terms = {"family": "binomial", "alpha": 1 / len(y), "l1_ratio": 0}
        peers += having(
            "glum",
            lambda glum: estimator(
                "glum",
                partial(glum.GeneralizedLinearRegressor, **terms),
                *(X, y, coefficients, "gradient_tol"),
            ),
        )
    return Call(
        lambda **options: coefficients(ours.LogisticRegression(**options).fit(X, y)),
        lambda answer: log_loss(X, y, *answer) + np.sum(answer[0] ** 2) / 2,
        peers,
    )


def logistic_cv(X: Any, y: np.ndarray) -> Call:
    """Judged by the objectives along the first fold's path."""
    from sklearn.model_selection import StratifiedKFold

    train = next(StratifiedKFold().split(X, y))[0]
    layout = {"use_legacy_attributes": False, "l1_ratios": (0.0,), "scoring": "accuracy"}

    def read(model: Any) -> Any:
        return model.Cs_, model.coefs_paths_[0, 0].astype(float)

    def objective(answer: Any) -> Any:
        part = X[train], y[train]
        return [
            log_loss(*part, w[:, :-1], w[:, -1]) + np.sum(w[:, :-1] ** 2) / (2 * C)
            for C, w in zip(*answer, strict=True)
        ]

    peers = [
        estimator(
            f"sklearn-{s}",
            partial(sk.LogisticRegressionCV, solver=s, **layout),
            *(X, y, read),
            tolerances=HALF_DECADES[8::2],
        )
        for s in ("newton-cholesky", "newton-cg", "lbfgs")
    ]
    return Call(
        lambda **o: read(ours.LogisticRegressionCV(**layout, **o).fit(X, y)), objective, peers
    )


def penalised_squares(X: Any, y: np.ndarray, answer: Any, alpha: float, l1_ratio: float) -> Any:
    coef, intercept = answer
    residuals = X @ coef.T + intercept - y.reshape(len(y), -1)
    penalty = l1_ratio * np.abs(coef) + (1 - l1_ratio) / 2 * coef**2
    return np.mean(residuals**2, axis=0) / 2 + alpha * penalty.sum(axis=1)


def least_squares_cv(X: Any, y: np.ndarray, name: str) -> Call:
    """Judged by the refit, at the alpha that ours chose."""
    chosen = getattr(ours, name)().fit(X, y)
    peers = [estimator("sklearn", getattr(sk, name), X, y, coefficients)]
    return Call(
        lambda **options: coefficients(getattr(ours, name)(**options).fit(X, y)),
        lambda answer: penalised_squares(X, y, answer, chosen.alpha_, chosen.l1_ratio_),
        peers,
    )


def many_targets(X: Any, Y: np.ndarray, alpha: float) -> Call:
    peers = [
        estimator(
            name,
            partial(sk.Lasso, alpha, precompute=gram),
            X,
            Y,
            coefficients,
            tolerances=HALF_DECADES[2:],
        )
        for name, gram in (("sklearn-gram", True), ("sklearn", False))[X.shape[0] < X.shape[1] :]
    ]
    return Call(
        lambda **options: coefficients(ours.Lasso(alpha, **options).fit(X, Y)),
        lambda answer: penalised_squares(X, Y, answer, alpha, 1),
        peers,
    )


def ridge(X: Any, y: np.ndarray) -> Call:
    """scikit-learn's `Ridge()`."""
    alpha = 1 / len(y)
    solvers = ["sparse_cg", "lsqr"] if sparse.issparse(X) else ["cholesky", "sparse_cg", "lsqr"]
    peers = [
        estimator(
            f"sklearn-{s}",
            partial(sk.Ridge, solver=s),
            X,
            y,
            coefficients,
            tolerances=HALF_DECADES[2:],
        )
        for s in solvers
    ]
    if sparse.issparse(X):
        peers.append(function("scipy-lsqr", partial(_centred_lsqr, X, y)))
    return Call(
        lambda **options: coefficients(ours.ElasticNet(alpha, l1_ratio=0, **options).fit(X, y)),
        lambda answer: penalised_squares(X, y, answer, alpha, 0),
        peers,
    )


def _centred_lsqr(X: Any, y: np.ndarray, tol: float | None) -> Any:
    means = np.ravel(X.mean(axis=0))
    centred = sparse.linalg.LinearOperator(
        X.shape, lambda v: X @ v - means @ v, lambda u: X.T @ u - means * u.sum()
    )
    w = lsqr(centred, y - y.mean(), damp=1, atol=tol or 1e-6, btol=tol or 1e-6)[0]
    return w[None], np.array([y.mean() - means @ w])


def squared_hinge(X: Any, y: np.ndarray) -> Call:
    """`LinearSVC` without an intercept, which its dual solver would penalise."""
    signs = 2.0 * y - 1

    def run(**options: Any) -> Any:
        threads = {"n_threads": options.get("n_threads")}
        problem = sw.Problem(X, sw.losses.SquaredHinge(y), l2=1 / len(y), **threads)
        return sw.solve(problem, **options).x[None], 0.0

    def objective(answer: Any) -> float:
        w = answer[0][0]
        return float(np.sum(np.maximum(1 - signs * (X @ w), 0) ** 2) + w @ w / 2)

    peers = [
        estimator(
            f"sklearn-{'dual' if dual else 'primal'}",
            partial(svm.LinearSVC, dual=dual, fit_intercept=False),
            *(X, y, coefficients),
            tolerances=HALF_DECADES,
        )
        for dual in (True, False)
    ]
    return Call(run, objective, peers)


def outside(case: Case, names: tuple[str, ...]) -> list[Entrant]:
    return [
        Entrant(
            name,
            partial(external.serving, name, case, case.descent(max(case.points, 10))),
            external.SQUARED_STEPS[1:],
        )
        for name in names
        if is_installed(name)
    ]


def group_lasso(X: Any, y: np.ndarray, size: int, divisor: float) -> Call:
    case = Case("", "lasso", np.asfortranarray(X), y, divisor, intercept=True, group_size=size)
    groups, weight = np.arange(X.shape[1]) // size, case.alpha * np.sqrt(size)

    def read(model: Any) -> Any:
        return model.coef_, model.intercept_

    peers = having(
        "celer",
        lambda celer: estimator("celer", partial(celer.GroupLasso, size, weight), X, y, read),
    )
    return Call(
        lambda **options: read(ours.GroupLasso(case.alpha, groups=groups, **options).fit(X, y)),
        lambda answer: case.objective(*answer),
        [*outside(case, ("adelie",)), *peers],
    )


def path(X: Any, y: np.ndarray, loss: str) -> Call:
    """100 points down to a hundredth of the largest useful alpha."""
    A = X.tocsc() if sparse.issparse(X) else np.asfortranarray(X)
    case = Case("", loss, A, 2.0 * y - 1 if loss == "logistic" else y, 100, 100, intercept=True)
    kind = getattr(sw.losses, loss.capitalize())

    def run(**options: Any) -> Any:
        problem = sw.Problem(X, kind(y), l1=1.0, intercept=True, n_threads=options.get("n_threads"))
        found = sw.path(problem, case.alphas, **options)
        return found.x.reshape(100, -1), found.intercept

    # adelie's multinomial penalty joins the classes of a column, which is another problem.
    names = ("glmnet",) if loss == "multinomial" else ("glmnet", "adelie")
    return Call(run, lambda answer: case.objective(*answer), outside(case, names))


def small_fits(tables: list[tuple[np.ndarray, np.ndarray]], name: str, **terms: Any) -> Call:
    def fit_all(module: Any, tol: float | None = None, **options: Any) -> Any:
        make = partial(getattr(module, name), **terms, **options, **({"tol": tol} if tol else {}))
        return [coefficients(make().fit(X, y)) for X, y in tables]

    def objective(X: np.ndarray, y: np.ndarray, answer: Any) -> float:
        if name == "Lasso":
            return float(penalised_squares(X, y, answer, terms["alpha"], 1)[0])
        return log_loss(X, y, *answer) + float(np.sum(answer[0] ** 2)) / 2

    variants = [{}] if name == "Lasso" else [{"solver": s} for s in ("newton-cholesky", "lbfgs")]
    return Call(
        partial(fit_all, ours),
        lambda answers: [objective(*pair, a) for pair, a in zip(tables, answers, strict=True)],
        [function("-".join(["sklearn", *v.values()]), partial(fit_all, sk, **v)) for v in variants],
    )


def nnls(A: np.ndarray, B: np.ndarray, at_once: bool) -> Call:
    columns = list(np.ascontiguousarray(B.T))

    def run(**options: Any) -> Any:
        if at_once:
            return sw.nnls(A, B, **options).x.T
        return [sw.nnls(A, b, **options).x for b in columns]

    return Call(
        run,
        lambda x: np.sum((A @ np.transpose(x) - B) ** 2, axis=0),
        [function("scipy", lambda _: [optimize.nnls(A, b)[0] for b in columns], tolerances=(0.0,))],
    )
