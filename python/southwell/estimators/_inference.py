"""Standard errors of models without a penalty."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from .._engine import engine
from .._frames.libraries import is_sparse
from .._lad import lad
from .._matrix import Storage, as_matrix
from .._messages import warn
from .._run import running
from .._typing import Floats
from ..losses import Cox

# Of the largest eigenvalue of a scaled Gram matrix. Its rounding is a hundred times smaller.
_LEAST_EIGENVALUE = 1e-12
# A chance, or a share of the mean of y, below which a row may be on its way to infinity.
_SPENT = 1e-5
_SAME_DATA = "Pass the X, y, sample_weight and offset of the fit, or fit with a smaller tol"


@dataclass(frozen=True)
class Errors:
    """For each output, the estimated columns and then any intercept. NaN where collinear."""

    model: Floats
    robust: Floats
    freedom: float = np.inf  # of Student's t, for the first
    is_infinite: Any = False


class Design:
    """Some columns of a matrix and any intercept, shifted so that their products do not cancel."""

    def __init__(
        self, X: Any, columns: Any, intercept: bool, n_threads: int | None, may_shift: bool
    ) -> None:
        some: Any = X[:: X.shape[0] // 64 + 1]
        some = some.tocsc() if isinstance(some, Storage) else some
        some = some[:, columns].toarray() if is_sparse(some) else some[:, columns]
        # A median makes a constant column exactly 0, and leaves a sparse one as it is.
        medians = np.quantile(some.astype(float), 0.5, axis=0, method="lower")
        self._shifts, self.columns = medians * (intercept or may_shift), columns
        self.view = as_matrix(X, "X", keep_bytes=True).view.select(columns, self._shifts)
        self._size, self._n_threads = len(columns) + intercept, n_threads

    def gram(self, weights: Floats) -> Any:
        total = np.zeros((self._size, self._size))
        with running({"n_threads": self._n_threads}) as options:
            for sign in (1, -1):
                if len(rows := np.flatnonzero(sign * weights > 0)):
                    given = rows, sign * weights[rows], np.empty(0), np.empty((0, 0))
                    part = engine.cross_products(self.view, *given, options)
                    total += sign * part[: self._size, : self._size]
        return total

    def sums(self, values: Floats) -> Any:
        return np.append(self.view.multiply_transposed(values), values.sum())[: self._size]

    def unshifted(self) -> Any:
        """The matrix that takes coefficients of these columns to those of the columns as given."""
        change = np.eye(self._size)
        change[len(self._shifts) :, : len(self._shifts)] = -self._shifts
        return change


class Information:
    """An information matrix that may be singular, and the variances of combinations T x."""

    def __init__(self, matrix: Floats, T: Floats) -> None:
        scales = 1 / np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
        values, vectors, self.is_unknown = _range(scales[:, None] * matrix * scales, T * scales)
        self._basis = scales[:, None] * vectors / np.sqrt(values)  # in which it is the identity
        self._rows, self.rank = T @ self._basis, len(values)

    def distance(self, score: Floats) -> float:
        """The length of Newton's step, in standard errors at a dispersion of 1."""
        return float(np.linalg.norm(score @ self._basis))

    def errors(self) -> Any:
        return np.where(self.is_unknown, np.nan, np.linalg.norm(self._rows, axis=1))

    def sandwich(self, bread: Floats, meat: Floats) -> Any:
        """The errors under bread^-1 meat bread^-1. A level with one row has none."""
        values, vectors, is_flat = _range(self._basis.T @ bread @ self._basis, self._rows)
        rows = self._rows @ vectors / values @ vectors.T
        values, vectors, is_exact = _range(self._basis.T @ meat @ self._basis, rows)
        errors = np.sqrt((rows @ vectors) ** 2 @ values)
        return np.where(self.is_unknown | is_flat | is_exact, np.nan, errors)


