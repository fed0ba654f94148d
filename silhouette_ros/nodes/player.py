"""A recording on the topics of a camera driver."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs import msg
from std_msgs.msg import Int32

from silhouette_ros.core.checks.strays import OVERLAP_US
from silhouette_ros.core.data import Events, Frame, delayed
from silhouette_ros.core.exposure import stamp_and_exposure
from silhouette_ros.recordings.bags.writer import EVENT_ARRAY_TYPE, FRAME_ID
from silhouette_ros.recordings.delivery import arrival_time
from silhouette_ros.ros.inbox import QOS_OVERRIDES, message_class
from silhouette_ros.ros.replay.playback import is_loading_unseen
from silhouette_ros.wire.camera_info import CameraInfo, encode_camera_info
from silhouette_ros.wire.event_array import encode_event_array
from silhouette_ros.wire.image import IMAGE_TYPE, encode_image

_LONGEST_PAUSE_US = 2_000_000
_SHORTEST_REWIND_US = 2 * OVERLAP_US
_CALIBRATION_PERIOD_SECONDS = 0.2
_FAREWELL = Duration(seconds=3)


class Player(Node):
    """Takes the keyword arguments of `Node`. Raises InputError if dvs_msgs is not installed."""

    def __init__(self, node_name: str = "player", **kwargs: Any) -> None:
        event_array = message_class(EVENT_ARRAY_TYPE)
        super().__init__(node_name, **kwargs)
        self.calibration: CameraInfo | None = None
        self._calibration_due = 0.0
        self._infos = self._advertise(msg.CameraInfo, "camera_info")
        self._exposures = self._advertise(Int32, "exposure")
        self._images = self._advertise(msg.Image, "image_raw")
        # Last, so that whoever has discovered this one knows the others.
        self._events = self._advertise(event_array, "events")

    def has_listener(self, node_name: str | None = None) -> bool:
        """Whether anything subscribes to the events, or else whether that node does."""
        if not self._events.get_subscription_count():
            return False
        return node_name is None or any(
            each.node_name == node_name
            for each in self.get_subscriptions_info_by_topic(self._events.topic_name)
        )

    def missing(self, node_names: Iterable[str]) -> list[str]:
        """What is not ready: each of these nodes must take the events, or images made of them."""
        names = [f"the node {name}" for name in node_names if not self._subscribes(name)]
        if not names and not self.has_listener():
            names.append(f"a subscriber to {self._events.topic_name}")
        return names or ["a node that is loading"] * is_loading_unseen(self)

    def _subscribes(self, node_name: str) -> bool:
        if self.has_listener(node_name):
            return True
        try:
            topics = self.get_subscriber_names_and_types_by_node(node_name, self.get_namespace())
        except RuntimeError:  # There is no such node.
            return False
        ours = self._images.topic_name
        return any(IMAGE_TYPE in types and topic != ours for topic, types in topics)

    def flush(self) -> None:
        """Wait for reliable subscribers to have all that was sent, unless one has stalled."""
        for publisher in (self._events, self._images, self._exposures):
            publisher.wait_for_all_acked(_FAREWELL)

    def send(self, item: Events | Frame) -> None:
        """Publish a packet, or a frame stamped at the middle of its exposure."""
        try:
            self._send_calibration(item)
            if isinstance(item, Events):
                self._events.publish(encode_event_array(item, FRAME_ID))
            else:
                middle, exposure = stamp_and_exposure(item)
                self._exposures.publish(Int32(data=exposure))
                self._images.publish(encode_image(item.image, middle, FRAME_ID))
        except RuntimeError as error:  # RCLError, when a reliable subscriber stalls.
            self.get_logger().warning(f"could not publish: {error}", throttle_duration_sec=10)

    def _send_calibration(self, item: Events | Frame) -> None:
        """On a period of its own, since a recording may have no frames to send it with."""
        if self.calibration and item.size and time.monotonic() >= self._calibration_due:
            self._calibration_due = time.monotonic() + _CALIBRATION_PERIOD_SECONDS
            stamp = arrival_time(item)
            self._infos.publish(encode_camera_info(self.calibration, item.size, stamp, FRAME_ID))

    def _advertise(self, message: Any, topic: str) -> Any:
        return self.create_publisher(message, topic, 100, qos_overriding_options=QOS_OVERRIDES)


def looped(one_pass: Callable[[], Iterable[Events | Frame]]) -> Iterator[Events | Frame]:
    """Again and again. A node would take a short step back for a repeat, so that goes forward."""
    shift = 0
    while True:
        first = last = None
        for item in one_pass():
            last = arrival_time(item)
            first = last if first is None else first
            yield delayed(item, shift)
        if first is None or last is None:
            return
        if abs(last - first) < _SHORTEST_REWIND_US:
            shift += 2 * _LONGEST_PAUSE_US


def paced(
    items: Iterable[Events | Frame],
    rate: float = 1.0,
    wait: Callable[[float], None] = time.sleep,
    slack: float = math.inf,
) -> Iterator[Events | Frame]:
    """Pass each item on when a live camera would. `wait` may return early.

    A jump of the sensor's clock takes no time. After a delay, it makes up at most `slack` seconds.
    """
    due, newest = time.monotonic(), None
    for item in items:
        now = arrival_time(item)
        if newest is None:
            due = time.monotonic()
        if newest is None or abs(now - newest) > _LONGEST_PAUSE_US:
            newest = now
        elif now > newest:
            due, newest = due + (now - newest) / 1e6 / rate, now
        due = max(due, time.monotonic() - slack)
        while (remaining := due - time.monotonic()) > 0:
            wait(remaining)
        yield item
