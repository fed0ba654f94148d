"""What real cameras and links do to the input, and what has to come out."""

from dataclasses import replace

import numpy as np
import pytest

from silhouette_eval.simulator.event_pixels import merge, noise_events
from silhouette_ros.core.data import Events, Frame, Size

BEGIN, END = 1_300_000, 1_400_000  # When passing faults happen.


@pytest.fixture(scope="module")
def clean(play, clip):
    return play(clip)


@pytest.fixture(scope="module")
def recovers(clip, clean):
    def check(outcome, since=END + 100_000):
        """Output never paused, and within 100 ms it is as good as the clean run's."""
        assert outcome.times == clean.times
        assert outcome.counts.resets == 0
        window = (since, since + 50_000)
        assert outcome.score(clip, *window) > clean.score(clip, *window) - 0.03

    return check


def shifted(items, by):
    for item in items:
        if isinstance(item, Frame):
            yield replace(item, start=item.start + by, end=item.end + by)
        else:
            yield replace(item, t=item.t + by)


def with_frames(clip, change):
    """Apply `change` to each frame where it stands. It returns the frames to deliver."""
    for item in clip:
        yield from change(item) if isinstance(item, Frame) else [item]


def during(frame):
    return BEGIN <= frame.start < END


def cropped(clip, height, width):
    events = clip.events[(clip.events.x < width) & (clip.events.y < height)]
    frames = [replace(frame, image=frame.image[:height, :width]) for frame in clip.frames]
    size = Size(height, width)
    return replace(clip, events=replace(events, size=size), frames=frames, size=size)


def flashes(clip, pixels, t, p):
    """Each of `pixels` fires at each of the times."""
    y, x = (np.tile(each, len(t)).astype(np.uint16) for each in pixels)
    count = len(pixels[0])
    return Events(np.repeat(t, count), x, y, np.repeat(p, count).astype(np.int8), clip.size)


@pytest.mark.parametrize("error", [-999_000, 999_000, 3600 * 10**6, 2**62, -(2**62)])
@pytest.mark.parametrize(("packet", "place"), [(0, 0), (30, 0), (30, 500), (30, -1), (-1, -1)])
def test_a_stray_event_is_dropped_and_counted(play, clip, clean, error, packet, place):
    items = list(clip)
    index = [i for i, item in enumerate(items) if isinstance(item, Events)][packet]
    events = items[index]
    place = len(events) if place == -1 else place
    order = np.insert(np.arange(len(events)), place, min(place, len(events) - 1))
    items[index] = events[order]
    items[index].t[place] += error
    outcome = play(items)
    assert outcome.kinds == ["stray events"]
    assert outcome.counts.dropped_events == 1
    assert outcome.same_images(clean)


@pytest.mark.parametrize("jump", [0, -1_000_000, 10**7, 1_790_000_000 * 10**6])
def test_a_loop_or_restart_is_one_reset(play, clip, clean, jump):
    outcome = play([*clip, *shifted(clip, jump)])
    assert outcome.kinds == ["reset"]
    assert outcome.times == clean.times + [t + jump for t in clean.times]
    assert np.array_equal(outcome.images, clean.images * 2)


def test_a_frame_that_crosses_the_jump_first_adds_no_noise_to_the_log(play, clip):
    again = list(shifted(clip, 10**9))
    outcome = play([*clip, *shifted(clip.frames[:1], 10**9 - 40_000), *again])
    assert outcome.kinds == ["reset"]
    assert outcome.score(clip, 1_200_000, shift=10**9) > 0.95


def test_a_loop_of_frames_alone_is_one_reset(play, clip):
    outcome = play(clip.frames * 2)
    assert outcome.kinds == ["reset"]
    assert outcome.times.count(1_700_000) == 2


def test_repeated_and_overtaken_frames_are_dropped(play, clip, clean):
    older = dict(zip(clip.frames[2:], clip.frames, strict=False))
    outcome = play(with_frames(clip, lambda frame: [frame, frame, older.get(frame, frame)]))
    assert outcome.counts.dropped_frames == 2 * len(clip.frames)
    assert set(outcome.kinds) == {"frame order"}
    assert outcome.same_images(clean)


def test_output_goes_on_when_frames_stop(play, clip, recovers):
    outcome = play(with_frames(clip, lambda frame: [frame] * (frame.start < BEGIN)))
    recovers(outcome, since=1_740_000)
    assert outcome.stream.status()["mode"] == "events only"


def test_frames_are_used_again_when_they_return(play, clip, recovers):
    outcome = play(with_frames(clip, lambda frame: [frame] * (not 1_100_000 < frame.start < END)))
    recovers(outcome)
    assert outcome.stream.status()["mode"] == "frames and events"


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (lambda frame: frame.start - 1_000_000, "double speed"),
        (lambda frame: 5_000_000, "another clock"),
        (lambda frame: -1_700_000_000 * 10**6, "another clock"),
    ],
)
def test_frames_on_a_wrong_clock_are_named_and_left_out(play, clip, error, cause):
    outcome = play(with_frames(clip, lambda frame: shifted([frame], error(frame))))
    assert outcome.notices
    assert all(cause in notice.message for notice in outcome.notices)
    assert outcome.counts.resets == 0
    assert outcome.stream.status()["mode"] == "events only"
    assert outcome.score(clip, 1_600_000) > 0.9


