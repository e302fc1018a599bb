"""Calibration, soft margins, volumes, counts and bounded quantiles, on drawn problems."""

import numpy as np
from scipy import optimize, sparse, special

import southwell as sw
from properties.drawing import (
    Untouched,
    assert_true_gaps,
    awkward_matrix,
    for_all,
    maybe,
    pick,
    row_weights,
    two_storages,
    units,
)


def ratios(distance, u, low, high):
    """Deville and Sarndal's function from a sum of multipliers to weight over base."""
    if distance != "logit":
        return np.clip(1 + u if distance == "linear" else np.exp(u), low, high)
    odds = (high - low) / ((1 - low) * (high - 1)) * u + np.log((1 - low) / (high - 1))
    return low + (high - low) * special.expit(odds)


@for_all(
    0.04,
    rows=[8, 40, 300],
    factors=[1, 2, 3],
    numeric=[0, 1, 3],
    distance=["raking", "linear", "logit"],
    capped=[False, True],
)
def test_calibration(case, rng):
    low, high = (0.5, 2.0) if case.capped or case.distance == "logit" else (-np.inf, np.inf)
    base = rng.lognormal(size=case.rows) * row_weights(rng, case.rows) * 1024
    frame = {
        f"f{k}": rng.integers(pick(rng, [1, 2, 5]), size=case.rows) for k in range(case.factors)
    }
    u = sum(0.15 * rng.standard_normal(5)[codes] for codes in frame.values())
    numbers = awkward_matrix(rng, case.rows, 3)[:, : case.numeric]
    u = u + np.tanh(rng.standard_normal(case.numeric)) @ (numbers - numbers.mean(0)).T / 30
    x = base * ratios(case.distance, u, low, high)
    targets = {name: dict(enumerate(np.bincount(codes, x))) for name, codes in frame.items()}
    for k, column in enumerate((numbers * units(rng, case.numeric)).T):
        frame[k], targets[k] = column, x @ column
    if min(min(targets[f"f{k}"].values()) for k in range(case.factors)) < 0:
        return
    caps = (low, high) if high < np.inf else None
    with Untouched(base, *frame.values()):
        given = {"weights": base, "ratio_bounds": caps, "distance": case.distance}
        result = sw.rake(frame, targets, **given, tol=1e-10)
    assert result.success
    np.testing.assert_allclose(result.x, x, atol=1e-6 * x.sum())
    assert result.worst_miss < 1e-6


@for_all(0.02, rows=[5, 40, 200], distance=["raking", "linear", "logit"], spread=[0.1, 0.4])
def test_calibration_is_infeasible_just_when_its_constraints_are(case, rng):
    base, frame = rng.lognormal(size=case.rows), {k: rng.integers(3, size=case.rows) for k in "ab"}
    frame["c"] = rng.standard_normal(case.rows)
    drawn = {k: base * np.exp(case.spread * rng.standard_normal(3))[frame[k]] for k in "ab"}
    sums = {k: np.bincount(frame[k], x, 3) * 5000 / x.sum() for k, x in drawn.items()}
    base *= 5000 / base.sum()
    targets = {k: dict(enumerate(sums[k])) for k in "ab"} | {"c": drawn["a"] @ frame["c"]}
    rows = np.vstack([*(frame[k] == np.arange(3)[:, None] for k in "ab"), frame["c"]])
    wanted = np.r_[sums["a"], sums["b"], targets["c"]]

    def is_feasible(margin):
        box = optimize.Bounds((0.7 + margin) * base, (1.4 - margin) * base)
        return optimize.milp(0 * base, bounds=box, constraints=(rows, wanted, wanted)).success

    result = sw.rake(frame, targets, weights=base, ratio_bounds=(0.7, 1.4), distance=case.distance)
    assert result.success or not is_feasible(1e-3)
    assert result.status == "infeasible" or is_feasible(-1e-3)


