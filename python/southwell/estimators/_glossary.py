"""The texts that the estimators' docstrings share. An estimator's own entry takes precedence."""

from collections.abc import Callable

from .._docstrings import Class, Documented, documented

_UNUSED = "Accepted for scikit-learn's sake, and without effect."

_ESTIMATORS = f"""
Args:
    alpha: The strength of the penalty, at least 0.
    l1_ratio: The l1 share of the penalty, from 0 (ridge) to 1 (lasso).
    fit_intercept: Whether to fit an intercept, which has neither penalty nor bounds.
    penalty_weights: A factor on the penalty of each feature. 0 leaves the feature unpenalised,
        and inf leaves it out. A Series or a dict is matched to the columns by label.
    bounds: (lower, upper) on the coefficients, each None, a number or one number per feature.
    positive: Whether the coefficients must be at least 0.
    standardize: Whether to penalise the coefficients of standardised features. `coef_` and
        `bounds` keep the units of X.
    categorical_features: The columns that are factors, with a coefficient for each level: a list
        of names or places, or "from_dtype" for all category and text columns. Without a penalty,
        a factor's first level is the reference and has no coefficient.
    handle_unknown: For a level that the fit did not see: "error", or "ignore" to give it no effect.
    handle_missing: For a factor's missing cells: "error", "level" to make them a level, or
        "ignore" to give them no effect.
    groups: A label for each feature, or "columns" to make each factor one group. The l1 part of
        the penalty is then the sum of the groups' norms, each times the root of its size.
    concave: `southwell.penalties.MCP()` or `SCAD()`, to take the place of the l1 part of the
        penalty. The fit is then a stationary point to `tol`, and has no gap.
    ties: How events at the same time share their risk set: "efron" or "breslow".
    class_weight: None, "balanced" or a dict from class to weight. It multiplies `sample_weight`.
    tol: The fit stops once the duality gap is at most `tol` times the objective.
    max_iter: The most iterations of one fit. None is the solver's own limit.
    warm_start: Whether to start from the coefficients of the last fit.
    random_state: Seeds the order of the coordinates. None is 0, so fits repeat.
    verbose: Whether to show a progress bar.
    n_threads: The most threads in a fit. None obeys threadpoolctl, joblib and a container's quota.
    eps: The smallest alpha of the automatic grid over the largest, before it grows. Under the
        default, that of a ridge reaches nearly the unpenalised fit.
    alphas: The alphas to try, or the size of an automatic grid, which falls geometrically from
        the least alpha at which every penalised coefficient is 0, and grows while its end is
        winning. There is a warning if the score is still improving at an end of given alphas.
    cv: A number of folds, a scikit-learn splitter, or (train, test) index pairs. None is 5 folds.
    scoring: A scikit-learn scorer or its name. None is the mean squared error.
    rule: "best", or "1se" for the strongest penalty within one standard error of the best score.
    n_jobs: The folds to run at once, through joblib. They divide `n_threads` between them.
    solver: {_UNUSED}
    gcv_mode: {_UNUSED}
    Xy: {_UNUSED}
    check_input: {_UNUSED}
    solver_options: {_UNUSED}
    precompute: {_UNUSED}
    copy_X: {_UNUSED} X is never changed.
    selection: {_UNUSED}
    dual: {_UNUSED}
    intercept_scaling: {_UNUSED}
    shuffle: {_UNUSED}

Attributes:
    coef_: The coefficients w, one per feature or level of a factor, in the units of X. Zeros are
        exact.
    intercept_: The intercept, or 0 without `fit_intercept`.
    result_: The solver's `southwell.Result`, with the status, the objective and the gap.
    dual_gap_: `result_.gap`: an upper bound on the objective minus its optimum.
    n_iter_: The solver's iterations, counted as at least 1.
    alpha_: The chosen alpha. The model is refitted to all rows with it.
    l1_ratio_: The chosen l1 ratio.
    alphas_: The grid, in falling order. An automatic grid has a row per l1 ratio if there are
        several.
    cv_scores_: The held-out scores, shaped (l1 ratios, penalties, folds). Higher is better.
    mse_path_: The held-out mean squared errors, shaped (alphas, folds), with a first axis for the
        l1 ratios if there are several.
    deviance_path_: The held-out mean deviances, shaped (alphas, folds), with a first axis for the
        l1 ratios if there are several.
    event_times_: The distinct times of the events, in rising order.
    strata_: The labels of the strata in sorted order, or None.
    classes_: The labels, in sorted order.
    n_features_in_: The number of columns of X.
    feature_names_in_: The column names of X, if they are all strings.
"""

_GLM_SEARCH = """
Args:
    l1_ratio: The l1 share of the penalty, from 0 (ridge) to 1 (lasso), or a list of shares to
        choose from.
    scoring: A scikit-learn scorer or its name. None is the mean deviance.
"""

