"""The brightness of a thousand scattered spots, as the events tell it, millisecond by millisecond.

A probe is 2x2 pixels, and each of its diagonals keeps its own count. Both see the same scene and
different noise, so what they share is signal.
"""

from collections.abc import Sequence

import numpy as np

from silhouette_ros.core.data import MAX_TIME, Array, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.trust.alignment import Place

TICK_US = 1000
MEMORY_US = 512_000

_COUNT = 1000
_TICKS = MEMORY_US // TICK_US
_SILENT_TICKS = 4  # With no event on the whole sensor for this long, some may be missing.
_SKIMMED_PER_TICK, _LONGEST_STRIDE = 1200, 4  # Events that are read when skimming.
_SCATTER = (0.7548776662, 0.5698402910)  # The R2 sequence: even, and in step with no pattern.
_DOWN, _RIGHT = np.array([0, 1, 0, 1]), np.array([0, 1, 1, 0])  # One diagonal, then the other.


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
        self._slots = np.zeros(size.height * size.width, np.uint16)  # Into the levels, plus 1.
        self._slots[self._pixels] = 1 + np.arange(count)[:, None] + count * (_DOWN ^ _RIGHT)
        self._levels = np.zeros(2 * count, np.int32)
        # A ring of the levels' running sums, so that the mean over any span takes two rows.
        self._sums = np.zeros((_TICKS, 2, count), np.int32)
        self._tick = origin // TICK_US - 1

    @property
    def until(self) -> int:
        """Events are known up to this time."""
        return self._tick * TICK_US

    def follow(self, history: History, until: int, skim: bool) -> None:
        """Take in events. Skimming a dense stream saves time, and adds noise but no bias."""
        ticks = np.arange(self._tick + 1, until // TICK_US + 1)
        if not len(ticks):
            return
        t, codes = history.between(self.until, until)
        ends = t.searchsorted(ticks * TICK_US, "right")
        if len(silent := (ends[_SILENT_TICKS:] == ends[:-_SILENT_TICKS]).nonzero()[0]):
            self.unbroken_since = int(ticks[silent[-1] + _SILENT_TICKS]) * TICK_US
        stride = min(max(len(t) // (_SKIMMED_PER_TICK * len(ticks)), 1), _LONGEST_STRIDE)
        sums, row = self._sums.reshape(_TICKS, len(self._levels)), self._tick % _TICKS
        _follow(codes, ends, stride if skim else 1, self._slots, self._levels, sums, row)
        self._tick = int(ticks[-1])

    def mean_level(self, start: int, end: int) -> Array:
        """By diagonal and probe. A span beyond what is known is moved to the nearest that is."""
        before, last, length = self._rows(start, end)
        sums = self._sums[last] - self._sums[before]  # Right even if the sums have wrapped round.
        return np.asarray(np.multiply(sums, 0.5 / length, dtype=np.float32))

    def mean_levels(self, spans: Sequence[tuple[int, int]], chosen: Array | slice) -> Array:
        """The same for both diagonals together, by span and chosen probe."""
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
def _follow(
    codes: Array, ends: Array, stride: int, slots: Array, levels: Array, sums: Array, row: int
) -> None:
    hits, begin = np.empty(len(codes) + 1, np.uint32), 0
    for end in ends:
        count = np.uint64(0)
        for code in codes[begin:end:stride]:  # With no branch, since one would be mispredicted.
            hits[count] = code
            count += np.uint64(slots[code >> 1] > 0)
        for code in hits[:count]:
            levels[slots[code >> 1] - 1] += stride * (2 * np.int32(code & 1) - 1)
        before, row, begin = sums[row], (row + 1) % len(sums), end
        after = sums[row]
        for i in range(len(levels)):
            after[i] = before[i] + levels[i]
