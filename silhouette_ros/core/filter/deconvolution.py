"""Corrects the average by a frame without the frame's events: along the path that blurred it.

The average, smeared along its path, should give the frame. Where it does not, the ratio is spread
back along the path, as in Richardson and Lucy's method. This takes a right flow and no good
events, where the event double integral takes the opposite, so it serves where events are poor.
"""

import math

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, PerPixel
from silhouette_ros.core.filter.frames import DeblurredFrame
from silhouette_ros.core.filter.path import Path, flows_to
from silhouette_ros.core.imaging.maps import Average, PerQuad, halved, limited, quartered, scaled
from silhouette_ros.core.imaging.pixels import clamp, f32, quick_log
from silhouette_ros.core.imaging.region import Region
from silhouette_ros.core.imaging.tiles import TILE, blur
from silhouette_ros.core.imaging.warp import NEAREST, inverse, smear, warp
from silhouette_ros.core.model import PRINT_CONTRAST

_PATH_ERROR = 0.15  # A variance: what a flow that is slightly off costs at an edge.
_NOISE_GAIN = 5.0  # By which undoing a blur raises the variance of a frame's noise.
_AROUND = 3  # Passes of blur over quads, for the weights.
_WORTH = 0.4  # A weight that is worth the time that this takes,
_SMALLEST_PLATE = 100  # if so many quads reach it.
_BORDER = 16.0  # Pixels around those, beyond the blur's length, to which the work is confined.
_SPACING = 1.2  # Pixels along the path between the moments that stand for the exposure,
_MOST_SAMPLES = 7  # up to so many.
_ROUNDS = 3
_RELAXATION = 1.4  # Times the plain correction, which is slow to restore detail. At 2 it swings.
_RANGE = 4 * PRINT_CONTRAST  # Either side of its mean, to which the average is cut.
_SETTLED = 0.9  # The share of the average's variance that a frame of full weight takes away.


def deconvolve(
    average: Average,
    coarse: PerPixel,
    deblurred: DeblurredFrame,
    path: Path,
    error: PerQuad,
    least: float,
) -> PerPixel | None:
    """What to add to the average, if anything. Lowers its variance in place.

    `error` is the variance of the latest events, and `least` the least weight to give the frame.
    """
    error = np.maximum(error, deblurred.event_error)
    weight = blur(error / (error + _PATH_ERROR + _NOISE_GAIN * deblurred.noise), _AROUND)
    weight = limited(weight, least, 1.0)
    if np.count_nonzero(weight > _WORTH) < _SMALLEST_PLATE:
        return None
    start, end = deblurred.exposure
    travel = path[0].length * (end - start) / path[0].duration
    count = min(max(math.ceil(travel / _SPACING), 2), _MOST_SAMPLES)
    region = Region.around(quartered(np.where(weight > _WORTH, f32(1), f32(0))) > 0)
    region = region.grown(_BORDER + travel)
    back = flows_to(path, start + (end - start) * (np.arange(count) + 0.5) / count)
    maps = coarse, deblurred.logs, deblurred.clipped, back, weight
    image, logs, clipped, back, weight = map(region.cropped, maps)
    kept = 1 - _SETTLED * weight * halved(warp(1 - clipped, back[count // 2], TILE, 0.0))
    region.of(average.variance)[:] *= kept
    noise = region.of(average.noise)
    noise[:] = kept * noise + weight * weight * region.of(deblurred.noise)
    correction = np.zeros_like(coarse)
    region.of(correction)[:] = scaled(_richardson_lucy(image, logs, clipped, back), weight)
    return correction


def _richardson_lucy(image: PerPixel, logs: PerPixel, clipped: PerPixel, back: Array) -> PerPixel:
    """What to add to the image. `back` has the flows to moments of the frame's exposure."""
    forth = np.array([inverse(each) for each in back])
    image = limited(image - image[::4, ::4].mean(), -_RANGE, _RANGE)
    correction, gain = np.zeros_like(image), None
    for _ in range(_ROUNDS):
        innovation = _log_ratio(logs, smear(np.exp(image + correction), forth, NEAREST))
        gain = float(np.median(innovation[::7, ::7])) if gain is None else gain
        correction += smear(_step(innovation, gain, clipped), back, 0.0)
    return correction


@kernel
def _log_ratio(logs: PerPixel, light: PerPixel) -> PerPixel:
    result = np.empty_like(logs)
    out, seen, expected = result.ravel(), logs.ravel(), light.ravel()
    for i in range(len(out)):
        out[i] = seen[i] - quick_log(expected[i])
    return result


@kernel
def _step(innovation: PerPixel, gain: float, clipped: PerPixel) -> PerPixel:
    """Less the frame's gain. A clipped pixel is only a lower bound."""
    result = np.empty_like(innovation)
    out, off, clips = result.ravel(), innovation.ravel(), clipped.ravel()
    for i in range(len(out)):
        lowest = (clips[i] - f32(1)) * f32(PRINT_CONTRAST)
        out[i] = f32(_RELAXATION) * clamp(off[i] - f32(gain), lowest, PRINT_CONTRAST)
    return result