def _range(matrix: Floats, rows: Floats) -> tuple[Any, Any, Any]:
    """The eigenvalues and vectors that are not null, and whether each row leaves their span."""
    values, vectors = np.linalg.eigh(matrix)
    is_null = values <= _LEAST_EIGENVALUE * values.max(initial=0)
    stray = np.linalg.norm(rows @ vectors[:, is_null], axis=1)
    return values[~is_null], vectors[:, ~is_null], stray > 1e-6 * np.linalg.norm(rows, axis=1)


def _undetermined(gram: Callable[[Any], Floats], T: Floats, is_spent: Any) -> Any:
    """Whether only the spent rows, whose fitted outcome is all but certain, determine each T x."""
    if not is_spent.any():
        return False
    without, with_all = (Information(gram(rows), T) for rows in (~is_spent, is_spent | True))
    return without.is_unknown & ~with_all.is_unknown


def tweedie_errors(
    design: Design, y: Floats, z: Floats, weights: Floats, power: float, has_log_link: bool
) -> Errors:
    """The variance of a row is the dispersion times mean^power over its weight."""
    if has_log_link:
        expected, scaled = (
            np.exp((2 - power) * z),
            y * np.exp((1 - power) * z, where=y != 0, out=0 * z),
        )
        score, observed = scaled - expected, (2 - power) * expected + (power - 1) * scaled
    else:
        expected = observed = np.ones(len(y))
        score = y - z
    return _glm_errors(design, y, z, weights, (score, expected, observed), power != 1, has_log_link)


def negative_binomial_errors(
    design: Design, y: Floats, z: Floats, weights: Floats, theta: float
) -> Errors:
    """With theta held fixed. Its estimate is uncorrelated with those of the coefficients."""
    mean = np.exp(z)
    share = 1 / (1 + mean / theta)
    terms = share * (y - mean), share * mean, share**2 * mean * (1 + y / theta)
    return _glm_errors(design, y, z, weights, terms, False, True)


def cox_errors(design: Design, loss: Cox, z: Floats, ray: Floats | None) -> Errors:
    """A weight counts its row so many times, and the robust errors are Lin and Wei's (1989)."""
    total = loss.sample_weight.sum()
    hessian, scores = (total * part for part in loss._native.inference(z, design.view))
    information = Information((hessian + hessian.T) / 2, np.eye(len(hessian)))
    _check_optimal(information.distance(scores.sum(axis=0)))
    robust = information.sandwich(hessian, scores.T @ scores)
    is_infinite = False if ray is None else ray[design.columns] != 0
    return Errors(information.errors(), robust, is_infinite=is_infinite)


def _glm_errors(
    design: Design,
    y: Floats,
    z: Floats,
    weights: Floats,
    terms: tuple[Any, Any, Any],
    has_dispersion: bool,
    has_log_link: bool,
) -> Errors:
    """`terms` are each row's score, and its expected and observed information."""
    score, expected, observed = terms
    is_spent = has_log_link & (y == 0) & (expected < _SPENT * np.average(expected, weights=weights))
    information = Information(design.gram(weights * expected), design.unshifted())
    freedom = int(np.count_nonzero(weights)) - information.rank
    pearson = float(np.divide(score**2, expected, where=expected > 0, out=0 * z) @ weights)
    dispersion = 1 if not has_dispersion else pearson / freedom if freedom > 0 else np.nan
    if pearson > 1e-20 * (weights @ (expected * z**2)):  # else the residuals are rounding
        _check_optimal(information.distance(design.sums(weights * score)) / np.sqrt(dispersion))
    robust = information.sandwich(
        design.gram(weights * observed), design.gram((weights * score) ** 2)
    )
    return Errors(
        np.sqrt(dispersion) * information.errors(),
        robust if freedom > 0 else np.nan * robust,
        np.inf if has_log_link else max(freedom, 1),
        _undetermined(lambda rows: design.gram(weights * rows), design.unshifted(), is_spent),
    )


