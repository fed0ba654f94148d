"""When a method gets a frame, goes without one, or starts afresh.

1. Output starts with the first frame, or with events alone if none comes soon.
2. A frame takes effect at a fixed sensor time. If it comes late, the state goes back for it.
3. While frames are missing or set aside, the method coasts at short intervals.
4. After a gap, or once frames prove misplaced, it forgets the scene and keeps the sensor.
5. If frames are refuted before any was verified, it is rebuilt from the recent events.
"""

from collections.abc import Callable
from typing import NamedTuple

from silhouette_ros.core.checks.frames.alignment import AS_IT_IS, Alignment
from silhouette_ros.core.checks.frames.check import FrameCheck
from silhouette_ros.core.checks.gaps import LOOK_BACK_US
from silhouette_ros.core.data import MAX_TIME, Frame
from silhouette_ros.core.history import EARLY_US, History
from silhouette_ros.core.method import Method
from silhouette_ros.core.pacing.cursor import Audience, Cursor
from silhouette_ros.core.pacing.frame_queue import FrameQueue

FIRST_FRAME_WAIT_US = 100_000
FRAME_TIMEOUT_US = 150_000
COAST_US = 40_000
REPLAY_US = 200_000  # Events kept to rebuild the state from, should its frames prove wrong.
HARMLESS_OFFSET_US = 9_000  # A smaller correction keeps the state.


class _Used(NamedTuple):
    """The latest frame in the state, as it was corrected."""

    start: int = -MAX_TIME
    end: int = -MAX_TIME
    alignment: Alignment = AS_IT_IS


class Pacer:
    """Brings the method to the time of each image that the `audience` asks for."""

    def __init__(
        self,
        new_method: Callable[[], Method],
        history: History,
        check: FrameCheck,
        origin: int,
        audience: Audience,
    ) -> None:
        self._new_method, self._audience = new_method, audience
        self._history, self._check = history, check
        self.frames, self.cursor = FrameQueue(check), Cursor(new_method(), history, origin - 1)
        self.coasting = False
        self._coast_at: int | None = None  # Until output has started.
        self._origin, self._used = origin, _Used()
        self._holds_frames = self._is_verified = False

    @property
    def method(self) -> Method:
        return self.cursor.method

    @property
    def has_image(self) -> bool:
        return self._holds_frames or not self.method.needs_frames

    @property
    def last_frame_end(self) -> int:
        waiting = self.frames.waiting
        return self._check.span(waiting[-1])[1] if waiting else self._used.end

    def advance(self, until: int, last: bool = False) -> None:
        """Do everything that is due before `until`."""
        if self._coast_at is None:
            self._start(until, last)
        while self._coast_at is not None:
            frame_at = self.frames.due(self.method)
            now = max(min(frame_at, self._coast_at), self.cursor.saved_at)
            self.cursor.run(min(now, until), self._audience, self.has_image)
            if now >= until:
                return
            if frame_at <= self._coast_at:
                self._take(self.frames.take(), now)
            else:
                self._coast(now)

    def renew(self, keeps_sensor: bool = False, after_gap: bool = False) -> None:
        """Go on with a new method, which knows nothing of the scene."""
        method = self._new_method()
        method.take_over(self.method, keeps_sensor, after_gap)
        self.cursor.hold(method)
        self._holds_frames = False
        self._is_verified &= keeps_sensor

    def skip(self, begin: int, end: int) -> None:
        """Give no image between these times, and start afresh at the second."""
        self.advance(begin + 1, last=True)
        self.frames.skip_to(end - 1)
        self.cursor.jump_to(end - 1)
        self._origin, self._coast_at, self.coasting = end, None, False
        self.renew(keeps_sensor=True, after_gap=True)

    def _start(self, until: int, last: bool) -> None:
        cursor, due = self.cursor, self.frames.due(self.method)
        deadline = cursor.time + FIRST_FRAME_WAIT_US
        if due <= deadline and self._check.admits_frames:
            cursor.stepped_until, self._coast_at = due - 1, MAX_TIME
            cursor.time = cursor.saved_at = min(cursor.time, due)
        elif until > deadline or last:
            self._coast_at = self._origin + COAST_US

    def _take(self, stamped: Frame, now: int) -> None:
        check, alignment = self._check, self._check.applied
        frame = check.review(stamped, self._history)
        self._is_verified |= check.verifies
        if frame is None and self._is_in_doubt:
            self._rebuild()
        elif frame is None and not self.coasting:
            self._coast_at = now
        elif frame and frame.end > self._used.end:
            self.cursor.move_to(now)
            if not alignment.is_near(self._used.alignment, HARMLESS_OFFSET_US):
                self.renew(keeps_sensor=True)  # The misplaced frames have spoilt the scene.
            # Exposures cannot overlap; if they seem to, the stated one is off.
            self._used = _Used(max(frame.start, self._used.end), frame.end, alignment)
            self._adapt(frame, now)

    def _adapt(self, frame: Frame, now: int) -> None:
        start, end, _ = self._used
        self.method.adapt(Frame(frame.image, start - EARLY_US, end - EARLY_US), self._history, now)
        self.cursor.save()
        self._holds_frames, self.coasting = True, False
        self._coast_at = max(now, end) + FRAME_TIMEOUT_US
        until = min(now, end)
        until = min(until - LOOK_BACK_US, self.method.needs_events_after(until))
        self._history.forget(until, REPLAY_US * self._is_in_doubt)

    def _coast(self, now: int) -> None:
        self.cursor.move_to(now)
        self._check.watch(self._history, now)
        self.method.coast(self._history, now)
        self.cursor.save()
        self.coasting, self._coast_at = True, now + COAST_US
        until = now - FRAME_TIMEOUT_US - (self._used.end - self._used.start)
        self._history.forget(min(until, self.method.needs_events_after(now)))

    def _rebuild(self) -> None:
        self.cursor.jump_to(max(self._origin - 1, self._history.forgotten_until))
        self._coast_at = self.cursor.time + 1 + COAST_US
        self.renew()

    @property
    def _is_in_doubt(self) -> bool:
        return self._holds_frames and not self._is_verified
