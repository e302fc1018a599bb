"""SciPy's protocol for custom methods."""

import numpy as np
import pytest
from scipy import optimize

import southwell as sw


def bowl(x):
    return ((x - 9) ** 2).sum()


def minimize(fun=bowl, **given):
    return optimize.minimize(fun, [0, 2], method=sw.minimize, **given)


@pytest.mark.parametrize(
    ("bounds", "x"),
    [
        (lambda: zip([0, 2], [1, 3], strict=True), [1, 3]),
        (lambda: np.array([[0, 1], [2, 3]]), [1, 3]),
        (lambda: [(0, 3)], [3, 3]),
        (lambda: [(None, 3)], [3, 3]),
        (lambda: optimize.Bounds(0, 3), [3, 3]),
    ],
)
@pytest.mark.parametrize("constraints", [(), None])
def test_bounds(bounds, x, constraints):
    result = minimize(bounds=bounds(), constraints=constraints)
    assert isinstance(result, optimize.OptimizeResult)
    assert list(result.x) == x


@pytest.mark.parametrize("hess", ["2-point", optimize.BFGS()])
def test_options_of_other_methods(hess):
    options = {"gtol": 1e-8, "ftol": 1e-9, "maxfun": 500, "maxiter": 1e4, "eps": 1e-8, "new": 1}
    assert minimize(hess=hess, options=options).x == pytest.approx([9, 9])


def test_a_misspelt_option_is_pointed_out():
    with pytest.warns(optimize.OptimizeWarning, match="did you mean 'l1'") as caught:
        minimize(options={"l_1": 1})
    assert caught[0].filename == __file__


def within_bounds(x):
    assert (x <= 3).all()
    return bowl(x)


@pytest.mark.parametrize(
    "given",
    [
        {"fun": within_bounds},
        {"jac": lambda x: 2 * (x - 9)},
        {"fun": lambda x: (bowl(x), 2 * (x - 9)), "jac": True},
        {"options": {"partial": lambda x, j: 2 * (x[j] - 9)}},
        {"fun": sw.Quadratic(2 * np.eye(2), [-18, -18])},
    ],
)
def test_the_result_has_the_gradient(given):
    assert minimize(bounds=[(0, 1), (0, 3)], **given).jac == pytest.approx([-16, -12], rel=1e-6)


def test_as_the_local_method_of_basinhopping():
    found = optimize.basinhopping(bowl, [0, 2], 2, minimizer_kwargs={"method": sw.minimize})
    assert found.x == pytest.approx([9, 9])


def test_an_iterator_that_reads_two_ways_is_refused():
    with pytest.raises(ValueError, match="two ways"):
        sw.minimize(bowl, [0, 2], bounds=zip([0, 2], [1, 3], strict=True))
    with pytest.raises(ValueError, match="a pair for each coordinate"):
        sw.Problem(np.eye(2), sw.losses.Squared([1, 1]), bounds=zip([0, 2], [1, 3], strict=True))
