"""Tags going out: as RViz's markers, as detections, and on /tf."""

from collections.abc import Callable
from functools import lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from silhouette_ros.core.data import Array
from silhouette_ros.core.errors import InputError
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.poses import Pose
from silhouette_ros.ros.detections import DETECTIONS_TYPE, box_of, detection, header
from silhouette_ros.ros.inbox import QOS_OVERRIDES, message_class
from silhouette_ros.ros.settings import MarkerSettings
from silhouette_ros.ros.template import Template
from silhouette_ros.wire.image import ImageMessage

_TRANSFORMS_TYPE = "tf2_msgs/msg/TFMessage"
_DEPTH = 100  # As tf2's own broadcaster; images can come in bursts.
_TEMPLATES = 256  # One for each topic and each set of tags in sight.

# Each tag's row of numbers.
_CENTRE, _TURN, _SCALE, _BOX = slice(0, 3), slice(3, 7), slice(7, 10), slice(10, 16)


class _Entry(NamedTuple):
    """What the messages say of one tag."""

    family: str
    id: int
    suffix: str  # Tells apart the tags that share an id.
    numbers: list[float]

    @property
    def frame(self) -> str:
        return f"tag{self.family}:{self.id}{self.suffix}"

    def place(self, position: Any, turn: Any) -> None:
        position.x, position.y, position.z = self.numbers[_CENTRE]
        turn.x, turn.y, turn.z, turn.w = self.numbers[_TURN]


_Builder = Callable[[Header, list[_Entry]], Any]


class TagOutput:
    """A topic whose message package is missing is left out, with a warning."""

    def __init__(self, node: Node, settings: MarkerSettings, scale: int) -> None:
        self.settings = settings
        self._scale = scale
        self._markers = _advertise(node, "visualization_msgs/msg/MarkerArray", "markers")
        self._detections = _advertise(node, DETECTIONS_TYPE, "detections")
        self._transforms = _advertise(node, _TRANSFORMS_TYPE, "/tf")

    def wants_poses(self) -> bool:
        return _is_heard(self._markers) or self._wants_transforms()

    def wants_tags(self) -> bool:
        return _is_heard(self._detections) or self.wants_poses()

    def publish(self, image: ImageMessage, tags: list[Tag], poses: list[Pose] | None) -> None:
        """With no `poses`, only detections go out. Raises RCLError."""
        numbers = np.array([self._numbers(*each) for each in zip_longest(tags, poses or ())])
        contents = (self.settings.tag_family, tuple(tag.name for tag in tags), image.frame_id)
        for publisher, build, wanted in (
            (self._transforms, _transforms, poses and self._wants_transforms()),
            (self._detections, _detections, _is_heard(self._detections)),
            (self._markers, _markers, poses is not None and _is_heard(self._markers)),
        ):
            if wanted:
                publisher.publish(_template(build, *contents).fill(image.stamp, numbers))

    def _wants_transforms(self) -> bool:
        return self.settings.publish_tf and _is_heard(self._transforms)

    def _numbers(self, tag: Tag, pose: Pose | None) -> list[float]:
        size = self.settings.tag_size
        place = pose.centre + pose.quaternion if pose else [0.0] * _TURN.stop
        return [*place, size, size, size / 50, *box_of(tag.sighting().shrunk(self._scale))]


@lru_cache(_TEMPLATES)
def _template(
    build: _Builder, family: str, names: tuple[tuple[int, int], ...], frame_id: str
) -> Template:
    def message(stamp_us: int, numbers: Array) -> Any:
        entries = [
            _Entry(family, tag_id, f"_{copy}" if copy > 1 else "", row)
            for (tag_id, copy), row in zip(names, numbers.tolist(), strict=True)
        ]
        return build(header(stamp_us, frame_id), entries)

    return Template(message, (len(names), _BOX.stop))


def _transforms(head: Header, entries: list[_Entry]) -> Any:
    links = [TransformStamped(header=head, child_frame_id=each.frame) for each in entries]
    for each, link in zip(entries, links, strict=True):
        each.place(link.transform.translation, link.transform.rotation)
    return message_class(_TRANSFORMS_TYPE)(transforms=links)


def _detections(head: Header, entries: list[_Entry]) -> Any:
    array = message_class(DETECTIONS_TYPE)(header=head)
    for each in entries:
        array.detections.append(detection(head, each.frame, str(each.id), each.numbers[_BOX]))
        pose = array.detections[-1].results[0].pose.pose
        each.place(pose.position, pose.orientation)
    return array


def _markers(head: Header, entries: list[_Entry]) -> MarkerArray:
    # Each array replaces the last, so that RViz drops the tags that have gone.
    markers = [Marker(header=head, action=Marker.DELETEALL)]
    for each in entries:
        marker = Marker(header=head, ns=each.family + each.suffix, id=each.id, type=Marker.CUBE)
        each.place(marker.pose.position, marker.pose.orientation)
        marker.scale.x, marker.scale.y, marker.scale.z = each.numbers[_SCALE]
        marker.color.g = marker.color.a = 1.0
        markers.append(marker)
    return MarkerArray(markers=markers)


def _advertise(node: Node, type_name: str, topic: str) -> Any:
    try:
        kind = message_class(type_name)
    except InputError:
        package = type_name.partition("/")[0]
        node.get_logger().warning(
            f"`{topic}` is not published, as {package} is not installed; "
            f"run: sudo apt install ros-$ROS_DISTRO-{package.replace('_', '-')}"
        )
        return None
    return node.create_publisher(kind, topic, _DEPTH, qos_overriding_options=QOS_OVERRIDES)


def _is_heard(publisher: Any) -> bool:
    return bool(publisher and publisher.get_subscription_count())
