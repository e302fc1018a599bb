"""Cross-validation along paths."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import _safe_indexing
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed

from .._cancellation import Scope
from .._checks import as_choice
from .._frames.arrays import as_array
from .._frames.libraries import is_sparse
from .._linear_model.path import quiet_path
from .._linear_model.path_result import Path
from .._linear_model.problem import Problem
from .._matrix import as_matrix
from .._messages import Names, warn
from .._threads import thread_count
from .._typing import Array, Fields, Floats, Folds, Scoring, Seed
from ._linear import LinearEstimator, Rows
from ._parameters import with_parameters


@dataclass(frozen=True)
class Sample:
    """`weights` serve the fit, and `metadata` are the scorer's keywords."""

    X: Any
    y: Any
    weights: Floats | None
    offset: Any
    metadata: Fields = field(default_factory=dict)

    def rows(self, index: Any) -> "Sample":
        metadata = {
            name: _safe_indexing(value, index) if np.shape(value)[:1] == self.y.shape[:1] else value
            for name, value in self.metadata.items()
        }
        weights, offset = (None if v is None else v[index] for v in (self.weights, self.offset))
        return Sample(self.X[index], self.y[index], weights, offset, metadata)


class Scored(NamedTuple):
    """The points of a fold's path."""

    scores: Floats
    nonzeros: Any
    extra: Any  # whatever else the subclass wants from the fold


@with_parameters
class Validation:
    cv: Folds | None = None
    scoring: Scoring | None = None
    rule: Literal["best", "1se"] = "best"
    n_jobs: int | None = None
    verbose: int = 0
    random_state: Seed = None


