"""Fast coordinate methods whose answers carry a proof of their accuracy."""

from . import losses, methods, penalties
from ._balancing import BalanceResult, RakeResult, TransportResult, balance, rake, sinkhorn
from ._descent.functions import Quadratic
from ._descent.minimize import MinimizeResult, minimize
from ._lad import lad
from ._linear_model.cross_validation import CrossValidation, cross_validate
from ._linear_model.path import path
from ._linear_model.path_result import Path
from ._linear_model.problem import Problem
from ._linear_model.solve import certify, solve
from ._nmf import NMFResult, nmf
from ._programs import (
    ConstrainedResult,
    LCPResult,
    analytic_center,
    lcp,
    max_entropy,
    nnls,
    solve_qp,
)
from ._result import Certificate, ConvergenceWarning, Progress, Result, Status
from ._splitting.fixed_point import fixed_point
from ._splitting.primal_dual import PrimalDualResult, RowPenalty, primal_dual
from ._storage import _blank as _blank
from ._storage import publish as _publish
from ._tomography import radon_matrix, tv_denoise, tv_reconstruct

__version__ = "0.1.0"

__all__ = [
    "BalanceResult",
    "Certificate",
    "ConstrainedResult",
    "ConvergenceWarning",
    "CrossValidation",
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
    "cross_validate",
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
