"""The images that come to a detector node, and how it is keeping up with them."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs import msg

from silhouette_ros.core.data import FINE_SCALE
from silhouette_ros.core.report import Notice
from silhouette_ros.ros.health import Health
from silhouette_ros.ros.inbox import LARGE_MESSAGE_HINT, Inbox
from silhouette_ros.ros.replay.playback import is_loading
from silhouette_ros.ros.runtime import at_finish
from silhouette_ros.wire.image import ImageDecoder, ImageMessage

_REPORT_SECONDS = 1.0
_REPLAY_DEPTH = 4000  # One packet can complete this many images, and Fast DDS allows little more.
_LAST_IMAGES_SECONDS = 30.0  # The binarizer gives these after the player has gone.
_FAREWELL = Duration(seconds=1)  # The longest that a stalled subscriber delays the node's end.
_SKIPPING = (
    "skipping images to keep up; to get every one of a recording, launch with bag:=FILE, or set "
    "the binarizer's reliable_input and use `silhouette play`"
)


class ImageFeed:
    """Hands `inbox`'s images to `examine`, and reports on /diagnostics.

    The node chooses among them with `take`, `skip` and `examine`. In a lossless replay the feed
    subscribes in place of `inbox`, and examines every image itself.
    """

    def __init__(self, node: Node, inbox: Inbox, examine: Callable[[ImageMessage], int]) -> None:
        """`examine` returns how many things it found."""
        self.health = Health(node)
        #: The images' pixels to one of the sensor's. Told by the topic, so that remapping works.
        self.scale = FINE_SCALE if inbox.topic.endswith(("/fine/image", "/fine/grey")) else 1
        self._node, self._inbox, self._examine = node, inbox, examine
        self._decoder = ImageDecoder(warn=lambda text: self.health.notify(Notice("layout", text)))
        self._frame_id = ""
        self._counts = dict.fromkeys(("images", "skipped_images", "failed_images", "sightings"), 0)
        self._playback = self.health.playback
        self._playback.catch_up = self._on_cue
        self._replayed: Any = None  # The subscription of a lossless replay.
        self._player_seen_at = 0.0
        inbox.connect()
        # A node with no queue is meant to skip, and that is not worth a warning.
        ours = (each for each in node.subscriptions if each.topic_name == inbox.topic)
        self._queues, self._has_warned = any(each.qos_profile.depth > 1 for each in ours), False
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        node.create_timer(_REPORT_SECONDS, self._report, clock=steady)
        at_finish(node, self._finish)

    @property
    def is_lossless(self) -> bool:
        return self._replayed is not None

    def take(self) -> list[bytes]:
        """The waiting messages, oldest first."""
        return list(self._inbox.take())

    def skip(self, count: int) -> None:
        if count and not self._has_warned and (self._queues or self._playback.has_player):
            self._has_warned = True
            self._node.get_logger().warning(_SKIPPING)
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

    def flush(self) -> None:
        """At a replay's end, wait briefly for the node's subscribers to have all that it sent."""
        for publisher in self._node.publishers if self._playback.cue.ended else ():
            publisher.wait_for_all_acked(_FAREWELL)

    def _on_cue(self) -> None:
        self._player_seen_at = time.monotonic()
        self._set_lossless(self._playback.cue.lossless)
        self._catch_up()

    def _set_lossless(self, lossless: bool) -> None:
        if lossless and not self._replayed:
            # Not an Inbox, which would take the first one's QoS as its overrides.
            examine: Any = self._examine_replayed
            self._replayed = self._node.create_subscription(
                msg.Image, self._inbox.topic, examine, _REPLAY_DEPTH, raw=True
            )
            self._inbox.disconnect()
        elif self._replayed and not lossless:
            self._inbox.connect()
            self._node.destroy_subscription(self._replayed)
            self._replayed = None

    def _catch_up(self) -> None:
        for data in _waiting(self._replayed) if self._replayed else ():
            self._examine_replayed(data)

    def _examine_replayed(self, data: bytes) -> None:
        # What was sent before the image, such as its calibration, must count on every run.
        for each in self._node.subscriptions:
            if each.raw and each is not self._replayed:
                callback: Any = each.callback
                for earlier in _waiting(each):
                    callback(earlier)
        self.examine(data)

    def _finish(self) -> None:
        if self._playback.cue.ended:
            self._catch_up()
            self.flush()
        images, skipped, _, sightings = self._counts.values()
        found = f", with {sightings} sightings" if sightings else ""
        self._node.get_logger().info(f"examined {images} images{found}, and skipped {skipped}")

    def _report(self) -> None:
        if self._playback.has_player:
            self._player_seen_at = time.monotonic()
        elif time.monotonic() - self._player_seen_at > _LAST_IMAGES_SECONDS:
            self._set_lossless(False)
        if silence := self._silence():
            self.health.notify(Notice("silence", silence))
        rates = self.health.rates(image_rate=self._counts["images"])
        self.health.report("running", self._frame_id, {**rates, **self._counts})

    def _silence(self) -> str | None:
        silence = None if self._replayed else self._inbox.silence()
        if not silence or is_loading(self._node):
            return None
        topic = self._inbox.topic
        for each in self._node.get_publishers_info_by_topic(topic):
            source = f"{each.node_namespace.rstrip('/')}/{each.node_name}"
            if topic.startswith(f"{source}/") and silence.endswith(LARGE_MESSAGE_HINT):
                why = "may be loading its kernels or have no input; see its log"
                return f"nothing arrives on {topic}: {source} {why}"
        return silence


def _waiting(subscription: Any) -> Iterator[bytes]:
    """The messages that the executor has not come to yet."""
    for _ in range(_REPLAY_DEPTH):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, True)
        if taken is None:
            return
        yield taken[0]
