"""Moves each pixel's reading by its events, and says how far those can be believed."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import PerPixel, PerTile
from silhouette_ros.core.filter.counter import Change
from silhouette_ros.core.imaging.maps import (
    PerQuad,
    Reading,
    halved,
    limited,
    quartered,
    repeat_row,
    to_quads,
    variable,
)
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import TILE, blur, widen
from silhouette_ros.core.model import DRIFT_VARIANCE, EVENT_CONTRASTS

_MOST_EVENTS = 8.0  # A pixel, over a quad. More counts as this, or hot pixels would rule the sums.
_QUIET_TILES = 0.2  # The share of tiles that are taken to hold only noise.
_NOISE_SPREAD = 3.0  # How many times noisier than those another tile may be.
_MOST_NOISE = 1.0  # Events a pixel. More than that is a lamp's flicker, or texture in every tile.
_LEAST_NOISE = 0.005  # Events a pixel, so that one event in a silent tile is not an edge.
_NOISE_POWER, _EDGE_POWER = 1.6, 2.8  # Times the noise's power: what earns no trust, and all of it.
_FEW_EVENTS = 0.1  # A pixel, to end a rest: a move by a tenth of a pixel fires as many.
_BORROWED = 1.5  # Times the trust nearby, which a tile gets: thin print fires too little itself.
_NEARBY = 4  # Passes of blur.

_SILENCE = 6.0  # Times the variance of a count of chance events, since errors in a row are alike.
_WILDEST = 30.0  # Events squared. A quad that scatters more has a hot pixel.
_PRINT = 0.3  # The ratio of checkerboard to stripe power in fine print. In noise it is 1.
_ROUNDING = 0.4  # Events squared, of the scatter: what whole counts give anyway.
_IMBALANCE = 0.13  # The share by which events that cancel fail to, alike over an area.


class Sensor(NamedTuple):
    """What an event is worth."""

    contrast: float  # The mean event's, with its share of those that were lost.
    tilt: float  # An ON event is this many mean events, and an OFF event the inverse.
    error: float  # An event's variance, in mean events squared.

    @property
    def lost(self) -> float:
        """The least share of the events that must be missing."""
        return max(1 - EVENT_CONTRASTS[1] / self.contrast, 0.0)


class Activity(NamedTuple):
    """What the events of a span of time amount to."""

    trust: PerTile  # From 0 for noise to 1 for moving edges.
    noise: float  # Events a pixel.
    at_rest: bool  # No tile stands out from that.
    events: PerQuad  # A pixel, smoothed.
    scatter: PerQuad  # The variance from pixel to pixel, beyond the sensor's usual error.
    error: PerQuad  # That, and what neighbours get wrong alike: how poor the trusted events are.
    net: PerTile  # The trusted events of a pixel: ON less OFF,
    total: PerTile  # and ON plus OFF.


def assess(change: Change, sensor: Sensor) -> Activity:
    """An edge makes a quad's pixels fire alike, so their sum has more power than that of noise."""
    net, whole, twist, cancelled = _by_quad(change)
    total = limited(whole, 0.0, _MOST_EVENTS)
    power, expected, events, noise = _powers(net, total)
    ratio = power / (expected + _LEAST_NOISE)
    at_rest = not _stands_out(power, expected, sensor).any()
    # Events that are few enough never fire alike, so this test cannot refuse them.
    trust = limited((ratio - _NOISE_POWER) / (_EDGE_POWER - _NOISE_POWER), sensor.lost, 1.0)
    trust = np.maximum(trust, limited(_BORROWED * blur(trust, _NEARBY), 0.0, 1.0))
    scatter, error = _errors(whole, twist, cancelled, to_quads(trust, net), sensor)
    trusted = trust * quartered(net), trust * events
    return Activity(trust, noise, at_rest, blur(total, 1), scatter, error, *trusted)


def moving_tiles(change: Change, sensor: Sensor) -> PerTile:
    """True where the events would end a rest."""
    total = limited(halved(change.total), 0.0, _MOST_EVENTS)
    return _stands_out(*_powers(halved(change.net), total)[:2], sensor)


def _powers(net: PerQuad, total: PerQuad) -> tuple[PerTile, PerTile, PerTile, float]:
    """That of the quads' sums, and what noise would give; and the events, and the quietest's."""
    power, events = 4 * blur(quartered(net * net), 1), blur(quartered(total), 1)
    quiet = int(_QUIET_TILES * events.size)
    noise = float(np.partition(events.ravel(), quiet)[quiet])
    return power, np.minimum(events, min(_NOISE_SPREAD * noise, _MOST_NOISE)), events, noise


