"""scikit-learn's conventions for X and y, around the package's own reader."""

import math
from typing import Any

import numpy as np
from sklearn import exceptions
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .. import _result
from .._checks import as_vector
from .._frames.arrays import as_array, as_cells, in_memory
from .._frames.columns import column_labels, is_series
from .._frames.libraries import is_dask, is_dask_frame, is_sparse, unwrapped
from .._messages import Message, Names, Place, warn
from .._typing import Floats, Shaped

# Users' code and scikit-learn's estimator checks look for these words.
_HEADLINES = {
    "text": (ValueError, "could not convert string to float"),
    "complex": (ValueError, "Complex data not supported"),
    "object": (TypeError, "argument must be a string or a real number"),
}


class ConvergenceWarning(_result.ConvergenceWarning, exceptions.ConvergenceWarning):
    """Filters written for either library apply."""


class EstimatorNames(Names):
    warning = ConvergenceWarning

    def _error(self, error: Exception, message: Message) -> Exception:
        place = message.parts[0]
        if message.cause:
            kind, headline = _HEADLINES[message.cause]
            return kind(f"{headline}: {self.worded(message)}")
        is_data = isinstance(place, Place) and place.owner in ("A", "M", "X", "y")
        if is_data and isinstance(place, Place) and not math.isfinite(place.value):
            name, found = (
                "y" if place.owner == "y" else "X",
                "infinity" if math.isinf(place.value) else "NaN",
            )
            return ValueError(f"Input {name} contains {found}: {self.worded(message)}")
        return super()._error(error, message)


def names_for(X: object) -> Names:
    return EstimatorNames("X", column_labels(X), takes_factors=True)


def with_columns(estimator: BaseEstimator, X: object, names: Names, reset: bool) -> Any:
    """X as a table, an array or a sparse matrix. Keeps or checks its width and its names."""
    data = unwrapped(X)
    if is_dask(data):
        columns = data._meta if is_dask_frame(data) else np.empty((0, *data.shape[1:]))
        validate_data(estimator, columns, reset=reset, skip_check_array=True)
        return data
    data = data if names.labels is not None or is_sparse(data) else as_cells(data, "X")
    if len(shape := data.shape) != 2:
        raise ValueError(
            f"Expected 2D array: X has shape {shape} but must be 2-D. Reshape your data: "
            "reshape(-1, 1) makes one column, and reshape(1, -1) one row"
        )
    if 0 in shape:
        what = "feature" if shape[0] else "sample"
        raise ValueError(f"X has 0 {what}(s) (shape={shape}) while a minimum of 1 is required.")
    # scikit-learn's own check takes longer than a small fit.
    is_unnamed = names.labels is None and "feature_names_in_" not in vars(estimator)
    if is_unnamed and reset:
        estimator.n_features_in_ = shape[1]
    elif not is_unnamed or shape[1] != estimator.n_features_in_:
        validate_data(estimator, data, reset=reset, skip_check_array=True)
    return data


def given_target(y: object, X: Shaped, *, may_be_wide: bool = False) -> Any:
    """y with a row for each of X, and in memory unless X is not."""
    if y is None:
        raise ValueError("this estimator requires y to be passed, but the target y is None")
    if is_dask(X):
        return unwrapped(y)
    target = in_memory(y, "y")
    if not (is_series(target) or column_labels(target) is not None):
        target = as_cells(target, "y")
    shape = (len(target),) if is_series(target) else target.shape
    if shape[:1] != X.shape[:1]:
        raise ValueError(
            "Found input variables with inconsistent numbers of samples: "
            f"y has shape {shape} but X has {X.shape[0]} rows"
        )
    if shape[1:] == (1,) and not may_be_wide:
        warn(
            "A column-vector y was passed when a 1d array was expected. Pass y.ravel()",
            exceptions.DataConversionWarning,
        )
    return target


def row_weights(sample_weight: object, rows: int) -> Floats | None:
    """In memory. One number serves all rows."""
    if sample_weight is None:
        return None
    weights = as_array(sample_weight, "sample_weight")
    weights = np.full(rows, weights) if weights.ndim == 0 else weights
    weights = as_vector(weights, "sample_weight", copy=False)
    if len(weights) != rows:
        raise ValueError(f"sample_weight has {len(weights)} entries but X has {rows} rows")
    return weights
