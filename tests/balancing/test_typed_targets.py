"""Targets as people type and save them."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import southwell as sw

RNG = np.random.default_rng(0)
SURVEY = pd.DataFrame(
    {
        "sex": RNG.choice(["Female", "Male"], 300),
        "age": RNG.choice([20, 40, 60], 300),
        "income": RNG.uniform(10, 50, 300).round(1),
    }
)
SEX, AGE = {"Female": 5200, "Male": 4800}, {20: 3000, 40: 4500, 60: 2500}
CROSSED = {(s, a): p * q / 1e4 + 10 * (a == 20) for s, p in SEX.items() for a, q in AGE.items()}


def saved(text, **settings):
    return pd.read_csv(io.StringIO(text), **settings)


def weights(targets, frame=SURVEY, **settings):
    return np.asarray(sw.rake(frame, targets, tol=1e-10, **settings).x)


@pytest.mark.parametrize(
    "age",
    [
        {"20": 3000, " 40": 4500, "60.0": 2500},
        {20: "30%", 40: "45 %", 60: "25%"},
        {20: 30, 40: 45, 60: 25},
        {20: "3,000", 40: "4,500", 60: "2,500"},
        {20: "3 000", 40: "4\xa0500", 60: "2'500"},
        {20: "0,3", 40: "0,45", 60: "0,25"},
        {20: "3.000,0", 40: "4.500,0", 60: "2.500,0"},
        saved("Age,N\n20,3000\n40,4500\n\n60,2500\nTotal,10000\n,\n"),
        saved("age,n\n20,3000\n40,4500\n60,2500\n,10000"),
        saved("N,age,\n3000,20,\n4500,40,\n2500,60,\n"),
        saved(",age,n\n0,20,3000\n1,40,4500\n2,60,2500"),
        saved("group,n\n20,3000\n40,4500\n60,2500"),
        saved("group,n\n20,3000\n40,4500\n60,2500", index_col=0),
        pd.Series(AGE).to_frame("n"),
        pl.DataFrame({"age": list(AGE), "n": list(AGE.values())}),
    ],
)
def test_one_variable(age):
    expected = weights({"sex": SEX, "age": AGE})
    np.testing.assert_allclose(weights({"sex": SEX, "age": age}), expected)


def test_two_variables():
    long = pd.Series(CROSSED).rename_axis(["sex", "age"])
    table = long.unstack()
    people = long.reset_index(name="n")
    margins = pd.crosstab(people.sex, people.age, people.n, aggfunc="sum", margins=True)
    forms = [table, table.T, margins, people, people[["n", "age", "sex"]], table.T.to_dict()]
    forms += [table.rename_axis(index=None, columns=None).T, long.swaplevel()]
    forms += [saved(form.to_csv()) for form in (table, table.T, margins, people, forms[-2])]
    for form in forms:
        np.testing.assert_allclose(
            weights({("sex", "age"): form}), weights({("sex", "age"): CROSSED})
        )


def test_one_table_of_all_targets():
    table = saved(
        "Variable;Category;Target\nSex;female;52,0%\n;MALE ;48,0%\n;;\n"
        "age;20;3000\nage;40;4500\nage;60;2500\nincome;;310 000\n",
        sep=";",
    )
    result = sw.rake(SURVEY, table, tol=1e-10)
    np.testing.assert_allclose(result.x, weights({"sex": SEX, "age": AGE, "income": 3.1e5}))
    np.testing.assert_allclose(weights(table.iloc[:, ::-1]), result.x)
    assert "'Male' was taken as 'MALE '" in result.message


def test_tables_with_rows_of_totals_and_trailing_commas():
    rows = "sex,Female,5200\nsex,Male,4800\nincome,Total,310000\nTotal,,320000"
    expected = weights({"sex": SEX, "income": 3.1e5})
    np.testing.assert_allclose(weights(saved("variable,category,target\n" + rows)), expected)
    shifted = saved("sex,n\nFemale,5200,\nMale,4800,")
    np.testing.assert_allclose(weights({"sex": shifted, "income": 3.1e5}), expected)
    for text in (
        "Targets,,\nvariable,category,target\n" + rows,
        ("a,b,c\n" + rows).replace(",", ";"),
    ):
        with pytest.raises((TypeError, ValueError), match="check sep=, skiprows="):
            weights(saved(text))


def test_percent_signs_never_mean_counts():
    targets = {"sex": {"Female": "520%", "Male": "48%"}}
    with pytest.raises(ValueError, match="percentages for sex sum to 568"):
        weights(targets)
    with pytest.warns(UserWarning, match="typing error"):
        weights(targets, total=5000)


def test_a_mean_given_as_a_total():
    with pytest.warns(UserWarning, match="about its mean"):
        weights({"sex": SEX, "income": 31}, distance="linear")


def test_untidy_cells():
    frame = SURVEY.assign(income=SURVEY.income.astype(str).str.replace(".", ","))
    frame.loc[::3, "sex"] = frame.sex[::3].str.upper() + " "
    targets = {"sex": SEX, "income": 3.1e5}
    np.testing.assert_allclose(weights(targets, frame), weights(targets))


def test_labels_that_differ_stay_apart():
    frame = {"grade": ["a", "A", "A", "b"]}
    assert weights({"grade": {"A": 6, "a": 2, "B": 4}}, frame) == pytest.approx([2, 3, 3, 4])
    with pytest.raises(ValueError, match="'b' could stand for 'B' or ' b'"):
        weights({"grade": {"A": 6, "a": 2, "B": 4, " b": 1}}, frame)
    assert weights({"k": {"all": 3, "some": 3}}, {"k": ["all", "some"]}) == pytest.approx([3, 3])


@pytest.mark.parametrize(("third", "total"), [(0.33, 300), (0.333, 300), (33, 100), ("33.3%", 300)])
def test_rounded_shares_are_rescaled(third, total):
    result = sw.rake(
        SURVEY, {"age": dict.fromkeys(AGE, third), "sex": {"Female": 0.5, "Male": 0.5}}
    )
    assert result.x.groupby(SURVEY.age).sum().to_numpy() == pytest.approx(total / 3, rel=1e-5)
    assert "up to their rounding, and were rescaled" in result.message


def test_percentages_follow_the_base_weights_where_ratios_matter():
    percent = {"sex": {"Female": 52, "Male": 48}}
    assert weights(percent, ratio_bounds=(0.5, 2)).sum() == pytest.approx(300)


@pytest.mark.parametrize(
    "targets",
    [
        {"age": {20: 0.3, 40: 0.54, 60: 0.25}},
        {"age": {20: 30, 40: 45, 60: 2.5}, "sex": {"Female": 52, "Male": 48}},
        {"age": {20: 30, 40: 450, 60: 25}, "sex": {"Female": 0.52, "Male": 0.48}},
        {"age": AGE | {60: 2050}, "sex": SEX},
        {"age": AGE | {"Total": 10450}},
    ],
)
def test_a_typing_error_is_not_hidden_by_the_total(targets):
    with pytest.warns(UserWarning, match="typing error"):
        assert weights(targets, total=5000).sum() == pytest.approx(5000)


def test_mistyped_shares_do_not_become_the_total():
    with pytest.warns(sw.ConvergenceWarning, match="sum to 109"):
        sw.rake(SURVEY, {"age": {20: 30, 40: 54, 60: 25}, "sex": {"Female": 52, "Male": 48}})
    with pytest.warns(UserWarning, match="typing error"):
        sw.rake(SURVEY, {"age": {20: 0.3, 40: 0.2, 60: 0.25}})


def test_missing_cells():
    frame = SURVEY.copy()
    frame.loc[:19, "sex"], frame.loc[20:29, "sex"], frame.loc[25:39, "income"] = None, " ", np.nan
    targets = {"sex": SEX, "age": AGE, "income": 3.1e5}
    with pytest.raises(ValueError, match=r"sex is missing in row 0.*handle_missing"):
        weights(targets, frame)
    dropped = weights(targets, frame, handle_missing="drop")
    np.testing.assert_allclose(dropped, np.r_[np.zeros(40), weights(targets, SURVEY[40:])])
    kept, known = weights(targets, frame, handle_missing="keep"), frame.income.notna()
    assert kept[:30].sum() == pytest.approx(1000)
    assert kept[frame.sex == "Male"].sum() == pytest.approx(0.48 * 9000)
    assert np.average(frame.income[known], weights=kept[known]) == pytest.approx(31)
    level = weights({"sex": SEX | {np.nan: 500}}, frame, handle_missing="level")
    assert level[:30].sum() == pytest.approx(500)


def test_what_cannot_be_read_is_named():
    square = pd.DataFrame([[1, 2], [3, 4]], ["y", "n"], ["y", "n"])
    for words, frame, targets in [
        ("'many', which is no number", SURVEY, {"sex": {"Female": "many", "Male": "1"}}),
        ("just one of targets", SURVEY, {"age": saved("age,n,m\n20,1,2\n40,1,3\n60,1,4")}),
        ("20 more than once", SURVEY, {"age": saved("age,n\n20,1\n20,1\n60,1")}),
        ("age = 40 is nan", SURVEY, {"age": saved("age,n\n20,1\n40,\n60,1")}),
        (r"is one number, but sex\[0\] holds", SURVEY, {"sex": 5}),
        ("both ways round", {"a": list("yynn"), "b": list("ynyn")}, {("a", "b"): square}),
    ]:
        with pytest.raises(ValueError, match=words):
            sw.rake(frame, targets)
