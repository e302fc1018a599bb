"""The same table gives the same answer or the same error, whichever library holds any argument."""

import re
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import southwell as sw
from properties.drawing import for_all, pick
from southwell import estimators

ROWS = 48
LIBRARIES = {
    "nullable": lambda table: table.convert_dtypes(),
    "pandas on Arrow": lambda table: pa.table(table).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_pandas,
    "Arrow": lambda table: pa.concat_tables(
        [pa.table(table[:9]), pa.table(table)[9:]], promote_options="permissive"
    ),
    "xarray": xr.Dataset.from_dataframe,
    "Dask": lambda table: dd.from_pandas(table, 3),
}


def coded(kind, **settings):
    return kind(categorical_features=["level"], **settings)


def regression(X, y, weights, offset):
    model = coded(estimators.PoissonRegressor, alpha=0.01, tol=1e-12)
    model.fit(X, y, weights, offset=offset)
    return [
        *model.coef_,
        model.score(X, y, weights, offset=offset),
        *np.asarray(model.predict(X, offset=offset)),
    ]


def classification(X, label, weights):
    model = coded(estimators.LogisticRegression, tol=1e-12, class_weight="balanced")
    return [*model.fit(X, label, weights).coef_.ravel(), model.score(X, label, weights)]


def problem(numbers, y, weights, offset):
    posed = sw.Problem(numbers, sw.losses.Squared(y, weights), offset=offset, l2=0.1)
    return sw.solve(posed, tol=1e-12).x


def summary(numbers, y, weights):
    model = estimators.Lasso(0, tol=1e-12).fit(numbers, y, weights)
    return model.summary(numbers, y, weights).std_error


def survival(numbers, outcomes, label):
    numbers = numbers.compute() if isinstance(numbers, dd.DataFrame) else numbers
    model = estimators.CoxRegressor(0.01, tol=1e-12).fit(numbers, outcomes, strata=label)
    return [*model.coef_, *model.predict_survival(numbers, 2, strata=label)]


def quantile(numbers, y, weights):
    return sw.lad(numbers, y, sample_weight=weights).objective


def raking(X, weights, targets):
    return sw.rake(X, {"level": targets}, weights=weights, tol=1e-12).x


CALLS = {
    f.__name__: f
    for f in (regression, classification, problem, summary, survival, quantile, raking)
}


def tables(rng):
    """By argument. A table of the one column "it" stands for that column."""
    levels = pick(
        rng, [["a", "b", "c"], [10, 2, 3], [0.5, 1.5, 2.0], pd.date_range("2024", periods=3)]
    )
    numbers = pd.DataFrame(
        {
            "real": rng.normal(size=ROWS),
            "count": rng.integers(20, size=ROWS),
            "flag": rng.random(ROWS) < 0.5,
        }
    )
    classes = pick(
        rng, [["no", "yes"], [3, 1, 2], [False, True], pd.Categorical(["y", "n"], ["y", "n"])]
    )
    columns = {
        "y": rng.poisson(3, ROWS),
        "weights": rng.integers(1, 4, ROWS),
        "offset": rng.normal(size=ROWS) / 4,
        "label": pd.Series(classes).sample(ROWS, replace=True, random_state=rng).array,
    }
    return {name: pd.DataFrame({"it": cells}) for name, cells in columns.items()} | {
        "numbers": numbers,
        "X": numbers.assign(level=pd.Index(levels)[rng.permutation(ROWS) % 3]),
        "outcomes": pd.DataFrame(
            {"time": rng.integers(1, 9, ROWS), "event": rng.integers(4, size=ROWS).clip(0, 1)}
        ),
        "targets": pd.DataFrame({"level": levels, "n": [200, 300, 500]}),
    }


def outcome(call, given, changed, convert):
    def held(name, table):
        table = convert(table) if name in changed else table
        return table["it"] if "it" in given[name] else table

    try:
        with warnings.catch_warnings(action="error"):
            return np.asarray(
                call(**{name: held(name, table) for name, table in given.items()}), float
            )
    except (TypeError, ValueError) as error:
        return type(error), re.findall(
            r"\w+(?:\[[^]]*\])+ is \w+|is missing in row \d+", str(error)
        )[:1] or str(error)


@for_all(
    0.06, call=list(CALLS), library=list(LIBRARIES), has_hole=[False, True], is_whole=[False, True]
)
def test_any_library_for_any_argument(case, rng):
    call = CALLS[case.call]
    names = call.__code__.co_varnames[: call.__code__.co_argcount]
    given, name = (
        {key: table for key, table in tables(rng).items() if key in names},
        pick(rng, names),
    )
    if case.has_hole and name != "targets":
        column, table = pick(rng, [key for key in given[name] if key != "flag"]), given[name]
        if table[column].dtype != bool:
            given[name] = table.assign(**{column: table[column].mask(table.index == 20)})
    expected = outcome(call, given, (), None)
    assert case.has_hole or isinstance(expected, np.ndarray), expected
    found = outcome(call, given, names if case.is_whole else [name], LIBRARIES[case.library])
    if isinstance(expected, np.ndarray):
        assert isinstance(found, np.ndarray), found
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-5)
    else:
        assert found == expected


def test_the_row_numbers_of_a_dataset_are_not_targets():
    targets = xr.Dataset.from_dataframe(pd.DataFrame({"level": ["a", "b"], "n": [6, 1]}))
    found = sw.rake(pd.DataFrame({"level": ["a", "b", "a"]}), {"level": targets})
    assert list(found.x) == pytest.approx([3, 1, 3])
