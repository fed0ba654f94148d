"""Whether frame stamps keep the events' time, and when frames have to keep it alone."""

from collections import deque

from silhouette_ros.core.data import Frame
from silhouette_ros.core.event_clock import JUMP_US

SILENCE_US = 100_000  # Frames never run this far ahead of events that are merely batched.

_SPEED_WINDOW_US = 120_000  # Long enough that 30 Hz batching cannot pass for double speed.


class FrameClock:
    """Compares each frame's stamp with the events' time at its arrival."""

    def __init__(self) -> None:
        self._arrivals: deque[tuple[int, int]] = deque(maxlen=8)
        self._alone_since: int | None = None
        self._previous_end = 0

    def note_events(self) -> None:
        self._alone_since = None

    def forget_arrivals(self) -> None:
        self._arrivals.clear()

    def note_frame(self, frame: Frame, event_time: int | None) -> None:
        # Slow cameras may leave seconds between frames; a step back or a leap starts a new run.
        if self._alone_since is None or not 0 <= frame.end - self._previous_end <= 4 * JUMP_US:
            self._alone_since = frame.end
        self._previous_end = frame.end
        if event_time is not None:
            self._arrivals.append((frame.end, event_time))

    @property
    def alone_since(self) -> int | None:
        """When frames began to come with no event between them, if that is long ago."""
        since = self._alone_since
        return since if since is not None and self._previous_end - since >= SILENCE_US else None

    def fault(self, frame: Frame, now: int) -> str | None:
        """Why this frame cannot be placed among the events, if it cannot."""
        if self._arrivals:
            (first_stamp, first_time), (stamp, time) = self._arrivals[0], self._arrivals[-1]
            elapsed = time - first_time
            if elapsed >= _SPEED_WINDOW_US and 1.7 < (stamp - first_stamp) / elapsed < 2.4:
                return (
                    "frame stamps run at double speed, as libcaer_driver's do up to 1.5.3 "
                    "(update the driver)"
                )
        if abs(frame.end - now) > JUMP_US:
            return (
                f"frames are stamped {(frame.end - now) / 1e6:+.3f} s from the events, so they "
                "are on another clock (stamp both with the camera's)"
            )
        return None
