"""The C functions give the answers and the messages of the Python ones."""

import ctypes as ct

import numpy as np
import pytest
from scipy import optimize, sparse

import southwell as sw
from native import c_interface as c
from southwell import losses
from support import data

rng = np.random.default_rng(0)
A, y = data(rows=80, density=0.5)
ROWS, COLS = A.shape
WEIGHTS, COUNTS, LABELS = rng.integers(0, 4, ROWS), rng.poisson(2, ROWS), rng.integers(0, 3, ROWS)
SQUARED = c.loss("Squared", y)


def assert_same(found, expected):
    assert found.status == expected.status == "converged"
    assert found.objective == pytest.approx(expected.objective, rel=1e-9)
    assert found.x == pytest.approx(np.ravel(expected.x), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "target", "fields", "keywords"),
    [
        ("Squared", y, {}, {}),
        ("Huber", y, {"parameter": 0.4}, {"delta": 0.4}),
        ("Logistic", y > 0, {}, {}),
        ("SquaredHinge", y > 0, {}, {}),
        ("Poisson", COUNTS, {}, {}),
        ("NegativeBinomial", COUNTS, {"parameter": 3}, {"theta": 3}),
        ("Gamma", COUNTS + 1, {}, {}),
        *[("Tweedie", COUNTS + 1, {"parameter": p}, {"power": p}) for p in (0, 1, 1.5, 2)],
        ("Multinomial", LABELS, {}, {}),
        ("Multinomial", LABELS, {"n_outputs": 4}, {"n_classes": 4}),
        ("MultiTask", np.c_[y, COUNTS], {}, {}),
    ],
)
def test_losses(name, target, fields, keywords):
    found = c.Problem(A, c.loss(name, target, sample_weight=WEIGHTS, **fields), l1=0.01, l2=0.01)
    loss = getattr(losses, name)(target, WEIGHTS, **keywords)
    assert_same(found.solve(), sw.solve(sw.Problem(A, loss, l1=0.01, l2=0.01)))


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cox(ties):
    rows = {"event": y > -1, "start": COUNTS - 2.5, "strata": LABELS}
    found = c.Problem(A, c.loss("Cox", COUNTS, ties=ties == "breslow", **rows), l1=0.01)
    assert_same(
        found.solve(), sw.solve(sw.Problem(A, losses.Cox(COUNTS, ties=ties, **rows), l1=0.01))
    )


@pytest.mark.parametrize(
    "terms",
    [
        {"l1": rng.random(COLS) / 20, "l2": rng.random(COLS), "offset": COUNTS, "intercept": True},
        {"l1": 0.05, "linear": rng.normal(0, 0.1, COLS), "standardize": True},
        {
            "groups": np.arange(COLS) // 4,
            "group_weights": [0.01, 0.1, 0.2],
            "linear": np.zeros(COLS),
        },
    ],
)
def test_terms(terms):
    lower = -rng.random(COLS) / 10
    found = c.Problem(A, SQUARED, lower=lower, upper=0.3, **terms).solve()
    expected = sw.solve(sw.Problem(A, losses.Squared(y), bounds=(lower, 0.3), **terms))
    assert_same(found, expected)
    assert found.intercept == pytest.approx(expected.intercept)
    assert found.gap <= 1e-6 * abs(found.objective) and found.message.startswith("Converged")


def wide_indices(matrix):
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def padded(array):
    return np.pad(array, 3, constant_values=np.nan)[3:-3, 3:-3]


STORAGES = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "padded rows": padded,
    "padded columns": lambda M: padded(np.ascontiguousarray(M.T)).T,
    "float32": lambda M: M.astype("f4"),
    "int8": lambda M: M.astype("i1"),
    "uint8": lambda M: np.asfortranarray(M, "u1"),
    "csc": sparse.csc_array,
    "csr": sparse.csr_array,
    "csc, int64": lambda M: wide_indices(sparse.csc_array(M)),
    "csr, float32, int64": lambda M: wide_indices(sparse.csr_array(M.astype("f4"))),
}


