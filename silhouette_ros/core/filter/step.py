"""One step of the filter: its stages, in order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import FINE_SCALE, KEYFRAME_US, MAX_TIME, PerPixel, PerTile, Size
from silhouette_ros.core.filter import priors, sweep
from silhouette_ros.core.filter.counter import Counts, between
from silhouette_ros.core.filter.deconvolution import deconvolve
from silhouette_ros.core.filter.frames import DeblurredFrame, correct, propagated
from silhouette_ros.core.filter.integration import (
    Activity,
    Sensor,
    add_loss_variance,
    assess,
    integrate,
)
from silhouette_ros.core.filter.motion import EventsBetween, Motion, Views, find_motion
from silhouette_ros.core.filter.update import ENTERING, UNKNOWN, update
from silhouette_ros.core.imaging.maps import (
    QUADS,
    Average,
    PerQuad,
    Reading,
    add_enlarged,
    halved,
    lengths,
    softened,
    to_quads,
)
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import TILE, blur, mean_of, tile_shape
from silhouette_ros.core.imaging.warp import NEAREST, warp

_FIRST_VARIANCE = 0.1  # The same for readings and average, so that neither rules at the start.
_SATURATED = 0.02  # The share of the view that must clip, for that to be worth the time.


class State(NamedTuple):
    """All that is known at one time."""

    t: int
    counts: Counts
    deblurred: DeblurredFrame | None  # The newest frame that the readings have taken in,
    pending: DeblurredFrame | None  # and one that waits for the path to cover its exposure.
    reading: Reading
    average: Average
    coarse: PerPixel  # The average at the sensor's resolution,
    soft: PerPixel  # and that softened.
    unseen: PerTile  # From 1, where neither frames nor motion have shown the scene, to 0.
    streaks: PerPixel  # Their curvature.
    motion: Motion
    event_error: PerQuad  # That of the latest step.

    @staticmethod
    def blank(size: Size) -> State:
        grey, unsure = np.zeros(size, f32), np.full(size, _FIRST_VARIANCE, f32)
        fine = np.zeros((FINE_SCALE * size.height, FINE_SCALE * size.width), f32)
        reading, average = Reading(grey, unsure), Average(fine, halved(unsure), halved(grey))
        counts, unseen = np.zeros(size, np.uint32), np.ones(tile_shape(size), f32)
        return State(
            -MAX_TIME,
            counts,
            None,
            None,
            reading,
            average,
            grey,
            grey,
            unseen,
            grey,
            Motion(),
            halved(grey),
        )


class Input(NamedTuple):
    """All that has come by the time of a step."""

    t: int
    counts: Counts
    events: EventsBetween
    deblurred: DeblurredFrame | None  # The newest frame.
    searches: bool = True


class Step(NamedTuple):
    """Where a step has led, and what it showed of the sensor."""

    state: State
    activity: Activity
    noise_ratio: float  # The noise that was found, over the noise that was expected.


def advance(last: State, new: Input, sensor: Sensor) -> Step:
    """`last` is left as it is."""
    deblurred, span = new.deblurred, (max(last.t, new.t - KEYFRAME_US), new.t)
    fresh = deblurred if deblurred is not last.deblurred else None
    change = between(last.counts, new.counts, sensor.tilt, sensor.lost)
    activity = assess(change, sensor)
    if activity.at_rest and not fresh and not last.pending:
        motion = last.motion.rest(span, last.unseen)
        return Step(last._replace(t=new.t, motion=motion), activity, 1.0)  # Its events add up.

    # Move each pixel's reading by its events.
    reading = integrate(last.reading, change, activity, sensor)

    # Move it towards a new frame. Where that is the first to show the scene, the average yields.
    unseen, variance = last.unseen, last.average.variance
    if fresh:
        correct(reading, propagated(new.counts, fresh, activity, sensor), fresh.clipped, unseen)
        if mean_of(unseen):
            variance = variance + UNKNOWN * to_quads(
                unseen * unseen * (1 - fresh.saturated), variance
            )
            unseen = unseen * fresh.saturated

    # Carry the average to where the readings and the events show the scene.
    views = Views(span, softened(reading.brightness), last.soft, last.coarse, unseen)
    if last.t == -MAX_TIME:  # Any flow would suit a blank image.
        motion = last.motion.rest(span, unseen)
    else:
        motion = find_motion(last.motion, views, new.events, activity, sensor.lost, new.searches)
    flow = motion.path[0].whole
    warped = warp(variance, flow, QUADS, ENTERING)
    brightness = warp(last.average.brightness, flow, FINE_SCALE * TILE, NEAREST)
    average = Average(brightness, warped.copy(), blur(last.average.noise, 1))

    # Let each correct the other.
    coarse = halved(brightness)
    add_loss_variance(reading, last.coarse, coarse, sensor)
    innovation, correction, misfit, noise_ratio = update(
        reading, average, coarse, activity, sensor.contrast
    )

    # Take out the errors that they share: at the border, and wherever frames do not see.
    saturated, travel = deblurred.saturated if deblurred else np.ones_like(unseen), lengths(flow)
    priors.leak_at_entry(reading.brightness, correction, warped, mean_of(travel))
    streaks = last.streaks
    if mean_of(saturated) > _SATURATED:
        streaks, error = priors.find_streaks(streaks, coarse, blur(travel, 2) * saturated)
        unseen = priors.fade(error, coarse, last.coarse, misfit, unseen, saturated)
        sweep.add_shared_error(error, innovation, warped, flow, unseen, saturated, activity)
        reading.brightness[:] -= error
        correction -= error
    coarse = add_enlarged(brightness, correction)

    # Where the events are poor, the frame corrects the scene instead, moved along the path.
    pending = fresh or last.pending
    if pending and pending.exposure[1] <= new.t:
        fix = deconvolve(average, coarse, pending, motion.path, activity.error, sensor.lost)
        if fix is not None:
            reading.brightness[:] += fix
            coarse = add_enlarged(brightness, fix)
        pending = None

    unseen = sweep.still_unseen(unseen, saturated, travel)
    state = reading, average, coarse, softened(coarse), unseen, streaks, motion, activity.error
    return Step(State(new.t, new.counts, deblurred, pending, *state), activity, noise_ratio)
