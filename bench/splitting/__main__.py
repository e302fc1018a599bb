"""python -m bench.splitting [--data FOLDER] [--only lad nmf tomography] [--paper] [--quick]"""

import argparse
from pathlib import Path

from bench.timing import describe_machine

PARTS = ("lad", "nmf", "tomography")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.splitting")
    parser.add_argument("--data", type=Path, help="a folder of .npz sets; the default is generated")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--paper", action="store_true", help="the paper's experiments, not peers")
    parser.add_argument("--images", type=Path, help="where --paper saves its plots")
    parser.add_argument("--cap", type=float, default=6, help="seconds that a peer may take")
    parser.add_argument("--quick", action="store_true", help="small sizes, as a check")
    given = parser.parse_args()
    if given.images:
        given.images.mkdir(parents=True, exist_ok=True)
    print(describe_machine("scikit-learn", "pyproximal"))
    for part in given.only:
        if given.paper:
            from . import paper

            paper.run(part, given.quick, given.images)
        else:
            from . import peers

            getattr(peers, part)(given.data, given.quick, given.cap)


if __name__ == "__main__":
    main()
