"""The model of the sensor: what an event is worth, how late it comes, and which pixels are hot."""

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, PerEvent, PerPixel, Size
from silhouette_ros.core.imaging.lanes import (
    element,
    evens,
    load_8,
    load_16,
    maximum,
    minimum,
    odds,
    repeat_8,
    store,
    total,
    white_from,
)
from silhouette_ros.core.imaging.pixels import f32, within
from silhouette_ros.core.model import EVENT_CONTRAST, EVENT_CONTRASTS, PIXEL_LAG_US
from silhouette_ros.core.report import Notice

_CONTRASTS = (EVENT_CONTRASTS[0], 12.0)  # At the upper end, only one event in forty arrives.
_CONTRAST_MEMORY = 0.5  # Per step. A full bus changes the contrast within a few steps.
_LAGS_US = (0.0, 3000.0)  # Pixels are slowest in the dark.
_LAG_RATE = 0.6  # Per fit.
# Once the lag's error is under the first figure, it is fitted only on every fourth frame.
_SETTLED_LAG_US, _LAG_FRAMES = 200.0, 4
_TILTS = (1 / 1.5, 1.5)
_BALANCE_MEMORY = 0.96  # Per step: long enough for what comes into view to leave it.
_BALANCE_PRIOR = 2000.0  # Events of each polarity that are assumed, so that a few do not tilt it.
_FIRED_MEMORY = 0.8  # Per step.
# A pixel is hot if it fires this many times as often as its neighbours, plus this many events.
_HOT_RATIO, _HOT_EVENTS = 2.5, 10.0


class Sensor:
    """`tally` has each pixel's OFF and ON events of the latest step, in the order of codes."""

    def __init__(self, size: Size) -> None:
        self.contrast = EVENT_CONTRAST  # The change of log brightness for each event that arrives.
        self.tilt = 1.0  # An ON event is worth so many mean events, and an OFF event the inverse.
        self.lag_us = float(PIXEL_LAG_US)
        self.hot_pixels = self._lag_wait = 0
        self._size, self._room = size, size.height * size.width + 16  # For whole vectors.
        self.sound = np.ones(size, np.uint8)  # 0 where a pixel is hot. It is replaced, not changed.
        self.tally = np.zeros(2 * self._room, np.uint8)
        self._fired = np.zeros(self._room + 2 * size.width, f32)
        self._polarities, self._fit = np.zeros(2), np.zeros(2)

    def count(self, codes: PerEvent, stride: float) -> None:
        """Count every `stride`th event of a step, and update the hot pixels and the tilt."""
        (height, width), sound = self._size, np.ones(self._room, np.uint8)
        off, on = _count(codes, stride, self.tally, self._fired, width, sound)
        self.sound = sound[: height * width].reshape(height, width)
        self.hot_pixels = int(self.sound.size - np.count_nonzero(self.sound))
        # Brightness has no long-term trend, so the rarer polarity must have the larger threshold.
        # A step that has mostly one polarity is a change of light, and counts for little.
        weight = 1 - abs(on - off) / (on + off + 1)
        self._polarities = _BALANCE_MEMORY * self._polarities + (weight * off, weight * on)
        off, on = self._polarities + _BALANCE_PRIOR
        self.tilt = within(float(off / on) ** 0.5, _TILTS)

    def fault(self) -> Notice | None:
        """Every sensor has some hot pixels. A whole line of them is worth a word."""
        sound, (height, width) = self.sound, self._size
        if self.hot_pixels < min(height, width) / 2:
            return None
        if (columns := cv2.reduce(sound, 0, cv2.REDUCE_SUM, dtype=cv2.CV_32S)).min() < height / 2:
            what = f"column {columns.argmin()} fires"
        elif (rows := cv2.reduce(sound, 1, cv2.REDUCE_SUM, dtype=cv2.CV_32S)).min() < width / 2:
            what = f"row {rows.argmin()} fires"
        else:
            return None
        fix = "mask them in the camera's driver, to spare the bus"
        return Notice("hot pixels", f"{what} far too often, so those events are left out; {fix}")

    def guess_contrast(self, contrast: float | None) -> None:
        if contrast and not self._fit.any():
            self.contrast = contrast

    def fit_contrast(self, predicted_power: float, product: float) -> None:
        """Update the contrast from the sums that `Comparison.broad_fit` gives."""
        self._fit = _CONTRAST_MEMORY * self._fit + (predicted_power, product)
        self.contrast = within(float(self._fit[0] / self._fit[1]), _CONTRASTS)

    def wants_lag(self) -> bool:
        """Whether the lag is due for another fit. Call it once for each frame."""
        self._lag_wait -= 1
        return self._lag_wait <= 0

    def fit_lag(self, late_us: float) -> None:
        """Update the lag, given how far a frame was ahead of the path."""
        self.lag_us = within(self.lag_us + _LAG_RATE * late_us, _LAGS_US)
        self._lag_wait = _LAG_FRAMES * (abs(late_us) < _SETTLED_LAG_US)


@kernel
def _count(
    codes: PerEvent, stride: float, tally: Array, fired: Array, width: int, sound: PerPixel
) -> tuple[float, float]:
    """Returns the numbers of OFF and of ON events from sound pixels."""
    tally[:] = 0  # Only hot pixels wrap round.
    step = int(stride * 65536)
    for place in range(0, len(codes) << 16, step):
        tally[element(codes, place >> 16)] += 1
    for i in range(0, len(sound) - 8, 8):
        both, before = load_16(tally, 2 * i), load_8(fired, width + i) * _FIRED_MEMORY
        store(fired, width + i, before + evens(both) + odds(both) + 1e-6)
    off = on = repeat_8(0)
    for i in range(0, len(sound) - 8, 8):
        # The quieter direction counts, so that a hot row or column does not vouch for itself.
        across = maximum(load_8(fired, width + i - 1), load_8(fired, width + i + 1))
        beside = minimum(across, maximum(load_8(fired, i), load_8(fired, 2 * width + i)))
        is_sound = minimum(
            white_from(beside * _HOT_RATIO + _HOT_EVENTS, load_8(fired, width + i)), 1
        )
        store(sound, i, is_sound)
        both = load_16(tally, 2 * i)
        off, on = off + evens(both) * is_sound, on + odds(both) * is_sound
    return float(total(off)), float(total(on))
