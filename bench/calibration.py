"""Times survey calibration beside R's survey package, on one thread."""

import math
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import southwell as sw

from .comparison import ACCURACY, has_r_package, ratio, sized_arguments, summarise
from .timing import Outcome, Timed, describe_machine, print_header, print_row, race

# The time is that of `calibrate` on a design that is ready.
SURVEY = """
suppressMessages(library(survey)); given <- commandArgs(TRUE); n <- as.integer(given[2])
data <- as.data.frame(matrix(readBin(given[1], "double", file.size(given[1]) / 8), n))
for (k in 2 + seq_len(as.integer(given[3]))) data[[k]] <- factor(data[[k]])
model <- reformulate(names(data)[-(1:2)])
totals <- drop(data$V2 %*% model.matrix(model, data))
design <- svydesign(~1, weights = ~V1, data = data)
fit <- function() calibrate(design, model, totals, calfun = given[4],
                            bounds = as.numeric(given[5:6]), epsilon = 1e-6)
start <- Sys.time(); found <- fit(); seconds <- as.numeric(Sys.time() - start, units = "secs")
if (seconds < 1) seconds <- min(replicate(3, {
  start <- Sys.time(); fit(); as.numeric(Sys.time() - start, units = "secs") }))
writeBin(c(seconds, weights(found)), given[1])
"""


@dataclass(frozen=True)
class Case:
    rows: int
    levels: tuple[int, ...]
    numeric: int
    distance: Any
    caps: tuple[float, float] = (-math.inf, math.inf)


CASES = [
    Case(2000, (2, 6, 9), 0, "raking"),
    Case(2000, (2, 6, 9), 2, "logit", (0.6, 1.6)),
    Case(20_000, (2, 6, 9, 50), 3, "linear"),
    Case(20_000, (2, 6, 9, 50), 3, "raking", (0.6, 1.6)),
    Case(20_000, (8, 100, 200), 1, "raking"),
    Case(200_000, (2, 6, 9, 20), 2, "logit", (0.6, 1.6)),
]


def race_case(case: Case, has_r: bool, cap: float) -> tuple[Outcome, Outcome]:
    rng = np.random.default_rng(0)
    factors = {f"f{k}": rng.integers(n, size=case.rows) for k, n in enumerate(case.levels)}
    numbers = {f"n{k}": rng.lognormal(10, 0.7, case.rows) for k in range(case.numeric)}
    frame, base = pd.DataFrame(factors | numbers), rng.lognormal(4, 0.4, case.rows)
    tilt = sum(0.25 * rng.standard_normal(c.max() + 1)[c] for c in factors.values())
    truth = base * (1 + 0.38 * np.tanh(tilt))

    def sums(x: np.ndarray) -> dict[str, Any]:
        by_level = {name: pd.Series(np.bincount(codes, x)) for name, codes in factors.items()}
        return by_level | {name: x @ values for name, values in numbers.items()}

    targets = sums(truth)

    def error(x: np.ndarray) -> float:
        return max(np.sum(abs(s - targets[k])) / np.sum(targets[k]) for k, s in sums(x).items())

    def southwell(tol: float) -> np.ndarray:
        caps = case.caps if math.isfinite(case.caps[1]) else None
        given = {"weights": base, "ratio_bounds": caps, "distance": case.distance, "tol": tol}
        return sw.rake(frame, targets, **given, n_threads=1).x.to_numpy()

    ours = race(southwell, [1e-6, 1e-7], error, accuracy=ACCURACY, cap=cap)
    if not has_r:
        return Outcome(math.inf, math.inf, "not installed"), ours
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "data")

        def survey(distance: str) -> Timed:
            np.column_stack([base, truth, frame]).T.tofile(path)
            words = map(str, (path, case.rows, len(factors), distance, *case.caps))
            subprocess.run(["Rscript", "-e", SURVEY, *words], check=True, capture_output=True)
            out = np.fromfile(path)
            return Timed(out[1:], out[0])

        return race(survey, [case.distance], error, accuracy=ACCURACY, cap=5 * cap), ours


def main(quick: bool, cap: float) -> None:
    has_r = has_r_package("survey")
    print(f"\nCalibration: milliseconds to an error of {ACCURACY:g} in each set of targets.\n")
    print_header("rows", "categories", "totals", "distance", "bounds", "ours", "survey", "ratio")
    pairs = []
    for case in CASES[:2] if quick else CASES:
        peer, ours = race_case(case, has_r, cap)
        caps = "{:g} to {:g}".format(*case.caps) if math.isfinite(case.caps[1]) else "none"
        about = case.rows, sum(case.levels), case.numeric, case.distance, caps
        print_row(*about, ours, peer, ratio(peer, ours))
        pairs.append((peer, ours))
    print()
    summarise("survey", pairs)


if __name__ == "__main__":
    args = sized_arguments("calibration", __doc__, reads_data=False)
    print(describe_machine("southwell", "pandas"))
    main(args.quick, args.cap)
