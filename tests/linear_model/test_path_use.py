"""Predicting from a path, its table, and the relaxed lasso."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special

import southwell as sw
from southwell import estimators, plot
from support import STORAGES, data, make_loss

# From glmnet 4.1-6 with lambda=c(.5, .12, .05, .02), standardize=FALSE, relax=TRUE: dev.ratio, that
# of the relaxed fits, and the intercept and first coefficients at s=0.07, gamma=0.25.
GLMNET = {
    "Squared": (
        [0.2132378, 0.5705106, 0.5885562, 0.5933201],
        [0.5923473, 0.5923473, 0.5923473, 0.5944712],
        [-0.020357, 0.710825, -0.569325, 0.557339, 0],
    ),
    "Logistic": (
        [0, 0, 0.0370474, 0.0631548],
        [0, 0, 0.045504, 0.0711272],
        [0.066704, 0.342602, 0, 0, 0],
    ),
    "Poisson": (
        [0, 0.1844265, 0.2084309, 0.2137899],
        [0, 0.2135897, 0.2135897, 0.2152563],
        [0.049179, 0.358055, -0.394812, 0.101785, 0],
    ),
}
A, y = data("Poisson", rows=120)
OFFSET = np.linspace(-1, 1, 120)
PROBLEM = sw.Problem(A, sw.losses.Poisson(y), l1=1, intercept=True)
CLASSES = sw.Problem(A, sw.losses.Multinomial(np.minimum(y, 2)), l1=1, intercept=True)


@pytest.mark.parametrize("loss", GLMNET)
def test_relaxed_paths_agree_with_glmnet(loss):
    A, y = data(loss, rows=120, cols=6)
    problem = sw.Problem(A, make_loss(loss, y), l1=1, intercept=True)
    found = pickle.loads(
        pickle.dumps(sw.path(problem, [0.5, 0.12, 0.05, 0.02], relax=True, tol=1e-13))
    )
    x, intercept = found.coefficients(0.07, gamma=0.25)
    ours = [part.table().deviance_explained for part in (found.unrelaxed, found)]
    for mine, theirs in zip([*ours, [intercept, *x[:4]]], GLMNET[loss], strict=True):
        np.testing.assert_allclose(mine, theirs, atol=1e-6)


def test_a_relaxed_fit_keeps_the_bounds():
    problem = sw.Problem(A, sw.losses.Squared(y), l1=1, l2=1, bounds=(0, 0.2))
    found = sw.path(problem, n_alphas=8, relax=True)
    for x, chosen in zip(found.x, found.unrelaxed.x, strict=True):
        refit = sw.Problem(A, problem.loss, bounds=(0, 0.2 * (chosen != 0)))
        np.testing.assert_allclose(x, sw.solve(refit).x, atol=1e-7)


@pytest.mark.parametrize("store", STORAGES.values())
def test_predictions_on_and_between_the_points(store):
    found = sw.path(PROBLEM, [0.01, 0.1, 0.03])
    z = A @ found.x.T + found.intercept
    np.testing.assert_allclose(found.predict(store(A)), z)
    np.testing.assert_allclose(found.predict(store(A), 0.02), (z[:, 0] + z[:, 2]) / 2)
    expected = np.exp(z[:, [1]] + OFFSET[:, None])
    np.testing.assert_allclose(found.predict(store(A), [0.1], OFFSET, mean=True), expected)


def test_classes():
    found = sw.path(CLASSES, n_alphas=5, min_ratio=0.1, relax=True)
    z = np.einsum("ij,akj->iak", A, found.x) + found.intercept
    np.testing.assert_allclose(found.predict(A, mean=True), special.softmax(z, axis=2))
    np.testing.assert_allclose(found.predict(A, found.alphas[3]), z[:, 3], atol=1e-14)
    own = special.log_softmax(z, axis=2)[range(120), :, np.minimum(y, 2).astype(int)].sum(axis=0)
    np.testing.assert_allclose(found.table().deviance_explained, 1 - own / own[0], atol=1e-9)
    ax = plot.path(found, Figure().subplots(), labels=12)
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    np.testing.assert_allclose(drawn["x[0]"], np.linalg.norm(found.x[:, :, 0], axis=1))
    counts = [label.get_text() for label in ax.child_axes[0].get_xticklabels()]
    assert counts == list(map(str, found.table().nonzeros))


def test_alphas_beyond_the_grid():
    found = sw.path(PROBLEM, n_alphas=5, min_ratio=0.1)
    assert not found.coefficients(1e3)[0].any()
    for part, alpha in ((found, 1e-9), (found[2:], 1e3), (found, np.nan)):
        with pytest.raises(ValueError, match="outside the path"):
            part.predict(A, alpha)
    with pytest.raises(ValueError, match="needs relax=True"):
        found.predict(A, gamma=0.5)
    with pytest.raises(ValueError, match="has 3 columns but the path has 12"):
        found.predict(A[:, :3])


def test_slices_and_the_limit_on_nonzeros():
    whole = sw.path(PROBLEM, n_alphas=30)
    short = sw.path(PROBLEM, n_alphas=30, max_nonzeros=4)
    assert len(short) == np.argmax(whole.table().nonzeros > 4)
    assert short.table().equals(whole[: len(short)].table())
    np.testing.assert_array_equal(whole[[7, 2]].x, whole.x[[7, 2]])
    assert len(repr(short).splitlines()) == len(short) + 2
    with pytest.raises(ValueError, match="even the largest alpha"):
        sw.path(PROBLEM, [1e-4], max_nonzeros=1)


def test_the_deviance_is_set_against_the_offset():
    terms = {"offset": OFFSET, "intercept": True, "standardize": True, "l1": 1, "l2": 2}
    found = sw.path(sw.Problem(A, sw.losses.Poisson(y), **terms), [0.01])
    null = np.exp(OFFSET) * y.sum() / np.exp(OFFSET).sum()
    fitted, null = (
        special.kl_div(y, m).sum() for m in (found.predict(A, 0.01, OFFSET, mean=True), null)
    )
    assert found.table().deviance_explained[0] == pytest.approx(1 - fitted / null)


def test_a_forgotten_offset_gets_a_warning():
    found = sw.path(sw.Problem(A, sw.losses.Poisson(y), l1=1, offset=OFFSET), [0.1])
    model = estimators.PoissonRegressor().fit(A, y, offset=OFFSET)
    for predict in (found.predict, model.predict):
        with pytest.warns(UserWarning, match="fitted with an offset"):
            np.testing.assert_array_equal(predict(A), predict(A, offset=0))
    model.fit(A, y).predict(A)


def test_proportions_are_their_trials_row_by_row():
    rng = np.random.default_rng(0)
    trials = rng.integers(1, 6, 120)
    successes = rng.binomial(trials, special.expit(A[:, 0]))
    shares = sw.losses.Logistic(successes / trials, trials)
    labels = np.concatenate([np.arange(n) < k for n, k in zip(trials, successes, strict=True)])
    grouped, single = (
        sw.path(sw.Problem(M, loss, l1=1, intercept=True), [0.1, 0.01, 0], tol=1e-12)
        for M, loss in ((A, shares), (A.repeat(trials, axis=0), sw.losses.Logistic(labels)))
    )
    np.testing.assert_allclose(grouped.objective, single.objective, rtol=1e-11)
    np.testing.assert_allclose(grouped.x, single.x, atol=1e-6)

    def deviance(p):
        return trials @ (special.kl_div(shares.y, p) + special.kl_div(1 - shares.y, 1 - p))

    explained = 1 - deviance(grouped.predict(A, 0, mean=True)) / deviance(labels.mean())
    assert grouped.table().deviance_explained[2] == pytest.approx(explained)
    problem = sw.Problem(A, shares, l1=0.01, intercept=True)
    rough = sw.certify(problem, 0.9 * grouped.x[1], max_iter=0)
    assert rough.objective - grouped.objective[1] <= rough.gap < np.inf


def test_both_choices_are_drawn():
    best, sparser = (estimators.LassoCV(rule=rule).fit(A, y) for rule in ("best", "1se"))
    lines = {
        line.get_label(): line.get_xdata()[0] for line in plot.cv(best, Figure().subplots()).lines
    }
    assert lines[f"best: alpha = {best.alpha_:.3g}, chosen"] == best.alpha_
    assert lines[f"1se: alpha = {sparser.alpha_:.3g}"] == sparser.alpha_


def test_integer_labels_are_matched_in_any_order():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), columns=[2021, 2022, 2023])
    found = sw.path(sw.Problem(frame, sw.losses.Squared(frame @ [1, 2, 3]), l1=1), n_alphas=3)
    np.testing.assert_allclose(found.predict(frame.iloc[:, ::-1]), found.predict(frame))
