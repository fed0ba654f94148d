"""The `autopilot` node: the landing target in, and out to MAVROS's landing-target plugin.

MAVROS turns ROS's axes into MAVLink's, so all that goes out here is in ROS's.
"""

import math
from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from silhouette_ros.core.errors import InputError, MissingExtraError
from silhouette_ros.core.report import Notice
from silhouette_ros.detectors.poses import Pose
from silhouette_ros.ros.declare import declare
from silhouette_ros.ros.detection.detections import header, stamp_of
from silhouette_ros.ros.detection.target_output import pose_message
from silhouette_ros.ros.health import Health
from silhouette_ros.ros.inbox import message_class
from silhouette_ros.ros.runtime import run
from silhouette_ros.ros.settings import AutopilotSettings

# MAVLink's number. The constants in mavros_msgs have other numbers, and are wrong.
_BODY_FRD = 12
_VISION_FIDUCIAL = 2
_KEPT = 500  # The most targets, and poses of the vehicle, that are kept.
_WIDEST_GAP_US = 200_000  # The vehicle's pose is not interpolated across a longer gap.
_EARLY = 0.9  # Stamps jitter, so the next target may go after this share of the period.


class AutopilotNode(Node):
    """Takes the keyword arguments of `Node`. Raises ParameterError and MissingExtraError."""

    def __init__(self, node_name: str = "autopilot", **kwargs: Any) -> None:
        super().__init__(node_name, **kwargs)
        self._settings = settings = declare(self, AutopilotSettings, self._retune)
        self._health, self._mavros = Health(self), settings.mavros.rstrip("/")
        self._counts = dict.fromkeys(("targets", "sent_targets", "stale_targets"), 0)
        self._sent_at = 0
        self._targets: deque[PoseStamped] = deque(maxlen=_KEPT)  # Waiting for the vehicle's pose.
        self._vehicle: deque[PoseStamped] = deque(maxlen=_KEPT)
        self._is_px4 = settings.autopilot == "px4"
        if self._is_px4:
            kind, topic = PoseStamped, "pose"
            self._position_topic = f"{self._mavros}/local_position/pose"
            self.create_subscription(
                PoseStamped, self._position_topic, self._on_vehicle, qos_profile_sensor_data
            )
        else:
            kind, topic = _landing_target_type(), "raw"
        self._publisher = self.create_publisher(kind, f"{self._mavros}/landing_target/{topic}", 1)
        self.create_subscription(PoseStamped, "target/pose", self._on_target, 10)
        self.create_timer(1.0, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.get_logger().info(f"ready: sending the target to {self._publisher.topic_name}")

    def _retune(self, settings: AutopilotSettings) -> None:
        self._settings = settings

    def _on_target(self, target: PoseStamped) -> None:
        self._counts["targets"] += 1
        if not self._is_fresh(target):
            return
        if self._is_px4:
            self._targets.append(target)
            self._send_in_world()
        elif self._is_due(target):
            self._send(_in_body_frame(target))

    def _on_vehicle(self, vehicle: PoseStamped) -> None:
        if self._vehicle and stamp_of(vehicle) <= stamp_of(self._vehicle[-1]):
            self._vehicle.clear()
        self._vehicle.append(vehicle)
        self._send_in_world()

    def _send_in_world(self) -> None:
        """PX4 takes only a place in its own map. That needs the vehicle's pose at the same time."""
        target, reached = None, stamp_of(self._vehicle[-1]) if self._vehicle else -math.inf
        while self._targets and stamp_of(self._targets[0]) <= reached:
            target = self._targets.popleft()
        if target is None or not (self._is_due(target) and self._is_fresh(target)):
            return
        if vehicle := _pose_at(self._vehicle, stamp_of(target)):
            head = header(stamp_of(target), self._vehicle[-1].header.frame_id)
            self._send(pose_message(head, vehicle.compose(_pose(target))))

    def _is_due(self, target: PoseStamped) -> bool:
        return not 0 <= stamp_of(target) - self._sent_at < _EARLY * 1e6 / self._settings.target_rate

    def _is_fresh(self, target: PoseStamped) -> bool:
        age = self.get_clock().now().nanoseconds / 1e9 - stamp_of(target) / 1e6
        if abs(age) <= self._settings.max_target_age:
            return True
        self._counts["stale_targets"] += 1
        advice = "set the silhouette node's clock to host, or lower its load"
        self._health.notify(
            Notice("stale", f"not sending a target that is {age:.2f} s old; {advice}")
        )
        return False

    def _send(self, message: Any) -> None:
        self._publisher.publish(message)
        self._sent_at = stamp_of(message)
        self._counts["sent_targets"] += 1

    def _report(self) -> None:
        if not self._publisher.get_subscription_count():
            advice = "start MAVROS with mavros_extras installed"
            if not self._is_px4:
                advice += f", and run: ros2 param set {self._mavros}/landing_target listen_lt true"
            text = f"nothing listens on {self._publisher.topic_name}; {advice}"
            self._health.notify(Notice("mavros", text, is_error=True))
        if (
            self._targets
            and stamp_of(self._targets[-1]) - stamp_of(self._targets[0]) > _WIDEST_GAP_US
        ):
            text = f"no target is sent, as {self._position_topic} gives no pose for its time"
            self._health.notify(Notice("vehicle", text, is_error=True))
            self._targets.clear()
        rates = self._health.rates(sent_rate=self._counts["sent_targets"])
        self._health.report("running", self._settings.autopilot, {**rates, **self._counts})


def _landing_target_type() -> Any:
    try:
        return message_class("mavros_msgs/msg/LandingTarget")
    except InputError:
        advice = "run: sudo apt install ros-$ROS_DISTRO-mavros-extras"
        raise MissingExtraError(f"ArduPilot's target needs mavros_msgs; {advice}") from None


def _in_body_frame(target: PoseStamped) -> Any:
    """ArduPilot divides the position by `distance`, and so needs that too."""
    return _landing_target_type()(
        header=target.header,
        frame=_BODY_FRD,
        distance=math.hypot(*_pose(target).centre),
        pose=target.pose,
        type=_VISION_FIDUCIAL,
    )


def _pose_at(poses: deque[PoseStamped], t: int) -> Pose | None:
    """The pose at time `t`, interpolated. None if the poses around it are missing or unsound."""
    after = poses[-1]
    for before in reversed(poses):
        if stamp_of(before) <= t:
            span = stamp_of(after) - stamp_of(before)
            if span > _WIDEST_GAP_US:
                return None
            share, one, other = (t - stamp_of(before)) / max(span, 1), _pose(before), _pose(after)
            centre = np.multiply(one.centre, 1 - share) + np.multiply(other.centre, share)
            signed = math.copysign(share, np.dot(one.quaternion, other.quaternion))
            turn = np.multiply(one.quaternion, 1 - share) + np.multiply(other.quaternion, signed)
            is_sound = np.isfinite(centre).all() and (size := np.linalg.norm(turn)) > 0.5
            return Pose(centre.tolist(), (turn / size).tolist()) if is_sound else None
        after = before
    return None


def _pose(message: PoseStamped) -> Pose:
    position, turn = message.pose.position, message.pose.orientation
    return Pose([position.x, position.y, position.z], [turn.x, turn.y, turn.z, turn.w])


def main() -> None:
    run(AutopilotNode)
