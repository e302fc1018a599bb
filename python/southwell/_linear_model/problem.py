"""The description of a penalised linear model."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _cancellation
from .._checks import (
    Floats,
    as_array,
    as_bounds,
    as_choice,
    as_flag,
    as_labels,
    as_matrix,
    as_number,
    as_offset,
    as_optional_vector,
    as_per_coordinate,
    as_vector,
    has_bytes,
    is_dask,
    is_sparse,
    or_empty,
    read_only,
    require_finite,
    to_engine,
)
from .._engine import engine
from .._frames.encoding import MISSING_RULES, UNKNOWN_RULES, Encoding, Table, require_per_column
from .._frames.learning import count_columns, find_factors, learn, suggesting_factors
from .._labels import Labels, by_label, column_labels, plain
from .._messages import Names
from .._result import Result, Status
from .._storage import Stored
from .._threads import thread_count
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

    Attributes:
        feature_names: The names of the coefficients of a data frame, or None. A level of a factor
            is named as in "region[north]".
    """

    def __init__(
        self,
        A: Any,
        loss: Loss,
        *,
        l1: ArrayLike = 0.0,
        l2: ArrayLike = 0.0,
        concave: MCP | SCAD | None = None,
        bounds: Any = None,
        linear: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        group_weights: ArrayLike = 0.0,
        offset: Any = None,
        intercept: bool = False,
        standardize: bool = False,
        categorical_features: Any = None,
        handle_unknown: str = "error",
        handle_missing: str = "error",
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
        if is_dask(A) and loss._needs_memory:
            raise TypeError(f"{loss._needs_memory}; call A.compute()")
        # Estimators and pickles bring an encoding, and terms that are in its coefficients already.
        self._encoding = (
            categorical_features if isinstance(categorical_features, Encoding) else None
        )
        self._names = self._named(column_labels(A))
        with suggesting_factors(A), self._names.in_errors(), _cancellation.process.entered():
            terms = {"l1": l1, "l2": l2, "linear": linear, "groups": groups}
            l1, l2, linear, groups = (by_label(v, self._names.labels, k) for k, v in terms.items())
            codes, group_labels = self._read_groups(groups, A)
            group_weights = by_label(group_weights, group_labels, "group_weights", "groups")
            self._given: dict[str, Any] = {
                "A": A,
                "loss": loss if is_dask(A) else loss._in_memory(),
                "l1": as_per_coordinate(l1, "l1"),
                "l2": as_per_coordinate(l2, "l2"),
                "concave": concave,
                "bounds": as_bounds(bounds, self._names.labels),
                "linear": as_optional_vector(linear, "linear"),
                "groups": codes,
                "group_weights": as_per_coordinate(group_weights, "group_weights"),
                "offset": offset,
                "intercept": as_flag(intercept, "intercept"),
                "standardize": as_flag(standardize, "standardize"),
                "handle_unknown": as_choice(handle_unknown, "handle_unknown", UNKNOWN_RULES),
                "handle_missing": as_choice(handle_missing, "handle_missing", MISSING_RULES),
            }
            if not self._encoding and (places := find_factors(A, categorical_features, "A")):
                self._encode(places, isinstance(categorical_features, str))
            self._given["categorical_features"] = self._encoding and self._encoding.factors
            with self._named(self._names.labels).in_errors():
                self._build(n_threads)
        self._label(self._names.labels)

    def _read_groups(self, groups: Any, A: Any) -> tuple[Any, Labels]:
        if isinstance(groups, str) and groups == "columns":
            return np.arange(count_columns(A)), self._names.labels
        return (None, None) if groups is None else as_labels(groups, "groups")

    def _named(self, labels: Labels, outputs: int = 1) -> Names:
        labels = self._encoding.names if self._encoding else labels
        return Names("A", labels, outputs=outputs, are_levels=self._encoding is not None)

    def _encode(self, places: list[int], is_automatic: bool) -> None:
        """Turns the factors into codes, and repeats their terms for each level."""
        given, count = self._given, count_columns(self._given["A"])
        for name in ("l1", "l2", "linear", "groups"):
            require_per_column(given[name], count, name)
        groups, weights = given["groups"], given["group_weights"]
        is_penalised = (given["l1"] != 0) | (given["l2"] != 0)
        is_grouped = groups is not None and np.shape(weights) in ((), (groups.max() + 1,))
        if is_grouped:
            weights = np.broadcast_to(weights, groups.max() + 1)
            is_penalised = is_penalised | (weights[groups] != 0)
        rules = {name: given[name] for name in ("handle_unknown", "handle_missing")}
        rules["intercept"] = given["intercept"] or given["loss"]._absorbs_constants
        rules["weights"] = given["loss"].sample_weight
        encoding, given["A"] = learn(
            given["A"], places, "A", is_penalised=is_penalised, is_automatic=is_automatic, **rules
        )
        given |= {
            name: encoding.spread(given[name], name) for name in ("l1", "l2", "linear", "groups")
        }
        given["bounds"] = tuple(encoding.spread(side, "a bound") for side in given["bounds"])
        if is_grouped:  # a factor with nothing but its reference has no coefficient
            used, given["groups"] = np.unique(given["groups"], return_inverse=True)
            given["group_weights"] = weights[used]
        self._encoding = encoding

    def _build(self, n_threads: int | None) -> None:
        given = self._given
        A, loss, offset, linear = (given[key] for key in ("A", "loss", "offset", "linear"))
        remote = is_dask(A)
        if offset is not None and not (remote and is_dask(offset)):
            offset = as_offset(offset, len(offset if remote else loss.y), loss._outputs)
        # The engine finds entries that are not finite while it measures the columns.
        keep_csr = self._needs_products_only()
        A = copy.deepcopy(A) if keep_csr else A  # callers may change a CSR matrix afterwards
        matrix = (
            None
            if remote
            else as_matrix(A, "A", check_finite=False, keep_csr=keep_csr, keep_bytes=True)
        )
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

            self._cluster = Cluster(A, self._encoding, loss, offset, given["intercept"])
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

    def _label(self, labels: Labels) -> None:
        self._names = self._named(labels, self.loss._outputs)
        labels = self._names.labels
        self._given["feature_names"] = None if labels is None else list(map(str, labels))

    def _flatten(self, x: Any, intercept: Any, name: str) -> tuple[Floats, Any]:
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

    def _start(self, x0: Any) -> Any:
        if x0 is None:
            return engine.Start(None, None)
        if isinstance(x0, Result):
            return engine.Start(
                *self._flatten(x0.x, x0.intercept if self.intercept else None, "x0")
            )
        return engine.Start(*self._flatten(x0, None, "x0"))

    def _arrange(self, fields: dict[str, Any]) -> dict[str, Any]:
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
        return self._names.restate(message)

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

    def _state(self) -> dict[str, Any]:
        labels, A = self._names.labels, self._given["A"]
        if self._encoding:
            fields = A.fields if isinstance(A, Table) else A
            return {**self._given, "A": fields, "encoding": vars(self._encoding)}
        if labels is None or list(labels) == self.feature_names:
            return self._given
        return {**self._given, "labels": [plain(label) for label in labels]}

    def _restore(self, state: dict[str, Any]) -> None:
        labels = state.pop("labels", state.pop("feature_names"))
        if "encoding" in state:
            encoding = state["categorical_features"] = Encoding(**state.pop("encoding"))
            state["A"] = state["A"] if is_dask(state["A"]) else Table(encoding, state["A"])
        Problem.__init__(self, **state)
        self._label(labels)

    def __repr__(self) -> str:
        rows, cols = self._shape
        return f"<Problem: {rows} x {cols}, {type(self.loss).__name__} loss>"


def native_problem(problem: Problem) -> Any:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem is a {type(problem).__name__}; build one with southwell.Problem(A, loss)"
        )
    return problem._native
