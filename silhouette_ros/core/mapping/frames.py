"""Corrects the map by a frame: M += k B'(log F - log B exp M), where B blurs along the path."""

from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel, lean
from silhouette_ros.core.data import Array, Frame, PerTile
from silhouette_ros.core.history import Window
from silhouette_ros.core.imaging.edi import gains_during
from silhouette_ros.core.imaging.lanes import (
    Lanes,
    clamped,
    load_8,
    minimum,
    repeat_8,
    store,
    total,
)
from silhouette_ros.core.imaging.maps import limited, softened
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import TILE, blur, fetch_ahead, fill, mean_of
from silhouette_ros.core.mapping.canvas import Canvas, fill_margin, on_sensor, over_tile
from silhouette_ros.core.mapping.exposure import Exposure, blur_along
from silhouette_ros.core.mapping.reading import Activity, Misfit
from silhouette_ros.core.mapping.scene import LONGEST_REACH, UNKNOWN, Scene
from silhouette_ros.core.mapping.sensor import Sensor
from silhouette_ros.core.model import EVENT_CONTRASTS, PRINT_CONTRAST, SPARSEST_CONTRAST
from silhouette_ros.core.motion.mesh import Mesh

# The variance of even a noiseless frame, since pixels differ and the path is not exact.
_MODEL_VARIANCE = 0.002
_NOISE_SHARE = 0.64  # This share of the measured variance is noise, and the rest is texture.
_BROAD = 4  # Passes of blur over tiles. What is broader is the exposure's gain and the light.
# Over this range of logs below the clip, a pixel's value turns into a lower bound.
_CLIP_WIDTH = 0.05
_INK_PIXELS = 4.0  # One unclipped pixel in so many shows that the ink does not clip.
_OVERSHOOT = 1.2  # The gain for a long blur, of which one step undoes only a part.
_SHARP = 2.0  # Pixels of blur that leave half of the fine detail.
_LEAST_REACH = 3.0  # The scene's `reach` where a frame is sharp, in pixels.
_PLAIN = 0.02  # The power of detail that a tile is taken to have at the least.
# A tile is refuted by degrees, as the unexplained share of its detail rises through this range.
_REFUTED = (0.3, 0.8)
_DEBLUR_VARIANCE = 0.02  # The variance that each event adds to a deblurred pixel.
_LEAST_BLUR = 2.0  # A frame needs this many pixels of blur to show the events' lag.
_LAG_PRIOR = 1000.0  # The weight of the prior that the lag is right as it is.
_CANCELLING = 1.0  # Deblurring is trusted by half at this ratio of cancelled to other events.


class Fit(NamedTuple):
    """How well the map fits a frame, before the correction."""

    broad: PerTile  # What the frame adds to the map at a large scale.
    unclipped: PerTile  # The share of the frame's pixels that do not clip.
    noise: PerTile  # The variance of the frame's noise.
    excess: PerTile  # The residual's power, beyond what noise and the map's variance explain.
    refuted: PerTile  # From 0 to 1: how clearly the frame contradicts the map.
    weight: PerTile  # From 0 to 1: how much the frame counts.


