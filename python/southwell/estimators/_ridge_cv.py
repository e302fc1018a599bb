"""Ridges that choose their penalty, by default from leave-one-out errors in closed form."""

from collections.abc import Mapping
from dataclasses import field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier

from .._checks import as_flag, as_vector
from .._engine import engine
from .._linear_model.path import Grid, assemble
from .._linear_model.path_result import Path
from .._linear_model.problem import Problem
from .._linear_model.search import Curve, Search, open_end_warning
from .._messages import warn
from .._typing import Array, Fields, Floats, Folds, MatrixLike, Scoring
from ..losses import MultiTask, Squared
from ._base import fitting
from ._glossary import (
    documented_method,
    documented_ridge_classifier_search,
    documented_ridge_search,
)
from ._linear import Offset, Rows
from ._parameters import with_parameters
from ._ridge import RidgeRegressor, Ridges, SignedClasses, is_unbounded
from ._scoring import Sample, fold_scorer
from ._search import MOST_PLOTTED, Searching
from ._spectrum import Spectrum


class _Values(RegressorMixin, BaseEstimator):
    """Hands a scorer the held-out predictions, which it gets in the place of X."""

    def predict(self, z: Array) -> Array:
        return z


class _Decisions(ClassifierMixin, BaseEstimator):
    classes_: Array

    def decision_function(self, z: Array) -> Array:
        return z

    def predict(self, z: Array) -> Array:
        return self.classes_.take((z > 0).astype(int) if z.ndim == 1 else z.argmax(axis=1))


@with_parameters
class RidgeSearch(Searching, Ridges):
    alphas: ArrayLike = field(default=(0.1, 1.0, 10.0), kw_only=False)
    fit_intercept: bool = True
    scoring: Scoring | None = None
    cv: Folds | None = None
    store_cv_results: bool = False

    alpha_per_target = False
    _sums_loss = True

    def _alphas(self) -> Floats:
        return np.atleast_1d(self.alpha_)

    def _choose_and_refit(self, rows: Rows, y: Any, offset: Offset, metadata: Fields) -> None:
        """`rows` has the targets, and y is what a splitter or a scorer needs."""
        alphas = as_vector(np.atleast_1d(self.alphas), "alphas")
        for k in np.flatnonzero((alphas < 0) | ((alphas == 0) & (self.cv is None)))[:1]:
            raise ValueError(f"alphas[{k}] is {alphas[k]}; it must be above 0, or with a cv, 0")
        for name in ("store_cv_results", "alpha_per_target"):
            if as_flag(getattr(self, name), name) and self.cv is not None:
                raise ValueError(f"cv!=None and {name}=True are incompatible")
        self.__dict__.pop("cv_results_", None)
        to_splitter, to_scorer = self._routed("fit", sample_weight=rows.weights, **metadata)
        sample, Y = self._sample(rows._replace(y=y), offset, to_scorer), self._table(rows, offset)
        self.alphas_, starts = -np.sort(-alphas), None
        if self.cv is None:
            problem = self._ridge(sample.X, Squared(Y[:, 0], rows.weights), 1.0)
            starts = self._leave_one_out(problem, Y, sample, rows.y, alphas)
        else:
            table = rows.y.reshape(Y.shape)
            loss = (
                MultiTask(table, rows.weights) if Y.shape[1] > 1 else Squared(table, rows.weights)
            )
            self._by_folds(self._ridge(sample.X, loss, 1.0, offset), sample, to_splitter)
        self._adopt_all(self._solve_ridges(sample.X, Y, rows.weights, starts), rows.y.ndim == 2)

    def _by_folds(self, problem: Problem, sample: Sample, to_splitter: Fields) -> None:
        examiner = self._examiner([problem], sample, self._folds(sample, to_splitter), [{}])
        search = Search(examiner, Grid.of(self.alphas_), self._options(), traces_all_rows=True)
        search.report()
        self.cv_scores_, self._fold_weights = search.traces[0].scores[None], search.fold_weights
        self.best_score_: Any
        self.alpha_, self.best_score_ = self._best(search.curve)
        self._sketch = assemble(problem, search.whole)._sketch(MOST_PLOTTED)

    def _leave_one_out(
        self, problem: Problem, Y: Floats, sample: Sample, targets: Array, alphas: Floats
    ) -> Floats:
        """Returns the coefficients at the choice."""
        if not is_unbounded(problem):
            raise ValueError("leave-one-out has no closed form under bounds; pass a cv, such as 5")
        if len(Y) < 2:
            raise ValueError("leave-one-out needs at least 2 rows, but X has 1 sample")
        ridges = self._penalties().weighted(1.0) * self._scales(sample.X, sample.weights) ** 2
        spectrum = Spectrum(sample.X, sample.weights, ridges, problem.intercept, alphas.min())
        errors = spectrum.held_out_errors(Y, alphas)
        if self.scoring is None:
            table = (
                errors**2 if sample.weights is None else sample.weights[:, None, None] * errors**2
            )
            scores = -table.mean(axis=0)
        else:
            table = targets.reshape(*Y.shape, 1) - errors
            scores = self._apply_scorer(table, sample)
        if self.store_cv_results:
            self.cv_results_ = table.reshape(*targets.shape, -1)
        is_each = self.alpha_per_target and Y.shape[1] > 1
        scores = scores[:, np.argsort(-alphas, kind="stable")]
        self._choose(scores if is_each else scores.mean(axis=0, keepdims=True))
        rotated = spectrum.rotated(Y)
        x = spectrum.coefficients(rotated, self.alpha_)
        self._keep_sketch(problem, spectrum, rotated, x)
        return x

    def _apply_scorer(self, predicted: Floats, sample: Sample) -> Floats:
        """With a row for each target if each has its own alpha, and a column for each alpha."""
        model, y = _Values(), sample.y
        if is_classifier(self):
            model, y = _Decisions(), self.classes_[y]
            model.classes_ = self.classes_
        scorer, tables = fold_scorer(model, self.scoring), np.moveaxis(predicted, 2, 0)
        if self.alpha_per_target or predicted.shape[1] == 1:
            pairs = list(zip(np.moveaxis(tables, 2, 0), y.reshape(len(y), -1).T, strict=True))
        else:
            pairs = [(tables, y)]
        return np.array(
            [[scorer(model, z, own, **sample.metadata) for z in zs] for zs, own in pairs]
        )

    def _choose(self, scores: Floats) -> None:
        """From a row of scores for each choice."""
        if np.isnan(scores).all(axis=1).any():
            raise ValueError("every leave-one-out score is NaN; check the scoring")
        one = np.ones(1)
        curves = [Curve(*engine.curve(self.alphas_, row[:, None], one, one)) for row in scores]
        for curve in [curve for curve in curves if curve.open_end][:1]:
            warn(open_end_warning(curve.open_end, self.alphas_[curve.best]), self._names.warning)
        chosen = np.array(list(map(self._best, curves)))
        self.alpha_, self.best_score_ = chosen.T if len(chosen) > 1 else chosen[0].tolist()
        self.cv_scores_, self._fold_weights = scores.mean(axis=0)[None, :, None], (one, one)

    def _best(self, curve: Curve) -> tuple[float, float]:
        """The alpha and its score. Of equal ones it is the first given, as in scikit-learn."""
        score = float(curve.mean[curve.best])
        tied = self.alphas_[np.isclose(curve.mean, score, rtol=1e-15, atol=0)]
        given = np.ravel(self.alphas)
        return float(given[np.isin(given, tied)][0]), score

    def _keep_sketch(
        self, problem: Problem, spectrum: Spectrum, rotated: Floats, x: Floats
    ) -> None:
        (cols, count), size = x.shape, len(self.alphas_)
        columns = np.sort(np.argsort(-np.abs(x).max(axis=1))[:MOST_PLOTTED])
        values = spectrum.coefficients(np.tile(rotated, size), self.alphas_.repeat(count), columns)
        self._sketch = Path(
            alphas=self.alphas_,
            feature_names=problem.feature_names,
            _points=[{"status": "converged"}] * size,
            _shape=(count, cols),
            _used=np.add.outer(cols * np.arange(count), columns).ravel(),
            _values=values.T.reshape(size, -1),
            _link="logit" if is_classifier(self) else "identity",
        )._sketch() | {"nonzeros": np.full(size, np.count_nonzero(x))}


