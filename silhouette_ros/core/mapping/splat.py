"""Moves each event along the path to its place in the map.

An event of polarity p, fired while the scene moved in the direction u, adds -p u to a field G.
Then c G = T grad M, where M is the map and c the contrast of an event. T is the integral of u times
the transposed motion: it tells how far each place has travelled, and in which directions.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel, lean
from silhouette_ros.core.data import Array, PerPixel, Size
from silhouette_ros.core.history import Window, count_until
from silhouette_ros.core.imaging.lanes import (
    clamped,
    lanes_4,
    load_4,
    load_8,
    repeat_8,
    root,
    store,
    store_index,
    total,
    truncated,
)
from silhouette_ros.core.imaging.pixels import f32, within
from silhouette_ros.core.imaging.tiles import TILE
from silhouette_ros.core.mapping.canvas import at_tiles, canvas_shape, share_in_view
from silhouette_ros.core.mapping.sensor import Sensor
from silhouette_ros.core.motion.batch import BATCH, BATCH_TYPE, Batch, move, pack, take
from silhouette_ros.core.motion.mesh import TICK_US, Mesh, add
from silhouette_ros.core.motion.slip import SCALE

_STILL = 0.01  # In pixels a tick. Slower motion has no reliable direction.
#: Pixels of travel either way over which the direction is averaged. Over less, the path's noise
#: would pass for travel.
_SMOOTHING = 0.5
_MOST_TICKS = 30  # The most ticks that this average takes in, either way.


class Splat(NamedTuple):
    gradients: Array  # G on the canvas, with x and y side by side.
    travel: Array  # T at the nodes: xx, xy and yy.
    halves: Array  # The net events of the first and of the second half, for `slip.check`.

    @staticmethod
    def empty(mesh: Mesh) -> "Splat":
        height, width = canvas_shape(Size(mesh.height, mesh.width))
        return Splat(
            np.zeros((height, 2 * width), f32),
            np.zeros((3, mesh.rows, mesh.columns), f32),
            np.zeros((2, height // SCALE, width // SCALE), np.int16),
        )


def splat(
    events: Window, stride: float, tick: int, places: Array, sensor: Sensor, mesh: Mesh, out: Splat
) -> None:
    """Fill `out` from every `stride`th event.

    `places` has the field from the sensor to the map for each tick up to `tick`, and for the tick
    before the first.
    """
    few = places[::4, :, 2:-2:3, 2:-2:3]
    steps = few[1:] - few[:-1]
    speed = float(np.abs(steps).sum()) / (2.5 * steps.size) if steps.size else 1.0
    reach = int(within(_SMOOTHING / (speed + 1e-6), (1, _MOST_TICKS)))
    for each in out:
        each.fill(0)
    first = tick + 2 - len(places)
    _splat(
        events,
        stride,
        first,
        places,
        reach,
        sensor.sound,
        sensor.tilt,
        mesh,
        np.empty(1, BATCH_TYPE),
        *out,
    )


def travel_at_tiles(splatted: Splat, shift: Array, mesh: Mesh) -> Array:
    """T for each tile, given the `shift` back to where it came from.

    T is sampled half-way along that shift, and scaled by the share of the time that the tile was in
    view.
    """
    travel = at_tiles(splatted.travel, mesh, shift / 2)
    _limit_travel(travel, shift, mesh)
    return travel


@kernel
def _limit_travel(travel: Array, shift: Array, mesh: Mesh) -> None:
    """Scale T by each tile's time in view, and make it positive semi-definite."""
    _, rows, columns = shift.shape
    for i in range(rows):
        for j in range(columns):
            seen, x, y = f32(0), shift[0, i, j], shift[1, i, j]
            if 0 < i < rows - 1 and 0 < j < columns - 1:
                for part in (f32(1 / 6), f32(1 / 2), f32(5 / 6)):
                    seen += share_in_view(i, j, x * part, y * part, mesh) * f32(1 / 3)
            xx, yy = max(travel[0, i, j], f32(0)) * seen, max(travel[2, i, j], f32(0)) * seen
            xy, most = travel[1, i, j] * seen, np.sqrt(xx * yy)
            travel[0, i, j], travel[1, i, j], travel[2, i, j] = xx, max(min(xy, most), -most), yy


