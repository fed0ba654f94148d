"""Fine images in grey where they are on offer, and binary ones otherwise."""

from collections.abc import Callable

from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]
from rclpy.node import Node

from silhouette_ros.ros.detection.image_feed import ImageFeed
from silhouette_ros.ros.inbox import Inbox
from silhouette_ros.wire.image import IMAGE_TYPE, ImageMessage

_BINARY, _GREY = "/fine/image", "/fine/grey"
_LOOK_SECONDS = 0.2


class GreyFeed(ImageFeed):
    """Takes `silhouette/fine/image`, or the `fine/grey` beside it while that has a publisher.

    So one remapping moves both, and a bag of binary images can still be read.
    """

    def __init__(
        self, node: Node, wake: Callable[[], None], examine: Callable[[ImageMessage], int]
    ) -> None:
        # Best-effort, so that the publisher never waits for this node.
        self._binary = self._grey = Inbox(node, f"silhouette{_BINARY}", [IMAGE_TYPE], 1, wake)
        if self._binary.topic.endswith(_BINARY):
            beside = self._binary.topic.removesuffix(_BINARY) + _GREY
            self._grey = Inbox(node, beside, [IMAGE_TYPE], 1, wake)
        super().__init__(node, self._best(node), examine)
        node.create_timer(
            _LOOK_SECONDS, self._choose, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )

    @property
    def topic(self) -> str:
        return self._inbox.topic

    def _best(self, node: Node) -> Inbox:
        return self._grey if node.count_publishers(self._grey.topic) else self._binary

    def _on_cue(self) -> None:
        self._choose()  # Before a replay starts, so that every run reads the same images.
        super()._on_cue()

    def _choose(self) -> None:
        best, is_lossless = self._best(self._node), self.is_lossless
        if best is self._inbox or not self._node.count_publishers(best.topic):
            return
        self._set_lossless(False)
        self._inbox.disconnect()
        self._inbox = best
        best.disconnect()  # Its silence counts from now.
        best.connect()
        self._set_lossless(is_lossless)
        self._node.get_logger().info(f"reading {best.topic}")
