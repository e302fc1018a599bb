"""After any steps, rows are in the order that Dask's own compute() gives, or are refused."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, SubprocessCluster

import southwell as sw
from properties.drawing import EXAMPLES, pick
from southwell.estimators import Lasso

pytestmark = [
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
]
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": RNG.normal(size=600), "k": RNG.integers(60, size=600)})
TABLE = TABLE.assign(y=2 * TABLE.x, v=RNG.normal(size=600), z=0.0, j=RNG.integers(300, size=600))
KEYS = pd.DataFrame({"k": range(60)})
STEPS = {
    "filter": lambda d: d[d.v > -1],
    "merge": lambda d: d.merge(dd.from_pandas(KEYS, 3)),
    "merge with pandas": lambda d: d.merge(KEYS, how="left"),
    "shuffle": lambda d: d.shuffle("k"),
    "sort": lambda d: d.sort_values("k"),
    "drop_duplicates": lambda d: d.drop_duplicates("j"),
    "repartition": lambda d: d.repartition(npartitions=2),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("table")
    dd.from_pandas(TABLE, 4).to_parquet(path, compute_kwargs={"scheduler": "sync"})
    return path


@pytest.fixture(
    scope="module", params=["sync, tasks", "threads, tasks", "threads, disk", "client, p2p"]
)
def shuffle(request):
    scheduler, method = request.param.split(", ")
    with dask.config.set({"dataframe.shuffle.method": method}):
        if scheduler == "client":
            # Dask's own compute() of a sort can deadlock a scheduler in the client's process.
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 2}
            with SubprocessCluster(threads_per_worker=1, **local) as cluster, Client(cluster):
                yield method
        else:
            with dask.config.set(scheduler=scheduler, num_workers=3):
                yield method


def or_refused(call):
    try:
        return call()
    except ValueError as error:
        assert "cannot be paired" in str(error)
        return None


@pytest.mark.parametrize("seed", range(max(EXAMPLES // 1000, 1)))
def test_a_chain_of_steps(folder, shuffle, seed):
    rng = np.random.default_rng([seed, len(shuffle)])
    frame = dd.read_parquet(folder) if rng.random() < 0.7 else dd.from_pandas(TABLE, 4)
    for _ in range(rng.integers(1, 4)):
        frame = STEPS[pick(rng, list(STEPS))](frame)
    X = frame[pick(rng, [["x"], ["x", "v", "j"]])]
    own = X.compute()
    model = Lasso(0, fit_intercept=False).fit(own, 2 * own.x)
    # Each is 0 if the rows are right.
    alone = [
        lambda: np.abs(model.predict(X).compute() - 2 * own.x).max(),
        lambda: 1 - model.score(X, 2 * own.x),
        lambda: (
            sw.certify(
                sw.Problem(X, sw.losses.Squared(2 * own.x)), model.coef_, max_iter=0
            ).objective
        ),
    ]
    beside = [
        lambda: np.abs(model.predict(X, offset=frame.y).compute() - 4 * own.x).max(),
        lambda: sw.lad(X, frame.y).objective,
    ]
    errors = [or_refused(call) for call in alone + beside]
    assert all(error is None or error < 1e-6 for error in errors), errors
    assert shuffle == "disk" or None not in errors[: len(alone)]
    assert model.score(X, frame.y) == pytest.approx(1)


def test_a_merge_of_what_was_read(folder, shuffle):
    frame = dd.read_parquet(folder).merge(dd.from_pandas(KEYS, 3))
    found = or_refused(lambda: Lasso(1e-6).fit(frame[["x"]], frame.y.compute()).coef_[0])
    assert found == pytest.approx(2, rel=1e-4) or (found is None and shuffle == "disk")
