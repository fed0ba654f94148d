"""The tracker's measurement: how far each event of a batch lies from a keyframe's edge.

With S the softened map, that distance is about -2 laplacian(S) / |grad S|, along grad S.
"""

from typing import Any, NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel, lean
from silhouette_ros.core.data import Array, PerPixel, PerTile
from silhouette_ros.core.imaging.lanes import (
    Lanes,
    absolute,
    clamped,
    element,
    load_8,
    repeat_8,
    root,
    store,
    store_index,
    total,
    truncated,
)
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import TILE, fetch_ahead
from silhouette_ros.core.motion.batch import BATCH, Batch
from silhouette_ros.core.motion.mesh import Mesh

Matches = Any  # A record of MATCHES_TYPE.

MATCHES_TYPE = np.dtype(
    [
        *((name, f32, BATCH) for name in ("normal_x", "normal_y")),
        ("distance", f32, BATCH),  # From the edge, along its normal.
        ("weight", f32, BATCH),  # Near 1 on a clear edge, and near 0 away from any.
        ("rise", f32, BATCH),  # The slope there, times the event's polarity.
        ("chance", f32, BATCH),  # The mean weight of an event that falls there at random.
        ("tile", np.uint32, BATCH),
    ]
)

_SPREAD = 2.0  # Square pixels: the variance of a softened edge.
_FLAT = 0.03  # A slope that is added, so that the distance is finite where there is no edge.
_CLEAR_SLOPE = 0.2  # An edge with this slope has half the full weight.
_REACH = 2.0  # Pixels from an edge at which an event has half its weight.


class Edges(NamedTuple):
    """What the tracker needs of a keyframe. All but `sound` lie on the map's canvas."""

    soft: PerPixel  # The softened log brightness.
    sound: PerPixel  # For each of the sensor's pixels: 1, or 0 if it is hot.
    trust: PerTile  # The trust that the scene's motion causes the events there.
    chance: PerTile  # The mean weight of an event that falls there at random.
    firing: Array  # Per tile, xx, xy and yy: the events that a pixel fires for a pixel of travel.
    travel_per_event: float  # The pixels of travel that one event stands for.
    travel_per_rise: float  # The same, for each unit of the events' summed `rise`.


@lean
def match(batch: Batch, count: int, edges: Edges, mesh: Mesh, out: Matches) -> None:
    soft, pitch = edges.soft, edges.soft.shape[1]
    for i in range(0, count, 8):
        x = clamped(load_8(batch.to_x, i), 0, mesh.width - 1) + (TILE + 0.5)
        y = clamped(load_8(batch.to_y, i), 0, mesh.height - 1) + (TILE + 0.5)
        store_index(batch.index, i, y, pitch, x)
        store_index(out.tile, i, y * (1 / TILE), pitch // TILE, x * (1 / TILE))
        store(batch.across, i, load_8(batch.to_x, i) + TILE - truncated(x))
        store(batch.down, i, load_8(batch.to_y, i) + TILE - truncated(y))
    for i in range(count + -count % 8):
        at = np.int64(batch.index[i])
        left, right = element(soft, at - 1), element(soft, at + 1)
        above, below = element(soft, at - pitch), element(soft, at + pitch)
        out.normal_x[i], out.normal_y[i] = right - left, below - above
        out.distance[i] = left + right + above + below - f32(4) * element(soft, at)
        out.weight[i] = element(edges.trust, out.tile[i])
        out.chance[i] = element(edges.chance, out.tile[i])
    for i in range(0, count, 8):
        across, down = load_8(batch.across, i), load_8(batch.down, i)
        slope, x, y = _normal(load_8(out.normal_x, i), load_8(out.normal_y, i))
        distance = x * across + y * down + _distance(load_8(out.distance, i), slope)
        # An event that was clamped to the border lies beyond the keyframe.
        inside = clamped(3 - 2 * (absolute(across) + absolute(down)), 0, 1)
        trust = load_8(out.weight, i) * absolute(load_8(batch.polarity, i)) * inside
        store(out.normal_x, i, x)
        store(out.normal_y, i, y)
        store(out.distance, i, distance)
        store(out.rise, i, slope * load_8(batch.polarity, i) * inside)
        store(out.weight, i, trust * _weight(slope, distance))
        store(out.chance, i, trust * load_8(out.chance, i))


@kernel
def survey(soft: PerPixel) -> Array:
    """Per tile: the chance weight of an event, the edges' slope as xx, xy, yy, and its square."""
    rows, columns, pitch = soft.shape[0] // TILE, soft.shape[1] // TILE, soft.shape[1]
    result = np.zeros((5, rows, columns), f32)
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            fetch_ahead(soft, i, j)
            weights = xx = xy = yy = power = repeat_8(0)
            for row in range(1, TILE, 3):
                at = (i * TILE + row) * pitch + j * TILE
                left, right = load_8(soft, at - 1), load_8(soft, at + 1)
                above, below = load_8(soft, at - pitch), load_8(soft, at + pitch)
                slope, x, y = _normal(right - left, below - above)
                laplacian = left + right + above + below - load_8(soft, at) * 4
                weight = _weight(slope, _distance(laplacian, slope))
                weights, strength = weights + weight, weight * slope
                power += slope * slope
                xx, xy, yy = xx + strength * x * x, xy + strength * x * y, yy + strength * y * y
            for kind, sums in enumerate((weights, xx, xy, yy, power)):
                result[kind, i, j] = total(sums) / f32(3 * TILE)
    return result


@lean
def _normal(across: Lanes, down: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """From differences over two pixels: the slope, and the direction in which it rises."""
    length = root(across * across + down * down + 1e-9)
    scale = 1 / length
    return length * 0.5, across * scale, down * scale


@lean
def _distance(laplacian: Lanes, slope: Lanes) -> Lanes:
    return laplacian * -_SPREAD / (slope + _FLAT)


@lean
def _weight(slope: Lanes, distance: Lanes) -> Lanes:
    power = slope * slope
    return power / ((power + _CLEAR_SLOPE**2) * (distance * distance * _REACH**-2 + 1))
