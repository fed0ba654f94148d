"""Draws from the events what the keyframe does not show: what has come into view, or changed."""

import numpy as np

from silhouette_ros.core.data import Array, Image, PerTile
from silhouette_ros.core.imaging.lanes import Lanes, load_8, store
from silhouette_ros.core.imaging.maps import variable
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import TILE, blur, grow, weighted_sums
from silhouette_ros.core.jit import helper, kernel, lean
from silhouette_ros.core.propagator.keyframe import GREY_LEVELS, MIDDLE, Keyframe, corner, size_of
from silhouette_ros.core.propagator.residuals import Track

_MISFIT = 0.05  # A variance. A smaller one is the rounding of events.
_SOFTENED = 0.3  # The share of the events' noise that is left in what they draw.
_BESIDE = (0.18, 0.33)  # A pixel's weight in its neighbours, with no noise and at most,
_NOISY = 0.3  # which is from this variance on.
_FAINT, _NOISE = 0.8, 2.5  # The contrast that print needs, and standard deviations on top.
_LEVEL = 0.58  # Of the way from black to white: half-way in light is higher than in logs.


@kernel
def draw_changes(
    track: Track, keyframe: Keyframe, is_new: PerTile, is_binary: bool, out: Image
) -> None:
    """Draw the tiles that are new, and those where the keyframe is further off than the events."""
    misfit, noise = blur(track.misfit, variable(1)), blur(track.noise, variable(1))
    flags, off, rough, poor = (
        is_new.ravel(),
        misfit.ravel(),
        noise.ravel(),
        keyframe.event_error.ravel(),
    )
    for i in range(len(flags)):
        flags[i] += off[i] > f32(_MISFIT) + f32(_SOFTENED) * rough[i] + poor[i]
    if min(size_of(keyframe)) < TILE or not weighted_sums(is_new, is_new)[1]:
        return
    usual = f32(weighted_sums(noise, noise)[1] / noise.size)
    tiles, extremes = _smoothed(track.image, keyframe, grow(is_new), usual)
    whites, blacks, scale = grow(extremes[0]), grow(extremes[1]), len(out) // size_of(keyframe)[0]
    for row in range(is_new.shape[0]):
        for column in range(is_new.shape[1]):
            if is_new[row, column]:
                black, level = -blacks[row, column], keyframe.threshold[row, column]
                contrast = whites[row, column] - black
                faint = _FAINT + _NOISE * np.sqrt(max(noise[row, column], usual, f32(0)))
                if is_binary and contrast > faint:
                    level = black + f32(_LEVEL) * contrast
                _write(
                    tiles[row, column], level, corner(keyframe, row, column), scale, is_binary, out
                )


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
                for i in range(TILE * (TILE - 1)):  # It takes two, so no hot pixel counts.
                    one, other = tile[i], tile[i + TILE]
                    white, black = max(white, min(one, other)), max(black, -max(one, other))
            extremes[0, row, column], extremes[1, row, column] = white, black
    return tiles, extremes


@lean
def _across(flat: Array, at: int, beside: f32) -> Lanes:
    here = load_8(flat, at)
    return here + beside * (load_8(flat, at - 1) + load_8(flat, at + 1) - 2 * here)


@lean
def _write(
    tile: Array, level: f32, at: tuple[int, int], scale: int, is_binary: bool, out: Image
) -> None:
    for i in range(scale * TILE):
        y = i // scale
        other_y = min(max(y + 2 * (i % 2) - 1, 0), TILE - 1)
        for j in range(scale * TILE):
            value = tile[np.uint32(y * TILE + (j >> scale - 1))]
            if scale > 1:
                other_x = min(max(j // 2 + 2 * (j % 2) - 1, 0), TILE - 1)
                beside = tile[other_y * TILE + j // 2] + tile[y * TILE + other_x]
                value = f32(0.5) * value + f32(0.25) * beside
            grey = np.int32(clamp(f32(MIDDLE) + f32(GREY_LEVELS) * (value - level), 0, 255))
            shown = 255 * (grey >= MIDDLE) if is_binary else grey
            out[np.uint32(scale * at[0] + i), np.uint32(scale * at[1] + j)] = shown
