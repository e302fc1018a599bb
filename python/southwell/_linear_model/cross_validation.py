"""The choice of a penalty by cross-validation."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_choice, as_integer
from .._engine import engine
from .._frames.arrays import as_row_labels, in_memory
from .._frames.columns import is_series
from .._frames.libraries import is_dask
from .._messages import warn
from .._run import Options, as_seed, time_left
from .._storage import Stored
from .._typing import Array, Floats, MatrixLike, Scoring, Seed
from .._typing import Folds as FoldsLike
from ..losses import Loss
from .folds import Fold, Folds, as_folds, metric_of
from .path import Grid, explained, null_point, shortfall_of, trace
from .path_result import Path
from .problem import Problem, native_problem
from .search import Examiner, Search


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CrossValidation(Stored):
    """The held-out scores along a path, and the penalties that they choose.

    Attributes:
        path: The certified path on all rows. Its alphas fall.
        scoring: The name of the score. Higher is better, so a deviance is negated.
        scores: With a row for each alpha and a column for each fold.
        mean: Over the folds, each with the weight of its rows.
        standard_error: Of that mean.
        best: The place of the best mean, so that `path[best]` is the chosen `Result`.
        best_1se: That of the largest alpha within one standard error of the best.
        held_out: At the best alpha, the linear predictor of each row from the fit without its
            fold, with a column for any classes or tasks. It is NaN for a row that is in no fold
            that counts, and the mean for one that is in several.
        held_out_1se: The same at `alpha_1se`.
        message: Says if the search ended early, left out a fold, had its best score at an open end
            of the grid, or fell short of convergence. Otherwise it is empty.
    """

    path: Path
    scoring: str
    scores: Floats
    mean: Floats
    standard_error: Floats
    best: int
    best_1se: int
    held_out: Floats
    held_out_1se: Floats
    message: str

    @property
    def alphas(self) -> Floats:
        """The grid, in falling order."""
        return self.path.alphas

    @property
    def alpha(self) -> float:
        """The one with the best mean score: glmnet's lambda.min."""
        return float(self.alphas[self.best])

    @property
    def alpha_1se(self) -> float:
        """The largest within one standard error of that: glmnet's lambda.1se."""
        return float(self.alphas[self.best_1se])

    def predict(
        self,
        A: MatrixLike,
        *,
        rule: str = "best",
        offset: MatrixLike | None = None,
        mean: bool = False,
    ) -> Array:
        """What `Path.predict` gives at the chosen alpha.

        Args:
            A: New rows, in the form of the problem's.
            rule: "best" for `alpha`, or "1se" for `alpha_1se`.
            offset: As for `Path.predict`.
            mean: As for `Path.predict`.
        """
        is_best = as_choice(rule, "rule", ("best", "1se")) == "best"
        return self.path.predict(A, self.alpha if is_best else self.alpha_1se, offset, mean=mean)

    def __repr__(self) -> str:
        measure, sign = as_measure(self.scoring)
        lines = [
            f"Cross-validation of {len(self.alphas)} alphas on {self.scores.shape[1]} folds, "
            f"by {measure}",
            f"{'':4} {'alpha':>10} {'index':>6} {'measure':>10} "
            f"{'standard error':>15} {'nonzeros':>9}",
        ]
        for rule, k in (("best", self.best), ("1se", self.best_1se)):
            lines.append(
                f"{rule:4} {self.alphas[k]:>10.4g} {k:>6} {sign * self.mean[k]:>10.4g} "
                f"{self.standard_error[k]:>15.4g} {self.path._nonzeros()[k]:>9}"
            )
        return "\n".join([*lines, self.message]).rstrip()


def as_measure(scoring: str) -> tuple[str, int]:
    """The words for a score, and the sign that turns it into what they name."""
    name = "neg_mean_deviance" if scoring == "deviance" else scoring
    return name.removeprefix("neg_").replace("_", " "), -1 if name.startswith("neg_") else 1