@for_all(
    0.04,
    rows=[1, 4, 30],
    cols=[1, 5, 40],
    reg=[1e-3, 0.03, 5.0],
    reg_m=[(1e-2, 1e-2), (1, 1), (100, 0.3), (np.inf, 1), (0.2, np.inf), (1e4, 1e4)],
)
def test_unbalanced_transport(case, rng):
    unit, cost = units(rng), rng.random((case.rows, case.cols)) * pick(rng, [0.1, 1])
    cost[1:, 1:][rng.random((case.rows - 1, case.cols - 1)) < 0.3 * maybe(rng)] = np.inf
    a, b = (rng.lognormal(size=n) * row_weights(rng, n) / n for n in cost.shape)
    weights, seen = np.array(case.reg_m), []
    with Untouched(a, b, cost):
        given = unit * cost, unit * case.reg, tuple(unit * weights)
        result = sw.sinkhorn(a, b, *given, callback=seen.append)
    x, sides = result.x, list(zip((a, b), weights, (1, 0), strict=True))
    value = x[x > 0] @ cost[x > 0] + case.reg * special.kl_div(x, np.outer(a, b)).sum()
    value += sum(w * special.kl_div(x.sum(k), m).sum() for m, w, k in sides if w < np.inf)
    assert all(np.allclose(x.sum(k), m, rtol=1e-9) for m, w, k in sides if w == np.inf)
    # The dual function, at the potentials that the scalings stand for.
    with np.errstate(all="ignore"):
        logs = [
            np.where(m > 0, s - np.log(m), 0)
            for s, m in zip(result.log_scalings, (a, b), strict=True)
        ]
        kernel = np.exp(np.add.outer(*result.log_scalings) - cost / case.reg)
    dual = case.reg * (a.sum() * b.sum() - kernel.sum())
    for (m, w, _), log in zip(sides, logs, strict=True):
        dual += m @ (case.reg * log if w == np.inf else -w * np.expm1(-case.reg * log / w))
    rounding = 1e-13 * (1 + weights[weights < np.inf].max())
    assert result.success
    assert abs(result.objective / unit - value) <= 1e-9 * value + rounding
    assert value - dual <= result.gap / unit + 1e-9 * value + rounding
    assert result.gap / unit <= 1e-6 * value + rounding
    assert_true_gaps(seen, unit * value, unit * (1e-12 * value + rounding))


@for_all(0.03, depth=[1, 2, 5], height=[1, 3, 9], width=[1, 6, 21], isotropic=[False, True])
def test_denoising_volumes(case, rng):
    """The image is built from an answer and a dual point that proves it."""
    shape = (pick(rng, [1, 3]), case.depth, case.height, case.width)
    x = np.round(rng.random(shape) * pick(rng, [0.6, 3])) + 100 * maybe(rng)

    def gradient(image):
        return np.stack([np.diff(image, axis=k, append=image.take([-1], k)) for k in (1, 2, 3)])

    def lengths(slopes):
        return np.linalg.norm(slopes, axis=0) if case.isotropic else np.abs(slopes)

    slopes, exists = gradient(x), gradient(np.indices(shape).sum(0)) > 0
    inner = rng.uniform(-0.5, 0.5, slopes.shape) * exists
    p = np.where(lengths(slopes) > 0, slopes / np.maximum(lengths(slopes), 0.5), inner)
    weight, unit, seen = pick(rng, [0.05, 1.0]), units(rng), []
    image = x - weight * sum(np.diff(p[k], axis=k + 1, prepend=0) for k in range(3))
    axis = pick(rng, [0, 2, -1])
    given = np.moveaxis(image, 0, axis) * unit
    with Untouched(given):
        settings = {"isotropic": case.isotropic, "channel_axis": axis, "callback": seen.append}
        result = sw.tv_denoise(given, weight * unit, **settings)
    found = np.moveaxis(result.x, axis, 0) / unit
    value, best = (
        np.sum((y - image) ** 2) / 2 + weight * lengths(gradient(y)).sum() for y in (found, x)
    )
    assert result.success
    assert abs(result.objective / unit**2 - value) <= 1e-10 * value + 1e-20
    assert value - best <= 1e-6 * value + 1e-20
    assert np.linalg.norm(found - x) <= result.distance_bound / unit + 1e-9
    assert_true_gaps([*seen, result], best * unit**2, (1e-11 * best + 1e-20) * unit**2)


