"""Rows held in Dask collections.

The engine drives the solve and asks questions whose answers are sums over the rows. This module
only carries each question to the chunks and adds up the replies. Tasks keep no state, so Dask can
rerun any of them after losing a worker.
"""

import re
import uuid
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.task_spec import DataNode, Task, TaskRef

from .._checks import Floats, Matrix, as_matrix, as_offset, as_optional_vector, as_vector, or_empty
from .._engine import engine
from .._frames.encoding import Encoding
from ..losses import Loss
from .pairing import chunks_of, graph_of, height, require_same_height, side_by_side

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


class Cluster:
    """The chunks of a problem. `rounds` and `traffic` (bytes) count what has been asked so far."""

    def __init__(
        self, A: Any, encoding: Encoding | None, loss: Loss, offset: Any, intercept: bool
    ) -> None:
        if A.ndim != 2:
            raise ValueError(f"A has {A.ndim} dimensions but must be 2-D")
        others = {"y": loss._y, "sample_weight": loss._sample_weight, "offset": offset}
        self.arrays = side_by_side(A, others)
        chunks = chunks_of(A, self.arrays)
        self._model = type(loss), loss._parameters, encoding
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
            raise ValueError("A has no rows; it needs at least one row and one column")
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
            raise ValueError(re.sub(r"^y\[\d+\] is", "y holds", str(error))) from None

    def problem(self, terms: Any) -> Any:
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

    def _map_reduce(self, tasks: list[tuple[Any, ...]], question: Any, combine: Any) -> Any:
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
            found = re.match(r"(\w+)\[(\d+)(.*)", str(survey.error), re.DOTALL)
            message = (
                f"{found[1]}[{int(found[2]) + start}{found[3]}" if found else str(survey.error)
            )
            raise type(survey.error)(message)
        start += survey.rows


def _survey(A: Any, y: Any, weights: Any, offset: Any, model: Any) -> list[Survey]:
    rows = height(A)
    try:
        require_same_height(A, y=y, sample_weight=weights, offset=offset)
        if rows == 0:
            return [Survey(0)]
        cols = _matrix(A, model[2], check_finite=True).shape[1]
        y, weights = as_vector(y, "y"), as_optional_vector(weights, "sample_weight")
        if weights is not None and not weights.any():
            return [Survey(rows, cols)]
        loss = model[0](y, weights, **model[1])
        best_intercept = loss._native.best_shift(
            np.zeros(rows) if offset is None else _flat(offset, loss)
        )
    except (TypeError, ValueError) as error:
        return [Survey(rows, error=error)]
    counted = y if weights is None else y[weights > 0]
    weight = rows if weights is None else weights.sum()
    return [Survey(rows, cols, weight, (counted.min(), counted.max()), best_intercept)]


def _matrix(A: Any, encoding: Encoding | None, check_finite: bool) -> Matrix:
    A = encoding.encoded(A, "A") if encoding else A
    return as_matrix(A, "A", check_finite=check_finite, keep_bytes=True)


def _join(*parts: list[Survey]) -> list[Survey]:
    return [survey for part in parts for survey in part]


def _flat(offset: Any, loss: Loss) -> Floats:
    return or_empty(
        None if offset is None else as_offset(offset, len(loss.y), loss._outputs)
    ).T.ravel()


def _answer(A: Any, y: Any, weights: Any, offset: Any, total: float, question: Any) -> Reply:
    request, (kind, parameters, encoding), intercept = question
    loss, matrix = kind(y, weights, **parameters), _matrix(A, encoding, check_finite=False)
    share = (len(loss.y) if weights is None else loss.sample_weight.sum()) / total
    reply: Reply = engine.answer(
        request, matrix.view, loss._native, _flat(offset, loss), intercept, share
    )
    return reply


def _combine(*replies: Reply) -> Reply:
    sums, maxima = zip(*replies, strict=True)
    with np.errstate(invalid="ignore", over="ignore"):  # the engine rejects such a trial point
        return sum(sums[1:], sums[0]), np.max(maxima, axis=0)
