"""Moves each pixel's reading by its events, where they are more than noise."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import PerTile
from silhouette_ros.core.fine.counter import Change
from silhouette_ros.core.fine.maps import PerQuad, Reading, halved, limited, quartered
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.pixels import f32
from silhouette_ros.core.level.tiles import TILE, blur, widen

_MOST_EVENTS = 8.0  # A pixel, over a quad. More counts as this, or hot pixels would rule the sums.
_QUIET_TILES = 0.2  # The share of tiles that are taken to hold only noise.
_NOISE_SPREAD = 3.0  # How many times noisier than those another tile may be.
_LEAST_NOISE = 0.005  # Events a pixel, so that one event in a silent tile is not an edge.
_NOISE_POWER, _EDGE_POWER = 1.6, 2.8  # Times the noise's power: what earns no trust, and all of it.
_EVEN = 1.8  # Busy tiles with less than this times the power of quiet ones show no motion.
_QUIET_POWER = 1.2  # What the quiet ones' is then scaled down to, for events alone,
_STRICTEST = 2.2  # by this at most: more is not noise, but texture in every tile.
_BORROWED = 1.5  # Times the trust nearby, which a tile gets: thin print fires too little itself.
_NEARBY = 4  # Passes of blur.
_DRIFT = 0.0005  # The variance that a reading gains in a step, from changes too small to fire.


class Sensor(NamedTuple):
    """What an event is worth."""

    contrast: float  # The mean event's.
    tilt: float  # An ON event is this many mean events, and an OFF event the inverse.
    error: float  # An event's variance, in mean events squared.


class Activity(NamedTuple):
    """What the events of a span of time amount to."""

    trust: PerTile  # From 0 for noise to 1 for moving edges.
    noise: float  # Events a pixel.
    events: PerQuad  # A pixel, smoothed.
    net: float  # The trusted events of the whole image: ON less OFF,
    total: float  # and ON plus OFF.


def judge(change: Change, alone: bool = False) -> Activity:
    """An edge makes a quad's pixels fire alike, so their sum has more power than that of noise.

    Events that are `alone` are judged more strictly at rest, when nothing takes out what gets in.
    """
    net, total = halved(change.net), limited(halved(change.total), 0.0, _MOST_EVENTS)
    power, events = 4 * blur(quartered(net * net), 1), blur(quartered(total), 1)
    quiet = int(_QUIET_TILES * events.size)
    noise = float(np.partition(events.ravel(), quiet)[quiet])
    ratio = power / (np.minimum(events, _NOISE_SPREAD * noise) + _LEAST_NOISE)
    if alone:
        low, high = np.sort(ratio, axis=None)[[quiet, -1 - quiet // 2]]
        if high < _EVEN * low:
            ratio /= min(max(low / _QUIET_POWER, 1), _STRICTEST)
    trust = limited((ratio - _NOISE_POWER) / (_EDGE_POWER - _NOISE_POWER), 0.0, 1.0)
    trust = np.maximum(trust, limited(_BORROWED * blur(trust, _NEARBY), 0.0, 1.0))
    sums = (TILE**2 * float(np.vdot(trust, each)) for each in (quartered(net), events))
    return Activity(trust, noise, blur(total, 1), *sums)


@kernel
def integrate(before: Reading, change: Change, activity: Activity, sensor: Sensor) -> Reading:
    after = Reading(np.empty_like(change.net), np.empty_like(change.net))
    trust, c = widen(activity.trust), f32(sensor.contrast)
    each, stray = f32(sensor.error) * c * c, f32(activity.noise) * c * c
    for y in range(len(change.net)):
        trusted, net, total = trust[y // TILE], change.net[y], change.total[y]
        old, new = before.brightness[y], after.brightness[y]
        for x in range(len(net)):
            new[x] = old[x] + c * trusted[x] * net[x]
        old, new = before.variance[y], after.variance[y]
        for x in range(len(net)):
            new[x] = old[x] + f32(_DRIFT) + trusted[x] * (each * total[x] + stray)
    return after
