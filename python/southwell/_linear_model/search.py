"""The search for the best penalty. The engine decides; this runs its jobs where the user asks."""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._cancellation import Scope
from .._engine import engine
from .._messages import warn
from .._run import Options, progress_bar, running, time_left
from .._threads import thread_count
from .._typing import Floats
from .folds import Folds, Job, Scores
from .path import COLD, Grid, Point, Start, shortfall_of


class Curve(NamedTuple):
    """See the engine's."""

    mean: Floats
    error: Floats
    best: int
    best_1se: int
    open_end: int


class Trace(NamedTuple):
    """The tables have a row for each alpha and a column for each fold."""

    alphas: Floats
    deviances: Floats
    scores: Floats
    origin: Start


class _Outcome(NamedTuple):
    job: Job
    scores: Scores
    nonzeros: list[int]
    kept: list[Any]
    shortfall: str


@dataclass(frozen=True)
class Examiner:
    """What becomes of the points of a fold, in the process that found them. `judge` takes the place
    of the engine's scores, and `keep` gives an item for each point."""

    folds: Folds
    judge: Callable[[Job, list[Point]], Floats] | None = None
    keep: Callable[[Folds, Job, list[Point]], list[Any]] | None = None

    def __call__(self, job: Job, points: list[Point], scores: Scores) -> _Outcome:
        if job.fold == len(self.folds.sides):
            return _Outcome(job, scores, [], points, "")
        if self.judge and points:
            scores = scores._replace(scores=self.judge(job, points), exposure=1.0)
        problem = self.folds.problems[job.problem]
        size = np.prod(problem._x_shape)
        nonzeros = [int(point.places.searchsorted(size)) for point in points]
        kept = self.keep(self.folds, job, points) if self.keep and job.first >= 0 else []
        return _Outcome(job, scores, nonzeros, kept, shortfall_of(problem, points))


