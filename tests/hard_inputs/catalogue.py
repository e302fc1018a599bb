"""Every public solver on a small problem, in one form, so that a hard input can be tried on all.

The arrays hold small integers, which every type and storage represents exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from sklearn import linear_model

import southwell as sw
from southwell import estimators, losses

rng = np.random.default_rng(0)
ROWS, COLS = 30, 6
A = (rng.integers(1, 6, (ROWS, COLS)) * (rng.random((ROWS, COLS)) < 0.7)).astype(float)
REAL = A[:, 0] - A[:, 1] + rng.integers(-2, 3, ROWS)
LABELS = 1.0 * (REAL + rng.integers(-3, 4, ROWS) > 0)
CLASSES = np.where(np.arange(ROWS) % 3 == 0, 2, LABELS)
COUNTS = REAL.clip(0)
SURVIVAL, TASKS = np.c_[9 - COUNTS, np.arange(ROWS) % 4 > 0], np.c_[REAL, COUNTS]
POINT = np.arange(1.0, COLS + 1)
GRAM = A[:3].T @ A[:3] + 4 * np.eye(COLS)
PULL = np.array([-9.0, 4, -7, 2, -12, 5])
TABLE = A[:6, :4] + 1
ROW_SUMS, COLUMN_SUMS = np.array([3.0, 5, 2, 6, 4, 4]), np.array([8.0, 4, 7, 5])
FRAME = {"a": np.arange(ROWS) % 2, "b": np.arange(ROWS) % 3 * (LABELS > 0)}
TARGETS = {"a": {0: 0.4, 1: 0.6}, "b": {0: 0.5, 1: 0.3, 2: 0.2}}
METHODS = ["auto", "cd", "cgd", "icd", "threshold", "quasi-newton"]


@dataclass(frozen=True)
class Entry:
    """
    Attributes:
        name: The public name, then any variant.
        call: Takes the data and the options as keywords.
        data: The arguments. Any matrix comes first.
        units: The powers of two units by which each argument, and the "answer", is multiplied.
        traits: "sparse" takes a sparse matrix. "linear" fits a target, its second argument, to the
            rows of a matrix. "weights" takes `sample_weight`, "bounds" takes `bounds`, and
            "intercept" fits one. "limits" takes `tol` and `max_iter`, and "options" all the rest.
        read: The answer in what `call` returns.
    """

    name: str
    call: Callable
    data: dict
    units: dict
    traits: str
    read: Callable = field(default=lambda result: result.x)

    def __call__(self, **changes):
        return self.call(**{**self.data, **changes})

    def has(self, traits):
        return set(traits.split()) <= set(self.traits.split())

    @property
    def arrays(self):
        return {key: value for key, value in self.data.items() if np.ndim(value)}

    @property
    def precise(self):
        return {"tol": 1e-9} if self.has("limits") else {}

    def answer(self, **changes):
        """A warning fails the test, so it has converged."""
        found = self.read(self(**self.precise, **changes))
        return found.toarray() if sparse.issparse(found) else np.asarray(found)

    @cached_property
    def expected(self):
        return self.answer()


def assert_close(found, expected):
    """A gap of 1e-9 leaves the answer uncertain by about its root."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-4 * np.abs(expected).max())


def problem(A, y, loss=losses.Squared, sample_weight=None, **terms):
    return sw.Problem(A, loss(y, sample_weight), intercept=True, **terms)


def solve(loss, method):
    def call(A, y, l1, sample_weight=None, bounds=None, **options):
        return sw.solve(problem(A, y, loss, sample_weight, l1=l1, bounds=bounds), method, **options)

    return call


def path(A, y, l1, sample_weight=None, bounds=None, **options):
    posed = problem(A, y, sample_weight=sample_weight, l1=l1, bounds=bounds)
    return sw.path(posed, [4, 2, 1], **options)


def cross_validate(A, y, l1, sample_weight=None, bounds=None, cv=2, **options):
    posed = problem(A, y, sample_weight=sample_weight, l1=l1, bounds=bounds)
    return sw.cross_validate(posed, [4, 2, 1], cv=cv, **options)


def on_arrays(function, **settings):
    """For a function that returns no `Result`."""

    def call(X, y):
        found = function(X, y, **settings)
        x, gap = (np.squeeze(found[1]), found[2].max()) if np.iterable(found) else (found, 0.0)
        return SimpleNamespace(x=x, objective=0.0, gap=gap)

    return call


def audit(X, y):
    model = linear_model.Lasso(0.1)
    model.coef_, model.intercept_ = POINT, 0.0
    return estimators.audit(model, X, y)