def cross_validate(
    problem: Problem,
    alphas: ArrayLike | None = None,
    *,
    cv: FoldsLike | ArrayLike = 10,
    scoring: Scoring | None = None,
    n_alphas: int = 100,
    **options: Unpack[Options],
) -> CrossValidation:
    """Chooses the factor on a problem's penalties by its score on held-out rows.

    Args:
        problem: As for `path`.
        alphas: Any order. None is the grid of `path`, which here grows while its end is winning,
            and may end well past the best score.
        cv: A number of folds, a label for each row, a scikit-learn splitter, or (train, test) index
            pairs. With a number, the rows are dealt by `random_state`, and classes and events are
            shared evenly.
        scoring: None or "deviance", "concordance", or a scikit-learn scorer or its name. These are
            scored for a whole path at once: "neg_mean_squared_error", "neg_mean_absolute_error",
            "neg_root_mean_squared_error" and "r2", all of the mean of y, and "neg_log_loss",
            "accuracy" and "roc_auc". Any other sees a fitted estimator for the problem's loss.
        n_alphas: The size of the automatic grid, before it grows or ends early.
        **options: As for `path`. `max_time` limits the whole, and a callback sees the path on all
            rows.

    Warns:
        ConvergenceWarning: For all that `CrossValidation.message` can say, but an early end.
    """
    began = time.monotonic()
    native_problem(problem)
    with problem._names.in_errors():
        grid = Grid.of(alphas, n_alphas)
        examiner = _examiner(problem, cv, scoring, options.get("random_state"))
        # Beside the folds, the path on all rows shares their passes.
        is_beside = examiner.folds.certifies_all_rows(options)
        search = Search(
            examiner, grid, time_left(options, began), weighs_folds=True, traces_all_rows=is_beside
        )
        found, curve, options["progress"] = search.traces[0], search.curve, False
        points = search.whole or trace(
            problem, Grid.of(found.alphas), time_left(options, began), found.origin
        )
    message = search.report()
    if shortfall := shortfall_of(problem, points):
        warn(shortfall, problem._names.warning)
    shape = -1, *problem._x_shape[:-1]
    return CrossValidation(
        path=explained(problem, points, null_point(problem, points, time_left(options, began))),
        scoring=scoring if isinstance(scoring, str) else "score" if scoring else "deviance",
        scores=found.scores,
        mean=curve.mean,
        standard_error=curve.error,
        best=curve.best,
        best_1se=curve.best_1se,
        held_out=search.held_out(curve.best).reshape(shape),
        held_out_1se=search.held_out(curve.best_1se).reshape(shape),
        message=f"{message} {shortfall}".strip(),
    )


def _examiner(problem: Problem, cv: object, scoring: Any, random_state: Seed) -> Examiner:
    A, loss, offset = (problem._given[name] for name in ("A", "loss", "offset"))
    metric = metric_of("deviance" if scoring is None else scoring, loss)
    if is_dask(A):
        from .cluster_folds import ClusterFolds, RemoteRows

        A = RemoteRows(problem)
        loss, offset = A.loss, A.offset
        folds: Folds = ClusterFolds(
            problem, A, _split(cv, loss, random_state), metric or "deviance"
        )
    else:
        folds = Folds([problem], _split(cv, loss, random_state), metric or "deviance")
    if metric:
        return Examiner(folds, keep=type(folds).promise)
    from ..estimators._stand_ins import judge_for

    return Examiner(folds, judge_for(folds, A, loss, offset, scoring), type(folds).promise)


def _split(cv: Any, loss: Loss, random_state: Seed) -> list[Fold]:
    rows = len(loss.y)
    if isinstance(cv, str) or cv is None:
        raise TypeError(f"cv is {cv!r}; pass a number of folds, labels, a splitter or index pairs")
    if hasattr(cv, "split"):
        return as_folds(cv.split(np.empty((rows, 1)), loss._parameters.get("event", loss.y)), rows)
    cv = in_memory(cv, "cv")
    if not (is_series(cv) or isinstance(cv, Iterable)):
        cv = engine.random_labels(loss._native, as_integer(cv, "cv"), as_seed(random_state))
    elif not (is_series(cv) or (isinstance(cv, np.ndarray) and cv.ndim == 1)):
        cv = list(cv)
        if not cv or isinstance(cv[0], tuple | list | np.ndarray):
            return as_folds(cv, rows)
    codes, labels = as_row_labels(cv, "cv", rows)
    if len(labels) < 2:
        raise ValueError("cv puts all rows in one fold; there must be at least two")
    order = np.argsort(codes, kind="stable")
    return [Fold(order[:0], test) for test in np.split(order, np.bincount(codes).cumsum()[:-1])]
