"""Tags as apriltag_ros publishes them."""

from typing import Any

import cv2
import numpy as np

from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.geometry import SQUARE
from silhouette_ros.detectors.layout import Layout
from silhouette_ros.ros.detection.detections import header
from silhouette_ros.ros.inbox import message_class
from silhouette_ros.wire.image import ImageMessage

APRIL_TAGS_TYPE = "apriltag_msgs/msg/AprilTagDetectionArray"

_ORDER = [1, 0, 3, 2]  # AprilTag 3's corners, among a Tag's.
_PLACES = np.array(SQUARE[::-1], np.float32)  # Where its homography has those corners.
_FULL_MARGIN = 127.5  # The decision margin of a perfect tag in a binary image.


def april_tag_array(image: ImageMessage, layout: Layout, tags: list[Tag]) -> Any:
    """In the image's own pixels, whose centres AprilTag 3 puts at halves."""
    family = f"tag{layout.settings.tag_family}"
    detections = [_detection(family, tag) for tag in tags]
    head = header(image.stamp, image.frame_id)
    return message_class(APRIL_TAGS_TYPE)(header=head, detections=detections)


def _detection(family: str, tag: Tag) -> Any:
    point, corners = message_class("apriltag_msgs/msg/Point"), tag.corners[_ORDER] + 0.5
    homography = cv2.getPerspectiveTransform(_PLACES, corners.astype(np.float32))
    return message_class("apriltag_msgs/msg/AprilTagDetection")(
        family=family,
        id=tag.id,
        hamming=tag.wrong_cells,
        decision_margin=_FULL_MARGIN * tag.score,
        centre=point(x=float(homography[0, 2]), y=float(homography[1, 2])),
        corners=[point(x=x, y=y) for x, y in corners.tolist()],
        homography=homography.ravel(),
    )
