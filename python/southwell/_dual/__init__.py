"""Strictly convex costs under linear constraints, solved on the dual."""

from .balancing import balance, sinkhorn
from .programs import analytic_center, lcp, max_entropy, nnls, solve_qp
from .raking import rake
from .results import BalanceResult, ConstrainedResult, LCPResult, RakeResult, TransportResult

__all__ = [
    "BalanceResult",
    "ConstrainedResult",
    "LCPResult",
    "RakeResult",
    "TransportResult",
    "analytic_center",
    "balance",
    "lcp",
    "max_entropy",
    "nnls",
    "rake",
    "sinkhorn",
    "solve_qp",
]
