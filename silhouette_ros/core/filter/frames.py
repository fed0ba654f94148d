"""A frame, deblurred by its events, as a second opinion on each reading."""

from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, Frame, Image, PerPixel, PerTile
from silhouette_ros.core.filter.counter import Change, Counts, between, limit_hot_pixels
from silhouette_ros.core.filter.integration import Activity, Sensor, assess, integrate
from silhouette_ros.core.filter.update import ENTERING
from silhouette_ros.core.history import History
from silhouette_ros.core.imaging import edi
from silhouette_ros.core.imaging.edi import BLACK_OFFSET, Gains
from silhouette_ros.core.imaging.frame_noise import noise_and_clip
from silhouette_ros.core.imaging.maps import PerQuad, Reading, halved, quartered, repeat_row
from silhouette_ros.core.imaging.pixels import clamp, f32, quick_log, soften
from silhouette_ros.core.imaging.tally import count_events
from silhouette_ros.core.imaging.tiles import TILE, widen
from silhouette_ros.core.model import EVENT_CONTRASTS, GAIN_VARIANCE, PRINT_CONTRAST

_NOISE_SHARE = 0.6  # Of the noise that is measured, of which the rest is texture.
_EVENT_ERROR = 0.06  # Events squared, that each event of the exposure adds to the deblurred frame.
_MID_EXPOSURE = 0.5  # The share of the exposure's events that deblurring rests on, on average.
_FURTHEST = 1.25 * PRINT_CONTRAST  # Deblurring changes no pixel by more.
_GATE = 25.0  # Times its variance. An innovation's power beyond that is a change with no events.
_MOSAIC_STRIDE = 6  # Pixels between the quads that are sampled for the colour filters' gains.


class DeblurredFrame(NamedTuple):
    """A frame, at the time that `counts` were taken."""

    exposure: tuple[int, int]
    counts: Counts
    sharp: Reading
    logs: PerPixel  # The frame as it came,
    noise: PerQuad  # and its variance.
    event_error: PerQuad  # The variance that poor events add to the sharp one.
    clipped: PerPixel  # 1 where the brightness is only a lower bound.
    saturated: PerTile  # The share that clips.
    blurred: Array  # Per 4x4 pixels: the frame as it came; NaN where any of them clips,
    deblurring: Array  # and what all its events would add to that, in mean events.


def deblur(
    frame: Frame, history: History, now: int, counts: Counts, sensor: Sensor
) -> DeblurredFrame:
    # The integral is not linear, so lost events are made up for after it.
    c, own = sensor.contrast, min(sensor.contrast, EVENT_CONTRASTS[1])
    gains = edi.integrate(frame, history, now, own / sensor.tilt, own * sensor.tilt)
    activity = assess(change_during(frame, history, now), sensor)
    noise, clip = noise_and_clip(frame.image, soften(frame.image))
    clipped = cv2.threshold(frame.image, clip - 1, 1, cv2.THRESH_BINARY)[1].astype(f32)
    logs = _logarithm(frame.image, clipped)
    variance = _variance(frame.image, _NOISE_SHARE * noise)
    *parts, deblurring = _deblur(Reading(logs, variance), gains, activity, c, c / own)
    sharp = Reading(*parts)
    saturated = quartered(clipped)
    return DeblurredFrame(
        (frame.start, frame.end),
        counts.copy(),
        sharp,
        logs,
        halved(variance),
        _MID_EXPOSURE * activity.error,
        clipped,
        halved(saturated),
        np.where(saturated > 0, f32(np.nan), quartered(logs)),
        quartered(deblurring) / c,
    )


def propagated(
    counts: Counts, deblurred: DeblurredFrame, step: Activity, sensor: Sensor
) -> Reading:
    """The sharp frame at a later count of events. Those are trusted as far as the `step`'s are."""
    since = between(deblurred.counts, counts, sensor.tilt, sensor.lost)
    activity = assess(since, sensor)._replace(trust=step.trust, noise=0.0)
    return integrate(deblurred.sharp, since, activity, sensor)


def change_during(frame: Frame, history: History, now: int) -> Change:
    """From the exposure's start to the later of its end and `now`."""
    tally = count_events(history.between(frame.start, max(now, frame.end)).codes, frame.size)
    change = Change(tally.net.astype(f32), tally.total.astype(f32))
    limit_hot_pixels(change.net)
    return change


