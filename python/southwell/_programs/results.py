"""What the dual methods return."""

from dataclasses import dataclass

from .._checks import as_choice
from .._engine import engine
from .._result import Result, result_fields
from .._typing import Fields, Floats


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ConstrainedResult(Result):
    """An answer with multipliers y, z and z_box such that grad f(x) + A'y + G'z + z_box = 0.

    If the status is "infeasible" they are instead Farkas multipliers, which combine the constraints
    into one that cannot hold.

    Attributes:
        y: One for each row of A.
        z: One for each row of G, at least 0.
        z_box: One for each variable: negative at a lower bound, positive at an upper one. Empty
            for a problem that takes no bounds. A copy of `ray` if the status is "unbounded".
        violation: The most by which a row of A or G is missed.
    """

    y: Floats
    z: Floats
    z_box: Floats
    violation: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LCPResult(Result):
    """A complementary pair.

    Attributes:
        w: M x + q, with exact zeros where x > 0. If the status is "infeasible", a vector r >= 0
            with M r = 0 and <q, r> < 0, which proves it.
    """

    w: Floats


def dual_fields(native: engine.DualResult) -> Fields:
    """`result_fields` without a copy of x."""
    x = native.take_x()
    return {**result_fields(native), "x": x}


def as_method(method: object, *classical: str) -> engine.DualMethod:
    """The plain method is "cd", or its classical name."""
    plain = as_choice(method, "method", ("auto", "cd", *classical)) != "auto"
    return engine.DualMethod.cyclic if plain else engine.DualMethod.automatic
