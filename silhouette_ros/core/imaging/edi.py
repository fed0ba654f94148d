"""A sharp log image from a blurred frame, by the event double integral (EDI, Pan et al.)."""

import math
from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, Frame, Image, PerPixel, PerTile
from silhouette_ros.core.history import History, Window
from silhouette_ros.core.imaging.pixels import clamp, f32, quick_log
from silhouette_ros.core.imaging.tiles import TILE, widen

LOG_UNIT = 1024  # Sharp images are int16, with this many steps to a factor of e.
BLACK_OFFSET = 3.0  # Grey levels added before a log, to keep noise near 0 in proportion.

_MOST_GAIN = 400.0  # Beyond what 8 bits can show. Only hot pixels reach it, or its inverse.
_RUN = 64  # Events that share one time, where they span under 1% of the exposure. It is quicker.


class Gains(NamedTuple):
    """As the events tell it: brightness relative to the start of the exposure."""

    now: PerPixel
    end: PerPixel
    mean: PerPixel  # Over the exposure, which is what the frame saw.


def integrate(frame: Frame, history: History, now: int, off: float, on: float) -> Gains:
    """`off` and `on` are the log contrast of each polarity's event."""
    factors, exposure = np.array([math.exp(-off), math.exp(on)], f32), (frame.start, frame.end)
    gain, mean = np.empty(frame.size, f32), np.empty(frame.size, f32)
    gain.fill(1)
    mean.fill(1)
    early, late = sorted((now, frame.end))
    _integrate(history.between(frame.start, early), exposure, factors, gain.ravel(), mean.ravel())
    if early == late:
        return Gains(gain, gain, mean)
    first = gain.copy()
    _integrate(history.between(early, late), exposure, factors, gain.ravel(), mean.ravel())
    return Gains(first, gain, mean) if now < frame.end else Gains(gain, first, mean)


def gains_during(frame: Frame, events: Window, off: float, on: float) -> Gains:
    """The events begin with the exposure, and `now` is their end."""
    factors, (gain, mean) = np.exp([-off, on]).astype(f32), np.ones((2, *frame.size), f32)
    _integrate(events, (frame.start, frame.end), factors, gain.ravel(), mean.ravel())
    return Gains(gain, gain, np.maximum(mean, 1 / _MOST_GAIN))


def sharpen(image: Image, gains: Gains, trust: PerTile) -> PerPixel:
    """The log image now, corrected only as far as the events are trusted."""
    return _sharpen(image, gains.now, gains.mean, widen(trust))


@kernel
def _sharpen(image: Image, gain: PerPixel, mean: PerPixel, trust: PerTile) -> PerPixel:
    sharp = np.empty(image.shape, np.int16)
    for y in range(image.shape[0]):
        for x in range(image.shape[1]):
            correction = quick_log(gain[y, x] / clamp(mean[y, x], 1 / _MOST_GAIN, _MOST_GAIN))
            value = quick_log(f32(image[y, x]) + f32(BLACK_OFFSET))
            sharp[y, x] = np.int32(f32(LOG_UNIT) * (value + trust[y // TILE, x] * correction))
    return sharp


@kernel
def _integrate(
    events: Window, exposure: tuple[int, int], factors: Array, gain: PerPixel, mean: PerPixel
) -> None:
    (t, codes), (start, end), begin = events, exposure, 0
    while begin < len(t):
        last = min(begin + _RUN, len(t)) - 1
        if 100 * (t[last] - t[begin]) > end - start:
            last = begin
        # Each change counts towards the mean for the share of the exposure that is left.
        share = f32(max(end - (t[begin] + t[last]) // 2, 0)) / f32(max(end - start, 1))
        for i in range(np.uint64(begin), np.uint64(last + 1)):
            pixel = codes[i] >> 1
            before = gain[pixel]
            gain[pixel] = after = clamp(before * factors[codes[i] & 1], 1 / _MOST_GAIN, _MOST_GAIN)
            mean[pixel] += (after - before) * share
        begin = last + 1
