"""The log contrast of an ON and of an OFF event, learnt while running."""

import math

import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.activity import Tally
from silhouette_ros.core.level.deblur import BLACK_OFFSET, Gains
from silhouette_ros.core.level.grading import Graded
from silhouette_ros.core.level.pixels import f32, quick_log
from silhouette_ros.core.level.tiles import TILE

_TYPICAL_EDGE = 1.0  # Log contrast, as events see it on a first exposure's partial edges.
_STRIDE = 4
_MIN_EVENTS = 30  # Fewer sampled events than this teach nothing.


class Calibration:
    """`contrast` is the change in frames per event; `tilt` is how much more an ON event is."""

    def __init__(self) -> None:
        self.contrast = 0.35
        self.tilt = 1.0
        self._balanced = False
        self._change = self._events = 0.0
        self._last: tuple[Graded, Array] | None = None

    @property
    def off(self) -> float:
        return self.contrast / self.tilt

    @property
    def on(self) -> float:
        return self.contrast * self.tilt

    def guess(self, span: float) -> None:
        """Before there are two frames to compare: the fewer events an edge fires, the larger."""
        self.contrast = min(max(_TYPICAL_EDGE / span, 0.15), 0.5)

    def balance(self, on_share: float) -> None:
        """What goes up comes down, so the rarer polarity must be the larger step.

        Noise and changes of light unbalance the count too, so only part of it is believed.
        """
        on_share = min(max(on_share, 0.2), 0.8)
        tilt = math.pow((1 - on_share) / on_share, 0.2)
        self.tilt += (tilt - self.tilt) * (0.2 if self._balanced else 1.0)
        self._balanced = True

    def compare(self, frame: Graded, gains: Gains, tally: Tally, trust: Array) -> None:
        """Fit the change since the last frame to the change that the events foretold."""
        sample = np.s_[::_STRIDE, ::_STRIDE]
        tail = gains.end[sample] / np.maximum(gains.mean[sample], f32(1e-3))
        last, self._last = self._last, (frame, tail)
        if last is None:
            return
        change, foretold = _fit(
            last[0].image, frame.image, frame.clip, last[1], tail, *tally, trust, self.off, self.on
        )
        if foretold > _MIN_EVENTS * self.contrast:
            self._change = 0.6 * self._change + change
            self._events = 0.6 * self._events + foretold / self.contrast
            self.contrast = min(max(self._change / self._events, 0.08), 1.0)

    def lose_frames(self) -> None:
        self._last = None


@kernel
def _fit(
    before: Image, after: Image, clip: int, old_tail: Array, tail: Array,
    net: Array, total: Array, trust: Array, off: float, on: float,
) -> tuple[float, float]:  # fmt: skip
    """A tail is the gain from a frame's mean to the end of its exposure."""
    change = foretold = 0.0
    for row in range(tail.shape[0]):
        for column in range(tail.shape[1]):
            y, x = _STRIDE * row, _STRIDE * column
            # Pixels that went both ways hold more drift than change, and would dilute the fit.
            if not 0 < total[y, x] <= abs(net[y, x]) + 2 or trust[y // TILE, x // TILE] < 0.5:
                continue
            ups = (np.int32(total[y, x]) + net[y, x]) / 2
            expected = on * ups - off * (total[y, x] - ups)
            expected += float(quick_log(old_tail[row, column] / tail[row, column]))
            if abs(expected) > 0.75 * (on + off) and max(before[y, x], after[y, x]) < clip:
                seen = quick_log(f32((after[y, x] + BLACK_OFFSET) / (before[y, x] + BLACK_OFFSET)))
                change += float(seen if expected > 0 else -seen)
                foretold += abs(expected)
    return change, foretold
