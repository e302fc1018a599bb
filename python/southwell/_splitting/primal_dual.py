"""Problems with a term that is neither smooth nor separable."""

from dataclasses import dataclass
from typing import Any, Literal, Unpack

from numpy.typing import ArrayLike

from .._checks import as_bounds, as_optional_vector, as_per_coordinate, or_empty, to_engine
from .._engine import engine
from .._frames.columns import column_labels
from .._labels import by_label
from .._matrix import Matrix, as_matrix
from .._messages import Names
from .._result import Result, result_fields
from .._run import Options, checked, running
from .._typing import BoundsLike, Floats, Labels, MatrixLike, PerColumn
from ..losses import Loss
from .settings import Order, PrimalDual, native_settings


@dataclass(frozen=True, eq=False, kw_only=True)
class RowPenalty:
    """sum l1_i |z_i - target_i| + sum l2_i (z_i - target_i)^2 / 2, over lower <= z <= upper.

    Each value is a number or one number per row. Equal bounds make an equation.

    Attributes:
        target: The centre of the two penalties.
        l1: The weight of the absolute deviations, at least 0.
        l2: The weight of the squared deviations, at least 0.
        bounds: (lower, upper) on z itself. Either may be None.
    """

    target: ArrayLike = 0.0
    l1: ArrayLike = 0.0
    l2: ArrayLike = 0.0
    bounds: Any = None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PrimalDualResult(Result):
    """A primal point and a dual one.

    The bounds on x hold exactly, and those on A x to within `tol` of their scale.

    Attributes:
        dual: For each row of A, a subgradient of f at A x, or a multiplier. If the status is
            "infeasible", the Farkas multipliers that prove it.
    """

    dual: Floats


def primal_dual(
    A: MatrixLike,
    f: RowPenalty | Loss,
    *,
    g: tuple[Any, Loss | RowPenalty] | None = None,
    linear: PerColumn = 0.0,
    l1: PerColumn = 0.0,
    l2: PerColumn = 0.0,
    bounds: BoundsLike | None = None,
    x0: ArrayLike | None = None,
    method: Literal["auto"] | Order | PrimalDual = "auto",
    **options: Unpack[Options],
) -> PrimalDualResult:
    """Minimises, over lower <= x <= upper,

        f(A x) + g(x) + <linear, x> + sum l1_j |x_j| + sum l2_j x_j^2 / 2.

    Converged means that the gap is within `tol`, and that any bounds on A x hold to `tol`. If a
    loss has no conjugate, or the free columns are too many to factor, the gap is inf and the test
    is not a proof.

    Args:
        A: An array, data frame or SciPy sparse matrix.
        f: A `RowPenalty`, or one of `southwell.losses`.
        g: A pair (C, loss), which stands for loss(C x). A C of None is the identity.
        linear: A number, or one per column.
        l1: A weight of at least 0, or one per column.
        l2: A weight of at least 0, or one per column.
        bounds: (lower, upper), each None, a number or one number per column.
        x0: A start. It is moved into the bounds.
        method: "auto" makes full updates with restarts. The name of an order, or a
            `methods.PrimalDual`, chooses the coordinate updates of Chow, Wu and Yin.
        **options: As for `solve`.
    """
    labels = column_labels(A)
    names = Names("A", labels)
    with names.in_errors():
        matrix = as_matrix(A, "A")
    terms = [_term(matrix, f, "f")]  # its errors are about rows
    if g is not None:
        if not isinstance(g, tuple | list) or len(g) != 2:
            raise TypeError("g must be a pair (C, loss), which stands for loss(C x)")
        inner = _identity(matrix.shape[1]) if g[0] is None else by_label(g[0], labels, "g's matrix")
        terms.append(_term(as_matrix(inner, "g's matrix"), g[1], "g's loss"))
    with names.in_errors(), running(options) as native_options:
        slopes = as_per_coordinate(by_label(linear, labels, "linear"), "linear")
        penalty = _penalty(l1, l2, bounds, slopes, labels)
        start = or_empty(as_optional_vector(by_label(x0, labels, "x0"), "x0"))
        found, dual = engine.primal_dual(
            terms, penalty, start, native_options, native_settings(method)
        )
    return checked(PrimalDualResult(**result_fields(found), dual=dual[: matrix.shape[0]]), names)


def _identity(size: int) -> Any:
    from scipy import sparse

    return sparse.eye_array(size, format="csc")


def _penalty(
    l1: Any, l2: Any, bounds: Any, last: float | Floats, labels: Labels = None
) -> list[Any]:
    weights = (as_per_coordinate(by_label(v, labels, k), k) for k, v in (("l1", l1), ("l2", l2)))
    return [to_engine(part) for part in (*weights, *as_bounds(bounds, labels), last)]


def _term(matrix: Matrix, function: object, name: str) -> Any:
    if isinstance(function, Loss):
        return engine.SplitTerm(matrix.view, function._in_memory()._native, [])
    if not isinstance(function, RowPenalty):
        raise TypeError(
            f"{name} is a {type(function).__name__}; it must be a southwell.RowPenalty or come "
            "from southwell.losses"
        )
    target = as_per_coordinate(function.target, "target")
    return engine.SplitTerm(
        matrix.view, None, _penalty(function.l1, function.l2, function.bounds, target)
    )
