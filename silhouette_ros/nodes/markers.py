"""The `markers` node: silhouettes in, the ids and poses of AprilTags out."""

from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image
from visualization_msgs.msg import Marker, MarkerArray

from silhouette_ros.core.data import Array
from silhouette_ros.core.errors import InputError, SilhouetteError
from silhouette_ros.nodes.detector_settings import MarkerSettings
from silhouette_ros.nodes.inbox import QOS_OVERRIDES
from silhouette_ros.nodes.parameters import declare
from silhouette_ros.nodes.runtime import run
from silhouette_ros.nodes.tags import TagDetector, tag_pose
from silhouette_ros.wire.camera_info import decode_camera_info
from silhouette_ros.wire.image import decode_image


class MarkerNode(Node):
    """Takes the keyword arguments of `Node`. Raises ParameterError for a bad parameter."""

    def __init__(self, node_name: str = "markers", **kwargs: Any) -> None:
        super().__init__(node_name, **kwargs)
        self._settings = declare(self, MarkerSettings, self._retune)
        self._detector = TagDetector(self._settings.tag_family)
        self._info: bytes | None = None
        self._failures = 0
        self._publisher = self.create_publisher(
            MarkerArray, "markers", 10, qos_overriding_options=QOS_OVERRIDES
        )
        # A depth of 1: when images come faster than they can be searched, the newest wins.
        options: Any = {"qos_profile": 1, "raw": True, "qos_overriding_options": QOS_OVERRIDES}
        self.create_subscription(CameraInfo, "silhouette/camera_info", self._on_info, **options)
        self.create_subscription(Image, "silhouette/image", self._on_image, **options)

    def _retune(self, settings: MarkerSettings) -> None:
        self._settings = settings

    def _on_info(self, data: Any) -> None:
        self._info = data

    def _on_image(self, data: Any) -> None:
        if not self._info or not self._publisher.get_subscription_count():
            return
        try:
            self._publisher.publish(self._find(data, self._info))
        except (RuntimeError, SilhouetteError) as error:  # RCLError is a RuntimeError.
            self._failures += 1
            message = f"{self._failures} image(s) so far gave no markers: {error}"
            self.get_logger().warning(message, throttle_duration_sec=10)

    def _find(self, image_data: bytes, info_data: bytes) -> MarkerArray:
        stamp, frame_id, image = decode_image(image_data)
        info = decode_camera_info(info_data)
        if info is None:
            raise InputError("poses need a calibrated camera")
        # Each array replaces the last, so that RViz drops the tags that have gone.
        markers = [Marker(action=Marker.DELETEALL)]
        for tag, corners in self._detector.detect(image).items():
            markers.append(self._marker(tag, *tag_pose(corners, self._settings.tag_size, info)))
        for marker in markers:
            marker.header.frame_id = frame_id
            marker.header.stamp.sec, marker.header.stamp.nanosec = divmod(stamp * 1000, 10**9)
        return MarkerArray(markers=markers)

    def _marker(self, tag: int, centre: Array, orientation: Array) -> Marker:
        marker = Marker(ns=self._settings.tag_family, id=tag, type=Marker.CUBE)
        position, turn, scale = marker.pose.position, marker.pose.orientation, marker.scale
        position.x, position.y, position.z = centre.tolist()
        turn.x, turn.y, turn.z, turn.w = orientation.tolist()
        scale.x = scale.y = float(self._settings.tag_size)
        scale.z = scale.x / 50
        marker.color.g = marker.color.a = 1.0
        return marker


def main() -> None:
    run(MarkerNode)
