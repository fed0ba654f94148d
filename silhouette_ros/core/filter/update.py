"""The readings and the average correct each other, each as far as it is the surer.

A pixel's errors stay put while the scene moves on, so each side sees the other's errors as noise.
This is a Kalman filter for every pair of a pixel and the point of the scene that it now sees.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import PerPixel
from silhouette_ros.core.filter.integration import Activity
from silhouette_ros.core.imaging.maps import (
    Average,
    PerQuad,
    Reading,
    enlarge_row,
    grain,
    halved,
    quartered,
    repeat_row,
    to_quads,
)
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import blur
from silhouette_ros.core.model import DRIFT_VARIANCE, GAIN_VARIANCE, PRINT_CONTRAST

UNKNOWN = PRINT_CONTRAST**2  # The variance of what nothing has shown.
ENTERING = 100.0  # That of what comes into view, where the average only repeats its border.

_LIGHT_REACH = 4  # Passes of blur over tiles. A change this broad is the light's, and is followed.
_SLIP = 0.025  # Square pixels by which carrying is off, which costs the most at edges.
_MISFIT = 0.5  # The share of a misfit's power that the average gains as variance.
_POOR = 0.3  # A variance of the events, at which they have half weight on a change of the scene.

_ROUNDING = 0.15  # Events squared: how far a pixel that fires is from its last event.
_FIRING = 0.5  # Events a pixel from which all of that applies.
_ECHO = 0.4  # How alike the average's noise and the readings' are, since they correct each other.
_UNSHARED = 0.3  # The share of the average's variance that differs within a quad.


class Correction(NamedTuple):
    innovation: PerPixel  # The readings less the average, before either was corrected.
    correction: PerPixel  # To be added to the average.
    misfit: PerQuad  # The power of what neither the light nor noise explains.
    noise_ratio: float  # The noise that was found, over the noise that was expected.


class _Survey(NamedTuple):
    """Of the readings against the average."""

    mean: PerQuad  # Of the innovation.
    noise: PerQuad  # The power of the part of the innovation that no edge explains.
    slope: PerQuad  # The average's, squared.
    variance: PerQuad  # The readings'.


def update(
    reading: Reading, average: Average, coarse: PerPixel, activity: Activity, contrast: float
) -> Correction:
    """Correct the readings and both variances in place. `coarse` is the average, halved."""
    innovation = reading.brightness - coarse
    survey = _Survey(*_survey(innovation, coarse, reading.variance))
    light = _change_of_light(survey.mean, average.variance)
    # Noise differs from pixel to pixel. What a quad shares is a wrong flow, or a change of scene.
    misfit = blur(np.square(survey.mean - light) - survey.noise, 2)
    rounding, noise_ratio = _age(average.variance, survey, misfit, activity, contrast)
    correction = _share(reading, average.variance, innovation, light, rounding)
    _settle(average, survey, rounding)
    return Correction(innovation, correction, misfit, noise_ratio)


@kernel
def _survey(innovation: PerPixel, coarse: PerPixel, variance: PerPixel) -> tuple[PerQuad, ...]:
    mean = halved(innovation)
    slope = np.zeros_like(mean)
    for y in range(len(innovation) // 2):
        upper, lower, out = coarse[2 * y], coarse[2 * y + 1], slope[y]
        for x in range(len(upper) // 2):
            one, other = upper[2 * x] - lower[2 * x + 1], upper[2 * x + 1] - lower[2 * x]
            out[x] = f32(0.5) * (one * one + other * other)
    return mean, grain(innovation), blur(slope, 1), halved(variance)


def _change_of_light(innovation: PerQuad, variance: PerQuad) -> PerQuad:
    """The innovation's broad part, from where the average is known."""
    known = 1 / (1 + variance * variance)
    total, weight = (blur(quartered(each), _LIGHT_REACH) for each in (known * innovation, known))
    return to_quads(total / weight, known)


@kernel
def _age(
    variance: PerQuad, survey: _Survey, misfit: PerQuad, activity: Activity, contrast: float
) -> tuple[PerQuad, float]:
    """Raise the average's variance. Return the variance of the rounding, and the noise ratio."""
    rounding, whole = np.empty_like(variance), f32(_ROUNDING * contrast * contrast)
    found = expected = f32(GAIN_VARIANCE)
    events = activity.events
    for y in range(len(variance)):
        warped, rounded, own, noise = variance[y], rounding[y], survey.variance[y], survey.noise[y]
        for x in range(len(warped)):
            rounded[x] = f32(GAIN_VARIANCE) + whole * clamp(events[y, x] / f32(_FIRING), 0, 1)
        for x in range(len(warped)):
            known = f32(max(warped[x], own[x]) < f32(UNKNOWN / 4))
            found += known * noise[x]
            expected += known * (own[x] + rounded[x] + f32(_UNSHARED) * warped[x])
        slope, wrong, poor = survey.slope[y], misfit[y], activity.error[y]
        for x in range(len(warped)):
            warped[x] += f32(DRIFT_VARIANCE) + f32(_SLIP) * slope[x]
            discount = f32(1) + poor[x] * poor[x] / f32(_POOR**2)
            warped[x] += f32(_MISFIT) * clamp(wrong[x] / discount, 0, UNKNOWN)
    return rounding, float(found / expected)


@kernel
def _settle(average: Average, survey: _Survey, rounding: PerQuad) -> None:
    """What the correction leaves of the average's variance, and the noise that it brings in."""
    variance, noise, rounded = average.variance.ravel(), average.noise.ravel(), rounding.ravel()
    own, found = survey.variance.ravel(), survey.noise.ravel()
    for i in range(len(variance)):
        gain = variance[i] / (variance[i] + own[i] + rounded[i])
        variance[i] *= f32(1) - gain
        kept = (f32(1) - gain) * (f32(1) - gain + f32(2 * _ECHO) * gain)
        noise[i] = kept * noise[i] + gain * gain * found[i]


@kernel
def _share(
    reading: Reading, variance: PerQuad, innovation: PerPixel, light: PerQuad, rounding: PerQuad
) -> PerPixel:
    """Correct the readings by their share of the innovation, and return the average's."""
    correction, rows = np.empty_like(innovation), np.empty((4, 2 * light.shape[1]), f32)
    lit, warped, rounded, share = rows[0], rows[1], rows[2], rows[3]
    for y in range(len(innovation)):
        enlarge_row(light, y, lit)
        if y % 2 == 0:
            repeat_row(variance[y // 2], warped)
            repeat_row(rounding[y // 2], rounded)
        brightness = reading.brightness[y]
        own = reading.variance[y]
        off = innovation[y]
        out = correction[y]
        for x in range(len(out)):
            share[x] = f32(1) / (warped[x] + own[x] + rounded[x])
        for x in range(len(out)):
            out[x] = lit[x] + warped[x] * share[x] * (off[x] - lit[x])
        for x in range(len(out)):
            brightness[x] -= own[x] * share[x] * (off[x] - lit[x])
            own[x] *= f32(1) - own[x] * share[x]
    return correction
