"""Searching and following, on tags drawn at known places."""

import sys
from importlib.util import find_spec

import cv2
import numpy as np
import pytest

from silhouette_ros.core.errors import MissingExtraError
from silhouette_ros.detectors import tag_libraries
from silhouette_ros.detectors.families import BLANK, Style, april_tag_bindings, describe, draw_tag
from silhouette_ros.detectors.settings import FLEXIBLE_FAMILIES
from silhouette_ros.detectors.tags import TagTracker

SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
HAS_APRILTAG = bool(find_spec(april_tag_bindings()))
needs_apriltag = pytest.mark.skipif(not HAS_APRILTAG, reason="needs the `read` extra")


def square(x, y, side, degrees=0):
    return SQUARE * side @ cv2.getRotationMatrix2D((0, 0), degrees, 1)[:, :2].T + (x, y)


def picture(*prints, paper=255, cut=128):
    """A binary image of (cells, corners) pairs. The corners are those inside the margin."""
    large = np.full((260 * 4, 346 * 4), paper, np.uint8)
    for cells, corners in prints:
        inner = SQUARE * (len(cells) - 2) + (len(cells) - 1) / 2
        warp = cv2.getPerspectiveTransform(np.float32(inner), np.float32(4 * corners + 1.5))
        options = {"flags": cv2.INTER_NEAREST, "borderMode": cv2.BORDER_TRANSPARENT}
        cv2.warpPerspective(cells, warp, large.shape[::-1], large, **options)
    grey = cv2.GaussianBlur(
        cv2.resize(large, (346, 260), interpolation=cv2.INTER_AREA), (3, 3), 0.6
    )
    return (grey > cut) * np.uint8(255)


def tag(tag_id, *place):
    return draw_tag("36h11", tag_id), square(*place)


def names(tags):
    return [each.name for each in tags]


@pytest.fixture(params=[pytest.param("AprilTag 3", marks=needs_apriltag), "OpenCV"])
def new_tracker(request):
    def make(family="36h11", period=0.0):
        library = tag_libraries.OpenCvSearch(family) if request.param == "OpenCV" else None
        return TagTracker(family, period, library)

    return make


@pytest.mark.parametrize("style", Style)
@pytest.mark.parametrize("family", ["16h5", "25h9", "36h10", "36h11"])
def test_every_family_and_style_gives_its_corners_in_order(new_tracker, family, style):
    truth = {3: square(90.3, 120.6, 50, 10), 17: square(230.8, 140.1, 70, 200)}
    prints = [(draw_tag(family, tag_id, style), corners) for tag_id, corners in truth.items()]
    found = new_tracker(family).track(0, picture(*prints, paper=int(prints[0][0][0, 0])))
    assert [(each.id, each.style) for each in found] == [(3, style), (17, style)]
    for each in found:
        assert np.abs(each.corners - truth[each.id]).max() < 0.4


@pytest.mark.parametrize("style", [Style.DARK, Style.LIGHT])
@pytest.mark.parametrize(
    "family",
    [
        *("4x4_50", "5x5_100", "6x6_250", "7x7_1000", "aruco_original"),
        *(pytest.param(each, marks=needs_apriltag) for each in FLEXIBLE_FAMILIES),
    ],
)
def test_apriltag_3s_own_families_and_arucos_are_found_and_placed(family, style):
    cells, inset = draw_tag(family, 30, style), describe(family).inset
    paper = 255 * (style is Style.DARK)
    cells = np.pad(np.where(cells == BLANK, np.uint8(paper), cells), 1, constant_values=paper)
    drawn = square(170.3, 120.6, 8 * (len(cells) - 2), 25)
    (found,) = TagTracker(family).track(0, picture((cells, drawn), paper=paper))
    assert (found.id, found.style) == (30, style)
    truth = square(170.3, 120.6, 8 * (len(cells) - 2 - 2 * inset), 25)
    assert np.abs(found.corners - truth).max() < 0.3


def test_part_of_a_short_code_is_not_taken_for_another_tag():
    page = np.pad(np.hstack([draw_tag("4x4_50", each) for each in range(15)]), 1, "maximum")
    found = TagTracker("4x4_50").track(0, page.repeat(6, 0).repeat(6, 1))
    assert [each.id for each in found] == list(range(15))


@pytest.mark.parametrize("cut", [60, 195])
def test_spreading_ink_does_not_change_the_size(new_tracker, cut):
    (found,) = new_tracker().track(0, picture(tag(5, 150.3, 120.6, 48, 20), cut=cut))
    side = np.linalg.norm(found.corners - np.roll(found.corners, 1, axis=0), axis=1).mean()
    assert side == pytest.approx(48, abs=0.25)


@pytest.mark.parametrize(("side", "margin"), [(30, 2.0), (100, 2.5)])
def test_a_tag_cut_close_and_stuck_on_black_keeps_its_size(side, margin):
    truth = square(150.3, 120.6, side, 20)
    label = picture((np.zeros((3, 3), np.uint8), square(150.3, 120.6, (side + 2 * margin) / 3, 20)))
    (found,) = TagTracker().track(0, picture((draw_tag("36h11", 5), truth)) & ~label)
    assert np.abs(found.corners - truth).max() < 0.6


