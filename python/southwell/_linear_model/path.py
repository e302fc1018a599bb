"""Regularisation paths."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_flag, as_integer, as_number, as_vector
from .._engine import engine
from .._messages import warn
from .._result import Status, completed, result_fields
from .._run import Options, progress_bar, running, time_left
from .._typing import Fields, Floats
from ..methods import Auto
from .path_result import Path
from .problem import Problem, native_problem

_NO_LIMIT = 2**62

Start = tuple[Floats | None, float | None]
COLD: Start = None, None


class Grid(NamedTuple):
    """As in the engine: no alphas and a ratio of NaN leave the choice to it."""

    alphas: Floats
    size: int
    min_ratio: float = math.nan

    @classmethod
    def of(cls, alphas: ArrayLike | None, n_alphas: int = 100, min_ratio: object = None) -> Self:
        if alphas is not None and np.ndim(alphas) == 0:
            raise TypeError(
                f"alphas is {alphas}; pass a sequence, or n_alphas for the size of a grid"
            )
        given = np.empty(0) if alphas is None else as_vector(alphas, "alphas")
        if (size := len(given) or as_integer(n_alphas, "n_alphas")) < 1:
            raise ValueError(f"n_alphas is {size}; it must be at least 1")
        if min_ratio is None:
            return cls(given, size)
        if math.isnan(ratio := as_number(min_ratio, "min_ratio")):
            raise ValueError("min_ratio is nan; it must be above 0 and at most 1")
        return cls(given, size, ratio)


@dataclass(frozen=True)
class Point:
    """The fields of a result whose x holds only the entries at the engine's `places`."""

    alpha: float
    places: NDArray[np.intp]
    fields: Fields
    penalty: float = 0.0

    @classmethod
    def of(cls, alpha: float, places: NDArray[np.intp], fields: Fields, penalty: float) -> Self:
        return cls(alpha, places, completed(fields), penalty)

    @property
    def model(self) -> tuple[NDArray[np.intp], Floats, float]:
        return self.places, self.fields["x"], self.fields["intercept"]

    def start(self, problem: Problem) -> Start:
        return whole_x(problem, self), self.fields.get("intercept")


def path(
    problem: Problem,
    alphas: ArrayLike | None = None,
    *,
    n_alphas: int = 100,
    min_ratio: float | None = None,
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
        min_ratio: Its smallest alpha over its largest. None is 1e-3. A ridge brings nothing to 0,
            so its grid then runs from nearly the null model to nearly the unpenalised one.
        max_nonzeros: The path ends before the first alpha with more nonzero coefficients.
        relax: Whether to refit the nonzero coefficients of each point without any penalty (the
            relaxed lasso). The objectives and gaps are then those of the refits.
        **options: As for `solve`. `max_iter` limits each point, and `max_time` the whole path.

    Warns:
        ConvergenceWarning: Once, if any point is short of convergence.
    """
    began, relax = time.monotonic(), as_flag(relax, "relax")
    most = _NO_LIMIT if max_nonzeros is None else as_integer(max_nonzeros, "max_nonzeros")
    native_problem(problem)
    grid = Grid.of(alphas, n_alphas, min_ratio)
    with progress_bar(options.pop("progress", False), grid.size) as bar:
        points = trace(problem, grid, options, COLD, bar.update, most)

    def refit(point: Point) -> Point:
        return _refit(problem, point, time_left(options, began))

    null = null_point(problem, points, time_left(options, began))
    found, shortfall = explained(problem, points, null), shortfall_of(problem, points)
    if relax:
        refits: dict[bytes, Point] = {}
        for k, point in enumerate(points):
            support = point.places.tobytes()
            refits[support] = refits.get(support) or refit(point)
            points[k] = replace(refits[support], alpha=point.alpha)
        found = replace(
            explained(problem, points, null), unrelaxed=found, _flat_from=found._flat_from
        )
    if shortfall := shortfall or shortfall_of(problem, points, "refits"):
        warn(shortfall, problem._names.warning)
    return found


def trace(
    problem: Problem,
    grid: Grid,
    options: Options,
    start: Start = COLD,
    step: Callable[[], object] = tuple,
    max_nonzeros: int = _NO_LIMIT,
) -> list[Point]:
    """Calls `step` after each point."""
    points = np.full(grid.size, None)

    def visit(k: int, found: tuple[Any, ...]) -> None:
        points[k] = Point.of(*found)
        step()

    with running(options, problem._arrange) as native:
        engine.path(problem._native, *grid, max_nonzeros, engine.Start(*start), native, visit)
    if not any(points):
        raise ValueError(
            f"max_nonzeros is {max_nonzeros}, but even the largest alpha has more nonzeros"
        )
    return [point for point in points if point]


def whole_x(problem: Problem, point: Point) -> Floats:
    """As the engine lays it out."""
    shape = problem._x_shape
    x = np.zeros(np.prod(shape) + (shape[0] if len(shape) > 1 and problem.intercept else 0))
    x[point.places] = point.fields.get("x", 0)
    return x


def _refit(problem: Problem, point: Point, options: Options) -> Point:
    """Without penalties, on the support of a point."""
    relaxed = engine.relaxed(problem._native, point.places)
    start = engine.Start(*point.start(problem))
    with running({**options, "callback": None}) as native:
        fields = result_fields(engine.solve(relaxed, native, start, Auto()._to_engine()))
    places = np.flatnonzero(fields["x"])
    return Point(point.alpha, places, {**fields, "x": fields["x"][places]})


def null_point(problem: Problem, points: list[Point], options: Options) -> Point:
    null = next((point for point in points if len(point.places) == 0), None)
    return null or _refit(problem, Point(0.0, np.empty(0, np.intp), {}), options)


def explained(problem: Problem, points: list[Point], null: Point) -> Path:
    """With the share of the null model's deviance that each point has removed."""
    least, linear = problem.loss._least(*problem._rows()), problem.linear

    def deviance(point: Point) -> float:
        others = point.penalty
        if linear is not None and len(problem._x_shape) == 1:
            others += linear[point.places] @ point.fields["x"]
        return float(point.fields["objective"] - others - least)

    is_known = null.fields["status"] == Status.CONVERGED and deviance(null) > 0
    shares = [1 - deviance(point) / deviance(null) if is_known else np.nan for point in points]
    return replace(assemble(problem, points), _explained=np.array(shares))


def assemble(problem: Problem, points: list[Point]) -> Path:
    arranged, supports = [], []
    for point in points:
        if len(problem._x_shape) > 1:
            fields = problem._arrange({**point.fields, "x": whole_x(problem, point)})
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


def shortfall_of(problem: Problem, points: list[Point], noun: str = "points") -> str:
    short = [point for point in points if point.fields["status"] != Status.CONVERGED]
    if not short:
        return ""
    fields = problem._arrange({**short[0].fields, "x": whole_x(problem, short[0])})
    return (
        f"{len(short)} of {len(points)} {noun} did not converge. "
        f"At alpha = {short[0].alpha:.4g}: {fields['message']}"
    )
