"""The target in the body frame: x forward, y left and z up."""

import cv2
import numpy as np
import pytest

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.detectors.layout import Bundle, Layout
from silhouette_ros.detectors.poses import Pose, rotation_matrix
from silhouette_ros.detectors.settings import TagSettings
from silhouette_ros.detectors.target import Target, mount_of

FACING = [1.0, 0.0, 0.0, 0.0]  # A tag that is upright in the image.


@pytest.mark.parametrize(
    ("rpy", "expected"),
    [
        ((), (-0.2, -0.1, -1)),  # Down in the image is backwards.
        ((0, 0, 0), (1, -0.1, -0.2)),
        ((0, 90, 90), (0.1, -0.2, -1)),  # The top of the image is to the left.
        ((0, 90, 180), (0.2, 0.1, -1)),
        ((180, 0, 0), (1, 0.1, 0.2)),
    ],
)
def test_a_tag_to_the_right_of_the_middle_and_below_it(rpy, expected):
    pose = Target(mount_of((0.05, 0, -0.1), rpy)).add(0, Pose([0.1, 0.2, 1], FACING))
    assert pose.centre == pytest.approx(np.add(expected, (0.05, 0, -0.1)))


def test_a_pad_below_faces_up_and_its_range_is_unsure_along_z():
    pose = Target(mount_of()).add(0, Pose([0, 0, 1], FACING, np.diag([1.0, 2, 9, 0, 0, 0])))
    axes = rotation_matrix(pose.quaternion).T
    assert axes == pytest.approx(np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]))
    assert pose.covariance.diagonal()[:3] == pytest.approx([2, 1, 9])


@pytest.mark.parametrize("rate", [25, 100, 1000])
def test_the_velocity_of_a_swaying_target_lies_within_its_covariance(rate):
    rng, target, squares = np.random.default_rng(0), Target(Pose([0] * 3, [0, 0, 0, 1])), []
    speed, pace = np.array([0.5, -0.3, 0.2, 0.1, -0.2, 0.6]), 5.0
    start = cv2.Rodrigues(np.array([2.0, 1, 0]))[0]
    for t in np.arange(0, 2, 1 / rate):
        change = speed * np.sin(pace * t) / pace + rng.normal(0, 0.002, 6)
        turn = cv2.Rodrigues(cv2.Rodrigues(change[3:])[0] @ start)[0].ravel()
        pose = Pose.turning(turn, change[:3].tolist())._replace(covariance=0.002**2 * np.eye(6))
        target.add(round(1e6 * t), pose)
        if twist := target.twist():
            error = twist.rates - speed * np.cos(pace * t)
            squares.append(error @ np.linalg.solve(twist.covariance, error))
            assert abs(error).max() < 0.3
    assert len(squares) > 1.8 * rate
    assert np.mean(np.array(squares) < 12.59) > 0.9
    assert np.mean(squares) > 1.5


@pytest.mark.parametrize("next_time", [0, 2_000_000])
def test_no_velocity_spans_a_loss_or_a_restart(next_time):
    target = Target(mount_of())
    for t in range(1_000_000, 1_200_000, 10_000):
        target.add(t, Pose([0, 0, 1], FACING))
    assert target.twist()
    target.add(next_time, Pose([1, 0, 1], FACING))
    assert not target.twist()


def test_a_target_is_named_by_its_frame_its_bundle_or_its_id():
    settings = TagSettings(tag_ids=(3, 7), tag_frame_prefix="left/")
    layout = Layout(settings, {}, {3: "dock"}, (Bundle("pad", {}),))
    names = "pad", "left/pad", "dock", "3", "tag36h11:7", "left/tag36h11:7"
    frames = ["left/pad"] * 2 + ["left/dock"] * 2 + ["left/tag36h11:7"] * 2
    assert [layout.frame_named(name) for name in names] == frames
    for wrong in ("pda", "8", "tag16h5:7"):
        with pytest.raises(ParameterError, match="it can be pad, dock"):
            layout.frame_named(wrong)
