"""A judge in 100-digit and rational arithmetic, which shares nothing with the engine.

A gap is false if some point has an objective below objective - gap. The judge looks for one
by Newton's method with an active set, from the answer that it is given.
"""

import re
from decimal import Decimal, getcontext
from fractions import Fraction

import numpy as np

getcontext().prec = 100
getcontext().Emax, getcontext().Emin = 10**9, -(10**9)
ZERO, ONE = Decimal(0), Decimal(1)
EPSILON = 2.0**-52
# The manual's one assumption: terms that cancel to this share of their sizes cancel exactly.
DATA_ROUNDING = 4 * EPSILON


def exact(values):
    values = np.asarray(values)
    return values if values.dtype == object else np.frompyfunc(Decimal, 1, 1)(values.astype(float))


def rational(values):
    return np.frompyfunc(Fraction, 1, 1)(np.asarray(values, dtype=float))


SHORT = getcontext().copy()
SHORT.prec = 45  # exp and log are the cost of a step, and need no more


def _exp(z):
    return max(min(z, Decimal(10**6)), Decimal(-(10**6))).exp(SHORT)


def _huber(z, y):
    slope = max(-ONE, min(ONE, z - y))
    return slope * (z - y - slope / 2), slope, ONE if slope == z - y else ZERO


def _logistic(z, y):
    sign = 1 - 2 * y
    odds = _exp(-abs(z))
    log = odds if odds < 1e-22 else (1 + odds).ln(SHORT)
    share = 1 / (1 + odds) if sign * z > 0 else odds / (1 + odds)
    return max(sign * z, ZERO) + log, sign * share, odds / (1 + odds) ** 2


def _hinge(z, y):
    short = max(1 - (2 * y - 1) * z, ZERO)
    return short**2, -2 * (2 * y - 1) * short, Decimal(2 if short else 0)


def _poisson(z, y):
    mean = _exp(z)
    return mean - y + (y * (y.ln(SHORT) - z) if y else 0), mean - y, mean


def _negative_binomial(z, y):
    """With theta = 2."""
    mean = _exp(z)
    own = y * (y.ln(SHORT) - z) if y else 0
    ratio = (mean + 2) / (y + 2)
    log = ratio - 1 if abs(ratio - 1) < 1e-22 else ratio.ln(SHORT)
    log += max(z - 10**6, ZERO)  # which `_exp` cut off
    return own + (y + 2) * log, 2 * (mean - y) / (mean + 2), 2 * mean / (mean + 2) / ratio


def _gamma(z, y):
    ratio = y * _exp(-z)
    return ratio - 1 + z - y.ln(SHORT), 1 - ratio, ratio


def _tweedie(z, y):
    up, down = _exp(z / 2), y * _exp(-z / 2)
    return 2 * (up + down - 2 * y.sqrt(SHORT)), up - down, (up + down) / 2


# The value, slope and curvature of one row.
ROWS = {
    "Squared": lambda z, y: ((z - y) ** 2 / 2, z - y, ONE),
    "Huber": _huber,
    "Logistic": _logistic,
    "SquaredHinge": _hinge,
    "Poisson": _poisson,
    "NegativeBinomial": _negative_binomial,
    "Gamma": _gamma,
    "Tweedie": _tweedie,
}


def solve_linear(H, g):
    """H^-1 g by elimination, with 0 for an unknown whose pivot vanishes."""
    M, size = np.column_stack([H, g]), len(g)
    scales, used = [abs(H[k, k]) for k in range(size)], []
    for k in range(size):
        if abs(M[k, k]) > Decimal("1e-85") * scales[k]:
            M[k + 1 :] -= np.outer(M[k + 1 :, k] / M[k, k], M[k])
            used.append(k)
    x = np.full(size, ZERO)
    for k in reversed(used):
        x[k] = (M[k, -1] - M[k, :-1] @ x) / M[k, k]
    return x


