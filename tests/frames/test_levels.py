"""Levels are known by name, whoever wrote or read the file."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import csv
from scipy import sparse

import southwell as sw
from frames.portfolio import FACTORS, policies
from southwell.estimators import ElasticNet

X, Y, _ = policies(300)
X["bonus"], y = X.bonus.astype(int), Y["real"]
FORMS = {
    "pandas": lambda X: X,
    "objects": lambda X: X.astype(dict.fromkeys(FACTORS, object)),
    "nullable": lambda X: X.convert_dtypes(),
    "pandas on Arrow": lambda X: pa.table(X).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_pandas,
    "Arrow": pa.table,
    "Arrow in chunks": lambda X: pa.concat_tables([pa.table(X)[:9], pa.table(X)[9:]]),
    "pandas CSV": lambda X: pd.read_csv(io.StringIO(X.to_csv(index=False))),
    "polars CSV": lambda X: pl.read_csv(io.StringIO(X.to_csv(index=False))),
    "Arrow CSV": lambda X: csv.read_csv(io.BytesIO(X.to_csv(index=False).encode())),
}
HOLES = X.assign(fuel=X.fuel.mask(X.index % 7 == 3), bonus=X.bonus.mask(X.index % 9 == 4))


def fitted(table, alpha=0.01, factors=FACTORS, **rules):
    return ElasticNet(alpha, tol=1e-12, categorical_features=factors, **rules).fit(table, y)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("rule", ["level", "ignore"])
def test_every_form_gives_one_model(form, rule):
    table, model = FORMS[form](HOLES), fitted(HOLES, handle_missing=rule)
    other = fitted(table, handle_missing=rule)
    assert other.coef_names_ == model.coef_names_
    assert ("fuel[(missing)]" in model.coef_names_) == (rule == "level")
    np.testing.assert_allclose(other.coef_, model.coef_, atol=1e-9)
    np.testing.assert_allclose(model.predict(table), model.predict(HOLES))
    with pytest.raises(ValueError, match=r'X\["fuel"\] is missing in row 3.*handle_missing'):
        fitted(table)


def test_missing_cells_as_a_level_or_as_no_effect():
    filled = fitted(HOLES.fillna({"fuel": "zzz", "bonus": 99}), 0)
    for rule in ("level", "ignore"):  # without a penalty they span the same models
        model = fitted(HOLES, 0, handle_missing=rule)
        np.testing.assert_allclose(
            model.predict(HOLES), filled.predict(HOLES.fillna({"fuel": "zzz", "bonus": 99}))
        )


def test_levels_are_matched_by_name_and_not_by_code():
    model = fitted(X)
    others = X.region.cat.set_categories(["new", *X.region.cat.categories[::-1]])
    np.testing.assert_array_equal(model.predict(X.assign(region=others)), model.predict(X))
    np.testing.assert_allclose(model.predict(X[5:6]), model.predict(X)[5:6])


def test_the_declared_order_names_the_reference():
    order = ["unused", "petrol", "diesel", "electric"]
    declared = X.assign(fuel=pd.Categorical(X.fuel, order, ordered=True))
    enum = pl.from_pandas(X).cast({"fuel": pl.Enum(order)})
    for table in (declared, pa.table(declared), enum):
        names = [name for name in fitted(table, 0).coef_names_ if "fuel" in name]
        assert names == ["fuel[diesel]", "fuel[electric]"]


def test_unseen_levels():
    model, new = fitted(X), X[:3].assign(fuel=["diesel", "steam", "diesel"])
    with pytest.raises(ValueError, match=r"""X\["fuel"\] is 'steam' in row 1.*handle_unknown"""):
        model.predict(new)
    effect = model.coef_[model.coef_names_.index("fuel[diesel]")]
    expected = model.predict(new.assign(fuel="diesel")) - [0, effect, 0]
    np.testing.assert_allclose(model.set_params(handle_unknown="ignore").predict(new), expected)
    with pytest.raises(ValueError, match="but the fit had numbers"):
        model.predict(X.astype({"bonus": str}))


def test_bins_dates_flags_and_arrays():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(X.bonus, "D")
    table = pd.DataFrame({"age": pd.cut(X.age, [0, 40, 99]), "day": days, "old": X.year < 2010})
    names = fitted(table, 0, list(table)).coef_names_
    assert (names[0], names[-1], len(names)) == ("age[(40, 99]]", "old[True]", 4)
    for listed in ([1, 3, 4], np.isin(X.columns, FACTORS)):
        model = fitted(X.to_numpy(), factors=listed)
        np.testing.assert_allclose(model.coef_, fitted(X).coef_)
        assert model.coef_names_[:2] == ["x0", "x1[r000]"]


@pytest.mark.parametrize("form", ["pandas", "polars", "Arrow"])
def test_without_the_argument_it_is_named(form):
    for fit in (lambda A: ElasticNet().fit(A, y), lambda A: sw.Problem(A, sw.losses.Squared(y))):
        with pytest.raises((TypeError, ValueError), match=r'categorical_features.*"fuel"'):
            fit(FORMS[form](X[["age", "fuel"]]))


def test_a_category_of_numbers_is_still_read_as_numbers():
    table = X[["age", "bonus"]]
    with pytest.warns(UserWarning, match=r'X\["bonus"\] is a category.*categorical_features'):
        model = fitted(table.astype({"bonus": "category"}), factors=None)
    np.testing.assert_allclose(model.coef_, fitted(table, factors=None).coef_)


def test_slips_in_a_file_get_a_warning():
    commas = X.year.round(1).astype(str).str.replace(".", ",")
    with pytest.warns(UserWarning, match=r'X\["year"\] is text that looks like numbers'):
        fitted(X.assign(year=commas), factors="from_dtype")
    with pytest.warns(UserWarning, match="'Diesel ' and 'diesel', which count as two"):
        fitted(X.assign(fuel=X.fuel.mask(X.index == 0, "Diesel ")))


@pytest.mark.parametrize(
    ("table", "settings", "words"),
    [
        (X, {"factors": ["colour"]}, "'colour', which is no column"),
        (X, {"factors": "fuel"}, "None, 'from_dtype' or a list"),
        (X, {"factors": ["region"]}, "categorical_features"),
        (X, {"handle_missing": "drop"}, "handle_missing is 'drop'"),
        (X, {"bounds": (np.zeros(20), None)}, "has 20 entries but needs 5"),
        (X.assign(year=X.year.mask(X.index == 8)), {}, r'X\["year"\]\[8\] is nan'),
        (X[:0], {}, "0 "),
        (X[["fuel"]].assign(fuel="one"), {"alpha": 0, "factors": ["fuel"]}, "only its reference"),
        (X[:10], {}, "inconsistent numbers of samples"),
        (sparse.eye_array(300), {"factors": [0]}, "needs a data frame"),
    ],
)
def test_bad_input(table, settings, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fitted(table, **settings)


def test_the_frame_is_unchanged_and_a_refit_forgets_it():
    before = HOLES.copy()
    model = fitted(HOLES, handle_missing="level").set_params(categorical_features="from_dtype")
    model.fit(X[["age"]], y)
    pd.testing.assert_frame_equal(HOLES, before)
    assert model.coef_names_ == ["age"]


def test_a_reference_has_weight():
    weights = 1.0 * (X.fuel != "diesel")
    model = ElasticNet(0, categorical_features=FACTORS, tol=1e-12)
    kept = model.fit(X[weights > 0], y[weights > 0]).summary(X[weights > 0], y[weights > 0])
    table = model.fit(X, y, weights).summary(X, y, weights).drop("fuel[diesel]")
    pd.testing.assert_frame_equal(table, kept, rtol=1e-6)


def test_levels_in_single_precision():
    single, double = X.assign(bonus=np.float32(X.bonus / 10)), X.assign(bonus=X.bonus / 10)
    np.testing.assert_array_equal(fitted(single).predict(double), fitted(single).predict(single))
