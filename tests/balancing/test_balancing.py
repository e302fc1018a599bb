"""Balancing tables, and Sinkhorn's problem."""

import itertools
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, special

import southwell as sw
from southwell.reference import dual as reference

METHODS = ["auto", "kruithof"]


def table_and_margins(shape=(9, 14), seed=0, density=0.6, sets=((0,), (1,))):
    """The targets are those of another table with the same zeros."""
    rng = np.random.default_rng(seed)
    pattern = rng.random(shape) < density
    table, truth = pattern * rng.lognormal(size=(2, *shape))
    return table, {axes: margin(truth, axes) for axes in sets}


def margin(table, axes):
    return table.sum(axis=tuple(k for k in range(table.ndim) if k not in axes))


def error(table, margins):
    total = next(iter(margins.values())).sum()
    return sum(np.abs(margin(table, axes) - t).sum() for axes, t in margins.items()) / total


def rescaled(table, margins, result):
    for axes, scalings in zip(margins, result.scalings, strict=True):
        table = table * np.expand_dims(scalings, [k for k in range(table.ndim) if k not in axes])
    return table


def clouds(size=60, seed=0):
    rng = np.random.default_rng(seed)
    sources, sinks = rng.random((size, 2)), rng.random((size + 7, 2))
    a, b = rng.dirichlet(np.ones(size)), rng.dirichlet(np.ones(size + 7))
    return a, b, np.sum((sources[:, None] - sinks) ** 2, axis=2)


TABLES = [
    ((9, 14), ((0,), (1,))),
    ((14, 9), ((1,), (0,))),
    ((6, 5), ((1,),)),
    ((4, 5, 6), ((0,), (1,), (2,))),
    ((4, 5, 6), ((0, 1), (1, 2), (0, 2))),
    ((3, 4, 3, 5), ((0, 1, 2), (3,), (1, 3))),
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("shape", "sets"), TABLES)
@pytest.mark.parametrize("seed", range(3))
def test_the_answer_is_a_scaling_with_the_right_margins(method, shape, sets, seed):
    """Those two properties are the optimality conditions."""
    table, margins = table_and_margins(shape, seed, 0.8, sets)
    result = sw.balance(table, margins, method=method, tol=1e-10)
    assert error(result.x, margins) <= 1e-10
    assert result.violation == pytest.approx(error(result.x, margins), abs=1e-14)
    assert np.array_equal(result.x == 0, table == 0)
    np.testing.assert_allclose(result.x, rescaled(table, margins, result), rtol=1e-10)
    assert result.objective == pytest.approx(special.rel_entr(result.x, table).sum())


@pytest.mark.parametrize(("shape", "sets"), [TABLES[0], TABLES[4]])
def test_kruithof_follows_its_twin(shape, sets):
    table, margins = table_and_margins(shape, sets=sets)
    steps = list(itertools.islice(reference.kruithof(table, margins), 20))
    best = sw.balance(table, margins, tol=1e-9)
    for cycles in range(1, 5):
        with pytest.warns(sw.ConvergenceWarning, match="max_iter") as caught:
            result = sw.balance(table, margins, method="kruithof", max_iter=cycles)
        assert caught[0].filename == __file__
        # A matrix has its rows fitted once more.
        step = 2 * cycles if table.ndim == 2 else 3 * cycles - 1
        np.testing.assert_allclose(result.x, steps[step], rtol=1e-12)
        assert result.gap >= result.objective - best.objective


def test_agrees_with_the_general_entropy_solver():
    table, margins = table_and_margins()
    A = np.vstack([np.kron(np.eye(9), np.ones(14)), np.kron(np.ones(9), np.eye(14))])
    general = sw.max_entropy(A, np.concatenate([*margins.values()]), prior=table.ravel(), tol=1e-10)
    np.testing.assert_allclose(sw.balance(table, margins, tol=1e-12).x.ravel(), general.x, 1e-8)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
@pytest.mark.parametrize("sets", [((0,), (1,)), ((1,),)])
def test_sparse_tables_keep_their_form(form, sets):
    table, margins = table_and_margins(sets=sets)
    given = form(table)
    result = sw.balance(given, margins)
    assert type(result.x) is form
    assert result.x.nnz == given.nnz
    np.testing.assert_allclose(result.x.toarray(), sw.balance(table, margins).x, atol=1e-4)
    assert np.array_equal(given.toarray(), table)
    assert not np.shares_memory(result.x.data, given.data)


@pytest.mark.parametrize("form", [np.asfortranarray, np.ndarray.tolist, np.float32, np.int8])
def test_forms_of_input(form):
    table = np.array([[1.0, 2, 0], [3, 1, 4]])
    expected = sw.balance(table, [[5, 5], [3, 3, 4]]).x
    assert np.array_equal(sw.balance(form(table), [[5, 5], [3, 3, 4]]).x, expected)