class Objective:
    """smooth(x) + l1 |x| + l2 x^2 / 2 + group norms, over a box. The last three may be absent."""

    def __init__(self, l1, l2, lower, upper, groups=()):
        self.l1, self.l2, self.lower, self.upper = map(exact, (l1, l2, lower, upper))
        self.groups = [(members, Decimal(weight), exact(s)) for members, weight, s in groups]

    def smooth(self, x):
        """The value and the gradient, and a function that gives blocks of the Hessian."""
        raise NotImplementedError

    def penalty(self, x):
        norms = sum(w * ((s * x[m]) @ (s * x[m])).sqrt() for m, w, s in self.groups)
        return self.l1 @ abs(x) + self.l2 @ x**2 / 2 + norms

    def __call__(self, x):
        return self.smooth(x)[0] + self.penalty(x)

    def lowest(self, x, frozen=(), steps=25):
        """The least objective that is found from x, with the `frozen` coordinates held."""
        x, damping = x.copy(), Decimal("1e-60")
        here = self.smooth(x)
        value = here[0] + self.penalty(x)
        for _ in range(steps):
            step, low, high, gain = self._newton_step(x, here, set(frozen), damping)
            if not gain > Decimal("1e-17") * abs(value) + Decimal("1e-60"):
                break
            room = [(high if d > 0 else low)[j] - x[j] for j, d in enumerate(step)]
            length = min([ONE, *(r / d for r, d in zip(room, step, strict=True) if d)])
            for trial in range(12):
                moved = np.minimum(
                    np.maximum(x + length * (1 + Decimal("1e-70")) * step, low), high
                )
                there = self.smooth(moved)
                if (lower := there[0] + self.penalty(moved)) < value:
                    x, here, value = moved, there, lower
                    damping = damping / 100 if trial == 0 else damping * 4**trial
                    break
                length /= 4
            else:
                if damping >= 1:
                    break
                damping = max(damping * 10**6, Decimal("1e-12"))
        return value

    def _newton_step(self, x, here, frozen, damping):
        slope, bends = here[1] + self.l2 * x, []
        for members, weight, s in self.groups:
            norm = ((s * x[members]) @ (s * x[members])).sqrt()
            if norm:
                slope[members] += weight * s * s * x[members] / norm
                unit = s * s * x[members] / norm
                bends.append((members, weight / norm * (np.diag(s * s) - np.outer(unit, unit))))
            else:
                frozen.update(members)
        low, high, face, edge = self.lower.copy(), self.upper.copy(), [], set()
        for j in set(range(len(x))) - frozen:
            side = (x[j] > 0) - (x[j] < 0) or (slope[j] < 0) - (slope[j] > 0)
            pull = slope[j] + side * self.l1[j]
            if self.l1[j]:
                low[j], high[j] = (
                    (max(low[j], ZERO), high[j]) if side > 0 else (low[j], min(high[j], ZERO))
                )
            slope[j] = pull
            if not ((x[j] <= low[j] and pull >= 0) or (x[j] >= high[j] and pull <= 0)):
                face.append(j)
                edge |= set() if low[j] < x[j] < high[j] else {j}
        H = np.full((len(x), len(x)), ZERO) if bends else None
        for members, block in bends:
            H[np.ix_(members, members)] = block
        face.sort(key=lambda j: j in edge)
        step, face = np.full(len(x), ZERO), face[:40]
        whole = here[2](face, damping) + np.diag(self.l2[face]) if face else None
        whole = whole + H[np.ix_(face, face)] if bends and face else whole
        kept = list(range(len(face)))
        while kept:
            listed = [face[k] for k in kept]
            block = whole[np.ix_(kept, kept)]
            d = -solve_linear(block + np.diag(np.diag(block) * Decimal("1e-70")), slope[listed])
            wrong = [
                k for k, j, s in zip(kept, listed, d, strict=True) if j in edge and s * slope[j] > 0
            ]
            if not wrong:
                step[listed] = d
                break
            kept.remove(wrong[-1])
        return step, low, high, -(slope @ step)


