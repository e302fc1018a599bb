"""Total-variation denoising and reconstruction, and the matrix of a parallel-beam scan."""

import math
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._checks import (
    as_bounds,
    as_flag,
    as_integer,
    as_number,
    as_optional_vector,
    as_vector,
    or_empty,
    to_engine,
)
from ._engine import engine
from ._frames.arrays import as_array, require_finite
from ._linear_model.problem import Problem
from ._linear_model.solve import solve
from ._matrix import as_matrix
from ._result import Result, result_fields
from ._run import Options, checked, running
from ._splitting.settings import Order, PrimalDual, native_settings
from ._typing import BoundsLike, Fields, Floats, MatrixLike
from .losses import Squared


def radon_matrix(
    shape: tuple[int, int], angles: ArrayLike, *, detectors: int | None = None, spacing: float = 1.0
) -> Any:
    """The exact length of each ray of a parallel-beam scan within each pixel, as a CSC array.

    `A @ image.ravel()` matches `skimage.transform.radon(image, angles, circle=False).T.ravel()`, up
    to that function's interpolation.

    Args:
        shape: The height and width of the image, whose pixels have side 1.
        angles: In degrees. At 0 the rays run down the columns.
        detectors: The rays at each angle. None is sqrt(2) times the longer side, over `spacing`.
        spacing: The distance between rays.
    """
    from scipy import sparse

    height, width = _as_shape(shape)
    degrees, spacing = as_vector(angles, "angles"), as_number(spacing, "spacing")
    if detectors is None:
        reach = math.sqrt(2) * max(height, width) / spacing if spacing > 0 else 1
        detectors = math.ceil(min(reach, 2**62))
    count = as_integer(detectors, "detectors")
    with running({}) as options:
        return sparse.csc_array(
            engine.radon_matrix(height, width, degrees, count, spacing, options)
        )


def tv_denoise(
    image: ArrayLike,
    weight: float,
    *,
    isotropic: bool = False,
    channel_axis: int | None = None,
    **options: Unpack[Options],
) -> Result:
    """Minimises |x - image|^2 / 2 + weight * TV(x). The result's `x` has the shape of the image.

    Args:
        image: A signal, an image or a volume. Integers are not rescaled.
        weight: At least 0, in the units of the image.
        isotropic: Whether TV sums the Euclidean lengths of the pixels' gradients, rather than the
            absolute differences between neighbours.
        channel_axis: The axis of the colours, if there is one. TV is summed over the channels.
        **options: As for `solve`.
    """
    array = as_array(image, "image")
    axis = 0 if channel_axis is None else as_integer(channel_axis, "channel_axis")
    if channel_axis is not None and not -array.ndim <= axis < array.ndim:
        raise ValueError(f"channel_axis is {axis}, but image has {array.ndim} axes")
    channels = array[None] if channel_axis is None else np.moveaxis(array, axis, 0)
    sides = [side for side in channels.shape[1:] if side != 1]
    if channels.ndim < 2 or len(sides) > 3 or array.size == 0:
        raise ValueError(
            f"image has shape {array.shape} but must be 1-D, 2-D or 3-D apart from any "
            "channel_axis, and not empty"
        )
    require_finite(array, "image")
    terms = as_number(weight, "weight"), as_flag(isotropic, "isotropic")
    depth, height, width = [1, 1, 1, *sides][-3:]
    pixels = np.ascontiguousarray(channels, dtype=np.float64).ravel()

    def in_order(fields: Fields) -> Fields:
        return fields | {"x": np.moveaxis(fields["x"].reshape(channels.shape), 0, axis).ravel()}

    with running(options, in_order) as native_options:
        found = engine.tv_denoise(
            pixels, len(channels), depth, height, width, *terms, native_options
        )
    return checked(_shaped(Result(**in_order(result_fields(found))), array.shape))


