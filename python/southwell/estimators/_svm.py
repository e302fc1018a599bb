"""Linear support vector machines."""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._checks import as_choice, as_flag, as_number
from .._frames.encoding import Encoded
from .._linear_model.prediction import shifted_by
from .._linear_model.problem import Problem
from .._linear_model.solve import quiet_solve
from .._matrix import Held, Storage, as_matrix
from .._result import Result
from .._run import checked
from .._typing import Fields, Floats, MatrixLike, Seed
from ..losses import Huber, Squared, SquaredHinge
from ._base import as_shares, fitting, in_range, per_weight, with_own_gap
from ._classifier import Classifier
from ._glossary import documented_classifier, documented_method
from ._linear import Offset, Rows
from ._parameters import with_parameters
from ._summary import NO_THEORY


@documented_classifier
@with_parameters
class LinearSVC(Classifier):
    """Minimises C sum(hinge or squared hinge) + |w|^2 / 2, or + |w|_1.

    With three or more classes, each is set against the rest. As in LIBLINEAR, the intercept is the
    coefficient of a constant column, and so is penalised.

    Args:
        penalty: "l2", or "l1", which needs the squared hinge.
        loss: "squared_hinge", or "hinge", which takes neither bounds nor unpenalised features.
        C: The inverse strength of the penalty, above 0.
        multi_class: Only "ovr" is supported.
        fit_intercept: Whether to add the constant column.
        intercept_scaling: The value in that column. A larger one penalises the intercept less.

    Attributes:
        coef_: The coefficients w in the units of X: one row for two classes, else a row for each.
        intercept_: One for each row of `coef_`, or 0 without `fit_intercept`.
        result_: The solver's `southwell.Result`, or a list with one for each row of `coef_`. Its
            objective and gap are those above, over C times the total weight of the rows.
        n_iter_: The most iterations of any solve, counted as at least 1.
    """

    _takes_dask, _no_errors = False, NO_THEORY

    penalty: Literal["l1", "l2"] = field(default="l2", kw_only=False)
    loss: Literal["hinge", "squared_hinge"] = field(default="squared_hinge", kw_only=False)
    C: float = 1.0
    multi_class: str = "ovr"
    fit_intercept: bool = True
    intercept_scaling: float = 1
    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None
    random_state: Seed = None
    verbose: int = 0
    dual: bool | str = "auto"

    def _mix(self) -> tuple[float, float]:
        if not 0 < (C := as_number(self.C, "C")) < np.inf:
            raise ValueError(f"C is {C}; it must be above 0 and finite")
        return 1 / C, float(as_choice(self.penalty, "penalty", ("l1", "l2")) == "l1")

    @documented_method
    @fitting
    def fit(
        self,
        X: MatrixLike,
        y: MatrixLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: MatrixLike | None = None,
    ) -> Self:
        """Fits the model, and returns the estimator."""
        problems = self._problems(self._read(X, y, sample_weight), offset)
        if self.loss == "hinge":
            results = [checked(self._by_dual(problem), self._names) for problem in problems]
        else:
            results = [self._solve(problem, None, None) for problem in problems]
        if self.fit_intercept:
            scale = float(self.intercept_scaling)
            results = [replace(r, x=r.x[:-1], intercept=scale * float(r.x[-1])) for r in results]
        self._adopt_all(results)
        return self

    def _adopt(self, result: Result) -> None:
        self._adopt_all([result])

    def _adopt_all(self, results: list[Result]) -> None:
        self.result_ = results[0] if len(results) == 1 else results
        self.coef_ = np.array([result.x for result in results])
        self.intercept_ = np.array([r.intercept for r in results]) if self.fit_intercept else 0.0
        self.n_iter_ = max(1, *(result.n_iter for result in results))

    def _problems(self, rows: Rows, offset: Offset) -> list[Problem]:
        """One for each row of `coef_`, with the squared hinge."""
        as_choice(self.multi_class, "multi_class", ("ovr",))
        strength, l1_ratio = self._mix()
        if as_choice(self.loss, "loss", ("hinge", "squared_hinge")) == "hinge" and l1_ratio:
            raise ValueError("penalty='l1' needs loss='squared_hinge'")
        X, labels, weights = self._weighed(rows)
        A, terms = self._with_constant(X, rows.weights, l1_ratio)
        classes = range(len(self.classes_))[1 if len(self.classes_) == 2 else 0 :]
        shifts = (
            None if offset is None else shifted_by(offset, np.zeros((len(labels), len(classes))))
        )
        problems = []
        for place, k in enumerate(classes):
            # Against the rest, only a class's own rows get its class weight.
            own = np.where(labels == k, weights, 1 if rows.weights is None else rows.weights)
            loss = SquaredHinge(labels == k, weights if len(classes) == 1 else own)
            alpha = per_weight(strength, loss.sample_weight.sum())
            scaled = terms | {name: alpha * terms[name] for name in ("l1", "l2")}
            shift = None if shifts is None else shifts[:, place]
            problems.append(Problem(A, loss, **scaled, offset=shift, n_threads=self.n_threads))
        return problems

    def _with_constant(
        self, X: Held, weights: Floats | None, l1_ratio: float
    ) -> tuple[Any, Fields]:
        """The matrix, and the terms at a strength of 1."""
        X = X.tocsc() if isinstance(X, Storage) else X
        X = as_matrix(X, "X", check_finite=False, keep_csr=True).data
        penalties, scales = self._penalties(), self._scales(X, weights)
        terms = penalties.terms(1.0, l1_ratio)
        table = np.array(
            np.broadcast_arrays(terms["l1"] * scales, terms["l2"] * scales**2, *penalties.bounds())
        )
        names = self._named(X).names
        if as_flag(self.fit_intercept, "fit_intercept"):
            if not 0 < (scale := as_number(self.intercept_scaling, "intercept_scaling")) < np.inf:
                raise ValueError(f"intercept_scaling is {scale}; it must be above 0 and finite")
            X = _beside(X, np.full((X.shape[0], 1), scale))
            table = np.column_stack([table, (l1_ratio, 1 - l1_ratio, -np.inf, np.inf)])
            names = names if names.labels is None else replace(names, labels=[*names.labels, "1"])
        return Encoded(X, names, None), {"l1": table[0], "l2": table[1], "bounds": tuple(table[2:])}

    def _by_dual(self, problem: Problem) -> Result:
        """With the hinge. The dual is least squares in a box, with a coordinate for each row, and
        any point of it gives coefficients and a lower bound."""
        A, signs, shares, margins = _parts(problem)
        is_used = problem.l1 == 0
        if not (np.all(problem.l2[is_used] > 0) and np.isinf(problem.bounds).all()):
            raise ValueError("loss='hinge' takes neither bounds nor a penalty weight of 0")
        inverse = np.divide(1, problem.l2, out=np.zeros(len(is_used)), where=is_used)
        dual = Problem(
            A.T,
            Squared(np.zeros(len(inverse)), inverse),
            linear=-signs * margins / inverse.sum(),
            bounds=(np.minimum(signs * shares, 0), np.maximum(signs * shares, 0)),
            n_threads=self.n_threads,
        )
        options, n_iter = self._options(), 0
        found: Any = self._from_smooth_hinges(problem)
        options["progress"] = bool(self.verbose)
        # The dual's own gap may come from better coefficients than those of its last point.
        for options["tol"] in in_range(self.tol, "tol") * np.geomspace(0.5, 1e-6, 4):
            found = quiet_solve(dual, "auto", found, options)
            x, n_iter = inverse * (A.T @ found.x), max(n_iter, found.n_iter)
            lower = -inverse.sum() * found.objective
            objective = hinge_objective(problem, x)
            gap = max(objective - lower, inverse.sum() * found.gap)
            if gap <= self.tol * objective or not found.success:
                break
        return with_own_gap(replace(found, x=x, n_iter=n_iter), objective, gap, self.tol)

    def _from_smooth_hinges(self, problem: Problem) -> Floats | None:
        """A start for the dual of tall data, which would move its many coordinates slowly.

        The hinge is (|r| - sign r) / 2. Huber's loss takes the place of |r| while its bend narrows
        to about as many rows as there are columns.
        """
        A, signs, shares, margins = _parts(problem)
        rows, cols = A.shape
        if rows < max(10 * cols, 2000) or cols**2 > A.size:
            return None
        options, found = self._options(), None
        options["tol"] = 1e-5
        for delta in (0.5, 0.05, 5e-3, 5e-4):
            loss = Huber(signs * margins, shares, delta=delta)
            terms: Fields = {
                "l1": problem.l1,
                "l2": 2 * delta * problem.l2,
                "n_threads": self.n_threads,
            }
            smooth = Problem(A, loss, **terms, linear=-delta * (A.T @ (shares * signs)))
            found = quiet_solve(smooth, "auto", found, options)
            slopes = (A @ found.x - loss.y) / delta
            if np.count_nonzero(np.abs(slopes) < 1) <= 3 * cols:
                break
        return np.asarray(shares * (signs - slopes.clip(-1, 1)) / 2)


def _beside(X: Any, column: Floats) -> Any:
    if not isinstance(X, np.ndarray):
        return sparse.hstack([X, sparse.coo_matrix(column).asformat(X.format)], format=X.format)
    return np.hstack(
        [X, column], dtype=X.dtype if X.dtype.type(column[0, 0]) == column[0, 0] else float
    )


def _parts(problem: Problem) -> tuple[Any, Floats, Floats, Floats]:
    """The matrix, the signs, the share of each row in the loss, and the margin that it needs."""
    signs, weights = np.where(problem.loss.y > 0, 1.0, -1.0), problem.loss.sample_weight
    margins = 1 - signs * (0 if problem.offset is None else problem.offset)
    return problem._given["A"], signs, as_shares(weights, len(signs)), margins


def hinge_objective(problem: Problem, x: Floats) -> float:
    A, signs, shares, margins = _parts(problem)
    return float(shares @ np.maximum(margins - signs * (A @ x), 0) + problem.l2 @ x**2 / 2)