class LinearModel(Objective):
    """Of a `Model`, with the intercept as a last coordinate."""

    def __init__(self, model, scales=1.0):
        used, count = model.weights > 0, int(model.intercept)
        self.A = exact(np.column_stack([model.A, np.ones((len(model.A), count))])[used])
        self.y, self.offset = exact(model.y[used]), exact(model.offset[used])
        self.w = exact(model.weights[used]) / exact(model.weights).sum()
        self.linear = exact(np.pad(model.linear, (0, count)))
        self.rows = np.frompyfunc(ROWS[model.loss], 2, 3)
        scales = np.broadcast_to(scales, model.l1.shape)
        groups = [(members, weight, scales[members]) for members, weight in model.groups]
        super().__init__(
            np.pad(model.l1 * scales, (0, count)),
            np.pad(model.l2 * scales**2, (0, count)),
            np.pad(model.bounds[0], (0, count), constant_values=-np.inf),
            np.pad(model.bounds[1], (0, count), constant_values=np.inf),
            groups,
        )

    def point(self, x, intercept):
        return exact(np.append(x, intercept)[: self.A.shape[1]])

    def smooth(self, x):
        support = np.flatnonzero(x)
        values, slopes, curvatures = self.rows(
            self.A[:, support] @ x[support] + self.offset, self.y
        )

        def hessian(face, damping):
            B = self.A[:, face]
            return (B.T * (self.w * (curvatures + damping))) @ B

        return self.w @ values + self.linear @ x, (self.w * slopes) @ self.A + self.linear, hessian


class BoxQuadratic(Objective):
    def __init__(self, P, q, lower, upper):
        self.P, self.q = exact(P), exact(q)
        super().__init__(0 * q, 0 * q, lower, upper)

    def smooth(self, x):
        product = self.P @ x
        return (
            x @ (product / 2 + self.q),
            product + self.q,
            lambda face, _: self.P[np.ix_(face, face)],
        )


def least_absolute(A, b, weights, quantile, x):
    """The least of 2 sum w pinball(b - A x), by the simplex method from the vertex nearest x.

    `quantile` has an entry for each row, and A has independent columns.
    """
    A, b, w, tau = exact(A), exact(b), 2 * np.asarray(weights), exact(quantile)
    size = A.shape[1]

    def value(r):
        return w @ np.maximum(tau * r, (tau - 1) * r)

    r = b - A @ exact(x)
    best, directions, basis = value(r), exact(np.eye(size)), [None] * size
    for _ in range(15 * size):
        moves, fitted = A @ directions, [i for i in basis if i is not None]
        pulls = w * np.where(r > 0, -tau, 1 - tau)
        pulls[fitted] = ZERO
        options = []
        for k, i in enumerate(basis):
            slope = pulls @ moves[:, k]
            up, down = (ZERO, ZERO) if i is None else (w[i] * (1 - tau[i]), w[i] * tau[i])
            options += [(i is not None, slope + up, k, 1), (i is not None, down - slope, k, -1)]
        is_vertex, slope, k, side = min(options)
        if is_vertex and slope >= Decimal("-1e-60"):
            break
        move = side * moves[:, k]
        tiny = Decimal("1e-70") * max(abs(move))
        ahead = [
            i
            for i, m in enumerate(move)
            if i not in fitted and abs(m) > tiny and (r[i] > 0) == (m > 0)
        ]
        if not ahead:
            break
        for i in sorted(ahead, key=lambda i: r[i] / move[i]):
            slope += w[i] * abs(move[i])
            if slope >= 0:
                break
        r = r - r[i] / move[i] * move
        best, basis[k] = min(best, value(r)), i
        column = directions[:, k] / moves[i, k]
        directions = directions - np.outer(column, moves[i])
        directions[:, k] = column
    return best


