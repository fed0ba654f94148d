"""The split into dynamic and static pixels (Eq. 4 and 5)."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array


class Activity(NamedTuple):
    """The dynamic pixels D, as flat indices, and the sum of polarities E at each."""

    pixels: Array
    sums: Array


def measure_activity(codes: Array, pixel_count: int) -> Activity:
    """A pixel is dynamic if its events during the exposure do not cancel."""
    sums = np.zeros(pixel_count, np.int32)
    _add_polarities(codes, sums)
    pixels = np.flatnonzero(sums != 0)
    return Activity(pixels, sums.take(pixels))


def largest_sum(activity: Activity) -> int:
    """The paper's max |E|, as the 70th percentile: one hot pixel would own the true maximum."""
    tally = np.bincount(np.abs(activity.sums)).cumsum()
    return int(tally.searchsorted(0.7 * tally[-1]))


@kernel
def _add_polarities(codes: Array, sums: Array) -> None:
    for code in codes:
        sums[code >> 1] += 2 * np.int32(code & 1) - 1
