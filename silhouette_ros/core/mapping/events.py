"""Corrects the map by the events: one step towards c G = T grad M, whose terms `splat` gives.

The equation's row for y is a derivative of M along the direction (Txy / Tyy, 1), and its row for x
one along (1, Txy / Txx). So each residual is integrated along its own direction, by a sweep.
"""

from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel, lean
from silhouette_ros.core.data import Array, PerTile
from silhouette_ros.core.imaging.lanes import (
    Lanes,
    absolute,
    clamped,
    element,
    evens,
    load_8,
    load_16,
    odds,
    repeat_8,
    store,
    total,
)
from silhouette_ros.core.imaging.maps import limited
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import TILE, blur, fetch_ahead
from silhouette_ros.core.mapping.canvas import Canvas, fill_margin
from silhouette_ros.core.mapping.scene import UNKNOWN, Scene
from silhouette_ros.core.motion.mesh import Mesh

_BESIDE = 0.1  # The weight of each neighbouring row in a derivative, as the splat blurs the events.
_EVENT_VARIANCE = 1.5  # The variance that each event adds to G at its pixel.
_STRAY_EVENTS = 0.2  # The events that a faint edge may or may not fire at a pixel.
# A gradient's least variance, however many events there are, since pixels have hysteresis.
_MODEL_VARIANCE = 0.003
_COHERENT = 0.6  # At least this share of an edge's events adds up in G, and does not cancel.
_SILENCE = 30.0  # Scales the doubt about an edge that should have fired and did not.
_STEEPEST = 1.4  # A sweep follows slopes up to 1, and its weight fades to 0 at this.
# The strength of `_flatten`'s pull towards each neighbour, and the largest difference that counts.
_FLATTENING, _FLAT = 0.05, 0.1
_MOST_NOISE = 0.01  # The most of the events' error that counts as grain. The rest is broad.
_FAINT_PULL = 0.01  # A weaker pull towards the neighbours is not worth a pass over the map.
_RANGE = 16.0  # The log brightness is clamped to this. Events alone could drift without end.
_CORRELATED = 0.5  # The contrast is fitted only if G and T grad M correlate at least this well.


class Comparison(NamedTuple):
    """Per tile, means of what the map predicts (T grad M) and of what the events show (G)."""

    predicted_x: PerTile
    predicted_y: PerTile
    seen_x: PerTile
    seen_y: PerTile
    predicted_power: PerTile
    product: PerTile
    seen_power: PerTile
    seen_size: PerTile

    @staticmethod
    def of(brightness: Canvas, gradients: Array, travel: Array) -> "Comparison":
        return Comparison(*(blur(each, 1) for each in _compare(brightness, gradients, travel)))

    @property
    def moments(self) -> tuple[PerTile, PerTile, PerTile]:
        return self.predicted_power, self.product, self.seen_power

    @property
    def correlation(self) -> PerTile:
        return np.asarray(self.product / np.sqrt(self.predicted_power * self.seen_power + 1e-9))

    def broad_fit(self, weights: PerTile) -> tuple[float, float] | None:
        """The two sums from which the contrast is fitted, or None if the fit would be poor.

        They are the predicted power, and its product with the events. Both use whole tiles, since
        frames fix the map at that scale.
        """
        # Flicker adds to all of G alike, so the broadest part is taken out.
        predicted, seen = (
            np.array([each - blur(each, 3) for each in pair])
            for pair in ((self.predicted_x, self.predicted_y), (self.seen_x, self.seen_y))
        )
        power, product = (float(np.vdot(predicted * weights, each)) for each in (predicted, seen))
        seen_power = float(np.vdot(seen * weights, seen))
        is_correlated = product > _CORRELATED * (power * seen_power) ** 0.5 + 1e-6
        return (power, product) if is_correlated else None


def find_clutter(comparison: Comparison, travel: Array, events: PerTile) -> tuple[PerTile, PerTile]:
    """Per tile: the events of a pixel that motion does not explain, and the trust in the rest."""
    spread = (np.sqrt(travel[0]) + np.sqrt(travel[2])) / np.sqrt(travel[0] + travel[2] + 1e-6)
    coherent = comparison.seen_size / (spread + 1e-3)
    clutter = np.maximum(events - coherent / _COHERENT, 0)
    return clutter, 1 / (1 + np.square(clutter / (coherent + 0.1)))


