"""The default method on real cameras. There is no truth here, so detectors and stillness judge."""

from itertools import pairwise

import cv2
import numpy as np
import pytest

from silhouette_eval import detectors
from silhouette_ros.detectors.families import april_tag_bindings
from silhouette_ros.recordings import Clip, open_recording

TITLE = "THE CAMBRIDGE ECONOMIC HISTORY OF EUROPE"


@pytest.fixture
def run(play, recordings):
    def on(name, **parameters):
        with open_recording(recordings / name) as recording:
            clip = Clip.load(recording)
        delay = max((frame.end - frame.start for frame in clip.frames), default=0) / 1e6
        outcome = play(clip, delay=delay, **parameters)
        assert not outcome.notices
        return clip, outcome.images

    return on


def test_ocr_reads_the_book_better_than_from_the_thresholded_frame(run):
    pytest.importorskip("rapidocr")
    clip, images = run("book-title.npz", output_rate=500.0)
    otsu = cv2.threshold(clip.frames[0].image, 0, 255, cv2.THRESH_OTSU)[1]
    frame, *ours = (
        detectors.character_error_rate(detectors.read_text(image), TITLE)
        for image in (otsu, *images)
    )
    assert np.mean(ours) < frame
    assert min(ours) < 0.05


def test_the_dark_label_has_separate_letters(run):
    first = run("dark-model.npz", output_rate=1000.0)[1][0]
    blobs = cv2.connectedComponentsWithStats(first[218:248, 110:215])[2][1:]
    assert np.count_nonzero(blobs[:, cv2.CC_STAT_AREA] > 15) >= 4


def test_the_cradle_has_a_clean_background(run):
    for image in run("newtons-cradle.aedat4")[1]:
        assert np.mean(image[5:125, 85:255] == 0) < 0.002


@pytest.mark.parametrize(("method", "most"), [("level", 0.012), ("pixelwise", 0.002)])
def test_the_lab_holds_still(run, method, most):
    """The camera drifts by half a pixel, which `level` follows, with the pegboard's holes."""
    images = run("static-lab.aedat4", output_rate=1000.0, method=method)[1]
    assert np.median([np.mean(before != after) for before, after in pairwise(images)]) < most


def test_tags_are_found_with_no_frames(run):
    pytest.importorskip(april_tag_bindings())
    images = run("test_events_2", output_rate=50.0)[1]
    assert np.mean([len(detectors.find_tags(image)) for image in images]) >= 9
