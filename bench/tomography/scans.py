"""A thorax phantom, and its noisy parallel-beam scans."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import southwell as sw

# Centre, half axes, tilt in degrees and density. Later ellipses are painted over earlier ones.
THORAX = [
    (0, 0, 0.92, 0.66, 0, 0.35),  # fat
    (0, 0, 0.86, 0.60, 0, 0.45),  # muscle
    (-0.40, 0.02, 0.28, 0.42, -12, 0.08),  # lungs
    (0.42, 0.02, 0.26, 0.41, 14, 0.08),
    (0.10, 0.17, 0.23, 0.19, -35, 0.55),  # heart
    (0.14, 0.14, 0.10, 0.07, -35, 0.65),
    (0.10, -0.19, 0.06, 0.06, 0, 0.65),  # aorta
    (0, -0.37, 0.10, 0.09, 0, 1.0),  # spine
    (0, -0.37, 0.07, 0.06, 0, 0.7),
    (0, -0.52, 0.025, 0.06, 0, 1.0),
    (0, 0.52, 0.10, 0.03, 0, 0.9),  # sternum
    (-0.46, -0.12, 0.035, 0.035, 0, 0.45),  # nodules
    (-0.36, 0.22, 0.02, 0.02, 0, 0.45),
    (0.50, -0.15, 0.015, 0.015, 0, 0.45),
    *(
        (side * 0.78 * np.cos(turn), 0.54 * np.sin(turn), 0.025, 0.05, side * np.degrees(turn), 0.9)
        for side in (-1, 1)
        for turn in (-1.05, -0.55, 0, 0.55, 1.05)
    ),  # ribs
]


def thorax(size: int) -> np.ndarray:
    x, y = np.meshgrid(np.linspace(-1, 1, size), np.linspace(1, -1, size))
    image = np.zeros((size, size))
    for left, up, wide, tall, tilt, density in THORAX:
        turned = (x - left + 1j * (y - up)) * np.exp(-1j * np.radians(tilt))
        image[(turned.real / wide) ** 2 + (turned.imag / tall) ** 2 <= 1] = density
    return image


@dataclass
class Scan:
    image: np.ndarray
    A: Any
    b: np.ndarray
    weight: float

    def objective(self, x: np.ndarray) -> float:
        x = x.reshape(self.image.shape)
        variation = np.abs(np.diff(x, axis=0)).sum() + np.abs(np.diff(x, axis=1)).sum()
        return float(np.sum((self.A @ x.ravel() - self.b) ** 2) / 2 + self.weight * variation)


def scan(size: int, views: int) -> Scan:
    """Noise at 1% of the mean measurement, and a weight in proportion to its effect on a pixel."""
    image = thorax(size)
    A = sw.radon_matrix(image.shape, np.linspace(0, 180, views, endpoint=False))
    clean = A @ image.ravel()
    noise = 0.01 * clean.mean()
    b = clean + noise * np.random.default_rng(0).standard_normal(clean.size)
    return Scan(image, A, b, noise * np.sqrt(views))