class Search:
    """Runs when it is made. With `weighs_folds` it follows glmnet, and otherwise scikit-learn,
    whose grids never end early. With `traces_all_rows`, `whole` is the winner's path on all rows:
    good points, which may have been found on stand-ins for the rows."""

    def __init__(
        self,
        examiner: Examiner,
        grid: Grid,
        options: Options,
        *,
        weighs_folds: bool = False,
        traces_all_rows: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.folds, self._examiner, self._n_jobs = examiner.folds, examiner, n_jobs
        self._options: Options = {**options, "callback": None, "progress": False, "history": False}
        self._began, problems, count = time.monotonic(), self.folds.problems, len(self.folds.sides)
        self.kept: dict[tuple[int, int], list[Any]] = defaultdict(list)  # by problem and fold
        self._nonzeros: dict[tuple[int, int], list[int]] = defaultdict(list)
        self._shortfalls: dict[int, str] = {}
        self.folds.prepare(self._options)
        with running(time_left(self._options, self._began)) as native:
            natives = [problem._native for problem in problems]
            self._grids = engine.GridSearch(
                natives, count, *grid, weighs_folds, weighs_folds, native
            )

        total = grid.size * len(problems) * count
        with progress_bar(options.get("progress", False), total) as self._bar:
            while jobs := [Job(*job) for job in self._grids.next()]:
                size = max(grid.size, jobs[0].first + len(jobs[0].alphas))
                self._bar.total = max(self._bar.total, size * len(jobs), self._bar.n + len(jobs))
                # With one problem, the winner is known, and its path can run beside the folds.
                is_beside = traces_all_rows and len(problems) == 1 and jobs[0].first >= 0
                self._run([*jobs, self._on_all_rows(jobs[0])] if is_beside else jobs)
            self._bar.total = self._bar.n
            self.winner = self._grids.winner()
        self.traces = [Trace(*self._grids.trace(k)) for k in range(len(problems))]
        if traces_all_rows and len(problems) > 1:
            self._run(
                [self._on_all_rows(Job(self.winner, 0, self.traces[self.winner].alphas, COLD, 0))]
            )
        self.whole: list[Point] = self.kept.pop((self.winner, count), [])
        self.fold_weights = self._grids.fold_weights()
        alphas, _, scores, _ = self.traces[self.winner]
        self.curve = Curve(*engine.curve(alphas, scores, *self.fold_weights))

    def nonzeros(self, problem: int) -> Floats:
        """The mean over the folds that count."""
        return np.asarray(np.mean([self._nonzeros[problem, k] for k in self._counted()], axis=0))

    def held_out(self, place: int) -> Floats:
        """The linear predictor of each row, with a column for each output: the mean over the folds
        that count and test it, or NaN. It needs what `Folds.promise` keeps."""
        problem = self.folds.problems[0]
        sums, counts = (
            np.zeros((problem._shape[0], problem.loss._outputs)),
            np.zeros(problem._shape[0]),
        )
        for k in self._counted():
            kept, test = self.kept[self.winner, k][place], self.folds.sides[k].test
            sums[test] += self.folds.predict(k, kept) if isinstance(kept, tuple) else kept
            counts[test] += 1
        return sums / np.where(counts > 0, counts, np.nan)[:, None]

    def report(self, parameter: str = "alpha") -> str:
        """Warns of each doubt about the choice, and returns those with any early end."""
        doubts = [self._grids.left_out(), self._open_end(parameter)]
        doubts += [self._shortfalls[k] for k in self._counted() if k in self._shortfalls][:1]
        for doubt in filter(None, doubts):
            warn(doubt, self.folds.problems[0]._names.warning)
        return " ".join(filter(None, [self._grids.early_end(), *doubts]))

    def _open_end(self, parameter: str) -> str:
        side = self._grids.open_end()
        if side == 0 or (side < 0 and self.nonzeros(self.winner)[0] == 0):
            return ""
        return open_end_warning(side, self.traces[self.winner].alphas[self.curve.best], parameter)

    def _counted(self) -> list[int]:
        return list(map(int, np.flatnonzero(self.fold_weights[0])))

    def _on_all_rows(self, job: Job) -> Job:
        fold, problem = len(self.folds.sides), self.folds.problems[job.problem]
        before = self.kept[job.problem, fold][: job.first]
        start = before[-1].start(problem) if before else self._grids.trace(job.problem)[3]
        return job._replace(fold=fold, start=start)

    def _run(self, jobs: list[Job]) -> None:
        options = time_left(self._options, self._began)
        if len(jobs) > 1 and self._uses_joblib():
            self._run_in_joblib(jobs, options)
        else:
            self.folds.trace(jobs, options, lambda *found: self._record(self._examiner(*found)))

    def _uses_joblib(self) -> bool:
        """Unless the user has a say, the engine's own threads share the folds."""
        if self._n_jobs is not None or "joblib.parallel" not in sys.modules:
            return self._n_jobs is not None
        backend, configured = sys.modules["joblib.parallel"].get_active_backend(prefer="threads")
        is_set = configured not in (None, 1) or not backend.uses_threads
        return is_set and type(self.folds) is Folds

    def _run_in_joblib(self, jobs: list[Job], options: Options) -> None:
        from joblib import effective_n_jobs
        from joblib.parallel import get_active_backend
        from sklearn.utils.parallel import Parallel, delayed

        # The engine releases the GIL, so threads run the folds without copying the data.
        streams = get_active_backend(prefer="threads")[0].supports_return_generator
        parallel = Parallel(
            self._n_jobs, prefer="threads", return_as="generator" if streams else "list"
        )
        at_once = min(effective_n_jobs(parallel.n_jobs), len(jobs))
        threads, scope = thread_count(options.get("n_threads")), Scope()
        own: Options = {**options, "n_threads": min(max(threads // at_once, 1), threads)}
        try:
            outcomes: Iterable[_Outcome] = parallel(
                delayed(_run_fold)(self._examiner, job, own, scope) for job in jobs
            )
            for outcome in outcomes:
                self._record(outcome)
        finally:
            scope.cancel()  # after Ctrl-C or an error, joblib leaves its threads running

    def _record(self, outcome: _Outcome) -> None:
        job = outcome.job
        self.kept[job.problem, job.fold][job.first : job.first] = outcome.kept
        if job.fold == len(self.folds.sides):
            return
        self._grids.record(job.problem, job.fold, outcome.scores)
        if job.first >= 0:
            self._bar.update(len(job.alphas))
            self._nonzeros[job.problem, job.fold][job.first : job.first] = outcome.nonzeros
            if outcome.shortfall:
                self._shortfalls.setdefault(job.fold, f"In fold {job.fold}, {outcome.shortfall}")


def _run_fold(examiner: Examiner, job: Job, options: Options, scope: Scope) -> _Outcome:
    outcomes = []
    with scope.entered():
        examiner.folds.trace([job], options, lambda *found: outcomes.append(examiner(*found)))
    return outcomes[0]


def open_end_warning(side: int, alpha: float, parameter: str = "alpha") -> str:
    """`side` is that of `Curve.open_end`. The other parameter is C, the inverse of alpha."""
    is_least, value = (side > 0, alpha) if parameter == "alpha" else (side < 0, 1 / alpha)
    return (
        f"The score is still improving at the {'least' if is_least else 'largest'} {parameter} "
        f"of the grid, {value:.4g}; extend the grid."
    )
