"""The `view` node: images and detections in, a picture of what was found out."""

import math
import time
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs import msg

from silhouette_ros.core.data import FINE_SCALE
from silhouette_ros.core.errors import SilhouetteError
from silhouette_ros.core.parameters import ParameterSet, parameter
from silhouette_ros.core.report import Notice
from silhouette_ros.detectors.overlay import overlay
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.ros.declare import declare
from silhouette_ros.ros.detections import DETECTIONS_TYPE
from silhouette_ros.ros.image_feed import ImageFeed
from silhouette_ros.ros.inbox import QOS_OVERRIDES, Inbox, message_class
from silhouette_ros.ros.runtime import run
from silhouette_ros.wire.fields import FieldReader
from silhouette_ros.wire.image import IMAGE_TYPE, ImageMessage, encode_image

_DEPTH = 100
_KEPT_PIXELS = 64_000_000  # 3.5 s of a DAVIS346's fine images, while the reader reads one.
_KEPT_RESULTS = 4000  # As long, at 1,000 images a second.
_NEAR_US = 25_000  # Tags may be found in other images than text, but no further off than this.
_PATIENCE_SECONDS = 0.5  # Live, for an image's tags once its text has come.
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


@dataclass(frozen=True, kw_only=True)
class ViewSettings(ParameterSet):
    fine: bool = parameter(False, "Draw on the fine images, as the reader needs.", tunable=False)
    preview_rate: float = parameter(
        15.0, "The most pictures per second of the host's time.", limits=(0.1, 100.0)
    )


class _Result(NamedTuple):
    """An image that is to be drawn."""

    stamp: int
    readings: bytes | None
    came: float


class ViewNode(Node):
    """Draws each result on the image that it was found in, so it goes at the slowest node's pace.

    Takes the keyword arguments of `Node`. Raises ParameterError for a bad parameter, and InputError
    without vision_msgs.
    """

    def __init__(self, node_name: str = "view", **kwargs: Any) -> None:
        super().__init__(node_name, **kwargs)
        self._settings = declare(self, ViewSettings, self._retune)
        self._publisher = self.create_publisher(
            msg.Image, "~/image", _DEPTH, qos_overriding_options=QOS_OVERRIDES
        )
        self._images: dict[int, ImageMessage] = {}  # By stamp, oldest first.
        self._tags: deque[tuple[int, bytes]] = deque(maxlen=_KEPT_RESULTS)
        self._pending: deque[_Result] = deque(maxlen=_KEPT_RESULTS)
        self._sources: set[Inbox] = set()
        self._due = self._rewound_at = 0.0

        def inbox(topic: str, kind: str, depth: int) -> Inbox:
            return Inbox(self, topic, [kind], depth, self._gather, reliable=True)

        self._detections = inbox("detections", DETECTIONS_TYPE, _KEPT_RESULTS)
        self._readings = inbox("readings", DETECTIONS_TYPE, _KEPT_RESULTS)
        self._detections.connect()
        self._readings.connect()
        topic = "silhouette/fine/image" if self._settings.fine else "silhouette/image"
        self._feed = ImageFeed(self, inbox(topic, IMAGE_TYPE, _DEPTH), self._keep)
        self.get_logger().info(f"ready: drawing on {self._publisher.topic_name}")

    def finish(self) -> None:
        self._gather(last=True)
        self._feed.flush()

    def _retune(self, settings: ViewSettings) -> None:
        self._settings = settings

    def _keep(self, message: ImageMessage) -> int:
        self._images.pop(message.stamp, None)  # From a loop's last pass.
        self._images[message.stamp] = message
        while len(self._images) > max(_KEPT_PIXELS // message.image.size, 1):
            del self._images[next(iter(self._images))]
        if not (self._settings.fine and self._has_source(self._readings)):
            self._pending.append(_Result(message.stamp, None, time.monotonic()))
        self._draw_those_ready()
        return 0

    def _gather(self, last: bool = False) -> None:
        for data in self._feed.take():
            self._feed.examine(data)
        for data in self._detections.take():
            if self._tags and _stamp(data) < self._tags[-1][0]:
                self._rewound_at = time.monotonic()
            self._tags.append((_stamp(data), data))
        for data in self._readings.take():
            if self._settings.fine:
                self._pending.append(_Result(_stamp(data), data, time.monotonic()))
        self._draw_those_ready(last)

    def _has_source(self, inbox: Inbox) -> bool:
        """A replay's detectors end before this node, which may still hold their last results."""
        if self.count_publishers(inbox.topic):
            self._sources.add(inbox)
        elif not self._feed.is_lossless:
            self._sources.discard(inbox)
        return inbox in self._sources

    def _draw_those_ready(self, last: bool = False) -> None:
        while self._pending and (last or not self._must_wait(self._pending[0])):
            stamp, readings, _ = self._pending.popleft()
            if stamp in self._images and (self._feed.is_lossless or time.monotonic() >= self._due):
                self._due = time.monotonic() + 1 / self._settings.preview_rate
                self._draw(self._images[stamp], readings)

    def _must_wait(self, result: _Result) -> bool:
        """For its image, or for its tags."""
        if not self._feed.is_lossless and time.monotonic() - result.came > _PATIENCE_SECONDS:
            return False
        if result.stamp not in self._images:
            return next(reversed(self._images), 0) < result.stamp
        has_tags = bool(self._tags) and self._tags[-1][0] >= result.stamp
        return (
            not has_tags and result.came > self._rewound_at and self._has_source(self._detections)
        )

    def _draw(self, message: ImageMessage, readings: bytes | None) -> None:
        if not self._publisher.get_subscription_count():
            return
        offset, tags = min(
            ((abs(t - message.stamp), data) for t, data in reversed(self._tags)),
            key=lambda pair: pair[0],
            default=(0, None),
        )
        found = [*_sightings(tags if offset <= _NEAR_US else None, "tag"), *_sightings(readings)]
        zoom = FINE_SCALE // self._feed.scale  # Labels need the room.
        picture = overlay(message.image.repeat(zoom, 0).repeat(zoom, 1), found, FINE_SCALE)
        try:
            self._publisher.publish(encode_image(picture, message.stamp, message.frame_id))
        except (RuntimeError, SilhouetteError) as error:  # RCLError is a RuntimeError.
            self._feed.health.notify(Notice("publish", f"could not publish the view: {error}"))


def _stamp(data: bytes) -> int:
    return FieldReader(data, ros1=False).header()[0]


def _sightings(data: bytes | None, kind: str = "") -> list[Sighting]:
    """With no `kind`, each one's id tells it."""
    found = []
    for each in (
        deserialize_message(data, message_class(DETECTIONS_TYPE)).detections if data else ()
    ):
        box, centre = each.bbox, each.bbox.center
        cos, sin = math.cos(centre.theta), math.sin(centre.theta)
        corners = _SQUARE * (box.size_x, box.size_y) @ [(cos, -sin), (sin, cos)]
        corners += centre.position.x, centre.position.y
        if not each.results or not np.isfinite(corners).all():  # Another program's, on this topic.
            continue
        label, place = each.results[0].hypothesis.class_id, each.results[0].pose.pose.position
        if distance := math.hypot(place.x, place.y, place.z):
            label += f": {distance:.2f} m"
        of_id = "text" if each.id.startswith("text:") else "code"
        found.append(Sighting(kind or of_id, label, corners))
    return found


def main() -> None:
    run(ViewNode)
