"""Drives a method along sensor time.

Events, frames and images all happen at fixed sensor times, whenever they arrive. For a late
frame the state goes back to that time and the events since are replayed, so every later image
is the one that a punctual frame would have given.
"""

from bisect import insort
from collections.abc import Callable

import numpy as np

from silhouette_ros.core.checks.frames.check import FrameCheck
from silhouette_ros.core.checks.gaps import LOOK_BACK_US
from silhouette_ros.core.data import MAX_TIME, Frame, Size
from silhouette_ros.core.history import EARLY_US, History
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters

FIRST_FRAME_WAIT_US = 100_000
FRAME_TIMEOUT_US = 150_000
COAST_US = 40_000
REPLAY_US = 200_000  # Events kept to rebuild the state from, should its frames prove wrong.
HARMLESS_OFFSET_US = 9_000  # A smaller correction keeps the state.
MAX_WAITING_FRAMES = 256

MethodFactory = Callable[[Size, Parameters], Method]


class Pacer:
    """Calls `on_due(t, method)` with the method's state at t, for each multiple t of the period."""

    def __init__(
        self,
        new_method: Callable[[], Method],
        history: History,
        frame_check: FrameCheck,
        origin: int,
        on_due: Callable[[int, Method], None],
    ) -> None:
        self.waiting: list[Frame] = []
        self._new_method, self._history, self._frame_check = new_method, history, frame_check
        self._on_due = on_due
        self._stamped_until = -MAX_TIME  # The latest frame's end as it came,
        self._exposed_until = -MAX_TIME  # and that of the latest in the state, as it was used.
        self._whole_from = -MAX_TIME  # The end of the latest gap.
        self._replay_until = -MAX_TIME  # Steps up to here have given their images before.
        self._exposure = 0
        self._alignment = frame_check.applied  # Of the frames in the state.
        self._open(origin)
        self._begin(self._new_method())

    def renew(self) -> None:
        """Go on with a new method, from its blank state."""
        previous = self.method
        self._begin(self._new_method())
        self.method.succeed(previous)

    def _begin(self, method: Method) -> None:
        self.method, method.whole_from = method, self._whole_from
        self.has_image = not self.method.needs_frames
        self._has_used_frames = self._is_verified = False
        self._saved, self._saved_at = self.method.state.copy(), self.time

    def skip(self, begin: int, end: int) -> None:
        """Give no image between these times, and start afresh at the second."""
        self.advance(begin + 1, last=True)
        self._whole_from = end - 1
        self.waiting = [frame for frame in self.waiting if self._is_whole(frame)]
        self._open(end)
        self._forget_scene()

    @property
    def last_frame_end(self) -> int:
        return self._frame_check.span(self.waiting[-1])[1] if self.waiting else self._exposed_until

    @property
    def has_frames(self) -> bool:
        return bool(self.waiting) or self._stamped_until > -MAX_TIME

    @property
    def _is_unverified(self) -> bool:
        return self._has_used_frames and not self._is_verified

    def add_frame(self, frame: Frame) -> bool:
        """Queue a frame. Returns False for a repeat, or one that a newer frame has overtaken."""
        repeated = any(frame.end == other.end for other in self.waiting)
        if repeated or frame.end <= self._stamped_until or len(self.waiting) >= MAX_WAITING_FRAMES:
            return False
        if self._is_whole(frame):
            insort(self.waiting, frame, key=lambda each: each.end)
        return True

    def advance(self, until: int, last: bool = False) -> None:
        """Do everything that is due before `until`."""
        if not self._started and not self._start(until, last):
            return
        while True:
            frame_at = self._due(self.waiting[0]) if self.waiting else MAX_TIME
            update_at = max(min(frame_at, self._coast_at), self._saved_at)
            self._show(min(update_at, until))
            if update_at >= until:
                return
            if frame_at <= self._coast_at:
                self._take(self.waiting.pop(0), update_at)
            else:
                self._coast(update_at)

    def _open(self, origin: int) -> None:
        self.time = self._stepped_until = origin - 1  # The state holds the events up to `time`.
        self.coasting = self._started = False
        self._origin, self._coast_at = origin, origin + COAST_US

    def _forget_scene(self) -> None:
        previous, is_verified = self.method, self._is_verified
        self.renew()
        self.method.inherit(previous)
        self._is_verified = is_verified
        self._save()

    def _start(self, until: int, last: bool) -> bool:
        """Begin with the first frame, or with events alone if none comes soon."""
        deadline = self.time + FIRST_FRAME_WAIT_US
        usable = self.waiting and self._frame_check.admits_frames
        if usable and (due := self._due(self.waiting[0])) <= deadline:
            self._stepped_until, self._coast_at = due - 1, MAX_TIME
            self.time = self._saved_at = min(self.time, due)
        elif until <= deadline and not last:
            return False
        self._started = True
        return True

    def _is_whole(self, frame: Frame) -> bool:
        """Whether none of its exposure fell in a gap."""
        return self._frame_check.span(frame)[0] >= self._whole_from

    def _due(self, frame: Frame) -> int:
        """Early, but never so early as to inform one more image."""
        start, end = self._frame_check.span(frame)
        due, tick = max(start, end - self.method.parameters.delay_us), self.method.tick_us
        return max(due - EARLY_US, (due - 1) // tick * tick + 1)

    def _show(self, until: int) -> None:
        method, history, period = self.method, self._history, self.method.period_us
        while True:
            last = self._stepped_until
            time = min(last - last % period + period, method.next_step(last))
            if time >= until:
                return
            method.propagate(*history.between(self.time, time))
            self.time = self._stepped_until = time
            if self.has_image:
                method.step(history, time)
                if time % period == 0 and time > self._replay_until:
                    self._on_due(time, method)

    def _move_to(self, time: int) -> None:
        if time < self.time:
            np.copyto(self.method.state, self._saved)
            self.time = self._saved_at
        self.method.propagate(*self._history.between(self.time, time))
        self.time = time

    def _take(self, stamped: Frame, now: int) -> None:
        self._stamped_until = stamped.end
        alignment = self._frame_check.applied
        frame = (
            self._frame_check.review(stamped, self._history) if self.method.uses_frames else stamped
        )
        self._is_verified |= self._frame_check.verifies
        if frame is None:
            self._do_without(now)
        elif frame.end > self._exposed_until:
            if not alignment.is_near(self._alignment, HARMLESS_OFFSET_US):
                self._move_to(now)
                self._forget_scene()  # Misplaced frames leave marks that may never heal.
            self._alignment = alignment
            self._adapt(frame, now)

    def _adapt(self, frame: Frame, now: int) -> None:
        if frame.start < self._exposed_until:  # Exposures cannot overlap; the stated one is off.
            frame = Frame(frame.image, self._exposed_until, frame.end)
        self._move_to(now)
        exposed = Frame(frame.image, frame.start - EARLY_US, frame.end - EARLY_US)
        self.method.adapt(exposed, self._history, now)
        self.has_image, self.coasting = True, False
        self._exposed_until, self._exposure = frame.end, frame.end - frame.start
        self._coast_at = max(now, frame.end) + FRAME_TIMEOUT_US
        self._has_used_frames = self.method.uses_frames
        self._save()
        look_back = max(LOOK_BACK_US, self.method.look_back_us)
        self._history.forget(min(now, frame.end) - look_back, REPLAY_US * self._is_unverified)

    def _do_without(self, now: int) -> None:
        """Turn to events alone, and rebuild a state whose frames never showed the scene."""
        if self._is_unverified:
            self._replay_until = max(self._replay_until, self._stepped_until)
            self.time = self._stepped_until = max(self._origin - 1, self._history.forgotten_until)
            self._coast_at = self.time + 1 + COAST_US
            self.renew()
        elif not self.coasting:
            self._coast_at = min(self._coast_at, now)

    def _coast(self, now: int) -> None:
        self._move_to(now)
        if self.method.uses_frames:
            self._frame_check.watch(self._history, now)
        self.method.coast(self._history, now)
        self.coasting, self._coast_at = True, now + COAST_US
        self._save()
        self._history.forget(now - FRAME_TIMEOUT_US - self._exposure)

    def _save(self) -> None:
        np.copyto(self._saved, self.method.state)
        self._saved_at = self.time
