"""Tags of 20 to 48 px among clutter, as the benchmark scores them."""

import pytest

from silhouette_ros.evaluation.simulator import Setup, simulate
from silhouette_ros.evaluation.tracking import Scores, film
from silhouette_ros.ros.settings import MarkerSettings

pytest.importorskip("pupil_apriltags")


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
        assert rows[name]["Angle °"] < 1.2 * alone["Angle °"]
    assert rows["OpenCV's search, 1,000 Hz"]["Found %"] > 75
