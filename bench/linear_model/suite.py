"""Which cases are run on which data."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..data import GENERATED, prepared, read
from .cases import Case

JOBS = ("lasso", "path", "logistic", "poisson")
VARIANTS = ("intercept", "elastic net", "nonnegative", "unstandardised", "by rows", "float32")
DIVISORS = {"lasso": (10, 100, 1000), "logistic": (10, 100), "poisson": (10, 100)}

# The published table: each set's jobs, and the one that is also run in all variants. Those cover
# wide, tall and sparse data under both main losses.
PUBLISHED = {
    "leukemia": (("lasso", "path", "logistic"), "lasso"),
    "riboflavin": (("lasso", "path"), None),
    "spambase": (("lasso", "path", "logistic"), "logistic"),
    "isolet": (("lasso", "path"), "lasso"),
    "basehock": (("lasso", "logistic"), "logistic"),
    "rcv1_small": (("lasso", "path", "logistic"), "lasso"),
    "imdb": (("lasso", "path", "logistic"), None),
    "a9a": (("logistic",), None),
    "randhie": (("poisson",), None),
    "bemtpl97": (("poisson",), None),
    "syn_dense": (("lasso", "path", "logistic"), None),
    "syn_sparse": (("lasso", "path", "logistic"), None),
    "syn_text": (("logistic",), None),
    "syn_narrow": (("path",), None),
    "syn_narrow_tall": (("path",), None),
}


def jobs_for(y: np.ndarray) -> tuple[tuple[str, ...], str | None]:
    if len(np.unique(y)) == 2:
        return ("lasso", "path", "logistic"), "logistic"
    if y.min() == 0 and np.all(y == np.round(y)):
        return ("poisson",), None
    return ("lasso", "path"), "lasso"


def posed(name: str, A: Any, y: np.ndarray, job: str) -> Iterator[Case]:
    if job == "poisson":
        case = Case(name, job, A, y, 1, intercept=True)
    elif job == "logistic":
        case = Case(name, job, A, np.where(y > y.mean(), 1.0, -1.0), 1)
    else:
        case = Case(name, "lasso", A, (y - y.mean()) / y.std(), 1, 100 if job == "path" else 1)
    # A path goes further on tall data, as in glmnet.
    for divisor in DIVISORS.get(job, (1000 if A.shape[0] > A.shape[1] else 100,)):
        yield replace(case, divisor=divisor)


def varied(case: Case, raw: Any) -> Iterator[Case]:
    is_sparse = sparse.issparse(raw)
    single = case.A.astype(np.float32)
    changes = (
        {"intercept": True},
        {"ridge": 1.0},
        {"nonnegative": True},
        {"A": raw if is_sparse else np.asfortranarray(raw), "intercept": True},
        {"given": case.A.tocsr() if is_sparse else np.ascontiguousarray(case.A)},
        {"A": single.astype(float), "given": single},
    )
    for variant, change in zip(VARIANTS, changes, strict=True):
        yield replace(case, variant=variant, **change)


def cases(folder: Path | None, names: list[str] | None) -> Iterator[Case]:
    """By default the published sets if the folder has any, else its files or generated data."""
    files = {path.stem: path for path in sorted(folder.glob("*.npz"))} if folder else {}
    published = [name for name in PUBLISHED if name in files or name in GENERATED]
    for name in names or (published if files.keys() & PUBLISHED else files or GENERATED):
        if name not in files and name not in GENERATED:
            raise SystemExit(f"no data set {name!r}; there are {', '.join([*files, *GENERATED])}")
        raw, y = read(files[name]) if name in files else GENERATED[name]()
        A = prepared(raw) if name in files else raw
        jobs, with_variants = PUBLISHED.get(name) or jobs_for(y)
        for job in jobs:
            for case in posed(name, A, y, job):
                yield case
                if job == with_variants and case.divisor == 100:
                    yield from varied(case, raw)
