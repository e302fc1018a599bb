"""Total variation, judged by Clarabel; the scan, by Siddon's method and scikit-image."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse
from skimage.restoration import denoise_tv_chambolle
from skimage.transform import radon

import southwell as sw
from southwell._splitting.settings import ORDERS, PrimalDual
from southwell.reference import splitting as twin
from support import STORAGES

SHAPE = (9, 11)
stops_early = pytest.mark.filterwarnings("ignore::southwell.ConvergenceWarning")


def picture(shape=SHAPE):
    image = np.zeros(shape)
    image[2:6, 3:8], image[4:8, 1:5] = 1, 0.5
    return image


def scan(kind="radon"):
    rng = np.random.default_rng(0)
    A = sw.radon_matrix(SHAPE, np.arange(0, 180, 15)).toarray()
    A = {
        "radon": A,
        "by detector": A.reshape(12, -1, 99).swapaxes(0, 1).reshape(-1, 99),
        "gaussian": rng.standard_normal((60, 99)),
        "inpainting": np.eye(99)[rng.random(99) < 0.6],
        "differences": twin.differences(SHAPE),
    }[kind]
    return A, A @ picture().ravel() + 0.1 * rng.standard_normal(len(A))


def judged(x, A, b, weight, isotropic=False, bounds=None):
    """The objective of x, and the optimum."""
    variable = cp.Variable(x.size)
    pairs = cp.reshape(sparse.csr_array(twin.differences(x.shape)) @ variable, (x.size, 2), "C")
    variation = cp.sum(cp.norm(pairs, 2 if isotropic else 1, axis=1))
    value = cp.sum_squares(A @ variable - b) / 2 + weight * variation
    box = [variable >= np.ravel(bounds[0]), variable <= bounds[1]] if bounds else []
    best = cp.Problem(cp.Minimize(value), box).solve(
        cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9
    )
    variable.value = x.ravel()
    return value.value, best


def check(result, *problem, tol=1e-6):
    value, best = judged(np.atleast_2d(result.x), *problem)
    assert result.success
    assert result.objective == pytest.approx(value, rel=1e-11)
    assert value - best <= result.gap + 1e-8
    assert result.gap <= tol * value


@pytest.mark.parametrize(("shape", "spacing"), [((5, 5), 1), ((4, 7), 0.7), ((6, 3), 1.9)])
def test_ray_lengths_are_siddons(shape, spacing):
    angles = [0, 90, 45, 13.7, 135, -100, 180, 400]
    A = sw.radon_matrix(shape, angles, detectors=8, spacing=spacing)
    rays = [twin.siddon_ray(shape, a, (k - 4) * spacing).ravel() for a in angles for k in range(8)]
    assert A.has_canonical_format
    np.testing.assert_allclose(A.toarray(), rays, atol=1e-11)


def test_a_ray_along_an_edge_counts_half_on_each_side():
    A = sw.radon_matrix((1, 2), [0], detectors=3, spacing=0.5)
    np.testing.assert_array_equal(A.toarray(), [[0.5, 0.5], [0, 1], [0, 0.5]])


@pytest.mark.parametrize(
    ("shape", "circle"),
    [((40, 40), False), ((41, 41), False), ((36, 45), False), ((40, 40), True), ((41, 41), True)],
)
def test_matches_a_scikit_image_sinogram(shape, circle):
    rows, cols = np.indices(shape)
    image = (1 - ((rows - 15) ** 2 + (cols - 25) ** 2) / 100).clip(0) ** 2
    angles = np.arange(0, 180, 7.0)
    b = radon(image, angles, circle=circle).T.ravel()
    A = sw.radon_matrix(shape, angles, detectors=shape[0] if circle else None)
    assert np.linalg.norm(A @ image.ravel() - b) < 0.015 * np.linalg.norm(b)


def test_an_impossible_scan_is_refused():
    with pytest.raises(MemoryError, match="GB"):
        sw.radon_matrix((40_000, 40_000), np.arange(180))


@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("weight", [0.01, 0.3, 1e30])
@pytest.mark.parametrize("shape", [SHAPE, (40,), (12, 1)])
def test_denoising(shape, weight, isotropic):
    image = np.random.default_rng(0).standard_normal(shape).cumsum(axis=0)
    result = sw.tv_denoise(image, weight, isotropic=isotropic)
    assert result.x.shape == shape
    if weight > 1:
        np.testing.assert_allclose(result.x, image.mean())
    else:
        check(result, sparse.eye_array(image.size), image.ravel(), weight, isotropic)


def test_denoising_edge_cases():
    image = picture() + 0.1
    np.testing.assert_array_equal(sw.tv_denoise(image, 0).x, image)
    np.testing.assert_array_equal(sw.tv_denoise([[3]], 1).x, [[3]])
    plain = sw.tv_denoise(image, 0.2, tol=1e-13)
    np.testing.assert_allclose(
        sw.tv_denoise(image + 1e6, 0.2, tol=1e-13).x - 1e6, plain.x, atol=1e-6
    )
    rough = sw.tv_denoise(image * 1e-80, 0.2e-80, tol=1e-2)
    assert np.linalg.norm(rough.x - plain.x * 1e-80) <= rough.distance_bound < 1e-80


@pytest.mark.parametrize("kind", ["radon", "by detector", "gaussian", "inpainting", "differences"])
@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("bounds", [None, (0, 0.9), (0.6 * picture(), 0.6)])
def test_reconstruction(kind, isotropic, bounds):
    A, b = scan(kind)
    if bounds and kind == "differences":
        bounds = bounds[0] - 5, 5
    result = sw.tv_reconstruct(A, b, SHAPE, 0.2, isotropic=isotropic, bounds=bounds)
    check(result, A, b, 0.2, isotropic, bounds)
    assert bounds is None or np.all((bounds[0] <= result.x) & (result.x <= bounds[1]))


@pytest.mark.parametrize("weight", [1e-3, 30, 1e4])
@pytest.mark.parametrize("storage", STORAGES)
def test_weights_and_storage(weight, storage):
    A, b = scan()
    check(sw.tv_reconstruct(STORAGES[storage](A), b, SHAPE, weight), A, b, weight)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("isotropic", [False, True])
def test_bundled_blocks(order, isotropic):
    A, b = scan()
    result = sw.tv_reconstruct(
        A, b, SHAPE, 0.2, isotropic=isotropic, bounds=(0, 2), method=order, tol=1e-5
    )
    check(result, A, b, 0.2, isotropic, (0, 2), tol=1e-5)


@stops_early
def test_the_papers_iterates_match_the_twin():
    A, b = scan()
    seen = []
    method = PrimalDual(scale=1.2, balance=0.7)
    sw.tv_reconstruct(A, b, SHAPE, 0.2, method=method, max_iter=12, callback=seen.append)
    expected = twin.tv_reconstruct(A, b, SHAPE, 0.2, 1.2, (0.7, 0.7), 12)
    np.testing.assert_allclose(seen[-1].x, expected.ravel(), atol=1e-12)


@pytest.mark.parametrize("method", ["auto", "cyclic"])
@pytest.mark.parametrize(("of_A", "of_b"), [(1e-21, 1e-8), (1e21, 1e8), (1e100, 1)])
def test_units(of_A, of_b, method):
    A, b = scan()
    plain = sw.tv_reconstruct(A, b, SHAPE, 0.2, method=method)
    scaled = sw.tv_reconstruct(A * of_A, b * of_b, SHAPE, 0.2 * of_A * of_b, method=method)
    np.testing.assert_allclose(scaled.x * of_A / of_b, plain.x, atol=1e-6)


def test_degenerate_problems():
    A, b = scan()
    assert not sw.tv_reconstruct(A, 0 * b, SHAPE, 1).x.any()
    assert sw.tv_reconstruct(0 * A, b, SHAPE, 1).objective == pytest.approx(b @ b / 2)
    np.testing.assert_allclose(sw.tv_reconstruct(A, A.sum(axis=1), SHAPE, 1).x, 1)
    np.testing.assert_array_equal(sw.tv_reconstruct(A, b, SHAPE, 1, bounds=(2, 2)).x, 2)
    np.testing.assert_allclose(sw.tv_reconstruct([[2]], [3], (1, 1), 1).x, [[1.5]])
    unpenalised = sw.tv_reconstruct(A, b, SHAPE, 0, bounds=(0, None))
    assert unpenalised.objective == pytest.approx(optimize.nnls(A, b)[1] ** 2 / 2)


@stops_early
@pytest.mark.parametrize("method", ["auto", "shuffled"])
def test_an_early_stop_tells_the_truth(method):
    A, b = scan()
    _, best = judged(picture(), A, b, 0.2, False, (0, 0.9))
    for limit in (0, 1, 7, 20, 50):
        result = sw.tv_reconstruct(
            A, b, SHAPE, 0.2, bounds=(0, 0.9), x0=picture() + 3, method=method, max_iter=limit
        )
        assert (result.status, result.n_iter) == ("max_iter", limit)
        assert 0 < result.objective - best <= result.gap


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sw.radon_matrix((0, 3), [0]), "shape is 0 x 3"),
        (lambda: sw.radon_matrix(5, [0]), "must be a pair"),
        (lambda: sw.radon_matrix((3, 3), [np.nan]), r"angles\[0\] is nan"),
        (lambda: sw.radon_matrix((3, 3), [0], spacing=0), "spacing is 0"),
        (lambda: sw.tv_denoise([[0, np.nan]], 1), r"image\[0, 1\] is nan"),
        (lambda: sw.tv_denoise(np.ones((2, 2, 3, 2)), 1), "1-D, 2-D or 3-D"),
        (lambda: sw.tv_denoise(np.ones((2, 2)), 1, channel_axis=2), "channel_axis is 2"),
        (lambda: sw.tv_denoise([1, 2], -1), "weight is -1"),
        (lambda: sw.tv_reconstruct(*scan(), (9, 10), 1), "99 columns but shape 9 x 10"),
        (lambda: sw.tv_reconstruct(scan()[0], [1, 2], SHAPE, 1), "b has 2 entries"),
        (lambda: sw.tv_reconstruct(*scan(), SHAPE, 1, bounds=(1, 0)), "above its upper bound"),
        (lambda: sw.tv_reconstruct(*scan(), SHAPE, 1, x0=[1, 2]), "x0 has 2 entries"),
        (lambda: sw.tv_reconstruct([[np.inf]], [1], (1, 1), 1), r"A\[0, 0\] is inf"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize(
    ("shape", "axis"), [((12, 14, 3), -1), ((6, 7, 8), None), ((2, 5, 6, 7), 0)]
)
def test_colours_and_volumes_agree_with_scikit_image(shape, axis):
    image, seen = np.random.default_rng(0).random(shape), []
    expected = denoise_tv_chambolle(image, 0.05, eps=0, max_num_iter=5000, channel_axis=axis)
    settings = {"isotropic": True, "channel_axis": axis, "tol": 1e-10, "callback": seen.append}
    result = sw.tv_denoise(image, 0.05, **settings)
    np.testing.assert_allclose(result.x, expected, atol=2e-4)
    np.testing.assert_allclose(seen[-1].x, result.x.ravel())


def test_a_sinogram_is_taken_either_way_round():
    def fit(A, b):
        return sw.tv_reconstruct(A, b, SHAPE, 0.1, tol=1e-3).x

    for angles, spacing in ((12, 1), (8, 0.3), (32, 1)):
        A = sw.radon_matrix(SHAPE, np.linspace(0, 180, angles, endpoint=False), spacing=spacing)
        b = A @ picture().ravel()
        for sinogram in (b.reshape(angles, -1), b.reshape(angles, -1).T):
            np.testing.assert_array_equal(fit(A, sinogram), fit(A, b))
    blur = np.eye(99) + np.eye(99, k=1)
    np.testing.assert_array_equal(fit(blur, picture()), fit(blur, picture().ravel()))
    with pytest.raises(ValueError, match="which axis has the angles"):
        fit(sw.radon_matrix(SHAPE, np.arange(16)), np.ones((16, 16)))
