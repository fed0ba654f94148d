"""What a detector node has published lately, by stamp."""

import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from silhouette_ros.core.data import Array
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.ros.detection.detections import DETECTIONS_TYPE
from silhouette_ros.ros.inbox import Inbox, message_class
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.fields import FieldReader

KEPT = 4000  # Seconds' worth, at 1,000 images a second.

_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


class Results:
    """A topic of detections, which are decoded only when asked for.

    Raises InputError without vision_msgs.
    """

    def __init__(self, node: Node, topic: str, wake: Callable[[], None]) -> None:
        self._node = node
        self._inbox = Inbox(node, topic, [DETECTIONS_TYPE], KEPT, wake, reliable=True)
        self._inbox.connect()
        self._kept: deque[tuple[int, bytes]] = deque(maxlen=KEPT)
        self._rewound_at = 0.0
        self._had_source = False

    def take(self) -> list[int]:
        """Keep those that have come, and return their stamps."""
        stamps = []
        for data in self._inbox.take():
            with suppress(WireError):
                stamps.append(FieldReader(data, ros1=False).header()[0])
                if self._kept and stamps[-1] < self._kept[-1][0]:
                    self._rewound_at = time.monotonic()
                self._kept.append((stamps[-1], data))
        return stamps

    def has_source(self, ever: bool) -> bool:
        """A replay's detectors end before their last results are used, hence `ever`."""
        has_source = self._node.count_publishers(self._inbox.topic) > 0
        self._had_source = has_source or (ever and self._had_source)
        return self._had_source

    def has_passed(self, stamp: int, since: float) -> bool:
        """Whether results have reached this stamp, or have gone back in time `since` then."""
        return self._rewound_at > since or (bool(self._kept) and self._kept[-1][0] >= stamp)

    def at(self, stamp: int, within: int = 0) -> list[Sighting]:
        """Those of the nearest image. A tag's value also gives its range."""
        near = [each for each in reversed(self._kept) if abs(each[0] - stamp) <= within]
        if not near:
            return []
        _, data = min(near, key=lambda each: abs(each[0] - stamp))
        array = deserialize_message(data, message_class(DETECTIONS_TYPE))
        found = (_sighting(each) for each in array.detections if each.results)
        return [each for each in found if np.isfinite(each.corners).all()]


def _sighting(detection: Any) -> Sighting:
    label, place = detection.results[0].hypothesis.class_id, detection.results[0].pose.pose.position
    if distance := math.hypot(place.x, place.y, place.z):
        label += f": {distance:.2f} m"
    kind = detection.id.partition(":")[0]
    return Sighting(kind if kind in ("code", "text") else "tag", label, _corners(detection.bbox))


def _corners(box: Any) -> Array:
    cos, sin = np.cos(box.center.theta), np.sin(box.center.theta)
    turned = _SQUARE * (box.size_x, box.size_y) @ [(cos, -sin), (sin, cos)]
    return np.asarray(turned + np.array((box.center.position.x, box.center.position.y)))
