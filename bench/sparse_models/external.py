"""Peers in processes of their own: R's glmnet, and adelie, which needs an older NumPy.

A server reads the data from a folder once. For each line "tolerance" it fits, writes the
coefficients there as compressed rows, and prints the seconds that the fit took.
"""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy import sparse

from ..timing import Timed
from .cases import Case
from .solvers import Fit

HERE = Path(__file__).parent
COMMANDS = {
    "glmnet": ["Rscript", str(HERE / "glmnet_server.R")],
    "adelie": [os.environ.get("ADELIE_PYTHON", "python"), "-P", str(HERE / "adelie_server.py")],
}


def is_available(name: str) -> bool:
    probe = ["-e", "library(glmnet)"] if name == "glmnet" else ["-c", "import adelie"]
    try:
        return subprocess.run([COMMANDS[name][0], *probe], capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


@contextmanager
def serving(name: str, case: Case, alphas: np.ndarray, folds: int = 0) -> Iterator[Fit]:
    """Fits along `alphas`, and answers for the last `case.points` of them."""
    with tempfile.TemporaryDirectory() as temporary:
        folder, A = Path(temporary), case.A
        parts = (
            {"values": A.data, "indices": A.indices, "indptr": A.indptr}
            if sparse.issparse(A)
            else {"values": A.ravel("F")}
        )
        for key, array in {**parts, "y": case.y, "alphas": alphas, "shape": A.shape}.items():
            np.asarray(array, dtype=float).tofile(folder / key)
        command = [*COMMANDS[name], temporary, case.loss, str(folds)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        with subprocess.Popen(command, text=True, env=environment, **pipes) as server:
            server.stdout.readline()

            def fit(tol: float) -> Timed:
                print(tol, file=server.stdin, flush=True)
                seconds = float(server.stdout.readline())
                x, columns, starts, levels = (
                    np.fromfile(folder / key) for key in ("x", "columns", "starts", "intercepts")
                )
                if len(levels) < len(alphas):
                    raise RuntimeError("it stopped before the last alpha")
                x = sparse.csr_array(
                    (x, columns.astype(int), starts.astype(int)), shape=(len(alphas), A.shape[1])
                )
                return Timed((x[-case.points :], levels[-case.points :]), seconds)

            try:
                yield fit
            finally:
                server.kill()
