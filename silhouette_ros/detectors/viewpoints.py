"""The camera's pose in a tag's frame, kept from jumping when the tag's tilt is unsure.

If a tag flips to its other tilt, the camera seems to leap to the other side of it. But the
direction from a tag to the camera changes only as fast as the camera travels, however quickly it
turns. So a Kalman filter follows that direction. A sure pose passes almost unchanged.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.detectors.poses import Pose

# How fast the direction may change, in radians a second. That is a sideways speed of one range a
# second.
_TRAVEL = 1.0
_FORGOTTEN_US = 500_000


class _Direction(NamedTuple):
    t: int
    unit: Array
    variance: float


class Viewpoints:
    def __init__(self) -> None:
        self._latest: dict[str, _Direction] = {}

    def camera_in(self, frame: str, t: int, seen: Pose) -> Pose:
        """`seen` is the pose of that frame in the optical one."""
        camera = seen.inverse()
        distance = float(np.linalg.norm(camera.centre))
        unit, spread = np.divide(camera.centre, distance), camera.covariance[:3, :3]
        noise = float(spread.trace() - unit @ spread @ unit) / distance**2
        last = self._latest.get(frame)
        if not last or not 0 < t - last.t < _FORGOTTEN_US:
            self._latest[frame] = _Direction(t, unit, noise)
            return camera
        variance = last.variance + (_TRAVEL * (t - last.t) / 1e6) ** 2
        gain = variance / (variance + noise)
        steady = last.unit + gain * (unit - last.unit)
        steady /= np.linalg.norm(steady)
        self._latest[frame] = _Direction(t, steady, gain * noise)

        (a, b, c), (x, y, z) = unit.tolist(), steady.tolist()
        turn = np.array([b * z - c * y, c * x - a * z, a * y - b * x])
        moved = Pose.turning(turn, [0.0] * 3).compose(camera)
        change = np.append(np.subtract(moved.centre, camera.centre), turn)
        return moved._replace(covariance=moved.covariance + np.outer(change, change))
