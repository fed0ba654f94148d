"""Without frames the filter works where the scene moves, and keeps the rest."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from silhouette_eval.metrics import mcc
from silhouette_eval.simulator import Setup, simulate
from silhouette_ros.core.data import Events, Frame, Size, delayed
from silhouette_ros.core.history import Window
from silhouette_ros.core.imaging.region import Region
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream

WIDE = Size(260, 1038)  # Three of the simulator's views.
SECONDS = 0.4


@cache
def poster():
    return simulate(Setup(scene="qr", seed=7, duration=SECONDS)).clip


def in_third(third, later_us=0):
    events = delayed(poster().events, later_us)
    return replace(events, x=events.x + np.uint16(346 * third), size=WIDE)


def run(items):
    """By time: the fine image at the sensor's size, and the share of the view that is worked on."""
    images, shares = {}, {}

    def keep(t, image):
        region = stream._timeline.segment._pacer.method._filter.scene.region
        images[t], shares[t] = image[::2, ::2].copy(), region.share if region else 1.0

    stream = Stream(Parameters(method="filter"), keep, fine=True)
    for item in items:
        stream.add(item)
    return images, shares


def test_work_follows_the_motion_and_what_has_stopped_stays():
    later, t = round(SECONDS * 1e6), 1_380_000
    events = Events.join([in_third(0), in_third(2, later), in_third(2, 2 * later)])
    images, shares = run([events])
    truth, last = dict(poster().truth), max(images)
    assert mcc(images[t][:, :346], truth[t]) > 0.85
    assert mcc(images[t + later][:, 692:], truth[t]) > 0.85
    assert mcc(images[last][:, :346], truth[max(truth)]) > 0.7
    assert max(shares[t], shares[last]) < 0.4 < shares[t + later // 2]


def test_a_frame_brings_back_the_whole_view():
    image = np.full(WIDE, 200, np.uint8)
    image[:, :346], image[100:140, 800:840] = poster().frames[-2].image, 20
    frame = Frame(image, poster().frames[-2].start, poster().frames[-2].end)
    events = in_third(0)
    images, shares = run([events[events.t <= frame.end], frame, events[events.t > frame.end]])
    last = max(images)
    assert (shares[1_300_000] < 0.4, shares[last]) == (True, 1.0)
    assert images[last][100:140, 800:840].mean() < 20


@pytest.mark.parametrize("size", [(260, 346), (9, 17), (64, 8)])
def test_maps_of_every_resolution_are_cut_at_the_same_place(size):
    marks = np.zeros([-(-side // 8) for side in size], bool)
    marks[1:, -1] = True
    region, pixels = Region.around(marks), np.arange(size[0] * size[1]).reshape(size)
    inside = pixels[8:, (size[1] - 1) // 8 * 8 :]
    assert np.array_equal(region.of(pixels[::2, ::2]), inside[::2, ::2])
    assert np.array_equal(region.of(pixels.repeat(2, 0).repeat(2, 1))[::2, ::2], inside)
    codes = np.uint32(2 * pixels.ravel() + 1)
    t, kept = region.events(Window(pixels.ravel(), codes), size[1])
    assert np.array_equal(t, inside.ravel())
    assert np.array_equal(kept, 2 * np.arange(inside.size) + 1)
