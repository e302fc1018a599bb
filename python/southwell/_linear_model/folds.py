"""Folds of the rows of problems in memory, and the paths without each."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import or_empty
from .._engine import engine
from .._run import Options, running
from .._typing import Fields, Floats
from ..losses import Custom, Gamma, Logistic, Loss, Poisson
from .path import Point, Start
from .problem import Problem

Places = NDArray[np.intp]
Model = tuple[Places, Floats, float]

# The scorers that the engine knows, in its order.
METRICS = (
    "deviance",
    "neg_mean_squared_error",
    "neg_mean_absolute_error",
    "neg_log_loss",
    "accuracy",
    "roc_auc",
    "concordance",
    "neg_root_mean_squared_error",
    "r2",
)
_SYNONYMS = {
    (Logistic, "neg_brier_score"): "neg_mean_squared_error",
    (Poisson, "neg_mean_poisson_deviance"): "deviance",
    (Gamma, "neg_mean_gamma_deviance"): "deviance",
}


def metric_of(scoring: object, loss: Loss) -> str | None:
    """The one of `METRICS` that a scorer is, if any."""
    kind = {1: Poisson, 2: Gamma}.get(loss._parameters.get("power", 0), type(loss))
    name = _SYNONYMS.get((kind, scoring), scoring) if isinstance(scoring, str) else None
    return name if name in METRICS else None


class Fold(NamedTuple):
    """An empty `train` is all the other rows."""

    train: Places
    test: Places

    def trained(self, rows: int) -> Places:
        return self.train if len(self.train) else np.delete(np.arange(rows), self.test)


def as_folds(pairs: Iterable[Any], rows: int) -> list[Fold]:
    """From (train, test) pairs of any of NumPy's indices."""
    folds, every = [], np.arange(rows)
    for k, pair in enumerate(pairs):
        if any(np.size(side) == 0 for side in pair):
            raise ValueError(f"fold {k} has no rows on one side")
        try:
            train, test = (every[np.asarray(side)].ravel() for side in pair)
        except IndexError as error:
            raise ValueError(f"fold {k} does not index {rows} rows: {error}") from None
        is_seen = np.zeros(rows, bool)
        is_seen[train] = is_seen[test] = True
        is_rest = len(train) + len(test) == rows and is_seen.all()
        folds.append(Fold(every[:0] if is_rest else train, test))
    if not folds:
        raise ValueError("cv gave no folds; if it is a generator, it has been used up")
    return folds


class Job(NamedTuple):
    """See the engine's."""

    problem: int
    fold: int
    alphas: Floats
    start: Start
    first: int


class Scores(NamedTuple):
    """The engine's `FoldScores`."""

    deviances: Floats
    scores: Floats
    weight: float
    exposure: float
    fault: str
    is_converged: bool
    objective: float
    end: Start


Done = Callable[[Job, list[Point], Scores], object]


class Folds:
    """The problems differ only in their penalties. `weights` are those of the metric, if they are
    not the loss's. See the engine's class for `sums_loss`."""

    def __init__(
        self,
        problems: list[Problem],
        sides: list[Fold],
        metric: str = "deviance",
        weights: Floats | None = None,
        sums_loss: bool = False,
    ) -> None:
        self.problems, self.sides = problems, sides
        self._settings = METRICS.index(metric), or_empty(weights), sums_loss
        self._native: Any = None

    def __getstate__(self) -> Fields:
        return vars(self) | {"_native": None}

    def prepare(self, options: Options) -> None:
        """Does the work that the folds share, once in each process."""
        if self._native is None:
            with running(options) as native:
                problems = [problem._native for problem in self.problems]
                self._native = engine.Folds(problems, self.sides, *self._settings, native)

    def certifies_all_rows(self, options: Options) -> bool:
        """Whether a job on all rows gives what `path` would, with these options."""
        if options.get("callback") or options.get("history"):
            return False
        self.prepare({**options, "progress": False})
        return not self._native.has_stand_ins()

    def trace(self, jobs: Sequence[Job], options: Options, done: Done) -> None:
        """Calls `done` in order, and on this thread."""

        def hand_over(k: int, points: list[tuple[Any, ...]], scores: tuple[Any, ...]) -> None:
            done(jobs[k], [Point.of(*point) for point in points], Scores(*scores))

        self.prepare(options)
        is_safe_in_threads = not isinstance(self.problems[0].loss, Custom)
        with running(options) as native:
            self._native.trace(jobs, native, is_safe_in_threads, hand_over)

    def predict(self, fold: int, model: Model) -> Floats:
        """The linear predictor of the test rows, with a column for each output."""
        z: Floats = self._native.predict(fold, model)
        return z.reshape(-1, len(self.sides[fold].test)).T

    def promise(self, job: Job, points: list[Point]) -> list[Model | Floats]:
        """For each point, its predictions or else itself, whichever is smaller."""
        size = len(self.sides[job.fold].test) * self.problems[0].loss._outputs
        return [
            point.model if len(point.places) <= size else self.predict(job.fold, point.model)
            for point in points
        ]
