"""Quantile regression."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_flag, as_number, as_vector
from .._lad import lad
from .._linear_model.prediction import shifted_by, times
from .._matrix import Held
from .._result import Result
from .._typing import Fields, Floats, MatrixLike
from ._base import fitting, in_range
from ._glossary import documented_method, documented_regressor
from ._inference import Design, Errors, quantile_errors
from ._linear import Regressor
from ._parameters import with_parameters


@documented_regressor
@with_parameters
class QuantileRegressor(Regressor):
    """Minimises the mean pinball loss + alpha |w|_1.

    Args:
        quantile: The quantile to fit, strictly between 0 and 1.
        standardize: Whether to penalise the coefficients of standardised features. `coef_` keeps
            the units of X.

    Attributes:
        result_: The result of `southwell.lad`, whose objective and gap are twice those of this
            model.
    """

    _takes_dask = False
    l1_ratio = 1.0

    quantile: float = 0.5
    alpha: float = 1.0
    fit_intercept: bool = True
    solver: str = "highs"
    solver_options: object = None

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
        self._adopt(self._fit_quantile(*self._read(X, y, sample_weight), offset, self.quantile))
        return self

    def _errors(self, design: Design, X: Held, y: Any, weights: Floats, offset: object) -> Errors:
        y = as_vector(y, "y")
        shift = shifted_by(self._offset(offset), np.zeros(len(y)))

        def refit(quantile: float) -> Any:
            result = self._fit_quantile(X, y, weights, shift, quantile)
            return times(X, result.x) + result.intercept

        z = self._predictor_of_checked(X, shift)
        return quantile_errors(design, y, z, weights, self.quantile, refit)

    def _fit_quantile(
        self, X: Held, y: Any, weights: Floats | None, offset: object, quantile: float
    ) -> Result:
        if offset is not None:
            offset = as_vector(offset, "offset")
            if len(offset) != len(y):
                raise ValueError(f"offset has {len(offset)} entries but X has {len(y)} rows")
            y = y - offset
        penalties = self._penalties()
        l1 = penalties.weighted(2 * in_range(self.alpha, "alpha")) * self._scales(X, weights)
        intercept = as_flag(self.fit_intercept, "fit_intercept")
        given: Fields = {"sample_weight": weights, "bounds": penalties.bounds(), **self._options()}
        result: Result = lad(
            self._named(X), y, as_number(quantile, "quantile"), l1, intercept, **given
        )
        return result
