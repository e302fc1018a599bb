"""Repeats the three experiments of Chow, Wu and Yin (2017). They count epochs, not time."""

import argparse
from pathlib import Path

from ..timing import describe_machine
from . import paper

PARTS = ("lad", "nmf", "tomography")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.splitting", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--images", type=Path, help="where to save the plots")
    parser.add_argument("--quick", action="store_true", help="small sizes, as a check")
    args = parser.parse_args()
    if args.images:
        args.images.mkdir(parents=True, exist_ok=True)
    print(describe_machine("southwell"))
    for part in args.parts:
        paper.run(part, args.quick, args.images)


if __name__ == "__main__":
    main()
