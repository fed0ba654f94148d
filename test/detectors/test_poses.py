"""Poses from corners that OpenCV's own camera models projected."""

from collections import namedtuple
from dataclasses import replace
from itertools import product

import cv2
import numpy as np
import pytest

from silhouette_ros.core.errors import InputError
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.layout import Layout
from silhouette_ros.detectors.poses import PoseEstimator, rotation_matrix
from silhouette_ros.detectors.viewpoints import Viewpoints
from silhouette_ros.wire.camera_info import CameraInfo

Truth = namedtuple("Truth", "rotation centre")

PINHOLE = CameraInfo.pinhole([[200, 0, 172.5], [0, 205, 129.5], [0, 0, 1]])
SIZE = 0.1
CORNERS = np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]]) * SIZE / 2


def rotation(pitch, yaw, roll):
    """Of a tag that faces the camera at (0, 0, 0) degrees."""
    x, y, z = (cv2.Rodrigues(turn)[0] for turn in np.diag(np.radians([pitch, yaw, roll])))
    return x @ y @ z @ np.diag([1, -1, -1])


def seen(pose, info=PINHOLE, model=cv2):
    points = (CORNERS @ pose.rotation.T + pose.centre).reshape(4, 1, 3)
    return model.projectPoints(points, np.zeros(3), np.zeros(3), info.K, info.D)[0].reshape(4, 2)


def estimate(corners, info=PINHOLE):
    return PoseEstimator().locate(0, [Tag(0, corners)], Layout(), info).tags[0]


def degrees_between(pose, truth):
    turn = pose.rotation if isinstance(pose, Truth) else rotation_matrix(pose.quaternion)
    return np.degrees(np.linalg.norm(cv2.Rodrigues(turn.T @ truth.rotation)[0]))


def test_exact_corners_give_the_exact_pose_even_head_on_and_at_half_turns():
    for *angles, x in product((0, -40), (0, 25), (0, 45, 90, 180, 270), (0, 0.2)):
        truth = Truth(rotation(*angles), np.array([x, 0, 0.5]))
        pose = estimate(seen(truth))
        assert degrees_between(pose, truth) < 0.3
        assert pose.centre == pytest.approx(truth.centre, abs=1e-4)


def test_noisy_corners_give_about_the_least_squares_pose():
    rng, excess = np.random.default_rng(0), []
    for _ in range(100):
        truth = Truth(rotation(*rng.uniform((20, -40, 0), (50, 40, 360))), np.array([0.1, 0, 0.4]))
        corners = seen(truth) + rng.normal(0, 0.2, (4, 2))
        start = cv2.Rodrigues(truth.rotation)[0], truth.centre.reshape(3, 1).copy()
        turn, centre = cv2.solvePnPRefineLM(CORNERS, corners, PINHOLE.K, PINHOLE.D, *start)
        best = Truth(cv2.Rodrigues(turn)[0], centre)
        excess.append(degrees_between(estimate(corners), truth) - degrees_between(best, truth))
    assert np.percentile(excess, 95) < 0.3


@pytest.mark.parametrize(
    ("name", "coefficients", "model"),
    [
        ("plumb_bob", [-0.38, 0.16, 0.001, -0.002, 0], cv2),
        ("rational_polynomial", [0.4, 0.02, 0, 0, 0, 0.75, 0.1, 0], cv2),
        ("rational_polynomial", [-0.2, *[0.003] * 11, 0.03, -0.02], cv2),  # With a tilted sensor.
        ("equidistant", [-0.04, 0.01, -0.02, 0.005], cv2.fisheye),
        ("fisheye", [-0.04, 0.01, -0.02, 0.005], cv2.fisheye),
        ("Fisheye", [0, 0, 0, 0], cv2.fisheye),
        ("", [0, 0, 0, 0], cv2),
    ],
)
def test_each_lens_is_undone(name, coefficients, model):
    info = replace(PINHOLE, model=name, D=np.array(coefficients, float))
    truth = Truth(rotation(20, 30, 10), np.array([0.33, 0.22, 0.5]))
    pose = estimate(seen(truth, info, model), info)
    assert pose.centre == pytest.approx(truth.centre, abs=5e-4)
    assert degrees_between(pose, truth) < 0.1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "omni", "D": np.ones(5)}, "'omni' is not one of"),
        ({"D": np.ones(3)}, "3 coefficients"),
        ({"model": "fisheye", "D": np.ones(5)}, "5 coefficients"),
        ({"D": np.full(5, np.nan)}, "NaN"),
        ({"K": -PINHOLE.K}, "focal length"),
    ],
)
def test_a_calibration_that_cannot_be_used_is_named(change, message):
    corners = seen(Truth(rotation(0, 20, 0), np.array([0, 0, 0.5])))
    with pytest.raises(InputError, match=message):
        estimate(corners, replace(PINHOLE, **change))


