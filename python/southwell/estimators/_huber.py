"""Robust regression that estimates its scale."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_number
from .._linear_model.prediction import shifted_by, times
from .._linear_model.problem import Problem
from .._linear_model.solve import certify, quiet_solve
from .._matrix import as_matrix
from .._result import Certificate, Result, Status
from .._run import checked
from .._typing import Floats, MatrixLike
from ..losses import Huber, Squared
from ._base import as_shares, fitting, in_range, per_weight, with_own_gap
from ._glossary import documented_method, documented_regressor
from ._linear import Offset, Regressor, Rows
from ._parameters import with_parameters
from ._summary import NO_THEORY

_MOST_SCALES = 60


def best_scale(residuals: Floats, shares: Floats, epsilon: float) -> tuple[float, float]:
    """The sigma that minimises the mean of sigma + sigma H(r / sigma), and that minimum."""
    order = np.argsort(np.abs(residuals))
    sizes, shares = np.abs(residuals[order]), shares[order]
    inside = np.append(0, np.cumsum(shares * sizes**2))
    room = 1 - epsilon**2 * np.append(np.cumsum(shares[::-1])[::-1], 0)
    # The slope at sigma is room - inside / sigma^2, and rises.
    count = np.count_nonzero((room[1:] * sizes**2 < epsilon**2 * inside[1:]) | (sizes == 0))
    sigma = float(np.sqrt(inside[count] / room[count])) if room[count] > 0 else 0.0
    return sigma, float(2 * sigma * room[count] + 2 * epsilon * shares[count:] @ sizes[count:])


@documented_regressor
@with_parameters
class HuberRegressor(Regressor):
    """Minimises sum(sigma + sigma H((y - Xw) / sigma)) + alpha |w|^2, over w and the scale sigma.

    H(r) is r^2 up to `epsilon` and linear beyond (Owen 2007).

    Args:
        epsilon: Where the loss turns linear, in units of sigma. At least 1; less is more robust.

    Attributes:
        scale_: sigma.
        n_iter_: The most iterations at any sigma that was tried, counted as at least 1.
        outliers_: Whether each row's residual is beyond `epsilon` times `scale_`.
        result_: A `southwell.Result` whose objective and gap are those above, in w and sigma
            together, over the total weight of the rows.
    """

    _takes_dask, _no_errors = False, NO_THEORY
    l1_ratio = 0.0

    epsilon: float = 1.35
    alpha: float = 0.0001
    fit_intercept: bool = True
    warm_start: bool = False

    @documented_method
    @fitting
    def fit(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
    ) -> Self:
        """Fits the model, and returns the estimator."""
        if not 1 <= as_number(self.epsilon, "epsilon") < np.inf:
            raise ValueError(f"epsilon is {self.epsilon}; it must be at least 1, and finite")
        rows = self._read(X, y, sample_weight)
        rows = rows._replace(X=as_matrix(rows.X, "X", keep_bytes=True).data)
        self._adopt(checked(self._search_scales(rows, offset), self._names))
        residuals = self._residuals(rows, offset, self.coef_, self.intercept_)
        self.scale_ = best_scale(residuals, _shares(rows), self.epsilon)[0]
        self.outliers_ = np.abs(residuals) > self.epsilon * self.scale_
        return self

    def _residuals(self, rows: Rows, offset: Offset, x: Floats, intercept: float) -> Floats:
        return np.asarray(rows.y - shifted_by(offset, times(rows.X, x) + intercept))

    def _objective(self, rows: Rows, residuals: Floats, x: Floats) -> tuple[float, float]:
        """At the best scale for a point, which comes second."""
        sigma, loss = best_scale(residuals, _shares(rows), self.epsilon)
        ridges = self._penalties().weighted(per_weight(self._mix()[0], _total(rows)), excluded=0.0)
        return loss + float(np.sum(ridges * (self._scales(rows.X, rows.weights) * x) ** 2)), sigma

    def _at_scale(self, rows: Rows, offset: Offset, sigma: float) -> Problem:
        """Its objective f gives that of the model as sigma + 2 f / sigma."""
        loss = Huber(rows.y, rows.weights, delta=self.epsilon * sigma)
        return self._problem(
            rows.X, loss, per_weight(self._mix()[0] * sigma, _total(rows)), 0.0, offset
        )

    def _search_scales(self, rows: Rows, offset: Offset) -> Result:
        """The secant method on the log of the scale that each fit's residuals ask for."""
        Squared(rows.y, rows.weights)  # which checks the weights
        options, shares = self._options(), _shares(rows)
        tol, options["tol"] = in_range(self.tol, "tol"), 1e-3
        spread = self._residuals(rows, offset, np.zeros(rows.X.shape[1]), 0.0)
        sigma = best_scale(spread - np.median(spread) * self.fit_intercept, shares, self.epsilon)[0]
        sigma = sigma or float(np.abs(spread).max()) or 1.0
        found: Any = None
        if self.warm_start and np.shape(getattr(self, "coef_", 0)) == rows.X.shape[1:]:
            sigma, found = self.scale_ or sigma, self.result_
        # What 16 ulps in each residual add to the objective.
        noise = 32 * self.epsilon * np.finfo(float).eps * float(shares @ np.abs(rows.y))
        upper, lower, n_iter, share = np.inf, 0.0, 0, 0.25
        steps: list[tuple[float, float]] = []
        for count in range(1, _MOST_SCALES + 1):
            problem = self._at_scale(rows, offset, sigma)
            found = quiet_solve(problem, "auto", found, options)
            residuals = self._residuals(rows, offset, found.x, found.intercept)
            objective, asked = self._objective(rows, residuals, found.x)
            if objective <= upper:
                upper, best = objective, found
            n_iter, move = max(n_iter, found.n_iter), np.log(max(asked / sigma, 1e-2))
            is_last = found.status == Status.MAX_ITER or count == _MOST_SCALES
            is_last |= sigma < noise or share < 1e-9
            # A proof takes long, so the slopes at the point first tell whether it can succeed.
            slopes = shares * residuals.clip(-self.epsilon * sigma, self.epsilon * sigma)
            is_near = upper - _floor(found, slopes, sigma, shares) <= tol * upper
            # On the way to an exact fit, rounding spoils the later ones.
            if is_last or is_near or (count > 1 and move < -1):
                proof = certify(problem, found, max_iter=0, n_threads=self.n_threads)
                if proof.dual is not None:
                    lower = max(lower, _floor(proof, proof.dual, sigma, shares))
                if is_last or upper - lower <= max(tol * upper, noise / 4):
                    break
            if abs(move) <= max(tol, 1e-13):  # sigma is right, so the fits must become sharper
                share, steps = share / 100, []
            options["tol"] = share * tol
            steps.append((np.log(sigma), move))
            sigma = float(np.exp(_next_log_scale(steps)))
        best = replace(best, n_iter=n_iter, status=found.status, message=found.message)
        return with_own_gap(best, upper, max(upper - lower, 0), self.tol, noise)


