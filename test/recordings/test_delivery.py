from dataclasses import replace

import numpy as np
import pytest

from silhouette_ros.core.data import Events, Frame
from silhouette_ros.recordings.delivery import PACKET_EVENTS, arrival_time, deliver


def events_before_each_frame(items):
    counts = np.cumsum([len(item) if isinstance(item, Events) else 0 for item in items])
    return [count for count, item in zip(counts, items, strict=True) if isinstance(item, Frame)]


@pytest.mark.parametrize("span", [1, 777, 10_000, 10**9])
@pytest.mark.parametrize("block", [2, 500, 3000])
def test_each_frame_follows_the_last_event_of_its_exposure(noise_clip, span, block):
    events = noise_clip.events
    blocks = [events[at : at + block] for at in range(0, len(events), block)]
    items = list(deliver(blocks, noise_clip.frames, span))

    packets = [item for item in items if isinstance(item, Events)]
    assert np.array_equal(Events.join(packets).x, events.x)
    assert all(0 <= packet.t[-1] - packet.t[0] < span for packet in packets)
    expected = [np.sum(events.t <= frame.end) for frame in noise_clip.frames]
    assert events_before_each_frame(items) == expected


@pytest.mark.parametrize("error", [-999_000, 10**12])
def test_a_stray_event_is_passed_on_and_moves_no_frame(noise_clip, error):
    expected = events_before_each_frame(list(noise_clip))
    for index in (0, 750, 1500, 2999):
        t = noise_clip.events.t.copy()
        t[index] += error
        items = list(replace(noise_clip, events=replace(noise_clip.events, t=t)))
        assert events_before_each_frame(items) == expected
        assert np.array_equal(Events.join([i for i in items if isinstance(i, Events)]).t, t)


def test_a_burst_is_cut_by_count(noise_clip):
    burst = noise_clip.events[np.zeros(PACKET_EVENTS + 5, int)]
    assert [len(packet) for packet in deliver([burst], [])] == [PACKET_EVENTS, 5]


def test_frames_alone_are_delivered(noise_clip):
    assert list(replace(noise_clip, events=Events.join([]))) == noise_clip.frames


def lap(noise_clip):
    """Half a second whose last frame ends after its last event."""
    events = replace(noise_clip.events, t=noise_clip.events.t * 5)
    ends = [*range(5_040_000, 5_500_000, 40_000), 5_510_000]
    return events, [Frame(noise_clip.frames[0].image, end - 5000, end) for end in ends]


def arrivals(blocks, frames):
    return [(type(item), arrival_time(item)) for item in deliver(blocks, frames)]


def test_after_a_restart_frames_still_come_with_their_own_events(noise_clip):
    events, frames = lap(noise_clip)
    once = arrivals([events], frames)
    assert arrivals([Events.join([events, events])], frames * 2) == once * 2
    assert arrivals([events, events], frames * 2) == once * 2


def test_one_frame_far_back_holds_up_no_other(noise_clip):
    events, frames = lap(noise_clip)
    with_stray = arrivals([events], [*frames[:8], frames[0], *frames[8:]])
    del with_stray[with_stray.index((Frame, frames[7].end)) + 1]
    assert with_stray == arrivals([events], frames)
