"""Strictly convex costs under linear constraints, solved on the dual."""

from .programs import analytic_center, lcp, max_entropy, nnls, solve_qp
from .results import ConstrainedResult, LCPResult

__all__ = [
    "ConstrainedResult",
    "LCPResult",
    "analytic_center",
    "lcp",
    "max_entropy",
    "nnls",
    "solve_qp",
]
