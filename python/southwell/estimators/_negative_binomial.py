"""Counts that vary more than Poisson's."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special
from sklearn.utils import Tags

from .._checks import as_number, as_vector
from .._linear_model.problem import Problem
from .._linear_model.search import Search
from .._linear_model.solve import quiet_solve
from .._matrix import Held
from .._messages import warn
from .._typing import Array, ColumnLabels, Fields, Floats, MatrixLike
from ..losses import Loss, NegativeBinomial, Poisson
from ..penalties import MCP, SCAD
from ._base import fitting, where_weighted
from ._glossary import documented_glm_search, documented_method, documented_regressor
from ._inference import Design, Errors, negative_binomial_errors
from ._linear import Offset, Regressor, Rows
from ._parameters import with_parameters
from ._regression_cv import RegressorSearch

_MOST_ROUNDS = 50
_MOST_SEARCHES = 6


def best_theta(y: Floats, z: Floats, given: Floats | None) -> float:
    """The likeliest theta at these log means; inf if the counts vary no more than Poisson's."""
    with np.errstate(over="ignore"):  # NumPy 1 reports one for a subnormal divisor
        weights = np.ones(len(y)) if given is None else given / given.max()
    mean = np.exp(where_weighted(z, weights))
    counts, places = np.unique(y, return_inverse=True)
    totals = np.bincount(places, weights)

    def slope(log_theta: float) -> float:
        theta = np.exp(log_theta)
        own = totals @ (special.digamma(counts + theta) - special.digamma(theta))
        return float(own + weights @ ((mean - y) / (theta + mean) - np.log1p(mean / theta)))

    def gain(theta: float) -> float:
        """In the log likelihood, over Poisson's."""
        own = totals @ (special.gammaln(counts + theta) - special.gammaln(theta))
        return float(
            own + weights @ (mean - y * np.log(theta + mean) - theta * np.log1p(mean / theta))
        )

    # Beyond the last, the extra variance is under 1e-5 of Poisson's and the slope is mostly
    # rounding. A large count that is fitted well makes a second peak, so each decade is tried.
    top = np.log(1e5 * max(np.average(mean, weights=weights), 1e-3))
    grid = np.r_[np.log(1e-12), np.linspace(np.log(1e-2), top, int(top / np.log(10)) + 3)]
    rises = [slope(at) > 0 for at in grid]
    peaks = [
        float(np.exp(optimize.brentq(slope, grid[k], grid[k + 1], xtol=1e-10)))
        for k in range(len(grid) - 1)
        if rises[k] and not rises[k + 1]
    ]
    best = max(peaks, key=gain, default=np.inf)
    return np.inf if best < np.inf and rises[-1] and gain(best) < 0 else best