@pytest.mark.parametrize("inverse", [False, True])
def test_the_covariance_covers_the_scatter_of_noisy_corners(inverse):
    rng, squares = np.random.default_rng(0), []
    truth = Truth(rotation(30, 20, 40), np.array([0.1, -0.05, 0.3]))
    corners = seen(truth)
    if inverse:
        truth = Truth(truth.rotation.T, -truth.rotation.T @ truth.centre)
    for _ in range(300):
        pose = estimate(corners + rng.normal(0, 0.2, (4, 2)) + rng.normal(0, 0.3, 2))
        pose = pose.inverse() if inverse else pose
        turn = cv2.Rodrigues(rotation_matrix(pose.quaternion) @ truth.rotation.T)[0]
        error = np.append(pose.centre - truth.centre, turn)
        squares.append(error @ np.linalg.solve(pose.covariance, error))
    assert 4.5 < np.mean(squares) < 7  # Chi squared, with six degrees of freedom.


def test_a_small_tag_keeps_its_tilt_and_still_follows_a_real_turn():
    rng, estimator = np.random.default_rng(0), PoseEstimator()
    alone, followed = [], []
    for ms, yaw in enumerate([*[25] * 300, *np.linspace(25, -25, 200), *[-25] * 500]):
        truth = Truth(rotation(0, yaw, 0), np.array([0, 0, 1.0]))
        corners = seen(truth) + rng.normal(0, 0.2, (4, 2))
        (pose,) = estimator.locate(1000 * ms, [Tag(0, corners)], Layout(), PINHOLE).tags
        if 50 <= ms < 300 or ms >= 700:
            alone.append(degrees_between(estimate(corners), truth) > 25)
            followed.append(degrees_between(pose, truth) > 25)
    assert sum(alone) > 5
    assert not any(followed)


def rocking(seed, degrees=25, distance=0.77):
    """A tag of 26 px, 100 times a second. Its corners' errors last for some images."""
    rng, estimator, noise = np.random.default_rng(seed), PoseEstimator(), np.zeros((4, 2))
    for t in range(0, 2_000_000, 10_000):
        yaw = degrees * np.sin(4e-6 * np.pi * t)
        truth = Truth(rotation(5, yaw, 0), np.array([0, 0, distance]))
        noise = 0.8 * noise + 0.6 * rng.normal(0, 0.2, (4, 2))
        (pose,) = estimator.locate(t, [Tag(0, seen(truth) + noise)], Layout(), PINHOLE).tags
        yield t, pose, truth


def test_a_rocking_tag_is_never_far_off_with_a_small_covariance():
    poses = [each for seed in range(3) for each in rocking(seed)]
    errors = np.array([degrees_between(pose, truth) for _, pose, truth in poses])
    stated = np.degrees([np.sqrt(pose.covariance[3:, 3:].trace()) for _, pose, _ in poses])
    assert (errors > 25).any()
    assert (errors < 4 * stated)[errors > 15].all()
    assert np.mean(errors < 2 * stated) > 0.93


def test_the_cameras_place_does_not_jump_when_a_tag_flips():
    viewpoints, poses = Viewpoints(), list(rocking(0))
    raw = [pose.inverse().centre for _, pose, _ in poses]
    steady = [viewpoints.camera_in("pad", t, pose).centre for t, pose, _ in poses]
    raw_step, step = (np.linalg.norm(np.diff(x, axis=0), axis=1).max() for x in (raw, steady))
    assert raw_step > 0.3
    assert step < 0.08  # The rocking itself takes 0.04 m.


def test_the_cameras_place_does_not_lag_behind_a_sure_pose():
    viewpoints = Viewpoints()
    for step in range(30):
        truth = Truth(rotation(30, 0, 0), np.array([0.002 * step, 0, 0.2]))
        camera = viewpoints.camera_in("pad", 10_000 * step, estimate(seen(truth)))
    assert camera.centre == pytest.approx(-truth.rotation.T @ truth.centre, abs=0.002)


def test_a_misplaced_image_gives_a_less_sure_pose():
    tags = [Tag(0, seen(Truth(rotation(30, 20, 0), np.array([0, 0, 0.5]))))]
    sure, unsure = (PoseEstimator().locate(0, tags, Layout(), PINHOLE, x).tags[0] for x in (0, 2))
    added = unsure.covariance[0, 0] - sure.covariance[0, 0]
    assert np.sqrt(added) == pytest.approx(2 / 200 * 0.5, rel=0.02)
