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

from .._checks import Floats, as_matrix, as_offset, as_optional_vector, as_vector, is_dask, or_empty
from .._engine import engine
from ..losses import Loss

# The most coordinates in one Hessian; a chunk's reply is then 17 MB. Beyond it they take turns.
DEFAULT_CAPACITY = 2048

Reply = tuple[Floats, Floats]


@dataclass(frozen=True)
class Survey:
    """What the first look at a chunk finds."""

    rows: int
    cols: int = 0
    weight: float = 0.0
    y_range: tuple[float, ...] = ()
    level: float = 0.0
    error: Exception | None = None


class Cluster:
    """The chunks of a problem. `rounds` and `traffic` (bytes) count what has been asked so far."""

    def __init__(self, A: Any, loss: Loss, offset: Any, intercept: bool) -> None:
        if A.ndim != 2:
            raise ValueError(f"A has {A.ndim} dimensions but must be 2-D")
        others = {"y": loss._y, "sample_weight": loss._sample_weight, "offset": offset}
        self._arrays = side_by_side(A, others)
        chunks = _chunks(A, self._arrays)
        self._model = type(loss), loss._parameters
        # One flat graph serves every round; merging the chunks' own graphs anew is quadratic.
        self._graph: dict[Any, Any] = {}
        for block in chunks[0]:
            self._graph.update({} if block is None else block.dask)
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
            (_answer, *chunk, s.weight / total)
            for chunk, s in zip(keys, surveys, strict=True)
            if s.weight
        ]
        self._level = sum(s.level * s.weight for s in surveys) / total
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
            self.ask, self.rows, self.cols, self._level, capacity, self._stand_in._native, terms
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


def row_blocks(collection: Any) -> list[Any]:
    """One delayed value for each chunk of rows."""
    if isinstance(collection, da.Array):
        whole_rows = (
            collection.rechunk({1: -1})
            if collection.ndim > 1 and collection.numblocks[1] > 1
            else collection
        )
        return list(whole_rows.to_delayed().ravel())
    return list(collection.to_delayed())


def _known_lengths(collection: Any) -> tuple[int, ...] | None:
    known = isinstance(collection, da.Array) and not np.isnan(collection.shape[0])
    return collection.chunks[0] if known else None


def _lengths(collection: Any) -> tuple[int, ...]:
    return _known_lengths(collection) or dask.compute(
        *map(dask.delayed(_height), row_blocks(collection))
    )


def _height(block: Any) -> int:
    return int(block.shape[0])


def side_by_side(A: Any, others: dict[str, Any], *, persist: bool = True) -> list[Any]:
    """Each of `others` as a Dask array that is cut at the same rows as A, or None.

    With `persist`, data from the driver go to the workers once and stay while the array is kept.
    """
    count, lengths = len(row_blocks(A)), _known_lengths(A)
    aligned: list[Any] = []
    for name, value in others.items():
        array = value.map_partitions(np.asarray) if hasattr(value, "map_partitions") else value
        # Partitions of unknown length pair up as they are; the survey checks that they fit.
        if array is None or (
            is_dask(array)
            and array.numblocks[0] == count
            and _known_lengths(array) == _known_lengths(A)
        ):
            aligned.append(array)
            continue
        lengths = lengths or _lengths(A)
        if is_dask(array) and not _known_lengths(array):
            array = array.copy().compute_chunk_sizes()
        if len(array) != sum(lengths):
            raise ValueError(
                f"{name} has {len(array)} entries but needs {sum(lengths)}, one per row of A"
            )
        if is_dask(array):
            aligned.append(array.rechunk({0: lengths}))
        else:
            array = da.from_array(np.asarray(array), chunks=(lengths, *np.shape(array)[1:]))
            aligned.append(array.persist() if persist else array)
    return aligned


def _chunks(A: Any, arrays: list[Any]) -> list[tuple[Any, ...]]:
    blocks = row_blocks(A)
    beside = ([None] * len(blocks) if array is None else row_blocks(array) for array in arrays)
    return list(zip(blocks, *beside, strict=True))


def distinct(array: Any) -> Any:
    """The sorted distinct values of a Dask array."""
    return np.unique(np.concatenate(dask.compute(*map(dask.delayed(np.unique), row_blocks(array)))))


def map_rows(method: Any, A: Any, offset: Any, tail: tuple[int, ...], dtype: Any) -> Any:
    """method(chunk, offset=...) for each chunk, as a lazy array with rows of shape `tail`."""

    def apply(block: Any, shift: Any) -> Any:
        return method(block, offset=shift) if _height(block) else np.empty((0, *tail), dtype)

    task, chunks = (
        dask.delayed(apply),
        _chunks(A, side_by_side(A, {"offset": offset}, persist=False)),
    )
    lengths = _known_lengths(A) or (np.nan,) * len(chunks)
    parts = [
        da.from_delayed(task(*chunk), (length, *tail), dtype)
        for chunk, length in zip(chunks, lengths, strict=True)
    ]
    return da.concatenate(parts)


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
    rows = _height(A)
    try:
        for name, value in (("y", y), ("sample_weight", weights), ("offset", offset)):
            if value is not None and _height(value) != rows:
                raise ValueError(
                    f"a chunk of A has {rows} rows, but that of {name} has {_height(value)}; "
                    "give both the same partitions"
                )
        if rows == 0:
            return [Survey(0)]
        cols = as_matrix(A, "A").shape[1]
        y, weights = as_vector(y, "y"), as_optional_vector(weights, "sample_weight")
        if weights is not None and not weights.any():
            return [Survey(rows, cols)]
        loss = model[0](y, weights, **model[1])
        level = loss._native.best_shift(np.zeros(rows) if offset is None else _flat(offset, loss))
    except (TypeError, ValueError) as error:
        return [Survey(rows, error=error)]
    counted = y if weights is None else y[weights > 0]
    weight = rows if weights is None else weights.sum()
    return [Survey(rows, cols, weight, (counted.min(), counted.max()), level)]


def _join(*parts: list[Survey]) -> list[Survey]:
    return [survey for part in parts for survey in part]


def _flat(offset: Any, loss: Loss) -> Floats:
    return or_empty(
        None if offset is None else as_offset(offset, len(loss.y), loss._outputs)
    ).T.ravel()


def _answer(A: Any, y: Any, weights: Any, offset: Any, share: float, question: Any) -> Reply:
    request, (kind, parameters), intercept = question
    loss, matrix = kind(y, weights, **parameters), as_matrix(A, "A", check_finite=False)
    reply: Reply = engine.answer(
        request, matrix.view, loss._native, _flat(offset, loss), intercept, share
    )
    return reply


def _combine(*replies: Reply) -> Reply:
    sums, maxima = zip(*replies, strict=True)
    return sum(sums[1:], sums[0]), np.max(maxima, axis=0)
