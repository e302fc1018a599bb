"""Bad input is refused with the name of the argument and the first bad place."""

import re

import numpy as np
import pytest
from scipy import sparse

from hard_inputs.catalogue import COLS, ENTRIES, ROWS, each, is_main

ARGUMENTS = [(entry, key) for entry in ENTRIES if is_main(entry) for key in entry.arrays]
NAMES = {"rows": "axis 0", "columns": "axis 1"}


def each_argument(where=lambda entry, key: True, arguments=ARGUMENTS):
    chosen = [pytest.param(e, key, id=f"{e.name}-{key}") for e, key in arguments if where(e, key)]
    return pytest.mark.parametrize(("entry", "key"), chosen)


def refused(entry, match, **changes):
    def too_late(_):
        pytest.fail("the solver started")

    watch = {"callback": too_late} if entry.has("options") else {}
    with pytest.raises((ValueError, TypeError), match=match):
        entry(**{**watch, **changes})


def named(key):
    return rf"\b{NAMES.get(key, key)}\b"


def with_cell(array, value, dtype=float):
    changed = array.astype(dtype)
    changed[(2, 1)[: array.ndim]] = value
    return changed


CELLS = {
    "nan": lambda a: with_cell(a, np.nan),
    "-inf": lambda a: with_cell(a, -np.inf),
    "masked": lambda a: np.ma.masked_invalid(with_cell(a, np.nan)),
    "missing": lambda a: with_cell(a, None, object),
    "text": lambda a: with_cell(a, "seven", object),
}


@each_argument()
@pytest.mark.parametrize("cell", CELLS)
def test_a_bad_cell(entry, key, cell):
    array = entry.data[key]
    place = re.escape("[2, 1]" if array.ndim == 2 else "[2]")
    refused(entry, named(key) + place, **{key: CELLS[cell](array)})


@each_argument(lambda entry, key: entry.has("sparse") and entry.data[key].ndim == 2)
class TestSparse:
    @pytest.mark.parametrize("form", ["csr", "csc", "lil"])
    def test_a_bad_cell(self, entry, key, form):
        matrix = sparse.coo_array(with_cell(entry.data[key], np.nan)).asformat(form)
        refused(entry, named(key) + r"\[2, 1\] is nan", **{key: matrix})

    @pytest.mark.parametrize(
        ("form", "field", "value"),
        [
            ("csc", "indices", 10**8),
            ("csr", "indices", -1),
            ("csr", "indptr", 10**8),
            ("coo", "col", 99),
        ],
    )
    @pytest.mark.parametrize("dtype", [float, int])
    def test_corrupt_indices(self, entry, key, form, field, value, dtype):
        matrix = sparse.coo_array(entry.data[key].astype(dtype)).asformat(form)
        getattr(matrix, field)[1] = value
        refused(entry, rf"{named(key)} is corrupt.*{field}\[1\]", **{key: matrix})


@each_argument()
@pytest.mark.parametrize(
    "spoil",
    [lambda a: a + 1j, lambda a: np.stack([np.stack([a, a], -1)] * 2, -1), lambda a: object()],
    ids=["complex", "more axes", "no array"],
)
def test_the_wrong_kind_of_array(entry, key, spoil):
    more_axes = entry.name == "balance" and key == "table" and np.ndim(spoil(entry.data[key])) == 4
    refused(entry, "table's 4 axes" if more_axes else named(key), **{key: spoil(entry.data[key])})


# An empty list of masses stands for uniform ones.
@each_argument(lambda entry, key: entry.name != "sinkhorn" or key == "cost")
def test_an_empty_array(entry, key):
    refused(entry, named(key), **{key: entry.data[key][:0]})


@each_argument(
    lambda entry, key: key != next(iter(entry.arrays)) and key not in ("Cs", "alphas", "x0")
)
def test_lengths_that_disagree(entry, key):
    refused(entry, named(key), **{key: entry.data[key][:-1]})


NUMBERS = [(e, key) for e in ENTRIES for key in e.data if key not in (*e.arrays, "level")]


@each_argument(arguments=NUMBERS)
@pytest.mark.parametrize("value", [-1.0, np.nan, "1", 1j])
def test_a_bad_number(entry, key, value):
    refused(entry, named(key), **{key: value})


@each("weights")
@pytest.mark.parametrize(
    ("weights", "match"),
    [
        (with_cell(np.ones(ROWS), -1), r"sample_weight\[2\] is -1"),
        (with_cell(np.ones(ROWS), np.nan), r"sample_weight\[2\] is nan"),
        (np.zeros(ROWS), "sample_weight.* zero"),
        (np.ones(ROWS + 1), f"sample_weight has {ROWS + 1} entries"),
    ],
    ids=["negative", "nan", "zeros", "long"],
)
def test_bad_weights(entry, weights, match):
    refused(entry, match, sample_weight=weights)


@each("bounds")
def test_bad_bounds(entry):
    refused(entry, "coordinate 2 is above", bounds=(with_cell(np.zeros(COLS), 2), 1))
    refused(entry, r"lower bound\[2\] is nan", bounds=(with_cell(np.zeros(COLS), np.nan), 1))
    refused(entry, "upper bound has 5 entries", bounds=(0, np.ones(COLS - 1)))


@each("limits")
@pytest.mark.parametrize(
    ("key", "value"), [("tol", -1), ("tol", np.nan), ("max_iter", 1.5), ("max_iter", -1)]
)
def test_bad_limits(entry, key, value):
    refused(entry, f"{key} is {value}", **{key: value})


@each("options")
@pytest.mark.parametrize(
    ("key", "value"),
    [("max_time", -1), ("n_threads", 0), ("random_state", -1), ("callback", 3), ("maxiter", 3)],
)
def test_bad_options(entry, key, value):
    refused(entry, key, **{key: value})
