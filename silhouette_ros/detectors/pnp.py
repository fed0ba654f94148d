"""The pose of a rigid set of squares, from the rays to their corners (perspective-n-point).

A pose is a 3x4 matrix [R t] from the set's frame to the camera's. A change of pose is a shift and
then a turn about the set's origin, both along the camera's axes, as in a ROS covariance.
"""

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.jit import helper, kernel
from silhouette_ros.detectors.geometry import SQUARE, add_equation, project, solve, warp_onto

_MOST_STEPS = 12
_SETTLED = 0.02  # A gain in chi squared.
_FIRST_DAMPING = 1e-4
# An image that is a little early or late moves all corners alike, which no fit can see. In
# simulation, that is this many times each corner's own error.
_SHARED_ERROR = 1.5


@kernel
def fit_pose(
    points: Array, rays: Array, errors: Array, past: tuple[float, ...], kept: float
) -> tuple[tuple[float, ...], Array, float, tuple[float, ...]]:
    """Each square has four `points`, four `rays` of an ideal camera, and the rays' deviation.

    The first square can tilt either way. The choice weighs this image, and the share `kept` of the
    `past` evidence: a normal, by how much chi squared it has led, and over how many images.

    Returns the centre and quaternion; their covariance; the misfit; and the new evidence.
    """
    own, side = _pose_of_square(points[0]), _distance(points[0, 0], points[0, 1])
    pose, system = _refine(_relative(_seen_square(rays[0], 1.0, side), own), points, rays, errors)
    other, second = _refine(_relative(_seen_square(rays[0], -1.0, side), own), points, rays, errors)
    agreement = 0.0
    for axis in range(3):
        agreement += past[axis] * (_turned(pose, own[:, 2])[axis] - _turned(other, own[:, 2])[axis])
    lead = second[6, 6] - system[6, 6] + kept * (past[3] if agreement >= 0 else -past[3])
    images = 1 + kept * past[4]
    if lead < 0:
        pose, other, system, lead = other, pose, second, -lead
    covariance = _covariance(pose, system, errors)
    # Images in a row share their errors, so together they are no surer than their mean.
    _add_outer(covariance, _difference(other, pose), 1 / (1 + np.exp(lead / images / 2)))
    place = (pose[0, 3], pose[1, 3], pose[2, 3], *_quaternion(pose))
    return place, covariance, _misfit(pose, points, rays), (*_turned(pose, own[:, 2]), lead, images)


@helper
def _covariance(pose: Array, system: Array, errors: Array) -> Array:
    covariance = np.empty((6, 6))
    _invert(system, covariance)
    # Tags that disagree by more than their errors are less sure than they seem.
    excess, shared = max(system[6, 6] / (8 * len(errors) - 6), 1.0), np.inf
    for row in range(6):
        for column in range(6):
            covariance[row, column] *= excess
    for error in errors:
        shared = min(shared, excess * (_SHARED_ERROR * error) ** 2)
    x, y, z = pose[0, 3], pose[1, 3], pose[2, 3]
    _add_outer(covariance, (0.0, -z, y, 1.0, 0.0, 0.0), shared)  # As if the camera had turned.
    _add_outer(covariance, (z, 0.0, -x, 0.0, 1.0, 0.0), shared)
    return covariance


@helper
def _add_outer(matrix: Array, vector: tuple[float, ...], weight: float) -> None:
    for row in range(6):
        for column in range(6):
            matrix[row, column] += weight * vector[row] * vector[column]


@helper
def _difference(pose: Array, start: Array) -> tuple[float, ...]:
    x, y, z, _ = _quaternion(_relative(pose, start))
    shift = (pose[0, 3] - start[0, 3], pose[1, 3] - start[1, 3], pose[2, 3] - start[2, 3])
    return (*shift, 2 * x, 2 * y, 2 * z)


@helper
def _pose_of_square(corners: Array) -> Array:
    """In the frame of its corners, with x right, y up and z out of it."""
    pose, side = np.empty((3, 4)), _distance(corners[0], corners[1])
    for axis in range(3):
        pose[axis, 0] = (corners[1, axis] - corners[0, axis]) / side
        pose[axis, 1] = (corners[0, axis] - corners[3, axis]) / side
        pose[axis, 3] = (corners[0, axis] + corners[2, axis]) / 2
    for axis in range(3):
        i, j = (axis + 1) % 3, (axis + 2) % 3
        pose[axis, 2] = pose[i, 0] * pose[j, 1] - pose[j, 0] * pose[i, 1]
    return pose


@helper
def _seen_square(rays: Array, tilt: float, side: float) -> Array:
    """One of a square's two poses, for a `tilt` of 1 or -1.

    This is IPPE (Collins and Bartoli, 2014). OpenCV's fails for a square that is exactly head-on
    or half a turn round.
    """
    pose, warp = np.empty((3, 4)), warp_onto(rays)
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
            pose[row, column] = (p * right[row] + q * down[row] + r * ahead[row]) / full

    system = np.zeros((4, 4))
    for corner, (u, v) in enumerate(SQUARE):
        depth = pose[2, 0] * u - pose[2, 1] * v
        for axis in range(2):
            ray, offset = rays[corner, axis], pose[axis, 0] * u - pose[axis, 1] * v
            add_equation(system, (1.0 - axis, float(axis), -ray, ray * depth - offset))
    centre = solve(system)
    for axis in range(3):
        pose[axis, 3] = centre[axis] * side / 2
    return pose


