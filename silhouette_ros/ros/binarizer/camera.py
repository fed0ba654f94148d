"""A camera's topics, as events, frames and a calibration."""

import time
from collections.abc import Callable, Collection
from typing import TypeVar

from rclpy.node import Node

from silhouette_ros.calibration.camera import load_calibration
from silhouette_ros.core.data import Events, Frame
from silhouette_ros.core.errors import InputError, SilhouetteError
from silhouette_ros.core.exposure import stamped_frame
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.report import Notice, Notify
from silhouette_ros.ros.binarizer.exposure_pairs import Exposures
from silhouette_ros.ros.inbox import LARGE_MESSAGE_HINT, PATIENCE_SECONDS, Inbox
from silhouette_ros.ros.settings import BinarizerSettings
from silhouette_ros.wire.events import EVENT_TYPES, event_decoder
from silhouette_ros.wire.fields import FieldReader
from silhouette_ros.wire.image import (
    COMPRESSED_IMAGE_TYPE,
    IMAGE_TYPE,
    IMAGE_TYPES,
    ImageDecoder,
    ImageMessage,
)
from silhouette_ros.wire.lens import decode_calibration

T = TypeVar("T")

_DEFAULT_FRAME_ID = "camera"  # tf2 drops whatever has an empty one.
_REPLAY_DEPTH = 4000  # 40 s of the player's packets, and within what Fast DDS allows.
_STOPPED_SECONDS = 0.3  # A camera at rest still sends the events of its noise, far more often.
_REPLAY_PATIENCE_SECONDS = 15.0  # A player takes a while to start and to end.


