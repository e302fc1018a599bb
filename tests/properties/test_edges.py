"""Empty, single and subnormal parts, in every argument of every public function.

A call may refuse its input, or warn that it has no solution. It may not crash or return NaN.
"""

import itertools

import numpy as np
import pytest
from scipy import sparse

import southwell as sw
from hard_inputs.catalogue import COLS, FRAME, REAL, ROWS, A, each, results

pytestmark = pytest.mark.filterwarnings(
    "ignore::southwell.ConvergenceWarning", "ignore:The least populated class"
)
SUBNORMAL = 3e-320


def assert_no_nan(found):
    for result in results(found):
        fields = {"entries": result.data} if sparse.issparse(result) else dict(vars(result))
        assert fields.get("status") != "numerical_failure"
        fields.pop("rate", None)  # unknown after too few iterations
        for name, value in fields.items():
            for part in value if isinstance(value, tuple) else [value]:
                if sparse.issparse(part):
                    part = part.data
                assert not (isinstance(part, float | np.ndarray) and np.isnan(part).any()), name


def try_all(entry, cases):
    """`cases` yields descriptions and changes to the entry's arguments."""
    limit = {"max_iter": 30} if entry.has("limits") else {}
    answered, failures = 0, []
    for description, changes in cases:
        try:
            assert_no_nan(entry(**limit, **changes))
            answered += 1
        except (ValueError, MemoryError) as refusal:
            if "nan" in str(refusal).lower().split():  # none was passed in
                failures.append(f"{description}: {refusal}")
        except (AssertionError, RuntimeWarning) as failure:
            failures.append(f"{description}: {str(failure).splitlines()[0]}")
    assert not failures, "\n".join(failures)
    assert answered


def parts(shape):
    """Masks of the first, a middle and the last slice on each axis, of all but each, and of all."""
    places = np.indices(shape)
    for axis, size in enumerate(shape):
        for k in sorted({0, size // 2, size - 1}):
            yield f"slice {k} of axis {axis}", places[axis] == k
            yield f"all but slice {k} of axis {axis}", places[axis] != k
    yield "all", np.ones(shape, bool)


def stores(entry, array):
    return (
        [np.asarray, sparse.csc_array] if array.ndim == 2 and entry.has("sparse") else [np.asarray]
    )


@each()
@pytest.mark.parametrize("value", [0, SUBNORMAL])
def test_empty_and_subnormal_parts(entry, value):
    arrays = entry.arrays | ({"sample_weight": np.ones(ROWS)} if entry.has("weights") else {})
    try_all(
        entry,
        (
            (f"{name} of {key}, {store.__name__}", {key: store(np.where(part, value, array))})
            for key, array in arrays.items()
            for name, part in parts(array.shape)
            for store in stores(entry, array)
        ),
    )


@each(where=lambda entry: len(entry.data) > len(entry.arrays))
def test_subnormal_numbers(entry):
    numbers = entry.data.keys() - entry.arrays.keys()
    try_all(entry, [("as given", {}), *((key, {key: SUBNORMAL}) for key in sorted(numbers))])


@each()
def test_single_rows_and_columns(entry):
    """Axes of equal length belong together, so each set of lengths is cut to one place."""
    lengths = sorted({size for array in entry.arrays.values() for size in array.shape})

    def cut(array, chosen, place):
        return array[np.ix_(*([place] if n in chosen else range(n) for n in array.shape))]

    try_all(
        entry,
        (
            (f"{chosen} at {place}", {k: cut(a, chosen, place) for k, a in entry.arrays.items()})
            for count in range(len(lengths) + 1)
            for chosen in itertools.combinations(lengths, count)
            for place in (0, -1)
        ),
    )


def masks(shape):
    for bits in itertools.product([False, True], repeat=np.prod(shape)):
        if any(bits):
            yield np.reshape(bits, shape)


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 1), (3, 3)])
@pytest.mark.parametrize("rank", [1, 5])
def test_every_mask(shape, rank):
    for seen in masks(shape):
        result = sw.nmf(np.where(seen, 1, np.nan), rank, mask=seen, tol=1e-9, max_iter=100)
        assert_no_nan(result)
        # Other masks have local minima.
        if (seen == np.outer(seen.any(axis=1), seen.any(axis=0))).all():
            assert (result.W @ result.H)[seen] == pytest.approx(1, abs=1e-5), seen


