"""What the stages pass each other, and changes of resolution.

Brightness is a natural log, so a contrast is a difference and a variance is in logs squared.
Distances are in the sensor's pixels. A quad is 2x2 of those, and a tile 8x8.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, PerPixel, PerTile
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import TILE

# All are float32.
PerFinePixel = Array
PerQuad = Array
Flow = Array  # x and y, each per tile: from where content is to where it was.

QUADS = TILE // 2  # Along a tile's side.
#: For a number that one kernel passes to another, which would be compiled anew for each constant.
variable = cast(Callable[[int], int], np.int64)

_WILD = 2.0  # A variance. A pixel that is further off is hot, and counts as this.


class Reading(NamedTuple):
    """What each pixel holds its brightness to be. Its errors stay with the sensor."""

    brightness: PerPixel
    variance: PerPixel


class Average(NamedTuple):
    """The brightness of each point of the scene. Its errors move with the scene."""

    brightness: PerFinePixel
    variance: PerQuad  # Of all its errors, as the filter expects them.
    noise: PerQuad  # The variance of the noise that was seen to go into it.


def lengths(flow: Flow) -> PerTile:
    """OpenCV's `magnitude` rounds by where its input lies in memory, so replays would differ."""
    return np.asarray(np.sqrt(flow[0] * flow[0] + flow[1] * flow[1]))


@kernel
def halved(image: Array) -> Array:
    """The mean of each 2x2 block. An odd side repeats its last pixels."""
    height, width = image.shape
    half = np.empty(((height + 1) // 2, (width + 1) // 2), f32)
    for y in range(len(half)):
        upper, lower, out = image[2 * y], image[min(2 * y + 1, height - 1)], half[y]
        for x in range(width // 2):
            out[x] = f32(0.25) * (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1])
        if width % 2:
            out[-1] = f32(0.5) * (upper[-1] + lower[-1])
    return half


@kernel
def softened(image: PerPixel) -> PerPixel:
    """A 3x3 binomial blur, in one pass."""
    height, width = image.shape
    result, tall = np.empty_like(image), np.empty(width + 2, f32)
    for y in range(height):
        above, row, below = image[max(y - 1, 0)], image[y], image[min(y + 1, height - 1)]
        for x in range(width):
            tall[x + 1] = above[x] + f32(2) * row[x] + below[x]
        tall[0], tall[-1] = tall[1], tall[-2]
        out = result[y]
        for x in range(width):
            out[x] = (tall[x] + f32(2) * tall[x + 1] + tall[x + 2]) / f32(16)
    return result


@kernel
def limited(values: Array, low: float, high: float) -> Array:
    """As numpy's clip, in a tenth of the time."""
    result = np.empty_like(values)
    source, target = values.ravel(), result.ravel()
    for i in range(len(source)):
        target[i] = clamp(source[i], low, high)
    return result


@kernel
def quartered(image: Array) -> Array:
    """The mean of each 4x4 block, as from quads to tiles."""
    return halved(halved(image))


@kernel
def grain(image: PerPixel) -> PerQuad:
    """The checkerboard component of each 2x2 block. A straight edge has none, so it is noise."""
    power = np.zeros(((image.shape[0] + 1) // 2, (image.shape[1] + 1) // 2), f32)
    for y in range(len(image) // 2):
        upper, lower, out = image[2 * y], image[2 * y + 1], power[y]
        for x in range(len(upper) // 2):
            twist = f32(0.5) * (upper[2 * x] - upper[2 * x + 1] - lower[2 * x] + lower[2 * x + 1])
            out[x] = clamp(twist * twist, 0, _WILD)
    return power


@kernel
def to_quads(tiles: PerTile, like: PerQuad) -> PerQuad:
    """Interpolated, to the shape of another map."""
    (rows, columns), quads = tiles.shape, np.empty(like.shape, f32)
    wide = np.empty((rows, columns * QUADS), f32)
    for y in range(rows):
        for x in range(columns):
            here = tiles[y, x]
            left = tiles[y, max(x - 1, 0)]
            right = tiles[y, min(x + 1, columns - 1)]
            for j in range(QUADS):
                offset = f32((j + 0.5) / QUADS - 0.5)
                wide[y, QUADS * x + j] = here + offset * (
                    here - left if offset < 0 else right - here
                )
    for y in range(like.shape[0]):
        offset = f32((y % QUADS + 0.5) / QUADS - 0.5)
        near = wide[y // QUADS]
        far = wide[min(max(y // QUADS + (1 if offset > 0 else -1), 0), rows - 1)]
        for x in range(like.shape[1]):
            quads[y, x] = near[x] + abs(offset) * (far[x] - near[x])
    return quads


@kernel
def enlarge_row(image: Array, y: int, out: Array) -> None:
    """Write row y of the image at twice its size, by bilinear interpolation."""
    near, far = image[y // 2], image[min(max(y // 2 + 2 * (y % 2) - 1, 0), len(image) - 1)]
    inner = out[1:]
    for x in range(len(near) - 1):
        left, right = f32(3) * near[x] + far[x], f32(3) * near[x + 1] + far[x + 1]
        inner[2 * x] = (f32(3) * left + right) / f32(16)
        inner[2 * x + 1] = (left + f32(3) * right) / f32(16)
    out[0], out[-1] = near[0], near[-1]


@kernel
def repeat_row(row: Array, out: Array) -> None:
    """Write each value twice: from a row of quads to one of pixels."""
    for x in range(len(row)):
        out[2 * x] = out[2 * x + 1] = row[x]


@kernel
def add_enlarged(fine: PerFinePixel, image: PerPixel) -> PerPixel:
    """In place. Returns the result halved, which is cheap while its rows are in the cache."""
    added, half = np.empty(fine.shape[1], f32), np.empty_like(image)
    for y in range(len(fine)):
        enlarge_row(image, y, added)
        row = fine[y]
        for x in range(len(row)):
            row[x] += added[x]
        upper, out = fine[y - 1], half[y // 2]
        for x in range(len(out) if y % 2 else 0):
            out[x] = f32(0.25) * (upper[2 * x] + upper[2 * x + 1] + row[2 * x] + row[2 * x + 1])
    return half


@kernel
def scaled(image: PerPixel, factors: PerQuad) -> PerPixel:
    """Each pixel times its factor, interpolated."""
    result, row = np.empty_like(image), np.empty(2 * factors.shape[1], f32)
    for y in range(len(image)):
        enlarge_row(factors, y, row)
        source, out = image[y], result[y]
        for x in range(len(out)):
            out[x] = source[x] * row[x]
    return result
