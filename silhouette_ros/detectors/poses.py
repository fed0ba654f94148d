"""Where tags and bundles are, from their corners and the camera's calibration."""

import math
from collections.abc import Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.errors import InputError
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.layout import Layout
from silhouette_ros.detectors.lens import Lens, lens_for
from silhouette_ros.detectors.pnp import Tilt, fit_pose
from silhouette_ros.wire.camera_info import CameraInfo

_EVIDENCE_US = 200_000  # How long an image has a say in which way a tag tilts.


class Pose(NamedTuple):
    """In the camera's optical frame. A tag's x is right, y up and z out of its face."""

    centre: list[float]
    quaternion: list[float]  # As x, y, z, w.
    #: 6x6, as in ROS: of the centre, and of turns about the camera's axes.
    covariance: Array = np.zeros((6, 6))

    @staticmethod
    def turning(turn: Array, centre: list[float]) -> "Pose":
        """From a rotation vector."""
        half = float(np.linalg.norm(turn)) / 2
        return Pose(centre, [*(turn * np.sinc(half / np.pi) / 2).tolist(), math.cos(half)])

    def compose(self, inner: "Pose") -> "Pose":
        """Take `inner` from this pose's own frame into its parent's. This pose counts as exact."""
        (x, y, z, w), (a, b, c, d) = self.quaternion, inner.quaternion
        quaternion = [
            w * a + x * d + y * c - z * b,
            w * b + y * d + z * a - x * c,
            w * c + z * d + x * b - y * a,
            w * d - x * a - y * b - z * c,
        ]
        change = np.zeros((6, 6))
        change[:3, :3] = change[3:, 3:] = turn = rotation_matrix(self.quaternion)
        centre = (turn @ inner.centre + self.centre).tolist()
        return Pose(centre, quaternion, change @ inner.covariance @ change.T)

    def inverse(self) -> "Pose":
        """The camera's pose in the tag's frame."""
        (x, y, z), (*axis, w) = self.centre, self.quaternion
        back, change = rotation_matrix(self.quaternion).T, np.zeros((6, 6))
        change[:3, :3] = change[3:, 3:] = -back
        change[:3, 3:] = back @ ((0, z, -y), (-z, 0, x), (y, -x, 0))
        quaternion = [*(-part for part in axis), w]
        return Pose((-back @ self.centre).tolist(), quaternion, change @ self.covariance @ change.T)


class Poses(NamedTuple):
    """The poses in one image."""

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
        self._tilts: dict[Hashable, tuple[int, Tilt]] = {}  # With when each was last seen.

    def locate(
        self, t: int, tags: list[Tag], layout: Layout, info: CameraInfo, misplacement: float = 0.0
    ) -> Poses:
        """The image as a whole may be out by `misplacement` of its pixels.

        Raises InputError for a bad calibration.
        """
        fit, poses = partial(self._fit, t, lens_for(info), misplacement), Poses([], {}, [])
        self._tilts = {
            name: tilt for name, tilt in self._tilts.items() if 0 < t - tilt[0] < _EVIDENCE_US
        }
        for tag in tags:
            if not (pose := fit(tag.name, layout.square(tag.id), [tag])):
                raise InputError("no pose fits this calibration")
            poses.tags.append(pose)
        ids = [tag.id for tag in tags]
        for name, corners in layout.bundles:
            members = [tag for tag in tags if tag.id in corners]
            # Of two tags with one id, nothing tells which is the bundle's.
            used = [tag for tag in members if ids.count(tag.id) == 1]
            used.sort(key=lambda tag: -tag.side)  # The largest starts the fit.
            if used and (pose := fit(name, np.vstack([corners[tag.id] for tag in used]), used)):
                poses.bundles[name] = pose
            elif used:
                listed = ", ".join(map(str, sorted(tag.id for tag in used)))
                poses.faults.append(
                    f"{name} has no pose, as tags {listed} do not lie as tag_bundles says; "
                    "check their sizes and places, and tag_axes"
                )
            elif members:
                poses.faults.append(f"{name} has no pose, as its tags are each in sight twice")
        return poses

    def _fit(
        self, t: int, lens: Lens, misplacement: float, name: Hashable, points: Array,
        tags: list[Tag],
    ) -> Pose | None:  # fmt: skip
        then, past = self._tilts.pop(name, (t, Tilt()))
        kept = math.exp((then - t) / _EVIDENCE_US)
        past = Tilt(past.normal, kept * past.lead, kept * past.images)
        pixels = np.concatenate([tag.corners for tag in tags], dtype=np.float64)
        errors = np.array([tag.error for tag in tags])
        place, covariance, is_sound, tilt = fit_pose(
            lens, points, np.ascontiguousarray(pixels), errors, past, float(misplacement)
        )
        if not math.isfinite(covariance.trace()) or not (is_sound or len(tags) == 1):
            return None
        self._tilts[name] = t, Tilt(*tilt)
        return Pose(list(place[:3]), list(place[3:]), covariance)
