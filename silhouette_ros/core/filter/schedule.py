"""When the filter steps: on a steady beat, and between beats as often as the motion needs."""

import math

import cv2

from silhouette_ros.core.data import MAX_TIME
from silhouette_ros.core.filter.path import Move
from silhouette_ros.core.imaging.tiles import blur

_LONGEST_BEAT_US = 20_000  # Over longer, the flow outruns the search.
SHORTEST_BEAT_US = 12_000  # Each step blurs the average, so quicker images are drawn but not kept.

_TICK_US = 1000  # Between the times at which a step may be taken.
_STRIDES = (4.0, 6.0)  # Pixels in a step, without frames and with. More gives too few looks.
_SHORTEST_US = 5000  # On average, which bounds the cost.
_BODY = 6  # Passes of blur over tiles, so that a few wrong ones do not set the speed.
# Equal strides cannot reveal an error that repeats with each, so they vary by this share.
_UNEVEN = 0.8
_GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples fall evenly, and never repeat.
_FIRST_STEPS = 2  # Their flows come from an image that is still blank.
_PIXELS_PER_EVENT = 10.0  # Of motion, for an event at every pixel: the speed's first guess.


def ticks_per_image(period_us: int) -> int:
    """Evenly spaced, and with every beat among them."""
    beats = _beats_per_image(period_us)
    return beats * -(-period_us // (beats * _TICK_US))


def until_beat(now: int, period_us: int) -> int:
    """Microseconds. Beats divide a long period, or take in several short ones."""
    span, beats = period_us * -(-SHORTEST_BEAT_US // period_us), _beats_per_image(period_us)
    return -(-now * beats // span) * span // beats - now


def _beats_per_image(period_us: int) -> int:
    return -(-period_us // _LONGEST_BEAT_US)


class Schedule:
    def __init__(self) -> None:
        self.steps = 0
        self._last, self._interval = -MAX_TIME, float(_SHORTEST_US)

    def is_due(self, now: int, period_us: int) -> bool:
        if not (left := until_beat(now, period_us)):
            return True
        wait = self._interval * (1 + _UNEVEN * (self.steps * _GOLDEN % 1 - 0.5))
        return now - self._last >= wait - _TICK_US / 2 and left > self._interval / 2

    def note(self, move: Move, events: float, has_frames: bool) -> None:
        """After a step, in which a pixel fired so many `events` on average."""
        self.steps, self._last = self.steps + 1, move.end
        if self.steps <= _FIRST_STEPS:
            travel = _PIXELS_PER_EVENT * events if self.steps > 1 else math.inf
        else:
            travel = float(blur(cv2.magnitude(*move.flow), _BODY).max())
        interval = move.duration * _STRIDES[has_frames] / (travel + 1e-6)
        self._interval = max(interval, _SHORTEST_US)
