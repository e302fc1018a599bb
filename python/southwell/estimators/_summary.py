"""The table of a fitted model's coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from .._checks import as_number
from .._labels import data_frame
from .._result import Result, Status
from .._typing import Floats
from ._inference import Errors

# pandas shows 50 characters of a cell.
SELECTED = "no errors after selection by an l1 penalty"
SHRUNK = "no errors: the ridge penalty biases the fit"
NO_THEORY = "no errors for this kind of model"
_LEFT_OUT = "left out by its penalty weight"
_AT_BOUND = "no error at a bound, where it is not normal"
_GIVEN_BOUNDS = "holding the coefficients at a bound fixed"
_BOUNDED_CLASSES = "no errors for several outputs with bounds"
_INFINITE = "no error: no finite estimate exists"
_UNKNOWN = "no error: collinear, tied or too few rows"
_MOST_COEFFICIENTS = 8000  # the dense matrices then take some 4 GB


@dataclass(frozen=True)
class Fitted:
    """A model with a row of coefficients for each output."""

    names: list[str]
    outputs: tuple[str, Any] | None  # what they are called, and their labels; None for one
    coef: Floats
    intercept: Floats | None
    result: Result | None
    bounds: tuple[Any, Any]
    is_left_out: Any  # for each name
    penalty: str  # SELECTED, SHRUNK, NO_THEORY or empty


def summarise(model: Fitted, errors_of: Callable[[Any], Errors], level: float) -> Any:
    """errors_of(columns) estimates those columns, with the others held fixed."""
    if not 0 < as_number(level, "level") < 1:
        raise ValueError(f"level is {level}; it must be between 0 and 1")
    has_intercept = model.intercept is not None
    coef = np.column_stack([model.coef, *([] if model.intercept is None else [model.intercept])])
    notes = _notes(model, coef.shape)
    errors, freedom = np.full((2, *coef.shape), np.nan), np.inf
    if len(estimated := np.flatnonzero(np.isin(notes, ("", _GIVEN_BOUNDS)).all(axis=0))):
        found = errors_of(estimated[estimated < len(model.names)])
        errors[:, :, estimated] = np.reshape([found.model, found.robust], (2, len(coef), -1))
        is_infinite = np.zeros(coef.shape, bool)
        is_infinite[:, estimated] = np.resize(found.is_infinite, (len(coef), len(estimated)))
        errors[:, is_infinite], notes[is_infinite], freedom = np.nan, _INFINITE, found.freedom
        notes[np.isnan(errors).any(axis=0) & np.isin(notes, ("", _GIVEN_BOUNDS))] = _UNKNOWN
    table = {"coef": coef}
    for prefix, error, degrees in (("", errors[0], freedom), ("robust_", errors[1], np.inf)):
        law = stats.norm() if degrees == np.inf else stats.t(degrees)
        reach = law.ppf((1 + level) / 2) * error
        with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit has no error
            p_value = 2 * law.sf(np.abs(coef / error))
        found_here = {
            "std_error": error,
            "p_value": p_value,
            "lower": coef - reach,
            "upper": coef + reach,
        }
        table |= {prefix + key: value for key, value in found_here.items()}
    names = ["intercept"] * has_intercept + model.names
    columns = {
        key: np.roll(v, has_intercept, axis=1).ravel()
        for key, v in (table | {"note": notes}).items()
    }
    if model.outputs is None:
        return data_frame(columns | {"name": names}).set_index("name")
    kind, labels = model.outputs
    index = {kind: np.repeat(labels, len(names)), "name": names * len(coef)}
    return data_frame(columns | index).set_index(list(index))


def _notes(model: Fitted, shape: tuple[int, ...]) -> Any:
    notes = np.full(shape, model.penalty, object)
    own, (lower, upper) = notes[:, : len(model.names)], model.bounds
    status = model.result.status if model.result else None
    if model.penalty:
        pass
    elif status not in (Status.CONVERGED, Status.UNBOUNDED):
        notes[:] = "no errors: the fit has not converged"
    elif len(notes) * np.sum(~model.is_left_out) > _MOST_COEFFICIENTS:
        notes[:] = f"no errors for over {_MOST_COEFFICIENTS} coefficients"
    elif len(notes) > 1 and (np.isfinite(lower).any() or np.isfinite(upper).any()):
        notes[:] = _BOUNDED_CLASSES
    else:
        is_held = ((model.coef == lower) | (model.coef == upper)) & ~model.is_left_out
        notes[:] = _GIVEN_BOUNDS if is_held.any() else ""
        own[is_held] = _AT_BOUND

    own[:, model.is_left_out] = _LEFT_OUT
    return notes
