"""The Cox model against its definition, statsmodels, Clarabel and R's survival package."""

import itertools
import pickle

import cvxpy as cp
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, LeaveOneOut
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.duration.hazard_regression import PHReg

import southwell as sw
from models import survival
from southwell.estimators import CoxRegressor, CoxRegressorCV

Cox = sw.losses.Cox
each_kind = pytest.mark.parametrize(
    "tied, entries, strata, weighted, ties",
    list(itertools.product([0, 1], [0, 1], [0, 4], [0, 1], ["efron", "breslow"])),
)


def draw(rows=120, cols=4, seed=0, **kind):
    return survival.draw(np.random.default_rng(seed), rows, cols, **kind)


def target(given):
    return np.column_stack([given[key] for key in ("start", "time", "event") if key in given])


@each_kind
def test_the_answer_meets_the_optimality_conditions(tied, entries, strata, weighted, ties):
    A, given = draw(80, 6, tied=tied, entries=entries, strata=strata, weighted=weighted)
    given["ties"], l1, offset = ties, np.r_[0, [0.05] * 5], np.sin(np.arange(80))
    problem = sw.Problem(A, Cox(**given), l1=l1, offset=offset)
    result = sw.solve(problem, tol=1e-11)
    value, slopes = survival.loss(A @ result.x + offset, given)
    assert result.objective == pytest.approx(value + l1 @ abs(result.x), rel=1e-13)
    step = result.x - A.T @ slopes
    np.testing.assert_allclose(result.x, np.sign(step) * (abs(step) - l1).clip(0), atol=1e-9)
    # Predictions in the thousands overflow exp.
    far = 1000 * np.cos(np.arange(6))
    proof = sw.certify(problem, far)
    wanted = survival.loss(A @ far + offset, given)[0] + l1 @ abs(far)
    assert proof.objective == pytest.approx(wanted, rel=1e-13)
    assert 1 - 1e-9 <= proof.gap / (wanted - result.objective) <= 2.001


# From survival 3.5-3: coxph(weights=w, robust=TRUE), its concordance, and survfit.
R = {
    "efron": {
        "coef": [0.76064325632, -0.05818579168, -0.29754936822],
        "std_error": [0.126958109306, 0.095099670437, 0.126968077549],
        "robust_std_error": [0.133043742131, 0.094820874889, 0.142945185835],
        "others": [-366.47417789, 0.70275249241, 0.631617278272, 0.265990896931, 0.061200879777],
    },
    "breslow": {
        "coef": [0.631505847261, -0.057236291694, -0.243224240002],
        "std_error": [0.124090665411, 0.094398959897, 0.125397416918],
        "robust_std_error": [0.115927586891, 0.082223511883, 0.121786269739],
        "others": [-388.61214836, 0.70307758994, 0.69655993843, 0.34237175191, 0.11006959052],
    },
}


@pytest.mark.parametrize("ties", R)
@pytest.mark.parametrize("shift", [0, 1e6])
def test_agrees_with_r(ties, shift):
    A, given = draw(150, 3, 7, tied=True, entries=True, strata=2)
    w, y, strata = np.random.default_rng(8).integers(1, 5, 150) / 2, target(given), given["strata"]
    model = CoxRegressor(ties=ties, tol=1e-8).fit(A + shift, y, w, strata=strata)
    table = model.summary(A + shift, y, w, strata=strata)
    for name in ("coef", "std_error", "robust_std_error"):
        np.testing.assert_allclose(table[name], R[ties][name], rtol=1e-7)
    others = [
        -model.result_.objective * w.sum(),
        model.score(A + shift, y, w, strata=strata),
        *model.predict_survival(np.array([[0.5, -1, 0.2]]) + shift, [1, 3, 6], strata=1)[0],
    ]
    np.testing.assert_allclose(others, R[ties]["others"], rtol=1e-7)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_agrees_with_statsmodels(ties):
    A, given = draw(400, tied=True, strata=3)
    theirs = PHReg(given["time"], A, given["event"], strata=given["strata"], ties=ties).fit()
    model = CoxRegressor(ties=ties, tol=1e-12).fit(A, target(given), strata=given["strata"])
    table = model.summary(A, target(given), strata=given["strata"])
    np.testing.assert_allclose(table[["coef", "std_error"]].T, [theirs.params, theirs.bse], 1e-6)