def certify(A, y, x, l1):
    return sw.certify(problem(A, y, l1=l1), x)


def minimize(Q, linear, x0, l1, **options):
    return sw.minimize(sw.Quadratic(Q, linear), x0, l1=l1, **options)


def primal_dual(A, y, l1, sample_weight=None, **options):
    return sw.primal_dual(A, losses.Squared(y, sample_weight), l1=l1, **options)


def fixed_point(x0, level, **options):
    return sw.fixed_point(lambda x: np.roll(x, 1) / 2 + level, x0, order="shuffled", **options)


def balance(table, rows, columns, **options):
    return sw.balance(table, [rows, columns], **options)


def fit(name, **settings):
    def call(X, y=None, sample_weight=None, **parameters):
        model = getattr(estimators, name)(**{**settings, **parameters})
        return model.fit(
            X, y, **({} if sample_weight is None else {"sample_weight": sample_weight})
        )

    return call


def with_settings(function, **settings):
    return lambda **given: function(**{**settings, **given})


def estimator(name, y, penalty, units, variant="", traits="bounds", **settings):
    return Entry(
        f"{name} {variant}".strip(),
        fit(name, **settings),
        {"X": A, "y": y, **penalty},
        {"X": (1, 0), **units},
        f"estimator sparse linear weights intercept limits {traits}",
        lambda model: model.coef_,
    )


def by_columns(entry):
    """Its y has several columns, so the tests of one target do not apply."""
    return replace(entry, traits=entry.traits.replace("linear ", "").replace("intercept ", ""))


SOLVER = "limits options"
LINEAR = f"{SOLVER} sparse linear"
MODEL = f"{LINEAR} weights bounds intercept"
SQUARES = {"A": (1, 0), "y": (0, 1), "b": (0, 1), "l1": (1, 1), "answer": (-1, 1)}
LINKED = {"A": (1, 0), "l1": (1, 0), "alpha": (1, 0), "C": (-1, 0), "answer": (-1, 0)}
LASSO = {"y": (0, 1), "alpha": (1, 1), "answer": (-1, 1)}
# x and the objective have a unit each, and the constraints take the second.
PROGRAM = dict.fromkeys("PMQ", (1, 0)) | dict.fromkeys(["q", "linear", "l1"], (1, 1))
PROGRAM |= dict.fromkeys("AG", (1, 0)) | dict.fromkeys("bh", (1, 1))
PROGRAM |= dict.fromkeys(["x0", "prior", "answer"], (0, 1))
CONSTRAINTS = {"A": A[3:6], "b": A[3:6] @ POINT, "G": A[6:9], "h": A[6:9] @ POINT + 1}
MASSES = dict.fromkeys(["rows", "columns", "a", "b", "answer"], (0, 1))
MASSES |= dict.fromkeys(["table", "cost", "reg"], (1, 0))
RIDGES = {"alphas": np.array([1.0, 4, 16])}
ALPHA, SEARCH = {"alpha": 0.05}, {"alphas": 4, "cv": 2, "traits": "bounds search"}

