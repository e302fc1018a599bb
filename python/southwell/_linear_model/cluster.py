"""Rows held in Dask collections.

The engine drives the solve and asks questions whose answers are sums over the rows. This module
only carries each question to the chunks and adds up the replies. Tasks keep no state, so Dask can
rerun any of them after losing a worker.
"""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.task_spec import DataNode, Task, TaskRef

from .._checks import as_offset, as_vector
from .._engine import engine
from .._frames.arrays import as_array
from .._frames.encoding import Encoding
from .._frames.libraries import Dask
from .._matrix import Matrix, as_matrix
from .._messages import Message
from .._typing import Array, Fields, Floats, Shaped
from ..losses import Loss
from .pairing import chunks_of, graph_of, height, paired, require_same_height

# The most coordinates in one Hessian; a chunk's reply is then 17 MB. More are solved in blocks.
DEFAULT_CAPACITY = 2048

Reply = tuple[Floats, Floats]


@dataclass(frozen=True)
class Survey:
    """What the first look at a chunk finds."""

    rows: int
    cols: int = 0
    weight: float = 0.0
    y_range: tuple[float, ...] = ()
    best_intercept: float = 0.0
    error: Exception | None = None


@dataclass(frozen=True)
class Model:
    """How a worker reads its chunk."""

    kind: type[Loss]
    parameters: Fields
    encoding: Encoding | None
    name: str

    def matrix(self, A: object, check_finite: bool) -> Matrix:
        A = self.encoding.encoded(A, self.name) if self.encoding else A
        return as_matrix(A, self.name, check_finite=check_finite, keep_bytes=True)

    def loss(self, y: object, weights: Floats | None) -> Loss:
        return self.kind(as_vector(y, "y", as_table=True), weights, **self.parameters)


class Cluster:
    """The chunks of a problem. `rounds` and `traffic` (bytes) count what has been asked so far."""

    def __init__(
        self,
        A: Dask,
        name: str,
        encoding: Encoding | None,
        loss: Loss,
        offset: object,
        intercept: bool,
    ) -> None:
        if A.ndim != 2:
            raise ValueError(f"{name} has {A.ndim} dimensions but must be 2-D")
        others = {"y": loss._y, "sample_weight": loss._sample_weight, "offset": offset}
        A, self.arrays = paired(A, name, others, persist=True)
        chunks = chunks_of(A, self.arrays)
        self._model = Model(type(loss), loss._parameters, encoding, name)
        # One flat graph serves every round. It is optimised whole, which keeps shared tasks shared.
        self._graph = graph_of(chunks)
        if isinstance(A, da.Array):
            ends = [block.key for chunk in chunks for block in chunk if block is not None]
            self._graph = dict(da.optimize(self._graph, ends))
        keys = [
            tuple(None if block is None else TaskRef(block.key) for block in chunk)
            for chunk in chunks
        ]
        surveys = self._map_reduce([(_survey, *chunk) for chunk in keys], self._model, _join)
        self.rounds, self.traffic = 1, 0
        _raise_first_error(surveys)
        self.rows, self.cols = sum(s.rows for s in surveys), max(s.cols for s in surveys)
        total = sum(s.weight for s in surveys)
        if self.rows == 0:
            raise ValueError(f"{name} has no rows; it needs at least one row and one column")
        if total == 0:
            raise ValueError("sample_weight is all zero; at least one row needs a positive weight")
        self._chunks = [
            (_answer, *chunk, total) for chunk, s in zip(keys, surveys, strict=True) if s.weight
        ]
        self._best_intercept = sum(s.best_intercept * s.weight for s in surveys) / total
        self._intercept = intercept
        extremes = np.unique([y for s in surveys for y in s.y_range])
        try:
            self._stand_in = type(loss)(extremes, **loss._parameters)
        except ValueError as error:
            value = error.args[0].parts[0].value
            raise ValueError(
                f"y holds {value:g}, which does not go with the labels in other chunks; "
                "use 0 and 1, or -1 and 1"
            ) from None

    def problem(self, terms: engine.Terms) -> engine.Problem:
        capacity = int(dask.config.get("southwell.hessian-size", DEFAULT_CAPACITY))
        if capacity < 1:
            raise ValueError(f"southwell.hessian-size is {capacity}; it must be at least 1")
        return engine.Problem.on_cluster(
            self.ask,
            self.rows,
            self.cols,
            self._best_intercept,
            capacity,
            self._stand_in._native,
            terms,
        )

    def ask(self, request: list[Floats]) -> Reply:
        reply: Reply = self._map_reduce(
            self._chunks, (request, self._model, self._intercept), _combine
        )
        self.rounds += 1
        self.traffic += len(self._chunks) * sum(part.nbytes for part in (*request, *reply))
        return reply

    def _map_reduce(
        self, tasks: Sequence[tuple[object, ...]], question: object, combine: Callable[..., object]
    ) -> Any:
        """One round. An interrupt during it makes Dask cancel the tasks that are left."""
        name = f"southwell-{uuid.uuid4().hex}"
        graph = {**self._graph, name: DataNode(name, question)}
        tasks, depth = [(*task, TaskRef(name)) for task in tasks], 0
        while True:  # a fixed tree, so the bits do not depend on who finishes first
            keys = [(f"{name}-{depth}", k) for k in range(len(tasks))]
            graph.update((key, Task(key, *task)) for key, task in zip(keys, tasks, strict=True))
            if len(keys) == 1:
                return Delayed(keys[0], graph).compute(optimize_graph=False)
            parts = [TaskRef(key) for key in keys]
            tasks, depth = [(combine, *parts[k : k + 8]) for k in range(0, len(keys), 8)], depth + 1