@kernel
def _splat(
    events: Window, stride: float, first_tick: int, places: Array, reach: int,
    sound: PerPixel, tilt: float, mesh: Mesh, batches: Array,
    gradients: Array, travel: Array, halves: Array,
) -> None:  # fmt: skip
    batch, last, taken = batches[0], len(places) - 1, 0
    velocity, packed = np.empty_like(places[0]), np.empty(2 * places[0].size, f32)
    ahead = np.zeros_like(velocity)
    for k in range(1, last + 1):
        _add_travel(places, k, reach, velocity, travel)
        way = _way(velocity, ahead)
        pack(places[k], velocity, packed)
        tick, half = first_tick + k - 1, halves[int(2 * k > last)].reshape(-1)
        end = int(np.ceil(count_until(events.t, tick * TICK_US) / stride - 1e-6))
        while taken < end:
            count = min(end - taken, BATCH)
            take(events, taken * stride, stride, count, tick, sound, batch)
            move(batch, count, packed, mesh)
            _scatter(batch, count, tilt, way, gradients, half)
            taken += count


@lean
def _way(velocity: Array, ahead: Array) -> int:
    """1 while the motion goes forward, and -1 while it is reversed.

    Times this sign, an edge's events keep one polarity. `ahead` accumulates the forward direction.
    """
    sums = repeat_8(0)
    for at in range(0, velocity.size, 8):
        sums += load_8(velocity, at) * load_8(ahead, at)
    way = -1 if total(sums) < 0 else 1
    add(ahead, velocity, float(way), ahead)
    return way


@lean
def _add_travel(places: Array, k: int, reach: int, velocity: Array, travel: Array) -> None:
    """Add tick k to T, and set `velocity` to the mean over `reach` ticks either way."""
    count, last = velocity.size // 2, len(places) - 1
    early, late, after = max(k - reach, 0), min(k + reach, last), min(k + 1, last)
    far, near, field = 1 / (late - early), 1 / (after - k + 1), 2 * count
    for i in range(0, count, 8):
        j = count + i
        u = (load_8(places, early * field + i) - load_8(places, late * field + i)) * far
        v = (load_8(places, early * field + j) - load_8(places, late * field + j)) * far
        dx = (load_8(places, (k - 1) * field + i) - load_8(places, after * field + i)) * near
        dy = (load_8(places, (k - 1) * field + j) - load_8(places, after * field + j)) * near
        store(velocity, i, u)
        store(velocity, j, v)
        unit = 1 / root(u * u + v * v + _STILL**2)
        store(travel, i, load_8(travel, i) + unit * u * dx)
        store(travel, j, load_8(travel, j) + unit * (u * dy + v * dx) * 0.5)
        store(travel, count + j, load_8(travel, count + j) + unit * v * dy)


@lean
def _scatter(
    batch: Batch, count: int, tilt: float, way: int, gradients: Array, half: Array
) -> None:
    """Each event goes to the four pixels around it. What has left the view goes to the margin."""
    height, pitch = gradients.shape
    mean, skew, cells = (tilt + 1 / tilt) / 2, (tilt - 1 / tilt) / 2, batch.gathered.view(np.uint32)
    for i in range(0, count, 8):
        x = clamped(load_8(batch.to_x, i) + TILE, 0, pitch // 2 - 2)
        y = clamped(load_8(batch.to_y, i) + TILE, 0, height - 2)
        store_index(batch.index, i, y, pitch, truncated(x) * 2)
        store_index(
            cells, i, (y + 0.5) * (1 / SCALE), pitch // (2 * SCALE), (x + 0.5) * (1 / SCALE)
        )
        store(batch.across, i, x - truncated(x))
        store(batch.down, i, y - truncated(y))
        u = load_8(batch.velocity_x, i)
        v = load_8(batch.velocity_y, i)
        sign = load_8(batch.polarity, i)
        size = sign * (sign * -skew - mean) / root(u * u + v * v + _STILL**2)
        store(batch.velocity_x, i, u * size)
        store(batch.velocity_y, i, v * size)
    for i in range(count):
        at, u, v = np.int64(batch.index[i]), batch.velocity_x[i], batch.velocity_y[i]
        shares = lanes_4(-1, -1, 1, 1) * batch.across[i] + lanes_4(1, 1, 0, 0)
        both = lanes_4(u, v, u, v) * shares
        lower = both * batch.down[i]
        store(gradients, at, load_4(gradients, at) + (both - lower))
        store(gradients, at + pitch, load_4(gradients, at + pitch) + lower)
        half[cells[i]] += np.int16(way * np.int16(batch.polarity[i]))