class PathSearch(Validation, LinearEstimator):
    """Scores a grid of penalty strengths and l1 ratios on each fold, one path at a time.

    After `_search`, `cv_scores_` has the shape (l1 ratios, strengths, folds); higher is better.
    """

    _takes_dask = False
    __metadata_request__fit: ClassVar = {"groups": True}  # passed on if the splitter asks

    def get_metadata_routing(self) -> Any:
        """Metadata go to the splitter in `cv` and to the scorer in `scoring`."""
        router = MetadataRouter(owner=self).add_self_request(self)
        router.add(
            splitter=self.cv, method_mapping=MethodMapping().add(caller="fit", callee="split")
        )
        if self.scoring is not None:
            mapping = MethodMapping().add(caller="fit", callee="score")
            if is_classifier(self):
                mapping.add(caller="score", callee="score")
            router.add(scorer=check_scoring(self, self.scoring), method_mapping=mapping)
        return router

    def _require_memory(self, X: object, advice: str = "") -> None:
        super()._require_memory(
            X, ". To spread the folds over a cluster, use joblib's Dask backend"
        )

    def _will_penalise(self) -> bool:
        return True

    def _routed(self, method: str, **metadata: Any) -> tuple[Fields, Fields]:
        """The keywords for the splitter, and those for the scorer."""
        given = {name: value for name, value in metadata.items() if value is not None}
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, method, **given)
            return routed.splitter.get("split", {}), routed.get("scorer", {}).get("score", {})
        if others := sorted(given.keys() - {"groups", "sample_weight"}):
            raise ValueError(
                f"{type(self).__name__}.{method} got {', '.join(others)}: passing metadata is only "
                "supported if enable_metadata_routing=True, which sklearn.set_config sets"
            )
        weights = given.pop("sample_weight", None)
        return given, {} if weights is None else {"sample_weight": weights}

    def _sample(self, rows: Rows, offset: object, metadata: Fields) -> Sample:
        X = as_matrix(rows.X, "X", check_finite=False, keep_bytes=True).data
        shifts = None if offset is None else as_array(offset, "offset")
        if shifts is not None and shifts.shape[:1] != (len(rows.y),):
            raise ValueError(f"offset has shape {shifts.shape} but X has {len(rows.y)} rows")
        return Sample(X, rows.y, rows.weights, shifts, metadata)

    def _unit_problem(self, sample: Sample, l1_ratio: float) -> Problem:
        """The problem at a penalty strength of 1."""
        raise NotImplementedError

    def _path(self, train: Sample, l1_ratio: float, grid: Floats) -> Path:
        found, shortfall = quiet_path(self._unit_problem(train, l1_ratio), grid, self._options())
        if shortfall:
            warn(shortfall, self._names.warning)
        return found

    def _score_fold(self, train: Sample, test: Sample, l1_ratio: float, grid: Floats) -> Scored:
        raise NotImplementedError

    def _start_on_path(self, sample: Sample, l1_ratio: float, grid: Floats) -> Any:
        """A concave penalty has many stationary points, and the folds scored those on a path."""
        if self.concave is None:
            return None
        return quiet_path(self._unit_problem(sample, l1_ratio), grid, self._options())[0][-1]

    def _splitter(self, sample: Sample) -> tuple[Any, Any]:
        """`cv`, and the y that it sees."""
        if self.cv is None and is_classifier(self):  # five folds need five of a class
            return max(min(5, int(np.bincount(sample.y).max())), 2), sample.y
        return self.cv, sample.y

    def _folds(self, sample: Sample, to_splitter: Fields) -> list[Any]:
        as_choice(self.rule, "rule", ("best", "1se"))
        cv, labels = self._splitter(sample)
        splitter = check_cv(cv, labels, classifier=is_classifier(self))
        folds = list(splitter.split(sample.X, labels, **to_splitter))
        if not folds:
            raise ValueError("cv gave no folds; if it is a generator, it has been used up")
        for k, fold in enumerate(folds):
            if sample.weights is not None and not all(
                sample.weights[index].any() for index in fold
            ):
                raise ValueError(
                    f"sample_weight is all zero on one side of fold {k}; drop rows with no weight"
                )
        return folds

    def _search(
        self, sample: Sample, folds: list[Any], l1_ratios: list[float], grids: list[Floats]
    ) -> list[Any]:
        """Returns what `_score_fold` added, by ratio and then by fold."""
        jobs = [
            (fold, *setting) for setting in zip(l1_ratios, grids, strict=True) for fold in folds
        ]
        outcomes = self._run_folds(sample, jobs)
        scores, nonzeros, extras = zip(*outcomes, strict=True)
        self._nonzeros = np.reshape(nonzeros, (len(grids), len(folds), -1)).mean(axis=1)
        self.cv_scores_ = np.reshape(scores, (len(grids), len(folds), -1)).transpose(0, 2, 1)
        return list(extras)

    def _run_folds(self, sample: Sample, jobs: list[tuple[Any, float, Floats]]) -> list[Any]:
        # The engine releases the GIL, so threads run the folds without copying the data.
        backend, configured = get_active_backend(prefer="threads")
        streams = self.verbose and backend.supports_return_generator
        threads, n_jobs = thread_count(self.n_threads), self.n_jobs
        # Whole folds share cores best, but a user's scorer may not be safe in threads.
        is_ours = n_jobs is None and configured in (None, 1) and backend.uses_threads
        if is_ours and isinstance(self.scoring, str | None) and _are_folds_long(sample.X):
            n_jobs = min(threads, len(jobs))
        parallel = Parallel(n_jobs, prefer="threads", return_as="generator" if streams else "list")
        at_once = min(effective_n_jobs(parallel.n_jobs), len(jobs))
        worker, scope = self._stand_in(), Scope()
        worker.n_threads = min(max(threads // at_once, 1), threads)
        run = delayed(worker._run_fold)
        try:
            outcomes = parallel(run(sample, *job, self._names, scope) for job in jobs)
            if self.verbose:
                from tqdm.auto import tqdm

                outcomes = tqdm(outcomes, total=len(jobs), unit="fold")
            return list(outcomes)
        finally:
            scope.cancel()  # after Ctrl-C or an error, joblib leaves its threads running

    def _run_fold(
        self, sample: Sample, fold: Any, l1_ratio: float, grid: Floats, names: Names, scope: Scope
    ) -> Scored:
        self._names = names
        with scope.entered(), names.in_errors():
            return self._try_fold(sample, fold, l1_ratio, grid)

    def _try_fold(self, sample: Sample, fold: Any, l1_ratio: float, grid: Floats) -> Scored:
        train, test = (sample.rows(index) for index in fold[:2])
        if l1_ratio > 0 and isinstance(train.X, np.ndarray):  # working sets read single columns
            train = Sample(np.asfortranarray(train.X), train.y, train.weights, train.offset)
        return self._score_fold(train, test, l1_ratio, grid)

    def _stand_in(self) -> Self:
        """A copy for the folds, which are arrays without names and tell the callbacks nothing."""
        twin = copy.copy(self)
        for name in list(vars(twin)):
            if name == "feature_names_in_" or "callback" in name:
                delattr(twin, name)
        return twin

    def _apply_scorer(
        self,
        scorer: Callable[..., float],
        models: Iterable[tuple[Array, object]],
        test: Sample,
        y: Any,
    ) -> Floats:
        """Scores each (coef, intercept) as a fitted estimator that applies the fold's offset."""
        model = copy.copy(self)
        model._has_offset, model._own_offset = False, test.offset
        model.scoring = None  # the scorer may call `score`

        scores = []
        for model.coef_, model.intercept_ in models:
            scores.append(scorer(model, test.X, y, **test.metadata))
        return np.array(scores)

    def _choose(self) -> tuple[int, int]:
        """The places of the chosen l1 ratio and strength. Strengths must fall along each grid."""
        ratio, best, within_error = choices(self.cv_scores_)
        return ratio, within_error if self.rule == "1se" else best


def choices(scores: Floats) -> tuple[int, int, int]:
    """The best l1 ratio and strength, and the first strength within one standard error of that."""
    means = scores.mean(axis=2)
    if np.isnan(means).all():
        raise ValueError("every cross-validation score is NaN; check the folds and `scoring`")
    ratio, best = map(int, np.unravel_index(np.nanargmax(means), means.shape))
    allowed = means[ratio, best] - standard_error(scores[ratio, best])
    return ratio, best, int(np.argmax(means[ratio] >= allowed))


def _are_folds_long(X: Any) -> bool:
    """Whether they repay joblib's threads, and the copies of several take little memory."""
    return bool(50_000 <= (X.nnz if is_sparse(X) else X.size) <= 50_000_000)


def standard_error(scores: Floats) -> Any:
    """Of the mean over the last axis; 0 for a single fold."""
    folds = scores.shape[-1]
    with np.errstate(invalid="ignore"):  # a fold may score -inf
        deviations = scores - scores.mean(axis=-1, keepdims=True)
    return np.hypot.reduce(deviations, axis=-1, initial=0) / np.sqrt(folds * max(folds - 1, 1))


def predictions(found: Path, sample: Sample) -> Any:
    """The linear predictor at each point of a path: (rows, points), and then any outputs."""
    z = found._linear(sample.X)
    return z if sample.offset is None else z + sample.offset.reshape(len(z), 1, *z.shape[2:])
