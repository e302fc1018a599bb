"""From an estimator's parameters, which speak of columns, to the terms of each coefficient."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import as_bounds, as_flag, as_vector
from .._frames.arrays import as_labels
from .._frames.encoding import Encoding, require_per_column
from .._labels import by_label
from .._messages import Message, Place
from .._typing import Fields, Floats, Integers, Labels

if TYPE_CHECKING:
    from ._linear import LinearEstimator


class Penalties:
    """alpha (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2), times the penalty weights.

    With `groups`, the norms of the groups take the place of |w|_1.
    """

    def __init__(
        self, estimator: "LinearEstimator", labels: Labels, encoding: Encoding | None
    ) -> None:
        self._estimator, self._labels, self._encoding = estimator, labels, encoding
        self._count = estimator.n_features_in_
        self._weights = self._read_weights(estimator.penalty_weights)

    def is_penalised(self, has_strength: bool) -> Any:
        """For each column, or for all. One that is left out counts as penalised."""
        return (self._has_weight() & has_strength) | (self._weights == math.inf)

    def is_left_out(self) -> Any:
        return self._spread(np.broadcast_to(self._weights == math.inf, self._count))

    def is_any_penalised(self) -> bool:
        return bool(np.any(self._has_weight() & (self._weights < math.inf)))

    def selects(self, l1_ratio: float) -> bool:
        return l1_ratio > 0

    def bounds(self) -> tuple[float | Floats, float | Floats]:
        lower, upper = as_bounds(self._estimator.bounds, self._labels)
        if as_flag(self._estimator.positive, "positive"):
            lower = np.maximum(lower, 0)
        return self._spread(lower, "lower bound"), self._spread(upper, "upper bound")

    def weighted(self, alpha: float, excluded: float = math.inf) -> Any:
        """alpha times the penalty weights, and `excluded` where those are infinite."""
        if np.ndim(self._weights) == 0:
            return alpha
        out = np.full(self._count, excluded)
        return self._spread(
            np.multiply(alpha, self._weights, out=out, where=self._weights < math.inf)
        )

    def terms(self, alpha: float, l1_ratio: float) -> Fields:
        """The arguments of a `Problem`."""
        l2 = self.weighted(alpha * (1 - l1_ratio), excluded=0.0)
        if self._estimator.groups is None:
            return {"l1": self.weighted(alpha * l1_ratio), "l2": l2}
        groups = self._spread(self._groups()[0], "groups")
        # A feature without weight stays out of its group's norm.
        weights = np.broadcast_to(self.weighted(1.0, excluded=0.0), groups.shape)
        groups = np.unique(np.where(weights > 0, groups, -1), return_inverse=True)[1]
        norms = alpha * l1_ratio * np.sqrt(np.bincount(groups, weights**2))
        return {"l1": self.weighted(0.0), "l2": l2, "groups": groups, "group_weights": norms}

    def _has_weight(self) -> Any:
        return np.greater(self._weights, 0)

    def _spread(self, values: Any, name: str = "") -> Any:
        return self._encoding.spread(values, name) if self._encoding else values

    def _groups(self) -> tuple[Integers, Labels]:
        """The place of each column's group, and the labels of the groups."""
        given = self._estimator.groups
        if given is None or (isinstance(given, str) and given == "columns"):
            return np.arange(self._count), self._labels
        groups, labels = as_labels(by_label(given, self._labels, "groups"), "groups")
        require_per_column(groups, self._count, "groups")
        return groups, list(labels)

    def _read_weights(self, given: object) -> float | Floats:
        if given is None:
            return 1.0
        given = by_label(given, self._labels, "penalty_weights")
        weights = as_vector(given, "penalty_weights", finite=False)
        if len(weights) != self._count:
            raise ValueError(
                f"penalty_weights has {len(weights)} entries but X has {self._count} features"
            )
        for j in np.flatnonzero(~(weights >= 0))[:1]:
            place = Place.at("penalty_weights", [j])
            raise ValueError(Message(place, f" is {weights[j]}; weights must be at least 0"))
        return weights


class TaskPenalties(Penalties):
    """Without `groups`, each coefficient is a group over the tasks."""

    def terms(self, alpha: float, l1_ratio: float) -> Fields:
        terms = super().terms(alpha, l1_ratio)
        if "groups" in terms:
            return terms
        return terms | {
            "l1": self.weighted(0.0),
            "groups": np.arange(sum(self._encoding.sizes) if self._encoding else self._count),
            "group_weights": self.weighted(alpha * l1_ratio, excluded=0.0),
        }


class SparseGroupPenalties(Penalties):
    """alpha (l1_ratio |w|_1 + (1 - l1_ratio) sum_g v_g |w_g|_2)."""

    def selects(self, l1_ratio: float) -> bool:
        return True

    def terms(self, alpha: float, l1_ratio: float) -> Fields:
        # A factor with nothing but its reference level has no coefficient.
        used, groups = np.unique(self._spread(self._groups()[0]), return_inverse=True)
        given = self._group_weights()
        factors = np.sqrt(np.bincount(groups)) if given is None else given[used]
        return {
            "l1": self.weighted(alpha * l1_ratio),
            "groups": groups,
            "group_weights": alpha * (1 - l1_ratio) * factors,
        }

    def _has_weight(self) -> Any:
        given, ratios = self._group_weights(), np.ravel(self._estimator.l1_ratio)
        has_norm = True if given is None else given[self._groups()[0]] > 0
        return (super()._has_weight() & np.any(ratios != 0)) | (has_norm & np.any(ratios != 1))

    def _group_weights(self) -> Floats | None:
        given, (groups, labels) = self._estimator.group_weights, self._groups()
        if given is None:
            return None
        weights = as_vector(by_label(given, labels, "group_weights", "groups"), "group_weights")
        if len(weights) != groups.max() + 1:
            raise ValueError(
                f"group_weights has {len(weights)} entries but needs {groups.max() + 1}, "
                "one per group"
            )
        return weights
