"""A sharp log image from a blurred frame, by the event double integral (EDI, Pan et al.)."""

import math
from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array, Frame, Image
from silhouette_ros.core.history import History
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.pixels import clamp, f32, quick_log
from silhouette_ros.core.level.tiles import TILE, widen

LOG_UNIT = 1024  # Sharp images are int16, with this many steps to a factor of e.
BLACK_OFFSET = 3.0  # Grey levels added before a log, to keep noise near 0 in proportion.

_MAX_GAIN = 400.0


class Gains(NamedTuple):
    """Per pixel, as the events tell it: brightness relative to the start of the exposure."""

    now: Array
    end: Array
    mean: Array  # Over the exposure, which is what the frame saw.


def integrate(frame: Frame, history: History, now: int, off: float, on: float) -> Gains:
    """`off` and `on` are the log contrast of each polarity's event."""
    factors = np.array([math.exp(-off), math.exp(on)], f32)
    gain, mean = np.ones(frame.size, f32), np.ones(frame.size, f32)

    def run(after: int, until: int) -> None:
        t, codes = history.between(after, until)
        _integrate(t, codes, frame.start, frame.end, factors, gain.ravel(), mean.ravel())

    early, late = sorted((now, frame.end))
    run(frame.start, early)
    if early == late:
        return Gains(gain, gain, mean)
    first = gain.copy()
    run(early, late)
    return Gains(first, gain, mean) if now < frame.end else Gains(gain, first, mean)


@kernel
def sharpen(image: Image, gain: Array, mean: Array, trust: Array) -> Array:
    """The log image at the moment of `gain`, corrected only as far as the events are trusted."""
    sharp, trust = np.empty(image.shape, np.int16), widen(trust)
    for y in range(image.shape[0]):
        row, gains, means, trusts, out = image[y], gain[y], mean[y], trust[y // TILE], sharp[y]
        for x in range(image.shape[1]):
            correction = quick_log(gains[x] / clamp(means[x], 1 / _MAX_GAIN, _MAX_GAIN))
            value = quick_log(f32(row[x]) + f32(BLACK_OFFSET)) + trusts[x] * correction
            out[x] = np.int32(f32(LOG_UNIT) * value)
    return sharp


@kernel
def _integrate(
    t: Array, codes: Array, start: int, end: int, factors: Array, gain: Array, mean: Array
) -> None:
    # Each change counts towards the mean for the share of the exposure that is left.
    share = f32(1 / max(end - start, 1))
    for i in range(len(codes)):
        pixel = codes[i] >> 1
        before = gain[pixel]
        after = clamp(before * factors[codes[i] & 1], 1 / _MAX_GAIN, _MAX_GAIN)
        gain[pixel] = after
        mean[pixel] += (after - before) * share * f32(max(end - t[i], 0))
