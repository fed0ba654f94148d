"""Recent events in time order, packed for the kernels.

An event's code is `2 * pixel + on`, with `pixel` an index into the flattened image. Every code
in here is on the sensor, which is why no other kernel checks bounds.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel, plain
from silhouette_ros.core.data import MAX_TIME, Events, PerEvent, Size

MAX_EVENTS = 8_000_000

#: A frame is set against the events as if it were exposed this much earlier, which is far less
#: than pixels lag. Its work can then be done as it comes, and not hold up the next packet's image.
EARLY_US = 10

_SPARE_EVENTS = 2_000_000  # Room beyond this is given back, once under an eighth is in use.
_ROOM = 2  # Times the most that has been held, so that events seldom have to be moved.


class Window(NamedTuple):
    """A run of events: views that hold until the history next grows or forgets."""

    t: PerEvent
    codes: PerEvent


class History:
    """A buffer that grows and shrinks to what is needed, up to about MAX_EVENTS.

    `t` and `codes` are that whole buffer. Only `position` says where in it the events are.
    """

    def __init__(self, size: Size) -> None:
        self.forgotten_until = -MAX_TIME
        self._size = tuple(size)
        self._allocate(0)
        self._first = self._end = 0

    def append(self, events: Events, not_before: int, invert: bool) -> int:
        """Store events, moving any that are out of order forward in time.

        Returns how many were left out for being off the sensor.
        """
        count, end = len(events.t), self._end
        if end > self._first:
            not_before = max(not_before, self._times[end - 1])
        if end + count > len(self.t):
            end = self._make_room(count)
        columns = plain(events.t), plain(events.x), plain(events.y), plain(events.p)
        stored = _pack(columns, self._size, not_before, invert, (self.t, self.codes, end))
        self._end += stored
        return count - stored

    def position(self, time: int) -> int:
        """Of the first event after `time`."""
        return bisect_right(self._times, time, self._first, self._end)

    def between(self, after: int, until: int) -> Window:
        """The events with after < t <= until."""
        begin, end = self.position(after), self.position(until)
        return Window(self.t[begin:end], self.codes[begin:end])

    def whole(self) -> Window:
        """All the events, for a kernel that finds its own part."""
        return Window(self.t[self._first : self._end], self.codes[self._first : self._end])

    def keep_windows(self) -> None:
        """Never overwrite the windows given so far, so that another thread may read them."""
        self._is_shared = True

    def latest(self, until: int) -> int:
        """The time of the last event up to `until`, or -MAX_TIME if there is none."""
        end = self.position(until)
        return self._times[end - 1] if end > self._first else -MAX_TIME

    def forget(self, until: int, spare_us: int = 0) -> None:
        """Drop the events up to `until`, but for the last `spare_us` of them as room allows."""
        first = max(self.position(until - spare_us), self.position(until) - MAX_EVENTS // 4)
        if first > self._first:
            self.forgotten_until, self._first = self._times[first - 1], first
            if first > 2 * (self._end - first):  # Few are left to move, and the rest stays cached.
                self._make_room(0)

    def shed(self) -> int:
        """Drop the oldest events beyond MAX_EVENTS, and return how many."""
        excess = self._end - self._first - MAX_EVENTS
        if excess <= 0:
            return 0
        self._first += excess
        return excess

    def _allocate(self, capacity: int) -> None:
        self.t, self.codes = np.empty(capacity, np.int64), np.empty(capacity, np.uint32)
        self._is_shared = False
        self._times = self.t.data  # Python's own search of this is quicker than a call of numpy's.

    def _make_room(self, count: int) -> int:
        """Returns the new end."""
        kept = self._end - self._first
        t, codes = self.t[self._first : self._end], self.codes[self._first : self._end]
        if 5 * (kept + count) > 4 * len(self.t) or 8 * (kept + count) + _SPARE_EVENTS < len(self.t):
            self._allocate(min(_ROOM * (kept + count), kept + count + MAX_EVENTS // 2))
        elif self._is_shared:
            self._allocate(len(self.t))
        self.t[:kept], self.codes[:kept] = t, codes
        self._first, self._end = 0, kept
        return kept


@helper
def count_until(t: PerEvent, time: int) -> int:
    """For kernels, in which searchsorted is slow to compile."""
    count, beyond = 0, len(t)
    while count < beyond:
        middle = (count + beyond) // 2
        count, beyond = (middle + 1, beyond) if t[middle] <= time else (count, middle)
    return count


@kernel
def _pack(
    columns: tuple[PerEvent, ...],
    size: tuple[int, ...],
    not_before: int,
    invert: bool,
    out: tuple[PerEvent, PerEvent, int],
) -> int:
    t, x, y, p = columns
    out_t, out_codes, (height, width) = out[0][out[2] :], out[1][out[2] :], size
    # The usual packet is clean, and these two loops vectorise.
    faults = t[0] < not_before
    rows, across = np.uint16(height), np.uint16(width)
    for i in range(len(t)):
        faults |= (x[i] >= across) | (y[i] >= rows)
        out_codes[i] = 2 * (np.uint32(y[i]) * across + x[i]) + ((p[i] > 0) != invert)
    out_t[0] = t[0]
    later, out_later = t[1:], out_t[1:]
    for i in range(len(later)):
        faults |= later[i] < t[i]
        out_later[i] = later[i]
    if not faults:
        return len(t)

    stored = 0
    for i in range(len(t)):
        if x[i] < across and y[i] < rows:
            not_before = max(not_before, t[i])
            out_t[stored], out_codes[stored] = not_before, out_codes[i]
            stored += 1
    return stored
