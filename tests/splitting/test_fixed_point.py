"""Algorithm 1 on users' operators."""

import numpy as np
import pytest

import southwell as sw
from southwell._splitting.settings import ORDERS
from southwell.reference import splitting as twin

stops_early = pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")

SIZE = 12
B = np.random.default_rng(0).standard_normal((SIZE, SIZE))
B *= 0.8 / np.linalg.norm(B, 2)
SHIFT = np.arange(SIZE) - 4.0
SOLUTION = np.linalg.solve(np.eye(SIZE) - B, SHIFT)
START = np.zeros(SIZE)


def affine(x):
    return B @ x + SHIFT


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("unit", [1, 1e-100, 1e100])
def test_every_order_converges_in_any_units(order, unit):
    result = sw.fixed_point(
        lambda x: B @ x + unit * SHIFT,
        START,
        order=order,
        lipschitz=np.ones(SIZE),
        monotonicity=0.2,
    )
    assert np.linalg.norm(result.x - unit * SOLUTION) <= result.distance_bound < 1e-3 * unit


@stops_early
@pytest.mark.parametrize(
    ("step", "steps"),
    [
        (0.7, [0.7] * 6),
        ("diminishing", np.arange(1, 7) ** -0.5),
        ("theorem", [0.2 / (4 * 2**0.5 * 3 * 1.8)] * 6),
    ],
)
@pytest.mark.parametrize(
    ("order", "visits"), [("cyclic", [0, 1, 2]), ("greedy", [1, 2, 0]), ("full", None)]
)
def test_iterates_match_the_twin(step, steps, order, visits):
    blocks = [[0, 5, 11], slice(1, 5), [10, 9, 8, 7, 6]]
    constants = {"lipschitz": [1.1, 1.8, 1.5], "monotonicity": 0.2}
    result = sw.fixed_point(
        affine, START, blocks=blocks, order=order, step=step, max_iter=6, **constants
    )
    listed = [blocks[k] for k in visits] if visits else [slice(None)]
    np.testing.assert_allclose(result.x, twin.fixed_point(affine, START, listed, steps), atol=1e-13)


@stops_early
def test_what_the_random_orders_visit():
    def visits(order, seed=0):
        seen = []
        options = {"order": order, "max_iter": 2, "random_state": seed}
        sw.fixed_point(affine, START, moved=lambda indices, _: seen.extend(indices), **options)
        return seen[:SIZE], seen[SIZE:]

    first, second = visits("shuffled")
    assert sorted(first) == sorted(second) == list(range(SIZE))
    assert first != second
    first, second = visits("shuffled_once")
    assert first == second != sorted(first)
    assert len(set(visits("random")[0])) < SIZE
    assert visits("random") == visits("random") != visits("random", 1)


@pytest.mark.parametrize("order", ["cyclic", "random", "full"])
def test_a_cache_replaces_the_whole_operator(order):
    image = affine(START)

    def moved(indices, change):
        image[:] += B[:, indices] @ change

    def block(x, indices):
        assert not x.flags.writeable
        np.testing.assert_allclose(image, affine(x), atol=1e-12)
        return image[indices]

    result = sw.fixed_point(None, START, block=block, moved=moved, blocks=5, order=order, tol=1e-12)
    np.testing.assert_allclose(result.x, SOLUTION, atol=1e-9)


@pytest.mark.parametrize("order", ["full", "cyclic"])
@pytest.mark.parametrize("centre", [0, 1])
def test_the_automatic_step_tames_a_rotation(order, centre):
    """A step of 1 circles for ever."""
    turn = np.array([[0, -1], [1, 0]]) if order == "full" else -np.eye(2)
    result = sw.fixed_point(lambda x: centre + turn @ (x - centre), [3, 4], order=order)
    np.testing.assert_allclose(result.x, centre, atol=1e-5)


def test_no_fixed_point_is_never_a_success():
    with pytest.warns(sw.ConvergenceWarning, match="max_iter"):
        assert sw.fixed_point(lambda x: x + 1, [0.0], max_iter=300).residual == 1
    with pytest.warns(sw.ConvergenceWarning, match="max_iter"):
        sw.fixed_point(lambda x: x + 1, [0.0], max_iter=300, tol=0.01)


@pytest.mark.parametrize("order", ["full", "cyclic"])
def test_nan_on_the_fifth_call(order):
    calls = iter(range(1, 99))
    with pytest.warns(sw.ConvergenceWarning, match="not finite"):
        result = sw.fixed_point(
            lambda x: affine(x) * (np.nan if next(calls) == 5 else 1), START, order=order
        )
    assert result.status == "numerical_failure"
    assert result.residual == pytest.approx(np.abs(affine(result.x) - result.x).max())


def test_an_exception_comes_through():
    with pytest.raises(ZeroDivisionError):
        sw.fixed_point(affine, START, block=lambda x, indices: 1 / 0)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"operator": None}, "give the operator"),
        ({"operator": lambda x: x[:3]}, "value has 3 entries"),
        ({"block": lambda x, indices: x}, "value of block has 12 entries"),
        ({"x0": [np.nan]}, r"x0\[0\] is nan"),
        ({"blocks": 13}, "blocks is 13"),
        ({"blocks": [range(12), [3]]}, "index 3 2 times"),
        ({"blocks": [range(13)]}, "index 12, outside"),
        ({"step": 0}, "step is 0"),
        ({"step": "theorem"}, "needs a monotonicity"),
        ({"order": "greedy"}, "needs lipschitz"),
        ({"lipschitz": [1, 2]}, "one per block"),
    ],
)
def test_bad_input(given, words):
    with pytest.raises(ValueError, match=words):
        sw.fixed_point(**{"operator": affine, "x0": START, **given})
