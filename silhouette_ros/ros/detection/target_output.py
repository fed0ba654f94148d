"""The landing target going out: whether it is in sight, its pose and its velocity."""

import time
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistWithCovarianceStamped
from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]
from rclpy.node import Node
from std_msgs.msg import Bool

from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.layout import Layout
from silhouette_ros.detectors.poses import Pose, Poses
from silhouette_ros.detectors.target import LOOKING_DOWN, Target, mount_of
from silhouette_ros.ros.detection.detections import header
from silhouette_ros.ros.inbox import QOS_OVERRIDES
from silhouette_ros.ros.settings import MarkerSettings

_DEPTH = 100  # Images can come in bursts.
_SILENT_SECONDS = 0.15  # With no image for so long, the target is lost. Frames are 0.04 s apart.
_WATCH_SECONDS = 0.05


class TargetOutput:
    """Raises ParameterError if `target` names nothing that the node looks for."""

    def __init__(self, node: Node, settings: MarkerSettings, layout: Layout) -> None:
        self._frame, self._body_frame = layout.frame_named(settings.target), settings.body_frame
        self._target = Target(mount_of(settings.camera_position, settings.camera_rpy))
        options: Any = {"qos_profile": _DEPTH, "qos_overriding_options": QOS_OVERRIDES}
        self._poses = node.create_publisher(PoseStamped, "target/pose", **options)
        self._twists = node.create_publisher(TwistWithCovarianceStamped, "target/twist", **options)
        self._visible = node.create_publisher(Bool, "target/visible", **options)
        self._image_at = 0.0
        node.create_timer(
            _WATCH_SECONDS, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        node.get_logger().info(
            f"the target is {self._frame}, seen by a camera with the roll, pitch and yaw "
            f"{list(settings.camera_rpy or LOOKING_DOWN)} in {self._body_frame}"
        )

    def publish(self, stamp: int, layout: Layout, tags: list[Tag], poses: Poses | None) -> None:
        """Publish what one image shows. Nothing is predicted or repeated. Raises RCLError."""
        self._image_at, seen = time.monotonic(), poses and self._among(layout, tags, poses)
        self._visible.publish(Bool(data=bool(seen)))
        if not seen:
            return
        head = header(stamp, self._body_frame)
        self._poses.publish(pose_message(head, self._target.add(stamp, seen)))
        if self._twists.get_subscription_count() and (twist := self._target.twist()):
            message = TwistWithCovarianceStamped(header=head)
            linear, angular = message.twist.twist.linear, message.twist.twist.angular
            linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = twist.rates.tolist()
            message.twist.covariance = twist.covariance.ravel()
            self._twists.publish(message)

    def _among(self, layout: Layout, tags: list[Tag], poses: Poses) -> Pose | None:
        """The target's pose, or None if it is missing or is in sight twice."""
        found = [x for name, x in poses.bundles.items() if layout.bundle_frame(name) == self._frame]
        pairs = zip(tags, poses.tags, strict=False)
        found += [pose for tag, pose in pairs if layout.frame(tag.id) == self._frame]
        return found[0] if len(found) == 1 else None

    def _watch(self) -> None:
        if time.monotonic() - self._image_at > _SILENT_SECONDS:
            self._visible.publish(Bool(data=False))


def pose_message(head: Any, pose: Pose) -> PoseStamped:
    message = PoseStamped(header=head)
    position, turn = message.pose.position, message.pose.orientation
    position.x, position.y, position.z = pose.centre
    turn.x, turn.y, turn.z, turn.w = pose.quaternion
    return message
