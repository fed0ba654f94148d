"""What the events since the last update say: where edges moved, and how many events they fire.

Edges move together, so neighbours' event sums agree; noise and hot pixels fire alone. That
agreement is the trust that the other stages put in a tile's events.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import PerPixel, PerTile
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tally import MOST_NET, Tally
from silhouette_ros.core.imaging.tiles import TILE, blur, fold, new_strips, weighted_sums

_LONE_EVENTS = 2.0  # By which a pixel may outdo its neighbours. Hot pixels do by far more.
_LEAST_POWER = 0.02  # Events squared, so that two events in a silent tile are not an edge.
_NOISE_AGREEMENT, _EDGE_AGREEMENT = 0.1, 0.6  # Correlations that earn no trust, and all of it.
_SPAN_REACH = 3  # Passes of blur: far enough to take in a whole edge.
_SPAN_BIAS = 1.1  # Partial edges pull the mean below a whole one by about this factor.
_LEAST_SQUARES = 0.3  # Events squared. With less around it, a tile's span fades to none.
_BALANCED_EVENTS = 10.0  # Assumed, as half ON and half OFF, so that a few do not tilt the share.


class Activity(NamedTuple):
    trust: PerTile  # From 0 for noise to 1 for moving edges.
    motion: PerTile  # Trusted events a pixel, as a root mean square.
    span: PerTile  # Events in the strongest edges nearby; 0 for none.
    on_share: float  # Of the trusted events, over the whole image.

    def average(self, tiles: PerTile) -> float | None:
        """The mean of a map over where things move, or None if next to nothing does."""
        total, weight = weighted_sums(tiles, self.motion * self.motion)
        return total / weight if weight > 1 else None


def measure_activity(tally: Tally, flickering: PerTile) -> Activity:
    """`flickering` marks tiles whose events are known not to be motion."""
    net, power, along_x, along_y, squares, cubes, total = fold(_moments(*tally), tally.net.shape)
    trust = _trust(blur(net, 1), blur(power, 1), blur(along_x, 1), blur(along_y, 1), flickering)
    # Cubes over squares is a mean that leans towards the largest sums: the whole edges.
    weight = trust * trust
    near_squares = blur(weight * squares, _SPAN_REACH)
    near_cubes = blur(weight * cubes, _SPAN_REACH)
    span = _SPAN_BIAS * near_cubes / (near_squares + _LEAST_SQUARES)
    lead, events = weighted_sums(net, trust)[0], weighted_sums(total, trust)[0]
    on_share = (1 + lead / (events + _BALANCED_EVENTS)) / 2
    return Activity(trust, trust * np.sqrt(squares), span, on_share)


@kernel
def _moments(net: PerPixel, total: PerPixel) -> PerTile:
    height, width = net.shape
    strips = new_strips(7, net.shape)
    for y in range(0, height, 2):
        row, below, counts = net[y], net[min(y + 1, height - 1)], total[y]
        sums = strips[:, y // TILE]
        for x in range(width - 1):
            right, down = f32(row[x + 1]), f32(below[x])
            support = abs(right) if abs(right) > abs(down) else abs(down)
            most = support + f32(_LONE_EVENTS)
            value = clamp(f32(row[x]), -most, most)
            shared = clamp(abs(value), 0, support)
            sums[0, x] += value
            sums[1, x] += value * value
            sums[2, x] += value * right
            sums[3, x] += value * down
            sums[4, x] += shared * shared
            sums[5, x] += shared * shared * shared
            sums[6, x] += clamp(f32(counts[x]), 0, MOST_NET)
    return strips


@kernel
def _trust(
    mean: PerTile, power: PerTile, along_x: PerTile, along_y: PerTile, flickering: PerTile
) -> PerTile:
    trust = np.empty(flickering.shape, f32)
    for y in range(flickering.shape[0]):
        for x in range(flickering.shape[1]):
            # The mean is taken out, so that a change of light does not pass for edges.
            shared = max(along_x[y, x], along_y[y, x]) - mean[y, x] * mean[y, x]
            agreement = shared / (power[y, x] + f32(_LEAST_POWER)) - f32(_NOISE_AGREEMENT)
            earned = clamp(agreement / f32(_EDGE_AGREEMENT - _NOISE_AGREEMENT), 0, 1)
            trust[y, x] = earned * (f32(1) - flickering[y, x])
    return trust
