"""Non-negative matrix factorisation."""

from dataclasses import field, replace
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, check_non_negative

from .._checks import as_integer
from .._frames.arrays import as_array, in_memory
from .._labels import by_label
from .._matrix import Named, as_matrix
from .._messages import Names
from .._nmf import BetaLoss, NMFResult, nmf
from .._typing import Array, MatrixLike, Seed
from ._base import Estimator, fitting, in_range
from ._glossary import documented_estimator, documented_method
from ._parameters import with_parameters
from ._validation import names_for, with_columns


@documented_estimator
@with_parameters
class NMF(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """Finds W, H >= 0 with X close to W H, under scikit-learn's penalties.

    `southwell.nmf` does the work, and also takes missing entries. Penalise both factors or neither:
    with one alone there is no minimiser, and the fit is the unpenalised one, with a warning.

    Args:
        n_components: The rank. None and "auto" are the number of features; with init="custom",
            "auto" is the rank of the start.
        init: "nndsvd", "nndsvda", "nndsvdar", "random", or "custom" for the W and H given to `fit`.
            None is "nndsvda", or "random" if the rank exceeds a side of X.
        alpha_W: The strength of the penalty on W. It is multiplied by the number of features.
        alpha_H: That on H, multiplied by the number of rows. "same" is `alpha_W`.
        l1_ratio: The l1 share of both penalties. The rest is half the squared Frobenius norm.
        tol: Bounds the stationarity residual of `southwell.nmf`. There is no gap.
        random_state: Seeds the start. None is NumPy's global generator for "random" and "nndsvdar",
            and otherwise 0.
        beta_loss: "frobenius" (or 2), or "kullback-leibler" (or 1).

    Attributes:
        components_: H, with a row for each component.
        n_components_: The rank that was used.
        reconstruction_err_: The root of twice the loss: by default the Frobenius norm of X - W H.
        result_: The solver's `southwell.NMFResult`.
        n_iter_: The solver's iterations, counted as at least 1.
    """

    n_components: int | Literal["auto"] | None = field(default="auto", kw_only=False)
    init: str | None = None
    alpha_W: float = 0.0
    alpha_H: float | Literal["same"] = "same"
    l1_ratio: float = 0.0
    random_state: Seed = None
    verbose: int = 0
    beta_loss: BetaLoss | Literal[1, 2] = "frobenius"
    solver: str = "cd"
    shuffle: bool = False

    @documented_method
    def fit(
        self,
        X: MatrixLike,
        y: MatrixLike | None = None,
        *,
        W: MatrixLike | None = None,
        H: MatrixLike | None = None,
    ) -> Self:
        """Learns the components of X, and returns the estimator.

        Args:
            y: Ignored.
            W: The start for W, if init="custom".
            H: The start for H, if init="custom".
        """
        self.fit_transform(X, W=W, H=H)
        return self

    @documented_method
    @fitting
    def fit_transform(
        self,
        X: MatrixLike,
        y: MatrixLike | None = None,
        W: MatrixLike | None = None,
        H: MatrixLike | None = None,
    ) -> Array:
        """Learns the components of X, and returns W.

        Args:
            y: Ignored.
            W: The start for W, if init="custom".
            H: The start for H, if init="custom".
        """
        self._require_memory(X)
        H = by_label(H, self._names.labels, "H")
        M = self._non_negative(X, self._names, reset=True)
        if (self.init == "custom") != (W is not None or H is not None):
            raise ValueError('init="custom" needs a start W and H, and a start needs init="custom"')
        if self.n_components == "auto" and self.init == "custom":
            rank = as_array(W, "W").shape[-1] if H is None else len(as_array(H, "H"))
        elif self.n_components in ("auto", None):
            rank = M.shape[1]
        else:
            rank = as_integer(self.n_components, "n_components")
        init: Any = self.init
        if init in (None, "custom"):
            init = "nndsvda" if rank <= min(M.shape) else "random"
        result = self.result_ = self._factor(M, rank, W, H, init=init)
        self.components_, self.n_components_, self.n_iter_ = (
            result.H.copy(),
            rank,
            max(result.n_iter, 1),
        )
        l1, l2 = self._penalties(M)
        penalty = sum(
            a * F.sum() + b * np.sum(F**2) / 2
            for a, b, F in zip(l1, l2, (result.W, result.H), strict=True)
        )
        self.reconstruction_err_ = np.sqrt(2 * max(result.objective - penalty, 0))
        return result.W.copy()

    @documented_method
    def transform(self, X: MatrixLike) -> Array:
        """The W that fits these rows best, with the components fixed."""
        check_is_fitted(self)
        with (names := names_for(X)).in_errors():
            M = self._non_negative(X, names, reset=False)
            return self._factor(M, self.n_components_, None, self.components_, update_H=False).W

    def inverse_transform(self, X: MatrixLike) -> Array:
        """The rows that a W stands for: its product with `components_`.

        Args:
            X: W, with a column for each component.
        """
        check_is_fitted(self)
        return np.asarray(as_matrix(X, "X").data @ self.components_)

    def _non_negative(self, X: object, names: Names, reset: bool) -> Named:
        names = replace(names, takes_factors=False)
        with names.in_errors():
            data = with_columns(self, in_memory(X, "X"), names, reset)
            is_dense = isinstance(data, np.ndarray)
            data = as_matrix(as_array(data, "X", as_table=True) if is_dense else data, "X").data
        check_non_negative(data, "NMF (input X)")
        return Named(data, names)

    def _penalties(self, X: Named) -> tuple[Any, Any]:
        ratio, alpha_W = in_range(self.l1_ratio, "l1_ratio", 1), in_range(self.alpha_W, "alpha_W")
        alpha_H = alpha_W if self.alpha_H == "same" else in_range(self.alpha_H, "alpha_H")
        alphas = np.array([X.shape[1] * alpha_W, X.shape[0] * alpha_H])
        return alphas * ratio, alphas * (1 - ratio)

    def _factor(self, X: Named, rank: int, W: Any, H: Any, **settings: Any) -> NMFResult:
        by_number: dict[object, str] = {2: "frobenius", 1: "kullback-leibler"}
        settings["beta_loss"] = by_number.get(self.beta_loss, self.beta_loss)
        l1, l2 = self._penalties(X)
        settings |= {**self._options(), "progress": bool(self.verbose)}
        if self.random_state is None and settings.get("init") in ("random", "nndsvdar"):
            settings["random_state"] = check_random_state(None)  # NumPy's global generator
        return nmf(X, rank, W, H, l1=l1, l2=l2, **settings)

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags
