"""Ordering and pacing."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from silhouette_ros.core import history
from silhouette_ros.core.data import KEYFRAME_US, Events, Frame, Size
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.propagator.propagator import LAG_US
from silhouette_ros.core.stream import Stream
from silhouette_ros.recordings import Clip, open_recording

METHODS = Parameters.specs()["method"].choices


def cut_at_random(items, rng):
    for item in items:
        if isinstance(item, Frame):
            yield item
            continue
        cuts = np.sort(rng.integers(0, len(item) + 1, rng.integers(0, 12)))
        cuts = np.sort([0, *cuts, *np.minimum(cuts + 1, len(item)), len(item)])
        yield from (item[begin:end] for begin, end in pairwise(cuts))


def with_frames_moved(clip, by):
    """Deliver each frame `by` microseconds after its exposure's end."""
    items = list(replace(clip, frames=[]).packets(1000)) + clip.frames
    return sorted(items, key=lambda item: item.end + by if isinstance(item, Frame) else item.t[0])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("delay", [0.0, 0.01, 0.05])
def test_images_do_not_depend_on_packets(play, scene, method, delay):
    whole = list(scene().packets(10**7))
    expected = play(whole, method=method, delay=delay)
    for seed in range(2):
        got = play(cut_at_random(whole, np.random.default_rng(seed)), method=method, delay=delay)
        assert got.times == expected.times
        assert got.same_images(expected)


def test_a_long_replay_gives_the_same_images_wherever_its_arrays_lie(play, recordings):
    with open_recording(recordings / "slider-depth.npz") as recording:
        clip = Clip.load(recording)
    assert play(clip, output_rate=20.0).same_images(play(clip, output_rate=20.0))


def test_faulty_events_are_judged_alike_in_any_packets(play, scene):
    events = scene().events[::20]
    rng = np.random.default_rng(0)
    t = events.t.copy()
    t[rng.choice(len(t), 30)] += rng.choice([-999_000, -5000, -300, 70_000, 10**12], 30)
    faulty = [replace(events, t=t)]
    expected = play(faulty)
    for _ in range(5):
        got = play(cut_at_random(cut_at_random(faulty, rng), rng))
        assert got.same_images(expected)
        assert got.counts == expected.counts