def compare(scene: Scene, exposure: Exposure, mesh: Mesh, spare: Array) -> Fit:
    """Fit the map to a frame. The predicted frame and the residual are left in `spare`."""
    expected, residual, seen = spare[0], spare[1], exposure.in_view
    cv2.exp(scene.brightness, expected)
    blur_along(expected, exposure.offsets, 1.0, residual)
    fill_margin(residual, mesh)
    cv2.log(residual, expected)
    offset, unclipped, mean, square = _survey(exposure.moved, expected, exposure.clip)
    weights = seen * unclipped * unclipped
    whole = float(np.vdot(offset, weights)) / (float(weights.sum()) + 1e-3)
    broad = fill(blur(offset * weights, _BROAD), blur(weights, _BROAD), whole)
    power = _residual(exposure.moved, expected, broad, exposure.clip, residual)
    fill_margin(residual, mesh)

    detail = square - mean * mean
    # Noise is even in grey levels, so in logs the dark pixels have most of it.
    per_grey = np.exp(2 * (np.minimum(detail, UNKNOWN) - mean))
    noise = blur(_MODEL_VARIANCE + _NOISE_SHARE * exposure.noise**2 * per_grey * (seen > 0), 1)
    excess = np.maximum(
        blur(power * seen, 1) - 2 * noise - scene.variance / (1 + exposure.length), 0
    )
    share = excess / (blur(detail, 1) + _PLAIN)
    refuted = limited((share - _REFUTED[0]) / (_REFUTED[1] - _REFUTED[0]), 0.0, 1.0)
    # In glare the ink clips too, and the lower bound fades it. Only motion's events restore it.
    weight = seen * np.minimum(_INK_PIXELS * blur(unclipped, 1) + exposure.length / _SHARP, 1)
    return Fit(broad, unclipped, noise, excess, refuted * weight, weight)


def correct(scene: Scene, exposure: Exposure, fit: Fit, mesh: Mesh, spare: Array) -> PerTile:
    """Correct the map by the residual that `compare` left in `spare`. Returns the gain."""
    step, residual, seen = spare[0], spare[1], exposure.in_view
    variance = np.minimum(scene.variance + fit.excess, UNKNOWN)
    gain = fit.weight * variance / (variance + fit.noise)
    sharpness = 1 / (1 + exposure.length / _SHARP)
    blur_along(residual, exposure.offsets, -1.0, step)
    _add(scene.brightness, step, gain * (_OVERSHOOT + (1 - _OVERSHOOT) * sharpness), fit.broad)
    fill_margin(scene.brightness, mesh)
    scene.add_noise(gain * fit.unclipped * sharpness, fit.noise - _MODEL_VARIANCE)
    scene.variance = variance * (1 - gain * fit.unclipped * sharpness)
    reach = np.minimum(_LEAST_REACH + exposure.length, LONGEST_REACH)
    reach = LONGEST_REACH + (reach - LONGEST_REACH) * fit.unclipped * fit.unclipped
    scene.reach = scene.reach + seen * (reach - scene.reach)
    return np.asarray(gain)


def ahead_of_path(exposure: Exposure, fit: Fit, tracked: PerTile, expected: Canvas) -> float:
    """How far the frame is ahead of the path, as a share of its exposure.

    The path comes from the events, so this shows how late they are.
    """
    if mean_of(exposure.length) < _LEAST_BLUR:
        return 0.0
    misfit, moments = Misfit.between(exposure.moved, expected), len(exposure.offsets)
    u, v = (exposure.offsets[0] - exposure.offsets[-1]) * (moments / (moments - 1))
    weights = (
        exposure.in_view * tracked * np.square(np.square(fit.unclipped)) / (fit.noise + fit.excess)
    )
    information = np.vdot(weights, misfit.xx * u * u + 2 * misfit.xy * u * v + misfit.yy * v * v)
    return -float(np.vdot(weights, misfit.x * u + misfit.y * v) / (information + _LAG_PRIOR))


def replace(
    scene: Scene, share: PerTile, frame: Frame, events: Window, exposure: Exposure, fit: Fit,
    sensor: Sensor, activity: Activity, mesh: Mesh, spare: Canvas,
) -> None:  # fmt: skip
    """Mix the frame itself into the map by `share`, after deblurring it with its events."""
    trust = np.zeros_like(share)
    if sensor.contrast < SPARSEST_CONTRAST:
        kept = _CANCELLING * (activity.events - activity.cancelled + 0.3)
        trust = 1 / (1 + np.square(activity.cancelled / kept))
        c = min(sensor.contrast, EVENT_CONTRASTS[1])
        spare.fill(0)
        gains = gains_during(frame, events, c / sensor.tilt, c * sensor.tilt)
        np.multiply(cv2.log(gains.now / gains.mean), sensor.sound, out=on_sensor(spare, mesh))
        spare = softened(spare)  # Single events are mostly noise.
    _replace(scene.brightness, exposure.logs, spare, trust, exposure.clip, share)
    fill_margin(scene.brightness, mesh)
    own = fit.noise + _DEBLUR_VARIANCE * trust * activity.events
    scene.noise = scene.noise + share * fit.unclipped * (own - scene.noise)
    scene.variance = scene.variance + share * fit.unclipped * (own - scene.variance)