def test_a_large_sparse_table():
    rng, size = np.random.default_rng(0), 100_000
    places = rng.integers(size, size=(2, 5 * size))
    table = sparse.coo_array((rng.random(5 * size), places), shape=(size, size)).tocsr()
    truth = table.sqrt()
    margins = {(0,): truth.sum(axis=1), (1,): truth.sum(axis=0)}
    result = sw.balance(table, margins, tol=1e-4)
    assert np.abs(result.x.sum(axis=0) - margins[1,]).sum() <= 1e-4 * truth.sum()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("bipartite", [False, True])
def test_symmetric_matrices_stay_symmetric(method, form, bipartite):
    half = np.random.default_rng(0).lognormal(size=(12, 12))
    table = np.block([[0 * half, half], [half.T, 0 * half]]) if bipartite else half + half.T
    targets = np.ones(len(table))
    targets[[0, -1]] = 0
    result = sw.balance(form(table), [targets, targets], method=method)
    x = sparse.csr_array(result.x).toarray()
    assert np.array_equal(x, x.T)
    assert np.array_equal(*result.scalings)
    assert error(x, {(0,): targets, (1,): targets}) <= 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("shape", "sets"), [TABLES[0], TABLES[3]])
def test_units_and_zero_targets(method, shape, sets):
    table, margins = table_and_margins(shape, density=1, sets=sets)
    for targets in margins.values():
        targets[2] += targets[1]
        targets[1] = 0
    expected = sw.balance(table, margins, tol=1e-10)
    assert not expected.x[1].any()
    assert expected.scalings[1][1] == 0
    wild = table * np.logspace(-120, 120, shape[-1])
    tiny = {axes: 1e-21 * targets for axes, targets in margins.items()}
    result = sw.balance(wild, tiny, method=method, tol=1e-10)
    np.testing.assert_allclose(result.x * 1e21, expected.x, rtol=1e-7)
    assert not sw.balance(table, {axes: 0 * t for axes, t in margins.items()}).x.any()


