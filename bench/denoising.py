"""Times isotropic total-variation denoising beside scikit-image, on one thread."""

from collections.abc import Iterator

import numpy as np
from skimage import data, util
from skimage.restoration import denoise_tv_chambolle

import southwell as sw

from .comparison import ratio, sized_arguments, summarise
from .timing import Outcome, describe_machine, print_header, print_row, race

Case = tuple[str, np.ndarray, float, int | None]


def cases(quick: bool) -> Iterator[Case]:
    """Name, image, weight and channel axis. The noise has a deviation of 0.1."""
    rng, step = np.random.default_rng(0), 8 if quick else 1
    ball = np.linalg.norm(np.indices((96, 96, 96)) - 48, axis=0)
    for name, image, weight, axis in [
        ("camera", data.camera(), 0.1, None),
        ("camera", data.camera(), 0.3, None),
        ("coins", data.coins(), 0.05, None),
        ("astronaut", data.astronaut(), 0.1, -1),
        ("shells", ball // 12 % 2, 0.1, None),
    ]:
        clean = util.img_as_float(image)[::step, ::step]
        yield name, clean + 0.1 * rng.standard_normal(clean.shape), weight, axis


def race_case(case: Case, cap: float) -> tuple[Outcome, Outcome]:
    name, image, weight, axis = case
    axes = range(image.ndim - (axis is not None))

    def objective(x: np.ndarray) -> float:
        squares = sum(np.diff(x, axis=k, append=x.take([-1], k)) ** 2 for k in axes)
        return float(np.sum((x - image) ** 2) / 2 + weight * np.sqrt(squares).sum())

    def southwell(limit: int | None) -> np.ndarray:
        given = {"isotropic": True, "channel_axis": axis, "max_iter": limit, "n_threads": 1}
        return sw.tv_denoise(image, weight, **given).x

    def scikit_image(_: None) -> np.ndarray:
        return denoise_tv_chambolle(image, weight, channel_axis=axis)

    theirs = objective(scikit_image(None))
    limits = {"error_of": lambda x: objective(x) / theirs - 1, "accuracy": 0, "cap": cap}
    peer, ours = race(scikit_image, [None], **limits), race(southwell, range(1, 40), **limits)
    proven = race(southwell, [None], **limits | {"cap": 10 * cap})
    shape = " x ".join(map(str, image.shape))
    print_row(name, shape, weight, peer, f"{-proven.error:.0e}", ours, ratio(peer, ours), proven)
    return peer, ours


if __name__ == "__main__":
    args = sized_arguments("denoising", __doc__, reads_data=False)
    print(describe_machine("southwell", "scikit-image"))
    print("\nDenoising: milliseconds.\n")
    theirs = "scikit-image", "its error"
    print_header("image", "shape", "weight", *theirs, "ours, as good", "ratio", "ours, to 1e-6")
    pairs = [race_case(case, args.cap) for case in cases(args.quick)]
    print()
    summarise("scikit-image", pairs)