def find_gain(
    scene: Scene, comparison: Comparison, travel: Array, events: PerTile, clutter: PerTile, c: float
) -> PerTile:
    """The Kalman gain of each tile. The scene's variance grows where the events refute it."""
    predicted, product, seen = comparison.moments
    per_travel = 1 / (np.square(travel[0] + travel[2]) + 1e-4)
    silence = np.maximum(np.sqrt(predicted) - 2 * c * np.sqrt(seen), 0)
    noise = c * c * (_EVENT_VARIANCE * (events + _STRAY_EVENTS) + clutter * clutter)
    noise += _SILENCE * silence * silence * (1 - scene.unframed)
    noise = noise * per_travel + _MODEL_VARIANCE
    innovation = (c * c * seen - 2 * c * product + predicted) * per_travel
    scene.variance = np.minimum(np.maximum(scene.variance, innovation - 2 * noise), UNKNOWN)
    return np.asarray(scene.variance / (scene.variance + noise))


def correct(
    scene: Scene, gradients: Array, travel: Array, gain: PerTile, c: float, mesh: Mesh, spare: Array
) -> None:
    """Apply the correction with each tile's `gain`. `spare` has room for three canvases."""
    brightness, xx, xy, yy = scene.brightness, *travel
    scene.variance = scene.variance * (1 - gain)
    scene.add_noise(gain, np.minimum(scene.variance / (gain + 1e-3), _MOST_NOISE))
    slopes = np.array([xy / (xx + 1e-4), xy / (yy + 1e-4)])
    weights = limited((_STEEPEST - np.abs(slopes)) / (_STEEPEST - 1), 0.0, 1.0)
    weights *= gain / (weights[0] * xx + weights[1] * yy + 1e-3)
    slopes = limited(slopes, -1.0, 1.0)
    decays = np.exp(-np.sqrt(1 + slopes * slopes) / scene.reach)
    across, down, result = spare[0], spare[1], spare[2]
    _residuals(brightness, gradients, travel, c, weights, across, down)
    flattening = gain * scene.unframed * _FLATTENING
    if flattening[1:-1, 1:-1].max() > _FAINT_PULL:
        _flatten(brightness, flattening, result)
    else:
        result = brightness
    _sweep(down, slopes[1], decays[1], result)
    # Rows are swept as the columns of the transpose, so that eight go at once.
    turned, turned_across = (each.reshape(brightness.shape[::-1]) for each in (across, down))
    cv2.transpose(across, turned_across)
    cv2.transpose(result, turned)
    _sweep(turned_across, cv2.transpose(slopes[0]), cv2.transpose(decays[0]), turned)
    cv2.transpose(turned, brightness)
    fill_margin(brightness, mesh)


@lean
def _predicted(brightness: Canvas, at: int, xx: f32, xy: f32, yy: f32) -> tuple[Lanes, Lanes]:
    """T grad M, for a row of a tile."""
    pitch, middle, side = brightness.shape[1], 0.5 - _BESIDE, _BESIDE / 2
    falling = load_8(brightness, at + pitch + 1) - load_8(brightness, at - pitch - 1)
    rising = load_8(brightness, at - pitch + 1) - load_8(brightness, at + pitch - 1)
    x = (load_8(brightness, at + 1) - load_8(brightness, at - 1)) * middle
    y = (load_8(brightness, at + pitch) - load_8(brightness, at - pitch)) * middle
    x, y = x + (falling + rising) * side, y + (falling - rising) * side
    return x * xx + y * xy, x * xy + y * yy


