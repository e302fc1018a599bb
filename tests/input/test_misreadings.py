"""Inputs that are easily misread give their right value, a warning or an error that names them."""

import datetime
import inspect
import pickle
from decimal import Decimal

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import optimize, stats

import southwell as sw
from southwell import estimators
from southwell.estimators import CoxRegressor, Lasso, LogisticRegression, NegativeBinomialRegressor

AUTO = {"categorical_features": "from_dtype"}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_nulls_in_a_dictionary_are_no_class(rng):
    labels = pa.chunked_array([pa.array(["a", "b", None] * 50).dictionary_encode()])
    with pytest.raises(ValueError, match=r"y\[2\] is missing"):
        LogisticRegression().fit(rng.normal(size=(150, 2)), labels)
    with pytest.raises(ValueError, match=r"y\[2\] is missing"):
        LogisticRegression().fit(rng.normal(size=(150, 2)), ["a", "b", np.nan] * 50)


@pytest.mark.parametrize(
    ("cells", "look"),
    [
        ([*np.linspace(0, 1, 149), "-"], "numbers, such as 0 beside '-'"),
        ([f"P{k:04}" for k in range(150)], "the names of rows"),
        (["2024-01-05", "2024-02-05", "2024-03-05"] * 50, "dates"),
        (["5/1/24", "12/31/2024", "5 Jan 2024"] * 50, "dates"),
    ],
)
def test_text_that_is_hardly_a_factor(rng, cells, look):
    with pytest.warns(UserWarning, match=rf'X\["v"\] is text that looks like {look}'):
        Lasso(0.1, **AUTO).fit(pd.DataFrame({"v": cells}), rng.normal(size=150))


@pytest.mark.parametrize("kind", ["category", "str", object])
def test_codes_that_are_read_as_a_number(kind):
    codes = np.tile(["01067", "10115", "80331"], 20)
    with pytest.warns(UserWarning, match=r"""X\["zip"\] is text, such as '01067'"""):
        model = Lasso(0).fit(pd.DataFrame({"zip": codes}).astype(kind), 2.0 * codes.astype(int))
    assert model.coef_ == pytest.approx([2])


@pytest.mark.filterwarnings("ignore:.*holds times")
class TestTimesAsNumbers:
    days = pd.DataFrame({"day": pd.date_range("2024", periods=100, unit="us")})

    def test_any_unit_predicts_the_same(self):
        with pytest.warns(UserWarning, match=r'X\["day"\] holds times'):
            model = pickle.loads(pickle.dumps(Lasso(0).fit(self.days, np.arange(100.0))))
        path = sw.path(sw.Problem(self.days, sw.losses.Squared(np.arange(100)), l1=1), [1])
        for other in (self.days.astype("datetime64[ns]"), pl.from_pandas(self.days).cast(pl.Date)):
            assert model.predict(other) == pytest.approx(np.arange(100), abs=1e-6)
            assert path.predict(other) == pytest.approx(path.predict(self.days))

    def test_a_missing_one_is_refused(self):
        with pytest.raises(ValueError, match=r'X\["day"\]\[3\] is nan'):
            Lasso(0).fit(self.days.mask(self.days == "2024-01-04"), np.arange(100.0))


DAYS = [datetime.date(2024, 1, day) for day in (1, 2, 3)]


@pytest.mark.parametrize(
    ("fitted", "given"),
    [
        (pl.Series(DAYS), pd.to_datetime(DAYS)),
        (pd.to_datetime(DAYS), pl.Series(DAYS)),
        (pd.to_datetime(DAYS, utc=True), pd.to_datetime(DAYS, utc=True).tz_convert("Asia/Tokyo")),
        (pd.to_timedelta([1, 2, 10], "D"), pl.Series([datetime.timedelta(k) for k in (1, 2, 10)])),
        (pd.Index([Decimal("1.50"), Decimal(2), Decimal("2.1")]), pl.Series([1.5, 2, 2.1])),
        (pl.Series([1.5, 2, 2.1]), pd.Index([Decimal("1.50"), Decimal(2), Decimal("2.10")])),
    ],
)
def test_levels_are_matched_by_value(fitted, given):
    def table(values, rows):
        return (pl if isinstance(values, pl.Series) else pd).DataFrame({"v": values[rows]})

    k = np.arange(150) % 3
    model = Lasso(1e-6, categorical_features=["v"], handle_unknown="ignore").fit(
        table(fitted, k), k
    )
    again = pickle.loads(pickle.dumps(model))
    assert again.predict(table(given, k[:3])) == pytest.approx([0, 1, 2], abs=1e-4)


