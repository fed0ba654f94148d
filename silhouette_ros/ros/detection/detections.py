"""Sightings as vision_msgs, whose fields have been the same since Humble."""

import math
from collections.abc import Sequence
from typing import Any

from std_msgs.msg import Header

from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.ros.inbox import message_class
from silhouette_ros.wire.fields import split_stamp

DETECTIONS_TYPE = "vision_msgs/msg/Detection2DArray"


def header(stamp_us: int, frame_id: str) -> Header:
    result = Header(frame_id=frame_id)
    result.stamp.sec, result.stamp.nanosec = split_stamp(stamp_us)
    return result


def stamp_of(message: Any) -> int:
    """The time in a message's header, in microseconds."""
    return int(message.header.stamp.sec * 10**6 + message.header.stamp.nanosec // 1000)


def box_of(sighting: Sighting) -> list[float]:
    """The x, y, angle, width and height of a turned box for the corners, and the score."""
    (ax, ay), (bx, by), (cx, cy), (dx, dy) = sighting.corners.tolist()
    right, up = bx - ax + cx - dx, ay - by + dy - cy
    width, height = math.hypot(right, up) / 2, math.hypot(dx - ax + cx - bx, dy - ay + cy - by) / 2
    x, y = (ax + bx + cx + dx) / 4, (ay + by + cy + dy) / 4
    return [x, y, math.atan2(up, right), width, height, sighting.score]


def detection(header: Header, name: str, value: str, box: Sequence[float]) -> Any:
    """A Detection2D with no pose. Raises InputError if vision_msgs is not installed."""
    result = message_class("vision_msgs/msg/ObjectHypothesisWithPose")()
    found = message_class("vision_msgs/msg/Detection2D")(header=header, results=[result])
    found.id, result.hypothesis.class_id = _without_nul(name), _without_nul(value)
    centre = found.bbox.center
    centre.position.x, centre.position.y, centre.theta = box[:3]
    found.bbox.size_x, found.bbox.size_y, result.hypothesis.score = box[3:]
    result.pose.pose.orientation.w = 0.0  # No rotation has this quaternion.
    return found


def add_result(found: Any, name: str) -> None:
    """Add a further result, with a score of 0 so that the value stays the likeliest."""
    result = message_class("vision_msgs/msg/ObjectHypothesisWithPose")()
    result.hypothesis.class_id, result.pose.pose.orientation.w = name, 0.0
    found.results.append(result)


def _without_nul(text: str) -> str:
    """A ROS string would end there."""
    return text.replace("\0", "\N{SYMBOL FOR NULL}")
