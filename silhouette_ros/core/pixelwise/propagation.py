"""The level: one byte a pixel, from black (0) to white (255), which events push up and down.

Clamping at both ends erases drift each time that a whole edge passes.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel
from silhouette_ros.core.data import Image, PerEvent, PerPixel

u8 = np.uint8

_DEEP_BLACK = 38  # A level. In smoothing, blacker counts no more, or black would eat white.
_RUN = 8192  # Pixels, which fit the fastest cache.
_SPARE = 128  # Two more are needed, and a whole turn of the vector loop is quicker.
_CLAMPED = np.arange(-128, 384).clip(0, 255).astype(u8)  # Quicker to look up than to work out.


class Levels(NamedTuple):
    values: PerPixel
    cut: int  # Above this is white.


@kernel
def propagate(codes: PerEvent, steps: PerPixel, level: PerPixel) -> None:
    """`steps` is by event code, and `level` is flat."""
    for i in range(len(codes)):
        pixel = codes[i] >> 1
        level[pixel] = _CLAMPED[np.uint64(np.int64(level[pixel]) + steps[codes[i]] + 128)]


@kernel
def render(level: PerPixel, cut: int, out: Image) -> None:
    """Write 255 where the level, smoothed by a 3x3 binomial filter, is above the cut."""
    height, width = level.shape
    flat, shown, limit, low = level.ravel(), out.ravel(), u8(cut), u8(_DEEP_BLACK)
    # Down, then across, a run at a time. Runs ignore row ends, to vectorise well.
    tall, count = np.empty(_RUN + _SPARE, u8), len(flat) - 2 * width - 2
    for begin in range(0, count, _RUN):
        above, middle, below = flat[begin:], flat[begin + width :], flat[begin + 2 * width :]
        inner, length = shown[begin + width + 1 :], min(_RUN, count - begin)
        for i in range(min(length + _SPARE, len(below))):
            tall[i] = _blend(max(above[i], low), max(middle[i], low), max(below[i], low))
        for i in range(length):
            inner[i] = u8(255) if _blend(tall[i], tall[i + 1], tall[i + 2]) > limit else u8(0)
    if min(height, width) < 3:
        for i in range(len(flat)):
            shown[i] = 255 if flat[i] > limit else 0
        return
    for y in range(height):
        out[y, 0], out[y, -1] = out[y, 1], out[y, -2]
    for x in range(width):
        out[0, x], out[-1, x] = out[1, x], out[-2, x]


@helper
def _blend(before: u8, here: u8, after: u8) -> u8:
    """Weights of 1, 2, 1 from byte averages, which NEON and SSE both have in hardware."""
    return _average(_average(before, after), here)


@helper
def _average(a: u8, b: u8) -> u8:
    return u8((np.uint16(a) + np.uint16(b) + np.uint16(1)) >> np.uint16(1))
