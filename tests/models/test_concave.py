"""MCP and SCAD, judged by their definitions."""

import pickle

import dask.array as da
import numpy as np
import pytest
from scipy import special

import southwell as sw
from models import survival
from properties.linear_models import LOSSES, make_loss, targets
from southwell import estimators
from southwell.penalties import MCP, SCAD

each_penalty = pytest.mark.parametrize("concave", [MCP(), MCP(1.2), SCAD(), SCAD(20)], ids=repr)


def value(concave, x, l1):
    t, gamma = abs(x), concave.gamma
    if isinstance(concave, MCP):
        return np.where(t <= gamma * l1, l1 * t - t**2 / (2 * gamma), gamma * l1**2 / 2).sum()
    bent = (2 * gamma * l1 * t - t**2 - l1**2) / (2 * (gamma - 1))
    return np.select([t <= l1, t <= gamma * l1], [l1 * t, bent], l1**2 * (gamma + 1) / 2).sum()


def assert_stationary(objective, x, bounds=(-np.inf, np.inf)):
    """No coordinate has a descent direction, by finite differences."""
    here = objective(x)
    for step in np.r_[np.eye(len(x)), -np.eye(len(x))] * 1e-6:
        if np.array_equal(x + step, (x + step).clip(*bounds)):
            assert objective(x + step) - here >= -1e-6 * 1e-5


def draw(rows=150, cols=40):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows, cols)) + rng.standard_normal((rows, 1))
    return A, A[:, :4] @ [1, -1, 0.4, -0.2] + rng.standard_normal(rows)


@each_penalty
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (-0.3, 5)])
def test_any_loss_reaches_a_stationary_point(concave, loss, bounds):
    A, scores = draw()
    A, y = A * np.geomspace(0.3, 3, 40), targets(loss, scores / 2)
    l1, scales = np.r_[0, [0.06] * 39], A.std(axis=0)
    terms = {"l1": l1, "l2": 0.01, "bounds": bounds, "standardize": True, "intercept": True}
    problem = sw.Problem(A, make_loss(loss, y), concave=concave, **terms)
    result = sw.solve(problem, tol=1e-8, history=True)

    def objective(x):
        fit = LOSSES[loss](A @ x + result.intercept, y).mean()
        return fit + value(concave, scales * x, l1) + 0.01 * np.sum((scales * x) ** 2) / 2

    assert result.objective == pytest.approx(objective(result.x), rel=1e-12)
    assert_stationary(objective, result.x, bounds)
    assert np.diff(result.history["objective"]).max() <= 1e-12
    assert result.gap == result.distance_bound == np.inf and "no gap" in result.message
    proof = sw.certify(problem, result)
    assert proof.gap == np.inf and proof.residual < 1e-6
    assert proof.objective == pytest.approx(result.objective, rel=1e-12)


def test_cox_and_multinomial():
    A, given = survival.draw(np.random.default_rng(0), 100, 10, tied=True)
    x = sw.solve(sw.Problem(A, sw.losses.Cox(**given), l1=0.1, concave=MCP()), tol=1e-8).x
    assert_stationary(lambda x: survival.loss(A @ x, given)[0] + value(MCP(), x, 0.1), x)
    assert list(np.flatnonzero(x)) == [0, 9]
    y = np.digitize(A[:, 0] + np.cos(np.arange(100)), [-0.5, 0.5])
    found = sw.solve(sw.Problem(A, sw.losses.Multinomial(y), l1=0.08, concave=SCAD()), tol=1e-8)

    def objective(x):
        logs = special.log_softmax(A @ x.reshape(3, 10).T, axis=1)
        return -logs[np.arange(100), y].mean() + value(SCAD(), x, 0.08)

    assert_stationary(objective, found.x.ravel())


@each_penalty
def test_orthonormal_columns_give_the_known_thresholds(concave):
    z, gamma = np.linspace(-5, 5, 40), concave.gamma
    A = np.linalg.qr(draw()[0])[0] * np.sqrt(150)
    soft = np.sign(z) * (abs(z) - 1).clip(0)
    inner = soft / (1 - 1 / gamma)
    if isinstance(concave, SCAD):
        inner = np.where(abs(z) <= 2, soft, ((gamma - 1) * z - np.sign(z) * gamma) / (gamma - 2))
    found = sw.solve(sw.Problem(A, sw.losses.Squared(A @ z), l1=1, concave=concave))
    np.testing.assert_allclose(found.x, np.where(abs(z) > gamma, z, inner), atol=1e-9)


