"""Fast coordinate methods whose answers carry a proof of their accuracy."""

from . import losses, methods, penalties
from ._descent import MinimizeResult, Quadratic, minimize
from ._dual import (
    BalanceResult,
    ConstrainedResult,
    LCPResult,
    RakeResult,
    TransportResult,
    analytic_center,
    balance,
    lcp,
    max_entropy,
    nnls,
    rake,
    sinkhorn,
    solve_qp,
)
from ._path import Path, path
from ._problem import Problem
from ._result import Certificate, ConvergenceWarning, Progress, Result, Status
from ._solve import certify, solve
from ._splitting import (
    NMFResult,
    PrimalDualResult,
    RowPenalty,
    fixed_point,
    lad,
    nmf,
    primal_dual,
    radon_matrix,
    tv_denoise,
    tv_reconstruct,
)
from ._storage import publish as _publish

__version__ = "0.1.0"

__all__ = [
    "BalanceResult",
    "Certificate",
    "ConstrainedResult",
    "ConvergenceWarning",
    "LCPResult",
    "MinimizeResult",
    "NMFResult",
    "Path",
    "PrimalDualResult",
    "Problem",
    "Progress",
    "Quadratic",
    "RakeResult",
    "Result",
    "RowPenalty",
    "Status",
    "TransportResult",
    "analytic_center",
    "balance",
    "certify",
    "fixed_point",
    "lad",
    "lcp",
    "losses",
    "max_entropy",
    "methods",
    "minimize",
    "nmf",
    "nnls",
    "path",
    "penalties",
    "primal_dual",
    "radon_matrix",
    "rake",
    "sinkhorn",
    "solve",
    "solve_qp",
    "tv_denoise",
    "tv_reconstruct",
]

_publish(globals())