def test_groups_bounds_and_a_ridge_agree_with_clarabel():
    A, given = draw(40, 6, tied=True, entries=True)
    weights, factors, observed = survival.terms(**given)
    x = cp.Variable(6)
    logs = [cp.log_sum_exp(A[f > 0] @ x + np.log(f[f > 0])) for f in factors]
    norms = sum(cp.norm(x[k : k + 2]) for k in (0, 2, 4))
    penalty = 0.05 * norms + 0.01 * cp.sum_squares(x) / 2
    theirs = cp.Problem(
        cp.Minimize(weights @ cp.hstack(logs) - observed @ A @ x + penalty), [x <= 0.3]
    )
    terms = {"groups": [0, 0, 1, 1, 2, 2], "group_weights": 0.05, "bounds": (None, 0.3)}
    ours = sw.solve(sw.Problem(A, Cox(**given), l2=0.01, **terms), tol=1e-10)
    assert ours.objective == pytest.approx(theirs.solve("CLARABEL"), rel=1e-7)
    assert ours.x.max() == 0.3


@pytest.mark.parametrize("terms", [{"l1": 0.002}, {"l2": 0.01}, {"l1": 0.002, "l2": 1e-3}])
@pytest.mark.parametrize("strata", [0, 300])
def test_sparse_columns_give_the_dense_answer(terms, strata):
    A, given = draw(3000, 400, strata=strata)
    A *= np.random.default_rng(1).random(A.shape) < 0.01
    dense, thin = (sw.solve(sw.Problem(M, Cox(**given), **terms)) for M in (A, sparse.csr_array(A)))
    assert abs(dense.objective - thin.objective) <= max(dense.gap, thin.gap)


def test_a_wide_path_and_a_wide_ridge_are_certified():
    A, given = draw(60, 3000)
    path = sw.path(sw.Problem(A, Cox(**given), l1=1), n_alphas=20, min_ratio=0.02)
    assert not path.x[0].any() and path.x[1].any()
    for alpha, x in zip(path.alphas, path.x, strict=True):
        assert abs(A.T @ survival.loss(A @ x, given)[1]).max() <= alpha * (1 + 1e-5)
    explained = path.table()["deviance_explained"]
    assert explained[0] == 0 and explained.is_monotonic_increasing and explained.max() < 1
    ridge = sw.solve(sw.Problem(A, Cox(**given), l2=0.5), tol=1e-10).x
    np.testing.assert_allclose(A.T @ survival.loss(A @ ridge, given)[1], -0.5 * ridge, atol=1e-5)


@pytest.mark.parametrize("rows", [60, 5000])
@pytest.mark.parametrize("cause", ["no events", "first event", "time itself"])
def test_a_monotone_likelihood_names_its_column(rows, cause):
    A, given = draw(rows)
    time, event = given["time"], given["event"]
    event[time.argmin()] = True
    columns = {"no events": ~event & (A[:, 1] > 0), "first event": time == time.min()}
    frame = pd.DataFrame(A, columns=list("abcd")).assign(cause=columns.get(cause, time) * 1.0)
    with pytest.warns(sw.ConvergenceWarning, match=r'X\["cause"\].*monotone'):
        model = CoxRegressor().fit(frame, target(given))
    assert model.result_.status == "unbounded"
    assert CoxRegressor(1e-2, l1_ratio=0).fit(frame, target(given)).result_.success


