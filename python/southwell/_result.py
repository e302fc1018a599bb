"""What the solvers return."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Literal, TypeVar

import numpy as np

from ._docstrings import with_inherited_attributes
from ._engine import engine
from ._frames.libraries import is_sparse
from ._storage import Stored
from ._typing import Fields, Floats


class ConvergenceWarning(UserWarning):
    """A solver stopped short of convergence. Its result holds the best point found."""


class Status(StrEnum):
    """Why a solver stopped. Each member equals its name as a string.

    Attributes:
        CONVERGED: The solver's stopping test holds: where there is a gap, it is within `tol`.
        MAX_ITER: `max_iter` ended the run.
        MAX_TIME: `max_time` ended the run.
        STALLED: No step makes progress, and convergence cannot be shown. The message names the
            suspected cause.
        INFEASIBLE: The constraints cannot hold together.
        UNBOUNDED: There is no minimiser. `Result.ray` holds the direction.
        STOPPED: The callback ended the run.
        NUMERICAL_FAILURE: The objective or its gradient is not finite.
    """

    # In the order of the engine's enumeration.
    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    MAX_TIME = "max_time"
    STALLED = "stalled"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    STOPPED = "stopped"
    NUMERICAL_FAILURE = "numerical_failure"


@dataclass(frozen=True, eq=False, kw_only=True)
class Certificate(Stored):
    """How good a point is.

    Attributes:
        objective: The objective at the point.
        gap: An upper bound on objective minus optimum, up to rounding; inf where none is known.
        residual: The natural residual, max abs(x - prox(x - grad f)), which is 0 at a solution.
        distance_bound: A proven bound on the Euclidean distance to the solution, or inf.
        dual: From `certify`, the dual point behind the gap: an entry for each row, and with the
            multinomial loss a column for each class. None if there is no gap, or the rows are in
            Dask.
    """

    objective: float
    gap: float
    residual: float
    distance_bound: float
    dual: Floats | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Progress:
    """What a callback receives at each iteration.

    Attributes:
        n_iter: Iterations done, from 0.
        x: The current point. It is a copy, which the callback may keep.
        intercept: The current intercept, or 0.
        objective: The objective at the point.
        gap: An upper bound on objective minus optimum; inf where none is known yet.
        residual: As in the solver's result.
    """

    n_iter: int
    x: Floats
    intercept: Any
    objective: float
    gap: float
    residual: float


@with_inherited_attributes
@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Certificate):
    """An answer with its certificate.

    Attributes:
        x: The answer. Zeros are exact, and bounds hold exactly.
        intercept: 0 if the problem has none. With the multinomial loss, one for each class.
        status: Why the solver stopped.
        proof: What the status rests on: "gap", "ray" or "farkas", each a checked witness;
            "residual", a stated test that proves nothing; or None, if the status claims nothing
            or the result was stored in a format before 3.
        message: The same in words, with what to do about it.
        rate: The factor by which the residual fell per iteration late in the run. An estimate.
        n_iter: Iterations done.
        counts: "updates", "derivatives", "functions" and "line_searches".
        history: With history=True, arrays "n_iter", "seconds", "objective", "gap" and "residual".
        ray: If the status is "unbounded", a recession direction: the objective falls for ever along
            it. An intercept's entry comes last (in each row, with several classes). `minimize`
            only estimates it, and `nmf` gives x with one factor negated. None for any other status.
        dual: None. `certify(problem, result).dual` gives a dual point.
    """

    x: Floats
    intercept: Any
    status: Status
    message: str
    rate: float
    n_iter: int
    counts: dict[str, int]
    history: dict[str, Floats] | None
    ray: Floats | None = None
    proof: Literal["gap", "ray", "farkas", "residual"] | None = None

    @property
    def success(self) -> bool:
        """Whether the solver converged."""
        return self.status == Status.CONVERGED

    def __repr__(self) -> str:
        lines = self._summary()
        width = max(10, *map(len, lines))
        return "\n".join([type(self).__name__, *(f"  {k:<{width}} {v}" for k, v in lines.items())])

    def _summary(self) -> dict[str, str]:
        x: Any = self.x if is_sparse(self.x) else np.asarray(self.x)
        nonzero = x.nnz if is_sparse(x) else np.count_nonzero(x)
        lines = {
            "status": f"{self.status} after {self.n_iter} iteration{'s' * (self.n_iter != 1)}",
            "objective": f"{self.objective:.10g}",
            "gap": f"{self.gap:.2g}",
            "residual": f"{self.residual:.2g}",
            "x": f"{' x '.join(map(str, x.shape))} entries, {nonzero} nonzero",
        }
        if np.any(self.intercept):
            lines["intercept"] = np.array2string(np.asarray(self.intercept), precision=6)
        if not self.success:
            lines["message"] = self.message
        return lines

    def _state(self) -> Fields:
        return {**vars(self), "status": str(self.status)}

    def _restore(self, state: Fields) -> None:
        vars(self).update(state, status=Status(state["status"]))


AnyResult = TypeVar("AnyResult", bound=Result)


def certificate_fields(native: engine.Certificate) -> Fields:
    return {key: getattr(native, key) for key in ("objective", "gap", "residual", "distance_bound")}


def result_fields(native: engine.Result) -> Fields:
    """The arguments of `Result` for one of the engine's results."""
    return completed(native.fields())


def completed(fields: Fields) -> Fields:
    """The same from the engine's own fields, which it takes over."""
    fields["status"] = _STATUSES[fields["status"]]
    fields["proof"] = _PROOFS[fields["proof"]]
    if fields["history"] is not None:
        columns = ("n_iter", "seconds", "objective", "gap", "residual")
        fields["history"] = dict(zip(columns, fields["history"].T, strict=True))
    return fields


def assembled(kind: type[AnyResult], fields: Fields) -> AnyResult:
    """kind(**fields). A frozen dataclass takes longer to fill than a tiny problem to solve."""
    result = object.__new__(kind)
    vars(result).update(fields, dual=None, message=str(fields["message"]))
    return result


_STATUSES = list(Status)
_PROOFS = (None, "gap", "ray", "farkas", "residual")
