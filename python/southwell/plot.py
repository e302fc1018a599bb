"""Pictures of paths, cross-validation and convergence. Each function takes and returns an `ax`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ._engine import engine
from ._linear_model.cross_validation import CrossValidation, as_measure
from ._linear_model.path_result import Path
from ._linear_model.search import Curve
from ._result import Result
from ._typing import Fields, Floats

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError("southwell.plot needs matplotlib, which the plot extra installs") from error

__all__ = ["convergence", "cv", "path"]


def path(path: Any, ax: Axes | None = None, *, labels: int = 10, output: int | None = None) -> Axes:
    """The coefficients against alpha, with the count of nonzeros along the top.

    Points with no minimiser are left out. For a search, a line marks its choice.

    Args:
        path: What `southwell.path` or `cross_validate` returns, or a fitted `CV` estimator, which
            keeps the path on all rows of its 200 largest features.
        ax: The matplotlib axes to draw on. None makes a new figure.
        labels: How many features to colour and name, those that grow largest first.
        output: The class or task to show, if there are several. None shows each feature's norm
            over them.
    """
    sketch, chosen = _sketch_of(path)
    grid, x, parameter = sketch["grid"], sketch["x"], sketch["parameter"]
    if x.shape[1] == 1 and output is not None:
        raise ValueError("output must be None unless the path is multinomial or has several tasks")
    ax, is_norm = _axes(ax), x.shape[1] > 1 and output is None
    x = np.linalg.norm(x, axis=1) if is_norm else x[:, output or 0]
    size = np.abs(x).max(axis=0)
    ranked = np.argsort(-size, kind="stable")[: np.count_nonzero(size)]
    ax.plot(grid, x[:, ranked[labels:]], color="0.8", linewidth=0.7)
    for j in sorted(ranked[:labels], key=lambda j: -x[-1, j]):
        label = sketch["names"][j].replace("$", r"\$")  # or it would start a formula
        ax.plot(grid, x[:, j], label=label)
    ax.axhline(0, color="0.3", linewidth=0.6)
    if chosen is not None:
        ax.axvline(chosen, color="0.3", linestyle="--")
    _weakening_axis(ax, grid, parameter)
    _count_along_top(ax, grid, sketch["nonzeros"], "nonzeros")
    ax.set_ylabel(f"norm over the {sketch['outputs']}" if is_norm else "coefficient")
    if len(ranked[:labels]):
        _legend_beside(ax)
    return ax


def _sketch_of(source: Any) -> tuple[Fields, float | None]:
    """And the chosen penalty."""
    if isinstance(source, CrossValidation):
        return source.path._sketch(), source.alpha
    if isinstance(source, Path):
        return source._sketch(), None
    if not hasattr(source, "cv_scores_"):
        raise TypeError(
            f"path is a {type(source).__name__}; pass what southwell.path or cross_validate "
            "returns, or a fitted CV estimator"
        )
    if not hasattr(source, "_sketch"):
        raise ValueError("this estimator has kept no path; fit it again, and with refit=True")
    return source._sketch, np.ravel(source.C_ if hasattr(source, "C_") else source.alpha_)[0]


def cv(estimator: Any, ax: Axes | None = None) -> Axes:
    """The mean score of a search, with one standard error either side.

    Lines mark the best penalty and the strongest within one standard error of it. The count of
    nonzeros runs along the top.

    Args:
        estimator: What `southwell.cross_validate` returns, or a fitted `CV` estimator.
        ax: The matplotlib axes to draw on. None makes a new figure.
    """
    found = _curves_of(estimator)
    ax, (measure, sign) = _axes(ax), as_measure(found.scoring)
    for label, grid, curve in zip(found.labels, found.grids, found.curves, strict=True):
        style: Fields = {"marker": ".", "markersize": 4, "elinewidth": 0.5, "label": label}
        ax.errorbar(grid[::-1], sign * curve.mean[::-1], curve.error[::-1], **style)
    row = int(np.nanargmax([curve.mean[curve.best] for curve in found.curves]))
    grid, curve = found.grids[row], found.curves[row]
    for rule, value, line in (("best", grid[curve.best], "--"), ("1se", grid[curve.best_1se], ":")):
        label = f"{rule}: {found.parameter} = {value:.3g}{', chosen' * int(value == found.chosen)}"
        ax.axvline(value, color="0.3", linestyle=line, label=label)
    _weakening_axis(ax, found.grids, found.parameter)
    if found.nonzeros is not None:
        _count_along_top(ax, grid, found.nonzeros[row], found.nonzeros_label)
    ax.set_ylabel(f"{measure}, held out")
    _legend_beside(ax)
    return ax


class _Curves(NamedTuple):
    """One for each l1 ratio, along which the penalty weakens."""

    curves: list[Curve]
    grids: Floats
    scoring: str
    nonzeros: Any
    nonzeros_label: str = "nonzeros"
    labels: Sequence[str] = ("mean and standard error",)
    parameter: str = "alpha"
    chosen: float | None = None


def _curves_of(search: Any) -> _Curves:
    if isinstance(search, CrossValidation):
        curve = Curve(search.mean, search.standard_error, search.best, search.best_1se, 0)
        return _Curves([curve], search.alphas[None], search.scoring, [search.path._nonzeros()])
    if not hasattr(search, "cv_scores_"):
        raise TypeError(
            "estimator must be one of southwell's cross-validated ones, and fitted, or what "
            "cross_validate returns"
        )
    scores, has_C = search.cv_scores_, hasattr(search, "Cs_")
    scoring = search.scoring or search._default_scoring
    if scoring == "deviance" and hasattr(search, "mse_path_"):
        scoring = "neg_mean_squared_error"
    grids = np.broadcast_to(search.Cs_ if has_C else search.alphas_, scores.shape[:2])
    order = np.argsort(grids[0] if has_C else -grids[0], kind="stable")
    # Older formats lack the private attributes.
    weights = getattr(search, "_fold_weights", np.ones((2, scores.shape[2])))
    found = _Curves(
        [Curve(*engine.curve(grids[0], table[order], *weights)) for table in scores],
        grids[:, order],
        scoring if isinstance(scoring, str) else "score",
        search._nonzeros[:, order] if hasattr(search, "_nonzeros") else None,
        "nonzeros, mean of the folds",
        parameter="C" if has_C else "alpha",
        chosen=np.ravel(search.C_ if has_C else search.alpha_)[0],
    )
    if len(scores) == 1:
        return found
    ratios = search.l1_ratios_ if has_C else np.ravel(search.l1_ratio)
    return found._replace(labels=[f"l1_ratio = {ratio:g}" for ratio in ratios])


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


def _legend_beside(ax: Axes) -> None:
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")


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