@pytest.mark.parametrize(("stated", "harm"), [(0, 0.03), (5000, 0.03), (60_000, 0.06)])
def test_a_wrong_exposure_does_little_harm(play, clip, clean, stated, harm):
    def misstate(frame):
        middle = (frame.start + frame.end) // 2
        return [replace(frame, start=middle - stated // 2, end=middle + stated // 2)]

    outcome = play(with_frames(clip, misstate))
    assert outcome.score(clip, 1_200_000) > clean.score(clip, 1_200_000) - harm


@pytest.mark.parametrize("value", [0, 255])
def test_good_state_survives_blank_frames(play, clip, recovers, value):
    def blank(frame):
        return [replace(frame, image=np.full_like(frame.image, value)) if during(frame) else frame]

    outcome = play(with_frames(clip, blank))
    recovers(outcome, since=END - 40_000)
    assert set(outcome.kinds) == {"blank frame"}


def test_good_state_survives_a_step_in_brightness(play, clip, recovers):
    def dim(frame):
        return [replace(frame, image=frame.image // 3) if frame.start >= BEGIN else frame]

    recovers(play(with_frames(clip, dim)), since=BEGIN + 40_000)


def test_recovery_from_a_loss_too_short_to_be_a_gap(play, clip, recovers):
    lost = (clip.events.t > END - 8000) & (clip.events.t < END)
    recovers(play(replace(clip, events=clip.events[~lost])))


def test_recovery_from_overlapping_packets(play, clip, recovers):
    items = list(clip)
    middle = next(
        i for i, item in enumerate(items) if isinstance(item, Events) and item.t[0] > BEGIN
    )
    again = [item for item in items[middle - 3 : middle] if isinstance(item, Events)]
    outcome = play(items[:middle] + again + items[middle:])
    recovers(outcome, since=BEGIN + 100_000)
    assert outcome.counts.dropped_events > 0.8 * sum(map(len, again))


@pytest.mark.parametrize(("method", "estimate"), [("level", "c"), ("paper", "theta_e")])
@pytest.mark.parametrize("span", [1000, 33_000])
def test_thresholds_hold_against_hot_pixels(play, clip, method, estimate, span):
    t = np.arange(1_000_000, 1_799_000, 200)
    hot = flashes(clip, ([10, 130, 130], [10, 170, 200]), t, np.ones(len(t)))
    spoilt = replace(clip, events=merge(clip.events, hot))
    got, expected = play(spoilt.packets(span), method=method), play(clip, method=method)
    assert got.stream.status()[estimate] == pytest.approx(expected.stream.status()[estimate], 0.05)
    assert got.score(clip, 1_100_000) > expected.score(clip, 1_100_000) - 0.005


def test_recovery_from_a_noise_burst(play, clip, clean, recovers):
    burst = noise_events(clip.size, 200, END - 30_000, END, np.random.default_rng(0))
    outcome = play(replace(clip, events=merge(clip.events, burst)))
    recovers(outcome)
    assert outcome.stream.status()["c"] == pytest.approx(clean.stream.status()["c"], 0.1)


def test_a_flickering_lamp_is_ignored(play, scene):
    clip = scene(motion="still")
    t = np.arange(1_000_000, 1_299_000, 1250)
    lamp = flashes(clip, np.indices((40, 40)).reshape(2, -1) + 10, t, np.arange(len(t)) // 4 % 2)
    outcome, clean = play(replace(clip, events=merge(clip.events, lamp))), play(clip)
    assert np.array_equal(outcome.images[-1][10:50, 10:50], clean.images[-1][10:50, 10:50])
    # Its events do wake the tracker, which over eight seeds costs the rest up to about 0.02.
    assert outcome.score(clip, 1_120_000) > clean.score(clip, 1_120_000) - 0.02


def test_events_off_the_sensor_are_dropped(play, clip, clean):
    t = np.arange(1_010_000, 1_790_000, 10_000)
    outside = flashes(clip, ([0, 260, 65535], [346, 0, 65535]), t, np.ones(len(t)))
    outcome = play(replace(clip, events=merge(clip.events, outside)))
    assert outcome.counts.dropped_events == len(outside)
    assert "346x260" in outcome.notices[0].message
    assert outcome.same_images(clean)


def test_empty_packets_change_nothing(play, clip, clean):
    outcome = play(each for item in clip for each in (item, Events.join([])))
    assert outcome.same_images(clean)


def test_events_with_no_size_take_the_frames(play, clip, clean):
    outcome = play(replace(item, size=None) if isinstance(item, Events) else item for item in clip)
    assert set(outcome.kinds) == {"unsized events"}
    assert outcome.score(clip, 1_150_000) > clean.score(clip, 1_150_000) - 0.01


def test_a_new_size_is_one_reset(play, clip):
    outcome = play([*clip, *shifted(cropped(clip, 180, 240), 800_000)])
    assert outcome.kinds == ["reset"]
    assert "346x260 to 240x180" in outcome.notices[0].message
    assert {image.shape for image in outcome.images} == {(260, 346), (180, 240)}


@pytest.mark.parametrize("count", [1, 20])
def test_frames_of_another_size_are_an_error_that_names_both(play, clip, count):
    outcome = play(replace(clip, frames=cropped(clip, 180, 240).frames[:count]))
    assert outcome.notices[0].is_error
    assert "frames are 240x180 but events are 346x260" in outcome.notices[0].message
    assert outcome.images


def test_polarity_may_be_0_and_1(play, clip, clean):
    events = replace(clip.events, p=(clip.events.p > 0).astype(np.int8))
    assert play(replace(clip, events=events)).same_images(clean)


def test_inverted_polarity_is_noticed_and_can_be_put_right(play, clip, clean):
    inverted = replace(clip, events=replace(clip.events, p=-clip.events.p))
    assert "invert_polarity" in play(inverted).notices[0].message
    corrected = play(inverted, invert_polarity=True)
    assert corrected.same_images(clean)
    assert not corrected.notices
