"""Drives a method along one unbroken stretch of sensor time.

Events, frames and images all happen at fixed sensor times, whenever they arrive. For a late
frame the state goes back to that time and the events since are replayed, so every later image
is the one that a punctual frame would have given.
"""

from bisect import insort
from collections.abc import Callable

import numpy as np

from silhouette_ros.core.data import MAX_TIME, Frame, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.polarity import PolarityCheck

FIRST_FRAME_WAIT_US = 100_000
FRAME_TIMEOUT_US = 150_000
COAST_US = 40_000
MAX_WAITING_FRAMES = 256

MethodFactory = Callable[[Size, Parameters], Method]


class Pacer:
    """Calls `on_due(t)` with the method's state at t, for each multiple t of the period."""

    def __init__(self, method: Method, origin: int, on_due: Callable[[int], None]) -> None:
        self.history = History(method.size)
        self.time = origin - 1  # The state holds every event up to here.
        self.coasting = False
        self.inverted = False
        self._on_due = on_due
        self._started = False
        self._shown_until = self.time
        self._coast_at = origin + COAST_US
        self._waiting: list[Frame] = []
        self._exposed_until = -MAX_TIME
        self._exposure = 0
        self._polarity = PolarityCheck()
        self.use(method)

    def use(self, method: Method) -> None:
        """Go on with another method, from its blank state."""
        self.method = method
        self.has_image = not method.needs_frames
        self._saved, self._saved_at = method.state.copy(), self.time

    @property
    def last_frame_end(self) -> int:
        return self._waiting[-1].end if self._waiting else self._exposed_until

    @property
    def has_frames(self) -> bool:
        return self.last_frame_end > -MAX_TIME

    def add_frame(self, frame: Frame) -> bool:
        """Queue a frame. Returns False for a repeat, or one that a newer frame has overtaken."""
        repeated = any(frame.end == other.end for other in self._waiting)
        if repeated or frame.end <= self._exposed_until or len(self._waiting) >= MAX_WAITING_FRAMES:
            return False
        insort(self._waiting, frame, key=lambda each: each.end)
        return True

    def advance(self, until: int, last: bool = False) -> None:
        """Do everything that is due before `until`."""
        if not self._started and not self._start(until, last):
            return
        while True:
            frame_at = self._due(self._waiting[0]) if self._waiting else MAX_TIME
            update_at = max(min(frame_at, self._coast_at), self._saved_at)
            self._show(min(update_at, until))
            if update_at >= until:
                return
            self._move_to(update_at)
            if frame_at <= self._coast_at:
                self._adapt(self._waiting.pop(0))
            else:
                self._coast()
            np.copyto(self._saved, self.method.state)
            self._saved_at = self.time

    def _start(self, until: int, last: bool) -> bool:
        """Begin with the first frame, or with events alone if none comes soon."""
        deadline = self.time + FIRST_FRAME_WAIT_US
        if self._waiting and (due := self._due(self._waiting[0])) <= deadline:
            self._shown_until, self._coast_at = due - 1, MAX_TIME
            self.time = self._saved_at = min(self.time, due)
        elif until <= deadline and not last:
            return False
        self._started = True
        return True

    def _due(self, frame: Frame) -> int:
        return max(frame.start, frame.end - self.method.parameters.delay_us)

    def _show(self, until: int) -> None:
        period, steps = self.method.period_us, self.method.steps_per_image
        first, stop = (-(-time * steps // period) for time in (self._shown_until + 1, until))
        if first >= stop:
            return
        times = [step * period // steps for step in range(first, stop)]
        t, codes = self.history.between(self.time, times[-1])
        begin = 0
        for time, end in zip(times, t.searchsorted(times, "right").tolist(), strict=True):
            self.method.propagate(t[begin:end], codes[begin:end])
            begin = end
            self.time = self._shown_until = time
            if self.has_image:
                self.method.step(time)
                if time % period == 0:
                    self._on_due(time)

    def _move_to(self, time: int) -> None:
        if time < self.time:
            np.copyto(self.method.state, self._saved)
            self.time = self._saved_at
        self.method.propagate(*self.history.between(self.time, time))
        self.time = time

    def _adapt(self, frame: Frame) -> None:
        if frame.start < self._exposed_until:  # Exposures cannot overlap; the stated one is off.
            frame = Frame(frame.image, self._exposed_until, frame.end)
        self.inverted = self._polarity.contradicts(frame, self.history)
        self.method.adapt(frame, self.history, self.time)
        self.has_image, self.coasting = True, False
        self._exposed_until, self._exposure = frame.end, frame.end - frame.start
        self._coast_at = max(self.time, frame.end) + FRAME_TIMEOUT_US
        self.history.forget(min(self.time, frame.end))

    def _coast(self) -> None:
        self.method.coast(self.history, self.time)
        self.coasting = True
        self._coast_at = self.time + COAST_US
        self.history.forget(self.time - FRAME_TIMEOUT_US - self._exposure)
