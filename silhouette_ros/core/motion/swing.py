"""The velocity of a vibration, from the events' polarities.

An event is ON where the scene moves against its gradient. So the sum of each polarity times the
keyframe's gradient gives the velocity, even while the position is off by a pixel or two. That is
rough, and is used only while it swings too fast for the positions alone to follow.
"""

from typing import Any

import numpy as np

from silhouette_ros.compiling.jit import lean
from silhouette_ros.core.imaging.lanes import load_8, repeat_8, total
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.motion.edges import Matches
from silhouette_ros.core.motion.plane import Plane

Swing = Any  # A record of SWING_TYPE.

SWING_TYPE = np.dtype(
    [
        ("latest", f32, 2),  # Pixels a tick.
        ("mean", f32, 2),
        ("power", f32),  # The mean square.
        ("swinging", f32),  # The part of that which varies, and is not noise.
        ("share", f32),  # The recent mean of `swinging` over `power`.
        ("belief", f32),  # From 0 to 1: how sure it is that the scene is swinging.
    ]
)

_RATE = 0.05  # Per tick, for the means: over about one swing at 100 Hz.
_SHARE_RATE = 0.025  # Per tick: so slow that a sudden start is not taken for a swing.
# The belief goes from 0 to 1 as the swinging share of the power rises through this range.
_SHARES = (0.4, 0.6)
# The share by which each tick then moves the plane's velocity to the polarities' estimate.
_GAIN = 0.8
_AGITATION = 0.6  # This share of the swinging power raises the plane's process noise.


@lean
def follow(swing: Swing, plane: Plane, matches: Matches, count: int, scale: f32) -> None:
    """Update the swing, and pull the plane's velocity to it. `scale` gives pixels a tick."""
    xs = ys = repeat_8(0)
    for i in range(0, count, 8):
        rise = load_8(matches.rise, i)
        xs, ys = xs + rise * load_8(matches.normal_x, i), ys + rise * load_8(matches.normal_y, i)
    seen, mean, latest = (-scale * total(xs), -scale * total(ys)), swing.mean, swing.latest
    # Noise differs from tick to tick, so it drops out of the product of two.
    varying = (seen[0] - mean[0]) * (latest[0] - mean[0])
    varying += (seen[1] - mean[1]) * (latest[1] - mean[1])
    swing.swinging += _RATE * (varying - swing.swinging) + 1e-12
    swing.power += _RATE * (seen[0] ** 2 + seen[1] ** 2 - swing.power) + 1e-9
    swing.share += _SHARE_RATE * (swing.swinging / swing.power - swing.share) + 1e-12
    swing.belief = belief = clamp(f32((swing.share - _SHARES[0]) / (_SHARES[1] - _SHARES[0])), 0, 1)
    for axis in range(2):
        latest[axis] = seen[axis]
        mean[axis] += _RATE * (seen[axis] - mean[axis]) + 1e-12
        plane.velocity[axis] += _GAIN * belief * (seen[axis] - plane.velocity[axis])
    plane.agitation = _AGITATION * belief * max(swing.swinging, 0)
