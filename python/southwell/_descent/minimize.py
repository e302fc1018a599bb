"""Minimising any smooth function plus a simple penalty."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_bounds, as_vector
from .._engine import engine
from .._labels import by_label, variable_labels
from .._messages import Names
from .._result import Result, result_fields
from .._run import Options, checked, running
from .._typing import BoundsLike, PerColumn
from ..methods import Auto, Descent, QuasiNewton
from ..penalties import Ball, GroupNorm, Separable, Simplex
from .functions import Callbacks, Quadratic, diagonal_of, native_penalty, native_quadratic
from .scipy_method import as_sides, final_gradient, to_optimize_result, translate_options
from .settings import as_method, native_settings

Term = GroupNorm | Ball | Simplex


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MinimizeResult(Result):
    """A `Result` that also answers to SciPy's names.

    Attributes:
        nfev: The calls of `fun`, those of the stopping test included.
        njev: The calls of `jac`, counted in the same way.
    """

    nfev: int
    njev: int

    @property
    def fun(self) -> float:
        """The objective, with the penalty."""
        return self.objective

    @property
    def nit(self) -> int:
        """The same as `n_iter`."""
        return self.n_iter


def minimize(
    fun: Callable[..., Any] | Quadratic,
    x0: ArrayLike | Result,
    jac: Callable[..., ArrayLike] | bool | None = None,
    hess_diag: Callable[..., ArrayLike] | None = None,
    l1: PerColumn = 0.0,
    bounds: BoundsLike | None = None,
    *,
    l2: PerColumn = 0.0,
    penalty: Separable | Term | Sequence[Term] | None = None,
    partial: Callable[..., float] | None = None,
    args: object = (),
    method: str | Auto | Descent = "auto",
    hess: Callable[..., object] | str | None = None,
    hessp: object = None,
    constraints: object = ...,
    **options: Unpack[Options],
) -> MinimizeResult:
    """Minimises fun(x) + sum l1_j |x_j| + sum l2_j x_j^2 / 2 + penalty(x) within the bounds.

    The answer is a stationary point, which for a convex function is a minimiser. This function can
    also be passed as `method` to `scipy.optimize.minimize`, with its own keywords in `options`.

    There is no gap. Converged means that a Newton step, estimated from differences of gradients,
    lowers the objective by no more than `tol` times its size, or by no more than rounding. The
    status "unbounded" is inferred from iterates that diverge, and is not a proof.

    Args:
        fun: A smooth function fun(x, *args), which returns inf outside its domain; or a
            `Quadratic`.
        x0: The start, or an earlier result. It is moved into the bounds.
        jac: The gradient jac(x, *args), or True if `fun` returns (value, gradient). Without it and
            `partial`, finite differences are used.
        hess_diag: The Hessian's diagonal. It helps where the variables differ in scale.
        l1: A weight of at least 0, or one per coordinate.
        l2: A weight of at least 0, or one per coordinate.
        bounds: (lower, upper), SciPy's `Bounds`, or a list of one (lower, upper) per coordinate.
        penalty: Terms from `southwell.penalties`, or your own `penalties.Separable`.
        partial: One entry of the gradient, partial(x, j, *args), for single-coordinate methods.
        args: Further arguments for `fun` and its derivatives.
        method: A name, or a settings object from `southwell.methods`. "auto" is "quasi-newton".
        hess: For SciPy. Only its diagonal is used.
        hessp: For SciPy. It is not used.
        constraints: For SciPy. There must be none.
        **options: As for `southwell.solve`.

    Warns:
        ConvergenceWarning: If the status is not "converged".
    """
    # SciPy always passes both, though its user may have set either to None.
    from_scipy = constraints is not ... and (constraints is not None or "callback" in options)
    if from_scipy and constraints:
        raise ValueError(
            "minimize takes no general constraints; use bounds, or a set from southwell.penalties"
        )
    if from_scipy:
        options = cast(Options, translate_options(dict(options)))
        hess = hess if callable(hess) else None  # the others are ways to approximate it
    given = x0.x if isinstance(x0, Result) else x0
    labels = variable_labels(*((fun.Q, fun.linear) if isinstance(fun, Quadratic) else ()), given)
    given, l1, l2 = (by_label(v, labels, k) for k, v in (("x0", given), ("l1", l1), ("l2", l2)))
    start = as_vector(np.atleast_1d(given) if np.isscalar(given) else given, "x0")
    chosen = as_method(method)
    settings = native_settings(
        QuasiNewton(stop=chosen.stop) if isinstance(chosen, Auto) else chosen
    )
    box = as_bounds(as_sides(bounds, start.size, from_scipy=from_scipy), labels)
    terms = native_penalty(penalty, l1, l2, box, start.size)
    if hess_diag is None and hess is not None:
        hess_diag = diagonal_of(hess)
    calls = Callbacks(args, start.size)
    if not isinstance(fun, Quadratic):
        function = calls.native(fun, jac, hess_diag, partial)
    elif any(extra is not None for extra in (jac, hess_diag, partial)):
        raise ValueError("a Quadratic knows its derivatives; leave out jac, hess_diag and partial")
    else:
        function = native_quadratic(fun, labels)
    with running(options) as native_options:
        found = engine.minimize(function, start, terms, native_options, settings)
    fields = result_fields(found)
    gradient = final_gradient(fun, function, fields["x"], box) if from_scipy else None
    result = checked(MinimizeResult(**fields, nfev=calls.nfev, njev=calls.njev), Names("x", labels))
    return cast(MinimizeResult, to_optimize_result(result, gradient)) if from_scipy else result
