"""What to give up when input comes faster than it can be processed: images first, then events."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from silhouette_ros.core.data import Events, Frame
from silhouette_ros.core.report import Notice

HOPELESS = 5  # Events are dropped at this many times the lag at which images are.


class Backlog:
    """The input that is waiting. It is measured in sensor time, so no two clocks need agree.

    It counts for no more than `sent_over`, the seconds that it took to publish: a jump of the
    sensor's clock, or a bag played fast, is not a wait.
    """

    def __init__(
        self, packets: Sequence[Events], frames: Sequence[Frame], sent_over: float, max_lag: float
    ) -> None:
        timeline: Sequence[Events | Frame] = packets or frames
        self._newest = timeline[-1]
        last = self._newest
        self.reached = last.end if isinstance(last, Frame) else int(last.t[-1])
        now = _time(last)
        span = max(now - _time(timeline[0]), 0)
        self.seconds = min(span / 1e6, sent_over)
        self.too_long = self.seconds > max_lag
        oldest = now - span * HOPELESS * max_lag / self.seconds if self.too_long else -float("inf")
        kept = [packet for packet in packets if _time(packet) >= oldest]
        self._items: Iterable[Events | Frame] = heapq.merge(frames, kept, key=_time)
        self.dropped_events = sum(map(len, packets)) - sum(map(len, kept))

    def __iter__(self) -> Iterator[tuple[Events | Frame, bool]]:
        """Packets and frames in order of time, each with whether its images are worth drawing."""
        draw = not self.too_long
        for item in self._items:
            draw = draw or item is self._newest
            yield item, draw

    def notice(self) -> Notice:
        shed = "images and events" if self.dropped_events else "images"
        fix = "lower output_rate or the camera's event rate"
        return Notice(f"shed {shed}", f"{self.seconds:.2f} s behind, so shedding {shed}; {fix}")


def joined(items: Iterable[Events | Frame]) -> Iterator[Events | Frame]:
    """The same input in fewer packets, which is quicker."""
    for (is_frame, _), run in groupby(items, lambda item: (isinstance(item, Frame), item.size)):
        alike: list[Any] = list(run)
        yield from alike if is_frame else [Events.join(alike)]


def _time(item: Events | Frame) -> int:
    return item.end if isinstance(item, Frame) else int(item.t[len(item) // 2])
