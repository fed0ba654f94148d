"""Lamps and shadows, as the part of a log image that changes slowly (Horn's Retinex)."""

from functools import lru_cache

import cv2
import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.pixels import f32
from silhouette_ros.core.level.tiles import blur

_STEEPEST = 0.3  # Log change per tile. Anything steeper is the scene, not its light.
_REACH = 10  # Passes of blur.


def illumination(log_mean: Array, plain: Array) -> Array:
    """The surface whose slopes best match those between `plain` tiles. Its mean is arbitrary."""
    rows, columns = plain.shape
    # OpenCV's cosine transform wants even lengths, and is quickest with small factors.
    margins = (0, -rows % 12, 0, -columns % 12, cv2.BORDER_REPLICATE)
    divergence = _divergence(*(cv2.copyMakeBorder(each, *margins) for each in (log_mean, plain)))
    surface = cv2.idct(cv2.dct(divergence) * _inverse_laplacian(*divergence.shape))
    return np.ascontiguousarray(surface[:rows, :columns])


@kernel
def _divergence(log_mean: Array, plain: Array) -> Array:
    rows, columns = plain.shape
    result = np.zeros_like(plain)
    for down, right in ((1, 0), (0, 1)):
        slopes, weights = np.zeros_like(plain), np.zeros_like(plain)
        for y in range(rows - down):
            values, next_values = log_mean[y], log_mean[y + down, right:]
            plains, next_plains = plain[y], plain[y + down, right:]
            for x in range(columns - right):
                slope = next_values[x] - values[x]
                steepness = slope * slope / f32(_STEEPEST**2)
                weight = plains[x] * next_plains[x] / (f32(1) + steepness * steepness)
                slopes[y, x], weights[y, x] = weight * slope, weight
        # Across edges, carry on the slope from either side.
        slopes = blur(slopes, _REACH) / (blur(weights, _REACH) + f32(0.015))
        for y in range(rows - down):
            next_results = result[y + down, right:]
            for x in range(columns - right):
                result[y, x] += slopes[y, x]
            for x in range(columns - right):
                next_results[x] -= slopes[y, x]
    return result


@lru_cache(maxsize=4)
def _inverse_laplacian(rows: int, columns: int) -> Array:
    down, across = (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in (rows, columns))
    eigenvalues = down[:, None] + across
    eigenvalues[0, 0] = np.inf
    return np.asarray(-1 / eigenvalues, f32)
