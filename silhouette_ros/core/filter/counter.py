"""Each pixel's running count of events, and the change of brightness between two counts.

Counts only grow, so the pacer can take them back for a late frame without upsetting the average.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, PerPixel
from silhouette_ros.core.imaging.pixels import clamp, f32

#: From the lowest bit: the OFF events and the ON events, which wrap round, and the last polarity.
Counts = NDArray[np.uint32]
_BITS = 15
_ONE, _BOTH = (1 << _BITS) - 1, (1 << 2 * _BITS) - 1
_ADDED = np.array([1 | 1 << 2 * _BITS, 1 << _BITS | 2 << 2 * _BITS], np.uint32)

_LEAD = 0.6  # Events by which brightness runs ahead of the last: half of one, and a little lag.
_LONE_EVENTS = 1.5  # By which a pixel may outdo its neighbours. Hot pixels do by far more.


class Change(NamedTuple):
    """Over some span of time."""

    net: PerPixel  # In mean events: ON less OFF.
    total: PerPixel  # Events of either polarity.


@kernel
def count(codes: Array, counts: Counts) -> None:
    """`counts` is flat."""
    for code in codes:
        step = _ADDED[code & 1]
        counts[code >> 1] = (counts[code >> 1] + step) & _BOTH | step & ~_BOTH


def between(before: Counts, after: Counts, tilt: float, lost: float) -> Change:
    """An ON event is worth `tilt` mean events, and an OFF event its inverse.

    Where the share `lost` is missing, the last event seen is that much less likely the last fired.
    """
    return Change(*_between(before, after, tilt, lost))


@kernel
def _between(before: Counts, after: Counts, tilt: float, lost: float) -> tuple[PerPixel, PerPixel]:
    net, total = np.empty(after.shape, f32), np.empty(after.shape, f32)
    old, new, nets, totals = before.ravel(), after.ravel(), net.ravel(), total.ravel()
    up, down, lead = f32(tilt), f32(1 / tilt), f32(_LEAD * (1 - lost))
    for i in range(len(new)):
        gained = np.int32(new[i] - old[i])
        off, on = f32(np.int32(gained & _ONE)), f32(np.int32(gained >> _BITS & _ONE))
        nets[i] = up * on - down * off + lead * (_last(new[i]) - _last(old[i]))
        totals[i] = on + off
    limit_hot_pixels(net)
    return net, total


def last_polarities(counts: Counts) -> Counts:
    """1 where the last event was ON."""
    return counts >> np.uint32(31)


def event_steps(contrast: float, tilt: float, lost: float) -> Array:
    """What `between` makes of one event, by twice its polarity plus that of the one before."""
    turn = 2 * _LEAD * (1 - lost)
    return np.array([-1 / tilt, -1 / tilt - turn, tilt + turn, tilt], f32) * f32(contrast)


@kernel
def limit_hot_pixels(net: PerPixel) -> None:
    """Limit each pixel to about what one of its four neighbours did."""
    height, width = net.shape
    sizes, limits = np.zeros(width + 2, f32), np.empty(width, f32)
    for y in range(height):
        above, row, below = net[y - 1], net[y], net[(y + 1) % height]
        for x in range(width):
            sizes[x + 1] = abs(row[x])
        for x in range(width):
            beside = max(max(sizes[x], sizes[x + 2]), max(abs(above[x]), abs(below[x])))
            limits[x] = beside + f32(_LONE_EVENTS)
        for x in range(width):
            row[x] = clamp(row[x], -limits[x], limits[x])


@kernel
def _last(packed: np.uint32) -> f32:
    """The last event's polarity: 1, -1, or 0 before the first."""
    return f32(np.int32(packed >> 31)) - f32(np.int32(packed >> 30 & 1))
