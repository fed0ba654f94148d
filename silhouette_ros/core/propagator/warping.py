"""Draws a keyframe's picture along the flow."""

import numpy as np

from silhouette_ros.compiling.jit import kernel, lean
from silhouette_ros.core.data import FINE_SCALE, Array, Image, PerTile
from silhouette_ros.core.imaging.lanes import (
    Lanes,
    load_8,
    maximum,
    minimum,
    repeat_8,
    sample,
    store,
    white_from,
)
from silhouette_ros.core.imaging.maps import Flow
from silhouette_ros.core.imaging.pixels import f32, floor
from silhouette_ros.core.imaging.tiles import TILE
from silhouette_ros.core.propagator.keyframe import MARGIN, MIDDLE, Keyframe, corner, shows, size_of
from silhouette_ros.core.propagator.residuals import Track

_SLACK = 2.5  # Pixels by which a tile may reach into the margin.

_COLUMNS = np.arange(FINE_SCALE * TILE, dtype=f32)

_BLOCK, _BLOCKS = 8, 4  # Fine pixels, and blocks of them that hold a tile wherever it starts,
_SPARE = 4  # with so many fine pixels around it for turning.
_WHITE, _BLACK, _BOTH = 1, 2, 3
_TOP_BITS = np.uint64(0x8080808080808080)  # Set from MIDDLE on.


@kernel
def colours_of(picture: Image) -> Image:
    """Whether the square of blocks that starts at each block has white, black or both."""
    height, width = picture.shape
    rows, columns = -(-height // _BLOCK), -(-width // _BLOCK)
    colours = np.zeros((rows + _BLOCKS, columns + _BLOCKS), np.uint8)
    whites, blacks = np.empty(columns, np.uint64), np.empty(columns, np.uint64)
    for row in range(rows):
        whites[:] = blacks[:] = 0
        white, black = whites.view(np.uint8), blacks.view(np.uint8)
        for y in range(row * _BLOCK, min(row * _BLOCK + _BLOCK, height)):
            line = picture[y]
            for x in range(width):
                white[x], black[x] = white[x] | line[x], black[x] | ~line[x]
        for x in range(columns):
            has_white, has_black = whites[x] & _TOP_BITS != 0, blacks[x] & _TOP_BITS != 0
            colours[row, x] = _WHITE * has_white + _BLACK * has_black
    flat, pitch = colours.ravel(), colours.shape[1]
    for step in (1, 2, pitch, 2 * pitch):  # Each doubles the reach, to _BLOCKS.
        further = flat[step:].copy()
        for i in range(len(further)):
            flat[i] |= further[i]
    return colours


@kernel
def warp(
    track: Track, ahead: int, keyframe: Keyframe, colours: Image, is_binary: bool, out: Image
) -> PerTile:
    """`out` is of the sensor's size or the fine images', and shows a time `ahead` of the flow's.

    Returns 1 for the tiles that the keyframe does not show, which are left as they were.
    """
    flow, is_outside = np.empty_like(track.flows[0]), np.zeros_like(track.noise)
    flows = track.flows.reshape(2, -1)
    velocities = track.velocities.reshape(2, -1)
    sums = flow.ravel()
    for i in range(len(sums)):
        sums[i] = flows[0, i] + flows[1, i] + f32(ahead) * (velocities[0, i] + velocities[1, i])
    flats = keyframe.picture.ravel(), out.ravel()
    _warp_tiles(
        flow,
        track.flows[0],
        keyframe,
        (keyframe.picture, colours, out),
        flats,
        is_binary,
        is_outside,
    )
    return is_outside


@lean
def _warp_tiles(
    flow: Flow,
    smooth: Flow,
    keyframe: Keyframe,
    images: tuple[Image, Image, Image],
    flats: tuple[Array, Array],
    is_binary: bool,
    is_outside: PerTile,
) -> None:
    (picture, colours, out), (rows, columns) = images, is_outside.shape
    scale, pitches = len(out) // size_of(keyframe)[0], (picture.shape[1], out.shape[1])
    offset = f32(FINE_SCALE * MARGIN + (FINE_SCALE // scale - 1) / 2)
    for row in range(rows):
        up, down = max(min(row, rows - 2), 0), min(row + 1, rows - 1)
        for column in range(columns):
            top, left = corner(keyframe, row, column)
            y, x = f32(top) + flow[1, row, column], f32(left) + flow[0, row, column]
            if not shows(keyframe, y, x, _SLACK):
                is_outside[row, column] = 1
                continue
            start = f32(FINE_SCALE) * y + offset, f32(FINE_SCALE) * x + offset
            to = scale * (top * pitches[1] + left)
            colour = colours[_block(start[0]), _block(start[1])] if is_binary else _BOTH
            if colour != _BOTH:  # Most of a view has no print, and needs no sampling.
                _fill(flats[1], pitches[1], to, scale, 255 * (colour == _WHITE))
                continue
            i, j = max(min(column, columns - 2), 0), min(column + 1, columns - 1)
            xx, yx = smooth[0, up, j] - smooth[0, up, i], smooth[1, up, j] - smooth[1, up, i]
            xy, yy = smooth[0, down, i] - smooth[0, up, i], smooth[1, down, i] - smooth[1, up, i]
            _deform(flats, pitches, start, (xx, xy, yx, yy), to, scale, is_binary)


@lean
def _block(start: f32) -> int:
    return max(floor(start) - _SPARE, 0) // _BLOCK


@lean
def _fill(target: Array, width: int, to: int, scale: int, value: int) -> None:
    row = repeat_8(value)
    for y in range(scale * TILE):
        store(target, to + y * width, row)
        store(target, to + y * width + (scale - 1) * TILE, row)


@lean
def _shown(row: Lanes, is_binary: bool) -> Lanes:
    return white_from(row, MIDDLE - 0.5) if is_binary else row + 0.5


@lean
def _deform(
    flats: tuple[Array, Array],
    pitches: tuple[int, int],
    start: tuple[f32, f32],
    slopes: tuple[f32, f32, f32, f32],
    to: int,
    scale: int,
    is_binary: bool,
) -> None:
    """Sample a tile along its flow, and turn and stretch it by the smooth flow's slopes."""
    (source, target), (pitch, width), (xx, xy, yx, yy) = flats, pitches, slopes
    side, bottom, right = scale * TILE, len(source) // pitch - 2, pitch - 2
    stride, middle, each = f32(FINE_SCALE / scale), f32((side - 1) / 2), f32(FINE_SCALE / side)
    for j in range(0, side, 8):
        across = load_8(_COLUMNS, j)
        y = start[0] + each * (yx * (across - middle) - yy * middle)
        x = start[1] + stride * across + each * (xx * (across - middle) - xy * middle)
        for i in range(side):
            inside = minimum(maximum(y, 0), bottom), minimum(maximum(x, 0), right)
            row = sample(source, pitch, inside[0], inside[1])
            store(target, to + i * width + j, _shown(row, is_binary))
            y, x = y + (stride + each * yy), x + each * xy