@documented_ridge_search
@with_parameters
class RidgeCV(RidgeSearch, RidgeRegressor):
    """`Ridge` with alpha chosen by cross-validation.

    Args:
        scoring: A scikit-learn scorer or its name. None is the mean squared error for
            leave-one-out, and R^2 with a `cv`.
        alpha_per_target: Whether each target gets an alpha of its own. It needs cv=None.
    """

    _default_scoring = "r2"

    alphas: ArrayLike = field(default=(0.1, 1.0, 10.0), kw_only=False)
    alpha_per_target: bool = False
    gcv_mode: str | None = None

    @documented_method
    @fitting
    def fit(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
        groups: ArrayLike | None = None,
        **params: object,
    ) -> Self:
        """Scores each alpha, and refits all rows at the best."""
        rows = self._read(X, y, sample_weight)
        self._choose_and_refit(rows, rows.y, offset, {"groups": groups, **params})
        return self


@documented_ridge_classifier_search
@with_parameters
class RidgeClassifierCV(RidgeSearch, SignedClasses):
    """`RidgeClassifier` with alpha chosen by cross-validation.

    Args:
        scoring: A scikit-learn scorer or its name. None is the mean squared error for
            leave-one-out, and accuracy with a `cv`.
    """

    _default_scoring, _metrics = "accuracy", ()

    alphas: ArrayLike = field(default=(0.1, 1.0, 10.0), kw_only=False)
    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None

    @documented_method
    @fitting
    def fit(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
        groups: ArrayLike | None = None,
        **params: object,
    ) -> Self:
        """Scores each alpha, and refits all rows at the best."""
        rows = self._read(X, y, sample_weight)
        signed = self._signed(rows)
        if sample_weight is None and self.class_weight is None:
            signed = signed._replace(weights=None)
        self._choose_and_refit(signed, rows.y, offset, {"groups": groups, **params})
        return self