def logistic_errors(design: Design, labels: Any, z: Floats, weights: Floats) -> Errors:
    """z has one column for two classes, and otherwise one for each, whose coefficients sum to 0."""
    outputs = z.shape[1]
    shares = special.softmax(np.column_stack([0 * z, z]) if outputs == 1 else z, axis=1)
    others = range(1, shares.shape[1])  # against the first class
    scores = weights[:, None] * ((labels[:, None] == np.arange(shares.shape[1])) - shares)

    def blocks(between: Callable[[int, int], Floats]) -> Any:
        upper = {(k, l): design.gram(between(k, l)) for k in others for l in others if k <= l}
        return np.block([[upper[min(k, l), max(k, l)] for l in others] for k in others])

    def hessian(p: Floats) -> Any:
        return blocks(lambda k, l: weights * p[:, k] * ((k == l) - p[:, l]))

    contrasts = np.eye(1) if outputs == 1 else (np.eye(outputs) - 1 / outputs)[:, 1:]
    bread, T = hessian(shares), np.kron(contrasts, design.unshifted())
    information = Information(bread, T)
    _check_optimal(
        information.distance(np.concatenate([design.sums(scores[:, k]) for k in others]))
    )
    is_spent = (shares < _SPENT) & (scores <= 0)
    return Errors(
        information.errors(),
        information.sandwich(bread, blocks(lambda k, l: scores[:, k] * scores[:, l])),
        is_infinite=_undetermined(lambda p: hessian(p / p.sum(axis=1)[:, None]), T, is_spent),
    )


def quantile_errors(
    design: Design,
    y: Floats,
    z: Floats,
    weights: Floats,
    quantile: float,
    refit: Callable[[float], Floats],
) -> Errors:
    """For errors that are alike, and by local densities (Koenker 2005, sections 3.4.1 and 3.4.2).

    refit(q) gives the predictions of the fit at another quantile.
    """
    gram = design.gram(weights**2)
    information = Information(gram, design.unshifted())
    residuals = (weights * (y - z))[weights > 0]
    rows, spread = len(residuals), np.sqrt(quantile * (1 - quantile))
    noise = 1e-8 * np.abs(residuals).mean() + 1e-13 * np.abs(weights * y).max()
    own, least = (
        weights @ np.maximum(quantile * r, (quantile - 1) * r) for r in (y - z, y - refit(quantile))
    )
    if own > 1.0001 * least + rows * noise:
        warn(f"the coefficients are not the best fit to these rows. {_SAME_DATA}")
    width = _bandwidth(quantile, rows)
    sparsity = _sparsity(residuals, width, information.rank, noise)
    while not 0 < quantile - width < quantile + width < 1:
        width /= 2
    spacing = weights * (refit(quantile + width) - refit(quantile - width))
    density = np.divide(2 * width, spacing, where=spacing > noise, out=0 * z)
    return Errors(
        spread * sparsity * information.errors(),
        spread * information.sandwich(design.gram(weights**2 * density), gram),
        max(rows - information.rank, 1),
    )


def _bandwidth(quantile: float, rows: int) -> float:
    """Of Hall and Sheather (1988), for 95% intervals."""
    at = stats.norm.ppf(quantile)
    shape = 1.5 * stats.norm.pdf(at) ** 2 / (2 * at**2 + 1)
    return float((stats.norm.ppf(0.975) ** 2 * shape / rows) ** (1 / 3))


def _sparsity(residuals: Floats, width: float, rank: int, noise: float) -> float:
    """The slope of the quantile function, by a median fit to the residuals nearest to 0."""
    rows = len(residuals)
    first = np.count_nonzero(np.abs(residuals) <= noise)
    ranks = np.arange(first, first + max(rank + 1, int(np.ceil(rows * width))) + 1)
    if ranks[-1] >= rows:
        return np.nan
    nearest = np.sort(residuals[np.argsort(np.abs(residuals))[ranks]])
    slope = lad(ranks[:, None] / (rows - rank), nearest, intercept=True).x[0]
    return float(slope) if slope > noise else np.nan


def _check_optimal(distance: float) -> None:
    if distance > 0.1:
        warn(
            f"the coefficients are {distance:.2g} standard errors from the best fit to these rows. "
            + _SAME_DATA
        )
