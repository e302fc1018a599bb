"""Degenerate columns and targets, edge parameters, weights, and problems with no solution."""

import numpy as np
import pytest
from scipy import sparse

import southwell as sw
from hard_inputs.catalogue import (
    BY_NAME,
    COLS,
    COLUMN_SUMS,
    CONSTRAINTS,
    GRAM,
    METHODS,
    ROW_SUMS,
    ROWS,
    TABLE,
    A,
    assert_close,
    each,
    results,
)

each_storage = pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])


def given(entry, matrix, rows=slice(None)):
    first, second, *_ = entry.data
    return {first: matrix, second: entry.data[second][rows]}


def objective(entry, **changes):
    return results(entry(**changes))[-1].objective


def penalty_of(entry):
    """The name of the weight of each coordinate, and its usual value."""
    return ("penalty_weights", 1.0) if entry.has("estimator") else ("l1", entry.data["l1"])


def is_penalised(entry):
    return not entry.name.startswith("GroupLasso") and (
        entry.has("estimator") or "l1" in entry.data
    )


@each("linear")
@each_storage
def test_zero_and_constant_columns_get_zeros(entry, store):
    padded = np.column_stack([A, np.zeros(ROWS), np.full(ROWS, 0.1 * entry.has("intercept"))])
    found = entry.answer(**given(entry, store(padded)))
    assert_close(found, np.append(entry.expected, 0 * found[..., COLS:], axis=-1))
    assert not found[..., COLS].any()


@each("linear", lambda entry: not entry.has("search"))
@each_storage
def test_duplicated_columns_never_cost(entry, store):
    assert objective(entry, **given(entry, store(np.hstack([A, A])))) <= objective(entry) * (
        1 + 2e-6
    )


@each("search estimator")
@each_storage
def test_a_column_that_a_fold_empties(entry, store):
    model = entry(X=store(np.column_stack([A, np.eye(ROWS)[0]])), standardize=True)
    assert model.result_.success
    assert np.isfinite(model.cv_scores_).all()


@each("linear")
@each_storage
def test_one_column_equals_that_column_beside_zeros(entry, store):
    padded = entry.answer(**given(entry, A * np.eye(COLS)[0]))
    assert_close(entry.answer(**given(entry, store(A[:, :1]))), padded[..., :1])


CLASSIFIERS = (
    "solve Logistic",
    "solve Multinomial",
    "LogisticRegression",
    "RidgeClassifier",
    "LinearSVC",
)


@each("linear", lambda entry: not entry.has("search") and not entry.name.startswith(CLASSIFIERS))
@each_storage
def test_one_row(entry, store):
    row = [np.argmax(list(entry.data.values())[1])]
    result = results(entry(**given(entry, store(A[row]), row)))[-1]
    assert result.success
    assert result.objective < 1e-12 or not entry.has("intercept")


@each("intercept", lambda entry: not entry.name.startswith(CLASSIFIERS))
def test_a_constant_target_needs_no_coefficients(entry):
    assert not entry.answer(**{list(entry.data)[1]: np.ones(ROWS)}).any()


@each("linear", lambda entry: not entry.has("intercept") and not entry.name.startswith(CLASSIFIERS))
def test_a_target_of_zeros(entry):
    assert not entry.answer(**{list(entry.data)[1]: np.zeros(ROWS)}).any()


@each(where=lambda entry: entry.name.startswith(CLASSIFIERS[1:]))
def test_one_class_is_named(entry):
    with pytest.raises(ValueError, match="one class"):
        entry(y=np.zeros(ROWS))


NEED_VARIETY = ("solve Logistic", "solve Poisson", "solve Tweedie", "Poisson", "Tweedie")


@each(where=lambda entry: entry.name.startswith(NEED_VARIETY))
def test_targets_that_are_all_zero_have_no_fit(entry):
    with pytest.warns(sw.ConvergenceWarning, match="one class only, or counts that are all zero"):
        assert results(entry(y=np.zeros(ROWS)))[-1].status == "unbounded"


@each("linear", is_penalised)
def test_an_infinite_weight_removes_a_column(entry):
    key, weight = penalty_of(entry)
    found = entry.answer(**{key: np.append(np.inf, np.full(COLS - 1, weight))})
    assert not found[..., 0].any()
    assert_close(found[..., 1:], entry.answer(**given(entry, A[:, 1:])))


# The hinge refuses a weight of 0.
@each("linear", lambda e: is_penalised(e) and not e.has("search") and "hinge" not in e.name)
@pytest.mark.parametrize("count", [2, COLS])
def test_weights_of_zero_are_the_limit_of_tiny_ones(entry, count):
    key, weight = penalty_of(entry)
    zero, tiny = (np.where(np.arange(COLS) < count, value, weight) for value in (0, 1e-13))
    assert objective(entry, **{key: tiny}) == pytest.approx(objective(entry, **{key: zero}), 2e-6)


