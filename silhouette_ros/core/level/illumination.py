"""Lamps and shadows, as the part of a log image that changes slowly (Horn's Retinex)."""

from functools import lru_cache

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.pixels import f32
from silhouette_ros.core.level.tiles import blur

_STEEPEST = 0.3  # Log change per tile. Anything steeper is the scene, not its light.
_REACH = 10  # Passes of blur.
_COSINES = 16


def illumination(log_mean: Array, plain: Array) -> Array:
    """The surface whose slopes best match those between `plain` tiles. Its mean is arbitrary."""
    # In cosines, Poisson's equation is a division. Light is smooth, so the slow ones are enough.
    down, across, inverse = _cosines(*plain.shape)
    return np.asarray(down.T @ (down @ _divergence(log_mean, plain) @ across.T * inverse) @ across)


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
def _cosines(rows: int, columns: int) -> tuple[Array, Array, Array]:
    """Orthonormal cosines along each axis, and the inverse of the Laplacian in their terms."""
    bases, eigenvalues = [], []
    for length in (rows, columns):
        frequencies = np.pi * np.arange(min(length, _COSINES)) / length
        basis = np.cos(np.outer(frequencies, np.arange(length) + 0.5))
        bases.append((basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(f32))
        eigenvalues.append(2 * np.cos(frequencies) - 2)
    laplacian = np.add.outer(*eigenvalues)
    laplacian[0, 0] = np.inf
    return bases[0], bases[1], (1 / laplacian).astype(f32)
