"""Quadratic and entropy programs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_bounds, as_optional_vector, as_vector, or_empty, to_engine
from .._engine import engine
from .._frames.arrays import as_array, beside, is_plain, require_finite
from .._frames.columns import column_labels
from .._frames.libraries import is_sparse
from .._labels import by_label, square_by_label, variable_labels
from .._matrix import as_matrix
from .._messages import Message, Names, Place
from .._result import Result, assembled, completed, result_fields
from .._run import Options, checked, running
from .._typing import Floats, Labels, MatrixLike, PerColumn
from .results import ConstrainedResult, LCPResult, as_method, dual_fields

_SINGLE_ROUNDING = 1e-5  # of a long sum of products in float32


def solve_qp(
    P: MatrixLike,
    q: PerColumn,
    G: MatrixLike | None = None,
    h: ArrayLike | None = None,
    A: MatrixLike | None = None,
    b: ArrayLike | None = None,
    lb: PerColumn | None = None,
    ub: PerColumn | None = None,
    *,
    x0: Result | ArrayLike | None = None,
    method: Literal["auto", "cd", "hildreth"] = "auto",
    **options: Unpack[Options],
) -> ConstrainedResult:
    """Minimises x'Px / 2 + <q, x> subject to G x <= h, A x = b and lb <= x <= ub.

    Converged means that each constraint holds to `tol` relative to its terms, and that the gap is
    within `tol` of the objective. Bounds hold exactly. Where a singular P, or a face too large to
    factor, leaves no such gap, `tol` bounds the optimality conditions instead, and the message says
    so.

    Args:
        P: Symmetric positive semidefinite, dense or sparse. It may be all zeros.
        q: One number per variable.
        G: The inequalities, dense or sparse. Rows may be redundant.
        h: An upper limit for each row of G. It may hold inf.
        A: The equations, dense or sparse. Rows may be redundant.
        b: A value for each row of A.
        lb: The lower bounds: None, a number or one number per variable.
        ub: The upper bounds, in the same forms.
        x0: A start: the result for a similar program with the same rows, or any point.
        method: "cd" or "hildreth" is plain cyclic descent. With G or A it needs a definite P.
        **options: As for `southwell.solve`.
    """
    if type(method) is str and method == "auto" and not options:
        start = _tiny_start(x0)
        if start and (fields := engine.tiny_qp(P, q, G, h, A, b, lb, ub, *start)):
            return assembled(ConstrainedResult, completed(fields))
    if P is None:
        raise ValueError("P is None; for a linear program, pass a dense or sparse matrix of zeros")
    labels = variable_labels(P, q, A, G)
    names = Names("x", labels)
    with names.in_errors():
        lower, upper = map(to_engine, as_bounds((lb, ub), labels))
        constraints = _Constraints(A, b, G, h, labels)
        cost = _symmetric_view(P, "P"), as_vector(by_label(q, labels, "q"), "q")
        with running(options) as native, constraints.in_errors():
            chosen = as_method(method, "hildreth")
            given = _start(x0, labels), constraints.multipliers_of(x0)
            found = engine.solve_qp(*cost, constraints.native, lower, upper, *given, native, chosen)
    return checked(constraints.result(found), names)


def lcp(
    M: MatrixLike,
    q: PerColumn,
    *,
    x0: Result | ArrayLike | None = None,
    method: Literal["auto", "cd"] = "auto",
    **options: Unpack[Options],
) -> LCPResult:
    """Finds x >= 0 with w = M x + q >= 0 and <x, w> = 0.

    The objective and the gap are those of minimising x'Mx / 2 + <q, x> over x >= 0.

    Args:
        M: Symmetric positive semidefinite, dense or sparse.
        q: One number per row.
        x0: A start: an earlier result, or any point.
        method: "cd" is projected Gauss-Seidel.
        **options: As for `southwell.solve`.
    """
    problem = _symmetric_view(M, "M"), as_vector(by_label(q, column_labels(M), "q"), "q")
    with running(options) as native:
        found = engine.lcp(*problem, _start(x0, column_labels(M)), native, as_method(method))
    return checked(LCPResult(**dual_fields(found), w=found.take_multipliers()))


def nnls(
    A: MatrixLike, b: ArrayLike, *, x0: Result | ArrayLike | None = None, **options: Unpack[Options]
) -> Result:
    """Minimises |A x - b|^2 / 2 over x >= 0.

    Args:
        A: Dense or sparse, of any shape and rank.
        b: One number per row, or a column for each of several problems. x then has a column for
            each too, the objective and the gap are sums, and "converged" means that all are.
        x0: A start: an earlier result, or an array of the shape of x. Small problems that are
            solved by pivoting have no use for it.
        **options: As for `southwell.solve`. Several columns take no callback and keep no history.
    """
    if x0 is None and not options and (fields := engine.tiny_nnls(A, b)):
        return checked(assembled(Result, completed(fields)))
    names = Names("A", column_labels(A))
    with names.in_errors(), running(options) as native:
        matrix, targets = as_matrix(A, "A", check_finite=False), as_array(beside(A, b=b)[0], "b")
        if targets.ndim != 2 or targets.shape[1] <= 1:
            vectors = as_vector(targets, "b"), _start(x0, names.labels)
            fields = result_fields(engine.nnls(matrix.view, *vectors, native))
        else:
            require_finite(targets, "b")
            starts = _starts(x0, (matrix.shape[1], targets.shape[1]))
            found = engine.nnls_columns(
                matrix.view, np.asfortranarray(targets, float), starts, native
            )
            fields = result_fields(found)
            fields["x"] = fields["x"].reshape(targets.shape[1], -1).T
    return checked(Result(**fields), names)


def max_entropy(
    A: MatrixLike | None = None,
    b: ArrayLike | None = None,
    G: MatrixLike | None = None,
    h: ArrayLike | None = None,
    prior: PerColumn | None = None,
    *,
    method: Literal["auto", "cd"] = "auto",
    **options: Unpack[Options],
) -> ConstrainedResult:
    """Minimises sum x log(x / prior) over x >= 0, subject to A x = b and G x <= h.

    For a probability distribution, include a row of ones in A.

    Args:
        A: The equations, dense or sparse, or None. Rows may be redundant.
        b: A value for each row of A.
        G: The inequalities, in the same forms.
        h: An upper limit for each row of G.
        prior: One number of at least 0 per variable; ones by default. Where it is 0, so is x.
        method: "cd" is Bregman's method: exact steps on one multiplier after another.
        **options: As for `southwell.solve`.
    """
    return _solve_separable(engine.max_entropy, (A, b, G, h), prior, "prior", method, options)


def analytic_center(
    A: MatrixLike | None = None,
    b: ArrayLike | None = None,
    G: MatrixLike | None = None,
    h: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    method: Literal["auto", "cd"] = "auto",
    **options: Unpack[Options],
) -> ConstrainedResult:
    """Minimises -sum weights log x over x > 0, subject to A x = b and G x <= h.

    The rows of G are constraints, not terms of the barrier. No start is needed. If the status is
    "unbounded", `ray` (and `x`) is a recession direction of the feasible set.

    Args:
        A: The equations, dense or sparse, or None. Rows may be redundant.
        b: A value for each row of A.
        G: The inequalities, in the same forms.
        h: An upper limit for each row of G.
        weights: One positive number per variable; ones by default.
        method: "cd" takes exact steps on one multiplier after another.
        **options: As for `southwell.solve`.
    """
    return _solve_separable(
        engine.analytic_center, (A, b, G, h), weights, "weights", method, options
    )


def _solve_separable(
    solver: Any,
    rows: tuple[Any, Any, Any, Any],
    weights: Any,
    name: str,
    method: Any,
    options: Options,
) -> ConstrainedResult:
    A, b, G, h = rows
    names = Names("x", variable_labels(A, G))
    with names.in_errors(), running(options) as native:
        constraints = _Constraints(A, b, G, h, names.labels)
        given = or_empty(as_optional_vector(by_label(weights, names.labels, name), name))
        with constraints.in_errors():
            found = solver(constraints.native, given, native, as_method(method))
    return checked(constraints.result(found), names)


def _start(x0: Any, labels: Labels) -> Floats:
    if x0 is None:
        return np.empty(0)
    return as_vector(x0.x if isinstance(x0, Result) else by_label(x0, labels, "x0"), "x0")


def _tiny_start(x0: Any) -> tuple[Floats | None, Floats | None] | None:
    if x0 is None:
        return None, None
    is_usable = isinstance(x0, ConstrainedResult) and x0.success and is_plain(x0.x)
    return (x0.x, np.concatenate([x0.y, x0.z, x0.z_box])) if is_usable else None


def _starts(x0: Any, shape: tuple[int, int]) -> Floats:
    if x0 is None:
        return np.empty((0, 0))
    starts = as_array(x0.x if isinstance(x0, Result) else x0, "x0")
    if starts.shape != shape:
        raise ValueError(f"x0 has shape {starts.shape} but needs {shape}, that of x")
    require_finite(starts, "x0")
    return np.asfortranarray(starts, float)


class _Constraints:
    def __init__(self, A: Any, b: Any, G: Any, h: Any, labels: Labels) -> None:
        A, G = by_label(A, labels, "A"), by_label(G, labels, "G")
        equalities, inequalities = _rows(A, "A", b, "b"), _rows(G, "G", h, "h")
        self.native = engine.Constraints(*equalities, *inequalities)
        self._ends = np.cumsum([len(equalities[1]), len(inequalities[1])])

    @contextmanager
    def in_errors(self) -> Iterator[None]:
        """The engine checks the matrix of the dual, whose columns are the constraints."""
        try:
            yield
        except ValueError as error:
            message = next(iter(error.args), "")
            place, *rest = message.parts if isinstance(message, Message) else [message]
            if isinstance(place, Place) and place.noun == "column":
                k, (equalities, rows) = place.indices[0], self._ends
                name = f"row {k} of A" if k < equalities else f"row {k - equalities} of G"
                error.args = (Message(name if k < rows else "a bound, in the units of P,", *rest),)
            raise

    def multipliers_of(self, x0: Any) -> Floats:
        """Those of an earlier result, unless its rows were others or it had no solution."""
        if not isinstance(x0, ConstrainedResult) or x0.status in ("infeasible", "unbounded"):
            return np.empty(0)
        fits = np.array_equal(np.cumsum([len(x0.y), len(x0.z)]), self._ends) and len(x0.z_box)
        return np.concatenate([x0.y, x0.z, x0.z_box]) if fits else np.empty(0)

    def result(self, found: Any) -> ConstrainedResult:
        y, z, z_box = np.split(found.take_multipliers(), self._ends)
        return ConstrainedResult(
            **dual_fields(found), y=y, z=z, z_box=z_box, violation=found.violation
        )


def _rows(matrix: Any, name: str, side: Any, side_name: str) -> tuple[Any, Floats]:
    """A vector counts as one row, a number as one limit, and no rows as no constraint."""
    limits = np.empty(0) if side is None else np.atleast_1d(as_array(side, side_name))
    limits = as_vector(limits, side_name, finite=False) if limits.size else np.empty(0)
    if matrix is not None and not is_sparse(matrix) and column_labels(matrix) is None:
        matrix = as_array(matrix, name)
    if matrix is None or (matrix.shape[:1] == (0,) and not limits.size):
        return None, limits
    if len(matrix.shape) == 1:
        matrix = matrix.reshape(1, -1)
    return as_matrix(matrix, name, check_finite=False).view, limits


def _symmetrised(P: Any) -> Any:
    """The mean of a float32 matrix and its transpose, if they differ by its rounding only. The two
    have the same quadratic form."""
    rows, cols = (P != P.T).nonzero()
    if not len(rows):
        return P
    wide, roots = P.astype(float), np.sqrt(np.abs(P.diagonal().astype(float)))
    misses = np.abs(np.ravel(wide[rows, cols] - wide[cols, rows]))
    return (
        (wide + wide.T) / 2 if np.all(misses <= _SINGLE_ROUNDING * roots[rows] * roots[cols]) else P
    )


def _symmetric_view(value: Any, name: str) -> Any:
    """The engine reads columns, and those of a symmetric C-ordered array are its rows."""
    matrix = as_matrix(square_by_label(value), name)
    data = matrix.data
    if data.dtype == np.float32 and data.shape[0] == data.shape[1]:
        matrix = as_matrix(_symmetrised(data), name)
        data = matrix.data
    if not is_sparse(data) and data.flags.c_contiguous and data.shape[0] == data.shape[1]:
        return as_matrix(data.T, name, check_finite=False).view
    return matrix.view
