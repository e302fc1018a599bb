"""Fixed-point and primal-dual coordinate updates, and their applications."""

from .fixed_point import fixed_point
from .lad import lad
from .nmf import NMFResult, nmf
from .primal_dual import PrimalDualResult, RowPenalty, primal_dual
from .tomography import radon_matrix, tv_denoise, tv_reconstruct

__all__ = [
    "NMFResult",
    "PrimalDualResult",
    "RowPenalty",
    "fixed_point",
    "lad",
    "nmf",
    "primal_dual",
    "radon_matrix",
    "tv_denoise",
    "tv_reconstruct",
]
