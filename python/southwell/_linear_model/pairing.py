"""Keeps the rows of Dask collections together.

Dask optimises each collection alone, which gives X and y of one frame a shuffle each. Those that
share a shuffle therefore run as they were written, and it runs once in each round. Any other is in
the order of its own compute().
"""

import uuid
from collections.abc import Callable, Hashable, Mapping
from typing import Any, cast

import dask
import dask.array as da
import numpy as np
from dask.task_spec import Task, TaskRef
from numpy.typing import DTypeLike

from .._frames.arrays import as_cells, as_labels, require_unmasked
from .._frames.columns import Column, column_labels, columns_of, is_series
from .._frames.libraries import Dask, Pandas, is_dask, is_dask_frame, unwrapped
from .._frames.order import in_own_order, reorderings, require_own_order, varying
from .._typing import Array, Shaped


def row_blocks(collection: Dask) -> list[Dask]:
    """One delayed value for each chunk of rows."""
    if not isinstance(collection, da.Array):
        return list(collection.to_delayed(optimize_graph=False))
    if collection.ndim > 1 and collection.numblocks[1] > 1:
        collection = collection.rechunk({1: -1})
    return list(collection.to_delayed(optimize_graph=False).ravel())


def height(block: Shaped) -> int:
    return int(block.shape[0])


def paired(
    A: Dask,
    name: str,
    others: Mapping[str, object],
    *,
    is_ordered: bool = False,
    persist: bool = False,
) -> tuple[Dask, list[Dask]]:
    """A, and each of `others` as None or a Dask array that is cut at the same rows.

    `is_ordered` says that the user sees the order of A's rows. With `persist`, data from the driver
    go to the workers once and stay while the array is kept.
    """
    given = {key: unwrapped(value) for key, value in others.items() if value is not None}
    steps, shared = reorderings(A), set()
    for key in (key for key, value in given.items() if is_dask(value)):
        own = reorderings(given[key])
        if own & steps and varying(own) == varying(steps):
            shared.add(key)
        else:
            given[key] = in_own_order(given[key], key)
    if steps and not shared and (is_ordered or given):
        A = in_own_order(A, name)
    elif steps and (is_ordered or given.keys() - shared):
        require_own_order(A, name)
    return A, _side_by_side(A, name, {key: given.get(key) for key in others}, persist)


def _side_by_side(A: Dask, matrix: str, others: dict[str, Dask], persist: bool) -> list[Dask]:
    blocks, lengths = row_blocks(A), _known_lengths(A)
    aligned: list[Dask] = []
    for name, array in others.items():
        require_unmasked(array, name)
        if is_dask_frame(array):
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
                f"{name} has {len(array)} entries but needs {sum(lengths)}, one per row of {matrix}"
            )
        if is_dask(array):
            aligned.append(array.rechunk({0: lengths}))
        else:
            array = _cells(array)
            array = da.from_array(array, chunks=(lengths, *array.shape[1:]))
            aligned.append(array.persist() if persist else array)
    return aligned


def chunks_of(A: Dask, arrays: list[Dask]) -> list[tuple[Dask, ...]]:
    blocks = row_blocks(A)
    beside = ([None] * len(blocks) if array is None else row_blocks(array) for array in arrays)
    return list(zip(blocks, *beside, strict=True))


def require_same_height(A: Shaped, **others: Shaped | None) -> None:
    for name, block in others.items():
        if block is not None and height(block) != height(A):
            raise ValueError(
                f"a chunk of the matrix has {height(A)} rows, but that of {name} has "
                f"{height(block)}; give both the same partitions"
            )


def total(A: Dask, weights: Any) -> float:
    """Of the weights, or without any the number of rows."""
    if weights is None:
        return float(
            sum(_known_lengths(A) or dask.compute(*map(dask.delayed(height), row_blocks(A))))
        )
    return float(np.sum(dask.compute(weights.sum())[0]))


