"""The reading: the old map plus the events where they fired. It needs no motion to be known.

It is noisy, so it replaces the moved map only where the motion fails to explain it: where the
scene changes, or a thing is too small or too fast to track.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, PerPixel, PerTile
from silhouette_ros.core.imaging.lanes import (
    absolute,
    clamped,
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
from silhouette_ros.core.mapping.sensor import Sensor
from silhouette_ros.core.model import PRINT_CONTRAST
from silhouette_ros.core.motion.mesh import RAMP, Mesh

# The power of a misfit that means nothing, in events squared:
_ROUNDING = 0.15  # with no events,
_PER_EVENT = 0.15  # for each event of a pixel,
_PER_CANCELLED = 0.3  # and for the square of those that cancel, as under a propeller or a LED.
# The most that a pixel's reading changes in a step. Where a few events stand for many, their noise
# would go far beyond this.
_MOST_CHANGE = 2 * PRINT_CONTRAST
_LEAST_VARIANCE = 0.02  # The least variance of a pixel's misfit, in the fit of a shift.
_SHIFT_PRIOR = 50.0  # The weight of the prior that this shift is 0.


class Activity(NamedTuple):
    """The mean numbers of events at a pixel, for each tile."""

    events: PerTile
    cancelled: PerTile  # Those that an event of the other polarity undid.


class Misfit(NamedTuple):
    """Statistics for each tile of the difference d from a picture whose gradient is g."""

    mean: PerTile
    power: PerTile  # The mean product of neighbours, in which noise averages out.
    xx: PerTile  # The means of g times g,
    xy: PerTile
    yy: PerTile
    x: PerTile  # and the covariances of g with d.
    y: PerTile

    @staticmethod
    def between(seen: Canvas, expected: Canvas) -> "Misfit":
        return Misfit(*_misfit(seen, expected))

    def shift(self, weights: PerTile) -> Array:
        """The shift of the seen picture from the expected one, as x and y for the whole view."""
        terms = self.xx, self.xy, self.yy, self.x, self.y
        xx, xy, yy, x, y = (float(np.vdot(weights, each)) * TILE**2 for each in terms)
        information = np.array([[xx + _SHIFT_PRIOR, xy], [xy, yy + _SHIFT_PRIOR]])
        return np.asarray(np.linalg.solve(information, [-x, -y]), f32)


def read(old: Canvas, sensor: Sensor, c: float, mesh: Mesh, out: Canvas) -> Activity:
    """Write the reading into `out`."""
    steps = c / sensor.tilt, c * sensor.tilt
    events, cancelled = _read(old, sensor.tally, sensor.sound, *steps, mesh, out)
    return Activity(blur(events, 1), blur(cancelled, 1))


def unexplained(
    misfit: Misfit, activity: Activity, known: PerTile, c: float
) -> tuple[PerTile, float]:
    """How badly the motion fails to explain each tile, from 0 to 1.

    Also returns the change of light over the whole view, which does not count as a misfit.
    """
    light = float(np.vdot(misfit.mean, known)) / (float(known.sum()) + 1e-3)
    power = blur((misfit.power - 2 * light * misfit.mean + light * light) * known, 1)
    noise = _ROUNDING + _PER_EVENT * activity.events + _PER_CANCELLED * activity.cancelled**2
    return limited(power / (c * c * noise) - 1, 0.0, 1.0), light


def net_shift(misfit: Misfit, activity: Activity, known: PerTile, c: float) -> Array:
    """The shift that the reading shows. Flicker cancels in it, though it blinds the tracker."""
    spread = np.maximum(blur(misfit.power - misfit.mean * misfit.mean, 1), 0)
    return misfit.shift(known / (spread + _LEAST_VARIANCE + c * c * activity.events / 4))


@kernel
def _read(
    old: Canvas, tally: Array, sound: PerPixel, off: float, on: float, mesh: Mesh, out: Canvas
) -> Array:
    rows, columns, pitch = old.shape[0] // TILE, old.shape[1] // TILE, old.shape[1]
    result = np.zeros((2, rows, columns), f32)
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            fetch_ahead(old, i, j)
            fetch_ahead(out, i, j)
            x, events, nets = (j - 1) * TILE, repeat_8(0), repeat_8(0)
            is_on_sensor = clamped((mesh.width - x) - load_8(RAMP, 0), 0, 1)
            for y in range((i - 1) * TILE, min(i * TILE, mesh.height)):
                pixel, at = y * mesh.width + x, (y + TILE) * pitch + x + TILE
                both, counts = load_16(tally, 2 * pixel), load_8(sound, pixel) * is_on_sensor
                down, up = evens(both) * counts, odds(both) * counts
                change = clamped(up * on - down * off, -_MOST_CHANGE, _MOST_CHANGE)
                store(out, at, load_8(old, at) + change)
                events, nets = events + up + down, nets + absolute(up - down)
            result[0, i, j] = total(events) * f32(1 / TILE**2)
            result[1, i, j] = total(events - nets) * f32(1 / TILE**2)
    fill_margin(out, mesh)
    return result


@kernel
def _misfit(seen: Canvas, expected: Canvas) -> Array:
    """The fields of a Misfit. Every second row is skipped, for speed."""
    rows, columns, pitch = seen.shape[0] // TILE, seen.shape[1] // TILE, seen.shape[1]
    result, share = np.zeros((7, rows, columns), f32), f32(2 / TILE**2)
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            fetch_ahead(seen, i, j)
            fetch_ahead(expected, i, j)
            mean = power = xx = xy = yy = xd = yd = xs = ys = repeat_8(0)
            for at in range(i * TILE * pitch + j * TILE, (i + 1) * TILE * pitch, 2 * pitch):
                right, below = load_8(expected, at + 1), load_8(expected, at + pitch)
                x = (right - load_8(expected, at - 1)) * 0.5
                y = (below - load_8(expected, at - pitch)) * 0.5
                d = load_8(seen, at) - load_8(expected, at)
                power += d * (load_8(seen, at + 1) - right + load_8(seen, at + pitch) - below) * 0.5
                mean, xs, ys = mean + d, xs + x, ys + y
                xx, xy, yy, xd, yd = xx + x * x, xy + x * y, yy + y * y, xd + x * d, yd + y * d
            offset = total(mean) * share
            for kind, sums in enumerate(
                (mean, power, xx, xy, yy, xd - xs * offset, yd - ys * offset)
            ):
                result[kind, i, j] = total(sums) * share
    return result
