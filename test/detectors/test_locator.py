"""Poses of pads, from images drawn through a known camera."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from silhouette_ros.detectors.families import april_tag_bindings, describe, draw_tag
from silhouette_ros.detectors.layout import Bundle, Layout, square_corners
from silhouette_ros.detectors.locator import TagLocator
from silhouette_ros.detectors.poses import rotation_matrix
from silhouette_ros.detectors.settings import TagSettings
from silhouette_ros.wire.camera_info import CameraInfo

APRILTAG = april_tag_bindings()
INFO = CameraInfo.pinhole([[300, 0, 172.5], [0, 300, 129.5], [0, 0, 1]])
TURN = cv2.Rodrigues(np.array([0.3, -0.2, 0.4]))[0] @ np.diag([1, -1, -1])


def photo(corners, centre, family="36h11"):
    """Of the tags with these corners in a body's frame, later ones printed over earlier ones."""
    large, inset = np.full((260 * 3, 346 * 3), 255, np.uint8), describe(family).inset
    for tag, points in corners:
        cells = draw_tag(family, tag)
        seen = (points @ TURN.T + centre) @ INFO.scaled(3).K.T
        inner = square_corners(len(cells) - 2 * inset, "opencv")[:, :2] * (1, -1)
        source, target = inner + (len(cells) - 1) / 2, seen[:, :2] / seen[:, 2:]
        warp = cv2.getPerspectiveTransform(np.float32(source), np.float32(target))
        options = {"flags": cv2.INTER_NEAREST, "borderMode": cv2.BORDER_TRANSPARENT}
        cv2.warpPerspective(cells, warp, large.shape[::-1], large, **options)
    return (cv2.resize(large, (346, 260), interpolation=cv2.INTER_AREA) > 127) * np.uint8(255)


def placed(size, *centre):
    return square_corners(size, "opencv") + (centre or 0)


def locator_for(corners, search_period=0.0, **settings):
    sizes = {tag: float(np.linalg.norm(each[0] - each[1])) for tag, each in corners.items()}
    layout = Layout(TagSettings(**settings), sizes, {}, (Bundle("pad", corners),))
    return TagLocator(layout, search_period)


def look(locator, image, t=0):
    tags = locator.find(t, image)
    return [tag.id for tag in tags], locator.locate(t, tags, INFO)


def assert_at(pose, centre, share=0.01, degrees=2):
    assert np.linalg.norm(np.subtract(pose.centre, centre)) < share * np.linalg.norm(centre)
    turn = cv2.Rodrigues(rotation_matrix(pose.quaternion).T @ TURN)[0]
    assert np.degrees(np.linalg.norm(turn)) < degrees


def test_each_tag_is_placed_by_its_own_size_and_others_are_left_out():
    tags = {0: placed(0.4, -0.18, 0, 0), 1: placed(0.1, 0.32, 0, 0), 2: placed(0.1, 0.2, 0.2, 0)}
    layout = Layout(TagSettings(tag_ids=(0, 1)), {0: 0.4, 1: 0.1})
    ids, poses = look(TagLocator(layout), photo(tags.items(), (0, 0, 1)))
    assert ids == [0, 1]
    for pose, x in zip(poses.tags, (-0.18, 0.32), strict=True):
        assert_at(pose, TURN[:, 0] * x + (0, 0, 1))


@pytest.mark.parametrize("family", ["16h5", "25h9", "36h11", "Standard41h12", "Circle21h7"])
def test_apriltag_axes_are_those_of_apriltag_ros(family):
    """Its `pnp` gives the library's corners, in their order, these places in the tag's frame."""
    pytest.importorskip(APRILTAG)
    from silhouette_ros.detectors.tag_libraries import april_tag_search

    image = photo([(3, placed(0.2))], (0.1, 0, 0.8), family)
    (theirs,) = april_tag_search(family, other_styles=False)._detector.detect(image)
    places = 0.1 * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
    rotation = cv2.Rodrigues(cv2.solvePnP(places, theirs.corners, INFO.K, None)[1])[0]
    for axes, turn in (("apriltag", np.eye(3)), ("opencv", np.diag([-1, -1, 1]))):
        layout = Layout(TagSettings(tag_family=family, tag_size=0.2, tag_axes=axes))
        (pose,) = look(TagLocator(layout), image)[1].tags
        assert rotation_matrix(pose.quaternion) @ turn == pytest.approx(rotation, abs=0.05)


@pytest.mark.parametrize(("family", "size"), [("36h11", 0.6), ("Custom48h12", 0.45)])
def test_nested_tags_give_one_pose_all_the_way_down_with_one_search(family, size):
    if family != "36h11":
        pytest.importorskip(APRILTAG)
    corners = {tag: placed(size / 5**tag) for tag in range(3)}
    locator, seen = locator_for(corners, 60.0, tag_family=family), []
    for step, height in enumerate(np.geomspace(3, 0.15, 60)):
        centre = np.array([0.05, -0.03, 1]) * height
        ids, poses = look(locator, photo(corners.items(), centre, family), 20_000 * step)
        assert_at(poses.bundles["pad"], centre, degrees=4)
        seen.append(ids)
    assert (seen[0][0], seen[-1][-1]) == (0, 2)
    assert 0 not in seen[-1]
    assert locator.tracker.searches == 3  # All on the first image.


def test_a_tag_is_found_however_its_covered_cells_read():
    pytest.importorskip(APRILTAG)
    cells = draw_tag("36h11", 0)
    cells[4:6, 4:6] ^= 255
    image = np.pad(cells.repeat(6, 0).repeat(6, 1), 20, constant_values=255)
    assert not TagLocator(Layout()).find(0, image)
    assert [tag.id for tag in locator_for({0: placed(0.6), 1: placed(0.12)}).find(0, image)] == [0]


