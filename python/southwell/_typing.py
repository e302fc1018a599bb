"""The types of what users pass, and of what the package makes of it."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:  # NumPy loads this on first use, which takes longer than all of southwell
    from numpy.random import Generator, RandomState

Array = NDArray[Any]
Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Labels = Sequence[Hashable] | None
Fields = dict[str, Any]  # the keyword arguments of a class


class SparseMatrix(Protocol):
    """Of SciPy, which ships no types."""

    data: Array
    indices: Integers
    indptr: Integers
    row: Integers
    col: Integers
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    format: str
    ndim: int
    nnz: int

    def __getitem__(self, index: object) -> Self: ...
    def sum_duplicates(self) -> None: ...
    def astype(self, dtype: type) -> Self: ...
    def diagonal(self) -> Array: ...
    def toarray(self) -> Array: ...
    def tocsr(self) -> Self: ...
    def tocsc(self, copy: bool = ...) -> Self: ...


class Shaped(Protocol):
    """A sparse matrix, or a table or an array of any library."""

    @property
    def shape(self) -> tuple[Any, ...]: ...


class HasBounds(Protocol):
    lb: ArrayLike
    ub: ArrayLike


class Splitter(Protocol):
    def split(self, X: Any, y: Any) -> Iterable[tuple[ArrayLike, ArrayLike]]: ...


MatrixLike = ArrayLike | Shaped
PerColumn = ArrayLike | Mapping[Any, float]
ColumnLabels = ArrayLike | Mapping[Any, Hashable]
BoundsLike = Iterable[PerColumn | Sequence[float | None] | None] | HasBounds
Factors = Literal["from_dtype"] | Iterable[Hashable]
UnknownRule = Literal["error", "ignore"]
MissingRule = Literal["error", "level", "ignore"]
Seed: TypeAlias = "int | Generator | RandomState | None"
Folds = int | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]
Scoring = str | Callable[..., float]
