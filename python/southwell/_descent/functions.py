"""The smooth part and the penalty of `minimize`, in the form that the engine takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_number, as_optional_vector, as_per_coordinate, or_empty, to_engine
from .._frames.arrays import as_array
from .._frames.libraries import is_sparse
from .._labels import by_label, square_by_label
from .._matrix import as_matrix
from .._typing import Floats, Labels
from ..penalties import Ball, GroupNorm, Simplex
from .settings import as_indices


@dataclass(frozen=True, eq=False)
class Quadratic:
    """x @ Q @ x / 2 + linear @ x, for a symmetric Q, dense or sparse.

    Passed to `minimize` in place of a function, it runs without calls to Python, and moving a
    coordinate costs one column of Q.

    Attributes:
        Q: An array, data frame or SciPy sparse matrix, with both triangles.
        linear: One number per coordinate. None is zeros.
    """

    Q: Any
    linear: ArrayLike | None = None


def native_quadratic(quadratic: Quadratic, labels: Labels) -> dict[str, Any]:
    matrix = as_matrix(square_by_label(quadratic.Q), "Q", check_finite=False)
    linear = or_empty(as_optional_vector(by_label(quadratic.linear, labels, "linear"), "linear"))
    if (largest := np.abs(linear).max(initial=0)) and not 1e-140 < largest < 1e140:
        raise ValueError(f"linear reaches {largest:.3g}, whose square is out of range: rescale it")
    return {"Q": matrix.view, "linear": linear}


class Callbacks:
    """Passes `args` to the user's functions, counts the calls and checks what comes back."""

    def __init__(self, args: Any, size: int) -> None:
        self._args = args if isinstance(args, tuple) else (args,)
        self._shape = (size,)
        self.nfev = self.njev = 0

    def native(self, fun: Any, jac: Any, hess_diag: Any, partial: Any) -> dict[str, Any]:
        both = jac is True or jac is np.True_
        if both or jac is False or (isinstance(jac, str) and jac in ("2-point", "3-point")):
            jac = None
        given = {"fun": fun, "jac": jac, "hess_diag": hess_diag, "partial": partial}
        for name, function in given.items():
            if not callable(function) and (function is not None or name == "fun"):
                raise TypeError(f"{name} is {function!r:.40}; it must be a function")
        args = self._args

        def value(x: Floats) -> float:
            self.nfev += 1
            return _number(fun(x, *args), "fun(x)")

        def gradient(x: Floats) -> Floats:
            self.njev += 1
            return _vector(jac(x, *args), "jac(x)", self._shape)

        def value_and_gradient(x: Floats) -> tuple[float, Floats]:
            self.nfev += 1
            self.njev += 1
            pair = fun(x, *args)
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise TypeError("with jac=True, fun must return the pair (value, gradient)")
            return _number(pair[0], "fun(x)[0]"), _vector(pair[1], "fun(x)[1]", self._shape)

        def diagonal(x: Floats) -> Floats:
            return _vector(hess_diag(x, *args), "hess_diag(x)", self._shape)

        def one_partial(x: Floats, j: int) -> float:
            return _number(partial(x, j, *args), "partial(x, j)")

        return {
            "value": None if both else value,
            "value_and_gradient": value_and_gradient if both else None,
            "gradient": None if jac is None else gradient,
            "hessian_diagonal": None if hess_diag is None else diagonal,
            "partial": None if partial is None else one_partial,
        }


def native_penalty(penalty: Any, l1: Any, l2: Any, bounds: Any, size: int) -> dict[str, Any]:
    lower, upper = bounds
    l1, l2 = as_per_coordinate(l1, "l1"), as_per_coordinate(l2, "l2")
    if hasattr(penalty, "value") and hasattr(penalty, "prox"):
        if np.any(l1) or np.any(l2) or np.any(lower != -np.inf) or np.any(upper != np.inf):
            raise ValueError(
                "your own penalty cannot be combined with l1, l2 or bounds; "
                "put them into its value and prox"
            )
        return {
            "value": lambda x: _vector(penalty.value(x), "penalty.value(x)", (size,)),
            "prox": lambda v, step: _vector(
                penalty.prox(v, step), "penalty.prox(v, step)", (size,)
            ),
        }
    terms = penalty if isinstance(penalty, list | tuple) else [] if penalty is None else [penalty]
    separable = {"l1": l1, "l2": l2, "lower": lower, "upper": upper}
    return {
        **{name: to_engine(value) for name, value in separable.items()},
        "terms": [_native_term(term, f"penalty[{k}]") for k, term in enumerate(terms)],
    }


def _native_term(term: Any, name: str) -> dict[str, Any]:
    # In the order of the engine's enumeration.
    for kind, (made, size) in enumerate(
        [(GroupNorm, "weight"), (Ball, "radius"), (Simplex, "total")]
    ):
        if isinstance(term, made):
            return {
                "kind": kind,
                "indices": as_indices(vars(term)["indices"], f"{name}.indices"),
                "size": as_number(getattr(term, size), f"{name}.{size}"),
                "center": as_optional_vector(getattr(term, "center", None), f"{name}.center"),
            }
    raise TypeError(
        f"penalty holds a {type(term).__name__}; it must be a list of terms from "
        "southwell.penalties, or one object with the methods value and prox"
    )


def diagonal_of(hess: Any) -> Callable[..., Any]:
    """A function for the diagonal of what SciPy's `hess` returns."""
    if not callable(hess):
        raise TypeError(f"hess is {hess!r:.40}; it must be a function, or be left out")

    def diagonal(x: Floats, *args: Any) -> Any:
        matrix = hess(x, *args)
        return matrix.diagonal() if is_sparse(matrix) else np.diag(np.atleast_2d(matrix))

    return diagonal


def _number(value: Any, name: str) -> float:
    if isinstance(value, float):
        return value
    if isinstance(value, tuple):
        raise TypeError(f"{name} is a tuple; if fun also returns the gradient, pass jac=True")
    return as_number(value.item() if getattr(value, "size", 0) == 1 else value, name)


def _vector(value: Any, name: str, shape: tuple[int]) -> Floats:
    if type(value) is np.ndarray and value.shape == shape and value.dtype == np.float64:
        return value
    if value is None:
        raise TypeError(f"{name} is None; it must have one entry for each entry of x")
    array = as_array(value, name)
    if np.atleast_1d(array.squeeze()).shape != shape:
        raise ValueError(
            f"{name} has shape {array.shape} but needs {shape}, one entry for each entry of x"
        )
    return array.astype(np.float64).reshape(shape)