def test_a_reference_level_without_events_is_monotone():
    A, given = draw(300)
    level = np.where(~given["event"] & (A[:, 1] > 0), "a", np.where(A[:, 2] > 0, "b", "c"))
    frame = pd.DataFrame({"x": A[:, 0], "level": level})
    with pytest.warns(sw.ConvergenceWarning, match="monotone.*'a', the reference"):
        CoxRegressor(categorical_features=["level"]).fit(frame, target(given))


def test_a_factor_has_a_reference_and_a_column_of_the_strata_has_no_effect():
    A, given = draw(300, strata=3)
    level = np.digitize(A[:, 0], [-0.5, 0.5])
    frame = pd.DataFrame({"level": level, "x": A[:, 3], "site": 10.0 * given["strata"]})
    y, strata = target(given), given["strata"]
    model = CoxRegressor(categorical_features=["level"]).fit(frame, y, strata=strata)
    plain = CoxRegressor().fit(np.c_[level == 1, level == 2, A[:, 3]], y, strata=strata)
    assert model.coef_names_ == ["level[1]", "level[2]", "x", "site"]
    np.testing.assert_allclose(model.coef_, [*plain.coef_, 0], atol=1e-6)
    assert 'X["site"] depends' in model.result_.message
    assert np.isnan(model.summary(frame, y, strata=strata)["std_error"]["site"])


def test_splitting_a_row_in_time_changes_nothing():
    A, given = draw(tied=True)
    time, event = given["time"], given["event"]
    halves = np.r_[np.c_[0 * time, time / 2, 0 * time], np.c_[time / 2, time, event]]
    whole, split = CoxRegressor().fit(A, target(given)), CoxRegressor().fit(np.r_[A, A], halves)
    np.testing.assert_allclose(split.coef_, whole.coef_, rtol=1e-6)
    np.testing.assert_allclose(split.baseline_hazard(), whole.baseline_hazard(), rtol=1e-6)
    assert split.score(np.r_[A, A], halves) == pytest.approx(whole.score(A, target(given)))


@pytest.mark.parametrize("entries", [False, True])
def test_concordance_counts_the_pairs(entries):
    A, given = draw(tied=True, entries=entries, strata=3, weighted=True)
    A, (time, event, strata, w) = (
        A.round(),
        map(given.get, ("time", "event", "strata", "sample_weight")),
    )
    model = CoxRegressor(0.1).fit(A, target(given), w, strata=strata)
    z = model.predict(A)
    pairs = (time[:, None] < time) | (time[:, None] == time) & ~event
    pairs &= (strata[:, None] == strata) & (given.get("start", -1) < time[:, None])
    wanted = np.average((1 + np.sign(z[:, None] - z)) / 2, weights=pairs * np.outer(w * event, w))
    assert model.score(A, target(given), w, strata=strata) == pytest.approx(wanted)


def test_y_in_every_form():
    A, given = draw()
    time, event = given["time"], given["event"]
    expected = CoxRegressor().fit(A, target(given)).coef_
    for y in (
        np.rec.fromarrays([event, time], names="died,days"),
        pd.DataFrame({"t": time, "e": event.astype(int)}),
        pd.DataFrame({"e": event, "t": time}),
        pl.DataFrame({"t": time, "e": event}),
        pl.DataFrame({"t": time, "e": event}).to_arrow(),
        target(given).tolist(),
    ):
        np.testing.assert_array_equal(CoxRegressor().fit(A, y).coef_, expected)
        assert CoxRegressorCV(alphas=3, cv=2).fit(A, y).result_.success


