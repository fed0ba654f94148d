"""Tags going out: as detections, on /tf, as RViz's markers, and as the camera's odometry."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from silhouette_ros.core.data import Array
from silhouette_ros.core.errors import InputError
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.layout import Layout
from silhouette_ros.detectors.poses import Pose, Poses
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.viewpoints import Viewpoints
from silhouette_ros.ros.detection.april_tags import APRIL_TAGS_TYPE, april_tag_array
from silhouette_ros.ros.detection.detections import DETECTIONS_TYPE, box_of, detection, header
from silhouette_ros.ros.detection.template import Template
from silhouette_ros.ros.inbox import QOS_OVERRIDES, message_class
from silhouette_ros.wire.image import ImageMessage

_TRANSFORMS_TYPE = "tf2_msgs/msg/TFMessage"
_ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
_DEPTH = 100  # As tf2's own broadcaster; images can come in bursts.
_TEMPLATES = 256  # One for each topic and each set of tags in sight.
_UNKNOWN_VARIANCE = 1e6
_NO_POSE, _NO_BOX = Pose([0.0] * 3, [0.0] * 4), [0.0] * 9

# Each tag's or bundle's row of numbers.
_CENTRE, _TURN, _SCALE, _BOX = slice(0, 3), slice(3, 7), slice(7, 10), slice(10, 16)
_COVARIANCE = slice(16, 52)


class _Label(NamedTuple):
    """What the messages call a tag or a bundle."""

    frame: str
    value: str  # A tag's id, or a bundle's name.
    namespace: str = ""  # Of its marker. A bundle has none.


_Entries = list[tuple[_Label, list[float]]]
_Builder = Callable[[Header, _Entries], Any]


class TagOutput:
    """A topic whose message package is missing is left out, and the log says so."""

    def __init__(self, node: Node, layout: Layout, publish_tf: bool, scale: int) -> None:
        self.publish_tf = publish_tf
        self._scale, self._label = scale, lru_cache(_TEMPLATES)(partial(_label, layout))
        self._markers = _advertise(node, "visualization_msgs/msg/MarkerArray", "markers")
        self._detections = _advertise(node, DETECTIONS_TYPE, "detections")
        self._transforms = _advertise(node, _TRANSFORMS_TYPE, "/tf")
        self._odometry = _advertise(node, _ODOMETRY_TYPE, "tag_odometry", is_main=False)
        self._april_tags = _advertise(node, APRIL_TAGS_TYPE, "apriltag/detections", is_main=False)
        self._viewpoints = Viewpoints()

    def wants_poses(self) -> bool:
        return _is_heard(self._markers) or self._wants_transforms() or _is_heard(self._odometry)

    def wants_tags(self) -> bool:
        return _is_heard(self._detections) or _is_heard(self._april_tags) or self.wants_poses()

    def publish(
        self, image: ImageMessage, layout: Layout, tags: list[Tag], poses: Poses | None
    ) -> None:
        """A tag that has no pose goes out only as a detection. Raises RCLError."""
        if _is_heard(self._april_tags):
            self._april_tags.publish(april_tag_array(image, layout, tags))
        if poses and _is_heard(self._markers) and len(poses.tags) < len(tags):
            self._markers.publish(_markers(header(image.stamp, image.frame_id), []))
        poses = poses if poses and len(poses.tags) == len(tags) else None
        labels = [self._label(*tag.name) for tag in tags]
        placed = poses.tags if poses else [_NO_POSE] * len(tags)
        boxes = [self._box(tag.sighting(), layout.size(tag.id)) for tag in tags]
        for bundle in layout.bundles:
            if poses and bundle.name in poses.bundles:
                labels.append(_Label(layout.bundle_frame(bundle.name), bundle.name))
                placed = [*placed, poses.bundles[bundle.name]]
                boxes.append(self._box(bundle.sighting(tags), 0.0))
        numbers, contents = _rows(placed, boxes), (tuple(labels), image.frame_id)
        for publisher, build, wanted in (
            (self._transforms, _transforms, poses and tags and self._wants_transforms()),
            (self._detections, _detections, _is_heard(self._detections)),
            (self._markers, _markers, poses and _is_heard(self._markers)),
        ):
            if wanted:
                publisher.publish(_template(build, *contents).fill(image.stamp, numbers))
        if poses and _is_heard(self._odometry):
            self._publish_odometry(image, layout, tags, poses)

    def _publish_odometry(
        self, image: ImageMessage, layout: Layout, tags: list[Tag], poses: Poses
    ) -> None:
        """Each tag counts once, so a bundle's give none of their own. Nor do copies of an id."""
        ids = [tag.id for tag in tags]
        landmarks = {layout.bundle_frame(name): pose for name, pose in poses.bundles.items()}
        for tag, pose in zip(tags, poses.tags, strict=True):
            in_bundle = any(tag.id in bundle.corners for bundle in layout.bundles)
            if not in_bundle and ids.count(tag.id) == 1:
                landmarks[layout.frame(*tag.name)] = pose
        for frame, pose in landmarks.items():
            template = _template(_odometry, (_Label(image.frame_id, ""),), frame)
            camera = self._viewpoints.camera_in(frame, image.stamp, pose)
            self._odometry.publish(template.fill(image.stamp, _rows([camera], [_NO_BOX])))

    def _wants_transforms(self) -> bool:
        return self.publish_tf and _is_heard(self._transforms)

    def _box(self, sighting: Sighting, size: float) -> list[float]:
        """Its size in space, and its place in the image."""
        return [size, size, size / 50, *box_of(sighting.shrunk(self._scale))]


