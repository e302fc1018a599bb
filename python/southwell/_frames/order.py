"""The order of the rows of a Dask collection is the one that its own compute() gives.

A shuffle, a merge or a sort orders rows by partitions, and Dask's optimiser changes those.
"""

import re

import numpy as np

from .libraries import Dask, is_dask_frame

_REORDERS = re.compile("shuffle|join|merge|sort")


def reorderings(collection: Dask) -> set[str]:
    """The steps of its graph that may move rows."""
    names = {str(key[0] if isinstance(key, tuple) else key) for key in collection.__dask_graph__()}
    return set(filter(_REORDERS.search, names))


def varying(steps: set[str]) -> set[str]:
    """Those whose order changes from one computation to the next."""
    return {step for step in steps if "diskshuffle" in step}


def in_own_order(collection: Dask, name: str) -> Dask:
    """With the graph that compute() would run, short of joining the partitions."""
    if is_dask_frame(collection) and reorderings(collection):
        collection = collection.repartition(npartitions=1).optimize(fuse=False)
        if type(collection.expr).__name__ == "RepartitionToFewer":
            collection = type(collection)(collection.expr.frame)
    if varying(reorderings(collection)):
        raise _unpaired(name, "they come from a Dask shuffle whose order varies")
    return collection


def require_own_order(collection: Dask, name: str) -> None:
    """For one that must run as it was written, to share its shuffles with others."""
    own = in_own_order(collection, name)
    if own is not collection and (
        varying(reorderings(collection)) or _digest(own) != _digest(collection)
    ):
        raise _unpaired(name, "Dask orders them in one way alone, and in another beside the rest")


def _digest(frame: Dask) -> tuple[int, int]:
    """Of the rows and their places, however they are cut."""
    import dask
    from pandas.util import hash_pandas_object

    def sums(block: object) -> tuple[int, int, int]:
        hashes = hash_pandas_object(block, index=False).to_numpy()
        return len(hashes), int(hashes.sum()), int(hashes @ np.arange(len(hashes), dtype=np.uint64))

    rows = total = 0
    blocks = frame.to_delayed(optimize_graph=False)
    for count, plain, placed in dask.compute(*map(dask.delayed(sums), blocks)):
        rows, total = rows + count, total + placed + rows * plain
    return rows, total % 2**64


def _unpaired(name: str, reason: str) -> ValueError:
    return ValueError(
        f"the rows of {name} cannot be paired with others: {reason}. Call persist() on the frame "
        "before taking columns from it"
    )
