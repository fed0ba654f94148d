"""The map's layout in memory: whole tiles, with a margin of one tile around the sensor.

Kernels work on one tile at a time, a row of eight pixels at once. They leave the margin to
`fill_margin`, and so need no test for the border. Maps of tiles cover the margin too.
"""

from functools import lru_cache

import numpy as np

from silhouette_ros.compiling.jit import kernel, lean
from silhouette_ros.core.data import Array, PerTile, Size
from silhouette_ros.core.imaging.lanes import (
    Lanes,
    clamped,
    element,
    evens,
    load_4,
    load_8,
    load_32,
    odds,
    prefetch,
    repeat_8,
    store,
    store_index,
    total,
    truncated,
)
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import TILE
from silhouette_ros.core.motion.mesh import RAMP, Field, Mesh, along_row

Canvas = Array

_KEYS = -0.6  # Keys's parameter. At -0.5 small print fades with every warp, and at -0.75 it rings.
# Eight pixels in a row read the same taps if their shifts differ by less than this many pixels.
_SHARED_TAPS = 0.6


def canvas_shape(size: Size) -> tuple[int, int]:
    height, width = ((-(-side // TILE) + 2) * TILE for side in size)
    return height, width


def on_sensor(canvas: Canvas, mesh: Mesh) -> Array:
    """A view of the part that the sensor covers."""
    return canvas[TILE : TILE + mesh.height, TILE : TILE + mesh.width]


@kernel
def in_view(shift: Array, mesh: Mesh) -> PerTile:
    """The share of each tile that lies on the sensor after a shift. The margin has 0."""
    _, rows, columns = shift.shape
    share = np.zeros((rows, columns), f32)
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            share[i, j] = share_in_view(i, j, shift[0, i, j], shift[1, i, j], mesh)
    return share


@lean
def share_in_view(i: int, j: int, across: f32, down: f32, mesh: Mesh) -> f32:
    x, y = f32(j * TILE - TILE // 2) + across, f32(i * TILE - TILE // 2) + down
    nearest = min(min(x, f32(mesh.width) - x), min(y, f32(mesh.height) - y))
    return clamp(nearest * f32(1 / TILE) + f32(0.5), 0, 1)


def shifted(maps: Array, shift: Array) -> Array:
    """Resample each map of tiles, as map(x + shift(x))."""
    return _interpolate(maps, shift, 1 / TILE, TILE / 2 + 0.5)


def at_tiles(grids: Array, mesh: Mesh, shift: Array | None = None) -> Array:
    """Any number of grids of nodes, interpolated at the tiles' middles plus a shift."""
    shift = _no_shift(mesh) if shift is None else shift
    flat = grids.reshape(-1, mesh.rows, mesh.columns)
    values = _interpolate(flat, shift, 1 / mesh.spacing, float(mesh.spacing))
    return values.reshape(*grids.shape[:-2], *shift.shape[1:])


@lru_cache(maxsize=2)
def _no_shift(mesh: Mesh) -> Array:
    height, width = canvas_shape(Size(mesh.height, mesh.width))
    return np.zeros((2, height // TILE, width // TILE), f32)


@kernel
def _interpolate(grids: Array, shift: Array, scale: float, origin: float) -> Array:
    """A pixel p lies at the index (p + origin) * scale of the grids."""
    (count, rows, columns), (_, height, width) = grids.shape, shift.shape
    result, first = np.empty((count, height, width), f32), origin - TILE / 2 - 0.5
    for i in range(height):
        for j in range(width):
            x = clamp((f32(j * TILE + first) + shift[0, i, j]) * f32(scale), 0, columns - 1.001)
            y = clamp((f32(i * TILE + first) + shift[1, i, j]) * f32(scale), 0, rows - 1.001)
            u, v = x - f32(int(x)), y - f32(int(y))
            for grid in range(count):
                at = (grid * rows + int(y)) * columns + int(x)
                left, right = element(grids, at), element(grids, at + 1)
                left += v * (element(grids, at + columns) - left)
                right += v * (element(grids, at + columns + 1) - right)
                result[grid, i, j] = left + u * (right - left)
    return result


@lean
def over_tile(tiles: PerTile, i: int, j: int) -> tuple[Lanes, Lanes]:
    """Interpolate a map of tiles bilinearly across tile (i, j).

    Returns the values along its top row, and what to add for each further row.
    """
    columns, ramp = tiles.shape[1], (load_8(RAMP, 0) + 0.5) * (1 / TILE)
    at = (i - 1) * columns + j - 1
    upper, lower = _corner(tiles, at), _corner(tiles, at + columns)
    top = ramp * (_corner(tiles, at + 1) - upper) + upper
    step = (ramp * (_corner(tiles, at + columns + 1) - lower) + lower - top) * (1 / TILE)
    return top + step * 0.5, step


@lean
def _corner(tiles: PerTile, at: int) -> f32:
    below = at + tiles.shape[1]
    upper = element(tiles, at) + element(tiles, at + 1)
    return f32(f32(0.25) * (upper + element(tiles, below) + element(tiles, below + 1)))


@kernel
def fill_margin(canvas: Canvas, mesh: Mesh) -> None:
    """Repeat the sensor's outermost pixels."""
    (height, pitch), bottom, right = canvas.shape, TILE + mesh.height, TILE + mesh.width
    for begin in range(TILE * pitch, bottom * pitch, pitch):
        store(canvas, begin, repeat_8(element(canvas, begin + TILE)))
        last = repeat_8(element(canvas, begin + right - 1))
        store(canvas, begin + right, last)
        store(canvas, begin + pitch - TILE, last)
    for y in range(height):
        if not TILE <= y < bottom:
            source = TILE if y < TILE else bottom - 1
            for x in range(0, pitch, TILE):
                store(canvas, y * pitch + x, load_8(canvas, source * pitch + x))


@kernel
def blend(canvas: Canvas, other: Canvas, share: PerTile, mesh: Mesh) -> None:
    """Mix `other` into the canvas in place, with a weight for each tile."""
    (rows, columns), pitch = share.shape, canvas.shape[1]
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            weight, step = over_tile(share, i, j)
            if total(weight + step * 3.5) > 0:
                for at in range(i * TILE * pitch + j * TILE, (i + 1) * TILE * pitch, pitch):
                    here = load_8(canvas, at)
                    store(canvas, at, here + (load_8(other, at) - here) * weight)
                    weight += step
    fill_margin(canvas, mesh)


@kernel
def warp(canvas: Canvas, field: Field, mesh: Mesh, out: Canvas) -> None:
    """out(x) = canvas(x + field(x)), by cubic interpolation."""
    room = mesh.width + mesh.spacing + 8
    shifts, starts = np.empty((2, room), f32), np.empty(room, np.uint32)
    weights, columns = np.empty((4, room), f32), np.empty(4 * room, f32)
    for y in range(mesh.height):
        along_row(field, mesh, float(y), 0.0, 1, shifts)
        spread = f32(0)
        for x in range(0, mesh.width, TILE):
            for at in (x, room + x):
                spread = max(spread, abs(element(shifts, at + TILE - 1) - element(shifts, at)))
        if spread < _SHARED_TAPS:
            _warp_runs(canvas, shifts, y, mesh, out)
        else:
            _warp_pixels(canvas, shifts, y, mesh, starts, weights, columns, out)
    fill_margin(out, mesh)


@lean
def _warp_runs(canvas: Canvas, shifts: Array, y: int, mesh: Mesh, out: Canvas) -> None:
    """Warp one row quickly: each run of eight pixels reads whole vectors at one offset."""
    (height, pitch), room = canvas.shape, shifts.shape[1]
    for x in range(0, mesh.width, TILE):
        left = np.floor(f32(0.5) * (element(shifts, x + 3) + element(shifts, x + 4)))
        top = np.floor(f32(0.5) * (element(shifts, room + x + 3) + element(shifts, room + x + 4)))
        across, down = cubic(load_8(shifts, x) - left), cubic(load_8(shifts, room + x) - top)
        column, step = x + int(left) + TILE - 1, 1
        if not 0 <= column <= pitch - TILE - 3:  # The run lies in the margin, which is even.
            column, step = (0 if column < 0 else pitch - TILE), 0
        at, value = min(max(y + int(top) + TILE - 1, 0), height - 4) * pitch + column, repeat_8(0)
        prefetch(canvas, at + 6 * pitch)
        prefetch(out, (y + TILE + 2) * pitch + x)
        for row in range(4):
            value += interpolated(canvas, at + row * pitch, step, across) * down[row]
        store(out, (y + TILE) * pitch + x + TILE, value)


@lean
def _warp_pixels(
    canvas: Canvas, shifts: Array, y: int, mesh: Mesh,
    starts: Array, weights: Array, columns: Array, out: Canvas,
) -> None:  # fmt: skip
    """Warp one row pixel by pixel. `starts`, `weights` and `columns` are working space."""
    pitch, room = canvas.shape[1], shifts.shape[1]
    for x in range(0, mesh.width, TILE):
        across = clamped(load_8(RAMP, 0) + x + load_8(shifts, x), 0, mesh.width - 1)
        down = clamped(load_8(shifts, room + x) + y, 0, mesh.height - 1)
        store_index(starts, x, truncated(down) + (TILE - 1), pitch, truncated(across) + (TILE - 1))
        store(shifts, x, across - truncated(across))
        for row, weight in enumerate(cubic(down - truncated(down))):
            store(weights, row * room + x, weight)
        prefetch(canvas, element(starts, x) + 6 * pitch)
        prefetch(out, (y + TILE + 2) * pitch + x)
    for x in range(mesh.width + -mesh.width % TILE):
        at = np.int64(element(starts, x))
        sums = load_4(canvas, at) * element(weights, x)
        for row in range(1, 4):
            sums += load_4(canvas, at + row * pitch) * element(weights, row * room + x)
        store(columns, 4 * x, sums)
    for x in range(0, mesh.width, TILE):
        (a, b, c, d), four = cubic(load_8(shifts, x)), load_32(columns, 4 * x)
        value = evens(evens(four)) * a + evens(odds(four)) * b
        value += odds(evens(four)) * c + odds(odds(four)) * d
        store(out, (y + TILE) * pitch + x + TILE, value)


@lean
def interpolated(values: Array, at: int, step: int, weights: tuple[Lanes, ...]) -> Lanes:
    """The weighted sum of four runs that are `step` apart."""
    near = load_8(values, at) * weights[0] + load_8(values, at + step) * weights[1]
    return (
        near
        + load_8(values, at + 2 * step) * weights[2]
        + load_8(values, at + 3 * step) * weights[3]
    )


@lean
def cubic(t: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The cubic weights of four pixels, for a position that is `t` past the second."""
    rest = 1 - t
    first, last = t * rest * rest * _KEYS, t * t * rest * _KEYS
    third = t * t * (3 - 2 * t) - first
    return first, 1 - first - third - last, third, last
