"""The brightness of a thousand scattered spots, as the events tell it, millisecond by millisecond.

A probe is 2x2 pixels, and each of its diagonals keeps its own count. Both see the same scene and
different noise, so what they share is signal.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.checks.frames.alignment import Place
from silhouette_ros.core.data import MAX_TIME, Array, PerPixel, Size
from silhouette_ros.core.history import EARLY_US, History, Window, count_until

u64 = np.uint64

TICK_US = 1000
MEMORY_US = 512_000

_COUNT = 1000
_TICKS = MEMORY_US // TICK_US
_SILENT_TICKS = 4  # With no event on the whole sensor for this long, some may be missing.
_SCATTER = (0.7548776662, 0.5698402910)  # The R2 sequence: even, and in step with no pattern.
_DOWN, _RIGHT = np.array([0, 1, 0, 1]), np.array([0, 1, 1, 0])  # One diagonal, then the other.


class _Counters(NamedTuple):
    is_probed: PerPixel  # Half the size of the slots, and so quicker to look through.
    slots: PerPixel  # Into the levels, plus 1.
    levels: Array
    sums: Array
    fired: Array


class Probes:
    """`y` and `x` are each probe's top left pixel. A level is ON less OFF events, per pixel."""

    def __init__(self, size: Size, origin: int) -> None:
        self.unbroken_since = -MAX_TIME  # The end of the latest silence.
        rows, columns = size.height // 2, size.width // 2
        spots = np.outer(np.arange(_COUNT if rows and columns else 0), _SCATTER) % 1
        cells = np.unique((spots * (rows, columns)).astype(int) @ (columns, 1))
        self.y, self.x = 2 * (cells // (columns or 1)), 2 * (cells % (columns or 1))
        self._size, count = size, len(cells)
        self._place, self._pixels = Place(), self._find_pixels(Place())
        slots = np.zeros(size.height * size.width, np.uint16)
        slots[self._pixels] = 1 + np.arange(count)[:, None] + count * (_DOWN ^ _RIGHT)
        # A ring of the levels' running sums, so that the mean over any span takes two rows.
        self._sums = np.zeros((_TICKS, 2, count), np.int32)
        levels, sums = np.zeros(2 * count, np.int32), self._sums.reshape(_TICKS, 2 * count)
        self._fired = np.zeros((_TICKS, count), np.int32)  # A ring of running counts of events.
        self._counters = _Counters(slots > 0, slots, levels, sums, self._fired)
        self._tick = origin // TICK_US - 1

    @property
    def until(self) -> int:
        """Events are known up to this time."""
        return self._tick * TICK_US

    def follow(self, history: History, until: int) -> None:
        """Take in every event. A sample's noise would cost more in searches than it saves."""
        self._tick = max(self._tick, until // TICK_US - 2 * _TICKS)  # After a long pause.
        count = until // TICK_US - self._tick
        if count <= 0:
            return
        begin = self.until - EARLY_US
        events = history.between(begin, begin + count * TICK_US)
        ticks = self._tick + 1, self._tick + 1 + count
        silent = _follow(events, ticks, self._counters)
        if silent >= ticks[0]:
            self.unbroken_since = silent * TICK_US
        self._tick += count

    def change(self, first: tuple[int, int], second: tuple[int, int]) -> Array:
        """From the mean level over one span to that over another, by diagonal and probe.

        A span beyond what is known is moved to the nearest that is.
        """
        return _change(self._sums, self._rows(*first), self._rows(*second))

    def fired(self, begin: int, end: int) -> Array:
        """Events of either polarity for each pixel, by probe."""
        before, last, _ = self._rows(begin, end)
        return np.asarray(np.float32(self._fired[last] - self._fired[before]) / 4)

    def mean_levels(self, spans: Sequence[tuple[int, int]], chosen: Array | slice) -> Array:
        """For both diagonals together, by span and chosen probe."""
        before, last, length = np.transpose([self._rows(*span) for span in spans])
        sums = self._sums[last] - self._sums[before]
        both = (sums[:, 0] + sums[:, 1])[:, chosen]
        return np.asarray(np.multiply(both, 0.25 / length[:, None], dtype=np.float32))

    def pixels(self, place: Place) -> Array:
        """Where a frame in this place shows each probe's four pixels: flat indices, or -1."""
        if place != self._place:
            self._place, self._pixels = place, self._find_pixels(place)
        return self._pixels

    def _rows(self, start: int, end: int) -> tuple[int, int, int]:
        length = min(max(round((end - start) / TICK_US), 1), _TICKS - 1)
        last = min(max(end // TICK_US, self._tick + length + 1 - _TICKS), self._tick)
        return (last - length) % _TICKS, last % _TICKS, length

    def _find_pixels(self, place: Place) -> Array:
        height, width = self._size
        y, x = self.y[:, None] + place.down + _DOWN, self.x[:, None] + place.right + _RIGHT
        inside = ((y >= 0) & (y < height) & (x >= 0) & (x < width)).all(axis=1, keepdims=True)
        y = height - 1 - y if place.upside_down else y
        x = width - 1 - x if place.mirrored else x
        return np.asarray(np.where(inside, y * width + x, -1))


@kernel
def _follow(events: Window, ticks: tuple[int, int], counters: _Counters) -> int:
    """Returns the last tick that ended a silence, or one before the first."""
    (t, codes), (is_probed, slots, levels, sums, fired) = events, counters
    hits, begin, quiet, silent = np.empty(len(codes) + 1, np.uint32), 0, 0, ticks[0] - 1
    for tick in range(*ticks):
        end = count_until(t, tick * TICK_US - EARLY_US)
        quiet = quiet + 1 if end == begin and tick > ticks[0] else 0
        silent = tick if quiet >= _SILENT_TICKS else silent

        count, recent = u64(0), codes[begin:end]
        for i in range(len(recent)):  # With no branch, since one would be mispredicted.
            code = hits[count] = recent[i]
            count += u64(is_probed[code >> 1])
        earlier, totals = fired[(tick - 1) % _TICKS], fired[tick % _TICKS]
        for i in range(len(totals)):
            totals[i] = earlier[i]
        for i in range(count):
            slot = slots[hits[i] >> 1] - 1
            levels[u64(slot)] += 2 * np.int32(hits[i] & 1) - 1
            totals[u64(slot - len(totals) * (slot >= len(totals)))] += 1
        before, after, begin = sums[(tick - 1) % _TICKS], sums[tick % _TICKS], end
        for i in range(len(levels)):
            after[i] = before[i] + levels[i]
    return silent


@kernel
def _change(sums: Array, first: tuple[int, int, int], second: tuple[int, int, int]) -> Array:
    change = np.zeros(sums.shape[1:], np.float32)
    for sign, (before, last, length) in ((-1, first), (1, second)):
        scale = np.float32(sign * 0.5 / length)
        for diagonal in range(2):
            for i in range(sums.shape[2]):  # Right even if the sums have wrapped round.
                total = np.int32(sums[last, diagonal, i] - sums[before, diagonal, i])
                change[diagonal, i] += scale * np.float32(total)
    return change