def tv_reconstruct(
    A: MatrixLike,
    b: ArrayLike,
    shape: tuple[int, int],
    weight: float,
    *,
    isotropic: bool = False,
    bounds: BoundsLike | None = None,
    x0: ArrayLike | None = None,
    method: Literal["auto"] | Order | PrimalDual = "auto",
    **options: Unpack[Options],
) -> Result:
    """Minimises |A x.ravel() - b|^2 / 2 + weight * TV(x) over images x of the given shape.

    Args:
        A: An array or SciPy sparse matrix with a column per pixel, such as a `radon_matrix`.
        b: One measurement per row. For a `radon_matrix` it may be a sinogram that is not square,
            either way round; for another `A`, an image of the given shape.
        shape: The height and width of the image, and of the result's `x`.
        weight: At least 0.
        isotropic: As for `tv_denoise`.
        bounds: (lower, upper), each None, a number or an image.
        x0: A starting image. It is moved into the bounds.
        method: "auto" updates blocks of rays in turn. The name of an order, or a
            `methods.PrimalDual`, chooses the bundled column blocks of Chow, Wu and Yin.
        **options: As for `solve`.
    """
    matrix, shape = as_matrix(A, "A", check_finite=False), _as_shape(shape)
    measured = as_vector(_by_ray(as_array(b, "b"), matrix.data, shape), "b")
    weight, isotropic = as_number(weight, "weight"), as_flag(isotropic, "isotropic")
    if isinstance(bounds, tuple | list):
        bounds = [_flat(side, shape) for side in bounds]
    box, start = as_bounds(bounds), as_optional_vector(_flat(x0, shape), "x0")
    settings = native_settings(method)
    if weight == 0 and matrix.shape == (measured.size, math.prod(shape)):
        # What is left is least squares, whose loss is a mean where this is a sum.
        root = np.sqrt(np.float64(measured.size))
        problem = Problem(
            matrix.data.astype(np.float64) * root, Squared(measured * root), bounds=box, n_threads=1
        )
        return _shaped(solve(problem, x0=start, **options), shape)
    with running(options) as native_options:
        found = engine.tv_reconstruct(
            matrix.view,
            measured,
            *shape,
            weight,
            isotropic,
            to_engine(box[0]),
            to_engine(box[1]),
            or_empty(start),
            native_options,
            settings,
        )
    return checked(_shaped(Result(**result_fields(found)), shape))


def _by_ray(b: Any, A: Any, shape: tuple[int, int]) -> Any:
    """A sinogram in the order of the rows of A. At every angle the middle ray meets the axis."""
    if b.ndim != 2 or b.shape[1] == 1:
        return b
    if A.shape[0] != b.size:
        raise ValueError(
            f"b has shape {b.shape}, which is {b.size} rays, but A has {A.shape[0]} rows; give "
            "radon_matrix the sinogram's angles, and its number of detectors as detectors="
        )
    if A.shape[1] != math.prod(shape):
        return b.ravel()  # the engine names the mismatch
    centre = shape[0] // 2 * shape[1] + shape[1] // 2
    lengths = as_array(A[:, [centre]], "A")

    def has_a_row_for_each_angle(table: Any) -> bool:
        views = lengths.reshape(table.shape)
        return bool(np.all(views[:, table.shape[1] // 2] > 0.999 * views.max(axis=1)))

    fitting = [table for table in (b, b.T) if has_a_row_for_each_angle(table)]
    if len(fitting) == 1 or len(b) == 1 or (not fitting and b.shape == shape):
        return (fitting or [b])[0].ravel()
    raise ValueError(
        f"b has shape {b.shape}, and A does not show which axis has the angles; pass b.T.ravel() "
        "if it has a column for each, as in scikit-image, and otherwise b.ravel()"
    )


def _as_shape(shape: Any) -> tuple[int, int]:
    try:
        height, width = shape
    except (TypeError, ValueError):
        raise ValueError(f"shape is {shape!r:.40}; it must be a pair (height, width)") from None
    return as_integer(height, "shape[0]"), as_integer(width, "shape[1]")


def _flat(value: Any, shape: tuple[int, int]) -> Any:
    return np.reshape(value, -1) if np.shape(value) == shape else value


def _shaped(result: Result, shape: tuple[int, ...]) -> Result:
    image: Floats = result.x.reshape(shape)
    return replace(result, x=image)
