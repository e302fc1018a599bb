"""Scaling tables and survey weights to given margins."""

from .raking import rake
from .results import BalanceResult, RakeResult, TransportResult
from .tables import balance
from .transport import sinkhorn

__all__ = ["BalanceResult", "RakeResult", "TransportResult", "balance", "rake", "sinkhorn"]