def distinct(labels: Dask) -> Array:
    """The sorted distinct labels in a Dask array."""

    def of_block(block: Array) -> Array:
        return as_labels(block, "y", "row")[1] if len(block) else block

    try:
        parts = dask.compute(*map(dask.delayed(of_block), row_blocks(labels)))
        return as_labels(np.concatenate([part for part in parts if len(part)]), "y", "row")[1]
    except ValueError:
        as_labels(labels.compute(), "y", "row")  # which names the row in the whole
        raise


def map_rows(
    method: Callable[..., Array],
    A: Dask,
    name: str,
    offset: object,
    tail: tuple[int, ...],
    dtype: DTypeLike,
) -> Array:
    """method(chunk, offset=...) for each chunk, as a lazy array with rows of shape `tail`."""
    apply, by_row = _with_offset(method, offset, np.empty((0, *tail), dtype))
    A, arrays = paired(A, name, by_row, is_ordered=True)
    return cast(Array, _assemble(apply, chunks_of(A, arrays), _known_lengths(A), tail, dtype))


def gather(method: Callable[..., Array], A: Dask, offset: object, **others: object) -> list[Any]:
    """The same in memory, with each of `others`, in any one order."""
    apply, by_row = _with_offset(method, offset, np.empty(0))

    def checked(block: Shaped, shift: object, *blocks: Array | None) -> tuple[Array | None, ...]:
        named = dict(zip(others, blocks, strict=True))
        require_same_height(block, **named)
        for name, other in named.items():
            require_unmasked(other, name)
        return apply(block, shift), *blocks

    chunks = chunks_of(*paired(A, "X", by_row | others))
    parts = [p for p in dask.compute(*(dask.delayed(checked)(*c) for c in chunks)) if len(p[0])]
    return [None if part[0] is None else np.concatenate(part) for part in zip(*parts, strict=True)]


def _with_offset(
    method: Callable[..., Array], offset: object, empty: Array
) -> tuple[Callable[[Shaped, object], Array], dict[str, object]]:
    """The method for a chunk and its offset; and that argument, unless it is one number."""
    common = offset if np.isscalar(offset) else None

    def apply(block: Shaped, shift: object) -> Array:
        return method(block, offset=common if shift is None else shift) if height(block) else empty

    return apply, {"offset": offset if common is None else None}


def graph_of(chunks: list[tuple[Dask, ...]]) -> dict[Hashable, object]:
    """The blocks of a collection share its graph, and merging them all would be quadratic."""
    return {key: task for b in chunks[0] if b is not None for key, task in dict(b.dask).items()}


def _known_lengths(collection: Dask) -> tuple[int, ...] | None:
    known = isinstance(collection, da.Array) and not np.isnan(collection.shape[0])
    return collection.chunks[0] if known else None


def _assemble(
    function: Callable[..., Array],
    chunks: list[tuple[Dask, ...]],
    lengths: tuple[int, ...] | None,
    tail: tuple[int, ...],
    dtype: DTypeLike,
) -> Dask:
    """The lazy array whose blocks are function(*chunk)."""
    name, graph = f"southwell-{uuid.uuid4().hex}", graph_of(chunks)
    for k, chunk in enumerate(chunks):
        key = name, k, *[0] * len(tail)
        graph[key] = Task(key, function, *(None if b is None else TaskRef(b.key) for b in chunk))
    sizes = lengths or (np.nan,) * len(chunks), *((size,) for size in tail)
    return da.Array(graph, name, sizes, meta=np.empty((0, *tail), dtype))


def _as_array(frame: Dask, name: str, beside: list[Dask]) -> Dask:
    """Dask's own conversion optimises the frame alone."""

    def convert(block: Pandas, partner: object = None) -> Array:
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
        return _cells(block)

    blocks, empty = row_blocks(frame), _cells(frame._meta)
    columns = [blocks, beside] if len(blocks) == len(beside) else [blocks]
    return _assemble(convert, list(zip(*columns, strict=True)), None, empty.shape[1:], empty.dtype)


def _cells(block: object) -> Array:
    if column_labels(block) is not None:
        return np.column_stack([column.cells() for column in columns_of(block)])
    return Column(block).cells() if is_series(block) else as_cells(block, "a chunk")