class Counts(Regressor):
    theta: float | None
    theta_: float

    def _loss(self, y: Any, weights: Floats | None) -> Loss:
        if self.theta_ == np.inf:
            return Poisson(y, weights)
        return NegativeBinomial(y, weights, theta=self.theta_)

    def _start_theta(self, y: Any, weights: Any, offset: object) -> None:
        """The given one, or else that of the model with an intercept alone."""
        if self.theta is not None:
            self.theta_ = as_number(self.theta, "theta")
            return
        loss = Poisson(y, weights)
        z = np.zeros(len(y)) if offset is None else as_vector(offset, "offset")
        if len(z) != len(y):
            raise ValueError(f"offset has {len(z)} entries but X has {len(y)} rows")
        self.theta_ = best_theta(loss.y, z + loss._native.best_shift(z), loss.sample_weight)

    def _alternate(
        self, X: Held, y: Any, weights: Floats | None, offset: Offset, problem: Problem
    ) -> None:
        """From a fit, estimates theta and the coefficients in turn. Each raises the likelihood."""
        for _ in range(_MOST_ROUNDS if self.theta is None else 0):
            z = self._predictor_of_checked(problem._given["A"], 0.0 if offset is None else offset)
            theta = best_theta(problem.loss.y, z, problem.loss.sample_weight)
            if self.result_.status not in ("converged", "stalled", "unbounded") or np.isclose(
                theta, self.theta_, rtol=max(self.tol, 1e-8), atol=0
            ):
                return
            self.theta_ = theta
            problem = self._pose(X, y, weights, offset)
            # A fit that is within `tol` already would not move, and theta would settle too soon.
            options = self._options()
            options["tol"] = max(self.tol / 1000, min(self.tol, 1e-9))
            result = quiet_solve(problem, "auto", self.result_, options)
            if not result.success and result.status != self.result_.status:
                warn(result.message, self._names.warning)
            self._adopt(result)
        if self.theta is None:
            warn(
                f"theta has not settled after {_MOST_ROUNDS} rounds; pass one, or raise alpha",
                self._names.warning,
            )

    def _mean(self, z: Array) -> Array:
        return np.exp(z)

    def _deviances(self, y: Array, z: Array) -> Any:
        mean, theta = np.exp(z), self.theta_
        if theta == np.inf:
            return 2 * special.kl_div(y, mean)
        return 2 * (special.rel_entr(y, mean) + (y + theta) * np.log1p((mean - y) / (y + theta)))

    def _explained(self, y: Array, predicted: Array, weights: Floats | None) -> Any:
        y = as_vector(y, "y")
        own, null = (
            np.average(self._deviances(y, np.log(mean)), weights=weights)
            for mean in (predicted, np.average(y, weights=weights))
        )
        return 1 - own / null

    def _errors(self, design: Design, X: Held, y: Any, weights: Floats, offset: object) -> Errors:
        z = where_weighted(self._predictor_of_checked(X, offset), weights)
        return negative_binomial_errors(design, as_vector(y, "y"), z, weights, self.theta_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


@documented_regressor
@with_parameters
class NegativeBinomialRegressor(Counts):
    """Counts with a log link and the variance mean + mean^2 / theta.

    Minimises the mean half deviance + alpha (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2).

    Args:
        theta: Above 0. None estimates it with the coefficients, by maximum likelihood. The gap is
            that of the coefficients at `theta_`.

    Attributes:
        theta_: The given or estimated theta. It is inf, which is the Poisson model, if the counts
            vary no more than that allows.
    """

    theta: float | None = None
    alpha: float = 1.0
    l1_ratio: float = 0.0
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None
    warm_start: bool = False
    verbose: int = 0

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
        if self.theta is None:
            self._require_memory(X, ", or pass a theta, which is estimated in memory only")
        rows = self._read(X, y, sample_weight)
        self._start_theta(rows.y, rows.weights, offset)
        self._fit_one(problem := self._pose(*rows, offset))
        self._alternate(*rows, offset, problem)
        return self


@documented_glm_search
@with_parameters
class NegativeBinomialRegressorCV(Counts, RegressorSearch):
    """`NegativeBinomialRegressor` with its penalty, by default the lasso, chosen by
    cross-validation.

    Args:
        theta: Above 0. None estimates it. Deviances compare only under one theta, so the search
            runs under that of the null model, and again under the likeliest one for its best
            held-out predictions, until the variance at the mean of y changes by less than 5%.

    Attributes:
        theta_: That of the last search, and of the refit. inf is the Poisson model.
    """

    theta: float | None = None
    l1_ratio: float | ArrayLike = 1.0
    fit_intercept: bool = True
    concave: MCP | SCAD | None = None
    groups: ColumnLabels | None = None

    def _fit_rows(self, rows: Rows, offset: Offset, metadata: Fields) -> None:
        self._start_theta(rows.y, rows.weights, offset)
        sample, folds = self._prepared(rows, offset, metadata)
        tried = []
        while True:
            search = self._scored(sample, folds, predicts=self.theta is None)
            mean = np.average(rows.y, weights=rows.weights)
            tried.append(1 + mean / self.theta_)  # the variance at the mean, over Poisson's
            if self.theta is not None or len(tried) == _MOST_SEARCHES:
                break
            theta = _held_out_theta(search, rows)
            # The choice of alpha is discrete, so theta may also come back to an earlier value.
            if np.isclose(1 + mean / theta, tried, rtol=0.05, atol=0).any():
                break
            self.theta_ = theta
        self._refit(search)


def _held_out_theta(search: Search, rows: Rows) -> float:
    """Fitted means would lie too near the counts, and reward a weaker penalty in turn."""
    z = search.held_out(search.curve.best)[:, 0]
    kept = ~np.isnan(z)
    return best_theta(rows.y[kept], z[kept], None if rows.weights is None else rows.weights[kept])
