"""Regularisation paths."""

import time
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_flag, as_integer, as_number, as_vector
from .._engine import engine
from .._messages import warn
from .._result import Status, result_fields
from .._run import Options, running
from .._typing import Fields, Floats
from ..methods import Auto
from .path_result import Path
from .problem import Problem, native_problem

_NO_LIMIT = 2**62


@dataclass(frozen=True)
class _Point:
    """The fields of a result whose x holds only the entries at the engine's `places`."""

    alpha: float
    places: NDArray[np.intp]
    fields: Fields
    penalty: float = 0.0


def path(
    problem: Problem,
    alphas: ArrayLike | None = None,
    *,
    n_alphas: int = 100,
    min_ratio: float = 1e-3,
    max_nonzeros: int | None = None,
    relax: bool = False,
    **options: Unpack[Options],
) -> Path:
    """Solves a problem with its l1, l2 and group weights times each alpha.

    Args:
        problem: Its weights set the mix of penalties; l1=1 gives the lasso path.
        alphas: Any order, which the answer keeps. None is a grid that falls geometrically from the
            least alpha at which no penalised coordinate has left 0 (or its bound nearest 0).
        n_alphas: The size of that grid.
        min_ratio: Its smallest alpha over its largest.
        max_nonzeros: The path ends before the first alpha with more nonzero coefficients.
        relax: Whether to refit the nonzero coefficients of each point without any penalty (the
            relaxed lasso). The objectives and gaps are then those of the refits.
        **options: As for `solve`. `max_iter` limits each point, and `max_time` the whole path.

    Warns:
        ConvergenceWarning: Once, if any point is short of convergence.
    """
    began, relax = time.monotonic(), as_flag(relax, "relax")
    most = _NO_LIMIT if max_nonzeros is None else as_integer(max_nonzeros, "max_nonzeros")
    points = _trace(problem, alphas, options, n_alphas, min_ratio, most)

    def refit(point: _Point) -> _Point:
        own: Any = {key: value for key, value in options.items() if key != "callback"}
        if (limit := options.get("max_time")) is not None:
            own["max_time"] = max(limit - (time.monotonic() - began), 0)
        return _refit(problem, point, own)

    found = _assemble(problem, points)
    null = next((point for point in points if len(point.places) == 0), None)
    null = null or refit(_Point(0.0, np.empty(0, np.intp), {}))
    found = replace(found, _explained=_explained(problem, points, null))
    shortfall = _shortfall(found)
    if relax:
        refits: dict[bytes, _Point] = {}
        for k, point in enumerate(points):
            support = point.places.tobytes()
            refits[support] = refits.get(support) or refit(point)
            points[k] = replace(refits[support], alpha=point.alpha)
        found = replace(
            _assemble(problem, points),
            unrelaxed=found,
            _explained=_explained(problem, points, null),
            _flat_from=found._flat_from,
        )
    if shortfall := shortfall or _shortfall(found):
        warn(shortfall, problem._names.warning)
    return found


def quiet_path(problem: Problem, alphas: Floats, options: Options) -> tuple[Path, str]:
    """A path without its deviances, and its warning if it has one."""
    found = _assemble(problem, _trace(problem, alphas, options))
    return found, _shortfall(found)


def automatic_alphas(
    problem: Problem, count: int, min_ratio: float, n_threads: int | None
) -> Floats:
    """The grid that `path` would use."""
    with running({"n_threads": n_threads}) as options:
        return np.asarray(engine.path_alphas(problem._native, count, min_ratio, options))


