"""Who takes part in which race."""

import importlib.util
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, partial

from . import external, paths, solvers
from .cases import Case
from .solvers import Fit

ALL = ("lasso", "logistic", "poisson")
TOLERANCES = tuple(10 ** (-k / 2) for k in range(2, 25))
DECADES = TOLERANCES[2::2]
SQUARED_STEPS = tuple(10.0**-k for k in range(6, 19))  # glmnet and adelie bound squared changes

Session = Callable[[Case], AbstractContextManager[Fit | None]]


@dataclass(frozen=True)
class Peer:
    name: str
    needs: str
    losses: tuple[str, ...]
    session: Session
    tolerances: tuple[float, ...] = TOLERANCES
    cross_validation: Session | None = None


@cache
def is_installed(needs: str) -> bool:
    if needs in external.COMMANDS:
        return external.is_available(needs)
    return importlib.util.find_spec(needs) is not None


def here(prepare: Callable[[Case], Fit | None]) -> Session:
    return lambda case: nullcontext(prepare(case))


def outside(name: str, points: int, case: Case, folds: int = 0) -> AbstractContextManager[Fit]:
    return external.serving(name, case, case.descent(points or case.points), folds)


SINGLE = [
    Peer("skglm", "skglm", ALL, here(solvers.skglm)),
    Peer("liblinear", "liblinear", ("logistic",), here(solvers.liblinear)),
    Peer("sklearn-gram", "sklearn", ("lasso",), here(solvers.sklearn_gram)),
    Peer("celer", "celer", ("lasso", "logistic"), here(solvers.celer)),
    Peer("sklearn", "sklearn", ("lasso", "logistic"), here(solvers.sklearn_plain)),
    Peer("sklearn-lars", "sklearn", ("lasso",), here(solvers.sklearn_lars), (0.0,)),
    Peer("glum", "glum", ALL, here(solvers.glum)),
    *(
        Peer(name + suffix, name, ALL, partial(outside, name, points), SQUARED_STEPS)
        for name in external.COMMANDS
        for suffix, points in (("", 1), ("-warm", 10))
    ),
]

PATH = [
    Peer(
        "sklearn-lars",
        "sklearn",
        ("lasso",),
        here(paths.sklearn_lars),
        (0.0,),
        here(paths.sklearn_lars_cv),
    ),
    *(
        Peer(
            name,
            name,
            ("lasso",),
            partial(outside, name, 0),
            SQUARED_STEPS[1:],
            partial(outside, name, 0, folds=5),
        )
        for name in external.COMMANDS
    ),
    Peer("sklearn", "sklearn", ("lasso",), here(paths.sklearn), DECADES, here(paths.sklearn_cv)),
    Peer("celer", "celer", ("lasso",), here(paths.celer), DECADES, here(paths.celer_cv)),
]
