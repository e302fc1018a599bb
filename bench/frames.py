"""Times generalised linear models from a raw frame to the fitted model, beside glum."""

import argparse
import math
import os
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from southwell.estimators import TweedieRegressor

from .comparison import ACCURACY, optional
from .linear_model.resources import extra_memory
from .timing import describe_machine, geometric_mean, print_header, print_row, race

LEVELS = (5, 20, 100, 300, 2000)
FAMILIES = {1: "Poisson", 1.5: "Tweedie"}
PENALTIES = {"lasso": (1e-5, 1.0), "ridge": (1e-4, 0.0), "none": (0.0, 0.0)}  # alpha, l1 ratio
Portfolio = tuple[pd.DataFrame, dict[float, np.ndarray], np.ndarray]  # X, y by power, exposure


def generated(rows: int, levels: tuple[int, ...] = LEVELS, seed: int = 0) -> Portfolio:
    """Six numbers and some factors whose levels differ tenfold in size."""
    rng = np.random.default_rng(seed)
    columns: dict[str, Any] = {f"x{k}": rng.normal(size=rows) for k in range(6)}
    z = -1 + sum(0.1 * column for column in columns.values())
    for k, count in enumerate(levels):
        shares = np.geomspace(1, 0.1, count)
        codes = rng.choice(count, rows, p=shares / shares.sum())
        columns[f"f{k}"] = pd.Categorical.from_codes(codes, [f"l{c}" for c in range(count)])
        z += rng.normal(scale=0.2, size=count)[codes]
    exposure = rng.uniform(0.2, 1, rows)
    counts = rng.poisson(exposure * np.exp(z))
    amounts = rng.gamma(2 * counts, 0.5)
    return pd.DataFrame(columns), {1: counts / exposure, 1.5: amounts / exposure}, exposure


def bemtpl97(file: Path, digits: int) -> Portfolio:
    """With the postcode cut to so many digits."""
    frame = pd.read_csv(file)
    exposure = frame.pop("expo").to_numpy()
    counts, amounts = frame.pop("nclaims").to_numpy(), frame.pop("amount").to_numpy() / 1000
    frame["postcode"] //= 10 ** (4 - digits)
    factors = ["coverage", "sex", "fuel", "use", "fleet", "postcode"]
    X = frame.astype(dict.fromkeys(factors, "category"))
    return X, {1: counts / exposure, 1.5: amounts / exposure}, exposure


def ours(power: float, alpha: float, l1_ratio: float, **options: Any) -> TweedieRegressor:
    return TweedieRegressor(
        power=power, alpha=alpha, l1_ratio=l1_ratio, categorical_features="from_dtype", **options
    )


def compare(name: str, portfolio: Portfolio, power: float, penalty: str, cap: float) -> float:
    from glum import GeneralizedLinearRegressor, TweedieDistribution
    from sklearn.metrics import mean_tweedie_deviance

    (X, targets, weights), (alpha, l1_ratio) = portfolio, PENALTIES[penalty]
    y = targets[power]

    def objective(model: Any) -> float:
        loss = mean_tweedie_deviance(y, model.predict(X), sample_weight=weights, power=power) / 2
        w = model.coef_
        return loss + alpha * (l1_ratio * np.abs(w).sum() + (1 - l1_ratio) * w @ w / 2)

    def theirs(setting: tuple[str, float | None]) -> Any:
        return GeneralizedLinearRegressor(
            family=TweedieDistribution(power),
            link="log",
            alpha=alpha,
            l1_ratio=l1_ratio,
            drop_first=alpha == 0,
            solver=setting[0],
            gradient_tol=setting[1],
        ).fit(X, y, sample_weight=weights)

    best = ours(power, alpha, l1_ratio, tol=1e-9).fit(X, y, weights)
    optimum = objective(best)

    def timed(run: Any, settings: Any, accuracy: float = ACCURACY) -> Any:
        return race(run, settings, lambda m: objective(m) / optimum - 1, accuracy=accuracy, cap=cap)

    own = timed(lambda _: ours(power, alpha, l1_ratio).fit(X, y, weights), [None])
    peer = timed(theirs, [("auto", tol) for tol in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)])
    default = timed(theirs, [("auto", None)], math.inf)
    ratio = min(peer.seconds, cap) / own.seconds
    shown = f"{'>' * math.isinf(peer.seconds)}{ratio:.1f}"
    sizes = f"{np.count_nonzero(best.coef_)} of {best.coef_.size}"
    print_row(
        name,
        FAMILIES[power],
        penalty,
        sizes,
        own,
        peer,
        shown,
        default,
        f"{max(default.error, 0):.0e}",
    )
    return ratio


def memory(portfolio: Portfolio, power: float, penalty: str) -> None:
    X, targets, weights = portfolio
    size = X.memory_usage(deep=True).sum() + targets[power].nbytes + weights.nbytes

    def fit() -> None:
        start = time.perf_counter()
        status = ours(power, *PENALTIES[penalty]).fit(X, targets[power], weights).result_.status
        seconds = time.perf_counter() - start
        cells = FAMILIES[power], penalty, status, f"{seconds:.1f}", size // 10**6
        print("|", " | ".join(map(str, cells)), end=" ", flush=True)

    print_row(f"{extra_memory(fit) / size:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.frames", description=__doc__)
    parser.add_argument("bemtpl97", nargs="?", type=Path, help="that data set as a CSV file")
    parser.add_argument("--rows", type=int, default=1_000_000, help="ten times as many for memory")
    parser.add_argument("--cap", type=float, default=30, help="seconds allowed for one run")
    parser.add_argument(
        "--parts", nargs="+", default=["time", "memory"], choices=["time", "memory"]
    )
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    os.environ["OMP_NUM_THREADS"] = "1"
    print(describe_machine("southwell", "pandas", "glum"))
    cases = [(power, penalty) for power in FAMILIES for penalty in PENALTIES]
    if "time" in args.parts and optional("glum", "glum"):
        threadpool_limits(1)
        print(f"\nMilliseconds to an error of {ACCURACY:g}.\n")
        print_header(
            "data", "family", "penalty", "nonzeros", "ours", "glum", "ratio", "its default", "error"
        )
        ratios = []
        for power, penalty in cases if args.bemtpl97 else ():
            # Some postcodes have no claim, and so no finite estimate without a penalty.
            portfolio = bemtpl97(args.bemtpl97, 2 if penalty == "none" else 4)
            ratios.append(compare("bemtpl97", portfolio, power, penalty, args.cap))
        portfolio = generated(args.rows)
        ratios += [compare("generated", portfolio, *case, args.cap) for case in cases]
        print(f"\nGeometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.1f}.")
    if "memory" in args.parts and sys.platform == "linux":
        print(f"\n{10 * args.rows} rows.\n")
        print_header("family", "penalty", "status", "seconds", "MB of data", "extra memory over it")
        portfolio = generated(10 * args.rows)
        for case in cases:
            memory(portfolio, *case)


if __name__ == "__main__":
    main()
