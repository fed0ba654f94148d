"""The silhouettes going out, each with the camera info that describes it."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Vector3, Vector3Stamped
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs import msg

from silhouette_ros.core.data import Image, Size
from silhouette_ros.core.errors import InputError, SilhouetteError
from silhouette_ros.core.report import Notice, Notify
from silhouette_ros.ros.binarizer.host_clock import Stamps
from silhouette_ros.ros.binarizer.labels import Label
from silhouette_ros.ros.detection.detections import header
from silhouette_ros.ros.inbox import QOS_OVERRIDES
from silhouette_ros.wire.camera_info import Calibration, CameraInfo, encode_camera_info
from silhouette_ros.wire.image import encode_image
from silhouette_ros.wire.rectifier import Rectifier

_DEPTH = 100  # One packet can complete many images at once.
_REPEAT_US = 50_000  # An unchanged misplacement goes out this often, for a new subscriber.
_FAREWELL = Duration(seconds=1)  # The longest that a stalled subscriber delays the node's end.
_UNCALIBRATED = CameraInfo(np.zeros((3, 3)), np.zeros(0), np.zeros((3, 3)), np.zeros((3, 4)), "")


class Output:
    """Publishes `image`, `camera_info`, `misplacement` and any `grey` under `prefix`.

    The images have `scale` times the sensor's pixels each way. A failure is reported and counted,
    and never raised.
    """

    def __init__(
        self, node: Node, prefix: str, notify: Notify, scale: int = 1, with_grey: bool = False
    ) -> None:
        self.sent = self.failures = 0
        self._notify, self._scale = notify, scale
        options: Any = {"qos_profile": _DEPTH, "qos_overriding_options": QOS_OVERRIDES}
        self._images = node.create_publisher(msg.Image, f"{prefix}/image", **options)
        self._infos = node.create_publisher(msg.CameraInfo, f"{prefix}/camera_info", **options)
        self._greys = (
            node.create_publisher(msg.Image, f"{prefix}/grey", **options) if with_grey else None
        )
        self._misplacements = node.create_publisher(
            Vector3Stamped, f"{prefix}/misplacement", **options
        )
        self._told, self._told_at = 0.0, 0
        self._stamps = Stamps()
        self._rectifiers: dict[bytes, Rectifier] = {}
        self._info_subscribers = self.grey_subscribers = 0

    def subscribers(self) -> int:
        """Camera info goes out if it had any at the last call of this."""
        self._info_subscribers = self._infos.get_subscription_count()
        self.grey_subscribers = self._greys.get_subscription_count() if self._greys else 0
        return max(
            self._images.get_subscription_count(), self._info_subscribers, self.grey_subscribers
        )

    def publish(
        self, t: int, image: Image, label: Label, misplacement: float, grey: Image | None = None
    ) -> bool:
        """Returns whether the image went out. `misplacement` is in the sensor's pixels."""
        stamp, size = self._stamps(t, label.timing), Size._make(image.shape)
        info = self._info(label.calibration, size)
        if label.rectify and (rectifier := self._rectifier(info, size)):
            image, info = rectifier(image), rectifier.info
            grey = None if grey is None else rectifier.grey(grey)
        try:
            if self._info_subscribers:  # First, so that they are there for the image.
                self._infos.publish(encode_camera_info(info, size, stamp, label.frame_id))
                self._tell(misplacement * self._scale, stamp, label.frame_id)
            self._send_ahead(stamp, label.frame_id)
            self._images.publish(encode_image(image, stamp, label.frame_id))
            if self._greys and grey is not None:
                self._greys.publish(encode_image(grey, stamp, label.frame_id))
        except (RuntimeError, SilhouetteError) as error:  # RCLError is a RuntimeError.
            self.failures += 1
            self._notify(Notice("publish", f"could not publish, is a subscriber stalled? {error}"))
            return False
        self.sent += 1
        return True

    def flush(self) -> None:
        """Wait briefly for the subscribers to have all that was sent."""
        for publisher in filter(None, (self._images, self._greys)):
            publisher.wait_for_all_acked(_FAREWELL)

    def _send_ahead(self, stamp: int, frame_id: str) -> None:
        """Lets a subclass publish more about an image, just before the image itself."""

    def _tell(self, misplacement: float, stamp: int, frame_id: str) -> None:
        if misplacement != self._told or not 0 <= stamp - self._told_at < _REPEAT_US:
            self._told, self._told_at = misplacement, stamp
            pixels = Vector3(x=misplacement, y=misplacement)
            self._misplacements.publish(
                Vector3Stamped(header=header(stamp, frame_id), vector=pixels)
            )

    def _info(self, calibration: Calibration | None, size: Size) -> CameraInfo:
        if calibration is None:
            return _UNCALIBRATED
        sensor = Size(size.height // self._scale, size.width // self._scale)
        try:
            info = calibration.for_images_of(sensor)
        except InputError as error:
            self._notify(Notice("calibration", f"ignoring camera_info: {error}", is_error=True))
            return _UNCALIBRATED
        return info if self._scale == 1 else info.scaled(self._scale)

    def _rectifier(self, info: CameraInfo, size: Size) -> Rectifier | None:
        # Drivers repeat the calibration with each frame, and the map is slow to make.
        key = encode_camera_info(info, size, 0, "")
        try:
            if info is _UNCALIBRATED:
                raise InputError("no calibration has come on camera_info; see camera_info_url")
            if key not in self._rectifiers:
                self._rectifiers = {key: Rectifier(info, size)}
        except InputError as error:
            self._notify(Notice("rectify", f"images go out unrectified: {error}"))
        return self._rectifiers.get(key)
