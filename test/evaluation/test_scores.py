import math
from dataclasses import replace

import numpy as np
import pytest

from silhouette_eval import degrade, detectors, own_data, tuning
from silhouette_eval.contenders import NAMES, contender
from silhouette_eval.metrics import confusion, mcc
from silhouette_eval.simulator import Setup, simulate
from silhouette_eval.studies import Studies
from silhouette_eval.suite import FIRST_REPORTED_SEED
from silhouette_eval.table import Table, mean
from silhouette_ros.core.errors import InputError


@pytest.fixture(scope="module")
def simulation():
    return simulate(Setup(scene="qr", seed=FIRST_REPORTED_SEED, duration=0.2))


@pytest.fixture(scope="module")
def clip(simulation):
    return simulation.clip


def test_metrics_on_a_worked_example():
    truth = np.array([1, 1, 1, 1, 0, 0, 0, 0, 0, 0])
    image = np.array([255, 255, 255, 0, 255, 255, 0, 0, 0, 0])
    counts = confusion(image, truth)
    assert counts == (3, 4, 2, 1)
    assert counts.mcc == pytest.approx(np.corrcoef(image, truth)[0, 1])
    assert counts.psnr == pytest.approx(10 * math.log10(1 / 0.3))
    assert counts.nrm == pytest.approx((1 / 4 + 2 / 6) / 2)


def test_mcc_of_blank_images():
    white, mixed = np.ones(4), np.array([0, 1, 0, 1])
    assert (mcc(white, white), mcc(white, mixed), mcc(1 - mixed, mixed)) == (1, 0, -1)


@pytest.mark.parametrize(
    ("read", "rate"),
    [("no  entry", 0), ("NO ENTRV", 1 / 7), ("N ENTRY!", 2 / 7), ("", 1), ("X" * 50, 1)],
)
def test_character_error_rate(read, rate):
    assert detectors.character_error_rate(read, "NO ENTRY") == pytest.approx(rate)


def test_ocr_reads_tilted_lines_in_order():
    pytest.importorskip("rapidocr")
    text = simulate(Setup(scene="text", duration=0.05))
    read = detectors.read_text(text.clip.truth[0][1] * np.uint8(255))
    assert detectors.character_error_rate(read, " ".join(text.poster.lines)) < 0.05


@pytest.mark.parametrize("name", NAMES)
def test_every_contender_works_and_events_help(clip, name):
    pytest.importorskip("doxapy")
    score = mean(contender(name).scores(clip).values())
    assert score > (0.8 if name in ("level", "paper", "edi", "cf", "lin") else 0.3)


def test_tuning_improves_on_its_start(clip):
    assert tuning.tune("lin", [clip])["percentile"] < 100  # Hot pixels own the maximum.


def test_frames_that_serve_as_truth_are_withheld(clip):
    split = own_data.withhold_frames(clip, 2)
    assert split.frames == clip.frames[::2]
    assert np.array_equal([i for _, i in split.truth], [f.image for f in clip.frames[1::2]])
    with pytest.raises(InputError, match="one frame in 9"):
        own_data.withhold_frames(clip, 9)


def test_sharp_frames_share_one_threshold(clip):
    dark, bright = np.uint8([[10, 12], [14, 16]]), np.uint8([[10, 200], [210, 16]])
    truth = own_data.binary_truth(replace(clip, truth=[(1, dark), (2, bright)]))
    assert not truth[1].any()
    assert np.array_equal(truth[2], bright > 100)


def test_degradations(clip):
    assert degrade.with_light(clip, "low").frames[0].image.max() < 45
    assert np.mean(degrade.with_light(clip, "glare").frames[0].image == 255) > 0.4
    added = len(degrade.with_noise(clip, 10).events) - len(clip.events)
    assert added == pytest.approx(10 * 0.2 * 346 * 260, rel=0.02)
    assert len(degrade.with_dropout(clip, 0.3).events) / len(clip.events) == pytest.approx(
        0.7, 0.01
    )


def test_studies(simulation):
    studies = Studies()
    studies.add(simulation)
    studies.add_own(Setup(scene="blank", duration=0.1))
    studies.add_own(Setup(motion="still", duration=0.2))
    rows = {table.title: table.rows for table in studies.tables()}
    ablations = rows["Ablations of `paper`"]
    assert ablations["the vote as printed"]["gentle"] < ablations["all of it"]["gentle"]
    assert np.ptp(list(rows["Output rate"]["level"].values())) < 0.01
    assert rows["Event dropout"]["level"]["0.9"] < rows["Event dropout"]["level"]["0"]
    assert rows["Blank wall"]["level"]["gentle"] < 0.01 < 10 < rows["Blank wall"]["otsu"]["gentle"]
    flicker = rows["Flicker"]["level"]
    assert flicker["shaking, at a frame"] < 1.5 * flicker["shaking, between frames"]
    assert flicker["still, at a frame"] < 0.001 * 346 * 260


def test_a_table_shows_gaps_as_dashes():
    table = Table("Title", "Note.", {"a": {"x": 0.5, "y": math.nan}, "b": {"y": 1234.0}})
    assert table.markdown().splitlines()[-2:] == [
        "| a   | 0.500 |     - |",
        "| b   |     - | 1,234 |",
    ]
    assert table.as_json()["rows"]["a"] == {"x": 0.5, "y": None}