ENTRIES = [
    *(
        Entry(
            f"solve {m}", solve(losses.Squared, m), {"A": A, "y": REAL, "l1": 0.1}, SQUARES, MODEL
        )
        for m in METHODS
    ),
    *(
        Entry(
            f"solve {loss.__name__}",
            solve(loss, "auto"),
            {"A": A, "y": y, "l1": 0.05},
            LINKED,
            MODEL,
        )
        for loss, y in [
            (losses.Huber, REAL),
            (losses.Logistic, LABELS),
            (losses.SquaredHinge, LABELS),
            (losses.Multinomial, CLASSES),
            (losses.Poisson, COUNTS),
            (losses.Gamma, COUNTS + 1),
            (losses.Tweedie, COUNTS),
        ]
    ),
    Entry("path", path, {"A": A, "y": REAL, "l1": 0.1}, SQUARES, MODEL),
    Entry(
        "cross_validate",
        cross_validate,
        {"A": A, "y": REAL, "l1": 0.1},
        SQUARES,
        f"{MODEL} search",
        lambda search: search.path.x,
    ),
    *(
        Entry(
            function.__name__,
            on_arrays(function, alphas=4, **settings),
            {"X": A, "y": REAL},
            {"X": (1, 0), **LASSO},
            "sparse",
        )
        for function, settings in [
            (estimators.lasso_path, {"tol": 1e-9}),
            (estimators.enet_path, {"tol": 1e-9, "l1_ratio": 1.0}),
        ]
    ),
    Entry(
        "l1_min_c",
        on_arrays(estimators.l1_min_c, fit_intercept=False),
        {"X": A, "y": LABELS},
        {"X": (1, 0), "answer": (-1, 0)},
        "sparse",
    ),
    Entry("audit", audit, {"X": A, "y": REAL}, {}, "sparse", lambda found: found.objective),
    Entry(
        "certify",
        certify,
        {"A": A, "y": REAL, "x": POINT, "l1": 0.1},
        {**SQUARES, "x": (-1, 1), "answer": (0, 2)},
        "sparse",
        lambda certificate: certificate.objective,
    ),
    Entry("nnls", sw.nnls, {"A": A, "b": REAL}, SQUARES, LINEAR),
    Entry(
        "lad",
        with_settings(sw.lad, intercept=True),
        {"A": A, "b": REAL, "l1": 0.0371},
        {**SQUARES, "l1": (1, 0)},
        f"{LINEAR} weights intercept",
    ),
    Entry(
        "primal_dual",
        primal_dual,
        {"A": A, "y": REAL, "l1": 0.1},
        SQUARES,
        f"{LINEAR} weights bounds",
    ),
    Entry(
        "minimize",
        minimize,
        {"Q": GRAM, "linear": PULL, "x0": POINT, "l1": 1.0},
        PROGRAM,
        f"{SOLVER} sparse bounds",
    ),
    Entry("lcp", sw.lcp, {"M": GRAM, "q": PULL}, PROGRAM, f"{SOLVER} sparse"),
    Entry(
        "solve_qp", sw.solve_qp, {"P": GRAM, "q": PULL, **CONSTRAINTS}, PROGRAM, f"{SOLVER} sparse"
    ),
    Entry(
        "max_entropy",
        sw.max_entropy,
        {**CONSTRAINTS, "prior": POINT[::-1]},
        PROGRAM,
        f"{SOLVER} sparse",
    ),
    Entry("analytic_center", sw.analytic_center, CONSTRAINTS, PROGRAM, f"{SOLVER} sparse"),
    Entry(
        "balance",
        balance,
        {"table": TABLE, "rows": ROW_SUMS, "columns": COLUMN_SUMS},
        MASSES,
        f"{SOLVER} sparse",
    ),
    Entry(
        "sinkhorn",
        sw.sinkhorn,
        {"cost": TABLE, "a": ROW_SUMS, "b": COLUMN_SUMS, "reg": 0.5},
        MASSES,
        SOLVER,
    ),
    Entry(
        "rake",
        with_settings(sw.rake, frame=FRAME, targets=TARGETS),
        {"weights": COUNTS + 1, "total": 50.0},
        {"weights": (1, 0), "total": (0, 1), "answer": (0, 1)},
        SOLVER,
    ),
    Entry(
        "fixed_point",
        fixed_point,
        {"x0": POINT, "level": 1.0},
        dict.fromkeys(["x0", "level", "answer"], (0, 1)),
        SOLVER,
    ),
    Entry(
        "tv_denoise",
        sw.tv_denoise,
        {"image": A, "weight": 0.5},
        dict.fromkeys(["image", "weight", "answer"], (0, 1)),
        SOLVER,
    ),
    Entry(
        "tv_reconstruct",
        with_settings(sw.tv_reconstruct, shape=(2, 3)),
        {"A": A, "b": REAL, "weight": 2.0},
        {**SQUARES, "weight": (1, 1)},
        f"{SOLVER} sparse bounds",
    ),
    Entry(
        "radon_matrix",
        with_settings(sw.radon_matrix, shape=(3, 4)),
        {"angles": 20 * POINT, "spacing": 1.0},
        {},
        "",
        lambda matrix: matrix,
    ),
    Entry(
        "nmf",
        with_settings(sw.nmf, rank=2),
        {"M": A},
        {"M": (0, 1), "answer": (0, 1)},
        f"{SOLVER} sparse",
        lambda result: result.W @ result.H,
    ),
    Entry(
        "NMF",
        fit("NMF", n_components=2),
        {"X": A},
        {"X": (0, 1), "answer": (0, 1)},
        "estimator limits sparse",
        lambda model: model.result_.W @ model.components_,
    ),
    estimator("Lasso", REAL, ALPHA, LASSO),
    estimator("ElasticNet", REAL, ALPHA, LASSO, l1_ratio=1.0),
    estimator("LinearRegression", REAL, {}, LASSO),
    estimator("Ridge", REAL, ALPHA, {**LASSO, "alpha": (2, 0)}),
    estimator("RidgeCV", REAL, RIDGES, {**LASSO, "alphas": (2, 0)}, traits="search"),
    estimator("RidgeClassifier", LABELS, ALPHA, {**LINKED, "alpha": (2, 0)}),
    estimator("RidgeClassifierCV", LABELS, RIDGES, {**LINKED, "alphas": (2, 0)}, traits="search"),
    estimator("HuberRegressor", REAL, ALPHA, {**LASSO, "alpha": (2, -1)}),
    *(
        replace(
            estimator(
                "LinearSVC",
                LABELS,
                {"C": 0.1},
                {**LINKED, "C": (-2, 0)},
                variant,
                loss=loss,
                fit_intercept=False,
            ),
            traits="estimator sparse linear weights limits",
        )
        for variant, loss in [("", "squared_hinge"), ("hinge", "hinge")]
    ),
    estimator("GroupLasso", REAL, ALPHA, LASSO),
    estimator("QuantileRegressor", REAL, {"alpha": 0.0171}, {**LASSO, "alpha": (1, 0)}, traits=""),
    estimator("PoissonRegressor", COUNTS, ALPHA, LINKED, l1_ratio=1.0),
    estimator("GammaRegressor", COUNTS + 1, ALPHA, {**LINKED, "alpha": (2, 0), "y": (0, 1)}),
    estimator("TweedieRegressor", COUNTS, ALPHA, {**LINKED, "alpha": (2, 0)}, power=1.5),
    estimator("LogisticRegression", LABELS, {"C": 1.0}, LINKED, l1_ratio=1.0),
    estimator("LogisticRegression", CLASSES, {"C": 1.0}, {**LINKED, "C": (-2, 0)}, "multinomial"),
    estimator("NegativeBinomialRegressor", COUNTS, ALPHA, LINKED, l1_ratio=1.0),
    estimator("NegativeBinomialRegressorCV", COUNTS, {}, LINKED, theta=2, eps=0.03, **SEARCH),
    # Under Efron's rule a repeated row is a tie, and so differs from a weight.
    by_columns(estimator("CoxRegressor", SURVIVAL, ALPHA, LINKED, ties="breslow")),
    by_columns(
        estimator("CoxRegressorCV", SURVIVAL, {}, LINKED, eps=0.1, ties="breslow", **SEARCH)
    ),
    by_columns(estimator("MultiTaskLasso", TASKS, ALPHA, LASSO)),
    by_columns(estimator("MultiTaskElasticNet", TASKS, ALPHA, LASSO, l1_ratio=1.0)),
    by_columns(estimator("MultiTaskLassoCV", TASKS, {}, LASSO, **SEARCH)),
    by_columns(estimator("MultiTaskElasticNetCV", TASKS, {}, LASSO, l1_ratio=[1.0], **SEARCH)),
    estimator("LassoCV", REAL, {}, LASSO, **SEARCH),
    estimator("ElasticNetCV", REAL, {}, LASSO, l1_ratio=[1.0], **SEARCH),
    estimator("GroupLassoCV", REAL, {}, LASSO, **SEARCH),
    estimator("GammaRegressorCV", COUNTS + 1, {}, {**LINKED, "y": (0, 1)}, eps=0.03, **SEARCH),
    estimator("TweedieRegressorCV", COUNTS, {}, LINKED, power=1.5, eps=0.03, **SEARCH),
    estimator("PoissonRegressorCV", COUNTS, {}, LINKED, eps=0.03, **SEARCH),
    estimator(
        "LogisticRegressionCV",
        LABELS,
        {"Cs": np.array([1.0, 2, 4])},
        {**LINKED, "Cs": (-2, 0)},
        traits="bounds search",
        cv=2,
        scoring="neg_log_loss",
    ),
]
BY_NAME = {entry.name: entry for entry in ENTRIES}


def is_main(entry):
    """The variants of a name convert their input in the same way."""
    return entry.name.split()[1:] in ([], ["auto"])


def each(traits="", where=lambda entry: True):
    """Runs a test on every entry that has the traits."""
    chosen = [entry for entry in ENTRIES if entry.has(traits) and where(entry)]
    return pytest.mark.parametrize("entry", chosen, ids=lambda entry: entry.name)


def results(found):
    """The `Result`s in what an entry returns."""
    found = getattr(found, "result_", getattr(found, "path", found))
    return [found[k] for k in range(len(found))] if isinstance(found, sw.Path) else [found]
