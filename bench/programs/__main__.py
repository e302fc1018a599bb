"""Times NNLS and QP beside their peers, to the same accuracy on one thread."""

import warnings

from threadpoolctl import threadpool_limits

from ..comparison import scaled_parser
from ..timing import describe_machine
from . import nnls, qp

PARTS = {"nnls": nnls.main, "qp": qp.main}


def main() -> None:
    parser = scaled_parser("dual", __doc__)
    parser.add_argument("--parts", nargs="+", default=list(PARTS), choices=PARTS)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    print(describe_machine("southwell", "scikit-learn", "piqp", "clarabel", "osqp", "daqp"))
    for part in args.parts:
        PARTS[part](args.folder, args.scale, args.cap)


if __name__ == "__main__":
    main()