@pytest.mark.parametrize("rate", [30.0, 200.0, 5000.0])
def test_stamps_are_every_multiple_of_the_period(play, scene, rate):
    clip, period = scene(), round(1e6 / rate)
    times = play(clip, output_rate=rate).times
    first = -(-clip.frames[0].end // period) * period
    assert times == list(range(first, clip.events.t[-1] + 1, period))


@pytest.mark.parametrize("method", METHODS)
def test_the_rate_does_not_change_an_image(play, scene, method):
    slow, fast = (play(scene(), method=method, output_rate=rate) for rate in (100.0, 2000.0))
    images = dict(zip(fast.times, fast.images, strict=True))
    assert np.array_equal(slow.images, [images[t] for t in slow.times])


@pytest.mark.parametrize("delay", [0, 20_000])
def test_an_image_goes_out_as_soon_as_events_pass_its_time_and_the_delay(play, scene, delay):
    items = with_frames_moved(scene(), 0)
    for count in (120, 151, 187):
        outcome = play(items[:count], finish=False, delay=delay / 1e6)
        newest = max(item.t[-1] for item in items[:count] if isinstance(item, Events))
        assert 0 < newest - delay - outcome.times[-1] <= 5000


@pytest.mark.parametrize("method", METHODS)
def test_without_delay_a_frame_cannot_reach_into_its_own_exposure(play, scene, method):
    clip = scene()
    frame = clip.frames[4]
    frames = [
        replace(each, image=255 - each.image) if each is frame else each for each in clip.frames
    ]
    clean = play(clip, method=method)
    spoilt = play(with_frames_moved(replace(clip, frames=frames), -40_000), method=method)
    differ = [
        t
        for t, a, b in zip(clean.times, clean.images, spoilt.images, strict=True)
        if (a != b).any()
    ]
    wait = KEYFRAME_US + LAG_US if method in ("level", "filter") else 5000
    assert frame.end <= differ[0] < frame.end + wait


@pytest.mark.parametrize("method", METHODS)
def test_one_frame_gives_a_video_of_its_exposure(play, scene, method):
    clip = scene()
    frame = clip.frames[3]
    events = clip.events[(clip.events.t > frame.start) & (clip.events.t <= frame.end)]
    outcome = play([events, frame], method=method, delay=(frame.end - frame.start) / 1e6)
    assert outcome.score(clip, frame.start, frame.end) > 0.88


@pytest.mark.parametrize("method", METHODS)
def test_early_frames_change_nothing(play, scene, method):
    early = play(with_frames_moved(scene(), -25_000), method=method)
    assert early.same_images(play(scene(), method=method))
    assert not early.notices


@pytest.mark.parametrize("method", ["pixelwise", "paper"])
def test_once_a_late_frame_is_in_the_images_are_those_of_a_punctual_one(play, scene, method):
    clip = scene()
    late, punctual = play(with_frames_moved(clip, 25_000), method=method), play(clip, method=method)
    assert late.times == punctual.times
    for t, got, expected in zip(late.times, late.images, punctual.images, strict=True):
        if not any(frame.end <= t <= frame.end + 26_000 for frame in clip.frames[1:]):
            assert np.array_equal(got, expected)


def test_a_late_frame_changes_nothing_if_the_delay_covers_it(play, scene):
    late, punctual = (play(with_frames_moved(scene(), by), delay=0.06) for by in (25_000, 0))
    assert late.same_images(punctual)


@pytest.mark.parametrize(
    ("method", "least"), [("level", 0.95), ("pixelwise", 0.95), ("paper", 0.75)]
)
def test_frames_alone_give_output(play, scene, method, least):
    clip = scene(motion="still")
    outcome = play(clip.frames, finish=False, method=method)
    assert outcome.times[-1] > clip.frames[-1].end - 5000
    assert outcome.score(clip, clip.frames[0].end, clip.frames[-1].end) > least
    assert outcome.stream.status()["mode"] == "frames only"


def test_slow_frames_alone_are_all_used(play, scene):
    image = scene(motion="still").frames[0].image
    outcome = play([Frame(image, t, t + 5000) for t in (0, 1_000_000)], output_rate=10.0)
    assert outcome.counts.dropped_frames == 0
    assert (outcome.images[0] == outcome.images[-1]).mean() > 0.95


def test_the_paper_waits_for_a_frame(play, scene):
    outcome = play([scene().events], method="paper")
    assert not outcome.images
    assert outcome.stream.status()["mode"] == "waiting for a frame"


def test_skipped_images_keep_the_state(play, scene):
    outcome = play([], finish=False)
    outcome.stream.wants_image = lambda t: t >= 1_200_000
    for item in scene():
        outcome.stream.add(item)
    outcome.stream.finish()
    everything = play(scene())
    assert outcome.times[0] == 1_200_000
    assert np.array_equal(outcome.images, everything.images[outcome.counts.skipped_images :])


def test_parameters_change_while_running(play, clip):
    items = list(clip)
    outcome = play(items[:40], finish=False)
    changed_at = len(outcome.times)
    outcome.stream.parameters = Parameters(method="paper", output_rate=1000.0, delay=0.03)
    for item in items[40:]:
        outcome.stream.add(item)
    assert np.all(np.diff(outcome.times) > 0)
    assert set(np.diff(outcome.times[changed_at:])) == {1000}
    assert "lambda" in outcome.stream.status()


def test_the_history_is_bounded_even_if_time_stands_still(monkeypatch):
    monkeypatch.setattr(history, "MAX_EVENTS", 50_000)
    zeros = np.zeros(10_000, np.uint16)
    packet = Events(np.full(10_000, 5), zeros, zeros, np.ones(10_000, np.int8), Size(8, 8))
    stream = Stream()
    for _ in range(20):
        stream.add(packet)
    assert stream.counts.dropped_events == 150_000


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [(1, 1), (1, 40), (40, 1), (2, 3), (9, 17), (31, 8)])
def test_any_size_of_sensor_works(play, method, size):
    rng = np.random.default_rng(0)
    x, y = (rng.integers(0, side, 4000, np.uint16) for side in size[::-1])
    events = Events(
        np.arange(0, 400_000, 100), x, y, rng.integers(0, 2, 4000, np.int8), Size(*size)
    )
    frames = [Frame(rng.integers(3, 256, size, np.uint8), t, t + 9000) for t in (0, 40_000)]
    outcome = play([*frames, events], method=method)
    assert len(outcome.images) == 78
    assert set(np.unique(outcome.images)) <= {0, 255}
