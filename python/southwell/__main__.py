"""`python -m southwell` fits and certifies a sparse classifier on real data."""

import argparse
import time
from pathlib import Path

import numpy as np

import southwell as sw

from ._engine import ENGINE_NAME, engine


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m southwell", description=__doc__)
    parser.add_argument("--cmake-dir", action="store_true", help="print southwell_DIR for CMake")
    parser.add_argument("--prefix", action="store_true", help="print the folder of include and lib")
    asked, prefix = parser.parse_args(), Path(engine.__file__).parent / "cpp"
    if asked.cmake_dir:
        print(prefix / "share" / "cmake" / "southwell")
    elif asked.prefix:
        print(prefix)
    else:
        demonstrate()


def demonstrate() -> None:
    from sklearn.datasets import load_breast_cancer

    data = load_breast_cancer()
    start = time.perf_counter()
    loss = sw.losses.Logistic(data.target)
    result = sw.solve(sw.Problem(data.data, loss, l1=0.02, intercept=True, standardize=True))
    seconds = time.perf_counter() - start

    rows, cols = data.data.shape
    chosen = np.flatnonzero(result.x)
    print(f"southwell {sw.__version__} ({ENGINE_NAME} engine)")
    print(f"l1 logistic regression on the Wisconsin breast cancer data, {rows} x {cols}\n")
    print(f"{len(chosen)} features chosen:")
    for j in chosen:
        print(f"  {data.feature_names[j]:<24}{result.x[j]:>12.5g}")
    print(f"  {'(intercept)':<24}{result.intercept:>12.5g}\n")
    print(f"status     {result.status}")
    print(f"objective  {result.objective:.12f}")
    print(f"gap        {result.gap:.1e}  (a proven bound on objective minus optimum)")
    print(f"time       {1000 * seconds:.1f} ms")


if __name__ == "__main__":
    main()
