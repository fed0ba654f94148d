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
def square_poses(rays: Array, side: float) -> Array:
    """Both poses of each square whose corners an ideal camera sees at `rays`.

    Each is a centre; a quaternion (x, y, z, w) for x right, y up and z out of the square; and the
    sum of squared reprojection errors. This is IPPE (Collins and Bartoli, 2014). OpenCV's fails
    for a square that is exactly head-on or half a turn round.
    """
    poses, rotation = np.empty((len(rays), 2, 8)), np.empty((3, 3))
    for square in range(len(rays)):
        for way in range(2):
            _fit_rotation(rays[square], 1.0 - 2 * way, rotation)
            centre, pose = _fit_centre(rays[square], rotation), poses[square, way]
            for axis in range(3):
                pose[axis] = centre[axis] * side / 2
            pose[3], pose[4], pose[5], pose[6] = _quaternion(rotation)
            pose[7] = centre[3] / centre[2] ** 2
    return poses


@kernel
def _fit_rotation(rays: Array, tilt: float, rotation: Array) -> None:
    """`tilt` is 1 or -1."""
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


@kernel
def _fit_centre(rays: Array, rotation: Array) -> Array:
    """In half sides; and then the sum of the squared distances from the corners to their rays."""
    system = np.zeros((4, 4))
    for corner, (u, v) in enumerate(SQUARE):
        depth = rotation[2, 0] * u - rotation[2, 1] * v
        for axis in range(2):
            ray, offset = rays[corner, axis], rotation[axis, 0] * u - rotation[axis, 1] * v
            add_equation(system, (1.0 - axis, float(axis), -ray, ray * depth - offset))
    return solve(system)


@kernel
def _quaternion(r: Array) -> tuple[float, float, float, float]:
    """Each row is the quaternion times one of its own parts; the longest is the most exact."""
    xy, xz, yz = r[0, 1] + r[1, 0], r[0, 2] + r[2, 0], r[1, 2] + r[2, 1]
    xw, yw, zw = r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1]
    rows = (
        (1 + r[0, 0] - r[1, 1] - r[2, 2], xy, xz, xw),
        (xy, 1 - r[0, 0] + r[1, 1] - r[2, 2], yz, yw),
        (xz, yz, 1 - r[0, 0] - r[1, 1] + r[2, 2], zw),
        (xw, yw, zw, 1 + r[0, 0] + r[1, 1] + r[2, 2]),
    )
    best = 0
    for index in range(4):
        if rows[index][index] > rows[best][best]:
            best = index
    x, y, z, w = rows[best]
    length = np.copysign(np.sqrt(x * x + y * y + z * z + w * w), w)
    return x / length, y / length, z / length, w / length
