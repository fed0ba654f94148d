"""What the silhouette node sends ahead of its images: calibration, misplacement and motion."""

from collections import deque
from contextlib import suppress

from rclpy.node import Node

from silhouette_ros.core.data import Array, Size
from silhouette_ros.core.errors import InputError
from silhouette_ros.detectors.lens import lens_for
from silhouette_ros.ros.inbox import Inbox
from silhouette_ros.wire.camera_info import Calibration, CameraInfo
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.fields import STAMP_BYTES, FieldReader
from silhouette_ros.wire.flow import decode_flow
from silhouette_ros.wire.image import IMAGE_TYPE
from silhouette_ros.wire.lens import decode_calibration

_DEPTH = 1000  # Messages. In a replay they run ahead of the images that are being examined.
_HOLDS_US = 1_000_000  # One is sent every 50 ms, so an older one is from a node that has gone.


class CalibrationFeed:
    """The latest camera info. It comes with every image, so is decoded only when it changes."""

    def __init__(self, node: Node, topic: str) -> None:
        self._inbox = Inbox(node, topic, ["sensor_msgs/msg/CameraInfo"], 1, self._keep, True)
        self._inbox.connect()
        self._latest = self._decoded = b""
        self._calibration: Calibration | None = None

    def _keep(self) -> None:
        self._latest = self._inbox.take_delivered()[-1]

    def of(self, size: Size) -> CameraInfo:
        """The calibration for images of this size. Raises InputError and WireError."""
        # It is sent before its image, but may be handed over after.
        if self._calibration is None and self._inbox.peek():
            self._keep()
        if self._latest[STAMP_BYTES:] != self._decoded:
            self._calibration = decode_calibration(self._latest)
            self._decoded = self._latest[STAMP_BYTES:]
        if self._calibration is None:
            raise InputError(f"poses need a calibrated camera, and {self._inbox.topic} gives none")
        lens_for(self._calibration.info)  # It raises for an unknown model.
        return self._calibration.for_images_of(size, self._inbox.topic)


class MisplacementFeed:
    """Each message holds for the images from its stamp on."""

    def __init__(self, node: Node, topic: str) -> None:
        kind = "geometry_msgs/msg/Vector3Stamped"
        self._inbox = Inbox(node, topic, [kind], _DEPTH, self._keep, reliable=True)
        self._inbox.connect()
        self._kept: deque[tuple[int, float]] = deque(maxlen=_DEPTH)

    def at(self, stamp: int) -> float:
        """An image's misplacement in pixels.

        It is 0 if the source, such as a camera, sends none.
        """
        self._keep()
        held = (pixels for since, pixels in reversed(self._kept) if 0 <= stamp - since < _HOLDS_US)
        return next(held, 0.0)

    def _keep(self) -> None:
        for data in self._inbox.take():
            with suppress(WireError):
                fields = FieldReader(data, ros1=False)
                stamp = fields.header()[0]
                if self._kept and stamp < self._kept[-1][0]:
                    self._kept.clear()
                self._kept.append((stamp, fields.numbers("d", 1)[0]))


class FlowFeed:
    """The scene's motion up to each fine image, for a node that does not examine them all."""

    def __init__(self, node: Node, topic: str) -> None:
        self._inbox = Inbox(node, topic, [IMAGE_TYPE], _DEPTH, self.gather, reliable=True)
        self._inbox.connect()
        self._kept: deque[tuple[int, Array]] = deque(maxlen=_DEPTH)
        self._examined = 0

    def gather(self) -> None:
        """Take the flows that are waiting. Only the node's executor may call this."""
        for data in self._inbox.take():
            with suppress(WireError):
                self._kept.append(decode_flow(data))

    def until(self, stamp: int) -> list[Array]:
        """The flows since the last call, oldest first. It is empty if the source sends none."""
        flows, kept = [], self._kept
        while kept and not stamp < kept[0][0] < stamp + _HOLDS_US:
            until, shifts = kept.popleft()
            if self._examined < until <= stamp:
                flows.append(shifts)
        self._examined = stamp
        return flows
