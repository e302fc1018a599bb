"""Keeps the rows of Dask collections together.

Dask optimises each collection alone, which gives X and y of one frame a shuffle each, and the order
of the rows after a shuffle on disk varies. Graphs are therefore taken as they were written, so that
tasks which the collections share run once in each round.
"""

import uuid
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.task_spec import Task, TaskRef

from .._checks import is_dask, require_unmasked, shuffles_of


def row_blocks(collection: Any) -> list[Any]:
    """One delayed value for each chunk of rows."""
    if not isinstance(collection, da.Array):
        return list(collection.to_delayed(optimize_graph=False))
    if collection.ndim > 1 and collection.numblocks[1] > 1:
        collection = collection.rechunk({1: -1})
    return list(collection.to_delayed(optimize_graph=False).ravel())


def height(block: Any) -> int:
    return int(block.shape[0])


def side_by_side(A: Any, others: dict[str, Any], *, persist: bool = True) -> list[Any]:
    """Each of `others` as a Dask array that is cut at the same rows as A, or None.

    With `persist`, data from the driver go to the workers once and stay while the array is kept.
    """
    blocks, lengths, shuffles = row_blocks(A), _known_lengths(A), shuffles_of(A)
    aligned: list[Any] = []
    for name, array in others.items():
        require_unmasked(array, name)
        if array is not None and shuffles_of(array) != shuffles:
            raise ValueError(
                f"the rows of A and {name} cannot be paired: they do not come from the same Dask "
                "shuffle, whose order varies. Pass columns of one Dask data frame, or call "
                "persist() on the frame before taking them from it"
            )
        if hasattr(array, "map_partitions"):
            array = _as_array(array, name, blocks)
        # Partitions of unknown length pair up as they are; each chunk checks that they fit.
        if array is None or (
            is_dask(array)
            and array.numblocks[0] == len(blocks)
            and _known_lengths(array) == _known_lengths(A)
        ):
            aligned.append(array)
            continue
        lengths = lengths or dask.compute(*map(dask.delayed(height), blocks))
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


def chunks_of(A: Any, arrays: list[Any]) -> list[tuple[Any, ...]]:
    blocks = row_blocks(A)
    beside = ([None] * len(blocks) if array is None else row_blocks(array) for array in arrays)
    return list(zip(blocks, *beside, strict=True))


def require_same_height(A: Any, **others: Any) -> None:
    for name, block in others.items():
        if block is not None and height(block) != height(A):
            raise ValueError(
                f"a chunk of A has {height(A)} rows, but that of {name} has {height(block)}; "
                "give both the same partitions"
            )


def distinct(labels: Any) -> Any:
    """The sorted distinct values of a Dask array."""
    parts = dask.compute(*map(dask.delayed(np.unique), row_blocks(labels)))
    if any(map(np.ma.is_masked, parts)):
        raise ValueError("y has masked entries; drop those rows")
    return np.unique(np.concatenate([np.asarray(part) for part in parts]))


def map_rows(method: Any, A: Any, offset: Any, tail: tuple[int, ...], dtype: Any) -> Any:
    """method(chunk, offset=...) for each chunk, as a lazy array with rows of shape `tail`."""

    def apply(block: Any, shift: Any) -> Any:
        shift = common if shift is None else shift
        return method(block, offset=shift) if height(block) else np.empty((0, *tail), dtype)

    common = offset if np.isscalar(offset) else None
    by_row = {"offset": offset if common is None else None}
    chunks = chunks_of(A, side_by_side(A, by_row, persist=False))
    return _assemble(apply, chunks, _known_lengths(A), tail, dtype)


def gather(A: Any, predicted: Any, **others: Any) -> list[Any]:
    """The predictions for A and each of `others`, in memory, from one computation."""

    def checked(prediction: Any, *blocks: Any) -> tuple[Any, ...]:
        named = dict(zip(others, blocks, strict=True))
        require_same_height(prediction, **named)
        for name, block in named.items():
            require_unmasked(block, name)
        return prediction, *blocks

    chunks = chunks_of(predicted, side_by_side(A, others, persist=False))
    parts = dask.compute(*(dask.delayed(checked)(*chunk) for chunk in chunks))
    return [None if part[0] is None else np.concatenate(part) for part in zip(*parts, strict=True)]


def graph_of(chunks: list[tuple[Any, ...]]) -> dict[Any, Any]:
    """The blocks of a collection share its graph, and merging them all would be quadratic."""
    return {key: task for b in chunks[0] if b is not None for key, task in dict(b.dask).items()}


def _known_lengths(collection: Any) -> tuple[int, ...] | None:
    known = isinstance(collection, da.Array) and not np.isnan(collection.shape[0])
    return collection.chunks[0] if known else None


def _assemble(
    function: Any, chunks: list[tuple[Any, ...]], lengths: Any, tail: tuple[int, ...], dtype: Any
) -> Any:
    """The lazy array whose blocks are function(*chunk)."""
    name, graph = f"southwell-{uuid.uuid4().hex}", graph_of(chunks)
    for k, chunk in enumerate(chunks):
        key = name, k, *[0] * len(tail)
        graph[key] = Task(key, function, *(None if b is None else TaskRef(b.key) for b in chunk))
    sizes = lengths or (np.nan,) * len(chunks), *((size,) for size in tail)
    return da.Array(graph, name, sizes, meta=np.empty((0, *tail), dtype))


def _as_array(frame: Any, name: str, beside: list[Any]) -> Any:
    """Dask's own conversion optimises the frame alone."""

    def convert(block: Any, partner: Any = None) -> Any:
        own, other = block.index, getattr(partner, "index", None)
        # Frames that were persisted one by one show separate shuffles only in their indices.
        if (
            isinstance(other, type(own))
            and len(own) == len(other)
            and not own.equals(other)
            and own.isin(other).all()
        ):
            raise ValueError(
                f"a chunk of {name} has the index of the matrix's in another order, as after "
                "separate shuffles. Call persist() on the frame before taking columns from it"
            )
        return np.asarray(block)

    blocks, empty = row_blocks(frame), np.asarray(frame._meta)
    columns = [blocks, beside] if len(blocks) == len(beside) else [blocks]
    return _assemble(convert, list(zip(*columns, strict=True)), None, empty.shape[1:], empty.dtype)
