from dataclasses import replace

import numpy as np
import pytest

from silhouette_ros.core.data import Events, Frame
from silhouette_ros.recordings.delivery import PACKET_EVENTS, deliver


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