@each("linear bounds")
def test_equal_bounds_remove_a_column(entry):
    upper = np.append(0, np.full(COLS - 1, np.inf))
    found = entry.answer(bounds=(-upper, upper))
    assert not found[..., 0].any()
    assert_close(found[..., 1:], entry.answer(**given(entry, A[:, 1:])))


@each("bounds")
def test_a_box_without_zero_holds_exactly(entry):
    found = entry.answer(bounds=(0.1, 0.3))
    assert found.min() == 0.1
    assert found.max() <= 0.3


@each("bounds options", lambda entry: entry.name not in ("path", "cross_validate"))
def test_a_start_outside_the_box(entry):
    found = entry.answer(bounds=(0.1, 0.3), x0=np.full(entry.expected.shape, -1e6))
    assert_close(found, entry.answer(bounds=(0.1, 0.3)))


@each("weights")
@each_storage
def test_integer_weights_equal_repeated_rows(entry, store):
    counts = np.random.default_rng(1).integers(5, size=ROWS)
    rows = np.repeat(np.arange(ROWS), counts)

    def folds(origins):
        parts = [(origins % 3 != k, origins % 3 == k) for k in range(3)]
        return {"cv": [tuple(map(np.flatnonzero, p)) for p in parts]} if entry.has("search") else {}

    weighted = entry(
        **given(entry, store(A)), sample_weight=counts, tol=1e-9, **folds(np.arange(ROWS))
    )
    repeated = entry(**given(entry, A[rows], rows), tol=1e-9, **folds(rows))
    assert_close(entry.read(weighted), entry.read(repeated))
    for name in ("alphas_", "cv_scores_"):
        assert_close(getattr(weighted, name, 0), getattr(repeated, name, 0))


SEPARABLE = 1.0 * (A[:, 0] > A[:, 1])
FLAT = GRAM * np.outer(np.arange(COLS) != 2, np.arange(COLS) != 2)  # and PULL[2] is negative
CONFLICT = {"G": CONSTRAINTS["A"][:1], "h": CONSTRAINTS["b"][:1] - 1}
NO_SOLUTION = [
    *(
        (name, {"y": SEPARABLE, "l1": 0}, "unbounded", r"coordinates \d.*separable")
        for name in ("solve Logistic", "solve Multinomial")
    ),
    ("LogisticRegression", {"y": SEPARABLE, "C": np.inf}, "unbounded", "coordinates .*separable"),
    ("PoissonRegressor", {"y": 1.0 * (A[:, 2] == 0), "alpha": 0}, "unbounded", "coordinate 2"),
    ("minimize", {"Q": FLAT}, "unbounded", "no minimiser"),
    ("lcp", {"M": FLAT}, "infeasible", "rows 2 "),
    ("solve_qp", {"P": FLAT, **dict.fromkeys(CONSTRAINTS)}, "unbounded", "2"),
    ("primal_dual", {"A": A * (np.arange(COLS) != 2), "linear": 1}, "unbounded", "coordinates? 2"),
    *(
        (name, CONFLICT, "infeasible", "row 0 of A.*row 0 of G")
        for name in ("solve_qp", "max_entropy", "analytic_center")
    ),
    ("balance", {"rows": 2 * ROW_SUMS}, "infeasible", "48.*24"),
    ("balance", {"table": TABLE * (np.arange(6) != 2)[:, None]}, "infeasible", "row 2"),
    ("sinkhorn", {"b": 2 * COLUMN_SUMS}, "infeasible", "24.*48"),
    ("sinkhorn", {"cost": np.where(np.arange(4) == 2, np.inf, TABLE)}, "infeasible", "column 2"),
    ("rake", {"targets": {"a": {0: 1, 1: 1, 2: 1}}}, "infeasible", "a = 2"),
]


@pytest.mark.parametrize(
    ("name", "changes", "status", "words"), NO_SOLUTION, ids=[c[0] for c in NO_SOLUTION]
)
def test_no_solution(name, changes, status, words):
    with pytest.warns(sw.ConvergenceWarning, match=words):
        assert results(BY_NAME[name](**changes))[-1].status == status


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_zero_counts_among_more_free_columns_than_rows(method, seed):
    rng = np.random.default_rng(seed)
    wide = rng.standard_normal((5, 80)) + 3 * rng.standard_normal((5, 1))
    ridge = 2e-6 * (np.arange(80) % 2)
    bounds = rng.choice([-np.inf, 0], 80), rng.choice([0.2, np.inf], 80)
    problem = sw.Problem(wide, sw.losses.Poisson([1, 0, 0, 3, 1]), l2=ridge, bounds=bounds)
    with pytest.warns(sw.ConvergenceWarning, match=r"coordinates \d.* fits rows [12]"):
        result = sw.solve(problem, method)
    assert result.status == "unbounded"


@pytest.mark.parametrize("method", METHODS)
def test_a_function_that_only_fades_has_no_minimiser(method):
    with pytest.warns(sw.ConvergenceWarning, match="no minimiser"):
        result = sw.minimize(lambda x: np.exp(-x[0]), [0.0], lambda x: -np.exp(-x), method=method)
    assert result.status == "unbounded"
