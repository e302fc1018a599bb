"""Counts that vary more than Poisson's."""

from typing import Any, Self

import numpy as np
from scipy import optimize, special

from .._checks import Floats, as_number, as_vector, in_memory, is_dask
from .._linear_model.problem import Problem
from .._linear_model.solve import solve
from .._run import warn
from ..losses import Loss, NegativeBinomial, Poisson
from ._base import fitting, row_weights, where_weighted
from ._glossary import documented_glm_search, documented_method, documented_regressor
from ._inference import Design, Errors, negative_binomial_errors
from ._linear import Regressor, coefficients
from ._regression_cv import RegressorSearch

_MOST_ROUNDS = 50


def best_theta(y: Floats, z: Floats, weights: Floats | None) -> float:
    """The likeliest theta at these log means; inf if the counts vary no more than Poisson's."""
    with np.errstate(over="ignore"):  # NumPy 1 reports one for a subnormal divisor
        weights = np.ones(len(y)) if weights is None else weights / weights.max()
    mean = np.exp(where_weighted(z, weights))
    counts, places = np.unique(y, return_inverse=True)
    totals = np.bincount(places, weights)

    def slope(log_theta: float) -> float:
        theta = np.exp(log_theta)
        own = totals @ (special.digamma(counts + theta) - special.digamma(theta))
        return float(own + weights @ ((mean - y) / (theta + mean) - np.log1p(mean / theta)))

    # Beyond this, the extra variance is under 1e-5 of Poisson's and the slope is mostly rounding.
    ends = np.log([1e-12, 1e5 * max(np.average(mean, weights=weights), 1e-3)])
    if not (slope(ends[1]) < 0 < slope(ends[0])):
        return np.inf
    return float(np.exp(optimize.brentq(slope, *ends, xtol=1e-10)))


class Counts(Regressor):
    theta: Any
    theta_: float

    def _loss(self, y: Any, weights: Any) -> Loss:
        if self.theta_ == np.inf:
            return Poisson(y, weights)
        return NegativeBinomial(y, weights, theta=self.theta_)

    def _start_theta(self, y: Any, weights: Any, offset: Any) -> None:
        """The given one, or else that of the model with an intercept alone."""
        if self.theta is not None:
            self.theta_ = as_number(self.theta, "theta")
            return
        loss = Poisson(y, weights)
        z = np.zeros(len(y)) if offset is None else as_vector(offset, "offset")
        if len(z) != len(y):
            raise ValueError(f"offset has {len(z)} entries but X has {len(y)} rows")
        self.theta_ = best_theta(loss.y, z + loss._native.best_shift(z), loss.sample_weight)

    def _alternate(self, X: Any, y: Any, weights: Any, offset: Any, problem: Problem) -> None:
        """From a fit, estimates theta and the coefficients in turn. Each raises the likelihood."""
        for _ in range(_MOST_ROUNDS if self.theta is None else 0):
            z = self._predictor_of_checked(problem._given["A"], 0.0 if offset is None else offset)
            theta = best_theta(problem.loss.y, z, problem.loss.sample_weight)
            if self.result_.status not in ("converged", "stalled") or np.isclose(
                theta, self.theta_, rtol=max(self.tol, 1e-8), atol=0
            ):
                return
            self.theta_ = theta
            problem = self._pose(X, y, weights, offset)
            # A fit that is within `tol` already would not move, and theta would settle too soon.
            options = self._options()
            options["tol"] = max(self.tol / 1000, min(self.tol, 1e-9))
            self._adopt(solve(problem, x0=self.result_, **options))
        if self.theta is None:
            warn(f"theta has not settled after {_MOST_ROUNDS} rounds; pass one, or raise alpha")

    def _mean(self, z: Any) -> Any:
        return np.exp(z)

    def _deviances(self, y: Any, z: Any) -> Any:
        mean, theta = np.exp(z), self.theta_
        if theta == np.inf:
            return 2 * special.kl_div(y, mean)
        return 2 * (special.rel_entr(y, mean) + (y + theta) * np.log1p((mean - y) / (y + theta)))

    def _explained(self, y: Any, predicted: Any, weights: Any) -> Any:
        y = as_vector(y, "y")
        own, null = (
            np.average(self._deviances(y, np.log(mean)), weights=weights)
            for mean in (predicted, np.average(y, weights=weights))
        )
        return 1 - own / null

    def _errors(self, design: Design, X: Any, y: Any, weights: Floats, offset: Any) -> Errors:
        z = where_weighted(self._predictor_of_checked(X, offset), weights)
        return negative_binomial_errors(design, as_vector(y, "y"), z, weights, self.theta_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


@documented_regressor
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

    def __init__(
        self,
        *,
        theta: float | None = None,
        alpha: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        concave: Any = None,
        groups: Any = None,
        penalty_weights: Any = None,
        bounds: Any = None,
        standardize: bool = False,
        categorical_features: Any = None,
        handle_unknown: str = "error",
        handle_missing: str = "error",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        verbose: int = 0,
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())

    @documented_method
    @fitting
    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> Self:
        """Fits the model, and returns the estimator."""
        if is_dask(X) and self.theta is None:
            raise TypeError("theta is estimated in memory only; pass one, or call X.compute()")
        X, y = self._checked(X, y, sample_weight, y_numeric=True)
        weights = row_weights(sample_weight, y)
        self._start_theta(y, weights, offset)
        problem = self._pose(X, y, weights, offset)
        start = self._warm(problem, getattr(self, "coef_", None))
        self._adopt(self._solve(problem, start, coefficients))
        self._alternate(X, y, weights, offset, problem)
        return self


@documented_glm_search
class NegativeBinomialRegressorCV(Counts, RegressorSearch):
    """`NegativeBinomialRegressor` with its penalty, by default the lasso, chosen by
    cross-validation.

    Args:
        theta: Above 0. None estimates it: deviances compare only under one theta, so the search
            runs under that of the null model, and again under that of the model it chose.

    Attributes:
        theta_: As for `NegativeBinomialRegressor`.
    """

    def __init__(
        self,
        *,
        theta: float | None = None,
        l1_ratio: Any = 1.0,
        eps: float = 1e-3,
        alphas: Any = 100,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        fit_intercept: bool = True,
        concave: Any = None,
        groups: Any = None,
        penalty_weights: Any = None,
        bounds: Any = None,
        standardize: bool = False,
        categorical_features: Any = None,
        handle_unknown: str = "error",
        handle_missing: str = "error",
        tol: float = 1e-6,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = None,
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())

    @documented_method
    @fitting
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        offset: Any = None,
        groups: Any = None,
        **params: Any,
    ) -> Self:
        """Scores a path on each fold, and refits all rows at the chosen penalty."""
        X, y = self._checked(X, y, sample_weight, y_numeric=True)
        weights = row_weights(in_memory(sample_weight, "sample_weight"), y)
        self._start_theta(y, weights, offset)
        sample, folds = self._prepared(X, y, weights, offset, {"groups": groups, **params})
        for _ in range(2 if self.theta is None else 1):
            self._choose_and_refit(sample, folds)
            self._alternate(sample.X, y, weights, offset, self._chosen_problem(sample))
        return self

    def _keep_deviances(self, table: Floats) -> None:
        self.deviance_path_ = table
