"""The frames that wait for their time."""

from bisect import insort

from silhouette_ros.core.checks.frames.check import FrameCheck
from silhouette_ros.core.data import MAX_TIME, Frame
from silhouette_ros.core.history import EARLY_US
from silhouette_ros.core.method import Method

MAX_WAITING_FRAMES = 256


class FrameQueue:
    """In the order of their stamps. None was exposed before `whole_from`, the end of a gap."""

    def __init__(self, check: FrameCheck) -> None:
        self.waiting: list[Frame] = []
        self.whole_from = -MAX_TIME
        self._check = check
        self._taken_until = -MAX_TIME

    @property
    def has_had_any(self) -> bool:
        return bool(self.waiting) or self._taken_until > -MAX_TIME

    def add(self, frame: Frame) -> bool:
        """Returns False for a repeat, or a frame that a newer one has overtaken."""
        repeated = any(frame.end == other.end for other in self.waiting)
        if repeated or frame.end <= self._taken_until or len(self.waiting) >= MAX_WAITING_FRAMES:
            return False
        if self._is_whole(frame):
            insort(self.waiting, frame, key=lambda each: each.end)
        return True

    def take(self) -> Frame:
        frame = self.waiting.pop(0)
        self._taken_until = frame.end
        return frame

    def skip_to(self, time: int) -> None:
        self.whole_from = time
        self.waiting = [frame for frame in self.waiting if self._is_whole(frame)]

    def due(self, method: Method) -> int:
        """When the next frame takes effect.

        It may be a little early, but never by a whole image.
        """
        if not self.waiting:
            return MAX_TIME
        start, end = self._check.span(self.waiting[0])
        due, tick = max(start, end - method.parameters.delay_us), method.tick_us
        return max(due - EARLY_US, (due - 1) // tick * tick + 1)

    def _is_whole(self, frame: Frame) -> bool:
        return self._check.span(frame)[0] >= self.whole_from
