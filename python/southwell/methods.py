"""Settings objects for the `method` argument."""

from dataclasses import dataclass
from typing import Any, Literal

from ._checks import as_choice
from ._engine import engine

__all__ = ["Auto"]


@dataclass(frozen=True, kw_only=True)
class Auto:
    """The default method: working sets, Newton steps and an exact finish.

    Attributes:
        stop: "gap" stops at gap <= tol * abs(objective); "residual" at residual <= tol, the
            absolute test of the papers.
    """

    stop: Literal["gap", "residual"] = "gap"

    def _to_engine(self) -> Any:
        return engine.Auto(getattr(engine.Stop, as_choice(self.stop, "stop", ("gap", "residual"))))
