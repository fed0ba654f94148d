"""What the events since the last update say: where edges moved, and how many events they fire.

Edges move together, so neighbours' event sums agree; noise and hot pixels fire alone. That
agreement is the trust that the other stages put in a tile's events.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array, Size
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.pixels import clamp, f32
from silhouette_ros.core.level.tiles import TILE, blur, fold, new_strips

_MAX_SUM = 31
_NOISE_AGREEMENT, _EDGE_AGREEMENT = 0.1, 0.6  # Correlations that earn no trust, and all of it.


class Tally(NamedTuple):
    """Per pixel: ON minus OFF events, and ON plus OFF."""

    net: Array
    total: Array


class Activity(NamedTuple):
    """Per tile."""

    trust: Array  # From 0 for noise to 1 for moving edges.
    motion: Array  # How much trusted change there is; 0 for none.
    span: Array  # Events in the strongest edges nearby; 0 for none.
    on_share: float  # Of the trusted events, over the whole image.

    def average(self, tiles: Array) -> float | None:
        """The mean of a map over where things move, or None if next to nothing does."""
        weights = self.motion * self.motion
        total = float(weights.sum())
        return float((weights * tiles).sum()) / total if total > 1 else None


def count_events(codes: Array, size: Size) -> Tally:
    net, total = np.empty(size, np.int8), np.empty(size, np.uint8)
    _count(codes, net.ravel(), total.ravel())
    return Tally(net, total)


def measure_activity(tally: Tally, flickering: Array) -> Activity:
    """`flickering` marks tiles whose events are known not to be motion."""
    net, power, along_x, along_y, squares, cubes, total = _moments(*tally)
    mean = blur(net, 1)  # Taken out, so that a change of light does not pass for edges.
    shared = np.maximum(blur(along_x, 1), blur(along_y, 1)) - mean * mean
    agreement = shared / (blur(power, 1) + 0.02)
    trust = (agreement - _NOISE_AGREEMENT) / (_EDGE_AGREEMENT - _NOISE_AGREEMENT)
    trust = np.minimum(np.maximum(trust, 0), 1) * (1 - flickering)
    # Cubes over squares is a mean that leans towards the largest sums: the whole edges.
    weight = trust * trust
    span = 1.1 * blur(weight * cubes, 3) / (blur(weight * squares, 3) + 0.3)
    on_share = 0.5 + 0.5 * (trust * net).sum() / ((trust * total).sum() + 10)
    return Activity(trust, trust * np.sqrt(squares), span, float(on_share))


@kernel
def _count(codes: Array, net: Array, total: Array) -> None:
    counts = np.zeros(2 * len(net), np.uint8)  # Only hot pixels wrap round, and harmlessly.
    for code in codes:
        counts[code] += 1
    for i in range(len(net)):
        off, on = np.int16(counts[2 * i]), np.int16(counts[2 * i + 1])
        net[i] = min(max(np.int16(on - off), np.int16(-_MAX_SUM)), np.int16(_MAX_SUM))
        total[i] = min(np.int16(on + off), np.int16(255))


@kernel
def _moments(net: Array, total: Array) -> Array:
    height, width = net.shape
    strips = new_strips(7, net.shape)
    for y in range(0, height, 2):
        row, below, counts = net[y], net[min(y + 1, height - 1)], total[y]
        sums = strips[:, y // TILE]
        for x in range(width - 1):
            right, down = f32(row[x + 1]), f32(below[x])
            support = abs(right) if abs(right) > abs(down) else abs(down)
            value = clamp(f32(row[x]), -support - f32(2), support + f32(2))  # Tames hot pixels.
            shared = clamp(abs(value), 0, support)
            sums[0, x] += value
            sums[1, x] += value * value
            sums[2, x] += value * right
            sums[3, x] += value * down
            sums[4, x] += shared * shared
            sums[5, x] += shared * shared * shared
            sums[6, x] += clamp(f32(counts[x]), 0, _MAX_SUM)
    return fold(strips, net.shape)