@lean
def _unclipped(logs: Lanes, clip: float) -> Lanes:
    return clamped((clip - logs) * (1 / _CLIP_WIDTH), 0, 1)


@lean
def _difference(seen: Lanes, expected: Lanes, unclipped: Lanes) -> Lanes:
    """A clipped pixel may be brighter than it seems."""
    difference = seen - expected
    return difference - minimum(difference, 0) * (1 - unclipped)


@kernel
def _survey(logs: Canvas, expected: Canvas, clip: float) -> Array:
    """Per tile: the mean difference, the share that is unclipped, and the frame's two moments."""
    rows, columns, pitch = logs.shape[0] // TILE, logs.shape[1] // TILE, logs.shape[1]
    result = np.zeros((4, rows, columns), f32)
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            fetch_ahead(logs, i, j)
            fetch_ahead(expected, i, j)
            offset = unclipped = mean = square = repeat_8(0)
            for at in range(i * TILE * pitch + j * TILE, (i + 1) * TILE * pitch, pitch):
                seen = load_8(logs, at)
                offset = offset + seen - load_8(expected, at)
                unclipped = unclipped + _unclipped(seen, clip)
                mean, square = mean + seen, square + seen * seen
            for kind, sums in enumerate((offset, unclipped, mean, square)):
                result[kind, i, j] = total(sums) * f32(1 / TILE**2)
    return result


@kernel
def _residual(logs: Canvas, expected: Canvas, broad: PerTile, clip: float, out: Canvas) -> PerTile:
    """Write the residual into `out`, and return its mean square in each tile."""
    (rows, columns), pitch, power = broad.shape, logs.shape[1], np.zeros_like(broad)
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            fetch_ahead(logs, i, j)
            fetch_ahead(expected, i, j)
            fetch_ahead(out, i, j)
            (offset, step), squares = over_tile(broad, i, j), repeat_8(0)
            for at in range(i * TILE * pitch + j * TILE, (i + 1) * TILE * pitch, pitch):
                seen = load_8(logs, at)
                residual = _difference(seen, load_8(expected, at) + offset, _unclipped(seen, clip))
                store(out, at, residual)
                offset, squares = offset + step, squares + residual * residual
            power[i, j] = total(squares) * f32(1 / TILE**2)
    return power


@kernel
def _add(brightness: Canvas, step: Canvas, gain: PerTile, broad: PerTile) -> None:
    (rows, columns), pitch = gain.shape, brightness.shape[1]
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            fetch_ahead(brightness, i, j)
            fetch_ahead(step, i, j)
            (offset, slope), share = over_tile(broad, i, j), gain[i, j]
            for at in range(i * TILE * pitch + j * TILE, (i + 1) * TILE * pitch, pitch):
                store(brightness, at, load_8(brightness, at) + offset + load_8(step, at) * share)
                offset += slope


@kernel
def _replace(
    brightness: Canvas, logs: Canvas, added: Canvas, trust: PerTile, clip: float, share: PerTile
) -> None:
    (rows, columns), pitch, most = share.shape, logs.shape[1], 1.25 * PRINT_CONTRAST
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            fetch_ahead(brightness, i, j)
            fetch_ahead(logs, i, j)
            fetch_ahead(added, i, j)
            (weight, step), trusted = over_tile(share, i, j), trust[i, j]
            for at in range(i * TILE * pitch + j * TILE, (i + 1) * TILE * pitch, pitch):
                seen, here = load_8(logs, at), load_8(brightness, at)
                sharp = seen + clamped(load_8(added, at), -most, most) * trusted
                store(
                    brightness, at, here + _difference(sharp, here, _unclipped(seen, clip)) * weight
                )
                weight += step
