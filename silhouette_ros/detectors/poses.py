"""Where tags are, from their corners and the camera's calibration."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.errors import InputError
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.geometry import square_poses
from silhouette_ros.wire.camera_info import CameraInfo

_FISHEYES = ("equidistant", "fisheye", "kannala_brandt")
_PINHOLES = ("plumb_bob", "rational_polynomial", "radtan")
_PINHOLE_COEFFICIENTS = (4, 5, 8, 12, 14)
# OpenCV's default of five rounds leaves pixels of error in the corners of a wide lens.
_UNDISTORTION = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-3)
_EVIDENCE_US = 200_000  # How long an image has a say in which way a tag tilts.


class Pose(NamedTuple):
    """In the camera's optical frame. The tag's x is right, y up and z out of its face."""

    centre: list[float]
    quaternion: list[float]  # As x, y, z, w.

    @property
    def normal(self) -> tuple[float, float, float]:
        x, y, z, w = self.quaternion
        return 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)


class _Tilt(NamedTuple):
    t: int
    pose: Pose
    lead: float  # By how much this tilt has lately fitted better than its mirror image.


class PoseEstimator:
    """A small square looks much the same tilted either way, so one image often picks the wrong
    way. This keeps to the one that has fitted better lately. Poses themselves are not smoothed.
    """

    def __init__(self) -> None:
        self._tilts: dict[tuple[int, int], _Tilt] = {}

    def estimate(self, t: int, tags: list[Tag], size: float, info: CameraInfo) -> list[Pose]:
        """A pose for each tag, in the unit of `size`. Raises InputError for a bad calibration."""
        undistort = _undistortion(info)
        self._tilts = {
            name: tilt for name, tilt in self._tilts.items() if 0 < t - tilt.t < _EVIDENCE_US
        }
        if not tags:
            return []
        rays = undistort(np.concatenate([tag.corners for tag in tags]).reshape(-1, 1, 2))
        fits = square_poses(rays.reshape(-1, 4, 2), float(size)).tolist()
        return [self._choose(t, tag, *pair) for tag, pair in zip(tags, fits, strict=True)]

    def _choose(self, t: int, tag: Tag, one: list[float], two: list[float]) -> Pose:
        pose, other, lead = Pose(one[:3], one[3:7]), Pose(two[:3], two[3:7]), two[7] - one[7]
        if last := self._tilts.get(tag.name):
            normal = last.pose.normal
            agrees = math.dist(pose.normal, normal) <= math.dist(other.normal, normal)
            lead += (last.lead if agrees else -last.lead) * math.exp((last.t - t) / _EVIDENCE_US)
        if lead < 0:
            pose = other
        if not pose.centre[2] > 0:
            raise InputError("no pose fits this calibration")
        self._tilts[tag.name] = _Tilt(t, pose, abs(lead))
        return pose


@lru_cache(4)
def _undistortion(info: CameraInfo) -> Callable[[Array], Any]:
    """From pixels to where an ideal camera of focal length 1 would see them. Raises InputError."""
    if not (np.isfinite([*info.K.flat, *info.D]).all() and min(info.K[0, 0], info.K[1, 1]) > 0):
        raise InputError("the calibration has a focal length that is not positive, or a NaN")
    model, first_four = info.model.lower(), np.append(info.D, np.zeros(4))[:4]
    if model not in _PINHOLES + _FISHEYES and info.D.any():
        known = ", ".join(_PINHOLES + _FISHEYES)
        raise InputError(f"the distortion model {info.model!r} is not one of {known}")
    if model in _FISHEYES and not info.D[4:].any():
        return partial(cv2.fisheye.undistortPoints, K=info.K, D=first_four)
    if info.D.any() and (model in _FISHEYES or info.D.size not in _PINHOLE_COEFFICIENTS):
        raise InputError(f"{info.D.size} coefficients do not fit {info.model!r}")
    undistort: Any = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)  # Merged in 5.0.
    lens = {"cameraMatrix": info.K, "distCoeffs": info.D if info.D.any() else first_four}
    return partial(undistort, **lens, R=np.eye(3), P=np.eye(3), criteria=_UNDISTORTION)
