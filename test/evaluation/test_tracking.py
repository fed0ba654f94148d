"""Tags of 20 to 48 px among clutter, as the benchmark scores them."""

import pytest

from silhouette_ros.detectors.families import april_tag_bindings
from silhouette_ros.evaluation.landing import PADS, Landing, Touchdown
from silhouette_ros.evaluation.simulator import Setup, simulate
from silhouette_ros.evaluation.simulator.simulation import START_US
from silhouette_ros.evaluation.tracking import Scores, film
from silhouette_ros.ros.settings import MarkerSettings

pytest.importorskip(april_tag_bindings())


def test_following_finds_what_apriltag_3_finds_and_places_it_as_well():
    scores = Scores(MarkerSettings().search_period)
    scores.add(film(simulate(Setup(scene="clutter", speed=400.0, duration=0.12, truth_rate=1.0))))
    rows = scores.table().rows
    alone = rows["AprilTag 3 alone, 100 Hz"]
    assert alone["Found %"] > 75
    for name in ("Plain images, 1,000 Hz", "Plain images, 100 Hz", "Fine images, 50 Hz"):
        assert rows[name]["Of AprilTag 3's %"] >= 98
        assert rows[name]["Wrong ids"] == 0
        assert rows[name]["Position %"] < 1
        assert rows[name]["In 95% bound %"] > 80
        assert rows[name]["Angle °"] < 1.2 * alone["Angle °"]
    assert rows["OpenCV's search, 1,000 Hz"]["Found %"] > 75


def test_the_landings_pad_is_drawn_where_its_truth_says():
    landing = Landing(PADS[0], duration=1.0, vibration=1.0)
    score, times = Touchdown(landing, 0.0), range(0, 1_000_001, 200_000)
    for t in times:
        score.add(START_US + t, landing.sharp(START_US + t))
    heights = [landing.pose(START_US + t)[1][2] for t in times[::5]]
    assert heights == pytest.approx([3, 0.15], rel=0.07)
    figures = score.figures()
    assert (figures["Found %"], figures["Within 1% %"], figures["Flips"]) == (100, 100, 0)
