"""Faults that show only over many events, or when they are set beside the frames."""

from array import array
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from silhouette_ros.core.checks.strays import OVERLAP_US
from silhouette_ros.core.data import MAX_TIME, Events, Frame, Size
from silhouette_ros.recordings.errors import RecordingError

_ENOUGH_EVENTS = 1000
_MANY_OUTSIDE = 20  # Events. With the action in the middle, only noise falls outside.
_LARGE_SHARE = 0.01
_BETTER_FIT = 10  # Times fewer events outside.
_RUN, _MOST_JUMPS = 256, 32  # Events, and steps far back among them. Random times take about 128.
_SMALL_PART = 1 / 3  # A driver sends nothing for a still scene, so more than this can be whole.
_LONGEST_INTERVAL_US = 1_000_000  # Frames further apart than this have a pause or a jump between.


class AxesCheck:
    """Notices events that fit the sensor only with x and y swapped."""

    def __init__(self) -> None:
        self._count = self._outside = self._outside_if_swapped = 0

    def add(self, events: Events, size: Size) -> None:
        x, y = events.x, events.y
        self._count += len(events)
        self._outside += int(np.count_nonzero((x >= size.width) | (y >= size.height)))
        self._outside_if_swapped += int(np.count_nonzero((y >= size.width) | (x >= size.height)))

    def are_swapped(self, finished: bool) -> bool:
        return (
            (finished or self._count >= _ENOUGH_EVENTS)
            and self._outside > min(_MANY_OUTSIDE, _LARGE_SHARE * self._count)
            and self._outside > _BETTER_FIT * self._outside_if_swapped
        )


def without_garbage(blocks: Iterable[Events], warn: Callable[[str], None]) -> Iterator[Events]:
    """Leaves out runs whose times are random, as those of overwritten or misaligned records are.

    Raises RecordingError if that leaves nothing.
    """
    kept = dropped = 0
    for block in blocks:
        jumps_back = np.flatnonzero(np.diff(block.t) < -OVERLAP_US)
        if len(jumps_back) > _MOST_JUMPS:
            runs = np.arange(len(block)) // _RUN
            is_sound = np.bincount(runs[jumps_back], minlength=runs[-1] + 1)[runs] <= _MOST_JUMPS
            dropped += len(block) - int(is_sound.sum())
            block = block[is_sound]
        kept += len(block)
        yield block
    if dropped and kept < _RUN:
        raise RecordingError("its records' times are random; it is damaged, or not in this format")
    if dropped:
        warn(f"skipped {dropped:,} damaged records, whose times are random")


class CoverageCheck:
    """Notices events that span little of the frames' time, as when their file was cut short."""

    def __init__(self) -> None:
        self._first, self._last = MAX_TIME, -MAX_TIME
        self._starts, self._ends = array("q"), array("q")

    def add(self, item: Events | Frame) -> None:
        if isinstance(item, Frame):
            self._starts.append(item.start)
            self._ends.append(item.end)
        else:
            self._first = min(self._first, int(item.t.min()))
            self._last = max(self._last, int(item.t.max()))

    def warning(self) -> str | None:
        starts, ends = np.array(self._starts), np.array(self._ends)
        ends[:-1] = np.clip(starts[1:], ends[:-1], ends[:-1] + _LONGEST_INTERVAL_US)
        covered = (np.minimum(ends, self._last) - np.maximum(starts, self._first)).clip(0).sum()
        total = (ends - starts).sum()
        if covered >= _SMALL_PART * total:
            return None
        if self._first > self._last:
            return "it has frames but no events, so no image can be sharper than its frame"
        if not covered:
            return "no frame lies within the events' times; their units may differ, or their clocks"
        return (
            f"the events cover only {covered / total:.1%} of the frames' {total / 1e6:.3g} s; "
            "they may be cut short, or in another unit of time"
        )