@pytest.mark.parametrize("storage", STORAGES)
def test_every_solver_takes_every_storage(storage):
    plain = np.round(np.abs(3 * A))
    stored, P, ones = STORAGES[storage], np.eye(COLS) + 1, np.ones((1, COLS))
    found = c.Problem(stored(plain), SQUARED, l1=0.02, intercept=1).solve()
    assert_same(found, sw.solve(sw.Problem(plain, losses.Squared(y), l1=0.02, intercept=True)))
    assert c.nnls(stored(plain), y).x == pytest.approx(optimize.nnls(plain, y)[0], abs=1e-6)
    found = c.lad(stored(plain), y, 0.3, WEIGHTS, l1=0.01, intercept=1, lower=-0.1, upper=0.2)
    assert_same(found, sw.lad(plain, y, 0.3, 0.01, True, sample_weight=WEIGHTS, bounds=(-0.1, 0.2)))
    rows = {"q": y[:COLS], "h": COUNTS + 0.5, "b": [0.1]}
    found = c.solve_qp(P=stored(P), G=stored(plain), A=stored(ones), lower=-0.2, upper=1, **rows)
    expected = sw.solve_qp(P, G=plain, A=ones, lb=-0.2, ub=1, **rows)
    assert_same(found, expected)
    assert found.multipliers == pytest.approx(
        np.r_[expected.y, expected.z, expected.z_box], abs=1e-5
    )
    if not storage.startswith("cs"):
        found, expected = c.sinkhorn((), (), stored(plain), 1), sw.sinkhorn(None, None, plain, 1)
        assert_same(found, expected)
        assert found.multipliers == pytest.approx(np.concatenate(expected.log_scalings))


def test_a_matrix_is_read_in_place():
    shared = np.asfortranarray(A)
    problem = c.Problem(shared, SQUARED, l1=0.02)
    shared *= -1
    x = np.ones(COLS)
    assert problem.certify(x).objective == pytest.approx(
        np.mean((A @ x + y) ** 2) / 2 + 0.02 * COLS
    )


@pytest.mark.parametrize(
    "grid", [{}, {"n_alphas": 7, "min_ratio": 0.1}, {"alphas": [0.1, 2, 1]}, {"max_nonzeros": 3}]
)
def test_path(grid):
    alphas, results = c.Problem(A, SQUARED, l1=0.1, intercept=1).path(**grid)
    expected = sw.path(sw.Problem(A, losses.Squared(y), l1=0.1, intercept=True), **grid)
    assert alphas == pytest.approx(expected.alphas)
    assert [r.objective for r in results] == pytest.approx(
        [r.objective for r in expected], rel=2e-6
    )


@pytest.mark.parametrize(
    ("name", "target", "validation", "keywords"),
    [
        ("Squared", y, {}, {}),
        ("Squared", 1e-9 * np.sin(np.arange(ROWS)) + A[:, 0], {"n_folds": 3}, {"cv": 3}),
        ("Logistic", np.arange(ROWS) % 2, {"n_folds": 3}, {"cv": 3}),
        ("Logistic", y > 0, {"labels": LABELS, "metric": 5}, {"cv": LABELS, "scoring": "roc_auc"}),
        ("Multinomial", LABELS, {"n_folds": 2, "metric": 3}, {"cv": 2, "scoring": "neg_log_loss"}),
    ],
)
def test_cross_validate(name, target, validation, keywords):
    problem = c.Problem(A, c.loss(name, target), l1=1, intercept=1)
    found = problem.cross_validate(settings=c.options(n_threads=2), **validation)
    posed = sw.Problem(A, getattr(losses, name)(target), l1=1, intercept=True)
    expected = sw.cross_validate(posed, **keywords)
    for field in vars(found).keys() - {"path", "message"}:
        assert getattr(found, field) == pytest.approx(np.ravel(getattr(expected, field), "F"))
    assert found.message == expected.message
    assert found.path.objective == pytest.approx(expected.path.objective[expected.best])