def test_curves():
    A, given = draw(strata=2)
    labels = np.array(["x", "y"])[given["strata"]]
    model = pickle.loads(pickle.dumps(CoxRegressor().fit(A, target(given), strata=labels)))
    curves = model.predict_survival(A, strata=labels)
    assert curves.shape == (120, given["event"].sum()) and (np.diff(curves) <= 0).all()
    assert (model.predict_survival(A, -1, strata="x") == np.ones(120)).all()
    # The martingale residuals sum to 0 in each stratum.
    own = model.predict_cumulative_hazard(A, given["time"], strata=labels).diagonal()
    np.testing.assert_allclose(np.bincount(given["strata"], own - given["event"]), 0, atol=1e-9)
    with pytest.raises(ValueError, match="no stratum 'z'"):
        model.baseline_hazard(stratum="z")
    with pytest.raises(ValueError, match="was fitted with strata"):
        model.predict_survival(A)


def test_cross_validation_takes_folds_of_one_row():
    A, given = draw(30, 8)
    y, alphas = target(given), [0.3, 0.1, 0.03]
    model = CoxRegressorCV(alphas=alphas, cv=LeaveOneOut(), tol=1e-10).fit(A, y)
    rest = {key: value[1:] for key, value in given.items()}
    z = CoxRegressor(0.1, tol=1e-10).fit(A[1:], y[1:]).predict(A)
    wanted = 2 * (30 * survival.loss(z, given)[0] - 29 * survival.loss(z[1:], rest)[0])
    assert model.deviance_path_[1, 0] == pytest.approx(wanted, rel=1e-6)
    assert model.alpha_ == alphas[model.deviance_path_.mean(axis=1).argmin()]


@pytest.mark.parametrize("model", [CoxRegressor(0.01), CoxRegressorCV(alphas=5)])
def test_in_a_pipeline_and_a_grid_search(model):
    A, given = draw()
    name = type(model).__name__.lower()
    search = GridSearchCV(make_pipeline(StandardScaler(), model), {f"{name}__l1_ratio": [0.5, 1]})
    assert 0.65 < clone(search).fit(A, target(given)).best_score_ < 0.85


def test_a_scorer_gets_y_as_it_was_given():
    A, given = draw()
    y = np.rec.fromarrays([given["event"], given["time"]], names="died,days")
    model = CoxRegressorCV(
        alphas=5, scoring=lambda m, X, y: m.score(X, np.c_[y["days"], y["died"]])
    )
    assert 0.65 < model.fit(A, y).cv_scores_.mean(axis=2).max() < 0.85


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda A, t, e: Cox(t, 0 * e), "no row with weight has an event"),
        (lambda A, t, e: Cox(t, e + 1), r"event\[0\] is 2"),
        (lambda A, t, e: Cox(t, e[1:]), "event has 119"),
        (lambda A, t, e: Cox(t, e, start=t), r"start\[0\].*must not be empty"),
        (lambda A, t, e: Cox(t, e, start=t * np.nan), r"start\[0\] is nan"),
        (lambda A, t, e: Cox(t, e, strata=t * np.nan), r"strata\[0\] is missing"),
        (lambda A, t, e: Cox(t, e, ties="exact"), "ties"),
        (lambda A, t, e: sw.Problem(A, Cox(t, e), intercept=True), "baseline hazard"),
        (lambda A, t, e: sw.Problem(A, Cox(t, e), linear=np.ones(4)), "couples the rows"),
        (lambda A, t, e: sw.Problem(da.from_array(A), Cox(t, e)), "span all rows"),
        (lambda A, t, e: sw.solve(sw.Problem(A, Cox(t, e)), "cd"), 'only method "auto"'),
        (lambda A, t, e: sw.primal_dual(A, Cox(t, e)), 'only method "auto"'),
        (lambda A, t, e: CoxRegressor().fit(A, t), r"two columns \(time, event\)"),
        (lambda A, t, e: CoxRegressor().fit(A, np.c_[e, t]), r"must be 0 or 1; pass the two"),
        (lambda A, t, e: CoxRegressor().fit(da.from_array(A), np.c_[t, e]), "risk sets span"),
    ],
)
def test_refusals(call, message):
    A, given = draw()
    with pytest.raises((TypeError, ValueError), match=message):
        call(A, given["time"], 1.0 * given["event"])
