"""Losses g(z) of the predictions z. Each is a mean over the rows, weighted by `sample_weight`."""

from typing import Any

from numpy.typing import ArrayLike

from ._checks import as_optional_vector, as_vector, or_empty, read_only
from ._engine import engine
from ._storage import Stored

__all__ = ["Logistic", "Loss", "Poisson", "Squared"]


class Loss(Stored):
    """The base of all losses. It keeps read-only copies of `y` and `sample_weight`."""

    def __init__(self, y: ArrayLike, sample_weight: ArrayLike | None = None) -> None:
        self._y = as_vector(y, "y")
        self._sample_weight = as_optional_vector(sample_weight, "sample_weight")
        self._native = self._build(self._y, or_empty(self._sample_weight))

    @property
    def y(self) -> Any:
        return read_only(self._y)

    @property
    def sample_weight(self) -> Any:
        return read_only(self._sample_weight)

    def _build(self, y: Any, weights: Any) -> Any:
        raise TypeError("Loss is only a base class; use one of its subclasses, such as Squared")

    def _state(self) -> dict[str, Any]:
        return {"y": self._y, "sample_weight": self._sample_weight}

    def _restore(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, **state)

    def __repr__(self) -> str:
        weighted = "" if self._sample_weight is None else ", weighted"
        return f"<{type(self).__name__} loss on {len(self._y)} rows{weighted}>"


class Squared(Loss):
    """mean (z - y)^2 / 2."""

    def _build(self, y: Any, weights: Any) -> Any:
        return engine.squared_loss(y, weights)


class Logistic(Loss):
    """mean log(1 + exp(-s z)), where s is the sign of the label. Labels are 0/1 or -1/+1."""

    def _build(self, y: Any, weights: Any) -> Any:
        return engine.logistic_loss(y, weights)


class Poisson(Loss):
    """The mean half deviance exp(z) - y - y (z - log y), for y >= 0."""

    def _build(self, y: Any, weights: Any) -> Any:
        return engine.poisson_loss(y, weights)
