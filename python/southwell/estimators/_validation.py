"""scikit-learn's checks of X and y, with errors that name the argument and the place."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from .._checks import (
    as_array,
    as_matrix,
    as_vector,
    has_bytes,
    in_memory,
    is_dask,
    is_missing,
    is_plain,
    is_sparse,
    require_finite,
    require_unmasked,
)

# Users' code and scikit-learn's estimator checks look for these words.
_HEADLINES = re.compile(
    r"Input \w+ contains (NaN|infinity)|Complex data not supported|Expected 2D array"
    r"|Found input variables with inconsistent numbers of samples|could not convert string to float"
    r"|argument must be a string or a real number"
)


_FIT_RULES = {"y_numeric", "multi_output"}


def validated(estimator: Any, X: Any, y: Any, **rules: Any) -> Any:
    """Leaves out the pass over X: the engine finds NaN as it reads X."""
    dtypes = [
        np.float64,
        np.float32,
        *([X.dtype] if estimator._takes_bytes and has_bytes(X) else []),
    ]
    X, y = _screened(X, "X"), _screened(y, "y")
    try:
        checked = _as_they_are(estimator, X, y, rules) or validate_data(
            estimator,
            X,
            y,
            accept_sparse=True,
            dtype=dtypes,
            ensure_all_finite=False,
            **rules,
        )
    except (TypeError, ValueError) as theirs:
        try:
            _find_fault(X, y, rules)
        except (TypeError, ValueError) as ours:
            kind = TypeError if isinstance(theirs, TypeError) else ValueError
            raise kind(_reworded(str(theirs), str(ours))) from None
        raise
    if not rules.get("y_numeric") or is_sparse(checked[1]):
        return checked
    X, y = checked[0], as_array(checked[1], "y")
    require_finite(y, "y")  # None has only now become NaN
    return X, y


def validated_apart(estimator: Any, X: Any, y: Any, **rules: Any) -> Any:
    """Checks y, and the names of X, whose cells are left to its encoding."""
    if not isinstance(y, str):
        y = validated(estimator, np.broadcast_to(0.0, (len(X), 1)), y, **rules)[1]
    validate_data(estimator, X, reset=rules.get("reset", True), skip_check_array=True)
    return y


def validated_lazily(estimator: Any, X: Any, y: Any, reset: bool) -> Any:
    """Checks the columns of a Dask collection only. The workers check the rows."""
    columns = X._meta if hasattr(X, "columns") else np.empty((0, *X.shape[1:]))
    validate_data(estimator, columns, reset=reset, skip_check_array=True)
    require_unmasked(y, "y")
    return X if isinstance(y, str) else (X, y if is_dask(y) else np.asarray(y))


@contextmanager
def explaining_nan() -> Iterator[None]:
    """Heads an error about an entry of X with scikit-learn's words for it."""
    try:
        yield
    except ValueError as error:
        if found := re.match(r"[AX]\[\d+, \d+\] is (nan|-?inf);", str(error)):
            kind = "NaN" if found[1] == "nan" else "infinity"
            error.args = (f"Input X contains {kind}: {error}",)
        raise


def require_labels(y: Any) -> None:
    """Labels that are Python objects must be all text or all numbers."""
    for i, label in enumerate(y.flat if y.dtype.kind == "O" else ()):
        if is_missing(label):
            raise ValueError(f"y[{i}] is missing; drop that row")
        if isinstance(label, str) != isinstance(y.flat[0], str):
            raise ValueError(
                f"y[{i}] is {label!r} but y[0] is {y.flat[0]!r}; use one kind of label"
            )


def _as_they_are(estimator: Any, X: Any, y: Any, rules: dict[str, Any]) -> Any:
    """(X, y) for a fit on arrays that scikit-learn would pass unchanged, else None. Its checks
    take longer than a small fit."""
    is_ready = is_plain(X) and X.ndim == 2 and X.size > 0 and rules.keys() <= _FIT_RULES
    if not (is_ready and type(y) is np.ndarray and y.shape == X.shape[:1]):
        return None
    if y.dtype.kind not in "biuf" or not np.isfinite(y).all():
        return None
    vars(estimator).pop("feature_names_in_", None)
    estimator.n_features_in_ = X.shape[1]
    return X, y


def _screened(value: Any, name: str) -> Any:
    """scikit-learn would drop a mask, and trust the indices of a sparse matrix."""
    value = in_memory(value, name)
    return (
        as_matrix(value, name, check_finite=False, keep_csr=True).data
        if is_sparse(value)
        else value
    )


def _find_fault(X: Any, y: Any, rules: dict[str, Any]) -> None:
    """Raises an error that names the argument and the place, if there is one to name."""
    with explaining_nan():
        rows = as_matrix(X, "X").shape[0]
    if y is None or (isinstance(y, str) and y == "no_validation"):
        return
    if not rules.get("y_numeric") and np.asarray(y).dtype.kind in "OUS":
        require_labels(np.asarray(y))
    elif rules.get("multi_output") and np.ndim(y) == 2:
        as_matrix(y, "y")
    else:
        as_vector(y, "y")
    if np.shape(y)[:1] != (rows,):
        raise ValueError(f"y has shape {np.shape(y)} but X has {rows} rows")


def _reworded(theirs: str, ours: str) -> str:
    if theirs.startswith("Found array with 0"):
        return theirs.replace("Found array with", f"{ours[0]} has")
    if "feature names" in theirs:  # other names explain other columns
        return theirs
    headline = _HEADLINES.search(theirs)
    return f"{headline[0]}: {ours}" if headline and not _HEADLINES.match(ours) else ours
