"""The order in which a live camera would deliver stored events and frames."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from silhouette_ros.core.data import Array, Events, Frame

Watcher = Callable[[Iterable[Events | Frame]], Iterable[Events | Frame]]

PACKET_SPAN_US = 10_000
PACKET_EVENTS = 100_000


def deliver(
    blocks: Iterable[Events], frames: Iterable[Frame], span_us: int = PACKET_SPAN_US
) -> Iterator[Events | Frame]:
    """Cut events into packets, and put each frame right after the last event of its exposure."""
    waiting = iter(frames)
    frame = next(waiting, None)
    for block in blocks:
        clock = _steady(block.t)
        start = 0
        while start < len(block):
            now = int(clock[start])
            while frame and frame.end < now:
                yield frame
                frame = next(waiting, None)
            last = now - now % span_us + span_us - 1
            if frame:
                last = min(last, frame.end)
            count = int(np.searchsorted(clock[start : start + PACKET_EVENTS], last, "right"))
            stop = start + max(count, 1)
            yield block[start:stop]
            start = stop
    if frame:
        yield frame
    yield from waiting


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
