"""Limits, callbacks, threads, interrupts and storage."""

import pickle
import pickletools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import southwell as sw
from southwell.reference.linear_model import LinearModel
from support import FEATURES, STORAGES, data, point, random_problem, run_python


@pytest.fixture(scope="module")
def problem():
    return random_problem("Logistic", FEATURES, rows=100, cols=600)


def test_every_iteration_limit_gives_true_numbers(problem):
    best = sw.solve(problem)
    assert best.n_iter >= 2
    for limit in range(best.n_iter):
        with pytest.warns(sw.ConvergenceWarning, match=f"max_iter = {limit}") as caught:
            result = sw.solve(problem, max_iter=limit)
        assert caught[0].filename == __file__
        assert (result.status, result.n_iter) == ("max_iter", limit)
        assert result.objective == pytest.approx(
            LinearModel(problem).objective(point(problem, result))
        )
        assert result.gap >= result.objective - best.objective
    assert sw.solve(problem, max_iter=best.n_iter).success


def test_a_callback_can_stop_the_run(problem):
    with pytest.warns(sw.ConvergenceWarning, match="callback"):
        result = sw.solve(problem, callback=lambda now: now.n_iter == 1)
    assert (result.status, result.n_iter) == ("stopped", 1)


def test_an_exception_in_a_callback_comes_through(problem):
    error = KeyError("mine")

    def fail(_):
        raise error

    with pytest.raises(KeyError) as caught:
        sw.solve(problem, callback=fail)
    assert caught.value is error


def test_history(problem):
    assert sw.solve(problem).history is None
    result = sw.solve(problem, history=True)
    np.testing.assert_array_equal(result.history["n_iter"], range(result.n_iter + 1))
    assert np.all(np.diff(result.history["objective"]) <= 1e-14)
    assert result.history["gap"][-1] == result.gap
    assert min(result.counts.values()) > 0


def test_progress_bar(problem, capsys):
    sw.solve(problem, progress=True)
    assert "6.0/6.0 digits" in capsys.readouterr().err


def test_warm_starts(problem):
    cold = sw.solve(problem, tol=1e-10)
    assert sw.solve(problem, x0=cold).n_iter == 0
    assert sw.solve(problem, x0=cold.x).n_iter <= 1
    other = random_problem("Logistic", FEATURES, seed=1, rows=100, cols=600)
    assert sw.solve(other, x0=cold).objective == pytest.approx(sw.solve(other).objective, rel=2e-6)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("shape", [(600, 5000), (20000, 150)])
def test_the_bits_do_not_depend_on_threads(storage, shape):
    A, y = data(rows=shape[0], cols=shape[1], density=0.5)
    l1 = 1 / np.sqrt(shape[0])
    large = sw.Problem(STORAGES[storage](A), sw.losses.Squared(y), l1=l1, intercept=True)
    first, *others = (sw.solve(large, n_threads=count) for count in (1, 2, 5))
    for other in others:
        np.testing.assert_array_equal(other.x, first.x)
        assert other.gap == first.gap


def test_python_threads_can_share_a_problem(problem):
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(sw.solve, [problem] * 8):
            np.testing.assert_array_equal(result.x, sw.solve(problem).x)


SLOW_PROBLEM = """
    import os, signal, threading, numpy as np, southwell as sw
    rng = np.random.default_rng(0)
    A = rng.standard_normal((1500, 3000))
    problem = sw.Problem(A, sw.losses.Squared(rng.standard_normal(1500)), l1=1e-5)
"""


def test_ctrl_c_interrupts_a_solve_that_has_released_the_gil():
    done = run_python(
        SLOW_PROBLEM
        + """
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    results = []
    try:
        results.extend(map(sw.solve, [problem]))
    except KeyboardInterrupt:
        print("interrupted", len(results))
    """
    )
    assert done.stdout.split() == ["interrupted", "0"], done.stderr


def test_a_forked_child_can_use_threads():
    done = run_python(
        SLOW_PROBLEM
        + """
    x = sw.solve(problem, n_threads=2, max_iter=1).x
    if os.fork() == 0:
        os._exit(int((sw.solve(problem, n_threads=2, max_iter=1).x != x).any()))
    print(os.wait()[1])
    """
    )
    assert done.stdout.split() == ["0"], done.stderr


def test_pickles_hold_plain_state(problem):
    result = sw.solve(problem, history=True)
    stored = pickle.dumps((problem, result))
    words = {argument for _, argument, _ in pickletools.genops(stored) if isinstance(argument, str)}
    assert "format_version" in words
    assert not any("_engine" in word for word in words)
    problem_again, again = pickle.loads(stored)
    np.testing.assert_equal(vars(again), vars(result))
    assert again.status is sw.Status.CONVERGED
    np.testing.assert_array_equal(sw.solve(problem_again).x, result.x)


def test_import_stays_light():
    done = run_python("import sys, southwell; print(*sys.modules)")
    assert "southwell" in done.stdout.split()
    assert not {"scipy", "sklearn", "matplotlib", "dask", "tqdm", "pandas"} & set(
        done.stdout.split()
    )


def test_the_engine_can_be_chosen():
    done = run_python("from southwell.__main__ import main; main()", SOUTHWELL_ENGINE="baseline")
    assert "baseline engine" in done.stdout, done.stderr
    assert "worst radius" in done.stdout
    assert "converged" in done.stdout
    assert "SOUTHWELL_ENGINE can be" in run_python("import southwell", SOUTHWELL_ENGINE="x").stderr
