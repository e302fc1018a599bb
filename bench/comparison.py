"""What the three parts share."""

import importlib
import math
from pathlib import Path
from types import ModuleType

from .timing import Outcome, geometric_mean

ACCURACY = 1e-6


def optional(module: str, peer: str) -> ModuleType | None:
    try:
        return importlib.import_module(module)
    except ImportError:
        print(f"Skipped {peer}: it is not installed.")
        return None


def find(folder: Path, name: str) -> Path | None:
    if (folder / f"{name}.npz").exists():
        return folder / f"{name}.npz"
    print(f"Skipped {name}: {folder} has no {name}.npz.")
    return None


def ratio(peer: Outcome, ours: Outcome) -> str:
    return f"{peer.seconds / ours.seconds:.1f}" if math.isfinite(peer.seconds) else "-"


def summarise(name: str, pairs: list[tuple[Outcome, Outcome]]) -> None:
    """Over the (peer, ours) pairs in which the peer got there."""
    values = [peer.seconds / ours.seconds for peer, ours in pairs if math.isfinite(peer.seconds)]
    if values and min(values) > 0:
        print(
            f"- {name} over ours: geometric mean {geometric_mean(values):.1f}, "
            f"least {min(values):.1f}, {len(values)} cases"
        )
    elif values:
        print(f"- {name}: southwell missed a case")
