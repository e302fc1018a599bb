"""Reproduces the descent papers' tables, and times `minimize`: python -m bench.descent [parts]."""

import argparse
import warnings
from pathlib import Path

import southwell as sw
from bench.timing import describe_machine

from . import hua_yamashita, konnov, peers, plots, tseng_yun


def main() -> None:
    parts = {
        "plain": tseng_yun.plain_table,
        "accelerated": tseng_yun.accelerated_table,
        "starts": tseng_yun.other_starts_table,
        "konnov": konnov.table,
        "hua-yamashita": hua_yamashita.tables,
        "plots": lambda: plots.draw(given.plots),
        "defaults": peers.methods_table,
        "scipy": lambda: peers.race_table(given.cap),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--plots", type=Path, default=Path("build/descent.png"))
    parser.add_argument("--cap", type=float, default=1.5, help="seconds for one timed run")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", sw.ConvergenceWarning)  # the tables show the status
    print(describe_machine())
    for name in given.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
