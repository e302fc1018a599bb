"""Ridges, least squares, support vector machines and Huber's model, at scikit-learn's defaults."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, sparse
from sklearn import linear_model as sk
from sklearn import svm

from southwell import estimators as ours

from .calls import HALF_DECADES, MANY, Call, coefficients, function
from .data import documents, factors, labels, table, targets

SHAPES = {
    "50000 x 200": lambda: table(50_000, 200, 2),
    "400 x 8000": lambda: factors(400, 8000, 2),
    "text": lambda: documents(3000, 20_000, 2, 2)[0],
}


def call(
    name: str, X: Any, y: np.ndarray, objective: Any, variants: Any = ({},), **terms: Any
) -> Call:
    """`objective` takes predictions, coefficients and intercepts, with a column for each output."""
    theirs = getattr(svm if name == "LinearSVC" else sk, name)

    def fit(variant: dict[str, Any], tol: float | None) -> Any:
        model = theirs(**terms, **variant)
        limits = {"tol": tol, "max_iter": MANY} if tol else {}
        model.set_params(**{k: v for k, v in limits.items() if k in model.get_params()})
        return coefficients(model.fit(X, y))

    tolerances = HALF_DECADES if "tol" in theirs().get_params() else (1.0,)
    return Call(
        lambda **options: coefficients(getattr(ours, name)(**terms, **options).fit(X, y)),
        lambda answer: objective(X @ answer[0].T + answer[1], answer[0].T, answer[1]),
        [
            function(
                "-".join(["sklearn", *map(str, v.values())]), partial(fit, v), tolerances=tolerances
            )
            for v in variants
        ],
    )


def ridge(name: str, outputs: int, X: Any) -> Call:
    if "Classifier" in name:
        y = labels(X, outputs, 20, 2)
        Y = np.where(y[:, None] == np.arange(outputs), 1.0, -1.0)
    else:
        Y = (y := targets(X, 20, 2, outputs)).reshape(len(y), -1)
    terms = {"alphas": np.geomspace(0.01, 1e4, 13)} if "CV" in name else {}
    alpha = getattr(ours, name)(**terms).fit(X, y).alpha_ if terms else float("Ridge" in name)
    # An exact fit has an objective of 0, so its error counts beside a thousandth of that at 0.
    floor = 1e-3 * np.sum(Y**2, axis=0) * (alpha == 0)

    def objective(z: np.ndarray, w: np.ndarray, _: np.ndarray) -> Any:
        return np.sum((z - Y) ** 2, axis=0) + alpha * np.sum(w**2, axis=0) + floor

    return call(name, X, y, objective, **terms)


def machine(loss: str, X: Any) -> Call:
    y = labels(X, 2, 20, 2)

    def objective(z: np.ndarray, w: np.ndarray, intercept: np.ndarray) -> float:
        shortfalls = np.maximum(1 - (2 * y - 1) * z[:, 0], 0) ** (1 if loss == "hinge" else 2)
        return float(shortfalls.sum() + (np.sum(w**2) + intercept[0] ** 2) / 2)

    return call("LinearSVC", X, y, objective, loss=loss)


def huber(X: Any) -> Call:
    y = targets(X, 20, 2) + 0.3 * np.random.default_rng(2).standard_t(2, X.shape[0])
    # With the default alpha, wide data are fitted exactly at a scale of 0.
    alpha = 1e-4 if X.shape[0] > X.shape[1] else 3.0 if sparse.issparse(X) else 3e3

    def objective(z: np.ndarray, w: np.ndarray, _: np.ndarray) -> float:
        def at(log_scale: float) -> float:
            r = np.abs(y - z[:, 0]) / np.exp(log_scale)
            return np.exp(log_scale) * np.sum(1 + np.where(r < 1.35, r**2, 2.7 * r - 1.35**2))

        best = optimize.minimize_scalar(at, bounds=(-30, 5), options={"xatol": 1e-9})
        return float(best.fun + alpha * np.sum(w**2))

    return call("HuberRegressor", X, y, objective, alpha=alpha)


def lasso_path(X: Any) -> Call:
    y = targets(X, 20, 2)
    alphas = np.abs(X.T @ y).max() / len(y) * np.geomspace(1, 0.01, 100)

    def run(module: Any, tol: float | None = None, **options: Any) -> Any:
        limits = {"tol": tol, "max_iter": MANY} if tol else {}
        return module.lasso_path(X, y, alphas=alphas, **limits, **options)[1]

    return Call(
        partial(run, ours),
        lambda w: np.mean((X @ w - y[:, None]) ** 2, axis=0) / 2 + alphas * np.abs(w).sum(axis=0),
        [function("sklearn", partial(run, sk), tolerances=HALF_DECADES[2:])],
    )


KINDS: dict[str, Callable[[Any], Call]] = {
    "LinearRegression": partial(ridge, "LinearRegression", 1),
    "Ridge": partial(ridge, "Ridge", 1),
    "Ridge, 26 targets": partial(ridge, "Ridge", 26),
    "RidgeCV": partial(ridge, "RidgeCV", 1),
    "RidgeClassifier, 5 classes": partial(ridge, "RidgeClassifier", 5),
    "RidgeClassifierCV, 5 classes": partial(ridge, "RidgeClassifierCV", 5),
    "LinearSVC": partial(machine, "squared_hinge"),
    "LinearSVC, hinge": partial(machine, "hinge"),
    "HuberRegressor": huber,
    "lasso_path": lasso_path,
}
CASES = {
    f"{kind}, {shape}": lambda pose=pose, make=make: pose(make())
    for kind, pose in KINDS.items()
    for shape, make in SHAPES.items()
}
