"""One step of the fine images' filter: its stages, in order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import FINE_SCALE, PerPixel, PerTile, Size
from silhouette_ros.core.fine import sweep
from silhouette_ros.core.fine.counter import Counts, between
from silhouette_ros.core.fine.exchange import UNKNOWN, exchange
from silhouette_ros.core.fine.flow import find_flow
from silhouette_ros.core.fine.integration import Activity, Sensor, integrate, judge
from silhouette_ros.core.fine.maps import (
    QUADS,
    Average,
    Reading,
    add_enlarged,
    halved,
    limited,
    softened,
    to_quads,
)
from silhouette_ros.core.fine.still import Still, correct
from silhouette_ros.core.fine.warp import NEAREST, carry
from silhouette_ros.core.level.pixels import f32
from silhouette_ros.core.level.tiles import TILE, blur, mean_of, tile_shape

_FIRST_VARIANCE = 0.1  # The same for readings and average, so that neither rules at the start.
_NOISY = 0.15  # Events a pixel in a step, in the quietest tiles.
_FIRING = 0.2  # Events a pixel at which an unseen quad has its full say in the flow.


class Moment(NamedTuple):
    """All that is known at one time."""

    counts: Counts
    still: Still | None  # The newest frame that has been taken in.
    reading: Reading
    average: Average
    coarse: PerPixel  # The average at the sensor's resolution,
    soft: PerPixel  # and that softened.
    unseen: PerTile  # From 1, where neither frames nor motion have shown the scene, to 0.

    @staticmethod
    def blank(size: Size) -> Moment:
        grey, unsure = np.zeros(size, f32), np.full(size, _FIRST_VARIANCE, f32)
        fine = np.zeros((FINE_SCALE * size.height, FINE_SCALE * size.width), f32)
        reading, average = Reading(grey, unsure), Average(fine, halved(unsure), halved(grey))
        unseen = np.ones(tile_shape(size), f32)
        return Moment(np.zeros(size, np.uint32), None, reading, average, grey, grey, unseen)


class Step(NamedTuple):
    """Where a step has led, and what it showed of the sensor."""

    moment: Moment
    activity: Activity
    surprise: float  # The noise that was found, over the noise that was expected.


def advance(last: Moment, counts: Counts, still: Still | None, sensor: Sensor) -> Step:
    """From a moment to a later count of events, with the newest frame. `last` is left as it is."""
    # Move each pixel's reading by its events.
    change = between(last.counts, counts, sensor.tilt)
    activity = judge(change, alone=still is None)
    reading = integrate(last.reading, change, activity, sensor)

    # Move it towards a new frame. Where that is the first to show the scene, the average yields.
    unseen, variance = last.unseen, last.average.variance
    if still and still is not last.still:
        since = between(still.counts, counts, sensor.tilt)
        sharp = integrate(still.sharp, since, activity._replace(noise=0.0), sensor)
        correct(reading, sharp, still.clipped, unseen)
        if mean_of(unseen):
            variance = variance + UNKNOWN * to_quads(unseen * unseen * (1 - still.blind), variance)
            unseen = unseen * still.blind

    # Carry the average to where the readings show the scene. Where that is unseen, an edge that
    # fires nothing may be a ghost of the first moment, and has no say.
    say, doubt = np.ones_like(variance), mean_of(unseen)
    if doubt:
        say -= to_quads(unseen, say) * limited(1 - activity.events / _FIRING, 0.0, 1.0)
    flow = find_flow(softened(reading.brightness), last.soft, say, doubt, activity.noise > _NOISY)
    carried = carry(variance, flow, QUADS, UNKNOWN)
    brightness = carry(last.average.brightness, flow, FINE_SCALE * TILE, NEAREST)
    average = Average(brightness, carried.copy(), blur(last.average.noise, 1))

    # Let each correct the other, and take out the error that they share.
    miss, correction, surprise = exchange(reading, average, activity.events, sensor.contrast)
    if doubt and (error := sweep.shared_error(miss, carried, flow, unseen, activity)) is not None:
        np.subtract(reading.brightness, error, out=reading.brightness)
        correction -= error
    coarse = add_enlarged(average.brightness, correction)
    unseen = sweep.still_unseen(unseen, still.blind if still else np.ones_like(unseen), flow)

    moment = Moment(counts, still, reading, average, coarse, softened(coarse), unseen)
    return Step(moment, activity, surprise)