def test_a_search_remarks_and_refuses():
    problem = c.Problem(A, SQUARED, l1=1)
    assert "still improving at the least" in problem.cross_validate({"alphas": [9, 0.3]}).message
    for validation, words in [({"metric": 99}, "no metric"), ({"labels": [0, 1]}, "has 2 entries")]:
        with pytest.raises(c.Error, match=words):
            problem.cross_validate(**validation)


def test_certify():
    x = rng.random(COLS)
    found = c.Problem(A, SQUARED, l1=0.1, l2=0.1, intercept=1).certify(x, 0.5)
    expected = sw.certify(sw.Problem(A, losses.Squared(y), l1=0.1, l2=0.1, intercept=True), x, 0.5)
    for name in vars(found):
        assert getattr(found, name) == pytest.approx(getattr(expected, name)), name


def test_starts_and_limits():
    problem = c.Problem(A, c.loss("Logistic", y > 0), l1=0.01, intercept=1)
    best = problem.solve(tol=1e-12, n_threads=2)
    assert problem.solve(max_iter=0).status == "max_iter"
    assert problem.solve(max_time=0).status == "max_time"
    assert problem.solve(best.x, max_iter=0).objective == pytest.approx(best.objective)
    program = {"P": A.T @ A, "q": y[:COLS], "G": A, "h": np.full(ROWS, 0.01)}
    cold = c.solve_qp(**program)
    assert c.solve_qp(**program, x0=cold.x, multipliers0=cold.multipliers).n_iter < cold.n_iter
    x0 = np.full(COLS, 1e-3) + c.nnls(A, y).x
    assert c.nnls(A, y, x0, c.options(max_iter=0)).x == pytest.approx(x0)


def test_no_solution_is_a_status_and_no_error():
    falling = c.Problem(A, c.loss("Logistic", A[:, 0] > 0)).solve()
    assert falling.status == "unbounded" and falling.ray[0] > 0
    conflict = c.solve_qp(P=np.eye(2), q=[0, 0], G=np.ones((1, 2)), h=-1, lower=0)
    assert conflict.proof == "farkas"
    assert conflict.status == "infeasible" and conflict.multipliers[0] > 0 < conflict.violation


@c.Value
def rosenbrock(x, length, _):
    return optimize.rosen(np.array(x[:length]))


@c.ValueAndGradient
def rosenbrock_and_gradient(x, length, gradient, _):
    np.ctypeslib.as_array(gradient, [length])[:] = optimize.rosen_der(np.array(x[:length]))
    return optimize.rosen(np.array(x[:length]))


@pytest.mark.parametrize(
    "callbacks", [{"value": rosenbrock}, {"value_and_gradient": rosenbrock_and_gradient}]
)
def test_minimize(callbacks):
    found = c.minimize(c.filled(c.Function, **callbacks), np.zeros(3), l1=0.1, l2=0.1, upper=0.8)
    expected = sw.minimize(
        optimize.rosen, np.zeros(3), jac=optimize.rosen_der, l1=0.1, l2=0.1, bounds=(None, 0.8)
    )
    assert found.status == "converged" and found.x == pytest.approx(expected.x, abs=1e-4)


def spoilt(array, place=3, value=-np.nan):
    array = np.array(array, float)
    array.flat[place] = value
    return array


def in_both(A=A, y=y, name="Squared", weights=None, **terms):
    """The same linear model for C and for Python."""
    weighted = {} if weights is None else {"sample_weight": weights}
    return (
        lambda: c.Problem(A, c.loss(name, y, **weighted), **terms),
        lambda: sw.Problem(A, getattr(losses, name)(y, **weighted), **terms),
    )


def corrupt():
    matrix = sparse.csr_array(A)
    matrix.indices[5] = COLS
    return matrix