@pytest.mark.parametrize(("dtype", "code"), [("i1", -9), ("i1", -1), ("u1", 255), (float, -9)])
@pytest.mark.parametrize("share", [0.05, 1e-4])
def test_a_code_for_missing_genotypes(rng, dtype, code, share):
    calls, y = rng.binomial(2, 0.3, (300, 500)).astype(dtype), rng.normal(size=300)
    Lasso(0.1).fit(calls, y)
    Lasso(0.1).fit(calls.astype("i1") - 1, y)
    calls[rng.random(calls.shape) < share] = code
    with pytest.warns(UserWarning, match=f"X has {code} among 0, 1 and 2"):
        Lasso(0.1).fit(calls, y)


class TestCox:
    rng = np.random.default_rng(0)
    x, age = rng.normal(size=(300, 1)), rng.uniform(20, 70, 300).round(1)
    time, event = np.ceil(rng.exponential(np.exp(-x[:, 0]))) / 10, np.ones(300)

    def test_times_that_differ_by_rounding_are_tied(self):
        rounded, clean = (
            np.c_[t, self.event] for t in (self.age + self.time - self.age, self.time)
        )
        model, exact = CoxRegressor().fit(self.x, rounded), CoxRegressor().fit(self.x, clean)
        assert model.coef_ == pytest.approx([0.6850], abs=1e-4)  # as in R's survival
        assert model.event_times_ == pytest.approx(exact.event_times_)
        assert model.score(self.x, rounded) == exact.score(self.x, clean)
        posed = sw.Problem(self.x, sw.losses.Cox(*rounded.T))
        assert sw.solve(posed).x == pytest.approx(exact.coef_)

    def test_seconds_between_dates_are_no_rounding(self):
        order = stats.rankdata(self.time, "ordinal")
        fits = (
            CoxRegressor().fit(self.x, np.c_[t, self.event]) for t in (order, order + 1.7e9 + 0.5)
        )
        assert next(fits).coef_ == pytest.approx(next(fits).coef_, rel=1e-12)

    def test_records_whose_events_are_integers(self):
        event = 1 * (self.age < 60)
        records = np.rec.fromarrays([event, self.time], names="event,time")
        expected = CoxRegressor().fit(self.x, np.c_[self.time, event]).coef_
        assert CoxRegressor().fit(self.x, records).coef_ == pytest.approx(expected)

    def test_curves_as_functions(self):
        model, times = CoxRegressor().fit(self.x, np.c_[self.time, self.event]), [0, 0.15, 0.3, 99]
        for functions, table in [
            (model.predict_survival_function, model.predict_survival),
            (model.predict_cumulative_hazard_function, model.predict_cumulative_hazard),
        ]:
            found = np.vstack([curve(times) for curve in functions(self.x[:4])])
            assert found == pytest.approx(table(self.x[:4], times))
            assert functions(self.x, return_array=True).shape == (300, len(model.unique_times_))

    def test_a_score_without_the_strata(self):
        y = np.c_[self.time, self.event]
        model = CoxRegressor().fit(self.x, y, strata=self.age > 40)
        with pytest.warns(UserWarning, match="scored without them"):
            model.score(self.x, y)


def likeliest_theta(y, means):
    def loss(log_theta):
        theta = np.exp(log_theta)
        return -stats.nbinom.logpmf(y, theta, theta / (theta + means)).sum()

    return np.exp(optimize.minimize_scalar(loss, bounds=(-3, 3), options={"xatol": 1e-8}).x)


def test_theta_beside_a_level_without_counts(rng):
    x, level = rng.normal(size=300), np.arange(300) % 3
    y = rng.negative_binomial(5, 5 / (5 + np.exp(2 + x))) * (level < 2)
    with pytest.warns(sw.ConvergenceWarning, match="No minimiser") as caught:
        model = NegativeBinomialRegressor(alpha=0, categorical_features=[1]).fit(np.c_[x, level], y)
    assert len(caught) == 1
    assert model.theta_ == pytest.approx(4.754, rel=1e-3)  # as in R's MASS


def test_theta_is_the_higher_of_two_peaks(rng):
    y = np.r_[5000, rng.negative_binomial(2, 2 / 7, 60)[1:]]
    model = NegativeBinomialRegressor(alpha=0).fit(np.eye(60)[:, :1], y)
    assert model.theta_ == pytest.approx(2.820, rel=1e-3)
    assert model.theta_ == pytest.approx(likeliest_theta(y, np.r_[5000, [y[1:].mean()] * 59]), 1e-4)