@for_all(0.02, rows=[1, 6, 40], cols=[1, 7, 30], rank=[1, 2, 4], mean=[0.2, 3, 100])
def test_factoring_counts(case, rng):
    rates = rng.exponential(size=(case.rows, 3)) @ rng.exponential(size=(3, case.cols))
    M = rng.poisson(case.mean / 3 * rates) * units(rng)
    given, seen = two_storages(rng)[0](M), []
    with Untouched(given):
        result = sw.nmf(
            given, case.rank, beta_loss="kullback-leibler", max_iter=10**5, callback=seen.append
        )
    W, H = result.W, result.H
    assert result.success
    assert min(W.min(), H.min()) >= 0
    assert abs(result.objective - special.kl_div(M, W @ H).sum()) <= 1e-10 * M.sum()
    assert result.objective <= seen[0].objective + 1e-10 * M.sum()
    # No multiplicative update of either factor gains anything.
    ratio = np.divide(M, W @ H, out=np.zeros(M.shape), where=M > 0)
    left = W * (ratio @ H.T) / np.maximum(H.sum(1), 1e-300)
    right = H * (W.T @ ratio) / np.maximum(W.sum(0), 1e-300)[:, None]
    best = min(special.kl_div(M, product).sum() for product in (left @ H, W @ right))
    assert result.objective - best <= 1e-8 * M.sum()


@for_all(0.03, rows=[2, 15, 120], cols=[1, 4, 20], ties=[0, 0.5, 0.8], intercept=[False, True])
def test_bounded_quantiles(case, rng):
    A, weights = awkward_matrix(rng, case.rows, case.cols), row_weights(rng, case.rows)
    b = (A[:, 0] + rng.standard_normal(case.rows)) * (rng.random(case.rows) >= case.ties)
    sides = [(-np.inf, np.inf), (0, np.inf), (-np.inf, -0.125), (-0.5, 0.25), (0.25, 0.25)]
    (lower, upper), l1 = rng.choice(sides, case.cols).T, 0.05 * maybe(rng)
    quantiles, given = (
        rng.permutation([0.1, 0.5, 0.8])[: pick(rng, [1, 3])],
        two_storages(rng)[0](A),
    )
    with Untouched(given, b):
        settings = {"sample_weight": weights, "bounds": (lower, upper)}
        results = sw.lad(given, b, quantiles, l1, case.intercept, **settings)
    w, unit = 2 * weights / weights.sum(), sparse.eye(case.rows)
    rows = sparse.hstack([A, -A, np.full((case.rows, 1), float(case.intercept)), unit, -unit])
    least = np.r_[lower.clip(0), (-upper).clip(0), -np.inf, np.zeros(2 * case.rows)]
    most = np.r_[upper.clip(0), (-lower).clip(0), np.full(2 * case.rows + 1, np.inf)]
    for q, result in zip(quantiles, results, strict=True):
        prices = np.r_[np.full(2 * case.cols, l1), 0, q * w, (1 - q) * w]
        best = optimize.milp(prices, bounds=(least, most), constraints=(rows, b, b)).fun
        r = b - A @ result.x - result.intercept
        value = w @ np.maximum(q * r, (q - 1) * r) + l1 * np.abs(result.x).sum()
        assert result.success
        assert np.all((lower <= result.x) & (result.x <= upper))
        assert abs(result.objective - value) <= 1e-9 * (1 + value)
        assert value - best <= result.gap + 1e-7 * (1 + value)
        assert result.gap <= 1e-6 * value + 1e-9