class Camera:
    """Calls `on_packet` when events have come, and `wake` when there is something else to `read`.

    Bad messages are reported and skipped. Raises ParameterError for an unusable calibration file.
    """

    def __init__(
        self,
        node: Node,
        settings: BinarizerSettings,
        on_packet: Callable[[], None],
        wake: Callable[[], None],
        notify: Notify,
    ) -> None:
        url, reliable = settings.camera_info_url, settings.reliable_input
        self.calibration = load_calibration(url) if url else None
        self.sent_over = 0.0  # Seconds in which the input of the last `read` was published.
        self._patience = _REPLAY_PATIENCE_SECONDS if reliable else PATIENCE_SECONDS
        self._stopped_after = _REPLAY_PATIENCE_SECONDS if reliable else _STOPPED_SECONDS
        self._notify, self._logger = notify, node.get_logger()

        def inbox(name: str, types: Collection[str], depth: int) -> Inbox:
            call = on_packet if name == "events" else wake
            return Inbox(node, name, types, _REPLAY_DEPTH if reliable else depth, call, reliable)

        event_types = EVENT_TYPES if settings.event_type == "auto" else [settings.event_type]
        self._events = inbox("events", event_types, 500)
        self._images = self._raw = inbox("image_raw", IMAGE_TYPES, 30)
        # As image_transport names it.
        self._compressed = inbox(f"{self._raw.topic}/compressed", [COMPRESSED_IMAGE_TYPE], 30)
        self._exposures = inbox("exposure", ["std_msgs/msg/Int32"], 30)
        self._infos = Inbox(node, "camera_info", ["sensor_msgs/msg/CameraInfo"], 1, wake, reliable)
        self._decoder, self._image_decoder = event_decoder(event_types[0]), ImageDecoder()
        self._pairs: Exposures[ImageMessage] = Exposures()
        self._packets: list[Events] = []
        self._frames: list[Frame] = []
        self._image_frame_id = ""
        self._malformed = self._reported_lost = 0
        self._reported_silence: str | None = None
        self._reported_invention = False
        self._starting = True
        self._exposures.connect()
        if not url:
            self._infos.connect()

    @property
    def frame_id(self) -> str:
        return self._image_frame_id or self._decoder.frame_id or _DEFAULT_FRAME_ID

    @property
    def is_holding(self) -> bool:
        """Whether the last `read` kept its input, for a frame's exposure to come."""
        return self._pairs.waiting

    @property
    def has_input(self) -> bool:
        """Whether any is known to wait for a `read`."""
        return self.is_holding or self._events.has_delivered

    @property
    def has_stopped(self) -> bool:
        """Whether events or frames have come, and neither does now."""
        quiet = [each.quiet_for for each in (self._events, self._images) if each.quiet_for >= 0]
        return min(quiet, default=0) > self._stopped_after and not self._events.peek()

    def disconnect(self) -> None:
        """Stop taking events and frames."""
        self._events.disconnect()
        self._images.disconnect()
        self._starting = False

    def connect(self) -> None:
        """Take frames and events of the types on offer, which may change with the driver."""
        if not self._raw.is_flowing:
            self._connect_images()
        if not self._events.is_flowing and (type_name := self._connect(self._events)):
            self._decoder = event_decoder(type_name)
            self._logger.info(f"reading {type_name} on {self._events.topic}")
        self._starting = False

    def read(self, parameters: Parameters) -> tuple[list[Events], list[Frame]]:
        """Everything that is waiting."""
        self._packets += filter(len, self._decode(self._events, self._decoder.decode))
        self._decode(self._infos, self._note_calibration)
        images = self._decode(self._images, self._image_decoder.decode)
        exposures = self._decode(self._exposures, _decode_exposure)
        for message, exposure in self._pairs.pair(images, exposures, time.monotonic()):
            self._image_frame_id = message.frame_id
            self._frames.append(stamped_frame(message.image, message.stamp, exposure, parameters))
        self.sent_over = max(self._events.sent_over, self._images.sent_over)
        if self.is_holding:  # The events too, or they would overtake the frame.
            return [], []
        ready = self._packets, self._frames
        self._packets, self._frames = [], []
        return ready

    def frame_is_waiting(self) -> bool:
        return self._images.peek()

    def read_packets(self) -> list[Events]:
        """The quick way, unless it `is_holding`: only the packets that are known to be waiting."""
        return self._decode(self._events, self._decoder.decode, look=False)

    def counts(self) -> dict[str, int]:
        return {
            "malformed_messages": self._malformed,
            "lost_packets": self._decoder.lost_packets,
            "repeated_packets": self._decoder.repeated_packets,
        }

    def check(self) -> None:
        """Report silence and loss."""
        if silence := self._events.silence(self._patience):
            self._notify(Notice("no events", silence))
        elif self.has_stopped:
            self._notify(Notice("silence", f"the camera has stopped sending {self._events.topic}"))
        silence = self._images.silence(self._patience)
        if silence and silence != self._reported_silence:  # Once: some cameras have no frames.
            self._notify(Notice("no frames", silence))
        self._reported_silence = silence
        lost = self._decoder.lost_packets
        if lost > self._reported_lost:
            what = f"{lost - self._reported_lost} message(s) were lost on {self._events.topic}"
            self._notify(Notice("lost packets", f"{what}; {LARGE_MESSAGE_HINT}"))
        self._reported_lost = lost

    def _connect_images(self) -> None:
        only_compressed = self._compressed.offers() and not self._raw.offers()
        images = self._compressed if only_compressed else self._raw
        if images is not self._images:
            self._images.disconnect()
            self._images = images
            images.disconnect()  # Its silence counts from now.
        if type_name := self._connect(images, otherwise=IMAGE_TYPE):

            def warn(text: str) -> None:  # Each is given once, so none may be throttled.
                self._notify(Notice(text, f"{images.topic}: {text}"))

            self._image_decoder = ImageDecoder(type_name, warn=warn)

    def _connect(self, inbox: Inbox, otherwise: str | None = None) -> str | None:
        """The inbox's type, if it has newly subscribed."""
        try:
            return inbox.type_name if inbox.connect(otherwise) else None
        except (InputError, RuntimeError) as error:  # RCLError is a RuntimeError.
            if self._starting and not isinstance(error, InputError):  # A bad QoS override.
                raise
            self._notify(Notice(f"type of {inbox.topic}", f"{inbox.topic}: {error}", is_error=True))
            return None

    def _decode(self, inbox: Inbox, decode: Callable[[bytes], T], look: bool = True) -> list[T]:
        decoded = []
        for data in inbox.take() if look else inbox.take_delivered():
            try:
                decoded.append(decode(data))
            except SilhouetteError as error:
                self._malformed += 1
                self._notify(Notice(inbox.topic, f"skipped a message on {inbox.topic}: {error}"))
        return decoded

    def _note_calibration(self, data: bytes) -> None:
        calibration = decode_calibration(data)
        invented = calibration is not None and calibration.is_invented
        if invented and not self._reported_invention:
            what = "a focal length equal to the width is what dv-ros2 invents when uncalibrated"
            message = f"ignoring {self._infos.topic}: {what}; calibrate, and set camera_info_url"
            self._notify(Notice("invented calibration", message))
        self._reported_invention = invented
        self.calibration = None if invented else calibration


def _decode_exposure(data: bytes) -> int:
    return FieldReader(data, ros1=False).integer("i")
