"""A calibration in the form that kernels take: from rays to pixels, and back.

The models are OpenCV's. Its own functions cannot be called from a kernel, and stop at 90 degrees.
"""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.compiling.jit import helper, kernel
from silhouette_ros.core.data import Array
from silhouette_ros.detectors.geometry import Point, Vector, dot, length, ray_through, warp_onto
from silhouette_ros.wire.camera_info import CameraInfo
from silhouette_ros.wire.lens import lens_of

_MOST_STEPS, _SETTLED_PIXELS = 30, 1e-6  # When Newton's method stops.
_NUDGE = 1e-6  # For derivatives.
_WIDEST = {False: 6.0, True: 3.0}  # The ideal radius: 80 degrees, or 172 for a fisheye.
# The least slope of the distorted radius against the ideal one. Near 0 the model folds back.
_LEAST_GROWTH = 0.2


class Lens(NamedTuple):
    """An ideal point is (x / z, y / z) of a ray. For a fisheye, its radius is the ray's angle."""

    matrix: tuple[Vector, Vector, Vector]  # The rows of K, with any tilt of the sensor.
    is_fisheye: bool = False
    radial: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    divisor: Vector = (0.0, 0.0, 0.0)
    tangential: Point = (0.0, 0.0)
    prism: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    #: Beyond this ideal radius the distortion grows no further, so that each pixel has one ray.
    limit: float = _WIDEST[False]

    @property
    def is_distorted(self) -> bool:
        return self.is_fisheye or any(self.radial + self.divisor)


#: For an uncalibrated camera. Any pinhole keeps lines straight, and a tag's fit needs no more.
PINHOLE = Lens(((1000.0, 0.0, 0.0), (0.0, 1000.0, 0.0), (0.0, 0.0, 1.0)))


@lru_cache(4)
def lens_for(info: CameraInfo) -> Lens:
    """Raises InputError for a calibration that cannot be used."""
    is_fisheye, given = lens_of(info)
    k = [*given.tolist(), *[0.0] * 14]
    matrix = np.vstack([info.K[:2], (0, 0, 1)]) @ _sensor_tilt(k[12], k[13])
    first, second, third = map(tuple, matrix.tolist())
    lens = Lens((first, second, third), is_fisheye, (k[0], k[1], k[2], k[3]))
    if not is_fisheye:
        lens = lens._replace(radial=(k[0], k[1], k[4], 0.0), divisor=(k[5], k[6], k[7]))
        lens = lens._replace(tangential=(k[2], k[3]), prism=(k[8], k[9], k[10], k[11]))
    radii = np.linspace(0, _WIDEST[is_fisheye], 1000)
    above, below = (np.polyval([*each[::-1], 1], radii**2) for each in (lens.radial, lens.divisor))
    grows = np.diff(radii * above / below) > _LEAST_GROWTH * radii[1]
    return lens._replace(limit=float(radii[np.append(grows, False).argmin()]))


def _sensor_tilt(about_x: float, about_y: float) -> Array:
    """The homography of OpenCV's last two coefficients."""
    first, second = (cv2.Rodrigues(-each)[0] for each in np.diag([about_x, about_y, 0.0])[:2])
    turn = second @ first
    x, y, z = turn[:, 2]
    return np.asarray(np.array([[z, 0, -x], [0, z, -y], [0, 0, 1]]) @ turn)


@helper
def pixel_of(lens: Lens, ray: Vector) -> Point:
    """NaN for a ray behind a camera that is no fisheye."""
    x, y, z = ray
    if lens.is_fisheye:
        aside = np.sqrt(x * x + y * y) + 1e-30
        scale = np.arctan2(aside, z) / aside
    else:
        scale = 1 / z if z > 0 else np.nan
    return _distorted(lens, x * scale, y * scale)


@kernel
def rays_of(lens: Lens, pixels: Array) -> Array:
    """A unit vector for each row of `pixels`."""
    rays = np.empty((len(pixels), 3))
    for index in range(len(pixels)):
        x = y = 0.0
        for _ in range(_MOST_STEPS):
            seen_x, seen_y = _distorted(lens, x, y)
            miss_x, miss_y = pixels[index, 0] - seen_x, pixels[index, 1] - seen_y
            if abs(miss_x) + abs(miss_y) < _SETTLED_PIXELS:
                break
            right, below = _distorted(lens, x + _NUDGE, y), _distorted(lens, x, y + _NUDGE)
            a, b, c, d = right[0] - seen_x, below[0] - seen_x, right[1] - seen_y, below[1] - seen_y
            scale = _NUDGE / (a * d - b * c)
            x, y = x + scale * (d * miss_x - b * miss_y), y + scale * (a * miss_y - c * miss_x)
        radius = np.sqrt(x * x + y * y) + 1e-30
        ray = (x, y, radius / np.tan(radius) if lens.is_fisheye else 1.0)
        for axis in range(3):
            rays[index, axis] = ray[axis] / length(ray)
    return rays


@kernel
def pixels_through(lens: Lens, corner_rays: Array, places: Array) -> Array:
    """Project points (u, v) of a square's plane into pixels, given the rays to its corners."""
    warp, pixels = warp_onto(corner_rays), np.empty((len(places), 2))
    for index in range(len(places)):
        ray = ray_through(warp, places[index, 0], places[index, 1])
        pixels[index, 0], pixels[index, 1] = pixel_of(lens, ray)
    return pixels


@helper
def _distorted(lens: Lens, x: float, y: float) -> Point:
    """The pixel of an ideal point."""
    (k1, k2, k3, k4), (d1, d2, d3) = lens.radial, lens.divisor
    (p1, p2), (s1, s2, s3, s4) = lens.tangential, lens.prism
    r2 = min(x * x + y * y, lens.limit * lens.limit)
    gain = (1 + r2 * (k1 + r2 * (k2 + r2 * (k3 + r2 * k4)))) / (1 + r2 * (d1 + r2 * (d2 + r2 * d3)))
    gain += 2 * (p1 * y + p2 * x)
    seen = x * gain + r2 * (p2 + s1 + s2 * r2), y * gain + r2 * (p1 + s3 + s4 * r2), 1.0
    scale = 1 / dot(lens.matrix[2], seen)
    return dot(lens.matrix[0], seen) * scale, dot(lens.matrix[1], seen) * scale
