"""From a tag in an image to what an autopilot is told, over DDS. No autopilot is attached.

MAVROS's plugin turns east, north and up into north, east and down, and forward, left and up into
forward, right and down. The tests do the same, and so check the signs that the autopilot gets.
"""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped

from silhouette_ros.core.data import Size
from silhouette_ros.detectors.families import draw_tag
from silhouette_ros.detectors.poses import Pose
from silhouette_ros.nodes.autopilot import AutopilotNode
from silhouette_ros.nodes.markers import MarkerNode
from silhouette_ros.ros.detection.detections import header
from silhouette_ros.ros.detection.target_output import pose_message
from silhouette_ros.wire.camera_info import CameraInfo, encode_camera_info
from silhouette_ros.wire.image import encode_image

PINHOLE = CameraInfo.pinhole([[200, 0, 149.5], [0, 200, 99.5], [0, 0, 1]])


def position(message):
    return message.pose.position.x, message.pose.position.y, message.pose.position.z


@pytest.fixture
def start(rig, add_node):
    def both(autopilot, **parameters):
        add_node(MarkerNode, tag_size=0.2, target="7", camera_rpy=[0.0, 90.0, 0.0])
        mavros = f"{rig.namespace}/mavros"
        add_node(AutopilotNode, autopilot=autopilot, mavros=mavros, **parameters)

    return both


@pytest.fixture
def show(rig):
    """A pad that is 1 m below, 0.25 m ahead and 0.5 m to the right, until `done(stamp)`."""
    from sensor_msgs import msg

    infos = rig.player.create_publisher(msg.CameraInfo, "silhouette/camera_info", 10)
    images = rig.player.create_publisher(msg.Image, "silhouette/image", 10)
    image = np.full((200, 300), 255, np.uint8)
    image[25:75, 225:275] = draw_tag("36h11", 7).repeat(5, 0).repeat(5, 1)

    def until(done, age_us=0):
        def step():
            t = rig.player.get_clock().now().nanoseconds // 1000 - age_us
            infos.publish(encode_camera_info(PINHOLE, Size(*image.shape), t, "eye"))
            images.publish(encode_image(image, t, "eye"))
            rig.idle(0.02)
            return done(t)

        rig.wait_for(step, "answer")

    return until


def test_ardupilot_is_told_forward_right_and_down(start, show, collect):
    kinds = pytest.importorskip("mavros_msgs.msg")
    targets = collect(kinds.LandingTarget, "mavros/landing_target/raw")
    start("ardupilot", max_target_age=10.0)
    show(lambda t: targets)
    forward, left, up = position(targets[0])
    assert (forward, -left, -up) == pytest.approx((0.25, 0.5, 1), abs=0.01)
    assert targets[0].frame == 12  # MAV_FRAME_BODY_FRD.
    assert targets[0].distance == pytest.approx(np.linalg.norm(position(targets[0])))


@pytest.mark.parametrize(
    ("turn", "expected"),
    [
        ((0, 0, 90), (20.25, 10.5, -2)),  # The nose points north.
        ((0, 0, 0), (19.5, 10.25, -2)),  # East.
        ((0, -90, 0), (19.5, 11, -3.25)),  # Straight up, with the camera looking east.
    ],
)
def test_px4_is_told_north_east_and_down_in_its_map(rig, start, show, collect, turn, expected):
    targets = collect(PoseStamped, "mavros/landing_target/pose")
    vehicle = rig.player.create_publisher(PoseStamped, "mavros/local_position/pose", 10)
    start("px4", max_target_age=10.0)

    def fly(t):
        """Northwards, through 10 m east, 20 m north and 3 m up at the image's own time."""
        for lead, sign in ((-1000, 1), (3000, -1)):
            pose = Pose.turning(np.radians(turn), [10.0, 20 + lead / 1e4, 3.0])
            pose = pose._replace(quaternion=[sign * each for each in pose.quaternion])
            vehicle.publish(pose_message(header(t + lead, "map"), pose))
        return len(targets) > 3

    show(fly)
    east, north, up = position(targets[-1])
    assert (north, east, -up) == pytest.approx(expected, abs=0.015)
    assert targets[-1].header.frame_id == "map"


@pytest.mark.parametrize(
    ("age_us", "most_age", "words"),
    [(5_000_000, 1.0, "clock to host"), (0, 10.0, "local_position/pose gives no pose")],
)
def test_what_px4_cannot_use_is_not_sent(start, show, collect, log, age_us, most_age, words):
    targets = collect(PoseStamped, "mavros/landing_target/pose")
    start("px4", max_target_age=most_age)
    show(lambda t: words in log(), age_us)
    assert not targets


def test_a_plugin_that_is_not_listening_is_named(rig, start, log):
    pytest.importorskip("mavros_msgs")
    start("ardupilot")
    rig.wait_for(lambda: "landing_target listen_lt true" in log(), "warn")