def dependent_columns(result, A, weights, intercept, may_differ=False):
    """The columns that a message calls dependent, once they are shown to be so. Of a long list,
    the message has only the first. If the rows of the proof `may_differ` from those with weight,
    columns that are not shown to be dependent get no allowance."""
    found = re.search(r"To rounding, (.*?)( and \d+ more)? depend", result.message)
    if not found:
        return []
    listed = [int(j) for j in re.findall(r"\d+", found[1])]
    listed += [A.shape[1]] * ("the intercept" in found[1])
    # Rows that are fitted perfectly have no part in a proof, so callers give them no weight.
    B = np.column_stack([A, np.ones((len(A), int(intercept)))]) * np.sqrt(weights)[:, None]
    norms = np.linalg.norm(B, axis=0)
    values = np.linalg.svd(B / np.where(norms > 0, norms, 1), compute_uv=False)
    is_shown = B.shape[1] - np.sum(values > 10 * B.shape[1] * DATA_ROUNDING) >= len(listed)
    assert is_shown or may_differ
    return listed if is_shown else []


def support(lower, upper, values):
    """The largest s'values over a box, in fractions. None if it is infinite."""
    sides = [
        u if v > 0 else l
        for l, u, v in zip(*np.broadcast_arrays(lower, upper, values), strict=True)
    ]
    if any(v and np.isinf(side) for side, v in zip(sides, values, strict=True)):
        return None
    return sum(Fraction(float(side)) * v for side, v in zip(sides, values, strict=True) if v)


def moves_along(M, y):
    """M y in fractions, with 0 where the terms cancel to the rounding of the data."""
    used = np.flatnonzero(y)
    terms = rational(M[:, used]) * rational(y[used])
    moves = terms.sum(axis=1)
    return np.where(
        abs(moves) <= Fraction(DATA_ROUNDING * 1.001) * abs(terms).sum(axis=1), 0, moves
    )


def assert_farkas(C, least, most, lower, upper, y):
    """y shows that no x within [lower, upper] has C x within [least, most]."""
    parts = support(least, most, rational(y)), support(lower, upper, -moves_along(C.T, y))
    assert None not in parts
    assert sum(parts) < 0


# The least and the greatest slope of a row's loss.
SLOPES = {
    "Squared": lambda y: (-np.inf + 0 * y, np.inf + 0 * y),
    "Huber": lambda y: (-1 + 0 * y, 1 + 0 * y),
    "Logistic": lambda y: (-y, 1 - y),
    "SquaredHinge": lambda y: (np.where(y > 0, -np.inf, 0), np.where(y > 0, 0, np.inf)),
    "Poisson": lambda y: (-y, np.inf + 0 * y),
    "NegativeBinomial": lambda y: (-y, 2 + 0 * y),
    "Gamma": lambda y: (-np.inf + 0 * y, 1 + 0 * y),
    "Tweedie": lambda y: (np.where(y > 0, -np.inf, 0), np.inf + 0 * y),
}


def assert_ray(model, ray, scales=1.0):
    """Along the ray the objective of a `Model` falls for ever."""
    cols, used = model.A.shape[1], model.weights > 0
    assert ray.shape == (cols + model.intercept,)
    step = ray[:cols]
    assert not step[model.l2 > 0].any()
    assert not any(step[members].any() for members, _ in model.groups)
    assert np.all(np.isinf(np.where(step > 0, *model.bounds[::-1])) | (step == 0))
    moves = moves_along(np.column_stack([model.A, np.ones(len(model.A))])[used, : len(ray)], ray)
    weights = rational(model.weights[used]) / rational(model.weights).sum()
    rows = support(*SLOPES[model.loss](model.y[used]), weights * moves)
    assert rows is not None
    rate = (
        rows
        + rational(model.l1 * scales) @ abs(rational(step))
        + rational(model.linear) @ rational(step)
    )
    assert rate < 0 or (rate == rows == 0 and moves.any() and model.loss != "SquaredHinge")
