"""Standard errors against statsmodels and R's quantreg."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse

from frames.portfolio import dummies, policies
from southwell import ConvergenceWarning
from southwell import estimators as e

X, Y, WEIGHTS = policies(1500)
PLAIN = sm.add_constant(dummies(X, drop_first=True))
SETTINGS = {"categorical_features": "from_dtype", "tol": 1e-13}
LOG = sm.families.links.Log()


@pytest.mark.parametrize(
    ("model", "family", "target"),
    [
        (e.PoissonRegressor(alpha=0), sm.families.Poisson(), "count"),
        (e.GammaRegressor(alpha=0), sm.families.Gamma(LOG), "positive"),
        (e.TweedieRegressor(alpha=0, power=1.4), sm.families.Tweedie(LOG, 1.4), "amount"),
        (e.TweedieRegressor(alpha=0, power=3), sm.families.InverseGaussian(LOG), "positive"),
        (e.LogisticRegression(C=np.inf), sm.families.Binomial(), "label"),
        (e.Lasso(0), sm.families.Gaussian(), "real"),
    ],
)
def test_generalised_linear_models(model, family, target):
    y, offset = Y[target], np.linspace(-0.2, 0.2, len(X))
    model.set_params(**SETTINGS).fit(X, y, WEIGHTS, offset=offset)
    table = model.summary(X, y, WEIGHTS, offset, level=0.9)
    assert list(table.index) == ["intercept", *PLAIN.columns[1:]] and not any(table.note)
    # Its sandwich cancels on a column as far from 0 as the year, so that is centred and put back.
    change = np.eye(len(table))
    change[0, list(PLAIN).index("year")] = -2010
    glm = sm.GLM(1.0 * y, PLAIN.to_numpy() @ change, family, offset, var_weights=WEIGHTS)
    for prefix, kind in (("", "nonrobust"), ("robust_", "HC0")):
        fit = glm.fit(cov_type=kind, tol=1e-14, use_t=target == "real" and not prefix)
        theirs = fit.t_test(change)
        expected = np.column_stack([theirs.sd, theirs.pvalue, theirs.conf_int(0.1)])
        columns = [prefix + name for name in ("std_error", "p_value", "lower", "upper")]
        np.testing.assert_allclose(table[columns], expected, rtol=1e-4, atol=1e-9)


def test_classes():
    table = e.LogisticRegression(C=np.inf, **SETTINGS).fit(X, Y["class"]).summary(X, Y["class"])
    change = np.kron((np.eye(3) - 1 / 3)[:, 1:], np.eye(PLAIN.shape[1]))
    for column, kind in (("std_error", "nonrobust"), ("robust_std_error", "HC0")):
        fit = sm.MNLogit(Y["class"], PLAIN.to_numpy()).fit(cov_type=kind, disp=0)
        expected = np.sqrt(np.diag(change @ fit.cov_params() @ change.T))
        np.testing.assert_allclose(table[column], expected, rtol=1e-4)
    assert table.index[0] == (0, "intercept")


# summary(rq(foodexp ~ income, tau), se = "iid"), and then "nid", in quantreg 5.94.
@pytest.mark.parametrize(
    ("quantile", "is_weighted", "expected"),
    [
        (0.25, False, [15.8619077, 0.0142806984, 21.3923698, 0.0290552735]),
        (0.5, False, [13.2390797, 0.0119193295, 19.2506603, 0.0282772097]),
        (0.5, True, [10.9459247, 0.0101118119, 21.1593843, 0.0319019375]),
        (0.9, True, [11.6751964, 0.0107855108, 23.4757591, 0.0288199962]),
    ],
)
def test_quantiles_of_engels_data(quantile, is_weighted, expected):
    engel = sm.datasets.engel.load_pandas().data
    given = engel[["income"]], engel.foodexp, 1 + np.arange(235) % 3 if is_weighted else None
    table = e.QuantileRegressor(quantile=quantile, alpha=0).fit(*given).summary(*given)
    np.testing.assert_allclose([*table.std_error, *table.robust_std_error], expected, rtol=1e-6)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_units_and_shifts_do_not_matter(store):
    A, y = PLAIN.to_numpy()[:, 1:], Y["count"]
    scales = np.geomspace(1e-30, 1e30, A.shape[1])
    far = store(A * scales + np.eye(A.shape[1])[0] * 1e8 * scales)
    plain, ours = (e.PoissonRegressor(alpha=0).fit(M, y).summary(M, y).std_error for M in (A, far))
    np.testing.assert_allclose(ours[1:] * scales, plain[1:], rtol=1e-5)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (e.Lasso(0.01), "l1"),
        (e.GroupLassoCV(alphas=3), "l1"),
        (e.PoissonRegressor(), "ridge"),
        (e.LogisticRegressionCV(Cs=2, cv=2), "ridge"),
        (e.QuantileRegressor(alpha=0.01), "l1"),
    ],
)
def test_a_penalty_leaves_no_errors(model, words):
    y = 1 * Y["label"]
    table = model.set_params(categorical_features="from_dtype").fit(X, y).summary(X, y)
    np.testing.assert_array_equal(table.coef[1:], np.ravel(model.coef_))
    assert table.note.str.contains(words).all()
    assert table.drop(columns=["coef", "note"]).isna().all(axis=None)


def test_bounds_exclusions_and_collinear_columns():
    table, y = X[["age", "year", "fuel"]].assign(twin=2 * X.year, noise=WEIGHTS), Y["real"]
    model = e.Lasso(0, penalty_weights=[1, 1, 1, 1, np.inf], **SETTINGS)
    model.set_params(bounds=([0, None, None, None, None], None))
    found = model.fit(table, y).summary(table, y)
    assert "at a bound" in found.note["age"] and "left out" in found.note["noise"]
    assert "collinear" in found.note["year"] and "collinear" in found.note["twin"]
    theirs = sm.OLS(y, PLAIN[["const", "year", "fuel[electric]", "fuel[petrol]"]]).fit().bse
    np.testing.assert_allclose(found.std_error.dropna(), theirs.drop("year"))


@pytest.mark.parametrize(
    ("model", "family"),
    [
        (e.PoissonRegressor(alpha=0), sm.families.Poisson()),
        (e.LogisticRegression(C=np.inf), sm.families.Binomial()),
    ],
)
def test_levels_without_claims(model, family):
    rest = ~X.region.isin(["r003", "r007"]).to_numpy()
    y, empty = 1 * (Y["label"] & rest), ["region[r003]", "region[r007]"]
    with pytest.warns(ConvergenceWarning):
        table = model.set_params(categorical_features="from_dtype").fit(X, y).summary(X, y)
    assert list(table.index[table.note.str.contains("no finite estimate")]) == empty
    for column, kind in (("std_error", "nonrobust"), ("robust_std_error", "HC0")):
        theirs = sm.GLM(y[rest], PLAIN[rest].drop(columns=empty), family).fit(cov_type=kind)
        np.testing.assert_allclose(table[column].dropna(), theirs.bse, rtol=1e-3)


@pytest.mark.parametrize("model", [e.Lasso(0), e.QuantileRegressor(alpha=0)])
def test_a_level_with_one_row_spoils_no_other_error(model):
    model.set_params(categorical_features="from_dtype")
    odd = X.assign(fuel=X.fuel.mask(X.index == 0, "steam"))
    table, plain = (model.fit(M, Y["real"]).summary(M, Y["real"]) for M in (odd, X))
    assert "too few rows" in table.note["fuel[steam]"]
    np.testing.assert_allclose(table.robust_std_error.dropna(), plain.robust_std_error, rtol=0.1)


def test_other_data_than_those_of_the_fit():
    model = e.PoissonRegressor(alpha=0, **SETTINGS).fit(X, Y["count"], WEIGHTS)
    with pytest.warns(UserWarning, match="standard errors from the best fit"):
        model.summary(X, Y["count"])
    median = e.QuantileRegressor(alpha=0, categorical_features="from_dtype").fit(X, Y["real"])
    with pytest.warns(UserWarning, match="not the best fit"):
        median.summary(X, Y["real"] + 1)
    with pytest.raises(ValueError, match="X has 1500 rows"):
        model.summary(X, pd.Series([1, 2]))
