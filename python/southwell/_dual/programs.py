"""Quadratic and entropy programs."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    Floats,
    as_array,
    as_bounds,
    as_matrix,
    as_optional_vector,
    as_vector,
    is_plain,
    is_sparse,
    or_empty,
    require_finite,
    to_engine,
)
from .._engine import engine
from .._labels import Labels, by_label, column_labels, square_by_label, variable_labels
from .._messages import Names
from .._result import Result, assembled, completed, result_fields
from .._run import Options, checked, running
from .results import ConstrainedResult, LCPResult, as_method, dual_fields


def solve_qp(
    P: Any,
    q: ArrayLike,
    G: Any = None,
    h: ArrayLike | None = None,
    A: Any = None,
    b: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    *,
    method: Literal["auto", "cd", "hildreth"] = "auto",
    **options: Unpack[Options],
) -> ConstrainedResult:
    """Minimises x'Px / 2 + <q, x> subject to G x <= h, A x = b and lb <= x <= ub.

    Converged means that each constraint holds to `tol` relative to its terms, and that the gap is
    within `tol` of the objective. Bounds hold exactly. With bounds alone and too many free
    variables to factor, the gap is inf and `tol` bounds the relative residual instead.

    Args:
        P: Symmetric, dense or sparse. With bounds alone it may be positive semidefinite. With G or
            A it must be positive definite, and is factored as a dense matrix unless it is diagonal.
        q: One number per variable.
        G: The inequalities, dense or sparse. Rows may be redundant.
        h: An upper limit for each row of G. It may hold inf.
        A: The equations, dense or sparse. Rows may be redundant.
        b: A value for each row of A.
        lb: The lower bounds: None, a number or one number per variable.
        ub: The upper bounds, in the same forms.
        method: "cd" or "hildreth" is plain cyclic descent.
        **options: As for `southwell.solve`.
    """
    labels = variable_labels(P, q, A, G)
    names = Names("x", labels)
    with names.in_errors():
        lower, upper = map(to_engine, as_bounds((lb, ub), labels))
        constraints = _Constraints(A, b, G, h, labels)
        cost = _symmetric_view(P, "P"), as_vector(by_label(q, labels, "q"), "q")
        with running(options) as native, constraints.in_errors():
            chosen = as_method(method, "hildreth")
            found = engine.solve_qp(*cost, constraints.native, lower, upper, native, chosen)
    return checked(constraints.result(found), names)


def lcp(
    M: Any, q: ArrayLike, *, method: Literal["auto", "cd"] = "auto", **options: Unpack[Options]
) -> LCPResult:
    """Finds x >= 0 with w = M x + q >= 0 and <x, w> = 0.

    The objective and the gap are those of minimising x'Mx / 2 + <q, x> over x >= 0.

    Args:
        M: Symmetric positive semidefinite, dense or sparse.
        q: One number per row.
        method: "cd" is projected Gauss-Seidel.
        **options: As for `southwell.solve`.
    """
    problem = _symmetric_view(M, "M"), as_vector(by_label(q, column_labels(M), "q"), "q")
    with running(options) as native:
        found = engine.lcp(*problem, native, as_method(method))
    return checked(LCPResult(**dual_fields(found), w=found.take_multipliers()))


def nnls(A: Any, b: ArrayLike, **options: Unpack[Options]) -> Result:
    """Minimises |A x - b|^2 / 2 over x >= 0.

    Args:
        A: Dense or sparse, of any shape and rank.
        b: One number per row, or a column for each of several problems. x then has a column for
            each too, the objective and the gap are sums, and "converged" means that all are.
        **options: As for `southwell.solve`. Several columns take no callback and keep no history.
    """
    if not options and is_plain(A) and is_plain(b) and (fields := engine.tiny_nnls(A, b)):
        return checked(assembled(Result, completed(fields)))
    names = Names("A", column_labels(A))
    with names.in_errors(), running(options) as native:
        matrix, targets = as_matrix(A, "A", check_finite=False), as_array(b, "b")
        if targets.ndim != 2 or targets.shape[1] <= 1:
            fields = result_fields(engine.nnls(matrix.view, as_vector(targets, "b"), native))
        else:
            require_finite(targets, "b")
            found = engine.nnls_columns(matrix.view, np.asfortranarray(targets, float), native)
            fields = result_fields(found)
            fields["x"] = fields["x"].reshape(targets.shape[1], -1).T
    return checked(Result(**fields), names)


def max_entropy(
    A: Any = None,
    b: ArrayLike | None = None,
    G: Any = None,
    h: ArrayLike | None = None,
    prior: ArrayLike | None = None,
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
    A: Any = None,
    b: ArrayLike | None = None,
    G: Any = None,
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
            if found := re.match(r"column (\d+) of A( is too .*)", str(error)):
                k, (equalities, rows) = int(found[1]), self._ends
                name = f"row {k} of A" if k < equalities else f"row {k - equalities} of G"
                error.args = ((name if k < rows else "a bound, in the units of P,") + found[2],)
            raise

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


def _symmetric_view(value: Any, name: str) -> Any:
    """The engine reads columns, and those of a symmetric C-ordered array are its rows."""
    matrix = as_matrix(square_by_label(value), name)
    data = matrix.data
    if not is_sparse(data) and data.flags.c_contiguous and data.shape[0] == data.shape[1]:
        return as_matrix(data.T, name, check_finite=False).view
    return matrix.view
