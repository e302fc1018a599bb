"""What `path` returns."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_flag, as_integer, as_number
from .._frames.arrays import as_array
from .._frames.columns import column_labels
from .._frames.encoding import Encoding
from .._frames.learning import read_again
from .._frames.libraries import is_dask, unwrapped
from .._labels import by_label, data_frame
from .._messages import Names
from .._result import Result, Status
from .._storage import Stored
from .._typing import Array, Fields, Floats, MatrixLike
from .prediction import inverse_link, shifted_by, times, warn_of_offset

_PRINTED_ROWS = 100


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Path(Stored):
    """Certified answers over a grid of penalties.

    `path[k]` is the `Result` at `alphas[k]`. A slice, a list of places or a mask gives a `Path`.

    Attributes:
        alphas: The factors on the penalties.
        feature_names: The names of the coefficients of a data frame, or None.
        unrelaxed: With relax=True, the penalised path that chose the features; otherwise None.
    """

    alphas: Floats
    feature_names: list[str] | None
    unrelaxed: "Path | None" = None
    _points: list[Fields]  # the other fields of each result
    # A wide path is mostly zeros, so only the coordinates that are ever used are stored.
    _shape: tuple[int, ...]
    _used: NDArray[np.intp]
    _values: Floats
    # The defaults stand for what format 1 lacks.
    _explained: Floats | None = None
    _flat_from: float = np.inf  # the alpha above which the answer is known to stay as it is
    _encoding: Fields | None = None
    _link: str | None = None
    _has_offset: bool = False

    def _spread(self, values: Floats) -> Floats:
        x = np.zeros((len(values), np.prod(self._shape)))
        x[:, self._used] = values
        return x.reshape(-1, *self._shape)

    @cached_property
    def x(self) -> Floats:
        """The answers, one row each."""
        return self._spread(self._values)

    def _state(self) -> Fields:
        return {key: value for key, value in vars(self).items() if key != "x"}

    def __len__(self) -> int:
        return len(self.alphas)

    @overload
    def __getitem__(self, k: int) -> Result: ...
    @overload
    def __getitem__(self, k: slice | list[int] | Array) -> "Path": ...
    def __getitem__(self, k: Any) -> "Result | Path":
        if isinstance(k, slice) or np.ndim(k) == 1:
            return self._part(np.arange(len(self))[k])
        point = self._points[as_integer(k, "the index of a path")]
        return Result(
            **{**point, "status": Status(point["status"]), "x": self._spread(self._values[[k]])[0]}
        )

    def _part(self, places: NDArray[np.intp]) -> "Path":
        if len(places) == 0:
            raise IndexError(f"the selection has none of the path's {len(self)} points")
        return replace(
            self,
            alphas=self.alphas[places],
            unrelaxed=self.unrelaxed and self.unrelaxed._part(places),
            _points=[self._points[k] for k in places],
            _values=self._values[places],
            _explained=None if self._explained is None else self._explained[places],
        )

    def _column(self, field: str) -> Array:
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

    def coefficients(self, alpha: ArrayLike, *, gamma: float = 0.0) -> tuple[Floats, Any]:
        """(x, intercept) at any alpha. Between the points of the grid they are interpolated
        linearly, and have no gap; `certify` gives one.

        Args:
            alpha: A number, or a sequence, which gives a row for each.
            gamma: For a relaxed path, the share of `unrelaxed` to blend in, from 0 to 1.
        """
        blend = self._blend(alpha, gamma)
        x, intercept = blend._spread(blend._values), blend.intercept
        return (x[0], intercept[0]) if np.ndim(alpha) == 0 else (x, intercept)

    def predict(
        self,
        A: MatrixLike,
        alpha: ArrayLike | None = None,
        offset: MatrixLike | None = None,
        *,
        mean: bool = False,
        gamma: float = 0.0,
    ) -> Array:
        """A x + intercept + offset, shaped (rows, alphas), with a last axis for any classes.

        Args:
            A: New rows, in the form of the problem's. A Dask collection gives a lazy array.
            alpha: As for `coefficients`; one number drops its axis. None is the whole grid.
            offset: As for `Problem`, or one number for all rows.
            mean: Whether to give the mean of y instead: a probability, a count or an amount.
            gamma: As for `coefficients`.
        """
        if self._has_offset and offset is None:
            warn_of_offset()
        link = self._link if as_flag(mean, "mean") else "identity"
        if link is None:
            raise ValueError("this path was stored without its loss; use mean=False")
        blend = self._blend(alpha, gamma)
        tail = (*np.shape(blend.alphas if alpha is None else alpha), *self._shape[:-1])
        A = unwrapped(A)
        if not is_dask(A):
            return blend._predict(link, tail, A, offset)
        from .pairing import map_rows

        return map_rows(partial(blend._predict, link, tail), A, "A", offset, tail, float)

    def _predict(self, link: str, tail: tuple[int, ...], A: object, offset: object) -> Array:
        labels = column_labels(A)
        names, encoding = Names("A", labels), self._encoding and Encoding(**self._encoding)
        with names.in_errors():
            own = {str(label): label for label in ([] if labels is None else labels)}
            if own and not encoding and self.feature_names not in (None, list(own)):
                # The path keeps its names as text.
                A = by_label(A, [own.get(name, name) for name in self.feature_names or ()], "A")
            A = read_again(A, names, encoding or None).data
        if A.shape[1] != self._shape[-1]:
            raise ValueError(f"A has {A.shape[1]} columns but the path has {self._shape[-1]}")
        z = np.moveaxis(self._linear(A), 1, 0)
        z = np.stack([shifted_by(offset, each) for each in z], axis=1)
        return inverse_link(link, z).reshape(len(z), *tail)

    def _linear(self, A: Any) -> Any:
        """The linear predictor of a checked matrix: (rows, points), and then any classes."""
        outputs, sources = np.divmod(self._used, self._shape[-1])
        columns, places = np.unique(sources, return_inverse=True)
        x = np.zeros((len(columns), len(self), np.prod(self._shape[:-1], dtype=int)))
        x[places, :, outputs] = self._values.T
        z = times(A, x.reshape(len(columns), len(self) * x.shape[2]), columns)
        return z.reshape(len(z), len(self), *self._shape[:-1]) + self.intercept

    def _blend(self, alpha: Any, gamma: float) -> "Path":
        """A path with nothing but the coefficients at these alphas."""
        if not 0 <= as_number(gamma, "gamma") <= (self.unrelaxed is not None):
            raise ValueError(f"gamma is {gamma}; it must be from 0 to 1, and needs relax=True")
        alphas = self.alphas if alpha is None else np.atleast_1d(as_array(alpha, "alpha"))
        if alphas.ndim != 1 or alphas.size == 0:
            raise ValueError(f"alpha has shape {alphas.shape}; pass a number or a sequence")
        below, above, shares = self._neighbours(alphas)
        parts = [(self, 1 - gamma)] + ([(self.unrelaxed, gamma)] if self.unrelaxed else [])
        used = np.unique(np.concatenate([part._used for part, _ in parts]))
        values, intercepts = np.zeros((len(alphas), len(used))), np.zeros(1)
        for part, weight in parts:
            for rows, share in ((below, weight * (1 - shares)), (above, weight * shares)):
                values[:, used.searchsorted(part._used)] += share[:, None] * part._values[rows]
                intercepts = intercepts + (share * part.intercept[rows].T).T
        points = [{"intercept": intercept} for intercept in intercepts]
        return replace(
            self, alphas=alphas, unrelaxed=None, _points=points, _used=used, _values=values
        )

    def _neighbours(self, alphas: Any) -> tuple[Any, Any, Any]:
        """The points on either side of each alpha, and its share of the way between them."""
        order = np.argsort(self.alphas)
        grid = self.alphas[order]
        most = np.inf if grid[-1] >= self._flat_from else grid[-1]
        slack = 1e-9  # the ends of a grid are often typed or recomputed
        for alpha in alphas[~((grid[0] * (1 - slack) <= alphas) & (alphas <= most * (1 + slack)))]:
            raise ValueError(
                f"alpha is {alpha:g}, outside the path's {grid[0]:g} to {grid[-1]:g}; "
                "compute a path that reaches it"
            )
        places = np.interp(alphas, grid, np.arange(len(grid)))
        below = places.astype(int)
        return order[below], order[np.minimum(below + 1, len(grid) - 1)], places - below

    def _nonzeros(self) -> NDArray[np.intp]:
        return np.asarray(np.count_nonzero(self._values, axis=1))

    def _sketch(self, most: int | None = None) -> Fields:
        """What a plot needs, for so many of the largest features."""
        order = np.argsort(-self.alphas)
        is_bounded = self._column("status")[order] != Status.UNBOUNDED
        order = order[is_bounded] if is_bounded.any() else order
        outputs, sources = np.divmod(self._used, self._shape[-1])
        values = self._values[order]
        sizes = np.bincount(sources, np.abs(values).max(axis=0), minlength=1)
        columns = np.sort(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)][:most])
        x = np.zeros((len(order), np.prod(self._shape[:-1], dtype=int), len(columns)))
        kept = np.isin(sources, columns)
        x[:, outputs[kept], columns.searchsorted(sources[kept])] = values[:, kept]
        return {
            "grid": self.alphas[order],
            "parameter": "alpha",
            "x": x,
            "names": [self.feature_names[j] if self.feature_names else f"x[{j}]" for j in columns],
            "nonzeros": self._nonzeros()[order],
            "outputs": "tasks" if self._link == "identity" else "classes",
        }

    def _table(self) -> Fields:
        explained = np.full(len(self), np.nan) if self._explained is None else self._explained
        return {
            "alpha": self.alphas,
            "nonzeros": self._nonzeros(),
            "deviance_explained": explained,
            "gap": self.gap,
            "status": self._column("status"),
        }

    def table(self) -> Any:
        """A pandas frame with a row for each point: "alpha", "nonzeros", "deviance_explained",
        "gap" and "status". The deviance is set against that of the intercept and offset alone."""
        return data_frame(self._table())

    def __repr__(self) -> str:
        table = self._table()
        shown = np.linspace(0, len(self) - 1, min(len(self), _PRINTED_ROWS)).round().astype(int)
        converged = np.sum(table["status"] == Status.CONVERGED.value)
        lines = [
            f"Path{' (relaxed)' if self.unrelaxed else ''} of {np.prod(self._shape)} coefficients: "
            f"{converged} of {len(self)} points converged",
            f"{'':>4} {'alpha':>10} {'nonzeros':>9} {'deviance explained':>19} {'gap':>8}",
        ]
        for k in shown:
            alpha, nonzeros, explained, gap, status = (column[k] for column in table.values())
            remark = "" if status == Status.CONVERGED else f"  {status}"
            lines.append(
                f"{k:>4} {alpha:>10.4g} {nonzeros:>9} {explained:>z19.2%} {gap:>8.1e}{remark}"
            )
        return "\n".join(lines)
