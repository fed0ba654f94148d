"""`~/preview`: frame, events and silhouette side by side, at a rate for people."""

import time

from rclpy.node import Node
from sensor_msgs import msg

from silhouette_ros.core.data import Events, Frame, Image
from silhouette_ros.core.errors import SilhouetteError
from silhouette_ros.core.report import Notice, Notify
from silhouette_ros.recordings import SideBySide
from silhouette_ros.ros.binarizer.host_clock import Stamps
from silhouette_ros.ros.binarizer.labels import Label
from silhouette_ros.ros.inbox import QOS_OVERRIDES
from silhouette_ros.wire.image import encode_image


class Preview:
    """Keeps and draws nothing while it has no subscriber."""

    def __init__(self, node: Node, notify: Notify) -> None:
        self._publisher = node.create_publisher(
            msg.Image, "~/preview", 2, qos_overriding_options=QOS_OVERRIDES
        )
        self._notify = notify
        self._panels: SideBySide | None = None
        self._stamps = Stamps()
        self._due = 0.0  # By the host's clock, so that a slow replay is smooth too.

    def subscribers(self) -> int:
        """It works for those that it had at the last call of this."""
        count = int(self._publisher.get_subscription_count())
        self._panels = (self._panels or SideBySide()) if count else None
        return count

    def add(self, item: Events | Frame) -> None:
        if self._panels:
            self._panels.add(item)

    def is_due(self) -> bool:
        return self._panels is not None and time.monotonic() >= self._due

    def publish(self, t: int, image: Image, label: Label, rate: float) -> None:
        assert self._panels
        self._due = max(self._due + 1 / rate, time.monotonic() + 0.5 / rate)
        picture, stamp = self._panels.compose(t, image), self._stamps(t, label.timing)
        try:
            self._publisher.publish(encode_image(picture, stamp, label.frame_id))
        except (RuntimeError, SilhouetteError) as error:  # RCLError is a RuntimeError.
            self._notify(Notice("preview", f"could not publish the preview: {error}"))
