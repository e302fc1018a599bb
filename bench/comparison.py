"""What the comparisons with peers share: command lines, optional packages and ratios."""

import argparse
import importlib
import math
import shutil
import subprocess
from pathlib import Path
from types import ModuleType

from .timing import Outcome, geometric_mean

ACCURACY = 1e-6


def scaled_parser(family: str, description: str | None) -> argparse.ArgumentParser:
    """For a benchmark whose generated problems take any size."""
    parser = _parser(family, description, cap=15, reads_data=True)
    parser.add_argument("--scale", type=float, default=1, help="of the generated problems")
    return parser


def sized_arguments(
    family: str, description: str | None, reads_data: bool = True
) -> argparse.Namespace:
    """For a benchmark whose generated problems have a full and a small size."""
    parser = _parser(family, description, cap=6, reads_data=reads_data)
    parser.add_argument("--quick", action="store_true", help="small sizes, as a check")
    return parser.parse_args()


def _parser(
    family: str, description: str | None, cap: float, reads_data: bool
) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m bench.{family}", description=description)
    if reads_data:
        parser.add_argument(
            "folder", nargs="?", type=_data_folder, help=".npz files; else data are generated"
        )
    parser.add_argument("--cap", type=float, default=cap, help="seconds allowed for one run")
    return parser


def _data_folder(name: str) -> Path:
    if not any(Path(name).glob("*.npz")):
        raise argparse.ArgumentTypeError(f"{name} holds no .npz files")
    return Path(name)


def optional(module: str, peer: str) -> ModuleType | None:
    try:
        return importlib.import_module(module)
    except ImportError:
        print(f"Skipped {peer}: it is not installed.")
        return None


def has_r_package(name: str) -> bool:
    probe = ["Rscript", "-e", f"library({name})"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


def find(folder: Path, name: str) -> Path | None:
    if (folder / f"{name}.npz").exists():
        return folder / f"{name}.npz"
    print(f"Skipped {name}: {folder} has no {name}.npz.")
    return None


def ratio(peer: Outcome, ours: Outcome) -> str:
    return f"{peer.seconds / ours.seconds:.1f}" if math.isfinite(peer.seconds) else "-"


def capped_ratio(
    peer: Outcome, ours: Outcome, cap: float, capped: bool = False
) -> tuple[float, str]:
    """A peer that ran into the cap gives a lower bound."""
    inaccurate = math.isinf(peer.seconds) and math.isfinite(peer.error) and not capped
    if peer.failure or inaccurate or not math.isfinite(ours.seconds):
        return math.nan, "-"
    value = min(peer.seconds, cap) / ours.seconds
    return value, f"{'' if math.isfinite(peer.seconds) else 'over '}{value:.1f}x"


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
