"""`cross_validate`, against separate fits of the rows of each fold."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special
from sklearn import metrics
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit

import southwell as sw
from southwell import losses

rng = np.random.default_rng(0)
ROWS = 150
X = rng.normal(size=(ROWS, 12)) * np.geomspace(0.3, 3, 12)
Z = X[:, 5] - 0.5 * X[:, 8]
REAL, COUNTS = Z + rng.normal(size=ROWS), rng.poisson(np.exp(Z / 2))
LABELS = 1 * (Z + rng.logistic(size=ROWS) > 0)
CLASSES = np.argmax(np.c_[Z, -Z, X[:, 6]] + rng.gumbel(size=(ROWS, 3)), axis=1)
TIMES, EVENTS = rng.exponential(np.exp(-Z)), rng.random(ROWS) < 0.7
WEIGHTS, OFFSET = rng.integers(0, 4, ROWS) * 1.0, rng.normal(0, 0.2, ROWS)
FOLDS, ALPHAS = np.arange(ROWS) % 4, [10, 0.1, 0.03, 0.01, 0]
TARGETS = {
    "Squared": REAL,
    "Huber": REAL,
    "Poisson": COUNTS,
    "Gamma": TIMES,
    "Logistic": LABELS,
    "SquaredHinge": LABELS,
    "Multinomial": CLASSES,
    "MultiTask": np.c_[REAL, COUNTS],
}


def problem(name="Squared", rows=slice(None), store=np.asarray, **terms):
    loss = getattr(losses, name)(TARGETS[name][rows], WEIGHTS[rows])
    offset = OFFSET[rows] if loss._outputs == 1 else None
    terms = {"l1": 1, "standardize": True, "offset": offset} | terms
    return sw.Problem(store(X[rows]), loss, intercept=True, **terms)


def by_hand(name, train, test, **terms):
    """The linear predictor of the test rows at each alpha."""
    whole, rest = problem(name), problem(name, train, **terms)
    offset = None if whole.offset is None else OFFSET[test]
    return np.moveaxis(sw.path(rest, ALPHAS, tol=1e-11).predict(X[test], offset=offset), 1, 0)


def negated(metric, link=lambda z: z):
    return lambda y, z, **weights: -metric(y, link(z), **weights)


SCORES = [
    ("Squared", None, negated(metrics.mean_squared_error)),
    ("Squared", "r2", metrics.r2_score),
    ("Squared", "neg_root_mean_squared_error", negated(metrics.root_mean_squared_error)),
    ("Huber", "neg_mean_absolute_error", negated(metrics.mean_absolute_error)),
    ("Poisson", None, negated(metrics.mean_poisson_deviance, np.exp)),
    ("Poisson", "neg_mean_squared_error", negated(metrics.mean_squared_error, np.exp)),
    ("Gamma", None, negated(metrics.mean_gamma_deviance, np.exp)),
    ("Logistic", "neg_log_loss", negated(metrics.log_loss, special.expit)),
    ("Logistic", "neg_brier_score", negated(metrics.brier_score_loss, special.expit)),
    ("Logistic", "roc_auc", metrics.roc_auc_score),
    ("SquaredHinge", "accuracy", lambda y, z, **w: metrics.accuracy_score(y, z > 0, **w)),
    ("Multinomial", "accuracy", lambda y, z, **w: metrics.accuracy_score(y, z.argmax(1), **w)),
    ("Multinomial", "neg_log_loss", negated(metrics.log_loss, lambda z: special.softmax(z, 1))),
    ("MultiTask", "r2", metrics.r2_score),
    # The engine does not know these.
    ("Squared", "explained_variance", metrics.explained_variance_score),
    ("Poisson", "neg_mean_squared_log_error", negated(metrics.mean_squared_log_error, np.exp)),
    ("Logistic", "average_precision", metrics.average_precision_score),
    ("SquaredHinge", "f1", lambda y, z, **w: metrics.f1_score(y, z > 0, **w)),
    (
        "Multinomial",
        "f1_macro",
        lambda y, z, **w: metrics.f1_score(y, z.argmax(1), average="macro", **w),
    ),
    ("MultiTask", "explained_variance", metrics.explained_variance_score),
]


@pytest.mark.parametrize(("name", "scoring", "metric"), SCORES)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_scores_are_those_of_separate_fits(name, scoring, metric, store):
    found = sw.cross_validate(
        problem(name, store=store), ALPHAS, cv=FOLDS, scoring=scoring, tol=1e-11
    )
    for k in range(4):
        test = k == FOLDS
        z = by_hand(name, ~test, test)
        scores = [metric(TARGETS[name][test], each, sample_weight=WEIGHTS[test]) for each in z]
        np.testing.assert_allclose(found.scores[:, k], scores, rtol=1e-4, atol=1e-6)
        for held_out, place in ((found.held_out, found.best), (found.held_out_1se, found.best_1se)):
            errors = held_out[test] - z[place]
            errors -= errors.mean(axis=1, keepdims=True) if name == "Multinomial" else 0
            assert np.abs(errors).max() < 1e-3
    mean = np.average(found.scores, axis=1, weights=np.bincount(FOLDS, WEIGHTS))
    np.testing.assert_allclose(found.mean, mean)
    assert found.mean[found.best] == pytest.approx(mean.max())
    np.testing.assert_allclose(
        found.path.objective, sw.path(problem(name), ALPHAS, tol=1e-11).objective, 1e-9
    )


@pytest.mark.parametrize(
    ("name", "scoring"),
    [("Squared", None), ("Logistic", "roc_auc"), ("Multinomial", None), ("Logistic", "f1")],
)
def test_rows_in_dask_give_the_same(name, scoring):
    local, remote = (
        sw.cross_validate(
            problem(name, store=store), ALPHAS[:3], cv=FOLDS % 2, scoring=scoring, tol=1e-9
        )
        for store in (np.asarray, lambda A: da.from_array(A, chunks=(80, -1)))
    )
    np.testing.assert_allclose(remote.scores, local.scores, rtol=1e-4)
    np.testing.assert_allclose(remote.path.x, local.path.x, atol=1e-4)
    assert np.ptp(np.reshape(remote.held_out - local.held_out, (ROWS, -1)), axis=1).max() < 1e-3
    assert name == "Multinomial" or np.abs(remote.held_out - local.held_out).max() < 1e-3


def test_a_dask_frame_with_a_factor():
    frame = pd.DataFrame({"a": X[:, 5], "kind": np.array(list("uvw"))[CLASSES], "y": REAL})

    def search(table):
        terms = {"l1": 1, "intercept": True, "categorical_features": ["kind"]}
        posed = sw.Problem(table[["a", "kind"]], losses.Squared(table["y"]), **terms)
        return sw.cross_validate(posed, ALPHAS[:3], cv=FOLDS % 2, tol=1e-9, scoring="neg_max_error")

    local, remote = search(frame), search(dd.from_pandas(frame, npartitions=2))
    np.testing.assert_allclose(remote.scores, local.scores, rtol=1e-4)
    np.testing.assert_allclose(remote.held_out, local.held_out, atol=1e-3)


@pytest.mark.parametrize("cv", [ShuffleSplit(3, test_size=0.4, random_state=0), TimeSeriesSplit(3)])
def test_folds_that_are_no_partition(cv):
    found, sums, counts = (
        sw.cross_validate(problem(), ALPHAS, cv=cv, tol=1e-11),
        *np.zeros((2, ROWS)),
    )
    for train, test in cv.split(X):
        sums[test] += by_hand("Squared", train, test)[found.best]
        counts[test] += 1
    np.testing.assert_allclose(found.held_out, sums / np.where(counts, counts, np.nan), atol=1e-4)


def test_every_form_of_folds():
    pairs = list(KFold(3).split(X))
    labels = np.repeat(list("abc"), 50)
    masks = [(labels != k, labels == k) for k in "abc"]
    expected = sw.cross_validate(problem(), ALPHAS, cv=KFold(3)).scores
    for cv in (pairs, iter(pairs), masks, labels, list(labels), pd.Series(labels)):
        np.testing.assert_array_equal(sw.cross_validate(problem(), ALPHAS, cv=cv).scores, expected)


def test_random_folds_repeat_and_share_a_rare_class():
    y = np.arange(ROWS) < 5
    posed = sw.Problem(X, losses.Logistic(y), l1=1, intercept=True)
    first, again, other = (
        sw.cross_validate(
            posed,
            [10],
            cv=5,
            scoring=lambda m, X, y: y.sum() + m.coef_.sum() + X[0, 0] / 100,
            random_state=seed,
        ).scores
        for seed in (1, 1, 2)
    )
    assert (first.round() == 1).all() and (first == again).all() and (first != other).any()


def test_the_result_predicts_prints_and_pickles():
    found = sw.cross_validate(problem("Poisson"))
    assert found.alpha_1se > found.alpha == found.alphas[found.best]
    for rule, place in (("best", found.best), ("1se", found.best_1se)):
        point = found.path[place]
        expected = np.exp(X @ point.x + point.intercept + OFFSET)
        np.testing.assert_allclose(found.predict(X, rule=rule, offset=OFFSET, mean=True), expected)
        row = next(line for line in repr(found).splitlines() if line.startswith(rule)).split()
        assert list(map(float, row[1:])) == pytest.approx(
            [
                found.alphas[place],
                place,
                -found.mean[place],
                found.standard_error[place],
                np.count_nonzero(point.x),
            ],
            rel=1e-3,
        )
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_a_progress_bar_ends_full(capsys):
    found = sw.cross_validate(problem(), cv=3, progress=True)
    assert f"{found.scores.size}/{found.scores.size}" in capsys.readouterr().err


def test_a_custom_loss():
    loss = losses.Custom(REAL, terms=lambda z, y: ((z - y) ** 2 / 2, z - y, 1 + 0 * z))
    found, expected = (
        sw.cross_validate(sw.Problem(X, each, l1=1), ALPHAS, cv=FOLDS, tol=1e-8)
        for each in (loss, losses.Squared(REAL))
    )
    np.testing.assert_allclose(found.scores, expected.scores, rtol=1e-4)


def test_a_scorer_of_cox_models_sees_strata_and_a_baseline():
    loss = losses.Cox(TIMES, EVENTS, strata=CLASSES)

    def scorer(model, X, y):
        assert 0 < model.predict_survival(X, [0.5]).mean() < 1
        return model.score(X, y)

    found, expected = (
        sw.cross_validate(sw.Problem(X, loss, l1=1), ALPHAS, cv=FOLDS, scoring=scoring).scores
        for scoring in (scorer, "concordance")
    )
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cv": 1}, "number of folds is 1"),
        ({"cv": ROWS + 1}, "from 2 to the number of rows"),
        ({"cv": 2.5}, "cv"),
        ({"cv": "loo"}, "cv is 'loo'"),
        ({"cv": [0] * ROWS}, "one fold"),
        ({"cv": [0, 1]}, "cv has 2"),
        ({"cv": []}, "no folds"),
        ({"cv": [([0, 1], [])]}, "fold 0 has no rows"),
        ({"cv": [([0, 1], [ROWS])]}, "fold 0 does not index"),
        ({"cv": WEIGHTS > 0}, "all zero on one side of fold 0"),
        ({"scoring": "roc_auc"}, "loss with classes"),
        ({"scoring": "concordance"}, "needs the Cox loss"),
        ({"scoring": "mse"}, "scoring"),
        ({"scoring": lambda *_, **__: np.nan}, "no fold has a score"),
        ({"alphas": [1, -1]}, r"alphas\[1\]"),
        ({"n_alphas": 0}, "n_alphas is 0"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sw.cross_validate(problem(), **keywords)
