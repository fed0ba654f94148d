"""So that the first tag in sight does not wait for the compiler."""

import numpy as np

from silhouette_ros.detectors.families import Tag, draw_tag
from silhouette_ros.detectors.fit import fit_tag
from silhouette_ros.detectors.geometry import SQUARE
from silhouette_ros.detectors.poses import PoseEstimator
from silhouette_ros.wire.camera_info import CameraInfo


def warm_up() -> None:
    """Compile or load the kernels for tags and poses."""
    tag = Tag(0, 4 * np.array(SQUARE) + 4.5)
    fit_tag(draw_tag("36h11", 0), "36h11", tag)
    PoseEstimator().estimate(0, [tag], 1.0, CameraInfo.pinhole(np.eye(3)))
