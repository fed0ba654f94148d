"""When the mapper steps, and how many events it and the tracker take. `effort` scales them all."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import MAX_TIME, Frame, Image
from silhouette_ros.core.motion.batch import BATCH
from silhouette_ros.core.motion.mesh import TICK_US
from silhouette_ros.core.parameters import EFFORTS

_PERIOD_US = 40_000  # Between steps, at an effort of 1.
_PERIOD_ALONE_US = 20_000  # Without frames, the map needs more steps to hold its contrast.
_SHORTEST_US = 10_000
_FRAME_PERIOD_US = 40_000  # A DAVIS's usual period, which is assumed until two frames have come.
_NEAR = 0.3  # A step may move by this share of the period, to coincide with a frame.
_SETTLING_STEPS = 3  # The first steps come as often as they do without frames.
_FEW_EVENTS = 0.2  # Per pixel. A step with fewer events adds more noise than it removes.
# Pixels a tick. From this parallax on the effort is doubled, since a thing that moves by itself
# has few events to be followed by. A rigid scene's noise stays under half of it.
_RIGID = 0.01
# With frames, and up to an effort of 1, every second step is left out while all of these hold:
_MATURE_STEPS = 5  # the map has had so many steps,
_FIRM_AGREEMENT = 0.8  # the events agreed so well with the map,
_FEW_REFUTED = 0.04  # the frame refuted less of it than this,
_KEPT_SIGNAL = 0.75  # the tracker has kept this share of its signal,
_FURTHEST = 0.11  # the scene has moved by under this share of the view,
_LONGEST_US = 200_000  # and no more than this will lie between two steps.
# The events that the mapper takes from a pixel in a second: 2.5 million on a whole DAVIS346.
_EVENTS_PER_PIXEL = 28.0
_SAMPLES = 208  # Events that the tracker takes in a tick.
_LEAST_SAMPLES = 128  # With fewer it slips in flicker.
_MOST_SAMPLES = 256  # With more, the mesh of a rigid scene bends to follow the map's errors.

_CONVERGED = 8  # Steps at rest, after which more would add nothing.
_BLOCK = 4  # Pixels each way that are averaged, to tell whether a frame has changed.
# Noise may change such a mean by this many greys, plus this share of the brightest one.
_SAME_GREYS, _SAME_SHARE = 2.0, 0.025
_NOISE_HZ = 10.0  # Events a second at a pixel. A sound sensor at rest fires fewer.
_MORE_EVENTS = 1.3  # If the event rate rises by this factor, something may have happened.


class Outlook(NamedTuple):
    """How well a keyframe has held."""

    agreement: float  # The events' correlation with the map, or 0 if the track was mended.
    refuted: float  # The share of the view that its frame refuted.
    signal: float  # The tracker's lowest signal since the keyframe, over its signal before.
    moved: float  # How far the scene has moved since the keyframe, as a share of the view.


class Schedule:
    """A step comes with a frame if one is about due, and otherwise by a timer."""

    def __init__(self) -> None:
        self.stepped_at = self._timer_from = -MAX_TIME
        self._steps, self._is_rigid = 0, True
        self._frame_end, self._frame_period = -MAX_TIME, _FRAME_PERIOD_US

    def next_step(self, after: int, effort: float) -> int:
        period = self._period(effort)
        if self._frame_end == -MAX_TIME:
            grid = round(period / TICK_US) * TICK_US  # So that fine images fall on the steps.
            soonest = max(after, self.stepped_at + grid // 4)
            return soonest - soonest % grid + grid
        due, frame_at = self._timer_from + period, self._frame_end + self._frame_period
        if abs(frame_at - due) < _NEAR * period:  # Leave it to that frame, which may come late.
            due += self._frame_period
        if due <= after:  # It was put off.
            due = after + period // 2
        return due + -due % TICK_US

    def takes(self, frame: Frame, effort: float) -> bool:
        """Whether the frame is to have a step of its own. If not, the next step uses it."""
        is_first = self._frame_end == -MAX_TIME
        if not is_first:
            self._frame_period = frame.end - self._frame_end
        self._frame_end = frame.end
        period = self._period(effort)
        is_rare = self._frame_period > (1 - _NEAR) * period
        return is_first or is_rare or frame.end > self._timer_from + (1 - _NEAR) * period

    def lose_frames(self) -> None:
        self._frame_end = -MAX_TIME

    def effort(self, wanted: float) -> float:
        return wanted if self._is_rigid else min(2 * wanted, EFFORTS[1])

    def samples(self, effort: float) -> int:
        """How many events the tracker takes in a tick."""
        most = _MOST_SAMPLES if self._is_rigid else BATCH
        return min(max(math.ceil(_SAMPLES * effort), _LEAST_SAMPLES), most)

    def note_step(self, t: int, parallax: float) -> None:
        self._is_rigid = parallax < _RIGID
        self.stepped_at, self._timer_from, self._steps = t, t, self._steps + 1

    def waits_for_events(self, t: int, events: float) -> bool:
        """Whether the timer's step is put off. `events` is a pixel's mean since the last step."""
        is_early = self._steps >= _SETTLING_STEPS and t - self.stepped_at < _PERIOD_US
        return is_early and events < _FEW_EVENTS

    def spares(self, t: int, outlook: Outlook, effort: float) -> bool:
        """Whether to leave out the step that is due at t, since the keyframe still holds well."""
        is_spared = (
            effort <= 1
            and self._frame_end > -MAX_TIME
            and self._timer_from == self.stepped_at
            and self._steps >= _MATURE_STEPS
            and t - self.stepped_at < _LONGEST_US / 2
            and outlook.agreement > _FIRM_AGREEMENT
            and outlook.refuted < _FEW_REFUTED
            and outlook.signal > _KEPT_SIGNAL
            and outlook.moved < _FURTHEST
        )
        if is_spared:
            self._timer_from = t
        return is_spared

    def _period(self, effort: float) -> int:
        period = _PERIOD_US if self._frame_end > -MAX_TIME else _PERIOD_ALONE_US
        if self._steps < _SETTLING_STEPS:
            period, effort = _PERIOD_ALONE_US, max(effort, 1)
        return max(round(period / effort), _SHORTEST_US)


def stride(events: int, ticks: int, pixels: int, effort: float) -> float:
    """The mapper takes one event in so many."""
    return max(events / (_EVENTS_PER_PIXEL * effort * pixels * ticks * TICK_US / 1e6), 1.0)


class Rest:
    """Tells when a step would change nothing, so that a still scene is cheap and stays still."""

    def __init__(self, pixels: int) -> None:
        self._steps, self._rate = 0, 0.0
        self._most_noise = _NOISE_HZ * pixels * TICK_US / 1e6
        self._blocks: Image | None = None  # The latest mapped frame, averaged over blocks.

    def can_skip(self, is_still: bool, rate: float, frame: Frame | None) -> bool:
        """Whether to skip a step. If not, the caller must take it. `rate` is in events a tick."""
        blocks = _blocks(frame.image) if frame and is_still else None
        # With no frame to show rest, many events may be a motion that has not been found yet.
        is_quiet = frame is not None or rate < self._most_noise
        is_same = is_still and is_quiet and rate <= _MORE_EVENTS * self._rate + 1
        if is_same and blocks is not None:
            is_same = self._blocks is not None and _is_like(blocks, self._blocks)
        if is_same and self._steps >= _CONVERGED:
            return True
        self._steps, self._rate = self._steps + 1 if is_same else 0, rate
        if frame:
            self._blocks = blocks
        return False


def _blocks(image: Image) -> Image:
    return np.asarray(cv2.blur(image, (_BLOCK, _BLOCK))[:: _BLOCK // 2, :: _BLOCK // 2])


def _is_like(one: Image, other: Image) -> bool:
    return bool(
        cv2.norm(one, other, cv2.NORM_INF) <= 1 + _SAME_GREYS + _SAME_SHARE * float(one.max())
    )
