"""The one rule for overload: lower the method's effort, then shed images, then shed events.

Needs no ROS.
"""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from silhouette_ros.core.data import Events, Frame
from silhouette_ros.core.parameters import EFFORTS
from silhouette_ros.core.report import Notice

# Lags, as shares of `max_lag`. Images are shed from 1.
_STRAINED = 0.2  # The effort goes down if the mean lag between two reviews is higher.
_HOPELESS = 5  # Events that have waited longer are shed.

_REVIEW_SECONDS = 0.25
# The effort also goes down after this many late keyframes and shed fine images. One may be chance.
_STRAINED_WORK = 2
_NOTCH = 2**0.5  # The factor by which the effort changes at a review.
# The effort rises by a notch after this long without strain. The wait doubles each time that the
# effort falls right back.
_CALM_SECONDS, _LONGEST_CALM_SECONDS = 2.0, 32.0


class Throttle:
    """Lowers the effort while the node is behind, and raises it again. Times are in seconds."""

    def __init__(self, now: float) -> None:
        self._notches, self._late_work = 0, 0
        self._lags: list[float] = []
        self._reviewed_at = self._calm_since = now
        self._raised_at, self._calm = -math.inf, _CALM_SECONDS

    def effort(self, wanted: float) -> float:
        return float(max(wanted / _NOTCH**self._notches, EFFORTS[0]))

    def update(self, now: float, lag: float, late_work: int, wanted: float) -> None:
        """`lag` is a share of `max_lag`. `late_work` counts all that the worker was late for."""
        self._lags.append(lag)
        if now < self._reviewed_at + _REVIEW_SECONDS:
            return
        is_late = late_work - self._late_work >= _STRAINED_WORK
        if is_late or sum(self._lags) > _STRAINED * len(self._lags):
            if now - self._raised_at < self._calm:
                self._calm = min(2 * self._calm, _LONGEST_CALM_SECONDS)
            self._notches += self.effort(wanted) > EFFORTS[0]
            self._calm_since, self._raised_at = now, -math.inf
        elif now - self._raised_at >= self._calm and self._raised_at > -math.inf:
            self._calm, self._raised_at = _CALM_SECONDS, -math.inf
        elif self._notches and now - self._calm_since >= self._calm:
            self._notches -= 1
            self._calm_since = self._raised_at = now
        self._reviewed_at, self._late_work, self._lags = now, late_work, []

    def notice(self, wanted: float) -> Notice:
        what = f"the node was behind, so effort is {self.effort(wanted):.2g} in place of {wanted:g}"
        return Notice("effort", f"{what}; it goes back up by itself")


class Backlog:
    """The input that is waiting. It is measured in sensor time, so no two clocks need agree.

    It counts for no more than `sent_over`, the seconds that it took to publish: a jump of the
    sensor's clock, or a bag played fast, is not a wait.
    """

    def __init__(
        self,
        packets: Sequence[Events],
        frames: Sequence[Frame],
        sent_over: float,
        max_lag: float,
        period_us: int,
    ) -> None:
        """The images of the last `period_us` are never shed, so that one always goes out."""
        timeline: Sequence[Events | Frame] = packets or frames
        last = timeline[-1]
        self.reached = _end(last)
        self._drawn_from = self.reached - period_us
        now = _time(last)
        span = max(now - _time(timeline[0]), 0)
        self.seconds = min(span / 1e6, sent_over)
        self.too_long = self.seconds > max_lag
        oldest = now - span * _HOPELESS * max_lag / self.seconds if self.too_long else -float("inf")
        kept = [packet for packet in packets if _time(packet) >= oldest]
        self._items: Iterable[Events | Frame] = heapq.merge(frames, kept, key=_time)
        self.dropped_events = sum(map(len, packets)) - sum(map(len, kept))

    def __iter__(self) -> Iterator[tuple[Events | Frame, bool]]:
        """Packets and frames in order of time, each with whether its images are worth drawing."""
        draw = not self.too_long
        for item in self._items:
            draw = draw or _end(item) >= self._drawn_from
            yield item, draw

    def notice(self) -> Notice:
        shed = "images and events" if self.dropped_events else "images"
        fix = "lower output_rate or the camera's event rate"
        return Notice(f"shed {shed}", f"{self.seconds:.2f} s behind, so shedding {shed}; {fix}")


def joined(items: Iterable[Events | Frame]) -> Iterator[Events | Frame]:
    """The same input in fewer packets, which is quicker."""
    for (is_frame, _), run in groupby(items, lambda item: (isinstance(item, Frame), item.size)):
        alike: list[Any] = list(run)
        yield from alike if is_frame or len(alike) == 1 else [Events.join(alike)]


def _end(item: Events | Frame) -> int:
    return item.end if isinstance(item, Frame) else int(item.t[-1])


def _time(item: Events | Frame) -> int:
    return item.end if isinstance(item, Frame) else int(item.t[len(item) // 2])
