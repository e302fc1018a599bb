"""Thread counts, Ctrl-C in other threads, and time limits during set-up."""

import joblib
import numpy as np
import pytest
import threadpoolctl

import southwell as sw
from hard_inputs.catalogue import BY_NAME, each
from southwell import _threads
from southwell._engine import engine
from support import run_python


@pytest.fixture
def counts(monkeypatch):
    """The thread counts that reach the engine, on a machine of six cores."""
    seen = []

    def spy(kind):
        def make(*arguments):
            seen.append(arguments[3])
            return kind(*arguments)

        monkeypatch.setattr(engine, kind.__name__, make)

    spy(engine.Options)
    spy(engine.Problem)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(6), raising=False)
    monkeypatch.setattr(_threads, "_quota", lambda: np.inf)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    return seen


def used(counts, name="Lasso", **settings):
    counts.clear()
    BY_NAME[name](**settings)
    return set(counts)


@each("estimator")
def test_estimators_take_a_count(counts, entry):
    assert used(counts, entry.name) == {6}
    assert used(counts, entry.name, n_threads=3) == {3}


@pytest.mark.parametrize("api", [None, "openmp"])
def test_threadpoolctl(counts, api):
    with threadpoolctl.threadpool_limits(2, api):
        assert used(counts) == {2}
        assert used(counts, n_threads=3) == {3}
    assert used(counts) == {6}


@pytest.mark.parametrize(("value", "count"), [("2,1", 2), (" 3", 3), ("", 6), ("99", 6)])
def test_the_variable_of_openmp(counts, monkeypatch, value, count):
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert used(counts) == {count}


def test_a_containers_quota(counts, monkeypatch):
    monkeypatch.setattr(_threads, "_quota", lambda: 1.5)
    assert used(counts) == {2}


def test_jobs_do_not_oversubscribe(counts):
    joblib.Parallel(2, backend="threading")(joblib.delayed(BY_NAME["LassoCV"])() for _ in range(2))
    assert set(counts) == {1}
    assert used(counts, "LassoCV", n_jobs=2) == {3, 6}  # the folds, and the grid and the refit


@pytest.mark.parametrize(
    ("fit", "stops_at_once"),
    [
        ("LassoCV(eps=1e-9, tol=0, n_jobs=2).fit(X, y)", True),
        # Threads that are not ours to stop end with the process.
        ("Parallel(2, backend='threading')(delayed(endless)() for _ in range(2))", False),
    ],
)
def test_ctrl_c_among_threads(fit, stops_at_once):
    done = run_python(f"""
        import os, signal, threading, time
        import numpy as np, southwell as sw
        from joblib import Parallel, delayed
        from southwell import _cancellation
        from southwell.estimators import LassoCV

        X, y = np.random.default_rng(0).random((1000, 1000)), np.arange(1000.0)
        endless = lambda: sw.sinkhorn(None, None, X, 1e-6, method="cd", tol=0, max_iter=10**9)
        in_engine = _cancellation.process._threads

        def press():
            while len(set(in_engine)) < 2:
                time.sleep(0.01)
            time.sleep(0.2)
            os.kill(os.getpid(), signal.SIGINT)

        threading.Thread(target=press, daemon=True).start()
        try:
            {fit}
        except KeyboardInterrupt:
            print(not in_engine)
    """)
    assert (done.returncode, done.stderr, done.stdout.strip()) == (0, "", str(stops_at_once))


class TestTimeRunsOutInTheSetUp:
    """A set-up is polled every 50 ms, and these take far longer."""

    @pytest.mark.parametrize("method", ["auto", "hildreth"])
    def test_while_a_quadratic_program_is_factored(self, method):
        n = 3000
        P = np.eye(n) + 1
        with pytest.warns(sw.ConvergenceWarning, match="max_time"):
            result = sw.solve_qp(
                P, np.ones(n), A=np.ones(n), b=1, lb=-1, ub=1, method=method, max_time=0
            )
        assert (result.objective, result.gap, result.violation) == (0, np.inf, 1)
        assert not result.x.any()

    def test_while_a_factorisation_seeks_its_start(self):
        M = np.random.default_rng(0).random((500, 500))
        with pytest.warns(sw.ConvergenceWarning, match="max_time"):
            result = sw.nmf(M, 300, init="nndsvd", max_time=0)
        assert result.W.all()  # a random start; the singular vectors would leave zeros
