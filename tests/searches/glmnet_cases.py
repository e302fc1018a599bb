"""Searches whose answers from R's glmnet 4.1 are in glmnet.json. With R, this renews them:

PYTHONPATH=tests python -m searches.glmnet_cases
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

STORED = Path(__file__).with_name("glmnet.json")
CASES = [
    ("gaussian", "mse"),
    ("gaussian", "mae"),
    ("binomial", "deviance"),
    ("binomial", "auc"),
    ("binomial", "class"),
    ("multinomial", "deviance"),
    ("poisson", "deviance"),
    ("cox", "deviance"),
    ("cox", "C"),
]
ALPHAS = np.geomspace(0.4, 0.008, 25)
SCRIPT = """
suppressMessages(library(glmnet)); given <- commandArgs(TRUE); d <- as.matrix(read.table(given[1]))
y <- if (given[2] == "cox") survival::Surv(d[, 1], d[, 2]) else d[, 1]
found <- cv.glmnet(d[, -(1:4)], y, d[, 3], family = given[2], type.measure = given[3],
                   thresh = 1e-14, foldid = d[, 4] + 1, lambda = as.numeric(given[-(1:3)]))
cat(found$index - 1, format(c(found$cvm, found$cvsd), digits = 8))
"""


def draw(family):
    """X, y, events, weights and folds of unequal sizes. RandomState never changes its numbers."""
    rng = np.random.RandomState(7)
    X = rng.standard_normal((240, 30)) + 0.5 * rng.standard_normal((240, 1))
    z = X[:, :4] @ [0.7, -0.5, 0.4, 0.3]
    y = {
        "gaussian": z + rng.standard_normal(240),
        "binomial": 1.0 * (1.5 * z + rng.logistic(size=240) > 0),
        "multinomial": np.argmax(np.c_[z, -z, X[:, 5]] + rng.gumbel(size=(240, 3)), axis=1),
        "poisson": rng.poisson(np.exp(0.7 * z)),
        "cox": rng.exponential(np.exp(-z)),
    }[family]
    events, weights = 1.0 * (rng.rand(240) < 0.7), rng.uniform(1, 3, 240)
    if family == "cox":  # glmnet scales weights anew for each of the deviances that it subtracts
        weights = np.ones(240)
    return X * np.geomspace(0.1, 10, 30), y, events, weights, rng.randint(6, size=240)


def ask_glmnet(family, measure):
    X, *others = draw(family)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/data", np.column_stack([*others, X]))
        Path(folder, "cv.R").write_text(SCRIPT)
        command = ["Rscript", "cv.R", "data", family, measure, *map(str, ALPHAS)]
        best, within, *rest = subprocess.check_output(command, cwd=folder).split()
    mean, error = np.array(rest, float).reshape(2, -1).tolist()
    return {"choices": [int(best), int(within)], "mean": mean, "error": error}


if __name__ == "__main__":
    STORED.write_text(json.dumps({" ".join(case): ask_glmnet(*case) for case in CASES}) + "\n")
