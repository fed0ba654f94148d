"""When the filter steps: for each keyframe, and in between as often as the motion needs."""

import math

from silhouette_ros.core.data import KEYFRAME_US, MAX_TIME
from silhouette_ros.core.filter.path import Move
from silhouette_ros.core.imaging.maps import lengths
from silhouette_ros.core.imaging.tiles import blur

TICK_US = 1000  # Between the times at which a step may be taken.

# Pixels from keyframe to keyframe that one step can do, without frames and with. Beyond that a bus
# fills too, so that each look is worth less, and steps shorten with the square of the speed.
_STRIDES = (7.0, 14.0)
_FEWEST_EVENTS = 0.7  # A pixel, that a step is worth beside frames, unless it would be two strides.
_GLARE = 0.2  # Frames that clip in this share of the view count as none: the print may be there.
_SHORTEST_US = 5000  # On average, which bounds the cost.
_BODY = 6  # Passes of blur over tiles, so that a few wrong ones do not set the speed.
# Equal strides cannot reveal an error that repeats with each, so they vary by this share.
_UNEVEN = 0.8
_GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples fall evenly, and never repeat.
_FIRST_STEPS = 2  # Their flows come from an image that is still blank.
_PIXELS_PER_EVENT = 10.0  # Of motion, for an event at every pixel: the speed's first guess.


class Schedule:
    def __init__(self) -> None:
        self.steps = 0
        self.travel = 0.0  # Pixels from keyframe to keyframe, at the latest speed.
        self._last, self._interval = -MAX_TIME, float(_SHORTEST_US)

    def next_step(self, after: int) -> int:
        wait = self._interval * (1 + _UNEVEN * (self.steps * _GOLDEN % 1 - 0.5))
        due = max(self._last + round(wait) + TICK_US // 2, after + TICK_US) // TICK_US * TICK_US
        keyframe = after - after % KEYFRAME_US + KEYFRAME_US
        return due if keyframe - due > self._interval / 2 else keyframe

    def note(self, move: Move, events: float, blind: float) -> None:
        """After a step, in which a pixel fired so many `events` on average.

        `blind` is the share of the view that no frame shows.
        """
        self.steps, self._last = self.steps + 1, move.end
        if self.steps <= _FIRST_STEPS:
            travel = _PIXELS_PER_EVENT * events if self.steps > 1 else math.inf
        else:
            travel = float(blur(lengths(move.flow), _BODY).max())
        scale, sees = KEYFRAME_US / move.duration, blind < _GLARE
        self.travel = travel * scale if self.steps > 1 else 0.0
        steps = (travel * scale / _STRIDES[sees]) ** 2
        if sees and self.steps > 1:
            steps = min(steps, max(events * scale / _FEWEST_EVENTS, math.sqrt(steps) / 2))
        self._interval = max(KEYFRAME_US / max(steps, 0.5), _SHORTEST_US)
