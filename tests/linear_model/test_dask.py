"""Rows in Dask collections, on the local scheduler and on a cluster of this machine's processes."""

import os
import signal
import threading
import time

import dask
import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_task_stream
from scipy import sparse

import southwell as sw
from southwell import estimators, losses
from southwell.reference.linear_model import LinearModel
from support import FEATURES, LOSSES, data, make_loss, point, random_problem

# Dask's own teardown leaves sockets and coroutines for the collector.
pytestmark = [
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
]
CHUNKS = (7, 0, 52, 1, 60)  # uneven, and one is empty


@pytest.fixture(scope="class")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(
            n_workers=2, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **settings
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def chunked(array, chunks=CHUNKS):
    return None if array is None else da.from_array(array, chunks=(chunks, *array.shape[1:]))


def spread(problem, store=None):
    A = (
        chunked(problem.A)
        if store is None
        else chunked(problem.A).map_blocks(store, meta=store((0, 0)))
    )
    loss = type(problem.loss)(
        chunked(problem.loss.y), chunked(problem.loss.sample_weight), **problem.loss._parameters
    )
    names = ["l1", "l2", "bounds", "linear", "intercept", "standardize", "groups", "group_weights"]
    return sw.Problem(
        A, loss, offset=chunked(problem.offset), **{n: getattr(problem, n) for n in names}
    )


def assert_same_optimum(remote, local, **options):
    result, best = sw.solve(remote, **options), sw.solve(local, tol=1e-12)
    assert result.success
    assert -1e-12 <= result.objective - best.objective <= result.gap
    assert sw.certify(local, result.x, result.intercept).objective == pytest.approx(
        result.objective, 1e-8
    )
    return result


def exact_frame():
    """y = 2 x, and y + shift = 2 x + shift, on the rows that have weight."""
    rng = np.random.default_rng(0)
    x, shift = rng.standard_normal((2, 2000))
    w = rng.integers(0, 3, 2000)
    columns = {"x": x, "k": rng.integers(0, 100, 2000), "y": 2 * x, "w": w, "extra": shift}
    return dd.from_pandas(pd.DataFrame(columns).assign(z=2 * x + shift + 9 * (w == 0)), 4)


MOVES = {
    "shuffle": lambda d: d.shuffle("k"),
    "set_index": lambda d: d.set_index("k"),
    "merge": lambda d: d.merge(dd.from_pandas(pd.DataFrame({"k": range(100)}), 4), broadcast=False),
}


def assert_paired(frame):
    X, beside = frame[["x"]], {"sample_weight": frame.w, "offset": frame.extra}
    model = estimators.Lasso(0).fit(X, frame.z, **beside)
    assert model.coef_ == pytest.approx([2])
    assert model.score(X, frame.z, **beside) == pytest.approx(1)


class TestPairing:
    @pytest.fixture(autouse=True)
    def several_threads(self):
        with dask.config.set(scheduler="threads", num_workers=4):
            yield

    @pytest.mark.parametrize("move", MOVES)
    def test_columns_of_one_frame(self, move):
        assert_paired(MOVES[move](exact_frame()))

    def test_a_frame_whose_own_order_varies(self):
        assert_paired(exact_frame().map_partitions(lambda part: part.sample(frac=1)))

    def test_a_classifier(self):
        frame = exact_frame().shuffle("k")
        X, labels = frame[["x"]], frame[["y"]] > 0
        model = estimators.LogisticRegression(C=100, class_weight="balanced").fit(
            X, labels, frame.w
        )
        assert model.score(X, labels) > 0.99

    def test_predictions_with_an_offset(self):
        frame = exact_frame().shuffle("k", shuffle_method="tasks")
        model = estimators.Lasso(0).fit(frame[["x"]], frame.y)
        assert model.predict(frame[["x"]], offset=-frame.y).compute() == pytest.approx(0, abs=1e-9)

    @pytest.mark.parametrize(
        "call",
        [
            lambda d: estimators.Lasso().fit(d[["x"]], d.y.compute()),
            lambda d: estimators.Lasso().fit(d[["x"]].compute(), d.y),
            lambda d: estimators.Lasso().fit(d[["x"]].values, d.y.values),
            lambda d: estimators.Lasso().fit(d[["x"]], d.y).score(d[["x"]], d.y.compute()),
            lambda d: sw.Problem(d[["x"]].compute(), losses.Squared(d.y)),
            lambda d: estimators.Lasso().fit(d[["x"]], d.y).predict(d[["x"]]),
            lambda d: sw.lad(d[["x"]], d.y),
            lambda d: sw.rake(d, {"w": {0: 1, 1: 1, 2: 1}}),
        ],
    )
    def test_what_cannot_be_paired_is_refused(self, call):
        with pytest.raises(ValueError, match=r"cannot be paired.*persist\(\)"):
            call(exact_frame().shuffle("k"))

    def test_a_persisted_frame_has_one_order(self):
        frame = exact_frame().shuffle("k").persist()
        assert estimators.Lasso(0).fit(frame[["x"]], frame.y.compute()).coef_ == pytest.approx([2])

    def test_frames_persisted_apart_are_told_by_their_indices(self):
        frame = exact_frame()
        y = frame.y.map_partitions(lambda part: part[::-1]).persist()
        with pytest.raises(ValueError, match="in another order"):
            estimators.Lasso().fit(frame[["x"]].persist(), y)

    @pytest.mark.parametrize("name", ["Lasso", "LogisticRegression"])
    @pytest.mark.parametrize(
        "store", [np.ma.asarray, lambda y: da.from_array(y, 60, asarray=False)]
    )
    def test_a_mask_is_not_dropped(self, name, store):
        A, y = data("Logistic", rows=120)
        masked = store(np.ma.masked_array(y, np.arange(120) == 70))
        with pytest.raises(ValueError, match="masked"):
            getattr(estimators, name)().fit(chunked(A, 60), masked)
        with pytest.raises(ValueError, match="masked"):
            getattr(estimators, name)().fit(A, y).score(chunked(A, 60), masked)


class TestCluster:
    @pytest.mark.parametrize("loss", LOSSES)
    def test_every_feature_at_once(self, client, loss):
        local = random_problem(loss, FEATURES, rows=120)
        result = assert_same_optimum(spread(local), local)
        assert result.residual == pytest.approx(
            LinearModel(local).residual(point(local, result)), abs=1e-12
        )

    @pytest.mark.parametrize("move", MOVES)
    def test_rows_stay_paired(self, client, move):
        with dask.config.set({"dataframe.shuffle.method": "p2p"}):
            frame = MOVES[move](exact_frame())
            assert_paired(frame)
            if move != "set_index":  # which may cut each array at other rows, and be refused
                X, y = frame[["x"]].to_dask_array(), frame.y.to_dask_array()
                assert estimators.Lasso(0).fit(X, y).coef_ == pytest.approx([2])

    def test_nan_is_named_by_its_row_in_the_whole(self, client):
        A, y = data(rows=120)
        A[70, 3] = np.nan
        with pytest.raises(ValueError, match=r"A\[70, 3\] is nan"):
            sw.Problem(chunked(A), losses.Squared(y))

    def test_cross_validation_through_joblib(self, client):
        A, y = data(rows=120)
        with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
            model = estimators.LassoCV(alphas=10, n_jobs=-1).fit(A, y)
        assert any("_run_fold" in str(task["key"]) for task in stream.data)
        np.testing.assert_array_equal(
            model.mse_path_, estimators.LassoCV(alphas=10).fit(A, y).mse_path_
        )

    def test_ctrl_c_cancels_the_tasks_that_are_left(self, client, tmp_path):
        A, y = data(rows=120)

        def load(block):
            if (tmp_path / "slow").exists():
                (tmp_path / f"started-{time.time_ns()}").touch()
                time.sleep(0.5)
            return block

        def interrupt_once_busy():
            while not list(tmp_path.glob("started-*")):
                time.sleep(0.01)
            os.kill(os.getpid(), signal.SIGINT)

        problem = sw.Problem(
            chunked(A, 3).map_blocks(load, dtype=float), losses.Squared(chunked(y, 3)), l1=0.1
        )
        (tmp_path / "slow").touch()
        threading.Thread(target=interrupt_once_busy, daemon=True).start()
        with pytest.raises(KeyboardInterrupt):
            sw.solve(problem)
        while any(client.processing().values()):
            time.sleep(0.1)
        assert len(list(tmp_path.glob("started-*"))) < 20  # of 40

    def test_a_solve_outlives_one_of_its_workers(self, client):
        local = random_problem("Logistic", ("intercept",), rows=120)
        remote = sw.Problem(chunked(local.A).persist(), local.loss, l1=local.l1, intercept=True)
        victim, ended = next(iter(client.run(os.getpid).values())), []

        def end_a_worker(now):
            if now.n_iter == 1:
                ended.append(os.kill(victim, signal.SIGKILL))

        assert assert_same_optimum(remote, local, callback=end_a_worker).n_iter > 1
        assert ended


class TestLocalScheduler:
    @pytest.mark.parametrize("loss", LOSSES)
    @pytest.mark.parametrize("features", [(), ("free", "intercept"), ("box", "weights", "l2")])
    def test_wide_sparse_blocks(self, loss, features):
        local = random_problem(loss, features, rows=120, cols=600)
        assert_same_optimum(spread(local, sparse.csr_array), local)

    @pytest.mark.parametrize("name", ["Huber", "Multinomial"])
    @pytest.mark.parametrize("grouped", [False, True])
    def test_other_losses_and_groups(self, name, grouped):
        A, y = data(rows=120)
        loss = getattr(losses, name)(np.digitize(np.sort(y), [-1, 1]))  # chunks lack some classes
        terms = {"groups": np.arange(12) // 3, "group_weights": 0.03 * grouped, "standardize": True}
        local = sw.Problem(A[np.argsort(y)], loss, l1=0.01, intercept=True, **terms)
        assert_same_optimum(spread(local), local)

    def test_columns_far_from_centred_and_constant(self):
        A, y = data("Logistic", rows=120)
        local = sw.Problem(
            np.column_stack([A + 1e6, np.full(120, 0.1)]), losses.Logistic(y), intercept=True
        )
        assert assert_same_optimum(spread(local), local).x[-1] == 0

    @pytest.mark.parametrize("group_weights", [0, 0.02])
    def test_blocks_take_turns_when_the_hessian_is_too_large(self, group_weights):
        A, y = data(rows=120, cols=20)
        local = sw.Problem(
            A,
            losses.Squared(y),
            l2=0.1,
            intercept=True,
            groups=np.arange(20) // 2,
            group_weights=group_weights,
        )
        with dask.config.set({"southwell.hessian-size": 8}):
            assert assert_same_optimum(spread(local), local).n_iter > 3

    def test_traffic_does_not_grow_with_the_rows(self):
        A, y = data("Logistic", rows=120)
        traffic = []
        for copies in (1, 10):
            rows = chunked(np.tile(A, (copies, 1)), 40 * copies)
            problem = sw.Problem(rows, losses.Logistic(np.tile(y, copies)), l1=0.02)
            sw.solve(problem)
            traffic.append((problem._cluster.rounds, problem._cluster.traffic))
        assert traffic[0] == traffic[1]
        assert traffic[0][0] <= 30

    def test_path_and_certify(self):
        local = random_problem("Poisson", ("intercept", "weights"), rows=120)
        remote = spread(local)
        found, expected = (
            sw.path(problem, n_alphas=5, min_ratio=0.1) for problem in (remote, local)
        )
        np.testing.assert_allclose(found.alphas, expected.alphas)
        np.testing.assert_allclose(found.objective, expected.objective, rtol=2e-6)
        at_zero = sw.certify(remote, np.zeros(12))
        error = at_zero.objective - sw.solve(local).objective
        assert error <= at_zero.gap <= 2.01 * error

    @pytest.mark.parametrize("labels", [lambda A: A[:, 0] > 0.3, lambda A: np.ones(120)])
    def test_no_minimiser(self, labels):
        A, _ = data(rows=120, cols=4)
        with pytest.warns(sw.ConvergenceWarning, match="No minimiser"):
            sw.solve(sw.Problem(chunked(A), losses.Logistic(labels(A)), intercept=True))

    @pytest.mark.parametrize(
        ("y", "match"),
        [
            (np.r_[np.zeros(60), -np.ones(60)], "y holds 0"),
            (np.r_[np.zeros(100), 2, np.ones(19)], r"y\[100\] is 2"),
            (np.zeros(119), "y has 119 entries"),
        ],
    )
    def test_bad_labels(self, y, match):
        with pytest.raises(ValueError, match=match):
            sw.Problem(chunked(data(rows=120)[0]), make_loss("Logistic", chunked(y, 60)))

    @pytest.mark.parametrize("kind", ["array", "frame", "frame and array"])
    @pytest.mark.parametrize("name", ["Lasso", "PoissonRegressor", "LogisticRegression"])
    def test_estimators(self, kind, name):
        A, y = data("Poisson", rows=120, cols=3)
        table = pd.DataFrame(A, columns=list("abc")).assign(y=y, w=np.arange(120) % 3)
        parameters = {"alpha": 0.02}
        if name == "LogisticRegression":
            table["y"], parameters = (
                np.array(list("pqr"))[y.astype(int) % 3],
                {"class_weight": "balanced"},
            )
        X, y, w = table[list("abc")], table["y"], table["w"]
        lazy = dd.from_pandas(table, npartitions=3)
        given = {
            "array": (chunked(A), chunked(np.array(y.tolist()), 50), w.to_numpy()),
            "frame": (lazy[list("abc")], lazy["y"], lazy["w"]),
            "frame and array": (lazy[list("abc")], y.to_numpy(), None),
        }[kind]
        model, expected = (getattr(estimators, name)(tol=1e-10, **parameters) for _ in range(2))
        model.fit(*given)
        expected.fit(X, y, None if given[2] is None else w)
        np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-5)
        assert hasattr(model, "feature_names_in_") == (kind != "array")
        assert isinstance(model.predict(given[0]), da.Array)
        assert model.score(*given[:2]) == pytest.approx(expected.score(X, y), abs=1e-5)

    def test_cross_validation_asks_for_data_in_memory(self):
        A, y = data(rows=120)
        with pytest.raises(TypeError, match="Dask backend"):
            estimators.LassoCV().fit(chunked(A), y)