def _raise_first_error(surveys: list[Survey]) -> None:
    start = 0
    for survey in surveys:
        if survey.error:
            message = survey.error.args[0]
            is_placed = isinstance(message, Message)
            raise type(survey.error)(message.below(start)) if is_placed else survey.error
        start += survey.rows


def _survey(
    A: Shaped, y: Array, weights: Array | None, offset: Array | None, model: Model
) -> list[Survey]:
    rows = height(A)
    try:
        require_same_height(A, y=y, sample_weight=weights, offset=offset)
        if rows == 0:
            return [Survey(0)]
        cols = model.matrix(A, check_finite=True).shape[1]
        y, weights = as_vector(y, "y", as_table=True), _weights(weights)
        if weights is not None and not weights.any():
            return [Survey(rows, cols)]
        loss = model.loss(y, weights)
        best_intercept = loss._native.best_shift(
            np.zeros(rows) if offset is None else _flat(offset, loss)
        )
    except (TypeError, ValueError) as error:
        return [Survey(rows, error=error)]
    counted = y if weights is None else y[weights > 0]
    weight = rows if weights is None else weights.sum()
    return [Survey(rows, cols, weight, (counted.min(), counted.max()), best_intercept)]


def _weights(block: Array | None) -> Floats | None:
    return None if block is None else as_vector(block, "sample_weight", as_table=True)


def _join(*parts: list[Survey]) -> list[Survey]:
    return [survey for part in parts for survey in part]


def _flat(offset: Array | None, loss: Loss) -> Floats:
    if offset is None:
        return np.empty(0)
    numbers = as_array(offset, "offset", as_table=True)
    return as_offset(numbers, len(loss.y), loss._outputs).T.ravel()


def _answer(
    A: object,
    y: Array,
    weights: Array | None,
    offset: Array | None,
    total: float,
    question: tuple[list[Floats], Model, bool],
) -> Reply:
    request, model, intercept = question
    loss, matrix = model.loss(y, _weights(weights)), model.matrix(A, check_finite=False)
    share = (len(loss.y) if weights is None else loss.sample_weight.sum()) / total
    return engine.answer(request, matrix.view, loss._native, _flat(offset, loss), intercept, share)


def _combine(*replies: Reply) -> Reply:
    sums, maxima = zip(*replies, strict=True)
    with np.errstate(invalid="ignore", over="ignore"):  # the engine rejects such a trial point
        return sum(sums[1:], sums[0]), np.max(maxima, axis=0)