def _total(rows: Rows) -> float:
    return len(rows.y) if rows.weights is None else float(rows.weights.sum())


def _shares(rows: Rows) -> Floats:
    return as_shares(rows.weights, len(rows.y))


def _floor(proof: Certificate, dual: Floats, sigma: float, shares: Floats) -> float:
    """A lower bound for every scale. With u the slopes of H / 2, the dual objective at one scale is
    D(u) + sigma (1 - mean u^2), so D bounds them all once u is shrunk to a mean square of 1. D is
    concave and 0 at 0, so it shrinks no more than u does."""
    square = float(np.sum(dual[shares > 0] ** 2 / shares[shares > 0])) / sigma**2
    return float(
        (2 * (proof.objective - proof.gap) / sigma + sigma * square) / max(1, np.sqrt(square))
    )


def _next_log_scale(steps: list[tuple[float, float]]) -> float:
    """From pairs of a log scale and the move that it asked for, whose sign points to the best."""
    at, move = steps[-1]
    slope = (
        (move - steps[-2][1]) / (at - steps[-2][0]) if len(steps) > 1 and at != steps[-2][0] else -1
    )
    low = max((x for x, asked in steps if asked > 0), default=at - 10)
    high = min((x for x, asked in steps if asked < 0), default=at + 10)
    guess = at - float(np.clip(move / min(slope, -1e-3), -5, 5))
    return guess if low < guess < high else (low + high) / 2
