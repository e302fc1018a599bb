"""Folds of rows that are in Dask. Only vectors come to the driver, which scores them."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask
import numpy as np
from scipy import sparse

from .._checks import as_offset
from .._engine import engine
from .._frames.arrays import as_array
from .._frames.libraries import is_pandas, is_sparse
from .._matrix import as_matrix
from .._result import Status
from .._run import Options, time_left
from .._typing import Array, Floats
from .folds import Done, Fold, Folds, Job, Model, Places, Scores
from .pairing import chunks_of, paired
from .path import Grid, Point, assemble, trace
from .problem import Problem

_MOST_PREDICTIONS = 2**24  # on the driver at once


class RemoteRows:
    """The rows of a problem in the user's order, with the loss and the offset in memory."""

    def __init__(self, problem: Problem) -> None:
        loss, self._encoding = problem.loss, problem._encoding
        others = {"y": loss._y, "sample_weight": loss._sample_weight, "offset": problem.offset}
        self.A, arrays = paired(problem._given["A"], "A", others, is_ordered=True)
        y, weights, offset = (
            None if each is None else as_array(each, name, as_table=True)
            for name, each in zip(others, dask.compute(*arrays), strict=True)
        )
        self.loss = loss._on(y, weights)
        self.offset = None if offset is None else as_offset(offset, len(self.loss.y), loss._outputs)

    def map(self, function: Callable[[Any], Any], rows: Places) -> Any:
        """function(the listed rows), a chunk at a time."""
        distinct, places = np.unique(rows, return_inverse=True)
        is_listed = np.zeros(len(self.loss.y), bool)
        is_listed[distinct] = True
        chunks = chunks_of(*paired(self.A, "A", {"folds": is_listed}))
        apply = dask.delayed(partial(_on_listed, function))
        parts = [part for part in dask.compute(*(apply(*c) for c in chunks)) if part is not None]
        if is_pandas(parts[0], "DataFrame"):
            import pandas

            return pandas.concat(parts).iloc[places]
        join = partial(sparse.vstack, format="csr") if is_sparse(parts[0]) else np.concatenate
        return join(parts)[places]

    def __getitem__(self, rows: Places) -> Any:
        A = self.map(_same, rows)
        return as_matrix(self._encoding.encoded(A, "A") if self._encoding else A, "A").data


def _same(block: object) -> object:
    return block


def _on_listed(function: Callable[[Any], Any], block: Any, is_listed: Array) -> Any:
    if not is_listed.any():
        return None
    return function((block.tocsr() if is_sparse(block) else block)[is_listed])


class ClusterFolds(Folds):
    def __init__(self, problem: Problem, rows: RemoteRows, sides: list[Fold], metric: str) -> None:
        super().__init__([problem], sides, metric)
        engine.require_metric(rows.loss._native, self._settings[0])
        given = rows.loss.sample_weight
        self._rows, self._weights = rows, np.ones(len(rows.loss.y)) if given is None else given
        for k, fold in enumerate(sides):
            if not (self._weights[fold.test].any() and self._train_weights(fold).any()):
                raise ValueError(
                    f"sample_weight is all zero on one side of fold {k}; drop rows with no weight"
                )

    def prepare(self, options: Options) -> None:
        pass

    def certifies_all_rows(self, options: Options) -> bool:
        return False

    def trace(self, jobs: Sequence[Job], options: Options, done: Done) -> None:
        began, rows = time.monotonic(), self._rows
        for job in jobs:
            fold = self.sides[job.fold]
            loss = rows.loss._on(rows.loss.y, self._train_weights(fold))
            rest = self.problems[0]._with(A=rows.A, loss=loss, offset=rows.offset)
            points = trace(rest, Grid.of(job.alphas), time_left(options, began), job.start)
            at_once = max(_MOST_PREDICTIONS // (len(fold.test) * loss._outputs), 1)
            parts = (points[k : k + at_once] for k in range(0, len(points), at_once))
            deviances, scores = np.hstack([self._scores(fold.test, part) for part in parts])
            first, last = (points[k].fields["status"] for k in (0, -1))
            is_unbounded = first == Status.UNBOUNDED and points[0].alpha > 0
            outcome = Scores(
                deviances,
                scores,
                weight=self._weights[fold.test].sum() / self._weights.sum(),
                exposure=1.0,
                fault=engine.unbounded_fold if is_unbounded else "",
                is_converged=last in (Status.CONVERGED, Status.UNBOUNDED),
                objective=points[-1].fields["objective"],
                end=points[-1].start(rest),
            )
            done(job, points, outcome)

    def predict(self, fold: int, model: Model) -> Floats:
        test, offset = self.sides[fold].test, self._rows.offset
        fields = {"x": model[1], "intercept": model[2], "status": Status.CONVERGED}
        z = self._linear(test, [Point(0.0, model[0], fields)])
        return z if offset is None else z + offset[test].reshape(len(z), -1)

    def promise(self, job: Job, points: list[Point]) -> list[Model | Floats]:
        return [point.model for point in points]

    def _train_weights(self, fold: Fold) -> Floats:
        count = len(self._weights)
        return self._weights * np.bincount(fold.trained(count), minlength=count)

    def _linear(self, test: Places, points: list[Point]) -> Floats:
        """Without the offset, and with a column for each point and output in turn."""
        found = assemble(self.problems[0], points)
        return np.asarray(
            self._rows.map(partial(found._predict, "identity", (-1,), offset=None), test)
        )

    def _scores(self, test: Places, points: list[Point]) -> tuple[Floats, Floats]:
        """As those of a problem whose columns are the predictions."""
        rows, z = self._rows, self._linear(test, points)
        loss = rows.loss._on(rows.loss.y[test], self._weights[test])
        table = Problem(z, loss, offset=None if rows.offset is None else rows.offset[test])
        own = np.arange(loss._outputs) * (z.shape[1] + 1)
        models = [(own + k * len(own), np.ones(len(own)), 0.0) for k in range(len(points))]
        return engine.score_points(table._native, np.arange(len(test)), models, self._settings[0])