LASSO, C_LASSO = sw.Problem(A, losses.Squared(y), l1=0.1), c.Problem(A, SQUARED, l1=0.1)
SKEW, ONES = np.array([[1.0, 1], [0, 1]]), np.ones(2)
BAD = {
    "nan in A": in_both(A=spoilt(A)),
    "inf in sparse A": in_both(A=sparse.csr_array(spoilt(A, value=np.inf))),
    "no rows": in_both(A=A[:0]),
    "corrupt": in_both(A=corrupt()),
    "nan in y": in_both(y=spoilt(y)),
    "empty y": in_both(y=[]),
    "short y": in_both(y=y[1:]),
    "labels": in_both(name="Logistic"),
    "negative weight": in_both(weights=spoilt(WEIGHTS, value=-1)),
    "nan weight": in_both(weights=spoilt(WEIGHTS)),
    "negative l1": in_both(l1=-1.0),
    "short l2": in_both(l2=ONES),
    "nan offset": in_both(offset=spoilt(y)),
    "no groups": in_both(group_weights=1.0),
    "tol": (lambda: C_LASSO.solve(tol=-1), lambda: sw.solve(LASSO, tol=-1)),
    "threads": (lambda: C_LASSO.solve(n_threads=0), lambda: sw.solve(LASSO, n_threads=0)),
    "x0": (lambda: C_LASSO.solve(ONES), lambda: sw.solve(LASSO, x0=ONES)),
    "n_alphas": (lambda: C_LASSO.path(n_alphas=-2), lambda: sw.path(LASSO, n_alphas=-2)),
    "no point": (
        lambda: C_LASSO.path(alphas=[0.01], max_nonzeros=1),
        lambda: sw.path(LASSO, [0.01], max_nonzeros=1),
    ),
    "intercept": (lambda: C_LASSO.certify(A[0], 1), lambda: sw.certify(LASSO, A[0], 1)),
    "skew P": (lambda: c.solve_qp(P=SKEW, q=ONES), lambda: sw.solve_qp(SKEW, ONES)),
    "nan in P": (
        lambda: c.solve_qp(P=spoilt(SKEW, 1), q=ONES),
        lambda: sw.solve_qp(spoilt(SKEW, 1), ONES),
    ),
    "G without h": (
        lambda: c.solve_qp(P=np.eye(2), q=ONES, G=SKEW),
        lambda: sw.solve_qp(np.eye(2), ONES, SKEW),
    ),
    "nnls": (lambda: c.nnls(spoilt(A), y), lambda: sw.nnls(spoilt(A), y)),
    "quantile": (lambda: c.lad(A, y, 1), lambda: sw.lad(A, y, 1)),
    "reg": (lambda: c.sinkhorn((), (), A, 0), lambda: sw.sinkhorn(None, None, A, 0)),
    "nan cost": (
        lambda: c.sinkhorn((), (), np.asfortranarray(spoilt(A)), 1),
        lambda: sw.sinkhorn(None, None, spoilt(A), 1),
    ),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_input_gets_the_message_of_python(case):
    in_c, in_python = BAD[case]
    with pytest.raises(ValueError) as expected:
        in_python()
    with pytest.raises(c.Error) as found:
        in_c()
    assert found.value.args == (c.INVALID_INPUT, str(expected.value))


CSC, UNSORTED = sparse.csc_array(A), sparse.csc_array(([1.0, 1], [1, 0], [0, 2]), (2, 1))
ROSENBROCK = c.filled(c.Function, value=rosenbrock)
MISUSES = {
    "A is NULL": lambda: c.result_of("nnls", None, c.vector(y), None, None),
    "b is NULL": lambda: c.result_of("nnls", c.matrix(A), None, None, None),
    "problem is NULL": lambda: c.result_of("solve", None, None, None),
    "P is NULL": lambda: c.solve_qp(q=ONES),
    "A.values is NULL": lambda: c.nnls(c.matrix(A, values=None), y),
    "A.indptr is NULL": lambda: c.nnls(c.matrix(A, format=2), y),
    "y.data is NULL": lambda: c.Problem(A, c.loss("Squared", c.Vector(None, ROWS))),
    "l1 has a length of -1": lambda: c.Problem(A, SQUARED, l1=c.Vector(None, -1)),
    "not aligned": lambda: c.nnls(c.matrix(A, values=A.ctypes.data + 1), y),
    "A.size is 0": lambda: c.nnls(c.matrix(A, size=0), y),
    "A.stride is 2": lambda: c.nnls(c.matrix(A, stride=2), y),
    "A.format is 4": lambda: c.nnls(c.matrix(A, format=4), y),
    "A has indices": lambda: c.nnls(c.matrix(CSC, format=0), y),
    "A.value_type is 9": lambda: c.nnls(c.matrix(A, value_type=9), y),
    "A.index_type is 2": lambda: c.nnls(c.matrix(CSC, index_type=2), y),
    "must be dense": lambda: c.nnls(c.matrix(CSC, value_type=2), y),
    "A.stored is 0": lambda: c.nnls(c.matrix(CSC, stored=0), y),
    "A is corrupt: indptr": lambda: c.nnls(c.matrix(CSC, stored=5), y),
    "unsorted or repeated": lambda: c.nnls(UNSORTED, ONES),
    "loss.kind is 11": lambda: c.Problem(A, c.filled(c.Loss, kind=11, y=y)),
    "loss.parameter is set": lambda: c.Problem(A, c.loss("Squared", y, parameter=1)),
    "for the Cox loss alone": lambda: c.Problem(A, c.loss("Squared", y, event=y > 0)),
    "for each task": lambda: c.Problem(A, c.loss("MultiTask", np.r_[y, 1])),
    "intercept is 2": lambda: c.Problem(A, SQUARED, intercept=2),
    "lad takes no terms but": lambda: c.lad(A, y, l2=1),
    "minimize takes no terms but": lambda: c.minimize(ROSENBROCK, ONES, intercept=1),
    "needs value or": lambda: c.minimize(c.filled(c.Function), ONES),
    "cost is sparse": lambda: c.sinkhorn((), (), CSC, 1),
}


@pytest.mark.parametrize("words", MISUSES)
def test_misuse_is_named(words):
    with pytest.raises(c.Error, match=words) as found:
        MISUSES[words]()
    assert found.value.args[0] == c.INVALID_INPUT


def test_a_caller_may_have_a_later_header():
    later = c.struct(("known", c.Options), ("added", c.f64))(added=7)
    size = ct.c_size_t(ct.sizeof(later))
    assert c.library.southwell_default_options(ct.byref(later), size) == 0
    assert c.result_of("solve", C_LASSO.handle, None, later).status == "converged"
    later.added = 1
    with pytest.raises(c.Error, match="this version of southwell does not have"):
        c.result_of("solve", C_LASSO.handle, None, later)
    assert c.library.southwell_version().decode() == sw.__version__


def test_too_large_is_an_error_with_its_size():
    with pytest.raises(c.Error, match="GB") as found:
        c.Problem(A, c.loss("Multinomial", LABELS, n_outputs=10**12))
    assert found.value.args[0] == c.OUT_OF_MEMORY


def long_calls():
    M, b = rng.standard_normal((1500, 3000)), rng.standard_normal(1500)
    problem = c.Problem(M, c.loss("Logistic", b > 0), l1=1e-5)
    return {
        "solve": lambda given: c.result_of("solve", problem.handle, None, given),
        "path": problem.path,
        "qp": lambda given: c.solve_qp(given, P=np.eye(3000), q=M[0], G=M, h=b, lower=-0.1),
        "nnls": lambda given: c.nnls(M, b, None, given),
        "lad": lambda given: c.lad(M, b, settings=given, l1=1e-3),
        "sinkhorn": lambda given: c.sinkhorn((), (), M, 1e-3, given),
    }


@pytest.mark.parametrize("name", ["solve", "path", "qp", "nnls", "lad", "sinkhorn"])
def test_a_call_can_be_interrupted(name):
    polls = []

    @c.Interrupt
    def interrupt(given):
        polls.append(given)
        return len(polls) == 2

    call = long_calls()[name]
    with pytest.raises(c.Error) as found:
        call(c.options(tol=0, n_threads=2, interrupt=interrupt, interrupt_data=42))
    assert found.value.args[0] == c.INTERRUPTED and polls == [42, 42]
