"""The three experiments of Chow, Wu and Yin (2017), section 4. They count epochs, not time."""

import warnings
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import southwell as sw
from southwell._splitting.settings import PrimalDual

from ..data import low_rank
from ..timing import print_header, print_row
from ..tomography import scans

ORDERS = ("full", "random", "cyclic", "shuffled")
COLOURS = dict(zip(ORDERS, ("#555555", "#e69f00", "#0072b2", "#009e73"), strict=True))
Curves = dict[str, tuple[np.ndarray, np.ndarray]]


def traced(solve: Callable[..., sw.Result], epochs: int) -> sw.Result:
    with warnings.catch_warnings(action="ignore", category=sw.ConvergenceWarning):
        return solve(tol=0, max_iter=epochs, history=True)


def excess(runs: dict[str, sw.Result], best: float) -> Curves:
    return {k: (r.history["n_iter"], r.history["objective"] / best - 1) for k, r in runs.items()}


def lad(quick: bool, _: Path | None) -> tuple[Curves, str, list[float]]:
    """The paper's steps: nu = 6 for the full update and 12 for the others."""
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((500, 100)), rng.standard_normal(500)
    runs = {}
    for order in ORDERS:
        method = PrimalDual(order=order, scale=6 if order == "full" else 12, balance=1)
        runs[order] = traced(
            lambda m=method, **k: sw.lad(A, b, method=m, **k), 100 if quick else 1500
        )
    return excess(runs, sw.lad(A, b).objective), "(f - f*) / f*", [1e-2, 1e-3, 1e-4]


def tomography(quick: bool, folder: Path | None) -> tuple[Curves, str, list[float]]:
    """The full update takes the safe step. The others take nu = 2, which is too long for it."""
    scan = scans.scan(48, 20) if quick else scans.scan(284, 60)
    given = scan.A, scan.b, scan.image.shape, scan.weight
    runs = {}
    for order in ORDERS:
        method = PrimalDual(order=order, scale=None if order == "full" else 2)
        runs[order] = traced(lambda m=method, **k: sw.tv_reconstruct(*given, method=m, **k), 200)
    runs["default"] = traced(lambda **k: sw.tv_reconstruct(*given, **k), 200)
    best = runs["default"].objective
    if folder:
        images = {f"{name}, 200 epochs": runs[name].x for name in ("full", "cyclic", "default")}
        figure, axes = plt.subplots(2, 2, figsize=(6.4, 5), layout="constrained")
        for axis, (title, image) in zip(
            axes.flat, {"phantom": scan.image, **images}.items(), strict=True
        ):
            margin = len(image) // 7
            axis.imshow(image[margin:-margin], cmap="gray", vmin=0, vmax=0.8)
            axis.set_title(title, fontsize=10)
            axis.axis("off")
        figure.savefig(folder / "tomography-images.png", dpi=90)
    return excess(runs, best), "(f - f*) / f*", [1e-1, 1e-2, 1e-3]


def nmf(quick: bool, _: Path | None) -> tuple[Curves, str, list[float]]:
    M = low_rank(60 if quick else 400)
    curves = {}
    for order in (*ORDERS, "auto"):
        history = traced(
            lambda m=order, **k: sw.nmf(M, 20, init="random", method=m, **k), 400
        ).history
        error = np.sqrt(2 * history["objective"]) / np.linalg.norm(M)
        curves["default" if order == "auto" else order] = history["n_iter"], error
    return curves, "|M - W H| / |M|", [1e-1, 1e-2, 1e-3]


def run(name: str, quick: bool, folder: Path | None) -> None:
    experiment = {"lad": lad, "tomography": tomography, "nmf": nmf}[name]
    curves, measure, levels = experiment(quick, folder)
    print(f"\n### {name}: the first epoch at which {measure} is below\n".replace("|", r"\|"))
    print_header("update", *(f"{level:.0e}" for level in levels))
    figure, axis = plt.subplots(figsize=(5.5, 3.2), layout="constrained")
    for label, (epochs, errors) in curves.items():
        reached = (epochs[errors <= level] for level in levels)
        print_row(label, *(int(e[0]) if e.size else f"over {epochs[-1]:.0f}" for e in reached))
        shown = errors > 1e-6
        axis.semilogy(
            epochs[shown], errors[shown], label=label, lw=1.2, c=COLOURS.get(label, "#cc3311")
        )
    axis.set(xlabel="epoch", ylabel=measure)
    axis.legend(frameon=False)
    axis.spines[["top", "right"]].set_visible(False)
    if folder:
        figure.savefig(folder / f"{name}-epochs.png", dpi=100)
