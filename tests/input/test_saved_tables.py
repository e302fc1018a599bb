"""A table that was saved and read back gives the clean fit, or a message that names the cause."""

import io

import numpy as np
import pandas as pd
import pytest

from southwell.estimators import Lasso

RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "age": RNG.integers(18, 80, 60),
        "income": RNG.uniform(1000, 9000, 60).round(2),
        "region": RNG.choice(["Nord", "Süd", "Île"], 60),
        "smoker": RNG.random(60) < 0.3,
    }
)
Y = X.age + X.income / 100 + 9 * (X.region == "Nord")
CSV = X.to_csv(index=False)


def fitted(text, factors="from_dtype"):
    table = pd.read_csv(io.StringIO(text))
    return Lasso(0.1, categorical_features=factors).fit(table, np.resize(Y, len(table)))


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + CSV.replace("\n", "\r\n"),
        CSV.replace("True", "TRUE").replace("False", "FALSE"),
        CSV.replace("\n", "\n\n"),
        X.astype({"age": float}).to_csv(index=False, quoting=1),
    ],
    ids=["Windows", "flags in capitals", "blank lines", "quoted"],
)
def test_the_clean_fit(text):
    assert fitted(text).coef_ == pytest.approx(fitted(CSV).coef_)


def with_income(change):
    return X.assign(income=X.income.map(change)).to_csv(index=False)


@pytest.mark.parametrize(
    ("text", "factors", "words"),
    [
        (X.to_csv(), "from_dtype", r'X\["Unnamed: 0"\] has no heading'),
        (CSV.replace("\n", ",\n"), "from_dtype", r'X\["Unnamed: 4"\] has no heading'),
        (X.to_csv(index=False, sep=";"), None, "check sep="),
        (with_income("{:,.2f}".format), ["region"], r'X\["income"\]\[0\].*thousands='),
        (with_income("{:,.2f}".format), "from_dtype", r'X\["income"\] is text that looks like num'),
        (with_income("${}".format), "from_dtype", r'X\["income"\] is text that looks like num'),
        (CSV.replace(str(X.income[7]), "#DIV/0!"), "from_dtype", "beside '#DIV/0!'"),
        (CSV.replace(str(X.income[7]), ""), "from_dtype", r'X\["income"\]\[7\] is nan'),
        (CSV.replace("Nord", "nord ", 1), "from_dtype", "'Nord' and 'nord '"),
        (CSV.replace("\n", "\nyears,EUR,-,-\n", 1), ["region", "smoker"], "'years'.*skiprows="),
        (CSV + ",,,\n", "from_dtype", r'X\["age"\]\[60\] is nan'),
    ],
    ids=range(11),
)
def test_a_message_that_names_the_cause(text, factors, words):
    with pytest.raises((TypeError, ValueError, UserWarning), match=words):
        fitted(text, factors)