def kalibr_grid(side, degrees):
    """Three by four tags, and the squares of 0.3 sides that touch their corners."""
    board = np.full((60, 60), 255, np.uint8)
    for row, column in np.ndindex(4, 5):
        y, x = 12 + 13 * row, 5 + 13 * column
        board[y - 3 : y, x - 3 : x] = 0
        if row < 3 and column < 4:
            board[y : y + 10, x : x + 10] = draw_tag("36h11", 4 * row + column, Style.WIDE)[
                1:-1, 1:-1
            ]
    return board, square(173, 130, 5.8 * side, degrees)


@needs_apriltag
@pytest.mark.parametrize(("side", "degrees", "cut"), [(30, 15, 128), (42, -5, 128), (44, 4, 160)])
def test_kalibrs_grid_is_found(side, degrees, cut):
    found = TagTracker().track(0, picture(kalibr_grid(side, degrees), cut=cut))
    assert names(found) == [(tag_id, 1) for tag_id in range(12)]
    for each in found:
        assert np.sqrt(cv2.contourArea(np.float32(each.corners))) == pytest.approx(side, rel=0.02)


def test_copies_of_one_id_keep_their_numbers(new_tracker):
    tracker, rows = new_tracker(period=0.03), {}
    for step in range(12):
        showing = (50, 130, 210) if not 3 <= step < 6 else (130, 210)
        image = picture(*(tag(7, 60 + 9 * step, y, 40, 3 * step) for y in showing))
        found = tracker.track(10_000 * step, image)
        assert len(found) == len(showing)
        for each in found:
            row = round(each.corners[:, 1].mean())
            assert rows.setdefault(each.name, row) == row
    assert sorted(rows) == [(7, 1), (7, 2), (7, 3)]


def test_tags_are_followed_with_no_search_and_dropped_at_once(new_tracker):
    tracker = new_tracker(period=10.0)
    for step in range(15):
        truth = square(60 + 14 * step, 200 - 9 * step, 24 + step, 4 * step)
        image = picture(tag(1, 300, 220, 30), (draw_tag("36h11", 2), truth))
        found = tracker.track(5000 * step, image)
        assert np.abs(found[1].corners - truth).max() < 0.6
    assert tracker.searches == 3  # All on the first image.

    replaced = picture(tag(1, 300, 220, 30), (draw_tag("36h11", 9), truth))
    assert names(tracker.track(75_000, replaced)) == [(1, 1)]
    assert names(tracker.track(80_000, image)) == [(1, 1), (2, 1)]


@pytest.mark.parametrize("appears", [200, 211, 229])
def test_a_new_tag_is_found_within_a_search_period(appears):
    tracker, old = TagTracker(search_period=0.03), tag(1, 80, 80, 30)
    before, after = picture(old), picture(old, tag(2, 200, 150, 30))
    counts = [
        len(tracker.track(1000 * ms, after if ms >= appears else before)) for ms in range(270)
    ]
    assert appears <= counts.index(2) <= appears + 30
    assert tracker.searches < 30


def test_a_rest_holds_searches_back_only_while_there_are_tags_to_follow():
    tracker, old = TagTracker(), tag(1, 80, 80, 30)
    tracker.rest, both = 0.05, picture(old, tag(2, 200, 150, 30))
    images = {0: picture(), 10: picture(old), 59: both, 60: both}
    assert [len(tracker.track(1000 * ms, each)) for ms, each in images.items()] == [0, 1, 1, 2]


def test_a_cut_a_rewind_and_a_new_size_are_searched_at_once():
    tracker = TagTracker(search_period=10.0)
    tracker.track(1000, picture(tag(1, 80, 80, 30)))
    assert names(tracker.track(2000, picture(tag(2, 250, 180, 30)))) == [(2, 1)]
    both = picture(tag(2, 250, 180, 30), tag(3, 80, 80, 30))
    assert names(tracker.track(500, both)) == [(2, 1), (3, 1)]
    assert names(tracker.track(600, both[:150, :150])) == [(3, 1)]


def test_a_tag_is_followed_to_the_images_edge_and_no_further():
    tracker = TagTracker(search_period=10.0)
    for step, x in enumerate(range(40, -30, -4)):
        found = tracker.track(2000 * step, picture(tag(4, x, 100, 40, 5)))
        assert found or x < 18
        assert not found or np.abs(found[0].corners - square(x, 100, 40, 5)).max() < 0.8
    assert not found


@pytest.mark.parametrize("family", ["16h5", "36h11"])
def test_noise_and_tiny_images_give_nothing(new_tracker, family):
    rng, tracker = np.random.default_rng(0), new_tracker(family)
    for step, shape in enumerate([(1, 1), (2, 300), (300, 3), (10, 10), *[(40, 50)] * 3]):
        cells = rng.integers(0, 2, shape, np.uint8) * np.uint8(255)
        assert not tracker.track(step, cells)
        assert not tracker.track(step, cells.repeat(4, 0).repeat(4, 1)[:200, :200])


def test_without_apriltag_3_opencv_searches_and_the_extra_is_named(monkeypatch):
    for module in ("pupil_apriltags", "pyapriltags"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr(
        tag_libraries, "april_tag_search", tag_libraries.april_tag_search.__wrapped__
    )
    find, library = tag_libraries.best_search("36h11")
    assert library.startswith("OpenCV")
    assert "pip install" in library
    with pytest.raises(MissingExtraError):
        tag_libraries.best_search("Standard41h12")
    assert {each.id for each in find(picture(tag(8, 100, 100, 40)))} == {8}
