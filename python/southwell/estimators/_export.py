"""A fitted model as one of scikit-learn's own."""

import inspect
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn import linear_model, svm
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from .._frames.encoding import Encoding
from .._frames.libraries import is_sparse
from .._labels import data_frame
from .._messages import warn

if TYPE_CHECKING:
    from ._linear import LinearEstimator

# Those that predict alike.
_NEAREST = {
    "GroupLasso": "Lasso",
    "NegativeBinomialRegressor": "PoissonRegressor",
    "CoxRegressor": "LinearRegression",
}
_OF_SOLVERS = {"tol", "max_iter", "solver", "dual", "n_jobs", "verbose", "precompute", "warm_start"}


def to_sklearn(model: "LinearEstimator") -> Any:
    if model._has_offset:
        warn("scikit-learn's models take no offset, so the predictions will lack it")
    twin = _unfitted(model)
    if hasattr(twin, "_get_loss"):  # a fit is the one public way to give a GLM its link
        twin.fit(np.zeros((2, 1)), np.ones(2))
    twin.coef_ = model.coef_.toarray() if is_sparse(model.coef_) else model.coef_.copy()
    twin.intercept_ = np.copy(model.intercept_)[()]
    for name in ("classes_", "scale_", "feature_names_in_"):
        if name in vars(model):
            setattr(twin, name, np.copy(getattr(model, name))[()])
    twin.n_features_in_ = twin.coef_.shape[-1]
    if isinstance(twin, linear_model.RidgeClassifier):
        _set_classes_of_ridge(twin, model.classes_)
    if not (encoding := model._coding()):
        return twin
    vars(twin).pop("feature_names_in_", None)
    encoder, order = _encoder(encoding, model.handle_unknown)
    twin.coef_, twin.n_features_in_ = twin.coef_[..., order], len(order)
    return make_pipeline(encoder, twin)


def _unfitted(model: "LinearEstimator") -> Any:
    """With the parameters of the objective, and for a search those that it chose."""
    ours = next(k for k in type(model).__mro__ if k.__module__.startswith("southwell."))
    name = ours.__name__.removesuffix("CV")
    kind = getattr(svm if name == "LinearSVC" else linear_model, _NEAREST.get(name, name))
    given = {k: v for k, v in model.get_params(deep=False).items() if k not in _OF_SOLVERS}
    if "alpha_" in vars(model):
        given["alpha"] = model.alpha_
    if "l1_ratio_" in vars(model) or name == "LogisticRegression":
        given["l1_ratio"] = model._mix()[1]
    accepted = inspect.signature(kind).parameters
    if name == "LogisticRegression":
        C = float(np.ravel(vars(model).get("C_", given.pop("C", None)))[0])
        C = np.inf if given.pop("penalty") is None else C
        given |= {"alpha": 1 / C} if "alpha" in accepted else {"C": C}  # from scikit-learn 1.10
        del given["intercept_scaling"]
    return kind(**{k: v for k, v in given.items() if k in accepted})


def _set_classes_of_ridge(twin: Any, classes: Any) -> None:
    """It keeps them in a private encoder, which only a fit makes."""
    state = dict(vars(twin))
    twin.fit(np.zeros((len(classes), 1)), classes)
    vars(twin).update(state)


def _encoder(encoding: Encoding, handle_unknown: str) -> tuple[ColumnTransformer, list[int]]:
    """Fitted, and with the coefficient of each of its columns."""
    if encoding.values or encoding.units:
        raise ValueError("columns of dates, durations or decimals have no like in scikit-learn")
    steps, first = [], 0
    order: list[int] = []
    row: dict[Any, Any] = {}
    is_lenient = "ignore" in (handle_unknown, encoding.handle_missing)
    for j, levels in enumerate(encoding.levels):
        label = encoding.labels[j] if encoding.labels else j
        step, known, places = "passthrough", np.zeros(1), np.zeros(1, int)
        if levels is not None:
            has_text = any(isinstance(level, str) for level in levels)
            known = np.array(
                [np.nan if v is None else v for v in levels], object if has_text else float
            )
            places = np.arange(len(known)) if has_text else np.argsort(known)  # as it demands
            categories = known[places]
            if has_text and levels[-1] is None:  # to scikit-learn, None is another level than NaN
                categories = np.array([*categories[:-1], None, np.nan], object)
                places = np.append(places, places[-1])
            step = OneHotEncoder(
                categories=[categories],
                drop=known[:1] if encoding.has_reference[j] else None,
                handle_unknown="ignore" if is_lenient else "error",
            )
            places = places[places > 0] - 1 if encoding.has_reference[j] else places
        row[label] = known[:1]
        order += list(first + places)
        first += len(set(places))
        steps.append((f"x{j}", step, [label if isinstance(label, str) else j]))
    table = data_frame(row) if encoding.labels else np.column_stack(list(row.values()))
    return ColumnTransformer(steps).fit(table), order