@each_penalty
def test_a_wide_path(concave):
    A, y = draw(50, 300)
    problem = sw.Problem(A, sw.losses.Squared(y), l1=1, concave=concave)
    path = sw.path(pickle.loads(pickle.dumps(problem)), n_alphas=30, min_ratio=0.02, tol=1e-8)
    assert path.success and not path.x[0].any() and np.isinf(path.gap).all()
    for alpha, x in zip(path.alphas[::5], path.x[::5], strict=True):
        assert_stationary(
            lambda x, a=alpha: np.mean((A @ x - y) ** 2) / 2 + value(concave, x, a), x
        )
    explained = 1 - np.mean((path.predict(A) - y[:, None]) ** 2, axis=0) / np.mean(y**2)
    np.testing.assert_allclose(path.table()["deviance_explained"], explained, atol=1e-12)


def test_classes_that_separate_have_no_minimiser():
    A, y = draw(60, 200)
    problem = sw.Problem(A, sw.losses.Logistic(y > 0), l1=1, concave=MCP(), intercept=True)
    with pytest.warns(sw.ConvergenceWarning, match="concave penalty is constant"):
        last = sw.path(problem, min_ratio=0.01)[-1]
    assert last.status == "unbounded"
    assert ((A @ last.ray[:-1] + last.ray[-1]) * np.sign(y)).min() >= 0


def test_large_effects_are_not_shrunk():
    A, y = draw(2000)
    model = estimators.LassoCV(concave=MCP(), rule="1se").fit(A, y)
    refit = estimators.Lasso(0).fit(A[:, :4], y)
    assert list(np.flatnonzero(model.coef_)) == [0, 1, 2, 3]
    np.testing.assert_allclose(model.coef_[:2], refit.coef_[:2], rtol=0.03)
    on_path = sw.path(
        sw.Problem(A, sw.losses.Squared(y), l1=1, concave=MCP(), intercept=True), model.alphas_
    )
    np.testing.assert_allclose(model.coef_, on_path.coefficients(model.alpha_)[0], atol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        estimators.ElasticNet(0.1, concave=SCAD()),
        estimators.PoissonRegressor(alpha=0.05, l1_ratio=1, concave=SCAD()),
        estimators.PoissonRegressorCV(alphas=8, eps=0.1, concave=SCAD()),
        estimators.LogisticRegression(C=0.1, l1_ratio=1, concave=SCAD()),
        estimators.LogisticRegressionCV(Cs=[0.03, 0.1], l1_ratios=[1], concave=SCAD()),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_estimators_take_it(model):
    A, y = draw()
    assert "stationary" in model.fit(A, 1.0 * (y > 0)).result_.message


def test_rows_in_chunks():
    A, y = draw()
    whole, chunked = (
        sw.solve(sw.Problem(M, sw.losses.Squared(y), l1=0.2, concave=MCP(10)))
        for M in (A, da.from_array(A, (50, 40)))
    )
    np.testing.assert_allclose(chunked.x, whole.x, atol=1e-5)


def test_refusals():
    A, y = draw()
    loss = sw.losses.Squared(y)
    for kind, gamma in [(MCP, 1), (SCAD, 2), (MCP, np.inf), (MCP, np.nan)]:
        with pytest.raises(ValueError, match="gamma is"):
            kind(gamma)
    with pytest.raises(TypeError, match=r"penalties\.MCP\(\)"):
        sw.Problem(A, loss, l1=1, concave="mcp")
    with pytest.raises(ValueError, match="cannot be combined with groups"):
        sw.Problem(A, loss, groups="columns", group_weights=1, concave=MCP())
    with pytest.raises(ValueError, match='only method "auto"'):
        sw.solve(sw.Problem(A, loss, l1=1, concave=MCP()), "cgd")
