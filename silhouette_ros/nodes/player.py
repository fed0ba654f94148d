"""A recording on the topics of a camera driver."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs import msg
from std_msgs.msg import Int32

from silhouette_ros.core.data import Events, Frame
from silhouette_ros.core.exposure import stamp_and_exposure
from silhouette_ros.recordings.bags.writer import EVENT_ARRAY_TYPE, FRAME_ID
from silhouette_ros.recordings.delivery import arrival_time
from silhouette_ros.ros.inbox import QOS_OVERRIDES, message_class
from silhouette_ros.wire.camera_info import CameraInfo, encode_camera_info
from silhouette_ros.wire.event_array import encode_event_array
from silhouette_ros.wire.image import encode_image

_LONGEST_PAUSE_US = 2_000_000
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


def paced(
    items: Iterable[Events | Frame], rate: float = 1.0, wait: Callable[[float], None] = time.sleep
) -> Iterator[Events | Frame]:
    """Pass each item on when a live camera would. `wait` may return early.

    A jump of the sensor's clock takes no time.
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
        while (remaining := due - time.monotonic()) > 0:
            wait(remaining)
        yield item
