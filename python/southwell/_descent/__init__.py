from .. import penalties
from .functions import Quadratic
from .minimize import MinimizeResult, minimize

__all__ = ["MinimizeResult", "Quadratic", "minimize", "penalties"]
