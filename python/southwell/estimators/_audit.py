"""The true accuracy of a model that scikit-learn has fitted."""

import inspect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_regressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .. import estimators
from .._frames.libraries import is_sparse
from .._linear_model.prediction import times
from .._linear_model.solve import certify
from .._result import Certificate
from .._typing import Floats, MatrixLike
from ..losses import Squared
from ._huber import HuberRegressor
from ._least_squares import LeastSquares
from ._linear import Rows
from ._logistic import LogisticRegression
from ._quantile import QuantileRegressor
from ._ridge import Ridges, SignedClasses
from ._svm import LinearSVC, hinge_objective
from ._validation import names_for

_OF_OBJECTIVES = (
    *("alpha", "l1_ratio", "C", "penalty", "loss", "epsilon", "quantile", "power", "link"),
    *("fit_intercept", "intercept_scaling", "positive", "class_weight", "multi_class"),
)


def audit(
    model: Any, X: MatrixLike, y: MatrixLike, sample_weight: ArrayLike | None = None
) -> Certificate:
    """How far a fitted model of scikit-learn's is from the optimum of its own objective.

    The objective and the gap are on the scale of `result_` in the class of the same name here, and
    are summed over any separate targets or classes. So `gap / objective` is the relative error.

    Args:
        model: A linear model of scikit-learn's that has a class of the same name here, or a
            pipeline that ends in one. A `CV` class is judged at the penalty that it chose.
        X: The data of the fit.
        y: The targets of the fit.
        sample_weight: The weights of the fit.
    """
    while isinstance(model, Pipeline):
        model, X = model[-1], model[:-1].transform(X) if len(model) > 1 else X
    twin = _twin(model)
    coef = np.atleast_2d(model.coef_.toarray() if is_sparse(model.coef_) else model.coef_)
    intercept = np.broadcast_to(np.asarray(model.intercept_, float), len(coef))
    twin._names = names_for(X)
    with twin._names.in_errors():
        twin._require_memory(X)
        rows = twin._read(X, y, sample_weight)
        if rows.X.shape[1] != coef.shape[1]:
            raise ValueError(f"X has {rows.X.shape[1]} columns but the model has {coef.shape[1]}")
        names: list[Any] = [getattr(each, "feature_names_in_", None) for each in (twin, model)]
        if all(each is not None for each in names) and not np.array_equal(*names):
            raise ValueError("the feature names of X are not those of the fit, in their order")
        if is_regressor(twin) and (count := rows.y.size // len(rows.y)) != len(coef):
            raise ValueError(f"y has {count} targets but the model has {len(coef)}")
        if not np.array_equal(getattr(twin, "classes_", 0), getattr(model, "classes_", 0)):
            raise ValueError(f"y has the classes {twin.classes_} but the model {model.classes_}")
        parts = _certificates(twin, rows, coef.astype(float), intercept)
    if len(parts) == 1:
        return parts[0]
    return Certificate(
        objective=sum(part.objective for part in parts),
        gap=sum(part.gap for part in parts),
        residual=max(part.residual for part in parts),
        distance_bound=float(np.hypot.reduce([part.distance_bound for part in parts])),
    )


def _twin(model: Any) -> Any:
    """Ours, unfitted, with the same objective."""
    name = type(model).__name__.removesuffix("CV")
    if not type(model).__module__.startswith("sklearn.") or not hasattr(
        getattr(estimators, name, None), "to_sklearn"
    ):
        raise TypeError(
            f"model is a {type(model).__name__}; audit takes scikit-learn's linear models that "
            "southwell.estimators has too. Ours have their gap in result_"
        )
    check_is_fitted(model)
    given = {key: getattr(model, key) for key in _OF_OBJECTIVES if key in model.get_params()}
    for key in ("alpha", "l1_ratio", "C"):
        if (chosen := vars(model).get(f"{key}_")) is not None:
            given[key] = chosen if key == "alpha" else np.ravel(chosen)[0]
    if name == "LogisticRegression" and given.get("C", "deprecated") == "deprecated":
        alpha = float(np.ravel(given["alpha"])[0])  # from scikit-learn 1.10
        given["C"] = 1 / alpha if alpha else np.inf
    if getattr(model, "solver", "") == "liblinear" and model.fit_intercept:
        raise ValueError("solver='liblinear' penalises the intercept, so its objective is another")
    kind = getattr(estimators, name)
    return kind(**{k: v for k, v in given.items() if k in inspect.signature(kind).parameters})


def _certificates(twin: Any, rows: Rows, coef: Floats, intercept: Floats) -> list[Certificate]:
    if isinstance(twin, HuberRegressor | QuantileRegressor | LinearSVC):
        return _against_a_fit(twin, rows, coef, intercept)
    if isinstance(twin, LogisticRegression):
        X, labels, weights = twin._weighed(rows)
        kept = np.arange(len(twin.classes_))
        problems = [twin._pose(X, labels, weights, kept, None, twin._C(), twin._mix()[1])]
    elif isinstance(twin, Ridges):
        X, y, weights = twin._signed(rows) if isinstance(twin, SignedClasses) else rows
        pairs = zip(
            y.reshape(len(y), -1).T, np.broadcast_to(twin._alphas(), len(coef)), strict=True
        )
        problems = [twin._ridge(X, Squared(own, weights), alpha) for own, alpha in pairs]
    else:
        targets = rows.y.reshape(len(rows.y), -1).T if isinstance(twin, LeastSquares) else [rows.y]
        problems = [twin._pose(rows.X, own, rows.weights, None) for own in targets]
    if len(problems[0]._x_shape) > 1:
        return [certify(problems[0], coef, intercept)]
    return [certify(*each) for each in zip(problems, coef, intercept, strict=True)]


def _against_a_fit(twin: Any, rows: Rows, coef: Floats, intercept: Floats) -> list[Certificate]:
    """For objectives that no `Problem` has, the lower bound is that of our own fit."""
    if isinstance(twin, LinearSVC):
        x = (
            np.column_stack([coef, intercept / twin.intercept_scaling])
            if twin.fit_intercept
            else coef
        )
        pairs = list(zip(twin._problems(rows, None), x, strict=True))
        if twin.loss != "hinge":
            return [certify(*pair) for pair in pairs]
        objectives, rows = (
            [hinge_objective(*pair) for pair in pairs],
            rows._replace(y=twin.classes_[rows.y]),
        )
    elif isinstance(twin, HuberRegressor):
        residuals = twin._residuals(rows, None, coef[0], intercept[0])
        objectives = [twin._objective(rows, residuals, coef[0])[0]]
    else:
        errors = rows.y - times(rows.X, coef[0]) - intercept[0]
        loss = np.average(errors * (twin.quantile - (errors < 0)), weights=rows.weights)
        objectives = [2 * float(loss + twin.alpha * np.abs(coef).sum())]
    results = twin.set_params(tol=1e-8).fit(*rows).result_
    return [
        Certificate(
            objective=own,
            gap=max(own - ours.objective, -ours.gap) + ours.gap,
            residual=np.nan,
            distance_bound=np.inf,
        )
        for own, ours in zip(
            objectives, results if isinstance(results, list) else [results], strict=True
        )
    ]
