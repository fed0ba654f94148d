"""A card that slides over a tag must not leave the tag, or its negative, in the images."""

import cv2
import numpy as np
import pytest

from silhouette_eval.simulator.event_pixels import EventPixels, choose_sensor, merge
from silhouette_eval.simulator.lighting import expose
from silhouette_ros.core.data import Frame, Size
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.detectors.families import Style, draw_tag
from silhouette_ros.detectors.tags import TagTracker

SIZE = Size(120, 200)
COVERED_FROM, COVERED_BY, END = 400_000, 480_000, 760_000


def tags_seen(style, frames, moves, is_covered=True, seed=0):
    """The times of the images with a tag. The camera may move at first, and then it rests."""
    rng, wall = np.random.default_rng(seed), np.full(SIZE, 0.85 if style is Style.DARK else 0.1)
    wall[30:90, 100:160] = 0.1 + 0.75 / 255 * draw_tag("36h11", 7, style).repeat(6, 0).repeat(6, 1)
    wall[20:100, 10:50] = cv2.resize(rng.choice([0.1, 0.85], (16, 8)), (40, 80), interpolation=0)
    wall = cv2.GaussianBlur(np.float32(wall), (0, 0), 0.6)
    light = np.where((np.arange(SIZE.width) > 70) & (frames == "clipped"), 14, 1).astype("f4")

    def view(t):
        angle = 2e-5 * min(t, 280_000) * moves
        shift = np.array([[1, 0, 9 * np.sin(angle)], [0, 1, 9 * np.cos(angle)]])
        image = cv2.warpAffine(wall, shift, SIZE[::-1], borderMode=cv2.BORDER_REPLICATE)
        share = np.clip((t - COVERED_FROM) / (COVERED_BY - COVERED_FROM), 0, 1) * is_covered
        image[10:110, 85 : 85 + round(95 * share)] = 0.45
        return image * light

    tracker, seen = TagTracker(), []
    stream = Stream(Parameters(), lambda t, x: tracker.track(t, x) and seen.append(t), fine=True)
    pixels = EventPixels(choose_sensor("typical", "gentle", rng), view(0), light + 0 * wall, rng)
    for t in range(0, END, 2000):
        if frames != "none" and t % 40_000 == 0:
            stream.add(Frame(expose(view(t + 1000), rng), t, t + 2000))
        stream.add(merge(pixels.watch(view(t + 2000), t, t + 2000), pixels.noise(t, t + 2000)))
    return seen


@pytest.mark.parametrize("frames", ["none", "clipped", "good"])
@pytest.mark.parametrize("moves", [False, True])
@pytest.mark.parametrize("style", [Style.DARK, Style.LIGHT])
def test_a_covered_tag_is_gone(style, moves, frames):
    seen = tags_seen(style, frames, moves)
    assert not [t for t in seen if t > COVERED_BY + 40_000]
    assert seen or not (moves or frames == "good")


@pytest.mark.parametrize("frames", ["none", "good"])  # In full glare at rest, print can decay.
def test_a_light_tag_that_is_not_covered_stays(frames):
    assert max(tags_seen(Style.LIGHT, frames, moves=True, is_covered=False)) > END - 60_000
