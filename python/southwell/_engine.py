"""Loads the one compiled engine that suits this processor."""

import importlib
import importlib.util
import os
from typing import TYPE_CHECKING

from ._cpu import has_avx2

__all__ = ["ENGINE_NAME", "engine"]


def _choose() -> str:
    runnable = ["avx2", "baseline"] if has_avx2() else ["baseline"]
    usable = [name for name in runnable if importlib.util.find_spec(f"southwell._engine_{name}")]
    wanted = os.environ.get("SOUTHWELL_ENGINE") or next(iter(usable), "baseline")
    if wanted not in usable:
        raise ImportError(
            f"southwell has no {wanted!r} engine that runs here; SOUTHWELL_ENGINE can be {usable}"
        )
    return wanted


ENGINE_NAME = _choose()
if TYPE_CHECKING:
    from . import _engine_baseline as engine  # every engine has this interface
else:
    engine = importlib.import_module(f"southwell._engine_{ENGINE_NAME}")
