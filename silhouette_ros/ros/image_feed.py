"""The images that come to a detector node, and how it is keeping up with them."""

from collections.abc import Callable

from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]
from rclpy.node import Node

from silhouette_ros.core.data import FINE_SCALE
from silhouette_ros.core.report import Notice
from silhouette_ros.ros.health import Health
from silhouette_ros.ros.inbox import Inbox
from silhouette_ros.wire.image import ImageDecoder, ImageMessage

_REPORT_SECONDS = 1.0


class ImageFeed:
    """Hands `inbox`'s images to `examine`, and reports on /diagnostics."""

    def __init__(self, node: Node, inbox: Inbox, examine: Callable[[ImageMessage], int]) -> None:
        """`examine` returns how many things it found."""
        self.health = Health(node)
        #: The images' pixels to one of the sensor's. Told by the topic, so that remapping works.
        self.scale = FINE_SCALE if inbox.topic.endswith(("/fine/image", "/fine/grey")) else 1
        self._inbox, self._examine = inbox, examine
        self._decoder = ImageDecoder(warn=lambda text: self.health.notify(Notice("layout", text)))
        self._frame_id = ""
        self._counts = dict.fromkeys(("images", "skipped_images", "failed_images", "sightings"), 0)
        inbox.connect()
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        node.create_timer(_REPORT_SECONDS, self._report, clock=steady)

    def take(self) -> list[bytes]:
        """The waiting messages, oldest first."""
        return list(self._inbox.take())

    def skip(self, count: int) -> None:
        self._counts["skipped_images"] += count

    def examine(self, data: bytes) -> None:
        """A failure is reported and counted, never raised."""
        self._counts["images"] += 1
        try:
            message = self._decoder.decode(data)
            self._frame_id = message.frame_id
            self._counts["sightings"] += self._examine(message)
        except Exception as error:  # Each library raises its own kinds.
            self._counts["failed_images"] += 1
            self.health.notify(Notice("image", f"an image gave nothing: {error}"))

    def _report(self) -> None:
        if silence := self._inbox.silence():
            self.health.notify(Notice("silence", silence))
        rates = self.health.rates(image_rate=self._counts["images"])
        self.health.report("running", self._frame_id, {**rates, **self._counts})
