"""A camera's four topics, as events, frames and a calibration."""

from collections.abc import Callable
from typing import TypeVar

from rclpy.node import Node

from silhouette_ros.core.data import Events, Frame, Size
from silhouette_ros.core.errors import InputError, SilhouetteError
from silhouette_ros.core.exposure import stamped_frame
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.report import Notice, Notify
from silhouette_ros.nodes.inbox import LARGE_MESSAGE_HINT, Inbox
from silhouette_ros.wire.camera_info import CameraInfo, decode_camera_info
from silhouette_ros.wire.events import EVENT_TYPES, event_decoder
from silhouette_ros.wire.fields import FieldReader
from silhouette_ros.wire.image import decode_image

T = TypeVar("T")


class Camera:
    """Calls `wake` when there is something to `read`. Bad messages are reported and skipped."""

    def __init__(
        self, node: Node, event_type: str, wake: Callable[[], None], notify: Notify
    ) -> None:
        self.calibration: CameraInfo | None = None
        self.calibrated_size: Size | None = None
        self._notify, self._logger = notify, node.get_logger()
        event_types = EVENT_TYPES if event_type == "auto" else [event_type]
        self._events = Inbox(node, "events", event_types, 500, wake)
        self._images = Inbox(node, "image_raw", ["sensor_msgs/msg/Image"], 30, wake)
        self._exposures = Inbox(node, "exposure", ["std_msgs/msg/Int32"], 1, wake)
        self._infos = Inbox(node, "camera_info", ["sensor_msgs/msg/CameraInfo"], 1, wake)
        self._decoder = event_decoder(event_types[0])
        self._image_frame_id = ""
        self._exposure_us = self._malformed = self._reported_lost = 0
        self._reported_silence: str | None = None
        for inbox in (self._exposures, self._infos):
            inbox.connect()

    @property
    def frame_id(self) -> str:
        return self._image_frame_id or self._decoder.frame_id

    @property
    def sent_over(self) -> float:
        """Seconds in which the input of the last `read` was published."""
        return max(self._events.sent_over, self._images.sent_over)

    def disconnect(self) -> None:
        """Stop taking events and frames."""
        self._events.disconnect()
        self._images.disconnect()

    def connect(self) -> None:
        """Take frames, and events of the type on offer, which may change with the driver."""
        self._images.connect()
        try:
            if self._events.connect() and self._events.type_name:
                self._decoder = event_decoder(self._events.type_name)
                self._logger.info(f"reading {self._events.type_name} on {self._events.topic}")
        except (InputError, RuntimeError) as error:  # RCLError is a RuntimeError.
            self._notify(Notice("event type", f"{self._events.topic}: {error}", is_error=True))

    def read(self, parameters: Parameters) -> tuple[list[Events], list[Frame]]:
        """Everything that is waiting."""
        packets = self._decode(self._events, self._decoder.decode)
        self._decode(self._infos, self._note_calibration)
        self._decode(self._exposures, self._note_exposure)
        frames = self._decode(self._images, lambda data: self._frame(data, parameters))
        return [packet for packet in packets if len(packet)], frames

    def counts(self) -> dict[str, int]:
        return {
            "malformed_messages": self._malformed,
            "lost_packets": self._decoder.lost_packets,
            "repeated_packets": self._decoder.repeated_packets,
        }

    def check(self) -> None:
        """Report silence and loss."""
        if silence := self._events.silence():
            self._notify(Notice("no events", silence))
        silence = self._images.silence()
        if silence and silence != self._reported_silence:  # Once: some cameras have no frames.
            self._notify(Notice("no frames", silence))
        self._reported_silence = silence
        lost = self._decoder.lost_packets
        if lost > self._reported_lost:
            what = f"{lost - self._reported_lost} message(s) were lost on {self._events.topic}"
            self._notify(Notice("lost packets", f"{what}; {LARGE_MESSAGE_HINT}"))
        self._reported_lost = lost

    def _decode(self, inbox: Inbox, decode: Callable[[bytes], T]) -> list[T]:
        decoded = []
        for data in inbox.take():
            try:
                decoded.append(decode(data))
            except SilhouetteError as error:
                self._malformed += 1
                self._notify(Notice(inbox.topic, f"skipped a message on {inbox.topic}: {error}"))
        return decoded

    def _frame(self, data: bytes, parameters: Parameters) -> Frame:
        stamp, self._image_frame_id, image = decode_image(data)
        return stamped_frame(image, stamp, self._exposure_us, parameters)

    def _note_exposure(self, data: bytes) -> None:
        self._exposure_us = FieldReader(data, ros1=False).integer("i")

    def _note_calibration(self, data: bytes) -> None:
        self.calibration = decode_camera_info(data)
        fields = FieldReader(data, ros1=False)
        fields.header()
        self.calibrated_size = fields.size()
