"""Recent events in time order, packed for the kernels.

An event's code is `2 * pixel + on`, with `pixel` an index into the flattened image. Every code
in here is on the sensor, which is why no other kernel checks bounds.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import MAX_TIME, Array, Events, Size
from silhouette_ros.core.jit import kernel, read_only

MAX_EVENTS = 8_000_000


class Window(NamedTuple):
    """A run of events: views that hold until the history next grows."""

    t: Array
    codes: Array


class History:
    """A buffer that grows to what is needed, up to about MAX_EVENTS."""

    def __init__(self, size: Size) -> None:
        self.forgotten_until = -MAX_TIME
        self._size = size
        self._t = np.empty(0, np.int64)
        self._codes = np.empty(0, np.uint32)
        self._first = self._end = 0

    def append(self, events: Events, not_before: int, invert: bool) -> int:
        """Store events, moving any that are out of order forward in time.

        Returns how many were left out for being off the sensor.
        """
        self._make_room(len(events))
        if self._end > self._first:
            not_before = max(not_before, int(self._t[self._end - 1]))
        t, codes = self._t[self._end :], self._codes[self._end :]
        columns = read_only(events.t), read_only(events.x), read_only(events.y), read_only(events.p)
        stored = _pack(*columns, *self._size, not_before, invert, t, codes)
        self._end += stored
        return len(events) - stored

    def between(self, after: int, until: int) -> Window:
        """The events with after < t <= until."""
        t, codes = self._t[self._first : self._end], self._codes[self._first : self._end]
        begin, end = t.searchsorted((after, until), "right")
        return Window(t[begin:end], codes[begin:end])

    def latest(self, until: int) -> int:
        """The time of the last event up to `until`, or -MAX_TIME if there is none."""
        t = self._t[self._first : self._end]
        count = t.searchsorted(until, "right")
        return int(t[count - 1]) if count else -MAX_TIME

    def forget(self, until: int, spare_us: int = 0) -> None:
        """Drop the events up to `until`, but for the last `spare_us` of them as room allows."""
        t = self._t[self._first : self._end]
        spared, needed = t.searchsorted((until - spare_us, until), "right").tolist()
        if dropped := max(spared, needed - MAX_EVENTS // 4):
            self.forgotten_until = int(t[dropped - 1])
            self._first += dropped

    def shed(self) -> int:
        """Drop the oldest events beyond MAX_EVENTS, and return how many."""
        excess = max(0, self._end - self._first - MAX_EVENTS)
        self._first += excess
        return excess

    def _make_room(self, count: int) -> None:
        if self._end + count <= len(self._t):
            return
        kept = self._end - self._first
        t, codes = self._t[self._first : self._end], self._codes[self._first : self._end]
        # Slack keeps the cost of moving events low, per event.
        if 5 * (kept + count) > 4 * len(self._t):
            self._t = np.empty(3 * (kept + count) // 2, np.int64)
            self._codes = np.empty(len(self._t), np.uint32)
        self._t[:kept], self._codes[:kept] = t, codes
        self._first, self._end = 0, kept


@kernel
def _pack(
    t: Array, x: Array, y: Array, p: Array,
    height: int, width: int, not_before: int, invert: bool,
    out_t: Array, out_codes: Array,
) -> int:  # fmt: skip
    # The usual packet is clean, and these two loops vectorise.
    faults = t[0] < not_before
    rows, columns = np.uint16(height), np.uint16(width)
    for i in range(len(t)):
        faults |= (x[i] >= columns) | (y[i] >= rows)
        out_codes[i] = 2 * (np.uint32(y[i]) * columns + x[i]) + ((p[i] > 0) != invert)
    out_t[0] = t[0]
    later, out_later = t[1:], out_t[1:]
    for i in range(len(later)):
        faults |= later[i] < t[i]
        out_later[i] = later[i]
    if not faults:
        return len(t)

    stored = 0
    for i in range(len(t)):
        if x[i] < columns and y[i] < rows:
            not_before = max(not_before, t[i])
            out_t[stored], out_codes[stored] = not_before, out_codes[i]
            stored += 1
    return stored
