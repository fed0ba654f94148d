"""Where tags are, from their corners and the camera's calibration."""

import math
from typing import Any, NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.errors import InputError
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.geometry import square_pose
from silhouette_ros.wire.camera_info import CameraInfo

_IDEAL, _NO_DISTORTION = np.eye(3), np.zeros(4)

_FISHEYES = ("equidistant", "fisheye", "kannala_brandt")
_PINHOLES = ("plumb_bob", "rational_polynomial", "radtan")
# OpenCV's default of five rounds leaves pixels of error in the corners of a wide lens.
_UNDISTORTION = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-3)
_EVIDENCE_US = 200_000  # How long an image has a say in which way a tag tilts.


class Pose(NamedTuple):
    """In the camera's optical frame. The tag's x is right, y up and z out of its face."""

    rotation: Array  # 3x3
    centre: Array

    def quaternion(self) -> list[float]:
        """As x, y, z, w."""
        turn = cv2.Rodrigues(self.rotation)[0].ravel().tolist()
        angle = math.hypot(*turn)
        return [*(each * math.sin(angle / 2) / (angle or 1) for each in turn), math.cos(angle / 2)]


class _Tilt(NamedTuple):
    t: int
    normal: Array
    lead: float  # By how much this tilt has lately fitted better than its mirror image.


class PoseEstimator:
    """A small square looks much the same tilted either way, so one image often picks the wrong
    way. This keeps to the one that has fitted better lately. Poses themselves are not smoothed.
    """

    def __init__(self) -> None:
        self._tilts: dict[tuple[int, int], _Tilt] = {}

    def estimate(self, t: int, tags: list[Tag], size: float, info: CameraInfo) -> list[Pose]:
        """A pose for each tag, in the unit of `size`. Raises InputError for a bad calibration."""
        self._tilts = {
            name: tilt for name, tilt in self._tilts.items() if 0 < t - tilt.t < _EVIDENCE_US
        }
        if not tags:
            return []
        rays = _undistorted(np.concatenate([tag.corners for tag in tags]), info).reshape(-1, 4, 2)
        return [self._choose(t, tag, each, size) for tag, each in zip(tags, rays, strict=True)]

    def _choose(self, t: int, tag: Tag, rays: Array, size: float) -> Pose:
        (pose, error), (other, other_error) = _fit(rays, 1.0, size), _fit(rays, -1.0, size)
        lead = other_error - error
        if last := self._tilts.get(tag.name):
            agrees = (pose.rotation[:, 2] - other.rotation[:, 2]) @ last.normal >= 0
            lead += (last.lead if agrees else -last.lead) * math.exp((last.t - t) / _EVIDENCE_US)
        if lead < 0:
            pose = other
        self._tilts[tag.name] = _Tilt(t, pose.rotation[:, 2], abs(lead))
        return pose


def _undistorted(pixels: Array, info: CameraInfo) -> Array:
    """Where an ideal camera of focal length 1 would see them."""
    if not (np.isfinite([*info.K.flat, *info.D]).all() and min(info.K[0, 0], info.K[1, 1]) > 0):
        raise InputError("the calibration has a focal length that is not positive, or a NaN")
    points, model = pixels.reshape(-1, 1, 2), info.model.lower()
    try:
        if model in _FISHEYES:
            if info.D[4:].any():
                raise InputError(f"{info.D.size} coefficients do not fit {info.model!r}")
            padded = np.append(info.D, _NO_DISTORTION)[:4]
            return np.asarray(cv2.fisheye.undistortPoints(points, info.K, padded))
        if model not in _PINHOLES and info.D.any():
            known = ", ".join(_PINHOLES + _FISHEYES)
            raise InputError(f"the distortion model {info.model!r} is not one of {known}")
        distortion = info.D if info.D.any() else _NO_DISTORTION
        # OpenCV 5 dropped the suffix.
        undistort: Any = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
        return np.asarray(
            undistort(points, info.K, distortion, R=_IDEAL, P=_IDEAL, criteria=_UNDISTORTION)
        )
    except cv2.error as error:
        raise InputError(f"{info.D.size} coefficients do not fit {info.model!r}") from error


def _fit(rays: Array, tilt: float, size: float) -> tuple[Pose, float]:
    """A pose, and the sum of its squared reprojection errors."""
    rotation = np.empty((3, 3))
    found = square_pose(rays, tilt, rotation)
    if not found[2] > 0:
        raise InputError("no pose fits this calibration")
    return Pose(rotation, found[:3] * (size / 2)), found[3]
