"""Generalised linear models that choose their penalty by cross-validation."""

from typing import Any

import numpy as np
from scipy import special

from .._checks import Floats
from ._glm import TweedieFamily
from ._glossary import documented_glm_search
from ._regression_cv import RegressorSearch


class TweedieSearch(RegressorSearch, TweedieFamily):
    def _deviances(self, y: Any, z: Any) -> Any:
        power, has_log_link = self._family()
        if not has_log_link:
            return (y - z) ** 2
        if power == 1:
            return 2 * special.kl_div(y, np.exp(z))
        if power == 2:
            return 2 * (np.expm1(np.log(y) - z) + z - np.log(y))
        a, b = 2 - power, 1 - power
        return 2 * (np.maximum(y, 0) ** a / (a * b) - y * np.exp(b * z) / b + np.exp(a * z) / a)

    def _keep_deviances(self, table: Floats) -> None:
        self.deviance_path_ = table


@documented_glm_search
class PoissonRegressorCV(TweedieSearch):
    """`PoissonRegressor` with its penalty, by default the lasso, chosen by cross-validation."""

    power = 1.0

    def __init__(
        self,
        *,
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


@documented_glm_search
class GammaRegressorCV(TweedieSearch):
    """`GammaRegressor` with its penalty, by default the lasso, chosen by cross-validation."""

    power = 2.0

    def __init__(
        self,
        *,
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


@documented_glm_search
class TweedieRegressorCV(TweedieSearch):
    """`TweedieRegressor` with its penalty, by default the lasso, chosen by cross-validation.

    Args:
        power: As for `TweedieRegressor`.
        link: As for `TweedieRegressor`.
    """

    def __init__(
        self,
        *,
        power: float = 0.0,
        link: str = "auto",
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
