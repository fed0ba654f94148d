"""The log contrast of an ON and of an OFF event, learnt while running."""

import math
from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, Image, PerTile
from silhouette_ros.core.imaging.edi import BLACK_OFFSET, Gains
from silhouette_ros.core.imaging.pixels import clamp, f32, quick_log, within
from silhouette_ros.core.imaging.tally import Tally
from silhouette_ros.core.imaging.tiles import TILE
from silhouette_ros.core.pixelwise.grading import Graded

_TYPICAL = 0.35  # Log contrast of an event, on a DAVIS with its default biases.
_TYPICAL_EDGE = 1.0  # Log contrast, as events see it on a first exposure's partial edges.
_GUESSES = (0.15, 0.5)  # Log contrast. A guess errs more than a fit, so it is kept closer.
_FITS = (0.08, 1.0)  # Log contrast: the range of real sensors.
_FIT_MEMORY = 0.6  # The share of the evidence that outlasts a frame.

_STRIDE = 4  # Pixels between samples. A few thousand are plenty for one number.
_FEWEST_EVENTS = 30  # Sampled. Fewer teach nothing.
_TRUSTED = 0.5  # The trust from which a tile's events are sampled.
_REVERSALS = 2  # Events. Pixels that went both ways by more hold more drift than change.
_CLEAR_CHANGE = 1.5  # Events. Less may be one event and its rounding.
_LEAST_GAIN = 1e-3  # Only a hot pixel's mean is lower.

_ON_SHARES = (0.2, 0.8)  # Beyond these, the light has changed.
_BELIEVED = 0.2  # The power of the imbalance that is the sensor's; 0.5 would be all of it.
_TILT_RATE = 0.2  # The share of the way to a new measure that the tilt goes in an update.


class _Sample(NamedTuple):
    image: Image
    clip: int
    tail: Array  # At every so many pixels: the gain from the frame's mean to its exposure's end.


class Contrast:
    """`mean` is the change in frames per event; `tilt` is how much more an ON event is."""

    def __init__(self) -> None:
        self.mean = _TYPICAL
        self.tilt = 1.0
        self._balanced = False
        self._change = self._events = 0.0
        self._last: _Sample | None = None

    @property
    def off(self) -> float:
        return self.mean / self.tilt

    @property
    def on(self) -> float:
        return self.mean * self.tilt

    def guess(self, span: float) -> None:
        """Before there are two frames to compare: the fewer events an edge fires, the larger."""
        self.mean = within(_TYPICAL_EDGE / span, _GUESSES)

    def balance(self, on_share: float) -> None:
        """What goes up comes down, so the rarer polarity must be the larger step."""
        on_share = within(on_share, _ON_SHARES)
        tilt = math.pow((1 - on_share) / on_share, _BELIEVED)
        self.tilt += (tilt - self.tilt) * (_TILT_RATE if self._balanced else 1.0)
        self._balanced = True

    def fit(self, frame: Graded, gains: Gains, tally: Tally, trust: PerTile) -> None:
        """Fit the change since the last frame to the change that the events foretold."""
        last, self._last = self._last, _Sample(frame.image, frame.clip, _tail(gains))
        if last is None:
            return
        change, foretold = _compare(last, self._last, tally, trust, (self.off, self.on))
        if foretold > _FEWEST_EVENTS * self.mean:
            self._change = _FIT_MEMORY * self._change + change
            self._events = _FIT_MEMORY * self._events + foretold / self.mean
            self.mean = within(self._change / self._events, _FITS)

    def lose_frames(self) -> None:
        self._last = None


@kernel
def _tail(gains: Gains) -> Array:
    height, width = gains.end.shape
    tail = np.empty((-(-height // _STRIDE), -(-width // _STRIDE)), f32)
    for row in range(tail.shape[0]):
        for column in range(tail.shape[1]):
            y, x = _STRIDE * row, _STRIDE * column
            tail[row, column] = gains.end[y, x] / clamp(gains.mean[y, x], _LEAST_GAIN, np.inf)
    return tail


@kernel
def _compare(
    before: _Sample, after: _Sample, tally: Tally, trust: PerTile, contrasts: tuple[float, float]
) -> tuple[float, float]:
    """The log change that the frames show, and that the events foretold, summed over samples."""
    (off, on), change, foretold = contrasts, 0.0, 0.0
    for row in range(after.tail.shape[0]):
        for column in range(after.tail.shape[1]):
            y, x = _STRIDE * row, _STRIDE * column
            net, total = np.int32(tally.net[y, x]), np.int32(tally.total[y, x])
            if not 0 < total <= abs(net) + _REVERSALS or trust[y // TILE, x // TILE] < _TRUSTED:
                continue
            expected = (on * (total + net) - off * (total - net)) / 2
            expected += quick_log(before.tail[row, column] / after.tail[row, column])
            old, new = before.image[y, x], after.image[y, x]
            if abs(expected) > _CLEAR_CHANGE * (on + off) / 2 and max(old, new) < after.clip:
                seen = quick_log(f32((new + BLACK_OFFSET) / (old + BLACK_OFFSET)))
                change += float(seen if expected > 0 else -seen)
                foretold += abs(expected)
    return change, foretold
