"""Which library a value is from. None is imported before a value of it turns up."""

import sys
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

from .._typing import SparseMatrix

if TYPE_CHECKING:
    from narwhals.stable.v2 import DataFrame, Series

# Objects of the libraries that ship no types.
Pandas: TypeAlias = Any
Dask: TypeAlias = Any


def library_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def is_pandas(value: object, kind: str) -> TypeGuard[Pandas]:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def is_sparse(value: object) -> TypeGuard[SparseMatrix]:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def is_dask(value: object) -> TypeGuard[Dask]:
    return hasattr(type(value), "__dask_graph__") and library_of(value) != "xarray"


def is_dask_frame(value: object) -> TypeGuard[Dask]:
    """A series counts too."""
    return hasattr(type(value), "map_partitions")


def unwrapped(value: Any) -> Any:
    """xarray's data as Dask or pandas holds them, and Arrow's in chunks. All else as it is."""
    library = library_of(value)
    if library == "xarray":
        is_array = isinstance(value, sys.modules["xarray"].DataArray)
        if is_array and (value.chunks or value.ndim > 2):
            return value.data
        return value.to_pandas()
    if library == "pyarrow":
        arrow = sys.modules["pyarrow"]
        if isinstance(value, arrow.Array):
            return arrow.chunked_array([value])
        return arrow.table(value) if isinstance(value, arrow.RecordBatch) else value
    return value


def wrapped(value: object) -> "DataFrame[Any] | Series[Any] | None":
    """A table or a column in memory, behind narwhals' interface. pandas' frames are not, since
    their labels may repeat."""
    is_ours = library_of(value) in ("builtins", "numpy", "scipy", "southwell")
    if is_ours or is_dask(value) or is_pandas(value, "DataFrame"):
        return None
    import narwhals.stable.v2 as nw

    found = nw.from_native(unwrapped(value), pass_through=True, allow_series=True)
    if isinstance(found, nw.LazyFrame):
        raise TypeError(f"a {type(value).__name__} has no rows yet; pass what collect() returns")
    return found if isinstance(found, nw.DataFrame | nw.Series) else None


def wrapped_table(value: object) -> "DataFrame[Any] | None":
    found = None if is_pandas(value, "Series") else wrapped(value)
    if found is None:
        return None
    import narwhals.stable.v2 as nw

    return found if isinstance(found, nw.DataFrame) else None
