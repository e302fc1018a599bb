"""Labelled input is matched by name, and messages use the names."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import southwell as sw
from southwell import estimators
from southwell.losses import Logistic, Multinomial, Squared
from support import ESTIMATORS, data, target_for

A, y = data(cols=3)
V = np.array([0.01, 0.2, 0.5])
LABELS = {
    "text": pd.Index(["a", "b", "c"]),
    "integers": pd.Index([10, 11, 12]),
    "default": pd.RangeIndex(3),
    "dates": pd.date_range("2020", periods=3),
    "tuples": pd.MultiIndex.from_tuples([(1, 2), (2, 1), (1, 1)], names=["s", "u"]),
    "with nan": pd.Index([1.5, np.nan, 0.5]),
}


def problem(X, **terms):
    return sw.Problem(X, Squared(y), **terms)


def gram(X):
    return X.T @ X


def fitted(name, X, **parameters):
    return getattr(estimators, name)(**parameters).fit(X, y).coef_


def one_step(solver, *arguments, **keywords):
    with warnings.catch_warnings(action="ignore", category=sw.ConvergenceWarning):
        return solver(*arguments, max_iter=1, **keywords).x


# Each takes a matrix and a vector with an entry for each column.
CALLS = {
    "l1": lambda X, v: sw.solve(problem(X, l1=v)).x,
    "l2": lambda X, v: sw.solve(problem(X, l2=v)).x,
    "linear": lambda X, v: sw.solve(problem(X, linear=v)).x,
    "bounds": lambda X, v: sw.solve(problem(X, bounds=(-v, v))).x,
    "groups": lambda X, v: sw.solve(problem(X, groups=v > 0.1, group_weights=0.2)).x,
    "x0": lambda X, v: one_step(sw.solve, problem(X), "cd", v),
    "certify": lambda X, v: sw.certify(problem(X), v).objective,
    "certify, unpickled": lambda X, v: (
        sw.certify(pickle.loads(pickle.dumps(problem(X))), v).objective
    ),
    "lad": lambda X, v: sw.lad(X, y, l1=v).x,
    "primal_dual": lambda X, v: sw.primal_dual(X, Squared(y), l1=v, linear=v, bounds=(-v, v)).x,
    "solve_qp": lambda X, v: sw.solve_qp(gram(X), -99 * v, ub=v).x,
    "lcp": lambda X, v: sw.lcp(gram(X), -v).x,
    "minimize": lambda X, v: sw.minimize(sw.Quadratic(gram(X), 9 * v), v, l1=v, bounds=(-v, 1)).x,
    "max_entropy": lambda X, v: sw.max_entropy(abs(X[:1]), [1], prior=v).x,
    "analytic_center": lambda X, v: sw.analytic_center(abs(X[:1]) + 1, [1], weights=v).x,
    "balance": lambda X, v: sw.balance(abs(X), {1: v}).x,
    "sinkhorn": lambda X, v: sw.sinkhorn(None, v / v.sum(), X, 1).x,
    "Lasso": lambda X, v: fitted("Lasso", X, penalty_weights=v, bounds=(-v, 1)),
    "LassoCV": lambda X, v: fitted("LassoCV", X, penalty_weights=v, alphas=3, n_jobs=2),
    "QuantileRegressor": lambda X, v: fitted("QuantileRegressor", X, penalty_weights=v),
    "GroupLasso": lambda X, v: fitted("GroupLasso", X, group_weights=v),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("kind", LABELS)
def test_a_series_is_matched_by_labels_of_any_type(call, kind):
    X, v = pd.DataFrame(A, columns=LABELS[kind]), pd.Series(V, LABELS[kind])
    found = CALLS[call](X, v.iloc[[2, 0, 1]])
    np.testing.assert_allclose(found, CALLS[call](A, V), rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("call", CALLS)
def test_a_partial_match_is_an_error(call):
    with pytest.raises(ValueError, match=r"'b' in .* has no .*'B' has a"):
        CALLS[call](pd.DataFrame(A, columns=list("abc")), pd.Series(V, list("aBc")))


def test_a_series_without_labels_goes_by_position():
    X = pd.DataFrame(A, columns=list("abc"))
    assert CALLS["l1"](X, pd.Series(V)) == pytest.approx(CALLS["l1"](A, V))
    with pytest.raises(ValueError, match="3 in the columns has no value"):
        CALLS["l1"](pd.DataFrame(A, columns=[1, 2, 3]), pd.Series(V))
    with pytest.raises(ValueError, match="labels repeat"):
        CALLS["l1"](pd.DataFrame(A, columns=list("aab")), pd.Series(V, list("aba")))


def test_rows_go_by_position():
    backwards = pd.Series(y, index=np.arange(len(y))[::-1])
    model = estimators.Lasso(0.1).fit(pd.DataFrame(A), backwards)
    assert model.coef_ == pytest.approx(fitted("Lasso", A, alpha=0.1))


@pytest.mark.parametrize("form", [dict, pd.Series])
@pytest.mark.parametrize("names", [["p", "q"], [5, 7], pd.date_range("2020", periods=2)])
def test_group_weights(form, names):
    groups, weights = pd.Index(names)[[1, 0, 1]], form({names[1]: 0.01, names[0]: 9.0})
    found = sw.solve(problem(A, groups=groups, group_weights=weights)).x
    for x in (found, fitted("GroupLasso", A, groups=groups, group_weights=weights)):
        assert list(x != 0) == [True, False, True]


def test_matrices_that_share_variables():
    X, order = pd.DataFrame(A, columns=list("abc")), ["c", "a", "b"]
    found = sw.solve_qp(gram(X).loc[order], V, G=X[:2][order], h=[-1, -1], A=X[2:3][order], b=[1])
    assert found.x == pytest.approx(sw.solve_qp(gram(A), V, A[:2], [-1, -1], A[2:3], [1]).x)
    seen = (X > -1)[order]
    assert sw.nmf(abs(X), 1, mask=seen).x == pytest.approx(sw.nmf(abs(A), 1, mask=A > -1).x)


def test_the_levels_of_a_margin():
    frame = pd.DataFrame({"sex": [1, 1, 2, 2], "urban": [1, 2, 1, 2]})
    target = frame.assign(n=[10, 20, 30, 40]).groupby(["urban", "sex"]).n.sum()
    assert list(sw.rake(frame, {("sex", "urban"): target}).x) == pytest.approx([10, 20, 30, 40])
    with pytest.raises(ValueError, match="has the levels"):
        sw.rake(frame, {("sex", "urban"): target.rename_axis(["urbn", "sex"])})
    table = target.unstack()
    assert sw.balance(table * 0 + 1, {(0, 1): table.T[::-1]}).x.values == pytest.approx(
        table.values
    )


TABLES = [pd.DataFrame, pl.DataFrame, pa.table]


@pytest.mark.parametrize("table", TABLES)
def test_other_tables(table):
    X = table(dict(zip("abc", A.T, strict=True)))
    assert problem(X).feature_names == list("abc")
    assert CALLS["l1"](X, dict(zip("cba", V[::-1], strict=True))) == pytest.approx(
        CALLS["l1"](A, V)
    )
    raked = sw.rake(table({"s": ["f", "m", "m"]}), {"s": {"f": 4, "m": 2}})
    assert list(raked.x) == pytest.approx([4, 1, 1])


def test_a_sparse_frame_stays_sparse():
    X = pd.get_dummies(pd.Series(np.arange(60) % 5), sparse=True).assign(dense=A[:, 0])
    posed = problem(X, l1=0.01)
    assert sparse.issparse(posed.A)
    np.testing.assert_array_equal(posed.A.toarray(), X.to_numpy(float))


def test_a_mixed_frame_is_not_boxed():
    X = pd.DataFrame(np.ones((20_000, 9))).assign(flag=True)
    loss = Squared(np.ones(len(X)))
    tracemalloc.start()
    sw.Problem(X, loss)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * 8 * X.size


class TestMessages:
    X = pd.DataFrame(A, columns=["age", "postcode", "coordinate 0"])

    def test_a_dependent_column(self):
        X = self.X.assign(months=12 * self.X.age)
        assert 'X["months"] depends' in estimators.Lasso(0).fit(X, y).result_.message
        assert 'A["months"] depends' in sw.lad(X, y).message

    def test_no_minimiser(self):
        X = self.X.assign(postcode=1.0 * (y > 2))
        with pytest.warns(sw.ConvergenceWarning, match=r'X\["postcode"\]'):
            model = estimators.LogisticRegression(C=np.inf).fit(X, y > 0)
        assert 'X["postcode"]' in model.result_.message
        with pytest.warns(sw.ConvergenceWarning, match=r'A\["postcode"\]'):
            sw.path(sw.Problem(X, Logistic(y > 0), l1=[1, 0, 1]), [1])

    @pytest.mark.parametrize("name", ESTIMATORS)
    @pytest.mark.parametrize(
        ("cell", "message"),
        [
            (np.nan, "Input X contains NaN: X[3, 2] is nan;"),
            ("n/a", "could not convert string to float: X[3, 2] is 'n/a',"),
        ],
    )
    def test_a_bad_cell_is_named_once(self, name, cell, message):
        X = self.X.abs().astype(type(cell) if cell != cell else object)
        X.iloc[3, 2] = cell
        with pytest.raises(ValueError) as caught:
            getattr(estimators, name)().fit(X, target_for(name, 1 + (y > 0)))
        assert str(caught.value).startswith(message)
        assert str(caught.value).endswith(' it (in X["coordinate 0"])')
        assert str(caught.value).count("(in ") == 1

    @pytest.mark.parametrize(
        ("model", "X", "match"),
        [
            (estimators.Lasso(), X * [1, 1e200, 1], r'^X\["postcode"\] is too large'),
            (estimators.Lasso(), A * [1, 1e200, 1], "^column 1 of X is too large"),
            (estimators.LassoCV(bounds=([0, 2, 0], 1)), X, r'of X\["postcode"\] is above'),
            (estimators.Lasso(penalty_weights=[0, -1, 0]), X, r'^penalty_weights\["postcode"\] is'),
            (estimators.GroupLasso(groups=[0, 1]), X, "one per column of X$"),
        ],
    )
    def test_errors(self, model, X, match):
        with pytest.raises(ValueError, match=match):
            model.fit(X, y)

    def test_a_constraint_is_a_row(self):
        with pytest.raises(ValueError, match=r"^row 1 of G is too small"):
            sw.max_entropy(np.ones(3), 1, [[1, 2, 3], [1e-200, 0, 0]], [2, 1])

    def test_a_class_with_no_rows(self):
        with pytest.warns(sw.ConvergenceWarning, match="no rows with weight in class 0"):
            sw.solve(sw.Problem(A, Multinomial(1 + np.arange(60) % 3), l1=0.1, intercept=True))

    @pytest.mark.parametrize("name", ESTIMATORS)
    def test_a_wrong_parameter_names_the_public_class(self, name):
        with pytest.raises(TypeError, match=rf"^{name}\.__init__"):
            getattr(estimators, name)(wrong=1)
        with pytest.raises((TypeError, ValueError), match=rf"^{name}\.fit.*wrong"):
            getattr(estimators, name)().fit(A, target_for(name, y > 0), wrong=1)


def test_a_linear_term_of_zeros_is_none():
    terms = {"groups": [0, 0, 1], "group_weights": 0.1}
    with_zeros, without = (sw.solve(problem(A, linear=v, **terms)) for v in (np.zeros(3), None))
    np.testing.assert_array_equal(with_zeros.x, without.x)
    with pytest.raises(ValueError, match="linear has 2 entries"):
        problem(A, linear=np.zeros(2))
