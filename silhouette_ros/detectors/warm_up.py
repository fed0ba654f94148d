"""So that the first tag in sight does not wait for the compiler."""

import numpy as np

from silhouette_ros.detectors.families import Style, Tag, draw_tag
from silhouette_ros.detectors.fit import fit_tag, readable
from silhouette_ros.detectors.geometry import SQUARE
from silhouette_ros.detectors.layout import Layout
from silhouette_ros.detectors.lens import PINHOLE, pixels_through, rays_of
from silhouette_ros.detectors.pattern import pattern_of
from silhouette_ros.detectors.poses import PoseEstimator
from silhouette_ros.wire.camera_info import CameraInfo


def warm_up() -> None:
    """Compile or load the kernels for tags and poses."""
    tag = Tag(0, 4 * np.array(SQUARE) + 4.5)
    fit_tag(readable(draw_tag("36h11", 0)), pattern_of("36h11", 0, Style.DARK), tag)
    pixels_through(PINHOLE, rays_of(PINHOLE, tag.corners), tag.corners)
    PoseEstimator().locate(0, [tag], Layout(), CameraInfo.pinhole(np.eye(3)))