def test_small_tags_far_apart_and_at_two_levels_give_a_surer_pose_than_one():
    corners = {4: placed(0.08, -0.3, 0, 0), 5: placed(0.08, 0.3, 0.1, 0.1)}
    corners[6] = placed(0.08)[[1, 2, 3, 0]] + (0, -0.2, 0)  # Turned by a quarter.
    _, poses = look(locator_for(corners), photo(corners.items(), (0, 0, 1)))
    assert_at(poses.bundles["pad"], (0, 0, 1), share=0.002, degrees=0.4)
    tilts = [np.trace(each.covariance[3:, 3:]) for each in (poses.bundles["pad"], *poses.tags)]
    assert 5 * tilts[0] < min(tilts[1:])


def test_a_pad_that_is_not_as_its_file_says_gets_no_pose():
    corners = {0: placed(0.2, -0.2, 0, 0), 1: placed(0.1, 0.2, 0, 0)}
    image = photo(corners.items(), (0, 0, 1))
    moved_or_halved = placed(0.1, 0.2, 0.2, 0), placed(0.05, 0.2, 0, 0)
    other_axes = {tag: each[[2, 3, 0, 1]] for tag, each in corners.items()}
    for wrong in (other_axes, *(corners | {1: each} for each in moved_or_halved)):
        _, poses = look(locator_for(wrong), image)
        assert not poses.bundles
        assert "tags 0, 1 do not lie as tag_bundles says" in poses.faults[0]


def test_an_id_that_is_in_sight_twice_is_left_out():
    corners = {0: placed(0.2, -0.2, 0, 0), 1: placed(0.1, 0.2, 0, 0)}
    image = photo([*corners.items(), (1, placed(0.12, 0.1, 0.22, 0))], (0, 0, 1))
    ids, poses = look(locator_for(corners), image)
    assert ids == [0, 1, 1]
    assert_at(poses.bundles["pad"], (0, 0, 1))
    assert "in sight twice" in look(locator_for({1: corners[1]}), image)[1].faults[0]


@pytest.mark.parametrize("stretch", [0.8, 0.93, 1.03, 1.05, 1.1, 1.2])
def test_a_wrong_spacing_is_refused_or_covered_by_the_covariance(stretch):
    def pad(scale):
        places = [(x, y, 0) for x in (-0.08, 0.08) for y in (-0.08, 0.08)]
        return {tag: placed(0.08, *scale * np.array(place)) for tag, place in enumerate(places)}

    _, poses = look(locator_for(pad(stretch)), photo(pad(1).items(), (0, 0, 0.5)))
    if abs(stretch - 1) > 0.15:
        assert not poses.bundles
        assert "do not lie as tag_bundles says" in poses.faults[0]
    for pose in poses.bundles.values():
        assert abs(pose.centre[2] - 0.5) < 2.5 * np.sqrt(pose.covariance[2, 2])


def through_lens(info, turn, centre):
    """Tag 7, 0.16 m wide. The rays are found by a table of the lens's radial distortion."""
    pixels = (np.indices((520, 692))[::-1].transpose(1, 2, 0) - 0.5) / 2
    seen = (pixels - info.K[:2, 2]) / info.K[0, 0]
    radius, is_fisheye = np.linalg.norm(seen, axis=-1), info.model == "equidistant"
    angles = np.linspace(0, 2.6 if is_fisheye else 1, 4000)
    ideal = angles if is_fisheye else np.tan(angles)
    angle = np.interp(radius, ideal * (1 + info.D[0] * ideal**2 + info.D[1] * ideal**4), angles)
    rays = np.dstack([seen * (np.sin(angle) / radius)[..., None], np.cos(angle)]) @ turn
    eye = -centre @ turn
    cells = (eye[:2] - eye[2] * rays[..., :2] / np.minimum(rays[..., 2:], -1e-3)) * (50, -50) + 4.5
    large = cv2.remap(draw_tag("36h11", 7), np.float32(cells), None, 0, borderValue=255)
    return cv2.resize(large, (346, 260), interpolation=cv2.INTER_AREA)


@pytest.mark.parametrize(
    ("model", "focal", "off_axis", "distance"),
    [
        ("plumb_bob", 250, 6, 0.24),
        ("plumb_bob", 250, 33, 0.8),
        ("equidistant", 110, 30, 0.13),
        ("equidistant", 88, 85, 0.4),  # It reaches behind the camera.
    ],
)
def test_a_tag_is_found_and_placed_through_a_wide_lens(model, focal, off_axis, distance):
    distortion = [-0.37, 0.15, 0, 0] if model == "plumb_bob" else [-0.02, 0.003, 0, 0]
    info = CameraInfo.pinhole([[focal, 0, 172.5], [0, focal, 129.5], [0, 0, 1]], distortion)
    info = replace(info, model=model)
    facing = cv2.Rodrigues(np.radians(off_axis) * np.array([-0.5, 0.866, 0]))[0]
    turn, centre = facing @ np.diag([1, -1, -1]), distance * facing[:, 2]
    locator = TagLocator(Layout(TagSettings(tag_size=0.16)))
    tags = locator.find(0, through_lens(info, turn, centre), info)
    (pose,) = locator.locate(0, tags, info).tags
    assert np.linalg.norm(pose.centre - centre) < 0.005 * distance
    assert rotation_matrix(pose.quaternion)[:, 2] @ turn[:, 2] > np.cos(np.radians(3))