@helper
def _relative(seen: Array, own: Array) -> Array:
    """`seen`, after the inverse of `own`."""
    pose = np.zeros((3, 4))
    for row in range(3):
        pose[row, 3] = seen[row, 3]
        for column in range(3):
            for k in range(3):
                pose[row, column] += seen[row, k] * own[column, k]
            pose[row, 3] -= pose[row, column] * own[column, 3]
    return pose


@helper
def _refine(pose: Array, points: Array, rays: Array, errors: Array) -> tuple[Array, Array]:
    """Levenberg-Marquardt. Returns the pose and its normal equations."""
    system, damping = _linearise(pose, points, rays, errors), _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        damped = system.copy()
        for index in range(6):
            damped[index, index] *= 1 + damping
        moved = _moved(pose, solve(damped))
        after = _linearise(moved, points, rays, errors)
        gain = system[6, 6] - after[6, 6]
        if gain > 0:
            pose, system = moved, after
        if abs(gain) < _SETTLED:
            break
        damping *= 0.3 if gain > 0 else 10.0
    return pose, system


@helper
def _linearise(pose: Array, points: Array, rays: Array, errors: Array) -> Array:
    system = np.zeros((7, 7))
    for square in range(len(points)):
        for corner in range(4):
            a, b, c = _turned(pose, points[square, corner])
            depth = c + pose[2, 3]
            x, y, w = (a + pose[0, 3]) / depth, (b + pose[1, 3]) / depth, 1 / errors[square]
            dx, dy, s = rays[square, corner, 0] - x, rays[square, corner, 1] - y, w / depth
            add_equation(system, (s, 0.0, -s * x, -s * x * b, s * (c + x * a), -s * b, w * dx))
            add_equation(system, (0.0, s, -s * y, -s * (c + y * b), s * y * a, s * a, w * dy))
    return system


@helper
def _moved(pose: Array, change: Array) -> Array:
    """By Cayley's form of a rotation, which needs no trigonometry."""
    x, y, z = change[3] / 2, change[4] / 2, change[5] / 2
    moved, scale = pose.copy(), 2 / (1 + x * x + y * y + z * z)
    for column in range(3):
        a, b, c = pose[0, column], pose[1, column], pose[2, column]
        p, q, r = y * c - z * b, z * a - x * c, x * b - y * a
        moved[0, column] += scale * (p + y * r - z * q)
        moved[1, column] += scale * (q + z * p - x * r)
        moved[2, column] += scale * (r + x * q - y * p)
        moved[column, 3] += change[column]
    return moved


@helper
def _misfit(pose: Array, points: Array, rays: Array) -> float:
    """The worst of each square's shape, in its own sides, and its place, in the first one's.

    Infinite if a corner is behind the camera.
    """
    worst, misses = 0.0, np.empty((4, 2))
    for square in range(len(points)):
        x = y = 0.0
        for corner in range(4):
            a, b, c = _turned(pose, points[square, corner])
            depth = c + pose[2, 3]
            if not depth > 0:
                return np.inf
            misses[corner, 0] = a + pose[0, 3] - rays[square, corner, 0] * depth
            misses[corner, 1] = b + pose[1, 3] - rays[square, corner, 1] * depth
            x, y = x + misses[corner, 0] / 4, y + misses[corner, 1] / 4
        worst = max(worst, np.hypot(x, y) / _distance(points[0, 0], points[0, 1]))
        side = _distance(points[square, 0], points[square, 1])
        for corner in range(4):
            worst = max(worst, np.hypot(misses[corner, 0] - x, misses[corner, 1] - y) / side)
    return worst


@helper
def _invert(system: Array, inverse: Array) -> None:
    """Of the normal matrix, by Gauss-Jordan elimination in place."""
    for row in range(6):
        for column in range(6):
            inverse[row, column] = system[row, column]
    for pivot in range(6):
        scale, inverse[pivot, pivot] = 1 / inverse[pivot, pivot], 1.0
        for column in range(6):
            inverse[pivot, column] *= scale
        for row in range(6):
            if row != pivot:
                factor, inverse[row, pivot] = inverse[row, pivot], 0.0
                for column in range(6):
                    inverse[row, column] -= factor * inverse[pivot, column]


@helper
def _turned(pose: Array, point: Array) -> tuple[float, float, float]:
    x, y, z = point[0], point[1], point[2]
    return (
        pose[0, 0] * x + pose[0, 1] * y + pose[0, 2] * z,
        pose[1, 0] * x + pose[1, 1] * y + pose[1, 2] * z,
        pose[2, 0] * x + pose[2, 1] * y + pose[2, 2] * z,
    )


@helper
def _distance(a: Array, b: Array) -> float:
    return float(np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2))


@helper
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
