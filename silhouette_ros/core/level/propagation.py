"""The level: one byte a pixel, from black (0) to white (255), which events push up and down.

Clamping at both ends erases drift each time that a whole edge passes.
"""

import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.tiles import TILE

u8 = np.uint8

_DEEP_BLACK = 38  # When smoothing, blacker than this counts no more, or black would eat white.
_RUN = 8192


@kernel
def set_steps(step: Array, tilt: float, steps: Array) -> None:
    """Fill `steps`, height x width x (OFF, ON), from a map of shares of the full range."""
    pairs = np.empty((step.shape[1] * TILE, 2), np.int8)
    for y in range(steps.shape[0]):
        if y % TILE == 0:
            for x in range(step.shape[1]):
                size = 255 * step[y // TILE, x]
                off, on = -min(size / tilt + 0.5, 127), min(size * tilt + 0.5, 127)
                for j in range(TILE):
                    pairs[TILE * x + j, 0], pairs[TILE * x + j, 1] = off, on
        row, source = steps[y].ravel(), pairs.ravel()
        for i in range(len(row)):
            row[i] = source[i]


@kernel
def propagate(codes: Array, steps: Array, level: Array) -> None:
    for code in codes:
        level[code >> 1] = min(max(np.int32(level[code >> 1]) + steps[code], 0), 255)


@kernel
def render(level: Array, cut: int, out: Image) -> None:
    """Write 255 where the level, smoothed by a 3x3 binomial filter, is above the cut."""
    height, width = level.shape
    flat, limit, low = level.ravel(), u8(cut), u8(_DEEP_BLACK)
    # Down, then across, a cache-sized run at a time. Runs ignore row ends, to vectorise well.
    tall, count = np.empty(_RUN + 2, u8), len(flat) - 2 * width - 2
    for begin in range(0, count, _RUN):
        above, middle, below = flat[begin:], flat[begin + width :], flat[begin + 2 * width :]
        inner, length = out.ravel()[begin + width + 1 :], min(_RUN, count - begin)
        for i in range(length + 2):
            tall[i] = _blend(max(above[i], low), max(middle[i], low), max(below[i], low))
        for i in range(length):
            inner[i] = u8(255) if _blend(tall[i], tall[i + 1], tall[i + 2]) > limit else u8(0)
    if min(height, width) < 3:
        for y, x in np.ndindex(height, width):
            out[y, x] = 255 if level[y, x] > limit else 0
        return
    for y in range(height):
        out[y, 0], out[y, -1] = out[y, 1], out[y, -2]
    for x in range(width):
        out[0, x], out[-1, x] = out[1, x], out[-2, x]


@kernel
def _blend(before: u8, here: u8, after: u8) -> u8:
    """Weights of 1, 2, 1 from byte averages, which NEON and SSE both have in hardware."""
    return _average(_average(before, after), here)


@kernel
def _average(a: u8, b: u8) -> u8:
    return u8((np.uint16(a) + np.uint16(b) + np.uint16(1)) >> np.uint16(1))
