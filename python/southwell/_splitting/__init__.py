"""Fixed-point and primal-dual coordinate updates."""

from .fixed_point import fixed_point
from .primal_dual import PrimalDualResult, RowPenalty, primal_dual

__all__ = ["PrimalDualResult", "RowPenalty", "fixed_point", "primal_dual"]
