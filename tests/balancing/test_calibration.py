"""Numeric totals, ratio bounds and distances, judged by R's survey package."""

import numpy as np
import pandas as pd
import pytest

import southwell as sw

ROWS = np.arange(60)
SAMPLE = pd.DataFrame(
    {
        "kind": np.array(list("abc"))[(ROWS**2 + ROWS // 7) % 3],
        "income": 1000 * (20 + 37 * ROWS % 41),
        "base": 10 + ROWS % 5,
    }
)
TARGETS = {"kind": {"a": 310, "b": 260, "c": 180}, "income": 31e6}
CAPS = (0.7, 1.35)
# The first weights of calibrate(design, ~kind + income, c(750, 260, 180, 31e6), calfun, bounds).
SURVEY = {
    ("linear", None): [10.2964347685, 14.4889050662, 15.3599911995, 16.889007273],
    ("raking", None): [10.0987953456, 14.7664284192, 15.5235369789, 17.1689870677],
    ("linear", CAPS): [9.68234239344, 14.85, 15.8352277561, 17.55],
    ("raking", CAPS): [9.70997134369, 14.85, 15.9259781392, 17.55],
    ("logit", CAPS): [9.17966804799, 14.5729612463, 15.7082142974, 17.1610443337],
}


def calibrate(targets=TARGETS, frame=SAMPLE, **settings):
    return sw.rake(frame, targets, weights="base", **settings)


@pytest.mark.parametrize("method", ["auto", "cd"])
@pytest.mark.parametrize(("distance", "caps"), SURVEY)
def test_agrees_with_survey(distance, caps, method):
    result = calibrate(distance=distance, ratio_bounds=caps, method=method, tol=1e-11)
    np.testing.assert_allclose(result.x[:4], SURVEY[distance, caps], rtol=1e-8)


@pytest.mark.parametrize(("distance", "ratio"), [("raking", np.exp), ("linear", lambda u: 1 + u)])
@pytest.mark.parametrize("targets", [TARGETS, {"income": 31e6}])
def test_the_factors_give_the_weights(distance, ratio, targets):
    result = calibrate(targets, distance=distance)
    u = SAMPLE.income * np.log(result.factors["income"])
    u += np.log(SAMPLE.kind.map(result.factors["kind"])) if "kind" in targets else 0
    np.testing.assert_allclose(result.x, SAMPLE.base * ratio(u))


def test_a_total_beside_numeric_targets_alone():
    x = calibrate({"income": 31e6}, total=750).x
    assert (x.sum(), x @ SAMPLE.income) == pytest.approx((750, 31e6))


def test_negative_weights_are_mentioned():
    result = calibrate(TARGETS | {"income": 38e6}, distance="linear")
    assert f"{(result.x < 0).sum()} of the weights are negative" in result.message
    assert calibrate(TARGETS | {"income": 38e6}, distance="linear", bounds=(0, None)).x.min() == 0


def test_the_result_prints_what_statisticians_look_at():
    with pytest.warns(sw.ConvergenceWarning):
        result = calibrate(max_iter=0)
    x, shown = result.x, repr(result)
    assert result.worst_miss == pytest.approx(x[SAMPLE.kind == "c"].sum() / 180 - 1)
    assert f"from {x.min():.4g} to {x.max():.4g}" in shown
    assert f"design effect {60 * (x @ x) / x.sum() ** 2:.4g}" in shown
    assert "of the target for kind = 'c'" in shown


@pytest.mark.parametrize(
    ("words", "targets", "caps"),
    [
        ("kind = 'c' must total 180, but .* no less than 193.6", TARGETS, (0.8, 1.3)),
        ("all rows together must total 750", TARGETS, (0.5, 1.02)),
        ("income must total 9000, but .* no less than 15000000", TARGETS | {"income": 9e3}, None),
    ],
)
def test_one_impossible_target_is_named_alone(words, targets, caps):
    with pytest.warns(sw.ConvergenceWarning, match=words):
        result = calibrate(targets, ratio_bounds=caps)
    assert (result.status, result.n_iter) == ("infeasible", 0)


def test_a_conflict_among_many_targets_names_few():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(40, size=(8000, 3)), columns=list("abc"))
    frame.loc[(frame.a == 0) != (frame.b == 0), "b"] = 1
    frame.loc[(frame.a == 0) & (frame.c > 2), "b"] = 0
    targets = {name: frame[name].value_counts().astype(float) for name in frame}
    for name, change in (("a", 15), ("b", -15)):
        targets[name][[0, 5]] += np.array([change, -change])
    with pytest.warns(sw.ConvergenceWarning, match="a = 0, b = 0 cannot hold"):
        assert sw.rake(frame, targets, ratio_bounds=(0.5, 1.5)).n_iter < 30


def test_bad_input():
    for words, settings in [
        ("logit distance needs finite bounds", {"distance": "logit"}),
        ("distance is 'cubic'", {"distance": "cubic"}),
        ("lower one first", {"ratio_bounds": (2, 1)}),
        ("ratio_bounds has 2 entries", {"ratio_bounds": ([0, 0], 3)}),
        ("target of income is nan", {"targets": {"income": np.nan}}),
    ]:
        with pytest.raises(ValueError, match=words):
            calibrate(**settings)
