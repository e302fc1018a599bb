"""Times NNLS, matrix scaling and QP beside their peers, to the same accuracy on one thread."""

import argparse
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

from .. import balancing
from ..timing import describe_machine
from . import nnls, qp

PARTS = {"nnls": nnls.main, "scaling": balancing.main, "qp": qp.main}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.dual", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help=".npz files; else data are generated")
    parser.add_argument("--parts", nargs="+", default=list(PARTS), choices=PARTS)
    parser.add_argument("--scale", type=float, default=1, help="of the generated problems")
    parser.add_argument("--cap", type=float, default=15, help="seconds allowed for one run")
    args = parser.parse_args()
    if args.folder and not any(args.folder.glob("*.npz")):
        parser.error(f"{args.folder} holds no .npz files")
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    print(describe_machine("southwell", "scikit-learn", "POT", "osqp", "clarabel"))
    for part in args.parts:
        PARTS[part](args.folder, args.scale, args.cap)


if __name__ == "__main__":
    main()
