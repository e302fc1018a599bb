"""The twenty test functions of Tseng and Yun, with gradients and Hessian diagonals.

The first ten are from More, Garbow and Hillstrom, the others from CUTEr. Each maps x to
(value, gradient, a function that returns the diagonal), and n must be a multiple of 4.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Parts = tuple[float, Floats, Callable[[], Floats]]


@dataclass(frozen=True)
class Function:
    name: str
    parts: Callable[[Floats], Parts]
    start: Callable[[Floats], Floats]  # of the indices 1, ..., n
    convex: bool

    def x0(self, n: int = 1000) -> Floats:
        return self.start(np.arange(1.0, n + 1))

    def value_and_gradient(self, x: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            value, gradient, _ = self.parts(x)
        return (value if value < np.inf else np.inf), gradient

    def hess_diag(self, x: Floats) -> Floats:
        return self.parts(x)[2]()


FUNCTIONS: dict[str, Function] = {}


def _listed(start: Callable[[Floats], Floats] | list[float], convex: bool = False) -> Callable:
    """A list stands for a pattern that is repeated."""

    def register(parts: Callable[[Floats], Parts]) -> None:
        first = start if callable(start) else lambda i: np.resize(np.array(start, float), len(i))
        name = parts.__name__.upper()
        FUNCTIONS[name] = Function(name, parts, first, convex)

    return register


@cache
def _count_to(n: int) -> Floats:
    return np.arange(1.0, n + 1)


def _index(x: Floats) -> Floats:
    return _count_to(len(x))


def _before(v: Floats) -> Floats:
    return np.concatenate([[0.0], v[:-1]])


def _after(v: Floats) -> Floats:
    return np.concatenate([v[1:], [0.0]])


def _weave(*strands: Floats | float) -> Floats:
    woven = np.empty(len(strands) * np.size(strands[0]))
    for k, strand in enumerate(strands):
        woven[k :: len(strands)] = strand
    return woven


@_listed([0.5])
def bal(x: Floats) -> Parts:
    n = len(x)
    r = x[:-1] + (x.sum() - (n + 1))
    others = np.cumprod(np.append(1.0, x[:-1])) * np.cumprod(np.append(1.0, x[:0:-1]))[::-1]
    last = others[0] * x[0] - 1
    gradient = 2 * (np.append(r, 0) + r.sum() + last * others)
    return r @ r + last**2, gradient, lambda: 2 * (n - 1 + 3 * (_index(x) < n) + others**2)


@_listed([-1])
def bt(x: Floats) -> Parts:
    r = (3 - 2 * x) * x - _before(x) - 2 * _after(x) + 1
    own, ones = 3 - 4 * x, np.ones_like(x)
    gradient = 2 * (own * r - _after(r) - 2 * _before(r))
    return r @ r, gradient, lambda: 2 * (own**2 - 4 * r + _after(ones) + 4 * _before(ones))


@_listed(lambda i: i / (len(i) + 1) * (i / (len(i) + 1) - 1))
def dbv(x: Floats) -> Parts:
    h, ones = 1 / (len(x) + 1), np.ones_like(x)
    u = x + h * _index(x) + 1
    r = 2 * x - _before(x) - _after(x) + h * h / 2 * u * u * u
    own = 2 + 1.5 * h * h * u * u
    gradient = 2 * (own * r - _after(r) - _before(r))
    return r @ r, gradient, lambda: 2 * (own**2 + 3 * h * h * u * r + _after(ones) + _before(ones))


@_listed([-1.2, 1])
def er(x: Floats) -> Parts:
    a, b = x[::2], x[1::2]
    r, s = b - a * a, 1 - a
    gradient = _weave(-400 * a * r - 2 * s, 200 * r)
    return 100 * (r @ r) + s @ s, gradient, lambda: _weave(800 * a * a - 400 * r + 2, 200)


@_listed(lambda i: np.full(len(i), 1 / len(i)))
def trig(x: Floats) -> Parts:
    i, sin, versine = _index(x), np.sin(x), 2 * np.sin(x / 2) ** 2
    cos = 1 - versine
    r = versine.sum() + i * versine - sin
    own = i * sin - cos

    def diagonal() -> Floats:
        return 2 * (len(x) * sin**2 + 2 * sin * own + own**2 + r.sum() * cos + r * (i * cos + sin))

    return r @ r, 2 * (r.sum() * sin + r * own), diagonal


@_listed([3, -1, 0, 1], convex=True)
def eps(x: Floats) -> Parts:
    a, b, p, q = x[::4], x[1::4], x[2::4], x[3::4]
    r, s, t, u = a + 10 * b, p - q - 1, b - 2 * p, a - q
    t3, u3 = t * t * t, u * u * u

    def diagonal() -> Floats:
        return _weave(2 + 120 * u * u, 200 + 12 * t * t, 10 + 48 * t * t, 10 + 120 * u * u)

    gradient = _weave(2 * r + 40 * u3, 20 * r + 4 * t3, 10 * s - 8 * t3, -10 * s - 40 * u3)
    return r @ r + 5 * (s @ s) + t3 @ t + 10 * (u3 @ u), gradient, diagonal


def _rank_one(x: Floats, rows: Floats, columns: Floats, constant: float) -> Parts:
    r = rows * (columns @ x) - 1
    return constant + r @ r, 2 * (r @ rows) * columns, lambda: 2 * (rows @ rows) * columns**2


@_listed([1], convex=True)
def lr1(x: Floats) -> Parts:
    return _rank_one(x, _index(x), _index(x), 0)


@_listed([1], convex=True)
def lr1z(x: Floats) -> Parts:
    columns = _index(x).copy()
    columns[0] = columns[-1] = 0
    return _rank_one(x, _index(x)[:-2], columns, 2)


@_listed([1], convex=True)
def lfr(x: Floats) -> Parts:
    s = 1 + 2 * x.sum() / (len(x) + 1)
    r = x - s
    return r @ r + s * s, 2 * r + 4 * (s - r.sum()) / (len(x) + 1), lambda: np.full_like(x, 2)


@_listed(lambda i: 1 - i / len(i), convex=True)
def vd(x: Floats) -> Parts:
    i, r = _index(x), x - 1
    s = i @ r
    return r @ r + s**2 + s**4, 2 * r + (2 * s + 4 * s**3) * i, lambda: 2 + (2 + 12 * s * s) * i * i


@_listed([0])
def eg2(x: Floats) -> Parts:
    angle = np.append(x[0] + x[:-1] ** 2 - 1, x[-1] ** 2)
    weight = np.append(np.ones(len(x) - 1), 0.5)
    sin, cos = weight * np.sin(angle), weight * np.cos(angle)
    gradient = 2 * x * cos
    gradient[0] += cos[:-1].sum()

    def diagonal() -> Floats:
        entries = 2 * cos - 4 * x * x * sin
        entries[0] -= sin[:-1].sum() + 4 * x[0] * sin[0]
        return entries

    return sin.sum(), gradient, diagonal


@_listed([-1])
def extrosnb(x: Floats) -> Parts:
    r, a = x[1:] - x[:-1] ** 2, x[:-1]
    gradient = np.append(2 * (x[0] - 1), 200 * r)
    gradient[:-1] -= 400 * a * r

    def diagonal() -> Floats:
        return np.append(2, np.full_like(r, 200)) + np.append(800 * a * a - 400 * r, 0)

    return (x[0] - 1) ** 2 + 100 * (r @ r), gradient, diagonal


@_listed(lambda i: i / (len(i) + 1))
def indef(x: Floats) -> Parts:
    angle = 2 * x[1:-1] - x[0] - x[-1]
    sin, cos = np.sin(angle), np.cos(angle)
    ends, bend = [sin.sum() / 2], [-cos.sum() / 2]
    gradient = 1 + np.concatenate([ends, -sin, ends])
    return x.sum() + cos.sum() / 2, gradient, lambda: np.concatenate([bend, -2 * cos, bend])


@_listed([4])
def liarwhd(x: Floats) -> Parts:
    r, s = x * x - x[0], x - 1
    gradient = 16 * x * r + 2 * s
    gradient[0] -= 8 * r.sum()

    def diagonal() -> Floats:
        entries = 32 * x * x + 16 * r + 2
        entries[0] += 8 * len(x) - 32 * x[0]
        return entries

    return 4 * (r @ r) + s @ s, gradient, diagonal


@_listed(lambda i: i)
def noncvxu2(x: Floats) -> Parts:
    n = len(x)
    i = np.arange(n)
    j, k = (3 * i + 1) % n, (7 * i + 4) % n
    v = x + x[j] + x[k]
    cos, slope = np.cos(v), 2 * v - 4 * np.sin(v)

    def diagonal() -> Floats:
        # An index that occurs twice in a sum counts four times.
        times = [np.sum([i == m, j == m, k == m], axis=0) for m in (i, j, k)]
        return sum(
            np.bincount(m, t * (2 - 4 * cos), n) for m, t in zip((i, j, k), times, strict=True)
        )

    gradient = slope + np.bincount(j, slope, n) + np.bincount(k, slope, n)
    return v @ v + 4 * cos.sum(), gradient, diagonal


@_listed(lambda i: i)
def penalty1(x: Floats) -> Parts:
    r, s = x - 1, x @ x - 0.25
    return 1e-5 * (r @ r) + s * s, 2e-5 * r + 4 * s * x, lambda: 2e-5 + 4 * s + 8 * x * x


@_listed([-3, -1])
def woods(x: Floats) -> Parts:
    a, b, p, q = x[::4], x[1::4], x[2::4], x[3::4]
    r, s, t, u = b - a * a, q - p * p, b + q - 2, b - q
    value = 100 * (r @ r) + 90 * (s @ s) + 10 * (t @ t) + 0.1 * (u @ u)
    gradient = _weave(
        2 * (a - 1) - 400 * a * r,
        200 * r + 20 * t + 0.2 * u,
        2 * (p - 1) - 360 * p * s,
        180 * s + 20 * t - 0.2 * u,
    )

    def diagonal() -> Floats:
        return _weave(800 * a * a - 400 * r + 2, 220.2, 720 * p * p - 360 * s + 2, 200.2)

    return value + (1 - a) @ (1 - a) + (1 - p) @ (1 - p), gradient, diagonal


@_listed([2], convex=True)
def quartc(x: Floats) -> Parts:
    r = x - _index(x)
    cubes = r * r * r
    return cubes @ r, 4 * cubes, lambda: 12 * r * r


@_listed([-1], convex=True)
def dixon3dq(x: Floats) -> Parts:
    r = x[1:-1] - x[2:]
    gradient = 2 * np.concatenate([[x[0] - 1], r, [x[-1] - 1]])
    gradient[2:] -= 2 * r
    value = (x[0] - 1) ** 2 + r @ r + (x[-1] - 1) ** 2
    return value, gradient, lambda: np.where(_index(x) <= 2, 2.0, 4.0)


@_listed([1], convex=True)
def tridia(x: Floats) -> Parts:
    i, r = _index(x)[1:], 2 * x[1:] - x[:-1]
    gradient = np.append(2 * (x[0] - 1), 4 * i * r)
    gradient[:-1] -= 2 * i * r
    return (
        (x[0] - 1) ** 2 + (i * r) @ r,
        gradient,
        lambda: np.append(2, 8 * i) + np.append(2 * i, 0),
    )
