"""Tags of 20 to 48 px among clutter, as the benchmark scores them."""

import numpy as np
import pytest

from silhouette_eval.landing import (
    DESCENTS,
    FINE,
    FRAMES,
    PLAIN,
    figures_of,
    land,
    outcome_of,
    table_of,
)
from silhouette_eval.simulator import Setup, simulate
from silhouette_eval.simulator.descent import Descent, Landing
from silhouette_eval.simulator.simulation import START_US
from silhouette_eval.simulator.vehicle import MOUNT, TOUCHDOWN, Vehicle
from silhouette_eval.tracking import Scores, film
from silhouette_ros.detectors.families import april_tag_bindings
from silhouette_ros.detectors.locator import TagLocator
from silhouette_ros.detectors.poses import Pose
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


@pytest.mark.parametrize("name", ["Calm", "Barrel lens", "Fisheye lens", "Covered by a card"])
def test_the_landings_pad_is_drawn_where_its_truth_says(name):
    descent = DESCENTS[name]
    landing = Landing(descent, duration=1.0, vibration=1.0)
    locator, info, outcomes = TagLocator(landing.pad.layout()), landing.lens, []
    for t in START_US + np.array([0, 300_000, 600_000, 1_000_000]):
        poses = locator.locate(t, locator.find(t, landing.sharp(t), info), info)
        outcomes.append(outcome_of(landing, t, poses.bundles.get("pad")))
    assert landing.pose(t)[1][2] == pytest.approx(descent.heights[1], rel=0.07)
    figures = figures_of(outcomes)
    assert (figures["Found %"], figures["Sure and wrong"]) == (100, 0)
    assert figures["Poses"] == 4 - descent.is_covered
    assert figures["Position %, p95"] < 1
    assert figures["Angle °, p95"] < 2


def test_a_landing_is_scored_beside_the_cameras_frames():
    landing = Landing(Descent(heights=(1.5, 1.4)), duration=0.2)
    rows = table_of({"Short": land(landing, 0.035)}).rows
    assert [rows[f"All, {kind}"]["Found %"] for kind in (PLAIN, FINE, FRAMES)] == [100] * 3
    assert rows["Short, plain"]["In 95% bound %"] > 90


@pytest.mark.parametrize("is_guided", [True, False])
def test_the_vehicle_reaches_the_pad_only_if_it_is_told_where_that_is(is_guided):
    vehicle = Vehicle(duration=4.0)
    for t in range(0, 4_000_000, 40_000):
        vehicle.fly(t)
        if is_guided:
            centre = vehicle.pose(START_US + t)[1].tolist()
            vehicle.report(START_US + t, MOUNT.compose(Pose(centre, [0, 0, 0, 1])).centre)
    assert vehicle.position[2] <= TOUCHDOWN
    assert (np.hypot(*vehicle.position[:2]) < 0.2) == is_guided
