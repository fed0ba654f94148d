"""Player, silhouette node and marker node over DDS, against the simulator's true poses."""

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy")

from visualization_msgs.msg import Marker, MarkerArray

from silhouette_ros.nodes.markers import MarkerNode
from silhouette_ros.nodes.rig import ros_parameters


@pytest.fixture
def arrays(rig):
    received = []
    rig.player.create_subscription(MarkerArray, "markers", received.append, 1000)
    return received


def errors(marker, simulation):
    """The distance from the true centre as a share of the range, and the angle in degrees."""
    stamp, position, turn = marker.header.stamp, marker.pose.position, marker.pose.orientation
    rotation, centre = simulation.tag_poses(stamp.sec * 10**6 + stamp.nanosec // 1000)[marker.id]
    axis = np.array([turn.x, turn.y, turn.z])
    found, _ = cv2.Rodrigues(axis / np.linalg.norm(axis) * 2 * np.arccos(turn.w))
    out_of_the_tag = rotation @ np.diag([1, -1, -1])
    return (
        np.linalg.norm([position.x, position.y, position.z] - centre) / np.linalg.norm(centre),
        np.degrees(np.linalg.norm(cv2.Rodrigues(found.T @ out_of_the_tag)[0])),
    )


@pytest.mark.parametrize("one_process", [False, True])
def test_poses_match_the_truth(rig, add_node, arrays, simulation, patient, one_process):
    settings = {"tag_size": simulation.tag_size, "output_rate": 100.0, **patient}
    if not one_process:
        add_node(**settings)
    rig.start("tracker" if one_process else "markers", *ros_parameters(**settings))
    rig.connect()
    rig.player.calibration = simulation.clip.camera_info
    # Round and round, since a busy marker node skips images.
    rig.wait_for(lambda: rig.play(simulation.clip) or len(arrays) >= 30, "search 30 images")

    assert all(array.markers[0].action == Marker.DELETEALL for array in arrays)
    tags = [marker for array in arrays for marker in array.markers[1:]]
    assert len(tags) >= 0.9 * len(arrays) * len(simulation.poster.tags)
    assert {marker.header.frame_id for marker in tags} == {"camera"}
    distance, angle = np.median([errors(marker, simulation) for marker in tags], axis=0)
    assert distance < 0.03
    assert angle < 10


def test_an_uncalibrated_camera_is_named(rig, add_node, arrays, clip, log):
    add_node()
    add_node(MarkerNode)
    rig.connect()
    rig.play(clip)
    rig.wait_for(lambda: "poses need a calibrated camera" in log(), "warn")
    assert not arrays
