"""The one place where time is kept. It puts events and frames on one clock, or starts afresh."""

from collections import deque
from collections.abc import Callable

from silhouette_ros.core.checks import strays
from silhouette_ros.core.checks.strays import JUMP_US, NEVER
from silhouette_ros.core.data import Events, Frame, Size, no_events
from silhouette_ros.core.pacing.frame_queue import MAX_WAITING_FRAMES
from silhouette_ros.core.report import Notice, Report
from silhouette_ros.core.segment import Segment

_SILENCE_US = 100_000  # Frames never run this far ahead of events that are merely batched.
_SLOWEST_US = 2_000_000  # Between the frames of a slow camera. A longer wait is a jump.
_SPEED_WINDOW_US = 120_000  # Long enough that 30 Hz batching cannot pass for double speed.
_DOUBLE_SPEED = (1.7, 2.4)
_MISFITS = 3  # Frames in a row. One or two that do not fit are normal around a reset.


class Timeline:
    """Passes input on to the present `segment`, which lasts while the clock and the size do.

    Events carry the clock. Frames do so only when they have come alone for a while.
    """

    def __init__(self, begin: Callable[[Size, int], Segment], report: Report) -> None:
        self.now: int | None = None
        self.size: Size | None = None
        self.segment: Segment | None = None
        self._new_segment, self._report = begin, report

        self._event_time = NEVER
        self._undecided: Events | None = None  # They wait for later ones to bear them out.
        self._events_state_size = False

        self._frame_time = 0
        self._frames_since: int | None = None  # With no event among them.
        self._arrivals: deque[tuple[int, int]] = deque(maxlen=8)  # Frame time and event time.
        self._early: deque[Frame] = deque(maxlen=MAX_WAITING_FRAMES)  # Before any segment.
        self._misfits: list[Notice] = []

    @property
    def frames_are_alone(self) -> bool:
        since = self._frames_since
        return since is not None and self._frame_time - since >= _SILENCE_US

    def add_events(self, events: Events) -> None:
        """Takes at least one."""
        if events.size:
            self._events_state_size = True
            if events.size != self.size:
                self._resize(events.size)
        elif self.size is None:
            why = "no message has given a sensor size"
            self._report.drop_events(len(events), "unsized events", why)
            return
        self._frames_since = None
        if self._undecided is None and strays.is_steady(events, self._event_time):
            self._pass_on(events, events.t.item(-1))
        else:
            self._sift(events)

    def add_frame(self, frame: Frame) -> None:
        if self._frames_since is None or not 0 <= frame.end - self._frame_time <= _SLOWEST_US:
            self._frames_since = frame.end
        self._frame_time, since = frame.end, self._frames_since
        if (alone := self.frames_are_alone) or not self._events_state_size:
            self._resize(frame.size)
        if self._event_time != NEVER:
            self._arrivals.append((frame.end, self._event_time))
        if alone and self.now is not None:
            if -JUMP_US <= frame.end - self.now <= _SLOWEST_US + JUMP_US:
                self.now = max(self.now, frame.end)
            else:
                self._jump_to(frame.end)
                self._event_time, self._undecided = NEVER, None
        if self.segment is None:
            self._early.append(frame)
        else:
            self._place(self.segment, frame, self.now or 0)
        if alone:
            self._advance(self.segment or self._begin(since, frame.end), frame.end + 1)
        elif self.segment and self.now is not None:
            self.segment.advance(self.now)  # A late frame's work need not hold up the next packet.

    def finish(self) -> None:
        self._sift(no_events(), last=True)
        if self.segment is None and self._early:
            self._begin(self._early[0].start)
        if self._misfits and self._report.counts.dropped_frames == self._report.counts.frames:
            self._report.notify(self._misfits[-1])
        self._end_segment()

    # Events

    def _sift(self, events: Events, last: bool = False) -> None:
        if self._undecided:
            events = Events.join([self._undecided, events])
        while events:
            run, events = strays.sift(events, self._event_time, self.now, last)
            why = "their stamps are far out of order"
            self._report.drop_events(run.dropped, "stray events", why)
            if run.events:
                self._pass_on(run.events, run.newest)
            if not run.ends_in_jump:
                break
            self._event_time = int(events.t[0])
            self._jump_to(self._event_time)
        # A copy, since the caller may reuse its arrays.
        self._undecided = Events.join([events]) if events else None

    def _pass_on(self, events: Events, newest: int) -> None:
        self._event_time = newest
        segment = self.segment or self._begin(int(events.t[0]))
        segment.add_events(events)
        self._advance(segment, newest)

    # Frames

    def _place(self, segment: Segment, frame: Frame, now: int) -> None:
        if not (misfit := self._misfit(frame, now)):
            self._misfits.clear()
            segment.add_frame(frame)
            return
        self._report.counts.dropped_frames += 1
        self._misfits = [*self._misfits[1 - _MISFITS :], misfit]
        if len(self._misfits) == _MISFITS and self._event_time != NEVER:
            self._report.notify(misfit)

    def _misfit(self, frame: Frame, now: int) -> Notice | None:
        if frame.size != self.size:
            message = f"frames are {frame.size} but events are {self.size}: check both topics"
            return Notice("size mismatch", message, is_error=True)
        if _run_at_double_speed(self._arrivals):
            fault = (
                "frame stamps run at double speed, as libcaer_driver's do up to 1.5.3 "
                "(update the driver)"
            )
        elif abs(frame.end - now) > JUMP_US:
            fault = (
                f"frames are stamped {(frame.end - now) / 1e6:+.3f} s from the events, so they "
                "are on another clock (stamp both with the camera's)"
            )
        else:
            return None
        return Notice("frame clock", f"{fault}; running on events alone")

    # Segments

    def _begin(self, origin: int, now: int | None = None) -> Segment:
        assert self.size is not None
        self.segment = self._new_segment(self.size, origin)
        self.now = origin if now is None else now
        while self._early:
            frame = self._early.popleft()
            # Frames that kept the clock alone are on it, however far apart they are.
            self._place(self.segment, frame, min(max(frame.end, origin), self.now))
        return self.segment

    def _advance(self, segment: Segment, now: int) -> None:
        if self.now is None or now > self.now:
            self.now = now
        segment.advance(self.now)

    def _end_segment(self) -> None:
        if self.segment and self.now is not None:
            self.segment.finish(self.now)

    def _resize(self, size: Size) -> None:
        if size != self.size:
            if self.segment:
                self._reset(f"the sensor went from {self.size} to {size}")
            self.size, self._event_time, self._undecided = Size(*size), NEVER, None

    def _jump_to(self, time: int) -> None:
        if self.now is not None:
            self._reset(f"sensor time jumped by {(time - self.now) / 1e6:+.3f} s")

    def _reset(self, why: str) -> None:
        self._end_segment()
        self.segment = self.now = None
        self._arrivals.clear()
        self._misfits.clear()
        self._report.counts.resets += 1
        self._report.notify(Notice("reset", f"{why}; starting afresh"))


def _run_at_double_speed(arrivals: deque[tuple[int, int]]) -> bool:
    if not arrivals:
        return False
    (first_stamp, first_time), (stamp, time) = arrivals[0], arrivals[-1]
    elapsed, (slowest, fastest) = time - first_time, _DOUBLE_SPEED
    return elapsed >= _SPEED_WINDOW_US and slowest < (stamp - first_stamp) / elapsed < fastest