@pytest.mark.parametrize("extra_axis", [False, True])
def test_a_limit_that_needs_more_zeros_is_reached_quickly(extra_axis):
    """The plain iteration needs about 1 / tol cycles here."""
    table, ones = np.triu(np.ones((30, 30))), np.ones(30)
    result = sw.balance(table[..., None] if extra_axis else table, {0: ones, 1: ones})
    assert result.n_iter < 300
    np.testing.assert_allclose(np.squeeze(result.x), np.eye(30), atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_table_without_a_solution_says_why(method):
    def refusal(table, margins):
        with pytest.warns(sw.ConvergenceWarning, match="No solution exists"):
            result = sw.balance(table, margins, method=method)
        assert result.status == "infeasible"
        return result.message

    assert "rows sum to 3, but those for the columns sum to 3.001" in refusal(
        np.ones((2, 2)), [[1, 2], [1, 2.001]]
    )
    assert "row 1, column 2 have positive" in refusal([[1, 1, 0], [0, 0, 0]], [[2, 1], [1, 1, 1]])
    assert "row 0 has a positive" in refusal([[1, 0], [1, 1]], [[1, 1], [0, 2]])
    table = np.ones((6, 6))
    table[:2, 1:] = 0
    assert "row 0, row 1 must total 2, but the only entries there lie in column 0," in refusal(
        table, [np.ones(6), np.ones(6)]
    )
    assert "column 0, column 1 must total 2" in refusal(table.T, [np.ones(6), np.ones(6)])
    cube = np.ones((2, 2, 2))
    assert "axis 0 sum to 2, but those for axis 2 sum to 3" in refusal(cube, [[1, 1], None, [1, 2]])
    overlapping = {(0, 1): [[1, 1], [1, 1]], (0, 2): [[1, 2], [0.5, 0.5]]}
    assert "total 2 as [0, 0] of axes (0, 1), [0, 1] of axes (0, 1), but 3" in refusal(
        cube, overlapping
    )
    # Each pair agrees, yet two variables that equal a third cannot differ from each other.
    cycle = {(0, 1): np.eye(2) + 0.1, (1, 2): np.eye(2) + 0.1, (0, 2): 1.1 - np.eye(2)}
    assert "of axes (0, 2), " in refusal(cube, cycle)


@pytest.mark.parametrize("seed", range(30))
def test_the_verdict_on_a_zero_pattern_agrees_with_linear_programming(seed):
    rng = np.random.default_rng(seed)
    table = rng.random((12, 12)) * (rng.random((12, 12)) < 0.2) + np.eye(12)
    a, b = rng.dirichlet(np.full(12, 8.0), size=2)
    A = np.vstack([np.kron(np.eye(12), np.ones(12)), np.kron(np.ones(12), np.eye(12))])
    A = A[:, table.ravel() > 0]
    feasible = optimize.linprog(np.zeros(A.shape[1]), A_eq=A, b_eq=np.append(a, b)).success
    for given in (table, table[..., None]):
        if feasible:
            assert sw.balance(given, {0: a, 1: b}).success
        else:
            with pytest.warns(sw.ConvergenceWarning, match="No solution exists"):
                sw.balance(given, {0: a, 1: b})


@pytest.mark.parametrize(("shape", "sets"), [TABLES[0], TABLES[4]])
def test_rounded_totals_and_tolerances_below_the_arithmetic(shape, sets):
    table, margins = table_and_margins(shape, sets=sets)
    rounded = {axes: np.float32(targets) for axes, targets in margins.items()}
    assert error(sw.balance(table, rounded).x, rounded) <= 1e-6
    with pytest.warns(sw.ConvergenceWarning, match="limit of precision"):
        result = sw.balance(table, margins, tol=1e-18)
    assert result.n_iter < 500
    assert result.violation < 1e-12


def test_pandas_labels_are_matched_and_kept():
    frame = pd.DataFrame([[1, 2], [3, 4], [5, 6]], index=list("abc"), columns=["x", "y"])
    frame.index.name = "origin"
    expected = sw.balance(frame.to_numpy(), [[1, 2, 3], [4, 2]]).x
    rows, columns = pd.Series({"c": 3, "a": 1, "b": 2}), {"y": 2, "x": 4}
    for margins in ([rows, columns], {"origin": rows, "columns": columns}):
        result = pickle.loads(pickle.dumps(sw.balance(frame, margins)))
        pd.testing.assert_frame_equal(result.x, pd.DataFrame(expected, *frame.axes))
        assert list(result.scalings[1].index) == ["x", "y"]
    with pytest.raises(ValueError, match="'b' in the table's index has no target"):
        sw.balance(frame, [rows.drop("b"), columns])
    with pytest.raises(ValueError, match="'z' has a target but"):
        sw.balance(frame, [rows, columns | {"z": 1}])
    with pytest.warns(sw.ConvergenceWarning, match="column 'y' has a positive target"):
        sw.balance(frame * [1, 0], [rows, columns])


def test_a_series_is_a_table_in_long_form():
    table, margins = table_and_margins((2, 3, 4), density=1, sets=((0, 1), (2,)))
    index = pd.MultiIndex.from_product([["f", "m"], [1, 2, 3], list("wxyz")], names=list("sar"))
    series = pd.Series(table.ravel(), index)
    pair = pd.DataFrame(margins[0, 1], *index.levels[:2])
    regions = pd.Series(margins[2,], index.levels[2])[::-1]
    for target in (pair, pair.T, pair.stack().swaplevel()):
        result = sw.balance(series, {("s", "a"): target, "r": regions})
        pd.testing.assert_series_equal(
            result.x, pd.Series(sw.balance(table, margins).x.ravel(), index)
        )
        assert result.scalings[0].index.names == ["s", "a"]


@pytest.mark.parametrize(
    ("table", "margins", "words"),
    [
        ([[1, -1], [1, 1]], [[1, 1], [1, 1]], r"table\[0, 1\] is -1"),
        (sparse.csc_array([[1, 1], [np.nan, 1]]), [[1, 1], [1, 1]], r"table\[1, 0\] is nan"),
        ([[[1], [np.inf]]], {0: [1]}, r"table\[0, 1, 0\] is inf"),
        (np.ones((2, 2)), [[1, 1]], "one target .* for each of the table's 2 axes"),
        (np.ones((2, 2)), [[1, 1], [1, 1, 0]], r"axis 1 has shape \(3,\)"),
        (np.ones((2, 2)), [[1, 1], [3, -1]], r"axis 1\[1\] is -1"),
        (np.ones((2, 2)), {2: [1, 1]}, "axis 2"),
        (np.ones((2, 2)), {(0, 0): np.ones((2, 2))}, "repeats an axis"),
        (np.ones((2, 2)), {}, "margins is empty"),
        (np.ones((0, 2)), [[], [1, 1]], "shape"),
    ],
)
def test_bad_tables(table, margins, words):
    with pytest.raises(ValueError, match=words):
        sw.balance(table, margins)


@pytest.mark.parametrize("reg", [10, 1e-1, 1e-2, 1e-3, 1e-4, 1e-6])
@pytest.mark.parametrize("seed", range(3))
def test_sinkhorn_meets_the_optimality_conditions(reg, seed):
    a, b, cost = clouds(seed=seed)
    cost += 1
    result = sw.sinkhorn(a, b, cost, reg, tol=1e-9)
    f, g = result.log_scalings
    assert error(result.x, {(0,): a, (1,): b}) <= 1e-9
    np.testing.assert_allclose(result.x, np.exp(f[:, None] + g - cost / reg), 1e-8, 1e-14)
    assert result.transport_cost == pytest.approx(np.sum(result.x * cost))
    entropy = special.entr(result.x).sum()
    assert result.objective == pytest.approx(result.transport_cost - reg * entropy)
    assert result.n_iter < 500


def test_a_small_reg_approaches_the_best_assignment():
    cost = np.random.default_rng(0).random((150, 150))
    best = cost[optimize.linear_sum_assignment(cost)].mean()
    assert sw.sinkhorn([], None, cost, 1e-5).transport_cost == pytest.approx(best, rel=1e-3)


def test_masses_that_span_many_orders():
    x = np.linspace(0, 1, 200)
    a, b = special.softmax(-((x - 0.2) ** 2) / 0.002), special.softmax(-((x - 0.7) ** 2) / 0.02)
    result = sw.sinkhorn(a, b, (x[:, None] - x) ** 2, 1e-4, tol=1e-9)
    assert error(result.x, {(0,): a, (1,): b}) <= 1e-9
    assert result.n_iter < 500


def test_the_plain_iteration_survives_a_kernel_that_underflows():
    a, b, cost = clouds(10)
    cost += 5 * np.arange(17)
    assert not np.exp(-cost / 0.005)[:, 1:].any()
    plain = sw.sinkhorn(a, b, cost, 0.005, method="kruithof")
    np.testing.assert_allclose(plain.x, sw.sinkhorn(a, b, cost, 0.005).x, atol=1e-4)


@pytest.mark.parametrize("reg", [0.1, 1e-4])
def test_forbidden_pairs_huge_costs_and_empty_bins(reg):
    a, b, cost = clouds()
    a[3] = b[5] = 0
    a, b = a / a.sum(), b / b.sum()
    forbidden = np.random.default_rng(1).random(cost.shape) < 0.3
    result = sw.sinkhorn(a, b, np.where(forbidden, np.inf, cost), reg)
    assert not (result.x[forbidden].any() or result.x[3].any() or result.x[:, 5].any())
    huge = sw.sinkhorn(a, b, np.where(forbidden, 1e100, cost), reg)
    assert huge.transport_cost == pytest.approx(result.transport_cost, rel=1e-4)
    cost[:30, 2:] = np.inf
    with pytest.warns(sw.ConvergenceWarning, match="lie in column 0, column 1, which"):
        sw.sinkhorn(a, b, cost, reg)


@pytest.mark.parametrize("limit", [0, 1, 5])
def test_an_unfinished_plan_has_true_numbers(limit):
    a, b, cost = clouds()
    with pytest.warns(sw.ConvergenceWarning, match="max_iter"):
        result = sw.sinkhorn(a, b, cost, 1e-4, max_iter=limit)
    assert result.violation == pytest.approx(error(result.x, {(0,): a, (1,): b}))
    assert result.gap >= result.objective - sw.sinkhorn(a, b, cost, 1e-4).objective


def test_threads_do_not_change_the_bits():
    a, b, cost = clouds(1300)
    one, two = (sw.sinkhorn(a, b, cost, 0.05, n_threads=count) for count in (1, 2))
    assert np.array_equal(one.x, two.x)


def test_bad_costs():
    with pytest.raises(ValueError, match=r"cost\[0, 1\] is nan"):
        sw.sinkhorn([], [], [[0, np.nan]], 1)
    with pytest.raises(ValueError, match="reg is 0"):
        sw.sinkhorn([], [], [[0, 1]], 0)
    with pytest.raises(ValueError, match=r"b\[0\] is -1"):
        sw.sinkhorn([1], [-1, 2], [[0, 1]], 1)
    with pytest.raises(ValueError, match="a has 2 entries"):
        sw.sinkhorn([1, 1], [], [[0, 1]], 1)
    with pytest.raises(TypeError, match="sparse"):
        sw.sinkhorn([], [], sparse.eye_array(2), 1)


def test_ctrl_c_ends_a_long_run():
    code = """
import signal, numpy as np, southwell as sw
cost = np.random.default_rng(0).random((1500, 1500))
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 0.3)
sw.sinkhorn([], [], cost, 1e-5, method="cd", tol=0, max_iter=10**9)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert "KeyboardInterrupt" in done.stderr
