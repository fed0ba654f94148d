"""The order in which a live camera would deliver stored events and frames."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import numpy as np

from silhouette_ros.core.checks.strays import JUMP_US, OVERLAP_US
from silhouette_ros.core.data import MAX_TIME, Array, Events, Frame

Watcher = Callable[[Iterable[Events | Frame]], Iterable[Events | Frame]]

PACKET_SPAN_US = 10_000
PACKET_EVENTS = 100_000


def deliver(
    blocks: Iterable[Events], frames: Iterable[Frame], span_us: int = PACKET_SPAN_US
) -> Iterator[Events | Frame]:
    """Cut events into packets, and put each frame right after the last event of its exposure."""
    waiting = _WaitingFrames(frames)
    newest = -MAX_TIME
    for run, clock in _forward_runs(blocks):
        if clock[0] < newest - OVERLAP_US:  # The frames from before a restart stay before it.
            yield from waiting.due(newest + OVERLAP_US)
        start = 0
        while start < len(run):
            now = int(clock[start])
            yield from waiting.due(now)
            last = now - now % span_us + span_us - 1
            if waiting.next and waiting.next.end >= now:
                last = min(last, waiting.next.end)
            count = int(np.searchsorted(clock[start : start + PACKET_EVENTS], last, "right"))
            stop = start + max(count, 1)
            yield run[start:stop]
            start = stop
        newest = int(clock[-1])
    yield from waiting.due(None)


class _WaitingFrames:
    """Frames in stored order. If their clock restarts, they wait a little for the events' to."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        self._rest = iter(frames)
        self.next, self._second = next(self._rest, None), next(self._rest, None)
        self._previous_end = -MAX_TIME

    def due(self, now: int | None) -> Iterator[Frame]:
        """Those that ended before `now`; with None, all."""
        while self.next and (now is None or self._is_due(self.next, now)):
            yield self.next
            self._previous_end = self.next.end
            self.next, self._second = self._second, next(self._rest, None)

    def _is_due(self, frame: Frame, now: int) -> bool:
        far_back = self._previous_end - OVERLAP_US
        restarted = self._second and max(frame.end, self._second.end) < far_back
        return frame.end < now and not (restarted and far_back <= now < far_back + JUMP_US)


def _forward_runs(blocks: Iterable[Events]) -> Iterator[tuple[Events, Array]]:
    """Blocks cut where the clock restarts, each with its times free of lone outliers."""
    for block in filter(len, blocks):
        clock = _steady(block.t)
        restarts = np.flatnonzero(np.diff(clock) < -OVERLAP_US) + 1
        for start, stop in pairwise([0, *restarts.tolist(), len(block)]):
            yield block[start:stop], clock[start:stop]


def arrival_time(item: Events | Frame) -> int:
    """When a frame or a non-empty packet is complete, unmoved by one stray event."""
    if isinstance(item, Frame):
        return item.end
    latest = sorted(item.t[-3:].tolist())
    return int(latest[(len(latest) - 1) // 2])


def _steady(t: Array) -> Array:
    """Times with each lone outlier replaced by a neighbour, so that it cannot misplace a frame."""
    if len(t) < 3 or (t[1:] >= t[:-1]).all():
        return t
    low, high = np.minimum(t[:-2], t[1:-1]), np.maximum(t[:-2], t[1:-1])
    return np.pad(np.clip(t[2:], low, high), 1, "edge")
