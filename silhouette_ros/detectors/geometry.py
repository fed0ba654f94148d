"""A square in perspective. For four points, calling a library costs more than the work.

A `warp` is the homography from the square, which spans -1 to 1 with v downwards, to an image.
"""

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.jit import helper

Point = tuple[float, float]

SQUARE = ((-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0))  # Clockwise from the top left.


@helper
def warp_onto(corners: Array) -> Array:
    """Not finite if three of the corners lie on a line."""
    (ax, ay), (bx, by), (cx, cy), (dx, dy) = corners[0], corners[1], corners[2], corners[3]
    # The diagonals cut each other in proportions that give each corner's depth.
    area = (cx - ax) * (dy - by) - (cy - ay) * (dx - bx)
    first = ((bx - ax) * (dy - by) - (by - ay) * (dx - bx)) / area
    second = ((bx - ax) * (cy - ay) - (by - ay) * (cx - ax)) / area
    warp = np.zeros((3, 3))
    for corner, depth in enumerate((1 - first, 1 - second, first, second)):
        u, v = SQUARE[corner]
        for row, value in enumerate((corners[corner, 0], corners[corner, 1], 1.0)):
            for column, factor in enumerate((u, v, 1.0)):
                warp[row, column] += depth * value * factor / 2
    return warp


@helper
def project(warp: Array, u: float, v: float) -> Point:
    scale = 1 / (warp[2, 0] * u + warp[2, 1] * v + warp[2, 2])
    x = warp[0, 0] * u + warp[0, 1] * v + warp[0, 2]
    y = warp[1, 0] * u + warp[1, 1] * v + warp[1, 2]
    return x * scale, y * scale


@helper
def add_equation(system: Array, terms: tuple[float, ...]) -> None:
    """Add to a least-squares `system`: the factor of each unknown, and then the right side."""
    for i in range(len(terms)):
        for j in range(len(terms)):
            system[i, j] += terms[i] * terms[j]


@helper
def solve(system: Array) -> Array:
    """The unknowns, and then the sum of squared residuals. numba's own solver needs SciPy."""
    size = len(system) - 1
    for pivot in range(size):
        for row in range(size + 1):
            factor = system[row, pivot] / system[pivot, pivot] if row != pivot else 0.0
            for column in range(size + 1):
                system[row, column] -= factor * system[pivot, column]
    result = np.empty(size + 1)
    for row in range(size):
        result[row] = system[row, size] / system[row, row]
    result[size] = max(system[size, size], 0.0)
    return result