@kernel
def correct(reading: Reading, sharp: Reading, clipped: PerPixel, unseen: PerTile) -> None:
    """Move the readings towards a frame's, in place."""
    shift, prior = _exposure_change(reading, sharp, clipped), widen(unseen * unseen * f32(ENTERING))
    gain = np.empty(clipped.shape[1], f32)
    for y in range(len(clipped)):
        brightness, own = reading.brightness[y], reading.variance[y]
        seen, variance = sharp.brightness[y], sharp.variance[y]
        clips, unsure = clipped[y], prior[y // TILE]
        for x in range(len(gain)):
            power = (seen[x] - brightness[x] - shift) ** 2
            missed = clamp(power - f32(_GATE) * (own[x] + variance[x]), 0, np.inf)
            gain[x] = (own[x] + unsure[x] + missed) / (own[x] + unsure[x] + missed + variance[x])
        for x in range(len(gain)):
            innovation = seen[x] - brightness[x] - shift
            brightness[x] += shift + gain[x] * (
                innovation - clips[x] * clamp(innovation, -np.inf, 0)
            )
        for x in range(len(gain)):
            own[x] += (f32(1) - clips[x]) * (gain[x] * variance[x] - own[x])


@kernel
def _exposure_change(reading: Reading, sharp: Reading, clipped: PerPixel) -> f32:
    total, weights = f32(0), f32(1e-3)
    for y in range(0, len(clipped), 3):
        seen, brightness, clips = sharp.brightness[y], reading.brightness[y], clipped[y]
        for x in range(len(seen)):
            total += (f32(1) - clips[x]) * (seen[x] - brightness[x])
            weights += f32(1) - clips[x]
    return total / weights


@kernel
def _logarithm(image: Image, clipped: PerPixel) -> PerPixel:
    """Colour filters give each place in a quad a gain of its own, which this evens out."""
    height, width = image.shape
    result = np.empty(image.shape, f32)
    grey, logs = image.ravel(), result.ravel()
    for i in range(len(grey)):
        logs[i] = quick_log(f32(grey[i]) + f32(BLACK_OFFSET))
    sums, quads = np.zeros(4, f32), 1
    for y in range(0, height - 1, _MOSAIC_STRIDE):
        for x in range(0, width - 1, _MOSAIC_STRIDE):
            if clipped[y, x] + clipped[y, x + 1] + clipped[y + 1, x] + clipped[y + 1, x + 1] == 0:
                quads += 1
                for place in range(4):
                    sums[place] += result[y + place // 2, x + place % 2] - result[y, x]
    mean = (sums[0] + sums[1] + sums[2] + sums[3]) / f32(4)
    for y in range(height):
        even, odd = (sums[y % 2 * 2] - mean) / f32(quads), (sums[y % 2 * 2 + 1] - mean) / f32(quads)
        row = result[y]
        for x in range(width):
            row[x] -= odd if x & 1 else even
    return result


@kernel
def _deblur(
    blurred: Reading, gains: Gains, activity: Activity, contrast: float, scale: float
) -> tuple[PerPixel, PerPixel, PerPixel]:
    """As far as the events are trusted. Also returns what they would add if wholly trusted."""
    deblurring, trust = np.empty_like(gains.now), widen(activity.trust)
    sharp = Reading(np.empty_like(deblurring), np.empty_like(deblurring))
    errors, each = np.empty((2, 2 * activity.events.shape[1]), f32), f32(_EVENT_ERROR * contrast**2)
    events, scatter = errors[0], errors[1]
    for y in range(len(deblurring)):
        trusted, now, mean, added = trust[y // TILE], gains.now[y], gains.mean[y], deblurring[y]
        for x in range(len(added)):
            added[x] = f32(scale) * quick_log(now[x] / clamp(mean[x], 1e-3, np.inf))
        seen, out = blurred.brightness[y], sharp.brightness[y]
        for x in range(len(added)):
            out[x] = seen[x] + trusted[x] * clamp(added[x], -_FURTHEST, _FURTHEST)
        repeat_row(activity.events[y // 2], events)
        repeat_row(activity.scatter[y // 2], scatter)
        own, out = blurred.variance[y], sharp.variance[y]
        for x in range(len(added)):
            out[x] = own[x] + trusted[x] * (each * events[x] + f32(_MID_EXPOSURE) * scatter[x])
    return sharp.brightness, sharp.variance, deblurring


@kernel
def _variance(image: Image, noise: float) -> PerPixel:
    """`noise` is in grey levels, which weigh more in the log of a dark pixel."""
    variance = np.empty(image.shape, f32)
    grey, out = image.ravel(), variance.ravel()
    for i in range(len(out)):
        relative = f32(noise) / (f32(grey[i]) + f32(BLACK_OFFSET))
        out[i] = f32(GAIN_VARIANCE) + relative * relative
    return variance
