"""Moves a batch of events along the mesh. Both the tracker and the mapper start with that."""

from typing import Any

import numpy as np

from silhouette_ros.compiling.jit import lean
from silhouette_ros.core.data import Array, PerPixel
from silhouette_ros.core.history import Window
from silhouette_ros.core.imaging.lanes import (
    element,
    evens,
    interleaved,
    load_4,
    load_8,
    load_32,
    odds,
    store,
    store_index,
    truncated,
)
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.motion.mesh import TICK_US, Field, Mesh

Batch = Any  # A record of BATCH_TYPE.

BATCH = 416  # Events: what the tracker takes in a tick at the highest effort. A multiple of 8.
BATCH_TYPE = np.dtype(
    [
        *((name, f32, BATCH) for name in ("x", "y")),  # On the sensor.
        ("polarity", f32, BATCH),  # 1 or -1; or 0 for a hot pixel, and after the last event.
        *((name, f32, BATCH) for name in ("to_x", "to_y")),  # Where the field takes it.
        *((name, f32, BATCH) for name in ("velocity_x", "velocity_y")),
        ("ticks", f32, BATCH),  # The event's time, from the middle of its tick.
        # Working space: each event's index in a grid, and its fractional position there.
        ("index", np.uint32, BATCH),
        *((name, f32, BATCH) for name in ("across", "down")),
        ("gathered", f32, 4 * BATCH),
    ]
)


@lean
def pack(field: Field, velocity: Field, out: Array) -> None:
    """Put each node's four numbers side by side, so that one load gets them."""
    count = field.size // 2
    for node in range(0, count, 8):
        xs = interleaved(load_8(field, node), load_8(velocity, node))
        ys = interleaved(load_8(field, count + node), load_8(velocity, count + node))
        store(out, 4 * node, interleaved(xs, ys))


@lean
def take(
    events: Window, first: float, stride: float, count: int, tick: int, sound: PerPixel, out: Batch
) -> None:
    """Fill a batch with `count` events of a tick, `stride` apart. `x` gets their flat pixels."""
    middle = tick * TICK_US - TICK_US // 2
    place, step = int(first * 65536), int(stride * 65536)
    for i in range(count):
        code = element(events.codes, place >> 16)
        out.x[i] = np.int32(code >> 1)
        out.polarity[i] = np.int32(2 * (code & 1) - 1) * np.int32(element(sound, code >> 1))
        out.ticks[i] = np.int32(element(events.t, place >> 16) - middle)
        place += step
    for i in range(count, count + -count % 8):
        out.x[i] = out.polarity[i] = out.ticks[i] = 0


@lean
def move(batch: Batch, count: int, packed: Array, mesh: Mesh) -> None:
    """Set each event's pixel, its velocity, and where the packed field takes it."""
    per_row, per_cell = f32(1 / mesh.width), f32(1 / mesh.spacing)
    for i in range(0, count, 8):
        y = truncated((load_8(batch.x, i) + 0.5) * per_row)
        x = load_8(batch.x, i) - y * mesh.width
        store(batch.x, i, x)
        store(batch.y, i, y)
        x, y = x * per_cell + 1, y * per_cell + 1
        store_index(batch.index, i, y, 4 * mesh.columns, truncated(x) * 4)
        store(batch.across, i, x - truncated(x))
        store(batch.down, i, y - truncated(y))
    below = 4 * mesh.columns
    for i in range(count + -count % 8):
        at, down = batch.index[i], batch.down[i]
        left, right = load_4(packed, at), load_4(packed, at + 4)
        left += (load_4(packed, at + below) - left) * down
        right += (load_4(packed, at + below + 4) - right) * down
        store(batch.gathered, 4 * i, left + (right - left) * batch.across[i])
    for i in range(0, count, 8):
        numbers, ticks = load_32(batch.gathered, 4 * i), load_8(batch.ticks, i) * (1 / TICK_US)
        u, v = odds(evens(numbers)), odds(odds(numbers))
        store(batch.to_x, i, load_8(batch.x, i) + evens(evens(numbers)) - ticks * u)
        store(batch.to_y, i, load_8(batch.y, i) + evens(odds(numbers)) - ticks * v)
        store(batch.velocity_x, i, u)
        store(batch.velocity_y, i, v)
