"""Times a lasso path on int8 genotypes beside the same data as float64, and measures its memory."""

import argparse
import math
from functools import partial
from typing import Any

import numpy as np

import southwell as sw

from .linear_model.resources import best, extra_memory
from .timing import describe_machine, print_header, print_row


def generated(rows: int, cols: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Counts of an allele, linked to their neighbours, and a trait that 200 of them drive."""
    rng = np.random.default_rng(seed)
    genotypes, copies = np.empty((rows, cols), np.int8, order="F"), np.zeros((2, rows), np.int8)
    for j, frequency in enumerate(
        np.repeat(rng.uniform(0.05, 0.5, math.ceil(cols / 20)), 20)[:cols]
    ):
        is_fresh = rng.random((2, rows)) < (0.2 if j % 20 else 1)
        copies = np.where(is_fresh, rng.random((2, rows)) < frequency, copies)
        genotypes[:, j] = copies.sum(axis=0)
    signal = genotypes[:, rng.choice(cols, 200, replace=False)] @ rng.normal(size=200)
    return genotypes, signal + signal.std() * rng.normal(size=rows)


def path(A: Any, y: np.ndarray) -> sw.Path:
    problem = sw.Problem(A, sw.losses.Squared(y), l1=1, intercept=True, n_threads=1)
    return sw.path(problem, min_ratio=0.01, max_nonzeros=400, n_threads=1)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.genotypes", description=__doc__)
    parser.add_argument("--shape", type=int, nargs=2, default=[5000, 40000])
    genotypes, y = generated(*parser.parse_args().shape)
    print(describe_machine("southwell"))
    print_header("order", "points", "nonzeros", "int8, s", "float64, s", "ratio", "extra memory")
    for order in "FC":
        compact = np.asarray(genotypes, order=order)
        extra = extra_memory(partial(path, compact, y)) / compact.nbytes
        found, wide = path(compact, y), compact.astype(float)
        ours, plain = best(partial(path, compact, y), partial(path, wide, y), repeat=2)
        sizes = len(found), np.count_nonzero(found.x[-1])
        print_row(
            order, *sizes, f"{ours:.2f}", f"{plain:.2f}", f"{plain / ours:.1f}", f"{extra:.0%}"
        )


if __name__ == "__main__":
    main()
