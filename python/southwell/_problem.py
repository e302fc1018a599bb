"""The description of a penalised linear model."""

from typing import Any

from numpy.typing import ArrayLike

from ._checks import (
    as_bounds,
    as_flag,
    as_matrix,
    as_optional_vector,
    as_per_coordinate,
    or_empty,
    read_only,
    to_engine,
)
from ._engine import engine
from ._storage import Stored
from .losses import Loss


class Problem(Stored):
    """Minimise, over lower <= x <= upper,

        loss(A x + intercept + offset) + <linear, x> + sum l1_j |x_j| + sum l2_j x_j^2 / 2.

    The arguments can be read back as attributes, but not changed.

    Args:
        A: An array, data frame or SciPy sparse matrix. Float32 and float64 arrays and CSC matrices
            are used in place, so leave them unchanged while the problem is in use.
        loss: One of `southwell.losses`.
        l1, l2: A weight of at least 0, or one per column. An infinite `l1` pins a coordinate to 0.
        bounds: (lower, upper), each None, a number or one number per column.
        linear: One number per column.
        offset: One number per row.
        intercept: Whether to fit an intercept, which has neither penalty nor bounds.
        standardize: Whether the penalties apply to x_j times the weighted standard deviation of
            column j. The bounds, the linear term and the answer stay in the units of A.
    """

    def __init__(
        self,
        A: Any,
        loss: Loss,
        *,
        l1: ArrayLike = 0.0,
        l2: ArrayLike = 0.0,
        bounds: Any = None,
        linear: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        intercept: bool = False,
        standardize: bool = False,
    ) -> None:
        if not isinstance(loss, Loss):
            raise TypeError(
                f"loss is a {type(loss).__name__}; it must come from southwell.losses, "
                "as in losses.Squared(y)"
            )
        # The engine finds entries that are not finite while it measures the columns.
        matrix = as_matrix(A, "A", check_finite=False)
        given: dict[str, Any] = {
            "A": matrix.data,
            "loss": loss,
            "l1": as_per_coordinate(l1, "l1"),
            "l2": as_per_coordinate(l2, "l2"),
            "bounds": as_bounds(bounds),
            "linear": as_optional_vector(linear, "linear"),
            "offset": as_optional_vector(offset, "offset"),
            "intercept": as_flag(intercept, "intercept"),
            "standardize": as_flag(standardize, "standardize"),
        }
        self._given = given
        self._native = engine.Problem(
            matrix.view,
            loss._native,
            *map(to_engine, (given["l1"], given["l2"], *given["bounds"])),
            or_empty(given["linear"]),
            or_empty(given["offset"]),
            given["intercept"],
            given["standardize"],
        )

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_given", ()):
            raise AttributeError(f"a Problem has no attribute {name!r}")
        value = self._given[name]
        return tuple(map(read_only, value)) if name == "bounds" else read_only(value)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a Problem cannot be changed; build a new one to set {name}")
        super().__setattr__(name, value)

    def _state(self) -> dict[str, Any]:
        return self._given

    def _restore(self, state: dict[str, Any]) -> None:
        Problem.__init__(self, **state)

    def __repr__(self) -> str:
        rows, cols = self.A.shape
        return f"<Problem: {rows} x {cols}, {type(self.loss).__name__} loss>"
