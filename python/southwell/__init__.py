"""Fast coordinate methods whose answers carry a proof of their accuracy."""

from . import losses, methods
from ._descent import *  # noqa: F403
from ._dual import *  # noqa: F403
from ._path import Path, path
from ._problem import Problem
from ._result import Certificate, ConvergenceWarning, Progress, Result, Status
from ._solve import certify, solve
from ._splitting import *  # noqa: F403

__version__ = "0.1.0"

__all__ = [
    "Certificate",
    "ConvergenceWarning",
    "Path",
    "Problem",
    "Progress",
    "Result",
    "Status",
    "certify",
    "losses",
    "methods",
    "path",
    "solve",
]
