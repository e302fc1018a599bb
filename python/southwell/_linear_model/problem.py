"""The description of a penalised linear model."""

import copy
from typing import Any

import numpy as np

from .. import _cancellation
from .._checks import (
    as_bounds,
    as_choice,
    as_flag,
    as_number,
    as_offset,
    as_optional_vector,
    as_per_coordinate,
    as_vector,
    or_empty,
    read_only,
    to_engine,
)
from .._engine import engine
from .._frames.arrays import as_array, as_labels, has_bytes, require_finite
from .._frames.cells import plain
from .._frames.columns import column_labels
from .._frames.encoding import (
    MISSING_RULES,
    UNKNOWN_RULES,
    Encoded,
    Encoding,
    Table,
    require_per_column,
)
from .._frames.learning import Rules, read
from .._frames.libraries import is_dask, is_sparse, unwrapped
from .._labels import by_label
from .._matrix import as_matrix
from .._messages import Names
from .._result import Result, Status
from .._storage import Stored
from .._threads import thread_count
from .._typing import (
    BoundsLike,
    ColumnLabels,
    Factors,
    Fields,
    Floats,
    Integers,
    Labels,
    MatrixLike,
    MissingRule,
    PerColumn,
    UnknownRule,
)
from ..losses import Loss
from ..penalties import MCP, SCAD

_LEAST_CSR_COLUMNS = 2000


