"""Survey weights."""

import pickle
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import polars as pl
import pytest

import southwell as sw

METHODS = ["auto", "kruithof"]
SHARES = {
    "sex": {"f": 0.52, "m": 0.48},
    "age": {20: 0.3, 40: 0.4, 60: 0.3},
    "area": {"city": 0.45, "town": 0.35, "farm": 0.2},
}


def survey(rows=120, seed=0):
    rng = np.random.default_rng(seed)
    columns = {
        "sex": rng.choice(["f", "m"], rows, p=[0.6, 0.4]),
        "age": rng.choice([20, 40, 60], rows, p=[0.2, 0.4, 0.4]),
        "area": rng.choice(["city", "town", "farm"], rows, p=[0.5, 0.3, 0.2]),
        "base": rng.uniform(0.5, 1.5, rows),
    }
    return pd.DataFrame(columns, index=rng.permutation(rows) + 100)


def by_clarabel(frame, lower, upper):
    x, base = cp.Variable(len(frame)), frame["base"].to_numpy()
    rows = [
        (frame[name] == label).to_numpy(float) @ x == share * base.sum()
        for name, shares in SHARES.items()
        for label, share in shares.items()
    ]
    program = cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(x, base))), [*rows, lower <= x, x <= upper])
    with warnings.catch_warnings(action="ignore"):
        return program.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bounds", [(0, 1e3), (0.5, 1.8), (0.75, 1.5), (0.9, 1.1)])
@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_clarabel_with_and_without_caps(method, bounds, seed):
    frame = survey(seed=seed)
    given = {"weights": "base", "bounds": bounds if bounds[0] else None, "method": method}
    best = by_clarabel(frame, *bounds)
    if best == np.inf:
        with pytest.warns(sw.ConvergenceWarning, match="No solution exists.*bounds on the weights"):
            assert sw.rake(frame, SHARES, **given).status == "infeasible"
        return
    result = sw.rake(frame, SHARES, **given, tol=1e-10)
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert result.x.between(*bounds).all()
    product = frame["base"].copy()
    for name, shares in SHARES.items():
        reached = result.x.groupby(frame[name]).sum() / frame["base"].sum()
        assert reached.to_dict() == pytest.approx(shares, abs=1e-10)
        product *= frame[name].map(result.factors[name])
    np.testing.assert_allclose(result.x, product.clip(*bounds))


def test_frames_of_every_kind():
    frame = survey()
    expected = pickle.loads(pickle.dumps(sw.rake(frame, SHARES)))
    assert expected.x.index.equals(frame.index)
    assert expected.x.sum() == pytest.approx(120)
    assert expected.design_effect == pytest.approx(1 + expected.x.var(ddof=0))
    lists = frame.to_dict("list")
    series = {name: pd.Series(shares)[::-1] for name, shares in SHARES.items()}
    arrays = {name: np.array(column) for name, column in lists.items()}
    for other in (lists, arrays, pl.DataFrame(lists), frame.astype("category")):
        np.testing.assert_allclose(sw.rake(other, series).x, expected.x)


def test_totals_shares_and_percentages():
    frame = survey()
    expected = sw.rake(frame, SHARES).x / 120
    percent = {name: {k: 100 * v for k, v in shares.items()} for name, shares in SHARES.items()}
    np.testing.assert_allclose(sw.rake(frame, percent).x, 100 * expected)
    np.testing.assert_allclose(sw.rake(frame, SHARES | {"age": percent["age"]}).x, 100 * expected)
    np.testing.assert_allclose(sw.rake(frame, percent, total=1e6).x, 1e6 * expected)


def test_integer_weights_equal_repeated_rows():
    frame, counts = survey(), np.random.default_rng(1).integers(5, size=120)
    repeated = sw.rake(frame.loc[frame.index.repeat(counts)], SHARES).x.groupby(level=0).sum()
    weighted = sw.rake(frame, SHARES, weights=pd.Series(counts, frame.index).sort_index()).x
    np.testing.assert_allclose(weighted, repeated.reindex(frame.index, fill_value=0))


