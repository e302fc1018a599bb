"""No false success when a run is cut short, and no state that lasts from one run to the next."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import southwell as sw
from hard_inputs.catalogue import BY_NAME, ROWS, A, assert_close, each, results
from support import run_python


@each("limits")
def test_every_iteration_limit_tells_the_truth(entry):
    best = results(entry(tol=1e-9))[-1]
    for limit in range(1, 51):
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = entry(max_iter=limit)
        assert all(issubclass(warning.category, sw.ConvergenceWarning) for warning in caught)
        for result in results(found):
            assert result.n_iter <= limit
            assert result.message.startswith("Converged" if result.success else "Reached max_iter")
            assert result.success or (caught and result.status == "max_iter")
        if not entry.has("search"):  # which may choose another penalty
            assert result.objective - result.gap <= best.objective + 1e-8 * abs(best.objective)
        if not caught:
            assert all(result.success for result in results(found))
            assert result.objective == pytest.approx(best.objective, rel=1e-5, abs=1e-9)
            break


@each("options")
class TestOptions:
    def test_a_callback_may_raise(self, entry):
        with pytest.raises(ZeroDivisionError):
            entry(callback=lambda now: now.n_iter > 0 and 1 / 0)

    def test_a_callback_may_stop_the_run(self, entry):
        with pytest.warns(sw.ConvergenceWarning, match="callback"):
            assert results(entry(callback=lambda now: True))[0].status == "stopped"

    def test_a_callback_may_return_nan_and_spoil_its_copy(self, entry):
        def spoil(now):
            now.x.fill(np.nan)
            return np.nan

        assert_close(entry.answer(callback=spoil), entry.expected)

    @pytest.mark.parametrize("watch", [{"history": True}, {"callback": lambda now: False}])
    @pytest.mark.parametrize("limits", [{}, {"max_iter": 2}, {"tol": 0}])
    @pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")
    def test_watching_changes_no_answer(self, entry, limits, watch):
        limits = {"max_iter": 300} | limits
        pairs = zip(results(entry(**limits)), results(entry(**limits, **watch)), strict=True)
        for plain, watched in pairs:
            np.testing.assert_array_equal(watched.x, plain.x)
            for name in ("status", "proof", "objective", "gap", "n_iter"):
                assert getattr(watched, name) == getattr(plain, name)

    def test_the_proof_is_named(self, entry):
        for result in results(entry()):
            has_gap = result.gap <= max(1e-6 * abs(result.objective), 1e-20)
            assert result.proof == "residual" or (result.proof == "gap" and has_gap)
        with pytest.warns(sw.ConvergenceWarning):
            assert results(entry(max_time=0))[-1].proof is None

    def test_no_time(self, entry):
        with pytest.warns(sw.ConvergenceWarning, match="max_time"):
            assert results(entry(max_time=0))[-1].status == "max_time"

    def test_the_same_seed_gives_the_same_bits_on_any_threads(self, entry):
        first, second = (entry(n_threads=n, random_state=3, history=True) for n in (1, 3))
        np.testing.assert_array_equal(entry.read(first), entry.read(second))
        assert all(result.history["n_iter"][-1] == result.n_iter for result in results(first))


@each("limits", lambda entry: not entry.has("search") and entry.name != "NMF")
def test_the_warning_points_at_the_caller(entry):
    with pytest.warns(sw.ConvergenceWarning) as caught:
        entry(max_iter=0, tol=0)  # least squares starts at its solution
    assert [warning.filename.endswith("catalogue.py") for warning in caught] == [True]


def test_a_callback_sees_a_row_for_each_class():
    seen = []
    result = BY_NAME["solve Multinomial"](callback=seen.append)
    np.testing.assert_array_equal(seen[-1].x, result.x)
    np.testing.assert_array_equal(seen[-1].intercept, result.intercept)


@each()
def test_python_threads(entry):
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(lambda _: entry.answer(), range(3)):
            np.testing.assert_array_equal(found, entry.expected)


def test_after_a_fork():
    done = run_python("""
        import os, numpy as np
        from hard_inputs.catalogue import ENTRIES
        before = [entry.answer() for entry in ENTRIES]
        if os.fork() == 0:
            os._exit(not all(np.array_equal(e.answer(), x) for e, x in zip(ENTRIES, before)))
        print(os.wait()[1])
    """)
    assert done.stdout.split() == ["0"], done.stderr


@each("estimator linear")
@pytest.mark.parametrize("columns", [slice(None, None, -1), slice(3)], ids=["same", "fewer"])
def test_a_refit_on_other_data_equals_a_cold_fit(entry, columns):
    model = entry(X=A[:, columns] * np.linspace(1, 2, ROWS)[:, None], tol=1e-9)
    if "warm_start" in model.get_params():
        model.set_params(warm_start=True)
    assert_close(model.fit(A, entry.data["y"]).coef_, entry.expected)
