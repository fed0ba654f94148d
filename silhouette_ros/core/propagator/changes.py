"""Draws from the events what the keyframe does not show: what has come into view, or changed."""

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel, lean
from silhouette_ros.core.data import FINE_SCALE, Array, Image, PerTile
from silhouette_ros.core.imaging.lanes import (
    Lanes,
    largest,
    load_8,
    maximum,
    minimum,
    repeat_8,
    store,
    white_from,
)
from silhouette_ros.core.imaging.maps import variable
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import TILE, blur, grow, weighted_sums
from silhouette_ros.core.model import ROUNDING_VARIANCE
from silhouette_ros.core.propagator.keyframe import GREY_LEVELS, MIDDLE, Keyframe, corner, size_of
from silhouette_ros.core.propagator.residuals import Track

_SOFTENED = 0.3  # The share of the events' noise that is left in what they draw.
_BESIDE = (0.18, 0.33)  # A pixel's weight in its neighbours, with no noise and at most,
_NOISY = 0.3  # which is from this variance on.
_FAINT, _NOISE = 0.8, 2.5  # The contrast that print needs, and standard deviations on top.


@kernel
def draw_changes(
    track: Track, keyframe: Keyframe, is_new: PerTile, is_binary: bool, out: Image
) -> None:
    """Draw the tiles that are new, and those where the keyframe is further off than the events."""
    misfit, noise = blur(track.misfit, variable(1)), blur(track.noise, variable(1))
    flags = is_new.ravel()
    off = misfit.ravel()
    rough = noise.ravel()
    poor = keyframe.event_error.ravel()
    for i in range(len(flags)):
        flags[i] += off[i] > f32(ROUNDING_VARIANCE) + f32(_SOFTENED) * rough[i] + poor[i]
    if not weighted_sums(is_new, is_new)[1]:
        return
    usual = f32(weighted_sums(noise, noise)[1] / noise.size)
    tiles, extremes = _smoothed(track.image, keyframe, grow(is_new), usual)
    whites, blacks, scale = grow(extremes[0]), grow(extremes[1]), len(out) // size_of(keyframe)[0]
    flat = out.ravel()
    for row in range(is_new.shape[0]):
        for column in range(is_new.shape[1]):
            if is_new[row, column]:
                black, level = -blacks[row, column], keyframe.threshold[row, column]
                contrast = whites[row, column] - black
                faint = _FAINT + _NOISE * np.sqrt(max(noise[row, column], usual, f32(0)))
                if is_binary and contrast > faint:
                    level = black + contrast / 2  # Any higher, and paper in a shadow goes black.
                tile, (top, left) = tiles[row, column], corner(keyframe, row, column)
                if scale > 1:
                    _write_fine(tile, level, (top, left), is_binary, out)
                    continue
                for y in range(TILE):  # Plain images are always binary.
                    white = white_from(load_8(tile, TILE * y), level)
                    store(flat, (top + y) * out.shape[1] + left, white)


@helper
def _smoothed(image: Array, keyframe: Keyframe, wanted: PerTile, noise: f32) -> tuple[Array, Array]:
    """The pixels of each tile that is wanted, and the largest of them and of their negatives."""
    (height, width), (rows, columns) = size_of(keyframe), wanted.shape
    tiles, extremes = np.empty((rows, columns, TILE * TILE), f32), np.empty((2, rows, columns), f32)
    beside = clamp(f32(_BESIDE[0]) + f32((_BESIDE[1] - _BESIDE[0]) / _NOISY) * noise, 0, _BESIDE[1])
    for row in range(rows):
        for column in range(columns):
            white = black = f32(-np.inf)
            if wanted[row, column]:
                (top, left), tile = corner(keyframe, row, column), tiles[row, column]
                above = _across(image, 1 + max(top - 1, 0) * width + left, beside)
                here = _across(image, 1 + top * width + left, beside)
                for y in range(TILE):
                    below = _across(image, 1 + min(top + y + 1, height - 1) * width + left, beside)
                    store(tile, TILE * y, here + beside * (above + below - 2 * here))
                    above, here = here, below
                white, black = _extremes(tile)
            extremes[0, row, column], extremes[1, row, column] = white, black
    return tiles, extremes


@lean
def _extremes(tile: Array) -> tuple[f32, f32]:
    """Each takes two pixels, so that no hot one counts."""
    white, black = repeat_8(-np.inf), repeat_8(np.inf)
    for at in range(TILE, TILE * TILE, TILE):
        one, other = load_8(tile, at - TILE), load_8(tile, at)
        white, black = maximum(white, minimum(one, other)), minimum(black, maximum(one, other))
    return largest(white), largest(0 - black)


@lean
def _across(flat: Array, at: int, beside: f32) -> Lanes:
    here = load_8(flat, at)
    return here + beside * (load_8(flat, at - 1) + load_8(flat, at + 1) - 2 * here)


@lean
def _write_fine(tile: Array, level: f32, at: tuple[int, int], is_binary: bool, out: Image) -> None:
    for i in range(FINE_SCALE * TILE):
        y = i // 2
        other_y = min(max(y + 2 * (i % 2) - 1, 0), TILE - 1)
        for j in range(FINE_SCALE * TILE):
            other_x = min(max(j // 2 + 2 * (j % 2) - 1, 0), TILE - 1)
            beside = tile[other_y * TILE + j // 2] + tile[y * TILE + other_x]
            value = f32(0.5) * tile[y * TILE + j // 2] + f32(0.25) * beside
            grey = np.int32(clamp(f32(MIDDLE) + f32(GREY_LEVELS) * (value - level), 0, 255))
            shown = 255 * (grey >= MIDDLE) if is_binary else grey
            out[np.uint32(FINE_SCALE * at[0] + i), np.uint32(FINE_SCALE * at[1] + j)] = shown
