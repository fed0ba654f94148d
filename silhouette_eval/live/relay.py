"""The least that any rclpy node could do with the same packets: the floor of `silhouette live`."""

import struct
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Image

from silhouette_ros.recordings.bags.writer import EVENT_ARRAY_TYPE, FRAME_ID
from silhouette_ros.ros.inbox import message_class
from silhouette_ros.ros.runtime import run
from silhouette_ros.wire.image import encode_image

_STAMP = struct.Struct("<4siI")  # The CDR preamble, seconds and nanoseconds.


class Relay(Node):
    """Reads only each packet's stamp, and publishes a blank image for each period that has passed.

    With an `output_rate` of 0 it is a bare subscriber.
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__("silhouette", **kwargs)
        rate, height, width = (
            int(self.declare_parameter(name, 0).value or 0)
            for name in ("output_rate", "height", "width")
        )
        self._period_us, self._due = round(1e6 / (rate or 1)), 0
        blank = encode_image(np.zeros((height, width), np.uint8), 0, FRAME_ID)
        self._after_stamp = blank[_STAMP.size :]
        self._publisher = self.create_publisher(Image, "~/image", 100)
        qos = QoSProfile(depth=500, reliability=ReliabilityPolicy.BEST_EFFORT)
        callback: Any = self._relay if rate else len
        self.create_subscription(message_class(EVENT_ARRAY_TYPE), "events", callback, qos, raw=True)

    def _relay(self, data: bytes) -> None:
        preamble, sec, nanosec = _STAMP.unpack_from(data)
        now = sec * 1_000_000 + nanosec // 1000
        self._due = self._due or now // self._period_us * self._period_us
        while self._due < now:
            sec, microsec = divmod(self._due, 1_000_000)
            self._publisher.publish(_STAMP.pack(preamble, sec, 1000 * microsec) + self._after_stamp)
            self._due += self._period_us


def main() -> None:
    run(Relay)
