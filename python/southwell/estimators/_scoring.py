"""Scorers that the engine does not know. They see each point of a path as a fitted estimator."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.utils import _safe_indexing

from .._linear_model.folds import Folds, Job
from .._linear_model.path import Point, assemble
from .._typing import Fields, Floats

if TYPE_CHECKING:
    from ._linear import LinearEstimator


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


@dataclass(frozen=True)
class Judge:
    """`models` has an estimator for each problem of the folds, which lacks only its answer."""

    folds: Folds
    sample: Sample
    scorer: Callable[..., float]
    models: "list[LinearEstimator]"

    def __call__(self, job: Job, points: list[Point]) -> Floats:
        fold, blank = self.folds.sides[job.fold], self.models[job.problem]
        test, found = (
            self.sample.rows(fold.test),
            assemble(self.folds.problems[job.problem], points),
        )
        train = cache(lambda: self.sample.rows(fold.trained(len(self.sample.y))))
        scores = []
        for k, alpha in enumerate(job.alphas):
            model = copy.copy(blank)
            model._has_offset, model._own_offset = False, test.offset
            y = model._for_scorer(found[k], float(alpha), train, test)
            scores.append(self.scorer(model, test.X, y, **test.metadata))
        return np.array(scores, float)


def fold_scorer(model: Any, scoring: object) -> Any:
    """A fold may lack a class, so a metric that takes the labels is told them all."""
    scorer = check_scoring(None, scoring)
    metric = getattr(scorer, "_score_func", None)
    accepted = inspect.signature(metric).parameters if metric and is_classifier(model) else ()
    if "labels" not in accepted:
        return scorer
    told = {"labels": model.classes_}
    if len(model.classes_) == 2 and "pos_label" in accepted:
        told["pos_label"] = model.classes_[-1]
    scorer = copy.copy(scorer)
    scorer._kwargs = told | scorer._kwargs
    return scorer
