"""Peers in processes of their own: R's glmnet, and adelie, which needs an older NumPy.

A server answers one line for each that it reads. On "load FOLDER" it reads a problem from there
and echoes the line. On "fit TOLERANCE" it fits, writes the coefficients to that folder as
compressed rows, and prints the seconds that the fit took.
"""

import atexit
import os
import select
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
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
SQUARED_STEPS = tuple(10.0**-k for k in range(5, 19))  # their tolerances bound squared changes
DEFAULT_TOLERANCE = 1e-7  # of both
LOSSES = ("lasso", "logistic", "poisson", "multinomial", "cox", "multitask")


@cache
def is_available(name: str) -> bool:
    probe = ["-e", "library(glmnet)"] if name == "glmnet" else ["-c", "import adelie"]
    try:
        return subprocess.run([COMMANDS[name][0], *probe], capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


class Server:
    """Starting one takes seconds, so it serves many cases."""

    def __init__(self, name: str) -> None:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        self.process = subprocess.Popen(COMMANDS[name], bufsize=0, env=environment, **pipes)
        atexit.register(self.process.kill)

    def ask(self, line: str) -> str:
        self.process.stdin.write(f"{line}\n".encode())
        return self.process.stdout.readline().decode().strip()

    def comes_to_rest(self) -> bool:
        """A race that was cut off may have left it fitting."""
        if self.process.poll() is None:
            self.process.stdin.write(b"echo\n")
        while select.select([self.process.stdout], [], [], 1)[0]:
            if (line := self.process.stdout.readline().strip()) in (b"echo", b""):
                return bool(line)
        return False


_idle: dict[str, Server] = {}


def _write(folder: Path, case: Case, alphas: np.ndarray, folds: int) -> None:
    A = case.A
    stored = (
        {"values": A.data, "indices": A.indices, "indptr": A.indptr} if sparse.issparse(A) else {}
    )
    settings = [*A.shape, LOSSES.index(case.loss), case.intercept, case.ridge, case.nonnegative]
    parts = {"y": case.y, "alphas": alphas, "settings": [*settings, folds, case.group_size]}
    for key, array in (parts | (stored or {"values": A.ravel("F")})).items():
        np.asarray(array, dtype=float).tofile(folder / key)


@contextmanager
def serving(name: str, case: Case, alphas: np.ndarray, folds: int = 0) -> Iterator[Fit]:
    """Fits along `alphas`, and answers for the last `case.points` of them."""
    server = _idle.pop(name, None) or Server(name)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)

        def fit(tol: float | None) -> Timed:
            seconds = float(server.ask(f"fit {tol or DEFAULT_TOLERANCE}"))
            x, columns, starts, intercepts = (
                np.fromfile(folder / key) for key in ("x", "columns", "starts", "intercepts")
            )
            outputs = case.y.max() + 1 if case.loss == "multinomial" else 1
            outputs = case.y.shape[1] if case.loss == "multitask" else outputs
            intercepts = intercepts.reshape(-1, outputs) if outputs > 1 else intercepts
            if len(intercepts) < len(alphas):
                raise RuntimeError("it stopped before the last alpha")
            shape = len(alphas), case.A.shape[1] * outputs
            x = sparse.csr_array((x, columns.astype(int), starts.astype(int)), shape=shape)
            return Timed((x[-case.points :], intercepts[-case.points :]), seconds)

        _write(folder, case, alphas, folds)
        server.ask(f"load {temporary}")
        yield fit
        if server.comes_to_rest():
            _idle[name] = server
        else:
            server.process.kill()
