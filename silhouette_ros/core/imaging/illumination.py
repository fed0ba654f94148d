"""Lamps and shadows, as the part of a log image that changes slowly (Horn's Retinex)."""

from functools import lru_cache

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, PerTile
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import blur

_STEEPEST = 0.3  # Log change per tile. Anything steeper is the scene, not its light.
_REACH = 10  # Passes of blur, which carry a slope across print from either side.
_LEAST_PLAIN = 0.015  # With a smaller share of plain tiles in reach, the slope fades to none.
_COSINES = 16  # Each way. Light is smooth, so the slow ones are enough.


def illumination(log_mean: PerTile, plain: PerTile) -> PerTile:
    """The surface whose slopes best match those between `plain` tiles. Its mean is arbitrary."""
    divergence = np.zeros_like(plain)
    for step in ((1, 0), (0, 1)):
        slopes, weights = _slopes(log_mean, plain, step)
        _add_divergence(blur(slopes, _REACH), blur(weights, _REACH), step, divergence)
    # In cosines, Poisson's equation is a division.
    down, across, inverse = _cosines(*plain.shape)
    return np.asarray(down.T.dot(down.dot(divergence).dot(across.T) * inverse).dot(across))


@kernel
def _slopes(log_mean: PerTile, plain: PerTile, step: tuple[int, int]) -> tuple[PerTile, PerTile]:
    """Weighted, and their weights. `step` is down and to the right."""
    slopes, weights = np.zeros(plain.shape, f32), np.zeros(plain.shape, f32)
    down, right = np.uint64(step[0]), np.uint64(step[1])
    for y in range(np.uint64(plain.shape[0]) - down):
        for x in range(np.uint64(plain.shape[1]) - right):
            slope = log_mean[y + down, x + right] - log_mean[y, x]
            steepness = slope * slope / f32(_STEEPEST**2)
            weight = plain[y, x] * plain[y + down, x + right] / (f32(1) + steepness * steepness)
            slopes[y, x], weights[y, x] = weight * slope, weight
    return slopes, weights


@kernel
def _add_divergence(sums: PerTile, weights: PerTile, step: tuple[int, int], out: PerTile) -> None:
    down, right = np.uint64(step[0]), np.uint64(step[1])
    for y in range(np.uint64(out.shape[0]) - down):
        for x in range(np.uint64(out.shape[1]) - right):
            slope = sums[y, x] / (weights[y, x] + f32(_LEAST_PLAIN))
            out[y, x] += slope
            out[y + down, x + right] -= slope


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