def _rows(poses: list[Pose], boxes: list[list[float]]) -> Array:
    rows = np.empty((len(poses), _COVARIANCE.stop))
    for row, pose, box in zip(rows, poses, boxes, strict=True):
        row[: _BOX.stop] = pose.centre + pose.quaternion + box
        row[_COVARIANCE] = pose.covariance.ravel()
    return rows


def _label(layout: Layout, tag_id: int, copy: int) -> _Label:
    namespace = layout.settings.tag_family + (f"_{copy}" if copy > 1 else "")
    return _Label(layout.frame(tag_id, copy), str(tag_id), namespace)


@lru_cache(_TEMPLATES)
def _template(build: _Builder, labels: tuple[_Label, ...], frame_id: str) -> Template:
    def message(stamp_us: int, numbers: Array) -> Any:
        return build(header(stamp_us, frame_id), list(zip(labels, numbers.tolist(), strict=True)))

    return Template(message, (len(labels), _COVARIANCE.stop))


def _place(row: list[float], position: Any, turn: Any) -> None:
    position.x, position.y, position.z = row[_CENTRE]
    turn.x, turn.y, turn.z, turn.w = row[_TURN]


def _place_with_covariance(row: list[float], estimate: Any) -> None:
    _place(row, estimate.pose.position, estimate.pose.orientation)
    estimate.covariance = row[_COVARIANCE]


def _transforms(head: Header, entries: _Entries) -> Any:
    links = []
    for label, row in entries:
        links.append(TransformStamped(header=head, child_frame_id=label.frame))
        _place(row, links[-1].transform.translation, links[-1].transform.rotation)
    return message_class(_TRANSFORMS_TYPE)(transforms=links)


def _detections(head: Header, entries: _Entries) -> Any:
    array = message_class(DETECTIONS_TYPE)(header=head)
    for label, row in entries:
        array.detections.append(detection(head, label.frame, label.value, row[_BOX]))
        _place_with_covariance(row, array.detections[-1].results[0].pose)
    return array


def _markers(head: Header, entries: _Entries) -> MarkerArray:
    # Each array replaces the last, so that RViz drops the tags that have gone.
    markers = [Marker(header=head, action=Marker.DELETEALL)]
    for label, row in (entry for entry in entries if entry[0].namespace):
        marker = Marker(header=head, ns=label.namespace, id=int(label.value), type=Marker.CUBE)
        _place(row, marker.pose.position, marker.pose.orientation)
        marker.scale.x, marker.scale.y, marker.scale.z = row[_SCALE]
        marker.color.g = marker.color.a = 1.0
        markers.append(marker)
    return MarkerArray(markers=markers)


def _odometry(head: Header, entries: _Entries) -> Any:
    ((camera, row),) = entries
    message = message_class(_ODOMETRY_TYPE)(header=head, child_frame_id=camera.frame)
    _place_with_covariance(row, message.pose)
    message.twist.covariance = _UNKNOWN_VARIANCE * np.eye(6).ravel()
    return message


def _advertise(node: Node, type_name: str, topic: str, is_main: bool = True) -> Any:
    try:
        kind = message_class(type_name)
    except InputError:
        package = type_name.partition("/")[0]
        text = (
            f"`{topic}` is not published, as {package} is not installed; "
            f"run: sudo apt install ros-$ROS_DISTRO-{package.replace('_', '-')}"
        )
        if is_main:
            node.get_logger().warning(text)
        else:
            node.get_logger().info(text)
        return None
    return node.create_publisher(kind, topic, _DEPTH, qos_overriding_options=QOS_OVERRIDES)


def _is_heard(publisher: Any) -> bool:
    return bool(publisher and publisher.get_subscription_count())