def _stands_out(power: PerTile, expected: PerTile, sensor: Sensor) -> PerTile:
    return np.asarray(power / (expected + _FEW_EVENTS) >= _EDGE_POWER * (1 - sensor.lost))


@kernel
def _by_quad(change: Change) -> tuple[PerQuad, PerQuad, PerQuad, PerQuad]:
    """Per pixel: the net and total events, the net's checkerboard power, and those cancelled."""
    height, width = change.net.shape
    maps = np.zeros((4, (height + 1) // 2, (width + 1) // 2), f32)
    sums, steps = np.zeros((3, width + width % 2), f32), np.zeros(width + width % 2, f32)
    nets, totals, sizes = sums[0], sums[1], sums[2]
    for y in range(maps.shape[1]):
        below = min(2 * y + 1, height - 1)
        upper, lower = change.net[2 * y], change.net[below]
        for x in range(width):
            nets[x], steps[x] = upper[x] + lower[x], upper[x] - lower[x]
        for x in range(width):
            sizes[x] = abs(upper[x]) + abs(lower[x])
        upper, lower = change.total[2 * y], change.total[below]
        for x in range(width):
            totals[x] = upper[x] + lower[x]
            sizes[x] = totals[x] - sizes[x]
        for k, index in enumerate((0, 1, 3)):
            row, out = sums[k], maps[index, y]
            for x in range(len(out)):
                out[x] = f32(0.25) * (row[2 * x] + row[2 * x + 1])
        out = maps[2, y]
        for x in range(len(out)):
            twist, down = steps[2 * x] - steps[2 * x + 1], steps[2 * x] + steps[2 * x + 1]
            across = nets[2 * x] - nets[2 * x + 1]
            power = twist * twist - f32(_PRINT / 2) * (across * across + down * down)
            out[x] = clamp(power / f32(4 * (1 - _PRINT)), -_WILDEST, _WILDEST)
    return maps[0], maps[1], maps[2], maps[3]


@kernel
def _errors(
    events: PerQuad, twist: PerQuad, cancelled: PerQuad, trust: PerQuad, sensor: Sensor
) -> tuple[PerQuad, PerQuad]:
    """A straight edge has no checkerboard component, so that measures the events' noise."""
    scatter, error = blur(twist, variable(2)), blur(cancelled, variable(1))
    own, shared, fired = scatter.ravel(), error.ravel(), blur(events, variable(2)).ravel()
    square, trusted = f32(sensor.contrast**2), trust.ravel()
    for i in range(len(own)):
        usual = f32(_ROUNDING) * clamp(fired[i], 0, 1) + f32(sensor.error) * fired[i]
        drift = f32(_IMBALANCE) * shared[i]
        own[i] = square * (clamp(own[i] - usual, 0, np.inf) + drift * drift)
    for i in range(len(own)):
        shared[i] = trusted[i] * own[i]
    return scatter, error


def integrate(before: Reading, change: Change, activity: Activity, sensor: Sensor) -> Reading:
    after = Reading(np.empty_like(change.net), np.empty_like(change.net))
    _integrate(before, change, activity, sensor, after)
    return after


@kernel
def _integrate(
    before: Reading, change: Change, activity: Activity, sensor: Sensor, after: Reading
) -> None:
    trust, c = widen(activity.trust), f32(sensor.contrast)
    each, stray = f32(sensor.error) * c * c, f32(activity.noise) * c * c
    scatter = np.empty(2 * activity.scatter.shape[1], f32)
    for y in range(len(change.net)):
        if y % 2 == 0:
            repeat_row(activity.scatter[y // 2], scatter)
        trusted, net, total = trust[y // TILE], change.net[y], change.total[y]
        old, new = before.brightness[y], after.brightness[y]
        for x in range(len(net)):
            new[x] = old[x] + c * trusted[x] * net[x]
        old, new = before.variance[y], after.variance[y]
        for x in range(len(net)):
            new[x] = (
                old[x] + f32(DRIFT_VARIANCE) + trusted[x] * (each * total[x] + stray + scatter[x])
            )


def add_loss_variance(reading: Reading, before: PerPixel, after: PerPixel, sensor: Sensor) -> None:
    """Where events are lost, an edge may pass a pixel and leave none. Raises its variance."""
    if sensor.lost:
        reading.variance[:] += _SILENCE * sensor.contrast * sensor.lost * np.abs(after - before)
