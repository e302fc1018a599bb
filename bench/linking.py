"""What a native program pays: to build against the installed wheel, and to solve from C."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

import southwell as sw

from .timing import describe_machine, milliseconds, print_header, print_row

ROOT = Path(__file__).parent.parent
SHAPES = ((100, 20), (500, 5000), (20_000, 500))
L1, REPEATS = 0.01, 15

# Prints the best time and the objective of the logistic fit on a file of A by columns, and then y.
TIMER = r"""
#include <southwell/southwell.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

int main(int count, char** given) {
  const long rows = atol(given[2]), cols = atol(given[3]);
  double *data = malloc(8 * rows * (cols + 1)), l1 = atof(given[4]), best = 1e300, objective = 0;
  if (!fread(data, 8 * rows, cols + 1, fopen(given[1], "rb"))) return 1;
  const southwell_matrix A = {sizeof A, .rows = rows, .cols = cols, .values = data};
  const southwell_loss loss = {sizeof loss, SOUTHWELL_LOGISTIC, .y = {data + rows * cols, rows}};
  const southwell_terms terms = {sizeof terms, .l1 = {&l1, 1}};
  for (int left = atoi(given[5]); left > 0; --left) {
    southwell_problem* problem;
    southwell_result* result;
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    if (southwell_create_problem(&A, &loss, &terms, NULL, &problem)) return 1;
    if (southwell_solve(problem, NULL, NULL, &result)) return 1;
    objective = result->objective;
    southwell_free_result(result);
    southwell_free_problem(problem);
    clock_gettime(CLOCK_MONOTONIC, &end);
    const double seconds = end.tv_sec - start.tv_sec + 1e-9 * (end.tv_nsec - start.tv_nsec);
    if (seconds < best) best = seconds;
  }
  printf("%g %.17g", best, objective);
}
"""


def output(*command: object) -> str:
    return subprocess.check_output(list(map(str, command)), text=True).strip()


def report(step: str, *command: object) -> None:
    start = time.perf_counter()
    child = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{step} failed")
    print_row(step, f"{time.perf_counter() - start:.1f}", f"{usage.ru_maxrss / 1e6:.2f}")


def time_builds(folder: Path, prefix: str, with_cpp: bool) -> None:
    source, build = shutil.copytree(ROOT / "cpp/example", folder / "source"), folder / "build"
    found = f"-DCMAKE_PREFIX_PATH={prefix};{sysconfig.get_path('platlib')}"
    making = ("cmake", "--build", build, "--parallel", os.cpu_count(), "--target")
    print_header("step", "seconds", "largest process, GB")
    report("configure", "cmake", "-GNinja", "-S", source, "-B", build, found)
    report("example_c", *making, "example_c")
    if with_cpp:
        report("example, with the engine", *making, "example")
        (source / "example.cpp").touch()
        report("example, after an edit", *making, "example")


def time_fit(folder: Path, rows: int, cols: int) -> None:
    rng = np.random.default_rng(0)
    A = rng.standard_normal((cols, rows)).T
    y = 1.0 * (A[:, :10].sum(axis=1) + rng.logistic(size=rows) > 0)
    np.r_[A.ravel("F"), y].tofile(folder / "data")

    def fit() -> sw.Result:
        return sw.solve(sw.Problem(A, sw.losses.Logistic(y), l1=L1, n_threads=1), n_threads=1)

    in_c = in_python = np.inf
    for _ in range(3):  # in turns, as a shared machine has slow spells
        printed = output(folder / "timer", folder / "data", rows, cols, L1, REPEATS)
        seconds, objective = map(float, printed.split())
        in_c = min(in_c, seconds)
        in_python = min(in_python, *timeit.repeat(fit, number=1, repeat=REPEATS))
    if not np.isclose(objective, fit().objective):
        raise SystemExit("C and Python disagree")
    times = map(milliseconds, (in_c, in_python))
    print_row(f"{rows} x {cols}", *times, f"{in_c / in_python:.2f}")


def main() -> None:
    print(describe_machine("southwell"), end="\n\n")
    prefix = output(sys.executable, "-m", "southwell", "--prefix")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        time_builds(folder, prefix, with_cpp="--c-only" not in sys.argv)
        (folder / "timer.c").write_text(TIMER)
        flags = f"-I{prefix}/include", f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-lsouthwell"
        output("cc", folder / "timer.c", *flags, "-o", folder / "timer")
        print()
        print_header("l1 logistic fit", "C, ms", "Python, ms", "C over Python")
        for shape in SHAPES:
            time_fit(folder, *shape)


if __name__ == "__main__":
    main()