_TASKS = """
Args:
    l1_ratio: The share of the norms in the penalty, from 0 (ridge) to 1.
    groups: A label for each feature, or "columns" to make each factor one group. A group then has
        one norm over its features and all tasks, times the root of the number of those features.

Attributes:
    coef_: The coefficients in the units of X, with a row for each task. Zeros are exact.
    intercept_: One for each task.
"""

_RIDGE = """
Attributes:
    result_: The solver's `southwell.Result`, or a list with one for each target. Its objective and
        gap are those of `Ridge`, over twice the total weight of the rows.
    n_iter_: The solver's iterations for each target, counted as at least 1.
"""

_RIDGE_CLASSIFIER = """
Attributes:
    coef_: The coefficients in the units of X: a vector for two classes, else a row for each.
    intercept_: One for each target, or 0 without `fit_intercept`.
"""

_RIDGE_SEARCH = """
Args:
    alphas: The alphas to try. There is a warning if the score is still improving at an end of them.
    cv: None is leave-one-out, in closed form. Otherwise a number of folds, a scikit-learn splitter,
        or (train, test) index pairs.
    store_cv_results: Whether to keep `cv_results_`. It needs cv=None.

Attributes:
    best_score_: The score at `alpha_`. An error is negated.
    alphas_: The alphas in falling order.
    cv_scores_: Their scores, shaped (1, alphas, folds). Leave-one-out counts as one fold.
    cv_results_: With `store_cv_results`, by row, any target, and alpha as given: the weighted
        squared leave-one-out error, or with a `scoring` the prediction.
"""

_PATH = """
Args:
    eps: The smallest alpha of the automatic grid over the largest.
    n_alphas: The size of that grid.
    alphas: The alphas, or the size of the automatic grid.
    coef_init: The start at the largest of the given alphas.
    return_n_iter: Whether to return the iterations at each alpha too.
"""

_METHODS = f"""
Args:
    X: An array, data frame or SciPy sparse matrix, with a row for each sample.
    y: The target of each row. A multi-task model has a column for each task.
    sample_weight: A weight of at least 0 for each row. None is equal weights.
    offset: A number for each row, added to the linear predictor. With several targets, or three
        or more classes, it may have a column for each.
    strata: A label for each row. Each stratum has its own risk sets and baseline hazard.
    times: A sequence, or one number, which drops the last axis. None is `event_times_`.
    return_array: Whether to give the values at `event_times_` instead, with a column for each.
    groups: A label for each row, for the splitter in `cv`.
    level: The coverage of the intervals, between 0 and 1.
    check_input: {_UNUSED}
    **params: Metadata for the splitter or the scorer, if metadata routing is enabled.
"""

_COLUMNS = ("n_features_in_", "feature_names_in_")
_REGRESSOR = ("coef_", "intercept_", "result_", "dual_gap_", "n_iter_", *_COLUMNS)
_COX = (
    "coef_",
    "intercept_",
    "result_",
    "dual_gap_",
    "n_iter_",
    "event_times_",
    "strata_",
    *_COLUMNS,
)
_SEARCH = ("alpha_", "l1_ratio_", "alphas_", "cv_scores_")

documented_estimator = documented(_ESTIMATORS, _COLUMNS)
documented_regressor = documented(_ESTIMATORS, _REGRESSOR)

documented_least_squares_search = documented(_ESTIMATORS, (*_SEARCH, "mse_path_", *_REGRESSOR))
documented_classifier = documented(_ESTIMATORS, ("classes_", *_COLUMNS))
documented_method = documented(_METHODS)


def _documented_with(own: str | tuple[str, ...], *attributes: str) -> Callable[[Class], Class]:
    """Earlier entries take precedence."""

    def complete(owner: Class) -> Class:
        for glossary in (*([own] if isinstance(own, str) else own), _ESTIMATORS):
            owner = documented(glossary, attributes)(owner)
        return owner

    return complete


documented_glm_search = _documented_with(_GLM_SEARCH, *_SEARCH, "deviance_path_", *_REGRESSOR)
documented_tasks = _documented_with(_TASKS, *_REGRESSOR)
documented_tasks_search = _documented_with(_TASKS, *_SEARCH, "mse_path_", *_REGRESSOR)
documented_cox = documented(_ESTIMATORS, _COX)
documented_cox_search = documented(_ESTIMATORS, (*_SEARCH, "deviance_path_", *_COX))

_RIDGE_CHOICE = ("alpha_", "best_score_", "alphas_", "cv_scores_", "cv_results_", *_REGRESSOR)
documented_ridge = _documented_with(_RIDGE, *_REGRESSOR)
documented_ridge_classifier = _documented_with((_RIDGE_CLASSIFIER, _RIDGE), "classes_", *_REGRESSOR)
documented_ridge_search = _documented_with((_RIDGE_SEARCH, _RIDGE), *_RIDGE_CHOICE)
documented_ridge_classifier_search = _documented_with(
    (_RIDGE_SEARCH, _RIDGE_CLASSIFIER, _RIDGE), "classes_", *_RIDGE_CHOICE
)


def documented_path(function: Documented) -> Documented:
    return documented(_ESTIMATORS)(documented_method(documented(_PATH)(function)))
