"""Who takes part in which race."""

import importlib.util
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cache, partial

from . import external, paths, solvers
from .cases import Case
from .solvers import Fit

ALL = ("lasso", "logistic", "poisson")
TOLERANCES = tuple(10 ** (-k / 2) for k in range(2, 25))
DECADES = TOLERANCES[2::2]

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


def in_float32(prepare: Callable[[Case], Fit | None]) -> Session:
    """A second entry for float32 data, which the first takes as float64."""
    return here(
        lambda case: prepare(replace(case, A=case.given)) if case.variant == "float32" else None
    )


def outside(name: str, points: int, case: Case, folds: int = 0) -> AbstractContextManager[Fit]:
    return external.serving(name, case, case.descent(points or case.points), folds)


SINGLE = [
    Peer("sklearn-gram", "sklearn", ("lasso",), here(solvers.sklearn_gram)),
    Peer("skglm", "skglm", ALL, here(solvers.skglm)),
    Peer("liblinear", "liblinear", ("logistic",), here(solvers.liblinear)),
    Peer("celer", "celer", ("lasso", "logistic"), here(solvers.celer)),
    Peer("sklearn", "sklearn", ("lasso", "logistic"), here(solvers.sklearn_plain)),
    Peer("sklearn-lars", "sklearn", ("lasso",), here(solvers.sklearn_lars), (0.0,)),
    Peer("glum", "glum", ALL, here(solvers.glum)),
    Peer("sklearn-gram-32", "sklearn", ("lasso",), in_float32(solvers.sklearn_gram)),
    Peer("sklearn-32", "sklearn", ("lasso",), in_float32(solvers.sklearn_plain)),
    Peer("celer-32", "celer", ("lasso",), in_float32(solvers.celer)),
    *(
        Peer(name + suffix, name, ALL, partial(outside, name, points), external.SQUARED_STEPS)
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
            external.SQUARED_STEPS[1:],
            partial(outside, name, 0, folds=5),
        )
        for name in external.COMMANDS
    ),
    Peer("sklearn", "sklearn", ("lasso",), here(paths.sklearn), DECADES, here(paths.sklearn_cv)),
    Peer("celer", "celer", ("lasso",), here(paths.celer), DECADES, here(paths.celer_cv)),
    Peer("skglm", "skglm", ("lasso",), here(paths.skglm), DECADES),
]
