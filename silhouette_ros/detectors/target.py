"""A landing target as the vehicle sees it: its pose and its velocity in the body frame."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.detectors.poses import Pose

#: Roll, pitch and yaw of a camera that looks straight down, with the top of its image forward.
LOOKING_DOWN = (0.0, 90.0, 0.0)

# The velocity comes from the poses of this long. At 25 images a second, that is four.
_WINDOW_US = 130_000
_FEWEST_POSES = 4
_SHARED_US = 30_000  # Poses that are closer in time than this share their errors.
# The acceleration that noise could hide, in metres or radians a second squared.
_UNSEEN_ACCELERATION = 0.5
# The optical frame's axes, in that of a camera with x out of its lens, y left and z up.
_OPTICAL = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


class Twist(NamedTuple):
    """Along the body's axes: metres a second, and then radians a second."""

    rates: Array
    covariance: Array


def mount_of(position: Sequence[float] = (), rpy: Sequence[float] = ()) -> Pose:
    """The optical frame's pose in the body's. Angles are in degrees, and as in a URDF."""
    roll, pitch, yaw = (cv2.Rodrigues(x)[0] for x in np.diag(np.radians(rpy or LOOKING_DOWN)))
    turn = cv2.Rodrigues(yaw @ pitch @ roll @ _OPTICAL)[0].ravel()
    return Pose.turning(turn, list(position or (0.0, 0.0, 0.0)))


class Target:
    """Takes the target's pose in the optical frame, for each image that shows it."""

    def __init__(self, mount: Pose) -> None:
        self._mount = mount
        self._recent: deque[tuple[int, list[float]]] = deque()  # Centres and quaternions.

    def add(self, t: int, seen: Pose) -> Pose:
        """Returns the pose in the body frame."""
        pose, recent = self._mount.compose(seen), self._recent
        if recent and t <= recent[-1][0]:
            recent.clear()
        recent.append((t, pose.centre + pose.quaternion))
        while t - recent[0][0] > _WINDOW_US:
            recent.popleft()
        self._latest = pose
        return pose

    def twist(self) -> Twist | None:
        """How fast the latest pose is changing: the slope of a line through the recent ones."""
        times = np.array([t for t, _ in self._recent])
        span_us = int(np.ptp(times)) if len(times) >= _FEWEST_POSES else 0
        if span_us < _WINDOW_US / 2:
            return None
        rows = np.array([row for _, row in self._recent])
        changes = np.hstack([rows[:, :3], _turns_from(self._latest.quaternion, rows[:, 3:])])
        seconds = (times - times.mean()) / 1e6
        terms = np.column_stack([np.ones(len(times)), seconds, seconds**2])
        fit = np.linalg.solve(terms.T @ terms, terms.T @ changes)
        rates, misses = seconds @ changes / (seconds @ seconds), changes - terms @ fit
        # The line gives the velocity of a moment ago. The parabola says how far it has changed.
        lag = fit[1] + 2 * fit[2] * seconds[-1] - rates
        unseen = _UNSEEN_ACCELERATION * seconds[-1]
        scatter = self._latest.covariance + misses.T @ misses / len(times)
        independent = min(len(times), 1 + span_us / _SHARED_US)
        return Twist(rates, scatter / (independent * seconds.var()) + np.diag(lag**2 + unseen**2))


def _turns_from(start: list[float], quaternions: Array) -> Array:
    """The rotation vector from `start` to each, for turns well under a quarter."""
    x, y, z, w = start
    relative = quaternions @ np.array(
        [[w, z, -y, x], [-z, w, x, y], [y, -x, w, z], [-x, -y, -z, w]]
    )
    return np.asarray(2 * relative[:, :3] * np.sign(relative[:, 3:]))
