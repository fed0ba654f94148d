"""A square in perspective. For four points, calling a library costs more than the work.

A `warp` is the homography from the square, which spans -1 to 1 with v downwards, to an image.
"""

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.jit import kernel

Point = tuple[float, float]

SQUARE = ((-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0))  # Clockwise from the top left.


@kernel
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


@kernel
def project(warp: Array, u: float, v: float) -> Point:
    scale = 1 / (warp[2, 0] * u + warp[2, 1] * v + warp[2, 2])
    x = warp[0, 0] * u + warp[0, 1] * v + warp[0, 2]
    y = warp[1, 0] * u + warp[1, 1] * v + warp[1, 2]
    return x * scale, y * scale


@kernel
def add_equation(system: Array, terms: tuple[float, ...]) -> None:
    """Add to a least-squares `system`: the factor of each unknown, and then the right side."""
    for i in range(len(terms)):
        for j in range(len(terms)):
            system[i, j] += terms[i] * terms[j]


@kernel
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


@kernel
def square_pose(rays: Array, tilt: float, rotation: Array) -> Array:
    """One of the two poses of a square whose corners an ideal camera sees at `rays`.

    `tilt` is 1 or -1. Fills in `rotation`, for x right, y up and z out of the square. Returns its
    centre in half sides, and then the sum of squared reprojection errors. This is IPPE (Collins and
    Bartoli, 2014); OpenCV's fails for a square that is head-on or turned by exactly half a turn.
    """
    warp = warp_onto(rays)
    x, y = project(warp, 0.0, 0.0)
    # Axes for a camera that looks straight at the square's centre.
    flat, length = np.hypot(x, 1.0), np.sqrt(x * x + y * y + 1)
    right = (1 / flat, 0.0, -x / flat)
    down = (-x * y / flat / length, flat / length, -y / flat / length)
    ahead = (x / length, y / length, 1 / length)
    # In it, the square's x and y look as they would from infinitely far.
    xx, xy = warp[0, 0] - x * warp[2, 0], x * warp[2, 1] - warp[0, 1]
    yx, yy = warp[1, 0] - y * warp[2, 0], y * warp[2, 1] - warp[1, 1]
    a, b = right[0] * xx, right[0] * xy
    c, d = down[0] * xx + down[1] * yx, down[0] * xy + down[1] * yy
    # What they lack of their full length lies along the line of sight, one way or the other.
    full = (np.hypot(a + d, c - b) + np.hypot(a - d, c + b)) / 2
    e = tilt * np.sqrt(max(full**2 - a * a - c * c, 0.0))
    f = tilt * np.copysign(np.sqrt(max(full**2 - b * b - d * d, 0.0)), -(a * b + c * d))
    normal = ((c * f - e * d) / full, (e * b - a * f) / full, (a * d - c * b) / full)
    for column, (p, q, r) in enumerate(((a, c, e), (b, d, f), normal)):
        for row in range(3):
            rotation[row, column] = (p * right[row] + q * down[row] + r * ahead[row]) / full

    system = np.zeros((4, 4))
    for corner, (u, v) in enumerate(SQUARE):
        depth = rotation[2, 0] * u - rotation[2, 1] * v
        for axis in range(2):
            ray, offset = rays[corner, axis], rotation[axis, 0] * u - rotation[axis, 1] * v
            add_equation(system, (1.0 - axis, float(axis), -ray, ray * depth - offset))
    result = solve(system)
    result[3] /= result[2] ** 2
    return result
