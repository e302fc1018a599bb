"""Losses g(z) of the predictions z. Each is a mean over the rows, weighted by `sample_weight`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import (
    as_choice,
    as_integer,
    as_number,
    as_optional_vector,
    as_vector,
    or_empty,
    read_only,
)
from ._docstrings import documented
from ._engine import engine
from ._frames.arrays import as_array, as_row_labels, in_memory
from ._frames.libraries import is_dask, unwrapped
from ._storage import Stored
from ._typing import Fields, Floats

__all__ = [
    "Cox",
    "Custom",
    "Gamma",
    "Huber",
    "Logistic",
    "Loss",
    "MultiTask",
    "Multinomial",
    "NegativeBinomial",
    "Poisson",
    "Squared",
    "SquaredHinge",
    "Tweedie",
]

_documented = documented("""
Args:
    y: The target of each row: an array, a Series or a Dask collection.
    sample_weight: A weight of at least 0 for each row. None is equal weights.
""")


@_documented
class Loss(Stored):
    """The base of all losses. It keeps read-only copies of `y` and `sample_weight`."""

    _outputs = 1
    _link = "identity"
    _has_classes = False  # then a shift common to the outputs changes nothing
    _absorbs_constants = False  # then there is no intercept, and yet a factor needs a reference
    _needs_memory = ""  # the reason, if the rows cannot be in chunks

    def __init__(self, y: ArrayLike, sample_weight: ArrayLike | None = None) -> None:
        self._set_up(y, sample_weight)

    def _set_up(self, y: Any, sample_weight: Any, **parameters: Any) -> None:
        y, sample_weight = unwrapped(y), unwrapped(sample_weight)
        # Dask collections are checked chunk by chunk, once they meet their matrix.
        self._y: Any = y if is_dask(y) else as_vector(y, "y")
        self._sample_weight: Any = (
            sample_weight
            if is_dask(sample_weight)
            else as_optional_vector(sample_weight, "sample_weight")
        )
        self._parameters = parameters
        self._native: Any = None
        if not is_dask(y) and not is_dask(sample_weight):
            self._native = self._build(self._y, or_empty(self._sample_weight), **parameters)

    def _in_memory(self) -> "Loss":
        if self._native is not None:
            return self
        return self._on(in_memory(self._y, "y"), in_memory(self._sample_weight, "sample_weight"))

    def _on(self, y: Any, weights: Any) -> "Loss":
        """The same kind of loss on other rows, unless it couples them."""
        return type(self)(y, weights, **self._parameters)

    def _build(self, y: Floats, weights: Floats, **parameters: Any) -> engine.Loss:
        if not hasattr(self, "_factory"):
            raise TypeError("Loss is only a base class; for a loss of your own, use losses.Custom")
        factory: Callable[..., engine.Loss] = getattr(engine, self._factory)
        return factory(y, weights, *parameters.values())

    @property
    def y(self) -> Any:
        """The targets, read-only."""
        return read_only(self._y)

    @property
    def sample_weight(self) -> Any:
        """The weights of the rows, read-only, or None."""
        return read_only(self._sample_weight)

    def _saturated(self, y: Any) -> Any:
        """The least loss of each row, which a deviance leaves out. None is 0."""
        return None

    def _least(self, y: Any, weights: Any) -> float:
        """The loss of the saturated model."""
        if (least := self._saturated(y)) is None:
            return 0.0
        return float(least.mean() if weights is None else (weights * least).sum() / weights.sum())

    def _state(self) -> Fields:
        return {"y": self._y, "sample_weight": self._sample_weight, **self._parameters}

    def _restore(self, state: Fields) -> None:
        type(self).__init__(self, **state)

    def __repr__(self) -> str:
        weighted = "" if self._sample_weight is None else ", weighted"
        rows = "Dask" if is_dask(self._y) else len(self._y)
        return f"<{type(self).__name__} loss on {rows} rows{weighted}>"


@_documented
class Squared(Loss):
    """mean (z - y)^2 / 2."""

    _factory = "squared_loss"


@_documented
class Huber(Loss):
    """The mean of r^2 / 2 where |r| <= delta and of delta (|r| - delta / 2) beyond, r = z - y.

    Args:
        delta: Where the loss turns from quadratic to linear, in the units of y. Above 0.
    """

    _factory = "huber_loss"

    def __init__(
        self, y: ArrayLike, sample_weight: ArrayLike | None = None, *, delta: float = 1.0
    ) -> None:
        self._set_up(y, sample_weight, delta=as_number(delta, "delta"))


@_documented
class Logistic(Loss):
    """mean log(1 + exp(z)) - y z.

    Args:
        y: Labels 0/1 or -1/+1, or proportions of successes from 0 to 1.
        sample_weight: A weight of at least 0 for each row; for proportions, the trials.
    """

    _factory = "logistic_loss"
    _link = "logit"

    def _saturated(self, y: Any) -> Any:
        share = np.where((y > 0) & (y < 1), y, 0.5)
        return (share == y) * -(share * np.log(share) + (1 - share) * np.log1p(-share))


@_documented
class SquaredHinge(Loss):
    """mean max(0, 1 - s z)^2, where s is the sign of the label. Labels are 0/1 or -1/+1."""

    _factory = "squared_hinge_loss"


@_documented
class Multinomial(Loss):
    """mean log sum_k exp(z_k) - z_y, for labels 0, 1, ..., n_classes - 1.

    The answer has a row of coefficients and an intercept for each class.

    Args:
        n_classes: At least 2. None makes the largest label the last class.
    """

    _factory = "multinomial_loss"
    _link = "softmax"
    _has_classes = True

    def __init__(
        self, y: ArrayLike, sample_weight: ArrayLike | None = None, *, n_classes: int | None = None
    ) -> None:
        if n_classes is not None and as_integer(n_classes, "n_classes") < 2:
            raise ValueError(f"n_classes is {n_classes}; it must be at least 2")
        self._set_up(y, sample_weight, n_classes=n_classes or 0)
        self._outputs = self._parameters["n_classes"] = n_classes or _count_classes(self._y)


@_documented
class Poisson(Loss):
    """The mean half deviance exp(z) - y - y (z - log y), for y >= 0."""

    _factory = "poisson_loss"
    _link = "log"


@_documented
class NegativeBinomial(Loss):
    """The mean half deviance of counts y >= 0 with the mean m = exp(z) and the variance
    m + m^2 / theta: y log(y / m) + (y + theta) log((m + theta) / (y + theta)).

    Args:
        theta: Above 0. As it grows, this tends to the Poisson loss.
    """

    _factory = "negative_binomial_loss"
    _link = "log"

    def __init__(
        self, y: ArrayLike, sample_weight: ArrayLike | None = None, *, theta: float
    ) -> None:
        self._set_up(y, sample_weight, theta=as_number(theta, "theta"))


@_documented
class Gamma(Loss):
    """The mean half deviance y exp(-z) - 1 + z - log y, for y > 0."""

    _factory = "gamma_loss"
    _link = "log"


@_documented
class Tweedie(Loss):
    """The mean half deviance of the Tweedie family with mean exp(z) and variance mean^power.

    It is convex, and has a gap, for 1 <= power <= 2. For power <= 0 or power > 2 the solver finds a
    stationary point, and the gap is infinite.

    Args:
        power: 1 is the Poisson loss and 2 the Gamma loss. No distribution has one between 0 and 1.
    """

    _link = "log"

    def __init__(
        self, y: ArrayLike, sample_weight: ArrayLike | None = None, *, power: float = 1.5
    ) -> None:
        self._set_up(y, sample_weight, power=as_number(power, "power"))

    def _build(self, y: Floats, weights: Floats, **parameters: Any) -> engine.Loss:
        power = parameters["power"]
        if power in (1, 2):
            return (engine.poisson_loss if power == 1 else engine.gamma_loss)(y, weights)
        return engine.tweedie_loss(y, weights, power)


@_documented
class MultiTask(Loss):
    """mean |z - y|^2 / 2, with an entry of z and y for each task.

    With several tasks the answer has a row of coefficients and an intercept for each. A column's
    group spans the tasks, so groups="columns" selects features for all of them together.

    Args:
        y: An array or a data frame with a column for each task.
    """

    _needs_memory = "the multi-task loss needs its rows in memory"

    def __init__(self, y: ArrayLike, sample_weight: ArrayLike | None = None) -> None:
        self._y = as_array(y, "y").astype(float, order="F")
        if self._y.ndim != 2 or self._y.size == 0:
            raise ValueError(f"y has shape {self._y.shape}; it needs rows, and a column per task")
        self._sample_weight = as_optional_vector(sample_weight, "sample_weight")
        self._parameters, self._outputs = {}, self._y.shape[1]
        self._native = engine.multi_task_loss(self._y, or_empty(self._sample_weight))


@_documented
class Cox(Loss):
    """Minus the log partial likelihood of proportional hazards, over the total weight of the rows.

    z is the log of a row's hazard ratio. The baseline hazard takes the place of an intercept.

    Args:
        time: When each row has its event, or is last seen. It reads back as `y`.
        event: 1 or True for an event, and 0 or False for a censored row.
        start: When each row enters. It is at risk on (start, time]. None is from the beginning.
        strata: A label for each row. Each stratum has its own risk sets.
        ties: How events at the same time share their risk set: "efron" or "breslow".
    """

    _link = "log"
    _absorbs_constants = True
    _needs_memory = "the risk sets of the Cox loss span all rows, so those cannot be in chunks"

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        start: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        ties: str = "efron",
    ) -> None:
        self._y = as_vector(time, "time")
        self._sample_weight = as_optional_vector(sample_weight, "sample_weight")
        events = as_vector(event, "event")
        starts = None if start is None else as_vector(start, "start", finite=False)
        codes = None if strata is None else as_row_labels(strata, "strata", len(self._y))[0]
        is_efron = as_choice(ties, "ties", ("efron", "breslow")) == "efron"
        self._parameters = {"event": events, "start": starts, "strata": codes, "ties": ties}
        self._native = engine.Cox(
            self._y,
            events,
            or_empty(self._sample_weight),
            or_empty(starts),
            or_empty(codes),
            is_efron,
        )

    def _least(self, y: Any, weights: Any) -> float:
        return float(self._native.floor())

    def _state(self) -> Fields:
        return {"time": self._y, "sample_weight": self._sample_weight, **self._parameters}


@_documented
class Custom(Loss):
    """A convex loss of your own. Both functions get batches of rows, and work entry by entry.

    Args:
        terms: terms(z, y) returns the loss and its first and second derivatives in z. Outside its
            domain the loss is inf.
        conjugate: conjugate(s, y) returns the maximum over z of s z - loss(z, y), or inf. With it
            the answer has a gap; without it the solver stops on the residual.
    """

    def __init__(
        self,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        terms: Callable[[Floats, Floats], tuple[ArrayLike, ArrayLike, ArrayLike]],
        conjugate: Callable[[Floats, Floats], ArrayLike] | None = None,
    ) -> None:
        if not callable(terms) or not (conjugate is None or callable(conjugate)):
            raise TypeError("terms and conjugate must be functions of two arrays")
        self._set_up(y, sample_weight, terms=terms, conjugate=conjugate)

    def _build(self, y: Floats, weights: Floats, **parameters: Any) -> engine.Loss:
        terms, conjugate = parameters["terms"], parameters["conjugate"]

        def stacked_terms(z: Floats, y: Floats) -> Floats:
            found = terms(z, y)
            if not isinstance(found, tuple | list) or len(found) != 3:
                raise TypeError("terms must return three arrays: the loss and its two derivatives")
            value, slope, curvature = (_per_row(part, z, "terms") for part in found)
            for k in np.flatnonzero(np.isfinite(value) & (curvature < 0))[:1]:
                raise ValueError(
                    f"terms gave the second derivative {curvature[k]} at z = {z[k]}; the loss must "
                    "be convex: use southwell.minimize for one that is not"
                )
            return np.concatenate([value, slope, curvature])

        def conjugates(s: Floats, y: Floats) -> Floats:
            return _per_row(conjugate(s, y), s, "conjugate")

        return engine.python_loss(y, weights, stacked_terms, conjugates if conjugate else None)


def _count_classes(y: Any) -> int:
    largest = np.max(y.max().compute() if is_dask(y) else y)
    return max(int(largest) + 1, 2) if np.isfinite(largest) else 2  # the chunks name any NaN


def _per_row(value: object, like: Floats, source: str) -> Floats:
    array = as_array(value, f"what {source} returned")
    if array.shape not in ((), like.shape):
        raise ValueError(f"{source} returned shape {array.shape} for a batch of shape {like.shape}")
    return np.broadcast_to(array, like.shape).astype(np.float64)
