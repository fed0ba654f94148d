"""The `view` node: images and detections in, a picture of what was found out."""

import time
from collections import deque
from dataclasses import dataclass
from typing import Any

from rclpy.node import Node
from sensor_msgs import msg

from silhouette_ros.core.data import FINE_SCALE
from silhouette_ros.core.errors import SilhouetteError
from silhouette_ros.core.parameters import ParameterSet, parameter
from silhouette_ros.core.report import Notice
from silhouette_ros.detectors.overlay import overlay
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.ros.declare import declare
from silhouette_ros.ros.detection.image_feed import ImageFeed
from silhouette_ros.ros.detection.results import KEPT, Results
from silhouette_ros.ros.inbox import QOS_OVERRIDES, Inbox
from silhouette_ros.ros.runtime import run
from silhouette_ros.wire.image import IMAGE_TYPE, ImageMessage, encode_image

_DEPTH = 100
_KEPT_PIXELS = 64_000_000  # 3.5 s of a DAVIS346's fine images, while the reader reads one.
_NEAR_US = 25_000  # Tags may be found in other images than text, but no further off than this.
_PATIENCE_SECONDS = 0.5  # Live, for an image's other results once the first has come.


@dataclass(frozen=True, kw_only=True)
class ViewSettings(ParameterSet):
    fine: bool = parameter(False, "Draw on the fine images, as the reader needs.", tunable=False)
    preview_rate: float = parameter(
        15.0, "The most pictures per second of the host's time.", limits=(0.1, 100.0)
    )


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
        self._pending: deque[tuple[int, float]] = deque(maxlen=KEPT)  # To draw, and since when.
        self._due = 0.0
        self._tags, self._readings, self._confirmed = (
            Results(self, topic, self._gather)
            for topic in ("detections", "readings", "readings/confirmed")
        )
        topic = "silhouette/fine/image" if self._settings.fine else "silhouette/image"
        images = Inbox(self, topic, [IMAGE_TYPE], _DEPTH, self._gather, reliable=True)
        self._feed = ImageFeed(self, images, self._keep)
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
        if not self._follows_reader():
            self._pending.append((message.stamp, time.monotonic()))
        self._draw_those_ready()
        return 0

    def _gather(self, last: bool = False) -> None:
        for data in self._feed.take():
            self._feed.examine(data)
        self._tags.take()
        self._confirmed.take()
        if (stamps := self._readings.take()) and self._follows_reader():
            self._pending.extend((stamp, time.monotonic()) for stamp in stamps)
        self._draw_those_ready(last)

    def _follows_reader(self) -> bool:
        """Live, it reads only some of the images, and only those are drawn."""
        return self._settings.fine and self._readings.has_source(ever=self._feed.is_lossless)

    def _draw_those_ready(self, last: bool = False) -> None:
        while self._pending and (last or not self._must_wait(*self._pending[0])):
            stamp, _ = self._pending.popleft()
            if stamp in self._images and (self._feed.is_lossless or time.monotonic() >= self._due):
                rate = self._settings.preview_rate
                self._due = max(self._due + 1 / rate, time.monotonic() + 0.5 / rate)
                self._draw(self._images[stamp])

    def _must_wait(self, stamp: int, since: float) -> bool:
        """For the image, or for the rest of its results."""
        lossless = self._feed.is_lossless
        if not lossless and time.monotonic() - since > _PATIENCE_SECONDS:
            return False
        if stamp not in self._images:
            return next(reversed(self._images), 0) < stamp
        awaited = [self._tags, *[self._confirmed] * self._settings.fine]
        return any(not e.has_passed(stamp, since) and e.has_source(lossless) for e in awaited)

    def _found_at(self, stamp: int) -> list[Sighting]:
        confirmed = self._confirmed.at(stamp)
        unsure = [
            each._replace(value=f"{each.value}?")
            for each in self._readings.at(stamp)
            if not any(map(each.lies_on, confirmed))
        ]
        return [*self._tags.at(stamp, _NEAR_US), *confirmed, *unsure]

    def _draw(self, message: ImageMessage) -> None:
        if not self._publisher.get_subscription_count():
            return
        found = self._found_at(message.stamp)
        zoom = FINE_SCALE // self._feed.scale  # Labels need the room.
        picture = overlay(message.image.repeat(zoom, 0).repeat(zoom, 1), found, FINE_SCALE)
        try:
            self._publisher.publish(encode_image(picture, message.stamp, message.frame_id))
        except (RuntimeError, SilhouetteError) as error:  # RCLError is a RuntimeError.
            self._feed.health.notify(Notice("publish", f"could not publish the view: {error}"))


def main() -> None:
    run(ViewNode)