class Problem(Stored):
    """Minimise, over lower <= x <= upper,

        loss(A x + intercept + offset) + <linear, x> + sum l1_j |x_j| + sum l2_j x_j^2 / 2
            + sum group_weights_g |x_g|_2.

    All arguments except `n_threads` can be read back as attributes, and cannot be changed. A
    Series or a dict is matched to the columns or the groups by label. With factors, `A` reads
    back as a sparse matrix of indicators, and the terms with an entry for each of its columns.

    Args:
        A: An array, data frame or SciPy sparse matrix. CSC matrices, and arrays of float64,
            float32, int8, uint8 or bool, are used in place, so leave them unchanged while the
            problem is in use. The rows of a Dask array or data frame stay on the workers.
        loss: One of `southwell.losses`.
        l1: A weight of at least 0, or one per column. An infinite one pins a coordinate to 0.
        l2: A weight of at least 0, or one per column.
        concave: `penalties.MCP()` or `SCAD()`, to take the place of each l1_j |x_j|. The problem
            is then not convex: an answer is a stationary point, and has no gap.
        bounds: (lower, upper), each None, a number or one number per column.
        linear: One number per column.
        groups: A label for each column, or "columns" to make each, and so each factor, a group.
        group_weights: A weight of at least 0, or one per group, by label or in their sorted order.
        offset: One number per row, or with several classes or tasks a column for each.
        intercept: Whether to fit an intercept, which has neither penalty nor bounds.
        standardize: Whether the penalties apply to x_j times the weighted standard deviation of
            column j. The bounds, the linear term and the answer stay in the units of A.
        categorical_features: The columns that are factors, with a coefficient for each level: a
            list of names or places, or "from_dtype" for all category and text columns. A factor's
            entry in a term above serves all its levels. Without a penalty, its first level is the
            reference and has no coefficient.
        handle_unknown: For a level that `Path.predict` meets first: "error", or "ignore" to give
            it no effect.
        handle_missing: For a factor's missing cells: "error", "level" to make them a level, or
            "ignore" to give them no effect.
        n_threads: For the one pass that checks and measures A, as in `solve`.

    """

    def __init__(
        self,
        A: MatrixLike,
        loss: Loss,
        *,
        l1: PerColumn = 0.0,
        l2: PerColumn = 0.0,
        concave: MCP | SCAD | None = None,
        bounds: BoundsLike | None = None,
        linear: PerColumn | None = None,
        groups: ColumnLabels | None = None,
        group_weights: PerColumn = 0.0,
        offset: MatrixLike | None = None,
        intercept: bool = False,
        standardize: bool = False,
        categorical_features: Factors | None = None,
        handle_unknown: UnknownRule = "error",
        handle_missing: MissingRule = "error",
        n_threads: int | None = None,
    ) -> None:
        if not isinstance(loss, Loss):
            raise TypeError(
                f"loss is a {type(loss).__name__}; it must come from southwell.losses, "
                "as in losses.Squared(y)"
            )
        if not isinstance(concave, MCP | SCAD | None):
            raise TypeError(
                f"concave is {concave!r}; pass southwell.penalties.MCP(), SCAD() or None"
            )
        data = A.data if isinstance(A, Encoded) else unwrapped(A)
        if is_dask(data) and loss._needs_memory:
            raise TypeError(f"{loss._needs_memory}; call A.compute()")
        self._encoding = A.encoding if isinstance(A, Encoded) else None
        names = (
            A.names if isinstance(A, Encoded) else Names("A", column_labels(A), takes_factors=True)
        )
        with names.in_errors(), _cancellation.process.entered():
            terms = {"l1": l1, "l2": l2, "linear": linear, "groups": groups}
            terms = {name: by_label(value, names.labels, name) for name, value in terms.items()}
            codes, group_labels = _read_groups(terms["groups"], data, names.labels)
            group_weights = by_label(group_weights, group_labels, "group_weights", "groups")
            self._given: Fields = {
                "A": data,
                "loss": loss if is_dask(data) else loss._in_memory(),
                "l1": as_per_coordinate(terms["l1"], "l1"),
                "l2": as_per_coordinate(terms["l2"], "l2"),
                "concave": concave,
                "bounds": as_bounds(bounds, names.labels),
                "linear": as_optional_vector(terms["linear"], "linear"),
                "groups": codes,
                "group_weights": as_per_coordinate(group_weights, "group_weights"),
                "offset": unwrapped(offset),
                "intercept": as_flag(intercept, "intercept"),
                "standardize": as_flag(standardize, "standardize"),
                "handle_unknown": as_choice(handle_unknown, "handle_unknown", UNKNOWN_RULES),
                "handle_missing": as_choice(handle_missing, "handle_missing", MISSING_RULES),
            }
            if not isinstance(A, Encoded):
                self._read(names, categorical_features)
            self._given["categorical_features"] = self._encoding and self._encoding.factors
            labels = self._encoding.names if self._encoding else names.labels
            self._names = type(names)(
                names.matrix, labels, outputs=loss._outputs, takes_factors=True
            )
            with self._names.in_errors():
                self._build(n_threads)

    @property
    def feature_names(self) -> list[str] | None:
        """The names of the coefficients of a data frame, or None. A level of a factor is named as
        in "region[north]"."""
        return None if self._names.labels is None else list(map(str, self._names.labels))

    def _read(self, names: Names, factors: Factors | None) -> None:
        """Turns any factors into codes, and repeats their terms for each level."""
        given, terms = self._given, ("l1", "l2", "linear", "groups")
        loss, groups, weights = given["loss"], given["groups"], given["group_weights"]
        is_grouped = groups is not None and np.shape(weights) in ((), (groups.max() + 1,))
        weights = np.broadcast_to(weights, groups.max() + 1) if is_grouped else weights

        def is_penalised(count: int) -> object:
            for name in terms:
                require_per_column(given[name], count, name)
            return (given["l1"] != 0) | (given["l2"] != 0) | (is_grouped and weights[groups] != 0)

        handling = given["handle_unknown"], given["handle_missing"]
        has_constant = given["intercept"] or loss._absorbs_constants
        rules = Rules(factors, *handling, has_constant, loss.sample_weight, is_penalised)
        self._encoding, given["A"] = read(given["A"], names, rules)
        if encoding := self._encoding:
            given |= {name: encoding.spread(given[name], name) for name in terms}
            given["bounds"] = tuple(encoding.spread(side, "a bound") for side in given["bounds"])
        if encoding and is_grouped:  # a factor with nothing but its reference has no coefficient
            used, given["groups"] = np.unique(given["groups"], return_inverse=True)
            given["group_weights"] = weights[used]

    def _build(self, n_threads: int | None) -> None:
        given = self._given
        A, loss, offset, linear = (given[key] for key in ("A", "loss", "offset", "linear"))
        remote = is_dask(A)
        if offset is not None and not (remote and is_dask(offset)):
            offset = as_offset(offset, len(offset if remote else loss.y), loss._outputs)
        # The engine finds entries that are not finite while it measures the columns.
        keep_csr = self._needs_products_only()
        A = copy.deepcopy(A) if keep_csr else A  # callers may change a CSR matrix afterwards
        name, forms = self._names.matrix, {"keep_csr": keep_csr, "keep_bytes": True}
        matrix = None if remote else as_matrix(A, name, check_finite=False, **forms)
        A = matrix.data if matrix else A
        given.update(A=A, offset=offset)
        # Any linear term rules out screening and groups.
        is_idle = linear is not None and linear.shape == A.shape[1:] and not linear.any()
        lower, upper = map(to_engine, given["bounds"])
        terms = engine.Terms(
            to_engine(given["l1"]),
            to_engine(given["l2"]),
            lower,
            upper,
            or_empty(None if is_idle else linear),
            or_empty(None if remote else offset).T.ravel(),
            given["intercept"],
            given["standardize"],
            or_empty(given["groups"]),
            to_engine(given["group_weights"]),
            given["concave"] and given["concave"]._native(),
        )
        if matrix:
            self._shape = matrix.shape
            self._native = engine.Problem(matrix.view, loss._native, terms, thread_count(n_threads))
        else:
            from .cluster import Cluster

            self._cluster = Cluster(A, name, self._encoding, loss, offset, given["intercept"])
            self._shape = self._cluster.rows, self._cluster.cols
            self._native = self._cluster.problem(terms)
        self._x_shape = self._shape[1:] if loss._outputs == 1 else (loss._outputs, self._shape[1])

    def _needs_products_only(self) -> bool:
        """Whether A is CSR, under a ridge alone, and has too many columns for a Gram matrix."""
        given = self._given
        A, (lower, upper) = given["A"], given["bounds"]
        return bool(
            is_sparse(A)
            and A.format == "csr"
            and A.shape[-1] >= _LEAST_CSR_COLUMNS
            and given["loss"]._outputs == 1
            and not given["loss"]._needs_memory
            and given["groups"] is None
            and given["linear"] is None
            and np.all(given["l2"])
            and not np.any(given["l1"])
            and np.isinf(lower).all()
            and np.isinf(upper).all()
        )

    def _flatten(self, x: object, intercept: object, name: str) -> tuple[Floats, float | None]:
        """A user's point as the engine lays it out. With several outputs, intercepts end x."""
        x = by_label(x, self._names.labels, name)
        if len(self._x_shape) == 1:
            return as_vector(x, name), None if intercept is None else as_number(
                intercept, "intercept"
            )
        x = as_array(x, name)
        intercepts = as_array(0 if intercept is None else intercept, "intercept")
        if x.shape != self._x_shape or intercepts.shape not in ((), self._x_shape[:1]):
            raise ValueError(
                f"{name} must have shape {self._x_shape}, a row for each class or task, "
                "and intercept an entry for each"
            )
        require_finite(x, name)
        if not self.intercept:
            return x.ravel().astype(float), float(np.abs(intercepts).max())
        return np.append(x, np.broadcast_to(intercepts, len(x))).astype(float), None

    def _start(self, x0: object) -> engine.Start:
        if x0 is None:
            return engine.Start(None, None)
        if isinstance(x0, Result):
            return engine.Start(
                *self._flatten(x0.x, x0.intercept if self.intercept else None, "x0")
            )
        return engine.Start(*self._flatten(x0, None, "x0"))

    def _arrange(self, fields: Fields) -> Fields:
        """Undoes `_flatten` on the fields of a result, and words its message for the user."""
        if "message" in fields:
            fields = {**fields, "message": self._explain(fields["status"], fields["message"])}
            fields["message"] += self._suspect_reference(fields.get("ray"))
        if len(self._x_shape) == 1:
            return fields
        outputs, cols = self._x_shape
        x, intercepts = np.split(fields["x"], [outputs * cols])
        x, intercepts = (
            x.reshape(outputs, cols),
            intercepts if self.intercept else np.zeros(outputs),
        )
        if self.loss._has_classes:  # a common shift changes nothing, so what is free sums to 0
            x = x - np.where(self._is_free(), x.mean(axis=0), 0)
            intercepts = intercepts - intercepts.mean()
        if fields.get("ray") is not None:
            steps, moves = np.split(fields["ray"], [outputs * cols])
            parts = steps.reshape(outputs, cols), moves.reshape(outputs, int(self.intercept))
            fields = {**fields, "ray": np.hstack(parts)}
        return {**fields, "x": x, "intercept": intercepts}

    def _is_free(self) -> Any:
        """Whether each column, or all, has neither penalty nor bounds."""
        lower, upper = self.bounds
        free = (self.l1 + self.l2 == 0) & (lower == -np.inf) & (upper == np.inf)
        if self.groups is None:
            return free
        return free & (np.broadcast_to(self.group_weights, self.groups.max() + 1)[self.groups] == 0)

    def _explain(self, status: Status, message: str) -> str:
        if status == Status.UNBOUNDED and self.intercept and (empty := self._empty_classes()):
            return (
                f"No minimiser exists: y has no rows with weight in class "
                f"{', '.join(map(str, empty[:10]))}. Number the classes from 0 without gaps, as "
                "numpy.unique(y, return_inverse=True) does."
            )
        return self._names.worded(message)

    def _suspect_reference(self, ray: Floats | None) -> str:
        """A ray that moves all other levels of a factor is really that of its reference."""
        if ray is None or not self._encoding or len(self._x_shape) > 1:
            return ""
        encoding = self._encoding
        parts = np.split(ray[: self._shape[1]], np.cumsum(encoding.sizes)[:-1])
        for j, (part, levels) in enumerate(zip(parts, encoding.levels, strict=True)):
            is_level = len(part) > 0 and part.all() and np.ptp(part) <= 1e-3 * abs(part[0])
            is_opposed = np.sum(ray != 0) > len(part) or (
                self.loss._absorbs_constants and len(part) > 1
            )
            if levels and encoding.has_reference[j] and is_level and is_opposed:
                label = encoding.label(j)
                return f" The cause may be {levels[0]!r}, the reference level of {label!r}."
        return ""

    def _empty_classes(self) -> list[int]:
        if not self.loss._has_classes:
            return []
        y, weights = self._rows()
        totals = np.bincount(y.astype(int), weights=weights, minlength=self.loss._outputs)
        return [int(k) for k in np.flatnonzero(np.asarray(totals) == 0)]

    def _rows(self) -> list[Any]:
        """y and the weights."""
        remote = is_dask(self._given["A"])
        pair = self._cluster.arrays[:2] if remote else (self.loss.y, self.loss.sample_weight)
        return [v if v is None or v.ndim == 1 else v[:, 0] for v in pair]

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_given", ()):
            raise AttributeError(f"a Problem has no attribute {name!r}")
        value = self._given[name]
        if name == "A" and (is_sparse(value) or isinstance(value, Table)):
            return value.tocsc()
        if name == "A" and has_bytes(value):
            value = value.astype(float)  # arithmetic on bytes would overflow
        return tuple(map(read_only, value)) if name == "bounds" else read_only(value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._given]

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a Problem cannot be changed; build a new one to set {name}")
        super().__setattr__(name, value)

    def _state(self) -> Fields:
        labels, A = self._names.labels, self._given["A"]
        state = {**self._given, "feature_names": self.feature_names}
        if self._encoding:
            fields = A.fields if isinstance(A, Table) else A
            return {**state, "A": fields, "encoding": vars(self._encoding)}
        if labels is None or list(labels) == state["feature_names"]:
            return state
        return {**state, "labels": [plain(label) for label in labels]}

    def _restore(self, state: Fields) -> None:
        labels = state.pop("labels", state.pop("feature_names"))
        A, encoding = (
            state.pop("A"),
            Encoding(**state.pop("encoding")) if "encoding" in state else None,
        )
        A = Table(encoding, A) if encoding and not is_dask(A) else A
        Problem.__init__(self, Encoded(A, Names("A", labels), encoding), **state)

    def _with(self, **changes: object) -> "Problem":
        twin = object.__new__(Problem)
        twin._restore(self._state() | changes)
        return twin

    def __repr__(self) -> str:
        rows, cols = self._shape
        return f"<Problem: {rows} x {cols}, {type(self.loss).__name__} loss>"


def _read_groups(groups: object, A: Any, labels: Labels) -> tuple[Integers | None, Labels]:
    if isinstance(groups, str) and groups == "columns":
        return np.arange(np.shape(A)[-1] if labels is None else len(labels)), labels
    if groups is None:
        return None, None
    codes, distinct = as_labels(groups, "groups")
    return codes, list(distinct)


def native_problem(problem: Problem) -> engine.Problem:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem is a {type(problem).__name__}; build one with southwell.Problem(A, loss)"
        )
    return problem._native
