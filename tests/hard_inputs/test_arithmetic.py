"""Units, overflow, conditioning and the limits of precision."""

import warnings

import numpy as np
import pytest

import southwell as sw
from hard_inputs.catalogue import COLS, ENTRIES, METHODS, A, assert_close, each, results

penalised = each("linear", lambda entry: "l1" in entry.data)


def in_units(entry, first, second):
    """The answer to the problem in other units, converted back."""

    def factor(key):
        p, q = entry.units.get(key, (0, 0))
        return first**p * second**q

    data = {key: value * factor(key) for key, value in entry.data.items()}
    return entry.answer(**data) / factor("answer")


@each(where=lambda entry: entry.units)
@pytest.mark.parametrize("units", [(1e-21, 1e-8), (1e21, 1e8), (1e-21, 1e8), (1e8, 1e-21)], ids=str)
def test_units(entry, units):
    assert_close(in_units(entry, *units), entry.expected)


@each(where=lambda entry: entry.units)
@pytest.mark.parametrize(
    "units",
    [(1e100, 1.0), (1.0, 1e100), (1e-100, 1.0), (1.0, 1e-100), (1.0, 1e200), (1.0, 1e-200)],
    ids=str,
)
def test_extreme_units_work_or_are_refused(entry, units):
    if max(abs(np.log10(units) @ powers) for powers in entry.units.values()) > 300:
        units = np.sqrt(units)  # the data and the answer must themselves fit a double
    try:
        found = in_units(entry, *units)
    except ValueError as error:
        assert "rescale" in str(error).lower()
    else:
        assert_close(found, entry.expected)


@each(where=lambda entry: entry.name not in ("minimize", "lcp", "solve_qp", "radon_matrix"))
def test_one_huge_entry_gives_finite_numbers_or_a_refusal(entry):
    key, array = next(iter(entry.arrays.items()))
    array = array.copy()
    array.flat[2] = 1e100
    limit = {"max_iter": 300} if entry.has("limits") else {}
    try:
        with warnings.catch_warnings(action="ignore", category=sw.ConvergenceWarning):
            found = entry(**{key: array}, **limit)
    except ValueError as error:
        assert "rescale" in str(error).lower()
    else:
        assert np.isfinite(entry.read(found)).all()
        assert not any(np.isnan([r.objective, r.gap]).any() for r in results(found))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("offset", [300, 400, 700])
def test_a_gradient_too_large_to_square_is_no_proof(method, offset):
    loss = sw.losses.Poisson(np.ones(3))
    problem = sw.Problem(np.ones((3, 1)), loss, offset=np.full(3, offset))  # the optimum is 0
    with warnings.catch_warnings(action="ignore", category=sw.ConvergenceWarning):
        result = sw.solve(problem, method, max_iter=50)
    assert result.gap >= result.objective
    assert not result.success or result.objective < 1e-20


@penalised
def test_columns_whose_scales_differ_by_1e12(entry):
    scales = np.logspace(-6, 6, COLS)
    assert_close(entry.answer(A=A * scales, l1=entry.data["l1"] * scales) * scales, entry.expected)


# The papers' methods take the papers' steps, on columns that are shifted only if far out.
CENTRING = [(e, 1e5) for e in ENTRIES if e.has("intercept")]
CENTRING += [(e, 20) for e, _ in CENTRING if e.name.split()[-1] not in METHODS[1:]]


@pytest.mark.parametrize(("entry", "shift"), CENTRING, ids=lambda v: getattr(v, "name", v))
def test_columns_far_from_centred(entry, shift):
    key = next(iter(entry.data))
    centred, shifted = (results(entry(**{key: matrix}))[-1] for matrix in (A - 2, A + shift))
    assert shifted.objective == pytest.approx(centred.objective, rel=2e-6)
    assert shifted.n_iter <= 3 * centred.n_iter + 10


@each("linear")
def test_nearly_collinear_columns(entry):
    key = next(iter(entry.data))
    twins = np.column_stack([A, A[:, :2] + 1e-9 * A[:, 2:4]])
    exact, near = (results(entry(**{key: matrix}))[-1] for matrix in (twins.round(), twins))
    assert near.objective <= exact.objective * (1 + 2e-6)


@each("limits")
def test_a_tolerance_below_the_arithmetic_stops_and_says_so(entry):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = entry(tol=1e-30)
    assert_close(entry.read(found), entry.expected)
    assert all(issubclass(warning.category, sw.ConvergenceWarning) for warning in caught)
    for result in results(found):
        if result.success:
            assert result.residual == 0 or result.gap == 0
        else:
            assert result.status == "stalled"
            assert caught
            assert "tol" in result.message
