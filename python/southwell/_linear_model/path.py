"""Regularisation paths."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, as_flag, as_integer, as_number, as_vector
from .._engine import engine
from .._result import Result, Status, result_fields
from .._run import Options, running, warn
from .._storage import Stored
from .problem import Problem, native_problem


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Path(Stored):
    """Certified answers over a grid of penalties. `path[k]` is the `Result` at `alphas[k]`.

    Attributes:
        alphas: The factors on the penalties.
        feature_names: The column names of a data frame, or None.
    """

    alphas: Floats
    feature_names: list[str] | None
    _points: list[dict[str, Any]]  # the other fields of each result
    # A wide path is mostly zeros, so only the coordinates that are ever used are stored.
    _shape: tuple[int, ...]
    _used: NDArray[np.intp]
    _values: Floats

    def _spread(self, values: Floats) -> Floats:
        x = np.zeros((len(values), np.prod(self._shape)))
        x[:, self._used] = values
        return x.reshape(-1, *self._shape)

    @cached_property
    def x(self) -> Floats:
        """The answers, one row each."""
        return self._spread(self._values)

    def _state(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "x"}

    def __len__(self) -> int:
        return len(self.alphas)

    def __getitem__(self, k: int) -> Result:
        point = self._points[as_integer(k, "the index of a path")]
        return Result(
            **{**point, "status": Status(point["status"]), "x": self._spread(self._values[[k]])[0]}
        )

    def _column(self, field: str) -> NDArray[Any]:
        return np.array([point[field] for point in self._points])

    @property
    def intercept(self) -> Floats:
        """The intercept at each alpha."""
        return self._column("intercept")

    @property
    def objective(self) -> Floats:
        """The objective at each alpha."""
        return self._column("objective")

    @property
    def gap(self) -> Floats:
        """The duality gap at each alpha."""
        return self._column("gap")

    @property
    def success(self) -> bool:
        """Whether every point converged."""
        return all(point["status"] == Status.CONVERGED for point in self._points)

    def __repr__(self) -> str:
        nonzeros = np.count_nonzero(self._values, axis=1)
        converged = np.sum(self._column("status") == Status.CONVERGED.value)
        return (
            f"Path\n  alphas     {len(self)}, from {self.alphas[0]:.4g} to {self.alphas[-1]:.4g}\n"
            f"  nonzeros   from {nonzeros[0]} to {nonzeros[-1]} of {np.prod(self._shape)}\n"
            f"  converged  {converged} of {len(self)}, largest gap {self.gap.max():.2g}"
        )


def path(
    problem: Problem,
    alphas: ArrayLike | None = None,
    *,
    n_alphas: int = 100,
    min_ratio: float = 1e-3,
    **options: Unpack[Options],
) -> Path:
    """Solves a problem with its l1, l2 and group weights times each alpha.

    Args:
        problem: Its weights set the mix of penalties; l1=1 gives the lasso path.
        alphas: Any order, which the answer keeps. None is a grid that falls geometrically from the
            least alpha at which no penalised coordinate has left 0 (or its bound nearest 0).
        n_alphas: The size of that grid.
        min_ratio: Its smallest alpha over its largest.
        **options: As for `solve`. `max_iter` limits each point, and `max_time` the whole path.

    Warns:
        ConvergenceWarning: Once, if any point is short of convergence.
    """
    found, shortfall = quiet_path(problem, alphas, options, n_alphas, min_ratio)
    if shortfall:
        warn(shortfall)
    return found


def quiet_path(
    problem: Problem, alphas: Any, options: Options, n_alphas: int = 100, min_ratio: float = 1e-3
) -> tuple[Path, str]:
    """`path`, and its warning if it has one."""
    native = native_problem(problem)
    if alphas is not None and np.ndim(alphas) == 0:
        raise TypeError(f"alphas is {alphas}; pass a sequence, or n_alphas for the size of a grid")
    given = np.empty(0) if alphas is None else as_vector(alphas, "alphas")
    count = len(given) or as_integer(n_alphas, "n_alphas")
    if count < 1:
        raise ValueError(f"n_alphas is {count}; it must be at least 1")
    grid = np.empty(count)
    entries: dict[int, tuple[Any, Floats]] = {}
    points: list[dict[str, Any]] = [{}] * count
    bar = _bar(count) if as_flag(options.pop("progress", False), "progress") else None

    def visit(k: int, alpha: float, places: NDArray[np.intp], found: Any) -> None:
        point = result_fields(found)
        if len(problem._x_shape) > 1:
            flat = np.zeros(np.prod(problem._x_shape) + problem.intercept * problem._x_shape[0])
            flat[places] = point["x"]
            point = problem._arrange({**point, "x": flat})
            places = np.flatnonzero(point["x"])
            point["x"] = point["x"].ravel()[places]
        else:
            point = problem._arrange(point)
        entries[k] = places, point.pop("x")
        point["status"] = point["status"].value
        grid[k], points[k] = alpha, point
        if bar is not None:
            bar.update()

    try:
        with running(options, problem._arrange) as native_options:
            engine.path(
                native, given, count, as_number(min_ratio, "min_ratio"), native_options, visit
            )
    finally:
        if bar is not None:
            bar.close()
    short = [k for k, point in enumerate(points) if point["status"] != Status.CONVERGED]
    shortfall = short and (
        f"{len(short)} of {count} points did not converge. At alpha = {grid[short[0]]:.4g}: "
        f"{points[short[0]]['message']}"
    )
    rows = np.repeat(list(entries), [len(places) for places, _ in entries.values()])
    columns, nonzeros = map(np.concatenate, zip(*entries.values(), strict=True))
    used = np.flatnonzero(np.bincount(columns))
    values = np.zeros((count, len(used)))
    values[rows, used.searchsorted(columns)] = nonzeros
    found = Path(
        alphas=grid,
        feature_names=problem.feature_names,
        _points=points,
        _shape=problem._x_shape,
        _used=used,
        _values=values,
    )
    return found, shortfall or ""


def automatic_alphas(
    problem: Problem, count: int, min_ratio: float, n_threads: int | None
) -> Floats:
    """The grid that `path` would use."""
    with running({"n_threads": n_threads}) as options:
        return np.asarray(engine.path_alphas(problem._native, count, min_ratio, options))


def _bar(count: int) -> Any:
    from tqdm.auto import tqdm

    return tqdm(total=count, unit="alpha")
