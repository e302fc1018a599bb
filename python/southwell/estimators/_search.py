"""Cross-validation along paths."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel, delayed

from .._checks import Floats, as_array, as_choice, as_matrix, is_sparse
from .._linear_model.path import Path, path
from .._linear_model.problem import Problem
from ._base import LinearEstimator, sklearn_warnings


@dataclass(frozen=True)
class Sample:
    X: Any
    y: Any
    weights: Any
    offset: Any

    def rows(self, index: Any) -> "Sample":
        parts = self.X, self.y, self.weights, self.offset
        return Sample(*(None if part is None else part[index] for part in parts))


class PathSearch(LinearEstimator):
    """Scores a grid of penalty strengths and l1 ratios on each fold, one path at a time.

    After `_search`, `cv_scores_` has the shape (l1 ratios, strengths, folds); higher is better.
    """

    _takes_dask = False

    def _sample(self, X: Any, y: Any, weights: Any, offset: Any) -> Sample:
        with self._explaining_nan(X):
            X = as_matrix(X, "X").data
        if offset is not None:
            offset = as_array(offset, "offset")
            if offset.shape[:1] != (len(y),):
                raise ValueError(f"offset has shape {offset.shape} but X has {len(y)} rows")
        return Sample(X, y, weights, offset)

    def _unit_problem(self, sample: Sample, l1_ratio: float) -> Problem:
        """The problem at a penalty strength of 1."""
        raise NotImplementedError

    def _score_path(self, found: Path, train: Sample, test: Sample) -> tuple[Floats, Any]:
        """The score at each point, and whatever else the subclass wants from the fold."""
        raise NotImplementedError

    def _search(
        self, sample: Sample, l1_ratios: list[float], grids: list[Floats], groups: Any
    ) -> list[Any]:
        """Returns what `_score_path` added, by ratio and then by fold."""
        as_choice(self.rule, "rule", ("best", "1se"))
        cv = self.cv
        if cv is None and is_classifier(self):
            cv = max(min(5, int(np.bincount(sample.y).max())), 2)  # five folds need five of a class
        splitter = check_cv(cv, sample.y, classifier=is_classifier(self))
        folds = list(
            splitter.split(sample.X, sample.y, **({} if groups is None else {"groups": groups}))
        )
        if not folds:
            raise ValueError("cv gave no folds; if it is a generator, it has been used up")
        # The engine releases the GIL, so threads run the folds without copying the data.
        parallel = Parallel(
            self.n_jobs, prefer="threads", return_as="list" if not self.verbose else "generator"
        )
        outcomes = parallel(
            delayed(self._run_fold)(sample, fold, ratio, grid)
            for ratio, grid in zip(l1_ratios, grids, strict=True)
            for fold in folds
        )
        if self.verbose:
            from tqdm.auto import tqdm

            outcomes = list(tqdm(outcomes, total=len(grids) * len(folds), unit="fold"))
        scores, extras = zip(*outcomes, strict=True)
        self.cv_scores_ = np.reshape(scores, (len(grids), len(folds), -1)).transpose(0, 2, 1)
        return list(extras)

    def _run_fold(
        self, sample: Sample, fold: Any, l1_ratio: float, grid: Floats
    ) -> tuple[Floats, Any]:
        train, test = (sample.rows(index) for index in fold)
        options = self._options()
        if self.n_jobs not in (None, 1):
            options["n_threads"] = 1
        if not is_sparse(train.X) and not train.X.flags.f_contiguous:
            train = Sample(np.asfortranarray(train.X), train.y, train.weights, train.offset)
        with sklearn_warnings():
            found = path(self._unit_problem(train, l1_ratio), grid, **options)
        return self._score_path(found, train, test)

    def _apply_scorer(self, scoring: Any, models: Any, test: Sample, y: Any) -> Floats:
        """Scores each (coef, intercept) as a fitted estimator that applies the fold's offset."""
        scorer = check_scoring(self, scoring)
        model = copy.copy(self)
        model.__dict__.pop("feature_names_in_", None)
        predictor: Callable[..., Any] = model._linear_predictor
        model.__dict__["_linear_predictor"] = lambda X, _: predictor(X, test.offset)
        weighted = {} if test.weights is None else {"sample_weight": test.weights}
        scores = []
        for model.coef_, model.intercept_ in models:
            scores.append(scorer(model, test.X, y, **weighted))
        return np.array(scores)

    def _choose(self) -> tuple[int, int]:
        """The places of the chosen l1 ratio and strength. Strengths must fall along each grid."""
        means = self.cv_scores_.mean(axis=2)
        if np.isnan(means).all():
            raise ValueError("every cross-validation score is NaN; check the folds and `scoring`")
        ratio, best = map(int, np.unravel_index(np.nanargmax(means), means.shape))
        if self.rule == "1se":
            allowed = means[ratio, best] - standard_error(self.cv_scores_[ratio, best])
            best = int(np.argmax(means[ratio] >= allowed))
        return ratio, best


def standard_error(scores: Floats) -> Any:
    """Of the mean over the last axis; 0 for a single fold."""
    folds = scores.shape[-1]
    return scores.std(axis=-1) / np.sqrt(max(folds - 1, 1))


def predictions(found: Path, sample: Sample) -> Any:
    """The linear predictor at each point of a path of one output: (rows, points)."""
    z = sample.X[:, found._used] @ found._values.T + found.intercept
    return z if sample.offset is None else z + sample.offset.reshape(-1, 1)
