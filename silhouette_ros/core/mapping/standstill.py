"""Tells when the camera stood still while the track moved, as when it followed a passing shadow."""

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.imaging.edi import BLACK_OFFSET
from silhouette_ros.core.imaging.maps import softened
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.mapping.canvas import Canvas, on_sensor
from silhouette_ros.core.motion.mesh import Mesh

_ALIKE = 0.5  # Two frames may show the same view if their gradients correlate at least this well.
_LEEWAY = 0.2  # That correlation may be this much lower than the frame's with the moved map.


def stood_still(before: Image, after: Image, seen: Canvas, expected: Canvas, mesh: Mesh) -> bool:
    """Whether the frames fit a camera at rest about as well as they fit the track."""
    unmoved = _likeness(*(cv2.log(each + f32(BLACK_OFFSET)) for each in (before, after)))
    moved = _likeness(*(on_sensor(each, mesh).copy() for each in (seen, expected)))
    return unmoved > max(moved - _LEEWAY, _ALIKE)


def _likeness(one: Array, other: Array) -> float:
    """The correlation of their gradients, which a change of light leaves alone."""
    sums = np.zeros(3)
    one, other = softened(one), softened(other)
    for a, b in ((np.diff(one, axis=axis), np.diff(other, axis=axis)) for axis in (0, 1)):
        sums += np.vdot(a, a), np.vdot(a, b), np.vdot(b, b)
    return float(sums[1] / np.sqrt(sums[0] * sums[2] + 1e-9))
