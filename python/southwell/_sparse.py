"""Checks SciPy's sparse matrices, and brings them into the forms that the engine reads."""

import copy

import numpy as np
from numpy.typing import DTypeLike

from ._engine import engine
from ._typing import Integers, SparseMatrix


def compressed(
    matrix: SparseMatrix, dtype: DTypeLike, name: str, keep_csr: bool
) -> tuple[SparseMatrix, engine.Matrix]:
    """In canonical CSC form, or with `keep_csr` as the canonical CSR that it is; and its view."""
    if matrix.format in ("dia", "dok", "lil"):
        matrix = matrix.tocsr()
    # SciPy's conversions trust the indices, so these are checked first.
    canonical = _check_structure(matrix, name)
    by_rows = keep_csr and canonical and matrix.format == "csr"
    if not by_rows and (matrix.format != "csc" or not canonical):
        # Duplicates are summed as floats: narrow integers would overflow.
        matrix = _with_values(matrix, dtype).tocsc(copy=True)
        matrix.sum_duplicates()
    matrix = _with_values(matrix, dtype)
    values = np.require(matrix.data, dtype, ["A", "C"])
    indices = _index_arrays(matrix, name)
    return matrix, engine.sparse_view(values, *indices, matrix.shape[by_rows], by_rows)


def _with_values(matrix: SparseMatrix, dtype: DTypeLike) -> SparseMatrix:
    if matrix.dtype == dtype:
        return matrix
    twin = copy.copy(matrix)
    twin.data = matrix.data.astype(dtype)
    return twin


def _index_arrays(matrix: SparseMatrix, name: str) -> tuple[Integers, Integers]:
    common = np.promote_types(matrix.indices.dtype, matrix.indptr.dtype)
    if common.kind not in "iu":
        raise ValueError(f"{name} is corrupt: its indices are not integers")
    dtype = np.int32 if common == np.int32 else np.int64
    return np.require(matrix.indices, dtype, ["A", "C"]), np.require(
        matrix.indptr, dtype, ["A", "C"]
    )


def _check_structure(matrix: SparseMatrix, name: str) -> bool:
    """Returns whether the indices are sorted and distinct."""
    rows, cols = matrix.shape
    if matrix.format == "coo":
        for axis, index, size in (("row", matrix.row, rows), ("col", matrix.col, cols)):
            if index.shape != matrix.data.shape:
                raise ValueError(f"{name} is corrupt: {axis} and data differ in length")
            for k in np.flatnonzero((index < 0) | (index >= size))[:1]:
                raise ValueError(
                    f"{name} is corrupt: {axis}[{k}] is {index[k]}, outside 0 to {size - 1}"
                )
        return False
    height, width = getattr(matrix, "blocksize", (1, 1))
    lines, length = (cols, rows) if matrix.format == "csc" else (rows // height, cols // width)
    if matrix.indptr.shape != (lines + 1,) or matrix.indices.shape != matrix.data.shape[:1]:
        raise ValueError(f"{name} is corrupt: the lengths of indptr, indices and data do not fit")
    return bool(engine.check_compressed(name, *_index_arrays(matrix, name), length))
