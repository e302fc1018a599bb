"""Convergence plots, one panel for each paper."""

from pathlib import Path

import numpy as np

import southwell as sw

from . import hua_yamashita, konnov, peers, tseng_yun


def _luo_tseng() -> dict[str, sw.Result]:
    rng = np.random.default_rng(0)
    E = rng.standard_normal((40, 15)) @ rng.standard_normal((15, 30))
    problem = sw.Problem(E, sw.losses.Squared(rng.standard_normal(40)), bounds=(0, None))
    variants = {
        "cyclic": {},
        "cyclic, omega 1.4": {"omega": 1.4},
        "Gauss-Southwell": {"rule": "gauss-southwell"},
    }
    return {
        name: sw.solve(problem, sw.methods.CD(stop="residual", **more), tol=1e-11, history=True)
        for name, more in variants.items()
    }


def _tseng_yun() -> dict[str, sw.Result]:
    row = next(row for row in tseng_yun.rows() if str(row) == "ER 1")
    runs = {
        f"Gauss-Southwell-{key}{', accelerated' * fast}": tseng_yun.run(
            row, rule, fast, history=True
        )
        for fast in (False, True)
        for key, rule in tseng_yun.RULES.items()
    }
    return {**runs, "quasi-Newton": peers.ours(row, history=True)}


def _hua_yamashita() -> dict[str, sw.Result]:
    methods = {
        "ICD, omega 0.6": hua_yamashita.icd(omega=0.6),
        "ICD, secant": hua_yamashita.icd(scaling="secant"),
        "CGD, Newton": hua_yamashita.cgd(),
        "CGD, identity": hua_yamashita.cgd("identity"),
    }
    shape = hua_yamashita.TALL_LARGE
    return {name: hua_yamashita.run(shape, m, history=True) for name, m in methods.items()}


def draw(path: Path) -> None:
    import matplotlib

    matplotlib.use("Agg")
    from matplotlib import pyplot

    splitting = {name: konnov.run(2, name, 100, history=True) for name in konnov.RULES}
    panels = [
        ("Luo and Tseng: rank-deficient NNLS", "passes", _luo_tseng()),
        ("Tseng and Yun: ER, c = 1", "iterations", _tseng_yun()),
        ("Hua and Yamashita: 1000 rows, 100 features", "hundreds of steps", _hua_yamashita()),
        ("Konnov: series 2, N = 100", "iterations", splitting),
    ]
    figure, axes = pyplot.subplots(2, 2, figsize=(10, 7), layout="constrained")
    for axis, (title, unit, results) in zip(axes.flat, panels, strict=True):
        for label, result in results.items():
            axis.semilogy(result.history["n_iter"], result.history["residual"], label=label, lw=1)
        axis.set(title=title, xlabel=unit, ylabel="natural residual")
        axis.legend(loc="upper right", fontsize="small", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=80)
    print(f"\nThe plots are in {path}.")