def _trace(
    problem: Problem,
    alphas: ArrayLike | None,
    options: Options,
    n_alphas: int = 100,
    min_ratio: float = 1e-3,
    max_nonzeros: int = _NO_LIMIT,
) -> list[_Point]:
    native = native_problem(problem)
    if alphas is not None and np.ndim(alphas) == 0:
        raise TypeError(f"alphas is {alphas}; pass a sequence, or n_alphas for the size of a grid")
    given = np.empty(0) if alphas is None else as_vector(alphas, "alphas")
    count = len(given) or as_integer(n_alphas, "n_alphas")
    if count < 1:
        raise ValueError(f"n_alphas is {count}; it must be at least 1")
    points = np.full(count, None)
    bar = _bar(count) if as_flag(options.pop("progress", False), "progress") else None

    def visit(
        k: int, alpha: float, places: NDArray[np.intp], penalty: float, found: engine.Result
    ) -> None:
        points[k] = _Point(alpha, places, result_fields(found), penalty)
        if bar is not None:
            bar.update()

    try:
        with running(options, problem._arrange) as native_options:
            ratio = as_number(min_ratio, "min_ratio")
            engine.path(native, given, count, ratio, max_nonzeros, native_options, visit)
    finally:
        if bar is not None:
            bar.close()
    if not any(points):
        raise ValueError(
            f"max_nonzeros is {max_nonzeros}, but even the largest alpha has more nonzeros"
        )
    return [point for point in points if point]


def _whole_x(problem: Problem, point: _Point) -> Floats:
    """As the engine lays it out."""
    shape = problem._x_shape
    x = np.zeros(np.prod(shape) + (shape[0] if len(shape) > 1 and problem.intercept else 0))
    x[point.places] = point.fields.get("x", 0)
    return x


def _refit(problem: Problem, point: _Point, options: Options) -> _Point:
    """Without penalties, on the support of a point."""
    relaxed = engine.relaxed(problem._native, point.places)
    start = engine.Start(_whole_x(problem, point), point.fields.get("intercept"))
    with running(options) as native:
        fields = result_fields(engine.solve(relaxed, native, start, Auto()._to_engine()))
    places = np.flatnonzero(fields["x"])
    return _Point(point.alpha, places, {**fields, "x": fields["x"][places]})


def _explained(problem: Problem, points: list[_Point], null: _Point) -> Floats:
    """The share of the null model's deviance that each point has removed."""
    least, linear = problem.loss._least(*problem._rows()), problem.linear

    def deviance(point: _Point) -> float:
        others = point.penalty
        if linear is not None and len(problem._x_shape) == 1:
            others += linear[point.places] @ point.fields["x"]
        return float(point.fields["objective"] - others - least)

    if null.fields["status"] != Status.CONVERGED or not deviance(null) > 0:
        return np.full(len(points), np.nan)
    return np.array([1 - deviance(point) / deviance(null) for point in points])


def _assemble(problem: Problem, points: list[_Point]) -> Path:
    arranged, supports = [], []
    for point in points:
        if len(problem._x_shape) > 1:
            fields = problem._arrange({**point.fields, "x": _whole_x(problem, point)})
            supports.append(np.flatnonzero(fields["x"] != 0))
            fields["x"] = fields["x"].ravel()[supports[-1]]
        else:
            fields = problem._arrange(point.fields)
            supports.append(point.places)
        fields["status"] = fields["status"].value
        arranged.append(fields)
    rows, columns = (
        np.repeat(range(len(points)), list(map(len, supports))),
        np.concatenate(supports),
    )
    used = np.flatnonzero(np.bincount(columns))
    values = np.zeros((len(points), len(used)))
    values[rows, used.searchsorted(columns)] = np.concatenate([f.pop("x") for f in arranged])
    unpenalised = (
        p for p in points if p.penalty == 0 < p.alpha and p.fields["status"] == Status.CONVERGED
    )
    return Path(
        alphas=np.array([point.alpha for point in points]),
        feature_names=problem.feature_names,
        _points=arranged,
        _shape=problem._x_shape,
        _used=used,
        _values=values,
        _flat_from=min((point.alpha for point in unpenalised), default=np.inf),
        _encoding=vars(problem._encoding) if problem._encoding else None,
        _link=problem.loss._link,
        _has_offset=problem.offset is not None,
    )


def _shortfall(found: Path) -> str:
    short = [k for k, point in enumerate(found._points) if point["status"] != Status.CONVERGED]
    if not short:
        return ""
    return (
        f"{len(short)} of {len(found)} {'refits' if found.unrelaxed else 'points'} did not "
        f"converge. At alpha = {found.alphas[short[0]]:.4g}: {found._points[short[0]]['message']}"
    )


def _bar(count: int) -> Any:
    from tqdm.auto import tqdm

    return tqdm(total=count, unit="alpha")