class TestLibraries:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=60), "k": np.tile([3, 1, 2], 20)})
    y = frame.x + frame.k**2 + 0.1 * rng.normal(size=60)
    expected = Lasso(0, categorical_features=["k"]).fit(frame, y)

    def test_columns_with_several_levels_of_labels(self):
        frame = self.frame.set_axis(pd.MultiIndex.from_tuples([("a", "x"), ("a", "k")]), axis=1)
        model = Lasso(0, categorical_features=[("a", "k")]).fit(frame, self.y)
        assert model.summary(frame, self.y).coef.iloc[1:].tolist() == pytest.approx(
            self.expected.coef_
        )
        assert len(Lasso(0).fit(frame, self.y).summary(frame, self.y)) == 3

    def test_flags_go_by_label(self):
        flags = pd.Series({"k": True, "x": False})
        model = Lasso(0, categorical_features=flags).fit(self.frame, self.y)
        assert model.coef_names_ == self.expected.coef_names_

    def test_levels_in_two_unicode_forms(self):
        frame = self.frame.assign(k=self.frame.k.map({1: "caf\xe9", 2: "cafe\u0301", 3: "tea"}))
        with pytest.warns(UserWarning, match="count as two levels"):
            Lasso(0, **AUTO).fit(frame, self.y)

    def test_chunks_with_other_dictionaries(self):
        names = self.frame.k.map("k{}".format).tolist()
        parts = [pa.array(names[rows]).dictionary_encode() for rows in (slice(7), slice(7, None))]
        parts.append(pa.array([], pa.string()).dictionary_encode())
        table = pa.table({"x": self.frame.x, "k": pa.chunked_array(parts)})
        assert Lasso(0, **AUTO).fit(table, self.y).coef_ == pytest.approx(self.expected.coef_)

    def test_categories_that_dask_has_yet_to_see(self, tmp_path):
        declared = self.frame.assign(
            k=pd.Categorical(self.frame.k.map("k{}".format), ["k3", "k1", "k2"])
        )
        dd.from_pandas(declared, 3).to_parquet(tmp_path)
        model = Lasso(0, **AUTO).fit(dd.read_parquet(tmp_path), self.y)
        assert model.coef_names_ == ["x", "k[k1]", "k[k2]"]

    def test_objects_in_dask(self):
        frame = self.frame.assign(k=self.frame.k.map("k{}".format)).astype(object)
        with dask.config.set({"dataframe.convert-string": False}):
            model = Lasso(0, **AUTO).fit(dd.from_pandas(frame, 3), self.y)
        assert model.coef_ == pytest.approx(self.expected.coef_)

    def test_xarray_in_memory_and_in_chunks(self):
        X, y = xr.DataArray(self.frame.to_numpy(), dims=("row", "term")), xr.DataArray(self.y)
        for given in (X, X.chunk({"row": 25})):
            assert Lasso(0).fit(given, y).coef_ == pytest.approx(
                Lasso(0).fit(X.values, y.values).coef_
            )
        assert estimators.LassoCV().fit(X, y).result_.success


class TestRake:
    frame = pd.DataFrame({"k": [1, 1, 2, 3], "j": ["a", "b", "a", "b"], "v": [0, 0, 0, 5.0]})

    def test_the_counts_of_a_frame(self):
        counts = pd.DataFrame({"k": [1, 1, 1, 1, 2, 2, 3]}).value_counts()
        assert list(sw.rake(self.frame, {"k": counts}).x) == pytest.approx([2, 2, 2, 1])

    @pytest.mark.parametrize("order", [[0, 1, 2], [0, 2, 1], [2, 1, 0]])
    def test_headings_tell_integer_categories_from_targets(self, order):
        table = pd.DataFrame({"variable": "k", "Category": [1, 2, 3], "Target": [2, 3, 1]})
        assert list(sw.rake(self.frame, table.iloc[:, order]).x) == pytest.approx([1, 1, 3, 1])

    def test_a_pivot_table(self):
        table = self.frame.assign(n=[4, 3, 2, 1]).pivot_table(["n"], "k", "j", "sum")
        assert list(sw.rake(self.frame, {("k", "j"): table}).x) == pytest.approx([4, 3, 2, 1])

    def test_a_total_of_zero_that_is_met(self):
        result = sw.rake(self.frame, {"j": {"a": 4, "b": 2}, "v": 0})
        assert result.success and result.worst_miss < 1e-5


def test_the_source_of_every_class_can_be_shown():
    for module in (sw, estimators):
        for kind in filter(inspect.isclass, (getattr(module, name) for name in module.__all__)):
            assert f"class {kind.__name__}" in inspect.getsource(kind)
