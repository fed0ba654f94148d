"""`mono` and `libcaer`: eight bytes an event, and no state."""

import numpy as np

from silhouette_ros.core.data import Array, Events, Size
from silhouette_ros.wire.event_array import check_count, signed_polarity

_LIBCAER_WRAP = 1 << 31


class Mono:
    """Nanoseconds after `time_base`, x, and y with the polarity in its top bit."""

    word = np.dtype([("nanosec", "<u4"), ("x", "<u2"), ("y", "<u2")])

    def decode(self, words: Array, time_base: int, size: Size | None, after_gap: bool) -> Events:
        check_count(len(words))
        base, rest = divmod(time_base, 1000)
        t = (words["nanosec"].astype(np.int64) + rest) // 1000 + base
        x, y = words["x"].astype(np.uint16), words["y"].astype(np.uint16)
        p = signed_polarity(y >> 15)
        y &= 0x7FFF
        return Events(t, x, y, p, size)


class Libcaer:
    """libcaer's own polarity event: valid bit, polarity, y and x, then 31 bits of microseconds."""

    word = np.dtype([("address", "<u4"), ("microsec", "<i4")])

    def decode(self, words: Array, time_base: int, size: Size | None, after_gap: bool) -> Events:
        check_count(len(words))
        address, t = words["address"].astype(np.uint32), words["microsec"].astype(np.int64)
        valid = (address & 1).astype(bool)
        if not valid.all():
            address, t = address[valid], t[valid]
        # Only a fall of half the range is a rollover; a small one is a stray event.
        t[t < t[:1] - _LIBCAER_WRAP // 2] += _LIBCAER_WRAP
        x, y = (address >> 17).astype(np.uint16), (address >> 2 & 0x7FFF).astype(np.uint16)
        return Events(t + time_base // 1000, x, y, signed_polarity(address & 2), size)
