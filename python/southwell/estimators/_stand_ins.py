"""The estimator that stands for a `Problem` before a scorer."""

from typing import Any

import numpy as np

from .. import losses
from .._linear_model.folds import Folds
from .._typing import Floats
from ._cox import CoxRegressor
from ._glm import TweedieRegressor
from ._least_squares import ElasticNet
from ._linear import LinearEstimator
from ._logistic import LogisticRegression
from ._multi_task import MultiTaskElasticNet
from ._negative_binomial import NegativeBinomialRegressor
from ._outcomes import Outcomes
from ._scoring import Judge, Sample, fold_scorer
from ._svm import LinearSVC


def judge_for(
    folds: Folds, A: Any, loss: losses.Loss, offset: Floats | None, scoring: object
) -> Judge:
    model, y = _model_and_target(loss)
    problem, weights = folds.problems[0], loss.sample_weight
    model.n_features_in_, model.fit_intercept = problem._shape[1], problem.intercept
    sample = Sample(A, y, weights, offset, {} if weights is None else {"sample_weight": weights})
    return Judge(folds, sample, fold_scorer(model, scoring), [model])


def _model_and_target(loss: losses.Loss) -> tuple[LinearEstimator, Any]:
    given, y = loss._parameters, loss.y
    model: LinearEstimator
    match loss:
        case losses.Cox():
            columns = [v for v in (given["start"], y, given["event"]) if v is not None]
            y = Outcomes.of(np.column_stack(columns), given["strata"])
            model = CoxRegressor(ties=given["ties"])
        case losses.Multinomial():
            model, y = LogisticRegression(), y.astype(int)
            model.classes_ = np.arange(loss._outputs)
        case losses.Logistic() | losses.SquaredHinge():
            model = LogisticRegression() if isinstance(loss, losses.Logistic) else LinearSVC()
            model.classes_, y = np.array([-1 if y.min() < 0 else 0, 1]), _as_codes(y)
        case losses.NegativeBinomial():
            model = NegativeBinomialRegressor(theta=given["theta"])
            model.theta_ = given["theta"]
        case losses.Poisson() | losses.Gamma() | losses.Tweedie():
            power = given.get("power", 1 if isinstance(loss, losses.Poisson) else 2)
            model = TweedieRegressor(power=power, link="log")
        case _:
            model = MultiTaskElasticNet() if isinstance(loss, losses.MultiTask) else ElasticNet()
    return model, y


def _as_codes(y: Floats) -> Any:
    for i in np.flatnonzero(y != y.round())[:1]:
        raise ValueError(f"y[{i}] is {y[i]:g}, and this scorer needs classes; use 'neg_log_loss'")
    return (y > 0).astype(int)
