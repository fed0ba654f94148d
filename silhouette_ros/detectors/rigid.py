"""Poses of rigid bodies, for the kernels."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import helper
from silhouette_ros.detectors.geometry import Vector, added, cross, dot, scaled

#: A change of pose: a shift, and then a turn about the body's origin. Both are along the camera's
#: axes, as in a ROS covariance.
Change = tuple[float, float, float, float, float, float]


class Rigid(NamedTuple):
    """A body's axes and origin."""

    x: Vector
    y: Vector
    z: Vector
    origin: Vector


@helper
def turned(pose: Rigid, point: Vector) -> Vector:
    return added(added(scaled(pose.x, point[0]), pose.y, point[1]), pose.z, point[2])


@helper
def relative(seen: Rigid, own: Rigid) -> Rigid:
    """A body's pose, from a part's pose as it is `seen` and in the body's `own` frame."""
    x = turned(seen, (own.x[0], own.y[0], own.z[0]))
    y = turned(seen, (own.x[1], own.y[1], own.z[1]))
    z = cross(x, y)
    return Rigid(x, y, z, added(seen.origin, turned(Rigid(x, y, z, z), own.origin), -1.0))


@helper
def moved(pose: Rigid, shift: Vector, turn: Vector) -> Rigid:
    x, y = _rotated(pose.x, turn), _rotated(pose.y, turn)
    return Rigid(x, y, cross(x, y), added(pose.origin, shift, 1.0))


@helper
def change_between(start: Rigid, end: Rigid) -> Change:
    x, y, z, _ = quaternion_of(relative(end, start))
    return (*added(end.origin, start.origin, -1.0), 2 * x, 2 * y, 2 * z)


@helper
def quaternion_of(pose: Rigid) -> tuple[float, float, float, float]:
    """As x, y, z and w.

    Each row below is the quaternion times one of its own parts. The longest row is the most exact.
    """
    a, b, c, _ = pose
    xy, xz, yz = b[0] + a[1], c[0] + a[2], c[1] + b[2]
    xw, yw, zw = b[2] - c[1], c[0] - a[2], a[1] - b[0]
    rows = (
        (1 + a[0] - b[1] - c[2], xy, xz, xw),
        (xy, 1 - a[0] + b[1] - c[2], yz, yw),
        (xz, yz, 1 - a[0] - b[1] + c[2], zw),
        (xw, yw, zw, 1 + a[0] + b[1] + c[2]),
    )
    best = 0
    for index in range(4):
        if rows[index][index] > rows[best][best]:
            best = index
    x, y, z, w = rows[best]
    length = np.copysign(np.sqrt(x * x + y * y + z * z + w * w), w)
    return x / length, y / length, z / length, w / length


@helper
def _rotated(axis: Vector, turn: Vector) -> Vector:
    """By Cayley's form of a rotation, which needs no trigonometry."""
    once = cross(turn, axis)
    return added(axis, added(once, cross(turn, once), 0.5), 1 / (1 + dot(turn, turn) / 4))
