"""The cluttered scenes, and their scores by real detectors."""

from dataclasses import replace

import numpy as np
import pytest

from silhouette_eval import legibility, own_data
from silhouette_eval.simulator import Setup, simulate
from silhouette_eval.simulator.poster import draw_poster
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.detectors.families import april_tag_bindings

BRIEF = Setup(scene="clutter", duration=0.05, motion="still", seed=3)


@pytest.fixture
def detectors():
    for module in (april_tag_bindings(), "zxingcpp", "rapidocr"):
        pytest.importorskip(module)


@pytest.mark.parametrize("scene", ["clutter", "movers", "depths"])
def test_what_is_said_to_be_there_is_read_in_the_sharp_image(detectors, scene):
    simulation = simulate(replace(BRIEF, scene=scene))
    plates = simulation.plates(1_020_000)
    found = legibility.read(legibility.enlarged(simulation.sharp(1_020_000)), plates)
    assert {plate.kind for plate in plates} == {"tag", "code", "text"}
    assert set(found) == {plate.value for plate in plates}
    for tag in (plate for plate in plates if plate.kind == "tag"):
        assert np.abs((found[tag.value] - 0.5) / 2 - tag.corners).max() < 0.3


def test_a_hidden_plate_is_not_there():
    simulation = simulate(replace(BRIEF, scene="depths"))
    counts = {len(simulation.plates(t)) for t in range(1_000_000, 2_000_000, 50_000)}
    assert len(counts) > 1
    assert max(counts) <= 9


def test_changing_plates_share_nothing_with_the_old():
    simulation = simulate(replace(BRIEF, scene="changing"))
    old, new = ({plate.value for plate in simulation.plates(t)} for t in (1_024_000, 1_025_000))
    assert len(new) == 6
    assert not old & new


def test_a_long_exposure_slows_the_frames():
    frames = simulate(replace(BRIEF, scene="blank", exposure=0.06, duration=0.13)).clip.frames
    assert [(each.start, each.end) for each in frames] == [
        (1_000_000, 1_060_000),
        (1_062_000, 1_122_000),
    ]


def test_clutter_cannot_be_reversed():
    with pytest.raises(ParameterError, match="reverse is for posters"):
        replace(BRIEF, reverse=True)


def test_the_tables(detectors):
    scores = legibility.Legibility()
    scores.add("night", replace(BRIEF, motion="shake", light="night", duration=0.13))
    rows = {table.title: table.rows.get("night") for table in scores.tables()}
    rivals = ["level", "frame", "grey edi", "fibar", "sharp"]
    assert list(rows["Tags read"]) == ["fine", "fine grey", *rivals]
    assert rows["Tags read"]["frame"] < rows["Tags read"]["fine"] <= rows["Tags read"]["sharp"] == 1
    assert rows["Corner error"]["fine"] < 1


def test_speckle_counts_specks_and_not_edges():
    sharp = np.full((200, 200), 128, np.uint8)
    halves = np.uint8(255) * (np.indices(sharp.shape)[1] > 90)
    assert legibility.speckle(halves, sharp) == 0
    halves[::10, :80:10] = 255
    assert legibility.speckle(halves, sharp) == pytest.approx(0.4)


def test_truth_does_not_turn_a_vignetted_corner_black(noise_clip):
    paper = draw_poster("checkerboard", False, np.random.default_rng(0)).pixels[::8, ::8] > 127
    y, x = np.indices(paper.shape) - np.array(paper.shape)[:, None, None] / 2
    light = 1 / (1 + 1.2 * (x * x + y * y) / (x * x + y * y).max()) ** 2  # A fifth in a corner.
    grey = np.uint8(np.where(paper, 230, 25) * light)
    truth = own_data.binary_truth(replace(noise_clip, truth=[(1, grey)]))
    assert np.mean(truth[1] != paper) < 0.001
