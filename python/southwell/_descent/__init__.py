"""`minimize`, and the settings of the descent methods."""

from .functions import Quadratic
from .minimize import MinimizeResult, minimize

__all__ = ["MinimizeResult", "Quadratic", "minimize"]