@kernel
def _compare(brightness: Canvas, gradients: Array, travel: Array) -> Array:
    (_, rows, columns), pitch = travel.shape, brightness.shape[1]
    result = np.zeros((8, rows, columns), f32)
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            fetch_ahead(brightness, i, j)
            fetch_ahead(gradients, i, 2 * j)
            fetch_ahead(gradients, i, 2 * j + 1)
            xx, xy, yy = travel[0, i, j], travel[1, i, j], travel[2, i, j]
            px = py = gx = gy = pp = pg = gg = size = repeat_8(0)
            for at in range(i * TILE * pitch + j * TILE, (i + 1) * TILE * pitch, pitch):
                (u, v), both = _predicted(brightness, at, xx, xy, yy), load_16(gradients, 2 * at)
                a, b = evens(both), odds(both)
                px, py, gx, gy = px + u, py + v, gx + a, gy + b
                pp, pg, gg = pp + u * u + v * v, pg + u * a + v * b, gg + a * a + b * b
                size += absolute(a) + absolute(b)
            for kind, sums in enumerate((px, py, gx, gy, pp, pg, gg, size)):
                result[kind, i, j] = total(sums) * f32(1 / TILE**2)
    return result


@kernel
def _residuals(
    brightness: Canvas, gradients: Array, travel: Array, c: float, weights: Array,
    across: Canvas, down: Canvas,
) -> None:  # fmt: skip
    """c G - T grad M, with x and y each times its weight."""
    (_, rows, columns), pitch = travel.shape, brightness.shape[1]
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            fetch_ahead(brightness, i, j)
            fetch_ahead(across, i, j)
            fetch_ahead(down, i, j)
            fetch_ahead(gradients, i, 2 * j)
            fetch_ahead(gradients, i, 2 * j + 1)
            xx, xy, yy = travel[0, i, j], travel[1, i, j], travel[2, i, j]
            weight_x, weight_y = weights[0, i, j], weights[1, i, j]
            for at in range(i * TILE * pitch + j * TILE, (i + 1) * TILE * pitch, pitch):
                (u, v), both = _predicted(brightness, at, xx, xy, yy), load_16(gradients, 2 * at)
                store(across, at, (evens(both) * c - u) * weight_x)
                store(down, at, (odds(both) * c - v) * weight_y)


@kernel
def _flatten(brightness: Canvas, strength: PerTile, out: Canvas) -> None:
    """Lessen the total variation. A streak along the motion fires nothing, and would stay."""
    (rows, columns), pitch = strength.shape, brightness.shape[1]
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            fetch_ahead(brightness, i, j)
            fetch_ahead(out, i, j)
            share = strength[i, j]
            for at in range(i * TILE * pitch + j * TILE, (i + 1) * TILE * pitch, pitch):
                here, pull = load_8(brightness, at), repeat_8(0)
                if share > 0:
                    for step in (1, 3, 7, pitch, 3 * pitch, 7 * pitch):
                        pull += clamped(load_8(brightness, at + step) - here, -_FLAT, _FLAT)
                        pull += clamped(load_8(brightness, at - step) - here, -_FLAT, _FLAT)
                store(out, at, here + pull * share)


@kernel
def _sweep(derivative: Canvas, slope: PerTile, decay: PerTile, out: Canvas) -> None:
    """Add the integral of a derivative along lines that go `slope` pixels across for each row.

    It is the mean of those from above and from below, and fades by `decay` with each row.
    """
    (height, width), columns = derivative.shape, slope.shape[1]
    carried = np.empty((2, width), f32)
    for sign in (1, -1):
        carried[:] = 0
        for step in range(TILE, height - TILE):
            y = step if sign > 0 else height - 1 - step
            before, after = (step & 1) * width, (1 - (step & 1)) * width
            for j in range(1, columns - 1):
                tile, x = y // TILE * columns + j, j * TILE
                shift, here = f32(sign) * element(slope, tile), load_8(carried, before + x)
                aside = load_8(carried, before + x + 1 - 2 * (shift > 0))
                arriving = (here + (aside - here) * abs(shift)) * element(decay, tile)
                store(carried, after + x, arriving + load_8(derivative, y * width + x))
                summed = load_8(out, y * width + x) + arriving * (0.5 * sign)
                store(out, y * width + x, clamped(summed, -_RANGE, _RANGE))