def test_crossed_variables_zero_targets_and_caps_for_each_row():
    frame = survey(400)
    crossed = {(s, a): p * q for s, p in SHARES["sex"].items() for a, q in SHARES["age"].items()}
    targets = {("sex", "age"): crossed, "area": {"city": 0.6, "town": 0.4, "farm": 0, "sea": 0}}
    result = sw.rake(frame, targets, weights="base", bounds=(None, 2.6 * frame["base"]))
    reached = result.x.groupby([frame["sex"], frame["age"]]).sum() / result.x.sum()
    assert reached.to_dict() == pytest.approx(crossed, abs=1e-6)
    assert not result.x[frame["area"] == "farm"].any()
    assert (result.x <= 2.6 * frame["base"]).all()


def test_nearly_identical_variables_converge_quickly():
    first = np.arange(2000) % 2
    second = first.copy()
    second[:2] = 1, 0
    frame, targets = {"a": first, "b": second}, {"a": {0: 0.5, 1: 0.5}, "b": {0: 0.499, 1: 0.501}}
    quick, plain = (sw.rake(frame, targets, method=method, tol=1e-9) for method in METHODS)
    np.testing.assert_allclose(quick.x, plain.x, rtol=1e-4)
    assert quick.n_iter < 20 < 1000 < plain.n_iter


@pytest.mark.parametrize("method", METHODS)
def test_a_survey_without_a_solution_says_why(method):
    def refusal(frame, targets, **given):
        with pytest.warns(sw.ConvergenceWarning, match="No solution exists"):
            result = sw.rake(frame, targets, method=method, **given)
        assert result.status == "infeasible"
        return result.message

    frame = survey()
    assert "sex = 'x' has a positive target but no members" in refusal(
        frame, {"sex": {"f": 0.5, "m": 0.4, "x": 0.1}}
    )
    assert "sex sum to 1, but those for age sum to 0.96" in refusal(
        frame, SHARES | {"age": {20: 0.33, 40: 0.33, 60: 0.3}}
    )
    assert "lower bound" in refusal(frame, {"sex": {"f": 1, "m": 0}}, bounds=(0.1, None))
    frame["urban"] = frame["area"] != "farm"
    assert "as urban = " in refusal(frame, SHARES | {"urban": {True: 0.7, False: 0.3}})
    frame.loc[frame["area"] == "farm", "sex"] = "m"
    message = refusal(frame, SHARES | {"sex": {"f": 0.9, "m": 0.1}})
    assert "sex = 'f', area = 'farm' cannot hold together" in message


def test_bad_input():
    frame = survey()
    for words, targets, given in [
        ("no columns called 'gender'", {"gender": SHARES["sex"]}, {}),
        ("category 'm', which has no target", {"sex": {"f": 1}}, {}),
        ("sex = 'm' is -1", {"sex": {"f": 2, "m": -1}}, {}),
        (r"weights\[0\] is -1", SHARES, {"weights": -np.ones(120)}),
        ("weights has 3 entries", SHARES, {"weights": [1, 2, 3]}),
        ("index of weights", SHARES, {"weights": pd.Series(np.ones(120))}),
        ("above its upper bound", SHARES, {"bounds": (2, 1)}),
        ("total is 0", SHARES, {"total": 0}),
    ]:
        with pytest.raises(ValueError, match=words):
            sw.rake(frame, targets, **given)
    with pytest.raises(TypeError, match="must map each category"):
        sw.rake(frame, {"sex": [0.5, 0.5]})
    holed = {"sex": ["f", None, "m"]}
    for other in (holed, pd.DataFrame(holed), pl.DataFrame(holed), {"sex": np.array([1, np.nan])}):
        with pytest.raises(ValueError, match="sex is missing in row 1"):
            sw.rake(other, {"sex": SHARES["sex"]})
