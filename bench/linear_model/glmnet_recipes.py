"""Checks each line of "Coming from glmnet" in docs/estimators.md against R.

`python -m bench.linear_model.glmnet_recipes` needs Rscript with glmnet (Debian's r-cran-glmnet).
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special
from sklearn.model_selection import PredefinedSplit

import southwell as sw
from southwell import estimators, losses

ROWS, COLS, LAMBDA, ALPHA = 200, 6, 0.05, 0.4
TOLERANCE = 1e-5  # on coefficients of order 1

rng = np.random.default_rng(0)
X = rng.standard_normal((ROWS, COLS)) * [1, 2, 0.5, 1, 3, 1] + 0.3
z = X @ [0.8, -0.3, 0.5, 0, 0, 0.1]
DATA = {
    "y": 3 * z + 2 * rng.standard_normal(ROWS),
    "binary": 1 * (rng.random(ROWS) < special.expit(z)),
    "counts": rng.poisson(np.exp(z / 2)),
    "classes": 1 + np.digitize(z + rng.logistic(size=ROWS), [-0.5, 1]),
    "w": rng.uniform(0.5, 2, ROWS),
    "o": rng.standard_normal(ROWS) / 2,
    "fold": 1 + np.arange(ROWS) % 5,
}
y, binary, counts, classes, w, o, fold = DATA.values()
GRID = np.geomspace(1, 0.003, 30)

Check = tuple[str, str, Any]  # a name, an expression in R, and its value here


def flat(model: Any) -> Any:
    return np.append(model.intercept_, model.coef_)


def fit(arguments: str, alpha: float = 1) -> str:
    return f"coef(glmnet(x, {arguments}, alpha={alpha}, lambda={LAMBDA}, thresh=1e-20))"


def model(name: str, *arguments: Any, **parameters: Any) -> Any:
    return getattr(estimators, name)(*arguments, **{"standardize": True, "tol": 1e-13} | parameters)


def path_point(loss: losses.Loss, **terms: Any) -> Any:
    found = sw.path(
        sw.Problem(X, loss, intercept=True, standardize=True, **terms), [LAMBDA], tol=1e-13
    )
    return np.column_stack([found.intercept[0], np.atleast_2d(found.x[0])]).ravel()


def penalties() -> Iterator[Check]:
    yield "lambda", fit("y"), flat(model("Lasso", LAMBDA).fit(X, y))
    plain = estimators.Lasso(LAMBDA, tol=1e-13).fit(X, y)
    yield "standardize", fit("y, standardize=FALSE"), flat(plain)
    poisson = model("PoissonRegressor", alpha=LAMBDA, l1_ratio=ALPHA).fit(X, counts)
    yield "alpha, Poisson", fit("counts, family='poisson'", ALPHA), flat(poisson)
    logistic = model("LogisticRegression", C=1 / (LAMBDA * w.sum()), l1_ratio=ALPHA)
    yield (
        "alpha, binomial",
        fit("binary, family='binomial', weights=w", ALPHA),
        flat(logistic.fit(X, binary, w)),
    )
    s = np.sqrt(np.cov(y - o, aweights=w, ddof=0))
    mix = ALPHA + (1 - ALPHA) / s
    net = model("ElasticNet", LAMBDA * mix, l1_ratio=ALPHA / mix).fit(X, y, w, offset=o)
    yield "alpha, Gaussian", fit("y, weights=w, offset=o", ALPHA), flat(net)


def columns_and_rows() -> Iterator[Check]:
    factors = np.array([0, 1, 2, 3, 1, 5])
    lasso = model("Lasso", LAMBDA, penalty_weights=factors / factors.mean()).fit(X, y)
    yield "penalty.factor", fit("y, penalty.factor=c(0, 1, 2, 3, 1, 5)"), flat(lasso)
    lasso = model("Lasso", LAMBDA, penalty_weights=[1, np.inf, 1, 1, 1, 1]).fit(X, y)
    yield "exclude", fit("y, exclude=2"), flat(lasso)
    lasso = model("Lasso", LAMBDA, bounds=(-0.5, 1)).fit(X, y)
    yield "limits", fit("y, lower.limits=-0.5, upper.limits=1"), flat(lasso)
    poisson = model("PoissonRegressor", alpha=LAMBDA, l1_ratio=1).fit(X, counts, w, offset=o)
    yield "weights, offset", fit("counts, family='poisson', weights=w, offset=o"), flat(poisson)


def paths() -> Iterator[Check]:
    mixed = {"l1": ALPHA, "l2": 1 - ALPHA}
    yield (
        "path, binomial",
        fit("binary, family='binomial'", ALPHA),
        path_point(losses.Logistic(binary), **mixed),
    )
    gaussian = path_point(losses.Squared(y), l1=ALPHA, l2=(1 - ALPHA) / y.std())
    yield "path, Gaussian", fit("y", ALPHA), gaussian
    loss = losses.Multinomial(np.unique(classes, return_inverse=True)[1])
    stacked = "sapply({}, as.numeric)".format
    yield (
        "multinomial",
        stacked(fit("classes, family='multinomial'", ALPHA)),
        path_point(loss, **mixed),
    )
    grouped = stacked(fit("classes, family='multinomial', type.multinomial='grouped'"))
    yield "grouped", grouped, path_point(loss, groups=range(COLS), group_weights=1)


def cross_validation() -> Iterator[Check]:
    def chosen(arguments: str, rule: str) -> str:
        grid = ", ".join(map(str, GRID))
        search = f"cv.glmnet(x, {arguments}, lambda=c({grid}), foldid=fold, thresh=1e-14)"
        return f"{search}$lambda.{'min' if rule == 'best' else rule}"

    for rule in ("best", "1se"):
        shared = {"cv": PredefinedSplit(fold), "rule": rule, "tol": 1e-10}
        lasso = model("LassoCV", alphas=GRID, **shared).fit(X, y)
        yield f"cv, Gaussian, {rule}", chosen("y", rule), lasso.alpha_
        poisson = model("PoissonRegressorCV", alphas=GRID, **shared).fit(X, counts)
        yield f"cv, Poisson, {rule}", chosen("counts, family='poisson'", rule), poisson.alpha_
        trained = ROWS * 4 / 5
        shared |= {"Cs": 1 / (GRID * trained), "l1_ratios": [1], "scoring": "neg_log_loss"}
        logistic = model("LogisticRegressionCV", **shared).fit(X, binary)
        yield (
            f"cv, binomial, {rule}",
            chosen("binary, family='binomial'", rule),
            1 / (logistic.C_ * trained),
        )


def in_r(expressions: list[str]) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "data"), np.column_stack([*DATA.values(), X]))
        program = [
            "suppressMessages(library(glmnet))",
            "data <- as.matrix(read.table('data'))",
            *(f"{name} <- data[, {k + 1}]" for k, name in enumerate(DATA)),
            f"x <- data[, -(1:{len(DATA)})]",
            *(f"cat(sprintf('%.17g', as.numeric({value})), '\\n')" for value in expressions),
        ]
        Path(folder, "run.R").write_text("\n".join(program))
        output = subprocess.check_output(["Rscript", "run.R"], cwd=folder, text=True)
    return [np.array(line.split(), float) for line in output.splitlines()]


def main() -> bool:
    checks = [*penalties(), *columns_and_rows(), *paths(), *cross_validation()]
    answers = in_r([expression for _, expression, _ in checks])
    errors = [
        np.abs(theirs - ours).max() for (*_, ours), theirs in zip(checks, answers, strict=True)
    ]
    for (name, *_), error in zip(checks, errors, strict=True):
        print(f"{name:<22}{error:8.1e}  {'agrees' if error <= TOLERANCE else 'DIFFERS'}")
    return all(error <= TOLERANCE for error in errors)


if __name__ == "__main__":
    sys.exit(not main())
