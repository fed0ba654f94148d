"""The silhouettes going out, each with the camera info that describes it."""

import numpy as np
from rclpy.node import Node
from sensor_msgs import msg

from silhouette_ros.core.data import Image, Size
from silhouette_ros.core.errors import InputError, SilhouetteError
from silhouette_ros.core.report import Notice, Notify
from silhouette_ros.nodes.camera import Camera
from silhouette_ros.nodes.inbox import QOS_OVERRIDES
from silhouette_ros.wire.camera_info import CameraInfo, encode_camera_info
from silhouette_ros.wire.image import encode_image
from silhouette_ros.wire.rectifier import Rectifier

_DEPTH = 100  # One packet can complete many images at once.
_UNCALIBRATED = CameraInfo(np.zeros((3, 3)), np.zeros(0), np.zeros((3, 3)), np.zeros((3, 4)), "")


class Output:
    """Publishes `~/image` and `~/camera_info`. A failure is reported and counted, never raised."""

    def __init__(self, node: Node, camera: Camera, notify: Notify) -> None:
        self.failures = 0
        self._camera, self._notify = camera, notify
        self._images = node.create_publisher(
            msg.Image, "~/image", _DEPTH, qos_overriding_options=QOS_OVERRIDES
        )
        self._infos = node.create_publisher(
            msg.CameraInfo, "~/camera_info", _DEPTH, qos_overriding_options=QOS_OVERRIDES
        )
        self._rectifiers: dict[bytes, Rectifier] = {}

    def subscribers(self) -> int:
        return max(self._images.get_subscription_count(), self._infos.get_subscription_count())

    def publish(self, t: int, image: Image, rectify: bool) -> bool:
        """Returns whether the image went out."""
        size, frame_id = Size(*image.shape), self._camera.frame_id
        info = self._calibration(size)
        if rectify and (rectifier := self._rectifier(info, size)):
            image, info = rectifier(image), rectifier.info
        try:
            if self._infos.get_subscription_count():  # First, so that it is there for the image.
                self._infos.publish(encode_camera_info(info, size, t, frame_id))
            self._images.publish(encode_image(image, t, frame_id))
        except (RuntimeError, SilhouetteError) as error:  # RCLError is a RuntimeError.
            self.failures += 1
            self._notify(Notice("publish", f"could not publish, is a subscriber stalled? {error}"))
            return False
        return True

    def _calibration(self, size: Size) -> CameraInfo:
        info, calibrated_size = self._camera.calibration, self._camera.calibrated_size
        if info and calibrated_size not in (size, None):
            message = f"ignoring camera_info: it is for {calibrated_size}, but images are {size}"
            self._notify(Notice("calibration", message, is_error=True))
            return _UNCALIBRATED
        return info or _UNCALIBRATED

    def _rectifier(self, info: CameraInfo, size: Size) -> Rectifier | None:
        # Drivers repeat the calibration with each frame, and the map is slow to make.
        key = encode_camera_info(info, size, 0, "")
        try:
            if info is _UNCALIBRATED:
                raise InputError("no calibration has come on camera_info")
            if key not in self._rectifiers:
                self._rectifiers = {key: Rectifier(info, size)}
        except InputError as error:
            self._notify(Notice("rectify", f"images go out unrectified: {error}"))
        return self._rectifiers.get(key)
