"""Cross-validation along paths."""

import copy
from collections.abc import Callable
from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from .._checks import as_choice
from .._frames.arrays import as_array
from .._linear_model.folds import Fold, Folds, Job, as_folds, metric_of
from .._linear_model.path import Grid, Point, assemble
from .._linear_model.problem import Problem
from .._linear_model.search import Examiner, Search
from .._matrix import as_matrix
from .._result import Result
from .._typing import Fields, Scoring, Seed
from .._typing import Folds as FoldsLike
from ._linear import LinearEstimator, Rows
from ._parameters import with_parameters
from ._scoring import Judge, Sample, fold_scorer

MOST_PLOTTED = 200  # features, of the path on all rows


@with_parameters
class Validation:
    cv: FoldsLike | None = None
    scoring: Scoring | None = None
    rule: Literal["best", "1se"] = "best"
    n_jobs: int | None = None
    verbose: int = 0
    random_state: Seed = None


class Searching(LinearEstimator):
    """An estimator with the parameters `cv` and `scoring`."""

    _takes_dask = False
    __metadata_request__fit: ClassVar = {"groups": True}  # passed on if the splitter asks
    # Those of the engine's that mean for the estimator what they mean for its loss.
    _metrics: ClassVar[tuple[str, ...]] = (
        "deviance",
        "neg_mean_squared_error",
        "neg_mean_absolute_error",
        "neg_root_mean_squared_error",
        "r2",
    )
    _default_scoring = "deviance"
    _sums_loss = False  # see `Folds`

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
            to_scorer = routed.get("scorer", {}).get("score", {})
            if self.scoring is None and "sample_weight" in given:
                to_scorer = {"sample_weight": given["sample_weight"]}
            return routed.splitter.get("split", {}), to_scorer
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

    def _splitter(self, sample: Sample) -> tuple[Any, Any]:
        """`cv`, and the y that it sees."""
        if self.cv is None and is_classifier(self):  # five folds need five of a class
            return max(min(5, int(np.bincount(sample.y).max())), 2), sample.y
        return self.cv, sample.y

    def _folds(self, sample: Sample, to_splitter: Fields) -> list[Fold]:
        cv, labels = self._splitter(sample)
        splitter = check_cv(cv, labels, classifier=is_classifier(self))
        return as_folds(splitter.split(sample.X, labels, **to_splitter), len(sample.y))

    def _metric(self, problem: Problem, sample: Sample) -> str | None:
        """The engine's own, if it can take the scorer's place."""
        scoring = self._default_scoring if self.scoring is None else self.scoring
        metric = metric_of(scoring, problem.loss)
        is_plain = sample.metadata.keys() <= {"sample_weight"}
        if metric == "deviance":  # which has the weights of the loss
            is_plain &= sample.metadata.get("sample_weight") is sample.weights
        return metric if metric in self._metrics and is_plain else None

    def _examiner(
        self,
        problems: list[Problem],
        sample: Sample,
        sides: list[Fold],
        settings: list[Fields],
        keep: Callable[[Folds, Job, list[Point]], list[Any]] | None = None,
    ) -> Examiner:
        """`settings` has the fitted attributes that tell the problems apart."""
        metric, weights = self._metric(problems[0], sample), sample.metadata.get("sample_weight")
        if weights is sample.weights or metric is None:
            weights = None
        elif weights is None:
            weights = np.ones(len(sample.y))
        folds = Folds(problems, sides, metric or "deviance", weights, self._sums_loss)
        judge = None
        if metric is None:
            scorer = fold_scorer(self, self.scoring or self._default_scoring)
            judge = Judge(folds, sample, scorer, list(map(self._blank, settings)))
        return Examiner(folds, judge, keep)

    def _blank(self, settings: Fields) -> Self:
        """A copy for the folds, which are arrays without names and tell the callbacks nothing."""
        twin = copy.copy(self)
        for name in list(vars(twin)):
            is_stale = name.endswith("_") and name not in ("n_features_in_", "classes_", "theta_")
            if is_stale or "callback" in name:
                delattr(twin, name)
        twin.__dict__.update(settings, scoring=None)  # the scorer may call `score`
        return twin


class PathSearch(Validation, Searching):
    """Scores a grid of penalty strengths and l1 ratios on each fold.

    After `_search`, `cv_scores_` has the shape (l1 ratios, strengths, folds); higher is better.
    """

    def _search(self, examiner: Examiner, grid: Grid, traces_all_rows: bool = True) -> Search:
        as_choice(self.rule, "rule", ("best", "1se"))
        options = self._options()
        options["progress"] = bool(self.verbose)
        search = Search(
            examiner, grid, options, traces_all_rows=traces_all_rows, n_jobs=self.n_jobs
        )
        self.cv_scores_ = np.array([trace.scores for trace in search.traces])
        self._nonzeros = np.array(list(map(search.nonzeros, range(len(search.traces)))))
        self._fold_weights = search.fold_weights
        return search

    def _choice(self, search: Search) -> int:
        return search.curve.best_1se if self.rule == "1se" else search.curve.best

    def _start_of_refit(self, search: Search) -> Result:
        """The point of the path: a concave penalty has many stationary ones, and the folds scored
        those. It keeps what `plot.path` needs."""
        whole = assemble(search.folds.problems[search.winner], search.whole)
        self._sketch = whole._sketch(MOST_PLOTTED)
        return whole[self._choice(search)]
