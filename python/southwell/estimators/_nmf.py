"""Non-negative matrix factorisation."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_array, check_is_fitted, check_non_negative

from .._checks import as_integer, as_matrix
from .._labels import by_label, column_labels
from .._nmf import NMFResult, nmf
from ._base import Estimator, as_estimator, fitting, in_range


class NMF(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """Finds W, H >= 0 with X close to W H in the Frobenius norm, under scikit-learn's penalties.

    `tol` bounds a stationarity residual; see `southwell.nmf`, which also takes missing entries.
    """

    def __init__(
        self,
        n_components: Any = "auto",
        *,
        init: str | None = None,
        alpha_W: float = 0.0,
        alpha_H: Any = "same",
        l1_ratio: float = 0.0,
        tol: float = 1e-6,
        max_iter: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
        beta_loss: Any = "frobenius",
        solver: str = "cd",
        shuffle: bool = False,
        n_threads: int | None = None,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any = None, *, W: Any = None, H: Any = None) -> Self:
        self.fit_transform(X, W=W, H=H)
        return self

    @fitting
    def fit_transform(self, X: Any, y: Any = None, W: Any = None, H: Any = None) -> Any:
        """W and H are the start, if init="custom"."""
        H = by_label(H, column_labels(X), "H")
        X = self._non_negative(X, reset=True)
        if (self.init == "custom") != (W is not None or H is not None):
            raise ValueError('init="custom" needs a start W and H, and a start needs init="custom"')
        if self.n_components == "auto" and self.init == "custom":
            rank = np.shape(W)[-1] if H is None else len(H)
        elif self.n_components in ("auto", None):
            rank = X.shape[1]
        else:
            rank = as_integer(self.n_components, "n_components")
        init: Any = self.init
        if init in (None, "custom"):
            init = "nndsvda" if rank <= min(X.shape) else "random"
        result = self.result_ = self._factor(X, rank, W, H, init=init)
        self.components_, self.n_components_, self.n_iter_ = (
            result.H.copy(),
            rank,
            max(result.n_iter, 1),
        )
        l1, l2 = self._penalties(X)
        penalty = sum(
            a * F.sum() + b * np.sum(F**2) / 2
            for a, b, F in zip(l1, l2, (result.W, result.H), strict=True)
        )
        self.reconstruction_err_ = np.sqrt(2 * max(result.objective - penalty, 0))
        return result.W.copy()

    def transform(self, X: Any) -> Any:
        check_is_fitted(self)
        with as_estimator(column_labels(X)):
            X = self._non_negative(X, reset=False)
            return self._factor(X, self.n_components_, None, self.components_, update_H=False).W

    def inverse_transform(self, X: Any) -> Any:
        check_is_fitted(self)
        return check_array(X, accept_sparse=True) @ self.components_

    def _non_negative(self, X: Any, reset: bool) -> Any:
        X = as_matrix(self._checked(X, reset=reset), "X").data
        check_non_negative(X, "NMF (input X)")
        return X

    def _penalties(self, X: Any) -> tuple[Any, Any]:
        ratio, alpha_W = in_range(self.l1_ratio, "l1_ratio", 1), in_range(self.alpha_W, "alpha_W")
        alpha_H = alpha_W if self.alpha_H == "same" else in_range(self.alpha_H, "alpha_H")
        alphas = np.array([X.shape[1] * alpha_W, X.shape[0] * alpha_H])
        return alphas * ratio, alphas * (1 - ratio)

    def _factor(self, X: Any, rank: int, W: Any, H: Any, **settings: Any) -> NMFResult:
        if self.beta_loss not in ("frobenius", 2):
            raise ValueError(f"beta_loss is {self.beta_loss!r}; only 'frobenius' is supported")
        l1, l2 = self._penalties(X)
        settings |= {**self._options(), "progress": bool(self.verbose)}
        if self.random_state is None and settings.get("init") in ("random", "nndsvdar"):
            settings["random_state"] = check_random_state(None)  # NumPy's global generator
        return nmf(X, rank, W, H, l1=l1, l2=l2, **settings)

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags
