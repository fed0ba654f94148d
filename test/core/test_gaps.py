"""Missing events give no images, and a quiet scene keeps its own."""

from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest

from silhouette_ros.core.data import Events
from silhouette_ros.core.stream import Stream
from silhouette_ros.recordings import Clip, open_recording

BEGIN = 1_203_000


def without(clip, begin, end, keep_frames=False):
    t = clip.events.t
    frames = [each for each in clip.frames if keep_frames or each.end < begin or each.start >= end]
    return replace(clip, events=clip.events[(t < begin) | (t >= end)], frames=frames)


def is_unbroken(outcome):
    return set(np.diff(outcome.times)) == {5000}


@pytest.fixture(scope="module")
def clean(play, clip):
    return play(clip)


@pytest.mark.parametrize("keep_frames", [False, True])
@pytest.mark.parametrize("length", [15_000, 120_000, 400_000])
def test_a_gap_has_no_images_and_then_a_fresh_start(play, clip, clean, length, keep_frames):
    end = BEGIN + length
    outcome = play(without(clip, BEGIN, end, keep_frames))
    assert outcome.kinds == ["gap"]
    assert f"{length // 1000} ms" in outcome.notices[0].message
    assert (outcome.counts.gaps, outcome.counts.resets) == (1, 0)
    assert [t for t in outcome.times if t < end] == [t for t in clean.times if t < BEGIN]
    # A first frame can take 60 ms to come, and the map needs one more to be as good as ever.
    window = (end + 100_000, end + 180_000)
    assert outcome.score(clip, *window) > clean.score(clip, *window) - 0.01


@pytest.mark.parametrize("delay", [0.0, 0.03])
def test_a_gap_is_judged_alike_in_any_packets(play, clip, delay):
    spoilt = without(without(clip, BEGIN, 1_300_000), 1_330_000, 1_360_000)
    few, many = (play(spoilt.packets(span), delay=delay) for span in (10**7, 333))
    assert few.kinds == ["gap", "gap"]
    assert few.times == many.times
    assert few.same_images(many)


def test_events_alone_recover_from_a_gap(play, clip):
    outcome = play(replace(without(clip, BEGIN, 1_320_000), frames=[]))
    assert outcome.kinds == ["gap"]
    assert not any(BEGIN <= t < 1_320_000 for t in outcome.times)
    assert outcome.score(clip, 1_420_000, 1_500_000) > 0.9


def test_fine_images_skip_a_gap(clip):
    def images_of(items):
        images = {}
        stream = Stream(on_image=lambda t, image: images.update({t: image.copy()}), fine=True)
        for item in takewhile(lambda _: 1_420_000 not in images, items):
            stream.add(item)
        return images

    got, expected = images_of(without(clip, BEGIN, 1_320_000)), images_of(clip)
    assert not any(BEGIN <= t < 1_320_000 for t in got)
    assert np.mean(got[1_420_000] != expected[1_420_000]) < 0.015


def test_a_gap_just_before_the_end_has_no_images(play, clip):
    outcome = play(without(clip, 1_703_000, 1_797_000))
    assert outcome.kinds == ["gap"]
    assert not any(1_703_000 <= t < 1_797_000 for t in outcome.times)


def test_frames_carry_on_when_events_stop_for_long(play, clip):
    outcome = play(without(clip, 1_100_000, 1_700_000, keep_frames=True))
    assert is_unbroken(outcome)
    assert outcome.kinds == ["gap"]
    assert "frames alone" in outcome.notices[0].message


@pytest.mark.parametrize("keep_frames", [False, True])
def test_a_still_scene_keeps_its_images(play, scene, keep_frames):
    outcome = play(without(scene(motion="still"), 1_100_000, 1_220_000, keep_frames))
    assert is_unbroken(outcome)
    assert not outcome.notices


def test_a_real_still_scene_with_lamps_keeps_its_images(play, recordings):
    with open_recording(recordings / "static-lab.aedat4") as recording:
        clip = Clip.load(recording)
    begin = clip.frames[0].end + 10_000
    outcome = play(without(clip, begin, begin + 40_000))
    assert is_unbroken(outcome)
    assert not outcome.notices


@pytest.mark.parametrize("has_frames", [False, True])
def test_a_driver_that_is_silent_at_rest_keeps_its_images(play, scene, has_frames):
    """The camera brakes, rests for 0.3 s, and goes back the way it came."""
    clip, turn = scene(motion="stop"), 2 * 1_300_000
    there = clip.events[clip.events.t < 1_150_000]
    back = replace(there[::-1], t=turn - there.t[::-1], p=-there.p[::-1])
    mirrored = [replace(each, start=turn - each.end, end=turn - each.start) for each in clip.frames]
    frames = clip.frames + mirrored[::-1] if has_frames else []
    outcome = play(replace(clip, events=Events.join([there, back]), frames=frames))
    assert is_unbroken(outcome)
    assert not outcome.notices


def test_frames_that_show_rest_vouch_for_a_sudden_silence(play, clip):
    resting = clip.frames[5].image
    frames = [
        replace(each, image=resting) if BEGIN < each.start < 1_500_000 else each
        for each in clip.frames
    ]
    outcome = play(without(replace(clip, frames=frames), BEGIN, 1_510_000, keep_frames=True))
    assert is_unbroken(outcome)
    assert "gap" not in outcome.kinds


def test_a_screen_that_refreshes_in_bursts_has_no_gaps(play, clip):
    t = clip.events.t
    outcome = play([replace(clip.events, t=t - t % 20_000 + t % 20_000 // 10)])
    assert is_unbroken(outcome)
    assert not outcome.notices
