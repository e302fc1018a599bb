"""Times total-variation reconstruction beside PyProximal, on one thread."""

import contextlib
import math
import time
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

import southwell as sw

from ..comparison import capped_ratio, sized_arguments
from ..timing import Outcome, describe_machine, print_header, print_row, race
from . import scans


def main(quick: bool, cap: float) -> None:
    print("\n### TV reconstruction to 1e-4 (ms)\n")
    if not find_spec("pyproximal"):
        print("Skipped: it needs pyproximal.")
        return
    print_header(
        "image",
        "views",
        "southwell",
        "epochs",
        *("PyProximal", "iterations", "ratio"),
        *("tuned", "iterations", "ratio"),
    )
    for size, views in ((32, 16),) if quick else ((128, 60), (284, 60)):
        print_row(f"{size} x {size}", views, *race_tomography(scans.scan(size, views), cap))


def race_tomography(scan: scans.Scan, cap: float) -> list[object]:
    given = scan.A, scan.b, scan.image.shape, scan.weight
    reference = sw.tv_reconstruct(*given, tol=1e-4, history=True)
    target = reference.objective * (1 + 1e-4)
    # The history is coarse, so the epoch that crosses the target is interpolated, then confirmed.
    history = reference.history
    excess = np.minimum.accumulate(history["objective"]) / reference.objective - 1 + 1e-9
    epochs = math.ceil(np.interp(-math.log(1e-4), -np.log(excess), history["n_iter"])) + 1
    ours = race(
        lambda k: sw.tv_reconstruct(*given, max_iter=k, n_threads=1),
        range(epochs, epochs + 15, 2),
        lambda result: scan.objective(result.x) / reference.objective - 1,
        accuracy=1e-4,
        cap=2 * cap,
    )
    cells: list[object] = [ours, f"about {epochs}"]
    for tuned in (False, True):
        with threadpool_limits(1):
            seconds, count, value = pyproximal_run(
                scan, target, min(12 * ours.seconds, 4 * cap), tuned
            )
        peer = Outcome(seconds if value <= target else math.inf, value / reference.objective - 1)
        cells += [peer, count, capped_ratio(peer, ours, seconds, capped=True)[1]]
    return cells


def pyproximal_run(
    scan: scans.Scan, target: float, cap: float, tuned: bool
) -> tuple[float, int, float]:
    """Seconds, iterations and objective at the target or the cap; checks and set-up are not timed.

    The usual steps are equal. When `tuned`, the differences are scaled to the norm of A, and the
    dual step is 0.1, which was the best of 0.02, 0.05, 0.1 and 0.25 on the smaller scan.
    """
    import pylops
    import pyproximal
    from scipy.sparse.linalg import svds

    norm = svds(scan.A, 1, return_singular_vectors=False, random_state=0)[0]
    factor, dual_step = (norm / math.sqrt(8), 0.1) if tuned else (1.0, 1 / norm)
    pixels = scan.image.size
    gradient = pylops.Gradient(scan.image.shape, kind="forward", edge=False)
    stacked = pylops.VStack([pylops.MatrixMult(scan.A.tocsr()), factor * gradient])
    terms = pyproximal.VStack(
        [pyproximal.L2(b=scan.b), pyproximal.L1(sigma=scan.weight / factor)],
        nn=[scan.b.size, 2 * pixels],
    )
    count, value, untimed, began = 0, math.inf, 0.0, time.perf_counter()

    def watch(x: np.ndarray) -> None:
        nonlocal count, value, untimed
        count += 1
        if count % 10 == 0:
            now = time.perf_counter()
            value = min(value, scan.objective(x))
            untimed += time.perf_counter() - now
            if value <= target or now - began - untimed > cap:
                raise StopIteration

    # The two parts are largest at opposite frequencies, so the stack's norm is barely above A's.
    steps = {"tau": 0.95 / (dual_step * norm**2), "mu": dual_step}
    with contextlib.suppress(StopIteration):
        pyproximal.optimization.primaldual.PrimalDual(
            pyproximal.Box(),
            terms,
            stacked,
            np.zeros(pixels),
            niter=100_000,
            callback=watch,
            **steps,
        )
    return time.perf_counter() - began - untimed, count, value


if __name__ == "__main__":
    args = sized_arguments("tomography", __doc__, reads_data=False)
    print(describe_machine("southwell", "pyproximal"))
    main(args.quick, args.cap)
