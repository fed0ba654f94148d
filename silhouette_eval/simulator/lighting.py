"""The light on the poster and in the lens. A radiance of 1 fills a frame's range."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array, Size


class Lighting(NamedTuple):
    """Radiance is `gain * reflectance + veil`, per pixel."""

    gain: Array
    veil: Array


def make_lighting(light: str, size: Size, rng: np.random.Generator) -> Lighting:
    y, x = np.indices(size, np.float32) / size.width
    x, y = x - x.mean(), y - y.mean()
    vignette = 1 - 0.5 * (x**2 + y**2)
    across, down = rng.uniform(-0.2, 0.2, 2)
    spot = np.exp(-((x - across) ** 2 + (y - down) ** 2) / (2 * rng.uniform(0.16, 0.24) ** 2))
    veil = np.zeros(size)
    if light == "low":
        gain = rng.uniform(0.08, 0.14) * vignette
    elif light == "night":
        gain = rng.uniform(0.05, 0.08) * vignette
    elif light == "glare":  # White clips everywhere, and near the spot black does too.
        gain, veil = 1.3 * vignette + 5 * spot, 0.7 * spot
    elif light == "uneven":
        shadow = 1 / (1 + np.exp(np.sign(across) * (x + 0.5 * y) / 0.05))
        gain = (0.55 + 0.6 * spot) * (1 - 0.8 * shadow)
    else:
        gain = rng.uniform(0.65, 0.9) * vignette
    return Lighting(gain.astype(np.float32), veil.astype(np.float32))


def expose(radiance: Array, rng: np.random.Generator) -> Array:
    """An 8-bit frame of this mean radiance, with shot noise, read noise and clipping."""
    level = 255 * radiance
    noise = np.sqrt(1.5**2 + 0.03 * level) * rng.standard_normal(level.shape, np.float32)
    return np.asarray(np.clip(np.rint(level + noise), 0, 255), np.uint8)
