"""Pictures of paths, cross-validation and convergence. Each function takes and returns an `ax`."""

from typing import Any

import numpy as np

from ._linear_model.path_result import Path
from ._result import Result, Status

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError("southwell.plot needs matplotlib, which the plot extra installs") from error

__all__ = ["convergence", "cv", "path"]


def path(
    path: Path, ax: Axes | None = None, *, labels: int = 10, output: int | None = None
) -> Axes:
    """The coefficients against alpha, with the count of nonzeros along the top.

    Points with no minimiser are left out.

    Args:
        path: What `southwell.path` returns.
        ax: The matplotlib axes to draw on. None makes a new figure.
        labels: How many features to colour and name, those that grow largest first.
        output: The class or task to show, if there are several. None shows each feature's norm
            over them.
    """
    if not isinstance(path, Path):
        raise TypeError(f"path is a {type(path).__name__}; pass what southwell.path returns")
    if path.x.ndim == 2 and output is not None:
        raise ValueError("output must be None unless the path is multinomial or has several tasks")
    ax = _axes(ax)
    order = np.argsort(-path.alphas)
    is_bounded = path._column("status")[order] != Status.UNBOUNDED
    order = order[is_bounded] if is_bounded.any() else order
    alphas, x = path.alphas[order], (path.x if output is None else path.x[:, output])[order]
    nonzeros, is_norm = np.count_nonzero(x.reshape(len(x), -1), axis=1), x.ndim == 3
    x = np.linalg.norm(x, axis=1) if is_norm else x
    size = np.abs(x).max(axis=0)
    ranked = np.argsort(-size, kind="stable")[: np.count_nonzero(size)]
    ax.plot(alphas, x[:, ranked[labels:]], color="0.8", linewidth=0.7)
    for j in sorted(ranked[:labels], key=lambda j: -x[-1, j]):
        name = path.feature_names[j] if path.feature_names else f"x[{j}]"
        ax.plot(alphas, x[:, j], label=name.replace("$", r"\$"))  # or it would start a formula
    ax.axhline(0, color="0.3", linewidth=0.6)
    _weakening_axis(ax, alphas, "alpha")
    _count_along_top(ax, alphas, nonzeros, "nonzeros")
    outputs = "tasks" if path._link == "identity" else "classes"
    ax.set_ylabel(f"norm over the {outputs}" if is_norm else "coefficient")
    if len(ranked[:labels]):
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    return ax


def cv(estimator: Any, ax: Axes | None = None) -> Axes:
    """The mean score of a fitted cross-validated estimator, with one standard error either side.

    Lines mark the best penalty and the strongest within one standard error of it. The mean count of
    nonzeros in the folds runs along the top.

    Args:
        estimator: A fitted `CV` class of `southwell.estimators`.
        ax: The matplotlib axes to draw on. None makes a new figure.
    """
    from .estimators._search import choices, standard_error

    if not hasattr(estimator, "cv_scores_"):
        raise TypeError("estimator must be one of southwell's cross-validated ones, and fitted")
    ax = _axes(ax)
    scores, scoring = estimator.cv_scores_, estimator.scoring
    measure = scoring if isinstance(scoring, str) else "score"
    if hasattr(estimator, "Cs_"):
        name, grids, chosen = "C", estimator.Cs_, np.ravel(estimator.C_)[0]
        ratios, measure = estimator.l1_ratios_, "accuracy" if scoring is None else measure
    else:
        name, grids, chosen = "alpha", estimator.alphas_, estimator.alpha_
        ratios = np.ravel(estimator.l1_ratio)
        if scoring is None:
            scores = -scores
            measure = "mean squared error" if hasattr(estimator, "mse_path_") else "mean deviance"
    grids = np.broadcast_to(grids, scores.shape[:2])
    for ratio, grid, folds in zip(ratios, grids, scores, strict=True):
        order = np.argsort(grid)
        label = f"l1_ratio = {ratio:g}" if len(ratios) > 1 else "mean and standard error"
        mean, error = folds.mean(axis=1)[order], standard_error(folds)[order]
        ax.errorbar(grid[order], mean, error, marker=".", markersize=4, elinewidth=0.5, label=label)
    weakening = np.argsort(grids[0] if name == "C" else -grids[0], kind="stable")
    row, *places = choices(estimator.cv_scores_[:, weakening])
    for rule, place, style in zip(("best", "1se"), weakening[places], ("--", ":"), strict=True):
        value = grids[row, place]
        label = f"{rule}: {name} = {value:.3g}{', chosen' if value == chosen else ''}"
        ax.axvline(value, color="0.3", linestyle=style, label=label)
    _weakening_axis(ax, grids, name)
    if hasattr(estimator, "_nonzeros"):  # format 1 lacks them
        counts = estimator._nonzeros[row, weakening]
        _count_along_top(ax, grids[row, weakening], counts, "nonzeros, mean of the folds")
    ax.set_ylabel(f"{measure}, held out")
    ax.legend(frameon=False)
    return ax


def convergence(result: Result, ax: Axes | None = None) -> Axes:
    """The gap and the residual by iteration.

    Args:
        result: What any solver returns with history=True.
        ax: The matplotlib axes to draw on. None makes a new figure.
    """
    if not isinstance(result, Result):
        raise TypeError(f"result is a {type(result).__name__}; pass what a solver returns")
    if result.history is None:
        raise ValueError("the result has no history; solve with history=True")
    ax = _axes(ax)
    iterations = result.history["n_iter"]
    for field in ("gap", "residual"):
        values = result.history[field]
        shown = (values > 0) & np.isfinite(values)
        if shown.any():
            marker = "o" if len(values) <= 60 else ""
            ax.plot(iterations[shown], values[shown], marker=marker, markersize=4, label=field)
    ax.set(yscale="log", xlabel="iteration")
    ax.locator_params(axis="x", integer=True)
    if ax.lines:
        ax.legend(frameon=False)
    return ax


def _axes(ax: Axes | None) -> Axes:
    return pyplot.subplots(layout="constrained")[1] if ax is None else ax


def _count_along_top(ax: Axes, grid: Any, counts: Any, label: str) -> None:
    shown = np.unique(np.linspace(0, len(grid) - 1, 8).round().astype(int))
    top = ax.secondary_xaxis("top")
    top.set_xticks(grid[shown], [f"{count:.0f}" for count in counts[shown]])
    top.minorticks_off()
    top.set_xlabel(label)


def _weakening_axis(ax: Axes, grid: Any, name: str) -> None:
    """A log scale on which the penalty weakens to the right."""
    if np.min(grid) > 0 or np.max(grid) == 0:
        ax.set_xscale("log" if np.max(grid) > 0 else "linear")
    else:
        ax.set_xscale("symlog", linthresh=np.min(grid[grid > 0]))
    ax.xaxis.set_inverted(name == "alpha")
    ax.set_xlabel(name)
