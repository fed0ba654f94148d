"""On a drone or a vehicle: fine images beside the camera's frames, and who gets the blame."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from silhouette_eval import legibility
from silhouette_eval.contenders import contender
from silhouette_eval.degrade import with_dropout
from silhouette_eval.metrics import likeness
from silhouette_eval.own_data import withhold_frames
from silhouette_eval.simulator import Setup, simulate
from silhouette_ros.core.filter.method import FilterMethod
from silhouette_ros.core.stream import Stream
from silhouette_ros.detectors.families import april_tag_bindings
from silhouette_ros.recordings import Clip, open_recording

TRAVEL = {"motion": "travel", "speed": 900.0}
VIBRATION = {"motion": "hover", "vibration": 1.0}
SPARSE = {"sensor": "sparse", "speed": 300.0}


@cache
def flown(**setup):
    return simulate(Setup(scene="clutter", seed=7, duration=0.3, exposure=0.008, **setup))


def run(items):
    images, notices = {}, []
    stream = Stream(
        None, lambda t, image: images.update({t: image.copy()}), notices.append, fine=True
    )
    for item in items:
        stream.add(item)
    return images, [notice.kind for notice in notices], stream.counts


def read(simulation, images):
    """The share of tags and codes that the last images give, and the error of the tags' corners."""
    for module in (april_tag_bindings(), "zxingcpp"):
        pytest.importorskip(module)
    hits, errors = [], []
    for t in list(images)[-5:]:
        plates = [plate for plate in simulation.plates(t) if plate.kind != "text"]
        found = legibility.read(images[t], plates)
        hits += [plate.value in found for plate in plates]
        tags = [plate for plate in plates if plate.kind == "tag" and plate.value in found]
        errors += [(found[tag.value] - 0.5) / 2 - tag.corners for tag in tags]
    return np.mean(hits), np.sqrt(np.square(errors).sum(axis=2).mean())


@pytest.mark.parametrize(
    ("condition", "notices"),
    [
        (TRAVEL, []),
        (VIBRATION, ["swinging events"]),
        ({"motion": "hover", "light": "propeller"}, ["swinging events"]),
        ({"motion": "hover", "light": "sign"}, ["swinging events"]),
        (SPARSE, ["sparse events"]),
    ],
    ids=["travel", "vibration", "propeller", "sign", "sparse"],
)
def test_plates_are_read_where_they_are_and_no_frame_is_blamed(condition, notices):
    simulation = flown(**condition)
    images, kinds, counts = run(simulation.clip)
    assert (kinds, counts.frames_set_aside) == (notices, 0)
    share, error = read(simulation, images)
    assert share >= 0.9
    assert error < 0.6


@pytest.mark.parametrize("condition", [TRAVEL, {"motion": "spin", "speed": 400.0}], ids=str)
def test_steady_motion_is_read_from_events_alone(condition):
    simulation = flown(**condition)
    assert read(simulation, run(replace(simulation.clip, frames=[]))[0])[0] >= 0.8


def test_late_frames_still_serve_where_events_are_sparse():
    simulation = flown(**SPARSE)
    items = list(simulation.clip.packets(5000))
    for frame in simulation.clip.frames[1:]:
        index = items.index(frame)
        items.insert(index + 5, items.pop(index))
    assert read(simulation, run(items)[0])[0] >= 0.9


def test_flipped_frames_are_caught_by_sparse_events():
    clip = flown(**SPARSE).clip
    flipped = [replace(frame, image=frame.image[::-1]) for frame in clip.frames]
    assert "frame flip" in run(replace(clip, frames=flipped))[1]


def test_frames_that_go_wrong_after_the_first_leave_the_image():
    simulation, other = flown(**SPARSE), flown(**TRAVEL).clip.frames
    frames = [replace(each, image=each.image[::-1, ::-1]) for each in other]
    images, _, counts = run(
        replace(simulation.clip, frames=simulation.clip.frames[:2] + frames[2:])
    )
    assert counts.frames_set_aside >= 4
    assert min(likeness(image, simulation.sharp(t)) for t, image in list(images.items())[3:]) > 0.8


def test_the_filters_steps_follow_the_motion_and_a_still_scene_rests():
    def averages(clip):
        made = []

        class Counting(FilterMethod):
            def _stepped(self):
                made.append(self._filter.scene.state.average)
                return super()._stepped()

        stream = Stream(method=Counting)
        for item in replace(clip, frames=[]):
            stream.add(item)
        return len(set(map(id, made)))

    fast, slow, still = (
        flown(**x).clip for x in (TRAVEL, {"motion": "hover"}, {"motion": "still"})
    )
    assert averages(fast) > 50 > 25 > averages(slow) > 10 > 5 > averages(still)


@pytest.mark.parametrize(("starved", "least"), [("events", 0.6), ("frames", 0.5)])
def test_a_real_slider_is_followed_with_little_to_go_by(recordings, starved, least):
    with open_recording(recordings / "slider-depth.npz") as recording:
        clip = withhold_frames(Clip.load(recording), 2)
    truth = dict(clip.truth[5:])
    given = with_dropout(clip, 0.9) if starved == "events" else replace(clip, frames=[])
    images = contender("fine").images(given, truth)
    assert np.mean([likeness(image, truth[t]) for t, image in images.items()]) > least
    assert not run(given)[2].frames_set_aside
