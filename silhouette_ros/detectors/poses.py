"""Where tags and bundles are, from their corners and the camera's calibration."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.errors import InputError
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.layout import Bundle, Layout
from silhouette_ros.detectors.pnp import fit_pose
from silhouette_ros.wire.camera_info import CameraInfo
from silhouette_ros.wire.lens import undistortion

_EVIDENCE_US = 200_000  # How long an image has a say in which way a tag tilts.
_NO_EVIDENCE = (0.0,) * 5
_WORST_MISFIT = 0.2  # Of a tag's side: more than a cell, which no fit is out by.


class Pose(NamedTuple):
    """In the camera's optical frame. A tag's x is right, y up and z out of its face."""

    centre: list[float]
    quaternion: list[float]  # As x, y, z, w.
    #: 6x6, as in ROS: of the centre, and of turns about the camera's axes.
    covariance: Array = np.zeros((6, 6))

    def inverse(self) -> "Pose":
        """The camera's pose in the tag's frame."""
        (x, y, z), (*axis, w) = self.centre, self.quaternion
        back, change = rotation_matrix(self.quaternion).T, np.zeros((6, 6))
        change[:3, :3] = change[3:, 3:] = -back
        change[:3, 3:] = back @ ((0, z, -y), (-z, 0, x), (y, -x, 0))
        quaternion = [*(-part for part in axis), w]
        return Pose((-back @ self.centre).tolist(), quaternion, change @ self.covariance @ change.T)


class Poses(NamedTuple):
    """Those in one image."""

    tags: list[Pose]  # One for each tag.
    bundles: dict[str, Pose]  # By name.
    faults: list[str]  # Why a bundle that is in sight has no pose.


def rotation_matrix(quaternion: Sequence[float]) -> Array:
    x, y, z, w = quaternion
    cross = np.array(((0, -z, y), (z, 0, -x), (-y, x, 0)))
    return np.asarray(np.eye(3) + 2 * w * cross + 2 * cross @ cross)


class PoseEstimator:
    """A small square looks much the same tilted either way, so one image often picks the wrong
    way. This keeps to the one that has fitted better lately. Poses themselves are not smoothed.
    """

    def __init__(self) -> None:
        self._tilts: dict[Hashable, tuple[int, tuple[float, ...]]] = {}  # When, and the evidence.

    def locate(self, t: int, tags: list[Tag], layout: Layout, info: CameraInfo) -> Poses:
        """Raises InputError for a bad calibration."""
        undistort, poses = undistortion(info), Poses([], {}, [])
        self._tilts = {
            name: tilt for name, tilt in self._tilts.items() if 0 < t - tilt[0] < _EVIDENCE_US
        }
        if not tags:
            return poses
        corners = np.concatenate([tag.corners for tag in tags]).reshape(-1, 1, 2)
        rays = undistort(corners).reshape(-1, 1, 4, 2)
        errors = np.array([[tag.error] for tag in tags]) / info.K[0, 0]
        for index, tag in enumerate(tags):
            pose = self._fit(t, tag.name, layout.square(tag.id), rays[index], errors[index])
            if not pose:
                raise InputError("no pose fits this calibration")
            poses.tags.append(pose)
        for bundle in layout.bundles:
            self._add_bundle(t, bundle, tags, rays[:, 0], errors[:, 0], poses)
        return poses

    def _add_bundle(
        self, t: int, bundle: Bundle, tags: list[Tag], rays: Array, errors: Array, poses: Poses
    ) -> None:
        ids = [tag.id for tag in tags]
        members = [index for index, tag_id in enumerate(ids) if tag_id in bundle.corners]
        # Of two tags with one id, nothing tells which is the bundle's.
        used = [index for index in members if ids.count(ids[index]) == 1]
        if members and not used:
            poses.faults.append(f"{bundle.name} has no pose, as its tags are each in sight twice")
        if not used:
            return
        used.sort(key=lambda index: -tags[index].side)  # The largest starts the fit.
        points = np.array([bundle.corners[ids[index]] for index in used])
        if pose := self._fit(t, bundle.name, points, rays[used], errors[used]):
            poses.bundles[bundle.name] = pose
        else:
            listed = ", ".join(str(ids[index]) for index in sorted(used))
            poses.faults.append(
                f"{bundle.name} has no pose, as tags {listed} do not lie as tag_bundles says; "
                "check their sizes and places, and tag_axes"
            )

    def _fit(
        self, t: int, name: Hashable, points: Array, rays: Array, errors: Array
    ) -> Pose | None:
        then, past = self._tilts.pop(name, (t, _NO_EVIDENCE))
        kept = math.exp((then - t) / _EVIDENCE_US)
        place, covariance, misfit, evidence = fit_pose(points, rays, errors, past, kept)
        if not misfit < (_WORST_MISFIT if len(points) > 1 else math.inf):
            return None
        self._tilts[name] = t, evidence
        return Pose(list(place[:3]), list(place[3:]), covariance)
