"""A frame as the map sees it: in logs, moved to the map's time, and with its blur."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel, lean
from silhouette_ros.core.data import Array, Frame, Image, PerTile
from silhouette_ros.core.imaging.edi import BLACK_OFFSET
from silhouette_ros.core.imaging.frame_noise import noise_and_clip
from silhouette_ros.core.imaging.lanes import Lanes, element, load_8, repeat_8, store
from silhouette_ros.core.imaging.pixels import clamp, f32, soften, within
from silhouette_ros.core.imaging.tiles import TILE, fetch_ahead
from silhouette_ros.core.mapping.canvas import Canvas, at_tiles, fill_margin, in_view, warp
from silhouette_ros.core.motion.mesh import Mesh, Path, backward

_LOGS = np.log(np.arange(256) + BLACK_OFFSET).astype(f32)
_MOSAIC_STRIDE = 6  # Pixels between the 2x2 blocks that are sampled for the colour filters' gains.
_MOSAIC = 0.02  # Gains that differ by less are not those of colour filters.
_MOMENT_SPACING = 1.8  # Pixels of blur for each moment at which the path is sampled.
_MOMENTS = (2, 20)
_LENGTH_PER_DEVIATION = 12**0.5  # The length of a straight blur, over its standard deviation.


class Exposure(NamedTuple):
    logs: Canvas  # The frame's log brightness, in the sensor's pixels.
    moved: Canvas  # The same, warped onto the map.
    clip: float  # A pixel this bright is clipped, so its value is only a lower bound.
    noise: float  # In grey levels.
    offsets: Array  # The blur's path: for each sampled moment, each tile's offset in x and y.
    length: PerTile  # The blur's length in pixels.
    in_view: PerTile  # The share of the map that the frame saw.


def expose(
    frame: Frame, first: float, last: float, path: Path, places: Array, mesh: Mesh, spare: Array
) -> Exposure:
    """The frame was exposed from index `first` to `last` of `places`, which go with the `path`."""
    noise, clip = noise_and_clip(frame.image, soften(frame.image))
    logs, moved = spare[0], spare[1]
    _logarithm(frame.image, clip, mesh, logs)
    few = places[int(first) : int(last) + 2 : 3, :, 1:-1:3, 1:-1:3]
    steps = np.square(few[1:] - few[:-1])
    length = float(np.sqrt(steps[:, 0] + steps[:, 1]).sum(axis=0).max(initial=0))
    moments = int(within(length / _MOMENT_SPACING + 2, _MOMENTS))
    offsets = _between(places, first + (np.arange(moments) + 0.5) * (last - first) / moments)
    mean, middle = offsets.sum(axis=0) / moments, min(int((first + last) / 2), len(path) - 1)
    to_frame = backward(path[middle:], mesh) + places[middle] - mean
    warp(logs, to_frame, mesh, moved)
    shift = at_tiles(to_frame, mesh)
    offsets = at_tiles(offsets - mean, mesh, shift)
    lengths = _LENGTH_PER_DEVIATION * np.sqrt(np.square(offsets).sum(axis=(0, 1)) / moments)
    return Exposure(logs, moved, float(_LOGS[clip]), noise, offsets, lengths, in_view(shift, mesh))


def _between(places: Array, indices: Array) -> Array:
    """Interpolate `places` at fractional indices.

    The last place is not a whole tick after the one before, so it is left out, and later indices
    are extrapolated.
    """
    whole = np.minimum(indices.astype(int), len(places) - 3)
    before, shares = places[whole], (indices - whole).astype(f32)[:, None, None, None]
    return np.asarray(before + shares * (places[whole + 1] - before))


def _logarithm(image: Image, clip: int, mesh: Mesh, out: Canvas) -> None:
    """Colour filters give each place in a 2x2 block a gain of its own, which this evens out."""
    gains = _mosaic_gains(image, clip)
    tables = _LOGS - gains[:, :, None] * (gains.max() - gains.min() > _MOSAIC)
    tables[..., clip:] = _LOGS[clip:]  # A clipped pixel must still look clipped.
    _look_up(image, tables, out)
    fill_margin(out, mesh)


@kernel
def _look_up(image: Image, tables: Array, out: Canvas) -> None:
    """There is a table for each place in a 2x2 block."""
    height, width = image.shape
    for y in range(height):
        row, target = image[y], out[y + TILE, TILE:]
        even, odd = tables[y % 2, 0], tables[y % 2, 1]
        for x in range(np.uint64(width // 2)):
            at = x + x
            target[at], target[at + np.uint64(1)] = even[row[at]], odd[row[at + np.uint64(1)]]
        if width % 2:
            target[width - 1] = even[row[-1]]


@kernel
def _mosaic_gains(image: Image, clip: int) -> Array:
    sums, blocks = np.zeros((2, 2), f32), 1
    for y in range(0, image.shape[0] - 1, _MOSAIC_STRIDE):
        for x in range(0, image.shape[1] - 1, _MOSAIC_STRIDE):
            block = image[y, x], image[y, x + 1], image[y + 1, x], image[y + 1, x + 1]
            if max(block) < clip:
                mean = (_LOGS[block[0]] + _LOGS[block[1]] + _LOGS[block[2]] + _LOGS[block[3]]) / 4
                blocks += 1
                for place in range(4):
                    sums[place // 2, place % 2] += _LOGS[block[place]] - mean
    for place in range(4):
        sums[place // 2, place % 2] /= blocks
    return sums


@kernel
def blur_along(canvas: Canvas, offsets: Array, sign: float, out: Canvas) -> None:
    """The mean of canvas(x + sign * offset), over each tile's own offsets."""
    (moments, _, rows, columns), (height, pitch) = offsets.shape, canvas.shape
    share, tiles = f32(1 / moments), rows * columns
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            fetch_ahead(canvas, i + 1, j)
            fetch_ahead(out, i, j)
            a = b = c = d = e = f = g = h = repeat_8(0)  # The tile's rows.
            for at in range(i * columns + j, 2 * moments * tiles, 2 * tiles):
                x = clamp(f32(j * TILE) + f32(sign) * element(offsets, at), 0, pitch - TILE - 1)
                y = clamp(
                    f32(i * TILE) + f32(sign) * element(offsets, at + tiles), 0, height - TILE - 1
                )
                first, u, v = int(y) * pitch + int(x), x - f32(int(x)), y - f32(int(y))
                above = _across(canvas, first, u)
                a, above = _add_row(a, above, canvas, first + pitch, u, v)
                b, above = _add_row(b, above, canvas, first + 2 * pitch, u, v)
                c, above = _add_row(c, above, canvas, first + 3 * pitch, u, v)
                d, above = _add_row(d, above, canvas, first + 4 * pitch, u, v)
                e, above = _add_row(e, above, canvas, first + 5 * pitch, u, v)
                f, above = _add_row(f, above, canvas, first + 6 * pitch, u, v)
                g, above = _add_row(g, above, canvas, first + 7 * pitch, u, v)
                h, above = _add_row(h, above, canvas, first + 8 * pitch, u, v)
            for row, sums in enumerate((a, b, c, d, e, f, g, h)):
                store(out, (i * TILE + row) * pitch + j * TILE, sums * share)


@lean
def _across(canvas: Canvas, at: int, u: f32) -> Lanes:
    return load_8(canvas, at) * (f32(1) - u) + load_8(canvas, at + 1) * u


@lean
def _add_row(
    sums: Lanes, above: Lanes, canvas: Canvas, at: int, u: f32, v: f32
) -> tuple[Lanes, Lanes]:
    below = _across(canvas, at, u)
    return sums + above * (f32(1) - v) + below * v, below
