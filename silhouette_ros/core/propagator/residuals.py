"""Sets the events' image against the keyframe, tile by tile."""

from typing import NamedTuple

from silhouette_ros.compiling.jit import lean
from silhouette_ros.core.data import Array, PerPixel
from silhouette_ros.core.imaging.lanes import Lanes, load_8, maximum, minimum, repeat_8, total
from silhouette_ros.core.imaging.lucas_kanade import NormalEquations
from silhouette_ros.core.imaging.pixels import f32, floor
from silhouette_ros.core.imaging.tiles import TILE
from silhouette_ros.core.model import PRINT_CONTRAST, ROUNDING_VARIANCE
from silhouette_ros.core.propagator.keyframe import MARGIN, Keyframe, corner, shows, size_of

_SLACK = 1.0  # Pixels by which a tile may reach into the margin.
_SAMPLES = 20.0  # About how many independent pixels a tile has.
_STEEPER = 1.1  # Edges are, than differences over two pixels make them.
_APART = 1.0  # A tile with a misfit tries its neighbours' flows, if they are so many pixels off,
_BETTER = 0.7  # and takes one that leaves this share of its residual's power.


class Track(NamedTuple):
    """The present, against a keyframe. Flows lead from a tile of the first to the second."""

    image: PerPixel  # The keyframe plus the events since. Flat, with a spare value at either end.
    flows: Array  # The global and the local one.
    velocities: Array  # Theirs, for each microsecond.
    equations: NormalEquations  # For a correction of each tile's flow.
    misfit: Array  # Per tile: the part of the residual's power that neighbouring pixels share,
    noise: Array  # and the rest.


@lean
def measure_row(track: Track, keyframe: Keyframe, flat: PerPixel, row: int, least: f32) -> None:
    """`flat` is the keyframe's brightness. No tile counts as fitting better than `least`."""
    flows, velocities, (rows, columns) = track.flows, track.velocities, track.noise.shape
    # A residual is cut to this limit, so that hot pixels count for no more than print.
    width, limit = size_of(keyframe)[1], max(f32(PRINT_CONTRAST), f32(2) * keyframe.steps[3])
    for column in range(columns):
        top, left = corner(keyframe, row, column)
        y, x = f32(top) + flows[0, 1, row, column], f32(left) + flows[0, 0, row, column]
        u, v, at = flows[1, 0, row, column], flows[1, 1, row, column], 1 + top * width + left
        best = (f32(0), f32(0), f32(0), f32(0), f32(0), f32(0), f32(0))
        if shows(keyframe, y + v, x + u, _SLACK):
            best = _moments(track.image, at, width, flat, y + v, x + u, limit)
        # A body that moves by itself takes over the tiles ahead of it, and frees those behind.
        for way in range(4 if best[6] > ROUNDING_VARIANCE + least else 0):
            i = min(max(row + (way == 0) - (way == 1), 0), rows - 1)
            j = min(max(column + (way == 2) - (way == 3), 0), columns - 1)
            new_u, new_v = flows[1, 0, i, j], flows[1, 1, i, j]
            is_other = abs(new_u - u) + abs(new_v - v) > _APART
            if is_other and shows(keyframe, y + new_v, x + new_u, _SLACK):
                tried = _moments(track.image, at, width, flat, y + new_v, x + new_u, limit)
                if tried[5] < _BETTER * best[5]:
                    best, u, v = tried, new_u, new_v
                    for axis in range(2):
                        flows[1, axis, row, column] = flows[1, axis, i, j]
                        velocities[1, axis, row, column] = velocities[1, axis, i, j]
        weight = f32(_SAMPLES) / (best[5] + keyframe.event_error[row, column] + least)
        for k in range(5):
            track.equations[k, row, column] = weight * best[k] * f32(_STEEPER if k < 3 else 1)
        track.misfit[row, column], track.noise[row, column] = best[6], best[5] - best[6]


@lean
def _moments(
    image: PerPixel, at: int, width: int, keyframe: PerPixel, y: f32, x: f32, limit: f32
) -> tuple[f32, f32, f32, f32, f32, f32, f32]:
    """Covariances over the tile from `at` on, against the keyframe from y and x on.

    They are the five of the normal equations, and the residual's with itself and the row above.
    Taking the means out leaves a change of light without effect.
    """
    pitch, top, left = width + 2 * MARGIN, floor(y), floor(x)
    down, right = y - f32(top), x - f32(left)
    start = (top + MARGIN) * pitch + left + MARGIN
    near = start + pitch * (down > 0.5) + (right > 0.5)  # Slopes are only weights.
    above = _between(keyframe, start, right)
    xx = xy = yy = x_error = y_error = power = shared = xs = ys = errors = last = repeat_8(0)
    for _ in range(TILE):
        below = _between(keyframe, start + pitch, right)
        error = load_8(image, at) - (above + down * (below - above))
        error = minimum(maximum(error, -limit), limit)
        gx = load_8(keyframe, near + 1) - load_8(keyframe, near - 1)
        gy = load_8(keyframe, near + pitch) - load_8(keyframe, near - pitch)
        xx, xy, yy, xs, ys = xx + gx * gx, xy + gx * gy, yy + gy * gy, xs + gx, ys + gy
        x_error, y_error = x_error + gx * error, y_error + gy * error
        power, shared, errors = power + error * error, shared + error * last, errors + error
        above, last, start, near, at = below, error, start + pitch, near + pitch, at + width
    each, half, quarter = f32(1 / TILE**2), f32(0.5 / TILE**2), f32(0.25 / TILE**2)
    mean, x_mean, y_mean = each * total(errors), half * total(xs), half * total(ys)
    return (
        quarter * total(xx) - x_mean * x_mean,
        quarter * total(xy) - x_mean * y_mean,
        quarter * total(yy) - y_mean * y_mean,
        half * total(x_error) - x_mean * mean,
        half * total(y_error) - y_mean * mean,
        each * total(power) - mean * mean,
        f32(1 / (TILE * (TILE - 1))) * total(shared) - mean * mean,
    )


@lean
def _between(flat: Array, at: int, share: f32) -> Lanes:
    here = load_8(flat, at)
    return here + share * (load_8(flat, at + 1) - here)
