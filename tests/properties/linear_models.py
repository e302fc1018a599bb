"""Random penalised linear models, with their objective in plain NumPy."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

import southwell as sw
from properties.drawing import (
    SIDES,
    awkward_matrix,
    balance_last_row,
    coarse,
    maybe,
    pick,
    row_weights,
    units,
    with_products,
)

LOSSES = {
    "Squared": lambda z, y: (z - y) ** 2 / 2,
    "Huber": lambda z, y: special.huber(1, z - y),
    "Logistic": lambda z, y: np.logaddexp(0, (1 - 2 * y) * z),
    "SquaredHinge": lambda z, y: np.maximum(1 - (2 * y - 1) * z, 0) ** 2,
    "Poisson": lambda z, y: np.exp(z) - y - y * z + special.xlogy(y, y),
    "Gamma": lambda z, y: y * np.exp(-z) - 1 + z - np.log(y),
    "Tweedie": lambda z, y: 2 * (np.exp(z / 2) + y * np.exp(-z * (y > 0) / 2) - 2 * np.sqrt(y)),
    "NegativeBinomial": lambda z, y: (
        special.xlogy(y, y) - y * z + (y + 2) * (np.logaddexp(z, np.log(2)) - np.log(y + 2))
    ),
}


def make_loss(name, y, weights=None):
    parameters = {"theta": 2} if name == "NegativeBinomial" else {}
    return getattr(sw.losses, name)(y, weights, **parameters)


def targets(loss, scores):
    if loss in ("Logistic", "SquaredHinge"):
        return 1.0 * (scores > 0)
    if loss in ("Poisson", "NegativeBinomial", "Tweedie"):
        return np.floor(np.exp(scores))
    return np.exp(scores) if loss == "Gamma" else scores


def with_slopes(loss, y, s):
    """Predictions z, and targets like y, at which the loss has the slopes 0 < |s| < 1."""
    match loss:
        case "Logistic":
            return special.logit(s + (s < 0)), 1.0 * (s < 0)
        case "SquaredHinge":
            return s / 2 - np.sign(s), 1.0 * (s < 0)
        case "Poisson":
            y = np.maximum(y, s < 0)
            return np.log(y + s), y
        case "NegativeBinomial":
            y = np.maximum(y, s < 0)
            return np.log(2 * (y + s) / (2 - s)), y
        case "Tweedie":
            y = np.maximum(y, s < 0)
            return 2 * np.log((s + np.sqrt(s**2 + 4 * y)) / 2), y
        case "Gamma":
            return np.log(y / (1 - s)), y
    return y + s, y


@dataclass(frozen=True)
class Model:
    A: np.ndarray
    loss: str
    y: np.ndarray
    weights: np.ndarray
    offset: np.ndarray
    l1: np.ndarray
    l2: np.ndarray
    linear: np.ndarray
    bounds: np.ndarray
    intercept: bool
    groups: tuple = ()  # pairs of members and a weight, which cover all columns
    standardize: bool = False

    def arrays(self):
        return [value for value in vars(self).values() if isinstance(value, np.ndarray)]

    def problem(self, store):
        with warnings.catch_warnings():
            # A few whole numbers can look like one by chance.
            warnings.filterwarnings("ignore", ".* looks like a code for a missing value")
            return self._problem(store)

    def _problem(self, store):
        return sw.Problem(
            store(self.A),
            make_loss(self.loss, self.y, self.weights),
            l1=self.l1,
            l2=self.l2,
            bounds=self.bounds,
            linear=self.linear if self.linear.any() else None,
            offset=self.offset if self.offset.any() else None,
            intercept=self.intercept,
            standardize=self.standardize,
            **self._grouping(),
        )

    def _grouping(self):
        if not self.groups:
            return {}
        labels = np.concatenate([[k] * len(group[0]) for k, group in enumerate(self.groups)])
        return {"groups": labels, "group_weights": [group[1] for group in self.groups]}

    def objective(self, x, intercept):
        used = self.weights > 0
        z = (self.A @ x + intercept + self.offset)[used]
        loss = self.weights[used] @ LOSSES[self.loss](z, self.y[used]) / self.weights.sum()
        return loss + self.linear @ x + self.l1 @ np.abs(x) + self.l2 @ x**2 / 2

    def rounding(self, x):
        """Of `objective`, whose predictions are sums that may cancel."""
        return 1e-13 * (1 + (np.abs(self.A) @ np.abs(x)).max() + np.abs(self.linear) @ np.abs(x))

    def holds(self, x):
        return bool(((self.bounds[0] <= x) & (x <= self.bounds[1])).all())

    def disguised(self, rng):
        """The same problem with its rows and columns in another order and other units."""
        r, c = (rng.permutation(size) for size in self.A.shape)
        scale = units(rng, len(c))
        return replace(
            self,
            A=self.A[r][:, c] * scale,
            y=self.y[r],
            weights=self.weights[r] * units(rng),
            offset=self.offset[r],
            l1=self.l1[c] * scale,
            l2=self.l2[c] * scale**2,
            linear=self.linear[c] * scale,
            bounds=self.bounds[:, c] / scale,
        )


def any_model(case, rng):
    """It may have no minimiser."""
    rows, cols = case.rows, case.cols
    A = awkward_matrix(rng, rows, cols)
    return Model(
        A=A,
        loss=case.loss,
        y=targets(case.loss, np.tanh(A[:, 0]) + rng.standard_normal(rows)),
        weights=row_weights(rng, rows),
        offset=maybe(rng) * rng.standard_normal(rows),
        l1=10 ** rng.uniform(-5, 0) * (rng.random(cols) < case.penalised),
        l2=maybe(rng) * 10 ** rng.uniform(-8, 0) * (rng.random(cols) < pick(rng, [0.5, 1])),
        linear=maybe(rng, 0.15) * 10 ** rng.uniform(-4, -1) * rng.standard_normal(cols),
        bounds=SIDES[rng.integers(len(SIDES) if maybe(rng) else 1, size=cols)].T,
        intercept=case.intercept,
    )


def planted_model(case, rng):
    """A model built around a point that meets its optimality conditions exactly, and that point."""
    model = any_model(case, rng)
    lower, upper = model.bounds
    l1, l2, linear = (coarse(terms, 20) for terms in (model.l1, model.l2, model.linear))
    x = coarse(rng.standard_normal(case.cols) * (rng.random(case.cols) < 0.4)).clip(lower, upper)
    weights = model.weights.copy()
    slopes = rng.choice([-1, 1], case.rows) * np.append(8, rng.integers(1, 16, case.rows - 1)) / 16
    intercept = bool(case.intercept and case.rows > 1)
    if intercept:
        balance_last_row(weights, slopes)
    z, y = with_slopes(case.loss, model.y, slopes)

    # A subgradient of the penalties at x, which is often at the very end of its range.
    signs = np.where(x == 0, coarse(rng.uniform(-1.2, 1.2, x.size)).clip(-1, 1), np.sign(x))
    walls = coarse(rng.uniform(-0.05, 0.1, x.size)).clip(0) * (1.0 * (x == upper) - (x == lower))
    pull = l1 * signs + l2 * x + walls + linear
    A = with_products(model.A, weights * slopes, -weights.sum() * pull)
    # Large offsets would overflow exp at the start. The same x is optimal in these smaller units.
    shrink = 2.0 ** -np.ceil(np.log2(1 + (np.abs(A) @ np.abs(x)).max() / 16))
    A, l1, l2, linear = (terms * shrink for terms in (A, l1, l2, linear))
    level = intercept * rng.standard_normal()
    offset = z - A @ x - level
    return (
        Model(A, case.loss, y, weights, offset, l1, l2, linear, model.bounds, intercept),
        x,
        level,
    )