@pytest.mark.parametrize("method", ["auto", "cd"])
@pytest.mark.parametrize("value", [0, SUBNORMAL])
@pytest.mark.parametrize(
    "shape", [(1,), (3,), (1, 1), (1, 3), (3, 1), (3, 4), (3, 1, 2), (2, 3, 4)]
)
def test_slices_of_a_table(shape, value, method):
    """The margins come from a table with such slices, so they can be met."""
    axes = range(len(shape))
    for name, part in parts(shape):
        goal = np.where(part, value, np.arange(1.0, part.size + 1).reshape(shape))
        margins = [goal.sum(axis=tuple(set(axes) - {axis})) for axis in axes]
        for table in (np.ones(shape), np.where(part, value, 1.0)):
            result = sw.balance(table, margins, method=method)
            assert_no_nan(result)
            assert result.success or part.all(), name
            assert result.x.sum() == pytest.approx(goal.sum(), rel=1e-5), name


@pytest.mark.parametrize("value", [0, SUBNORMAL])
@pytest.mark.parametrize("place", range(3))
def test_a_category_with_no_share(place, value):
    shares = dict(enumerate(np.where(np.arange(3) == place, value, 0.5)))
    result = sw.rake(FRAME, {"a": {0: 0.5, 1: 0.5}, "b": shares})
    assert_no_nan(result)
    assert result.success
    assert result.x[FRAME["b"] == place].sum() < 1e-6 * ROWS


@pytest.mark.parametrize("method", ["auto", "cd"])
def test_subnormal_masses(method):
    t = np.arange(100.0)
    a, b = (np.exp(-((t - centre) ** 2) / 2) for centre in (20, 70))
    a, b, cost = a / a.sum(), b / b.sum(), (t[:, None] - t) ** 2 / 99**2
    result = sw.sinkhorn(a, b, cost, 0.01, method=method, tol=1e-9)
    assert result.transport_cost == pytest.approx(0.2552759, abs=1e-7)


@pytest.mark.parametrize("groups", [[0] * 6, range(6), [0, 1, 1, 1, 1, 1], [0, 0, 1, 2, 2, 3]])
@pytest.mark.parametrize("value", [0, SUBNORMAL])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_empty_and_single_groups(groups, value, store):
    labels = np.array(groups)
    for label in set(groups):
        weights = np.where(np.unique(labels) == label, value, 0.1)
        hollow = np.where(labels == label, 0, A)
        for matrix, group_weights in itertools.product([A, hollow], [weights, 0.1]):
            terms = {"groups": labels, "group_weights": group_weights, "intercept": True}
            result = sw.solve(sw.Problem(store(matrix), sw.losses.Squared(REAL), **terms))
            assert_no_nan(result)
            assert result.success
            assert not result.x[~matrix.any(axis=0)].any()


@pytest.mark.parametrize("term", [sw.penalties.GroupNorm, sw.penalties.Ball, sw.penalties.Simplex])
@pytest.mark.parametrize("size", [SUBNORMAL, 1.0])
@pytest.mark.parametrize("indices", [[0], [COLS - 1], range(COLS)])
def test_single_blocks_of_a_penalty(term, size, indices):
    quadratic = sw.Quadratic(A.T @ A, -A.T @ REAL)
    assert_no_nan(sw.minimize(quadratic, np.zeros(COLS), penalty=term(list(indices), size)))
    with pytest.raises(ValueError, match="empty"):
        sw.minimize(quadratic, np.zeros(COLS), penalty=term([], size))
