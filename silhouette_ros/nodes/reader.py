"""The `reader` node: fine images in, text and codes out."""

import os
import threading
from collections import deque
from typing import Any

from rclpy.node import Node

from silhouette_ros.detectors.reading import load_readers, read_print
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.symbologies import formats_named
from silhouette_ros.detectors.tally import Tally
from silhouette_ros.ros.declare import declare
from silhouette_ros.ros.detection.detections import (
    DETECTIONS_TYPE,
    add_result,
    box_of,
    detection,
    header,
)
from silhouette_ros.ros.detection.grey_feed import GreyFeed
from silhouette_ros.ros.detection.image_facts import FlowFeed
from silhouette_ros.ros.inbox import QOS_OVERRIDES, message_class
from silhouette_ros.ros.runtime import run
from silhouette_ros.ros.settings import ReaderSettings
from silhouette_ros.support.printable import printable
from silhouette_ros.wire.image import ImageMessage

_NICENESS = 10  # So that the binarizer comes first where they share a core.
_VOTING_US = 10_000_000  # Older readings lose their vote, so that memory is bounded.
_LOGGED_VALUES = 200  # An item is logged again only after this many others.


class ReaderNode(Node):
    """Reads the newest image on a thread of its own, and skips those that come meanwhile.

    Takes the keyword arguments of `Node`. Raises ParameterError for a bad parameter,
    MissingExtraError without the `read` extra, and InputError without vision_msgs.
    """

    def __init__(self, node_name: str = "reader", **kwargs: Any) -> None:
        # First, as rclpy also destroys a node whose start failed.
        self._wake, self._stopping = threading.Event(), False
        self._worker = threading.Thread(target=self._work, name="reader", daemon=True)
        super().__init__(node_name, **kwargs)
        self._settings = declare(self, ReaderSettings, self._retune)
        self._formats = formats_named(self._settings.code_formats)
        self._readings, self._confirmed, self._items = (
            self.create_publisher(
                message_class(DETECTIONS_TYPE), topic, 10, qos_overriding_options=QOS_OVERRIDES
            )
            for topic in ("readings", "readings/confirmed", "readings/items")
        )
        wanted = {"code": self._settings.read_codes, "text": self._settings.read_text}
        self._kinds = [kind for kind in wanted if wanted[kind]]
        load_readers(self._kinds, self._settings.text_model)

        self._tally = Tally(_VOTING_US)
        self._newest: deque[bytes] = deque(maxlen=1)
        self._logged: deque[tuple[int, str]] = deque(maxlen=_LOGGED_VALUES)
        self._feed = GreyFeed(self, self._hand_over, self._read)
        self._flows = FlowFeed(self, self._feed.topic.rpartition("/")[0] + "/flow")
        self._worker.start()
        self.get_logger().info(f"ready: reading {self._feed.topic}")

    def destroy_node(self) -> None:
        self._stopping = True
        self._wake.set()
        if self._worker.is_alive():
            self._worker.join()
        super().destroy_node()

    def _retune(self, settings: ReaderSettings) -> None:
        self._settings = settings

    def _hand_over(self) -> None:
        images = self._feed.take()
        self._flows.gather()  # Each is sent before its image.
        for data in images:
            self._feed.skip(len(self._newest))
            self._newest.append(data)
        self._wake.set()

    def _work(self) -> None:
        os.nice(_NICENESS)  # On Linux, of this thread alone.
        while self._wake.wait():
            self._wake.clear()
            if self._stopping:
                return
            if self._newest:
                self._feed.examine(self._newest.pop())

    def _read(self, message: ImageMessage) -> int:
        image, scale, settings = message.image, self._feed.scale, self._settings
        found = read_print(
            image, scale, self._kinds, settings.min_score, (), self._formats, settings.text_model
        )
        self._tally.move(message.stamp, image, scale, self._flows.until(message.stamp))
        self._tally.add(found)
        voted = self._tally.followed(dict.fromkeys(self._kinds, message.stamp))
        confirmed = [(thing.item, each) for thing, each in voted if thing.is_confirmed]
        self._readings.publish(self._array(message, found))
        array = self._array(message, [each for _, each in confirmed])
        for (item, each), entry in zip(confirmed, array.detections, strict=True):
            self._log(item, each)
            if each.format:
                add_result(entry, each.format)
        self._confirmed.publish(array)
        for (item, each), entry in zip(confirmed, array.detections, strict=True):
            entry.id = f"{each.kind}:{item}"
            if each.add_on:
                add_result(entry, each.add_on)
        self._items.publish(array)
        return len(found)

    def _array(self, message: ImageMessage, sightings: list[Sighting]) -> Any:
        array = self._readings.msg_type(header=header(message.stamp, message.frame_id))
        for each in sightings:
            name = f"{each.kind}:{each.value}"
            array.detections.append(detection(array.header, name, each.value, box_of(each)))
        return array

    def _log(self, item: int, sighting: Sighting) -> None:
        if (item, sighting.value) not in self._logged:
            self._logged.append((item, sighting.value))
            named = f" ({sighting.format})" if sighting.format else ""
            self.get_logger().info(
                f"{sighting.kind}: {printable(sighting.value)}{named}, item {item}"
            )


def main() -> None:
    run(ReaderNode)
