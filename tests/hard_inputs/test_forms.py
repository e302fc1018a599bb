"""Any form of the input gives the answer of clean dense input, and is left unchanged."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from hard_inputs.catalogue import A, assert_close, each, is_main


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def misaligned(array):
    copy = np.zeros(array.nbytes + 1, np.uint8)[1:].view(float).reshape(array.shape)
    copy[:] = array
    return copy


def wide_indices(array):
    matrix = sparse.csc_array(array)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def untidy(kind):
    """Each entry in two halves, in reverse order, with the zeros stored too."""

    def convert(array):
        lines = array.T if kind is sparse.csc_array else array
        count, length = lines.shape
        values = np.tile(lines[:, ::-1] / 2, 2).ravel()
        indices = np.tile(np.arange(length)[::-1], 2 * count)
        return kind((values, indices, 2 * length * np.arange(count + 1)), shape=array.shape)

    return convert


def strided(array):
    return np.repeat(array, 2, axis=-1)[..., ::2]


def framed(library):
    return lambda a: library.DataFrame(a) if a.ndim == 2 else library.Series(a)


DENSE = {
    "list": np.ndarray.tolist,
    **{kind: lambda a, kind=kind: a.astype(kind) for kind in ("i2", "f2", "f4", "g", "O")},
    "Fortran": np.asfortranarray,
    "strided": strided,
    "padded rows": lambda a: np.hstack([a, a])[..., : a.shape[-1]],
    "reversed rows": lambda a: a[::-1].copy()[::-1],
    "reversed columns": lambda a: np.asfortranarray(a[..., ::-1])[..., ::-1],
    "read-only": read_only,
    "misaligned": misaligned,
    "byte-swapped": lambda a: a.astype(a.dtype.newbyteorder()),
    "unmasked": np.ma.masked_invalid,
    "pandas": framed(pd),
    "pandas nullable": lambda a: framed(pd)(a).convert_dtypes(),
    "polars": framed(pl),
}
SPARSE = {
    "int64 indices": wide_indices,
    "integers": lambda a: sparse.csc_array(a.astype(np.int8)),
    "untidy csc": untidy(sparse.csc_array),
    "untidy csr": untidy(sparse.csr_array),
    "blocks": lambda a: sparse.bsr_array(a, blocksize=(3, 2)),
    **{
        f"{form}_{kind}": getattr(sparse, f"{form}_{kind}")
        for form in ("csc", "csr", "coo", "bsr", "dia", "dok", "lil")
        for kind in ("array", "matrix")
    },
}


def state(given):
    """The pickle of a data frame changes with its caches."""
    return [pickle.dumps(v.to_numpy() if hasattr(v, "to_numpy") else v) for v in given.values()]


def check(entry, given):
    before = state(given)
    assert_close(entry.answer(**given), entry.expected)
    assert state(given) == before


@each(where=is_main)
@pytest.mark.parametrize("form", DENSE)
def test_dense_forms(entry, form):
    check(entry, {key: DENSE[form](array.copy()) for key, array in entry.arrays.items()})


@each("sparse", is_main)
@pytest.mark.parametrize("form", SPARSE)
def test_sparse_forms(entry, form):
    check(entry, {key: SPARSE[form](a) for key, a in entry.arrays.items() if a.ndim == 2})


@each("linear", is_main)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_booleans(entry, store):
    key, marks = next(iter(entry.data)), A > 1
    assert_close(entry.answer(**{key: store(marks)}), entry.answer(**{key: 1.0 * marks}))


@each(where=is_main)
def test_memory_maps(entry, tmp_path):
    for key, array in entry.arrays.items():
        np.save(tmp_path / key, array)
    check(entry, {key: np.load(tmp_path / f"{key}.npy", mmap_mode="r") for key in entry.arrays})


@each(where=is_main)
# scikit-learn's own checks require this warning of an estimator.
@pytest.mark.filterwarnings("ignore:A column-vector y was passed")
def test_vectors_as_columns(entry):
    # As in scikit-learn, LinearRegression then has a row of coefficients.
    flat = replace(entry, read=lambda found: np.squeeze(entry.read(found)))
    columns = {key: array.reshape(len(array), -1) for key, array in entry.arrays.items()}
    check(flat if entry.name == "LinearRegression" else entry, columns)
