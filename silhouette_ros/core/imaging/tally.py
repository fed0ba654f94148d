"""Each pixel's count of some events."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import PerEvent, PerPixel, Size

MOST_NET = 31  # Events. No edge fires more, so a hot pixel counts for no more.


class Tally(NamedTuple):
    net: PerPixel  # ON less OFF events.
    total: PerPixel  # ON plus OFF.


def count_events(codes: PerEvent, size: Size) -> Tally:
    net, total = np.empty(size, np.int8), np.empty(size, np.uint8)
    counts = np.zeros(2 * net.size, np.uint8)  # Only hot pixels wrap round, and harmlessly.
    _count(codes, counts, net.ravel(), total.ravel())
    return Tally(net, total)


@kernel
def _count(codes: PerEvent, counts: PerPixel, net: PerPixel, total: PerPixel) -> None:
    for i in range(len(codes)):
        counts[codes[i]] += 1
    for i in range(len(net)):
        off, on = np.int16(counts[2 * i]), np.int16(counts[2 * i + 1])
        net[i] = min(max(np.int16(on - off), np.int16(-MOST_NET)), np.int16(MOST_NET))
        total[i] = min(np.int16(on + off), np.int16(255))
