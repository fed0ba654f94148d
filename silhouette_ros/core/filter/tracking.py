"""Where the whole image was at each moment of a step, from the places of the events alone.

Events fire where edges are. Summing the image around a run of them, signed by polarity, gives a
dipole at the image's offset. That needs no count to add up, so it holds when most events are lost,
and it follows a vibration that is far quicker than the steps.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array, PerPixel
from silhouette_ros.core.history import Window
from silhouette_ros.core.imaging.lanes import add_16
from silhouette_ros.core.imaging.maps import Flow, softened
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import TILE
from silhouette_ros.core.jit import helper, kernel

_SIDE = 16  # Of the patch around an event, which bounds the offset at 6 px.
_FEWEST, _MOST = 500, 1500  # Events in a run. These place the image to 0.3 and 0.15 px.
_FEWEST_RUNS = 3  # With fewer in a step, the flow has made better use of the same events.
_RUN_US = 500  # A tenth of the period of a vibration at 200 Hz.
_SURVEY_US = 2500  # Between the runs of a first look, which is enough to find such a vibration.
_LAG_US = 170  # Of a well lit pixel.
_CLEAR = 0.33  # A dipole's strength, as a share of that of events that all come from the motion.
_NOISE = 0.3  # Pixels RMS. Smaller offsets are the runs' own errors.


class Offsets(NamedTuple):
    """Of the image from its steady flow. Times run from 0 at the step's beginning to its end."""

    t: Array
    xy: Array

    def at(self, t: Array) -> Array:
        """By time and axis."""
        return np.array([np.interp(t, self.t, each) for each in self.xy.T], f32).T


def track(events: Window, span: tuple[int, int], soft: PerPixel, flow: Flow) -> Offsets | None:
    """None if the flow is right as it is. It leads back to `soft`, the image as the span began."""
    if len(events.t) < _FEWEST_RUNS * _FEWEST:
        return None
    detail, (begin, end) = soft - softened(soft), span
    least = _CLEAR * _edge_slope(detail)
    for apart in (_SURVEY_US, _RUN_US):
        stops = np.searchsorted(events.t, np.arange(end, begin, -apart), "right")
        runs = _locate(events, stops, span, detail, flow)
        runs = runs[runs[:, 3] > least][::-1]
        power = np.square(runs[:, 1:3]).sum() / max(len(runs), 1)
        if power < _NOISE**2:
            return None
    t, xy = np.append(-1, runs[:, 0]) - _LAG_US, np.vstack([[0, 0], runs[:, 1:3]])
    # The last run ends at the stamp, so its middle lies before that.
    earlier = max(len(t) - 3, 0)
    ahead = min((end - begin - t[-1]) / max(t[-1] - t[earlier], 1), 1)
    xy = np.vstack([xy, xy[-1] + ahead * (xy[-1] - xy[earlier])])
    return Offsets(np.append(t, end - begin), xy * power**2 / (power**2 + _NOISE**4))


@kernel
def _edge_slope(image: PerPixel) -> float:
    """The mean slope along a row, weighted by itself, as events are."""
    flat, power, total = image.ravel(), f32(0), f32(1e-6)
    ahead = flat[2:]
    for i in range(len(ahead)):
        slope = abs(ahead[i] - flat[i])
        power, total = power + slope * slope, total + slope
    return float(power / total)


@kernel
def _locate(
    events: Window, stops: Array, span: tuple[int, int], detail: PerPixel, flow: Flow
) -> Array:
    """For the run of events before each of the falling `stops`: its time, offset and strength."""
    (t, codes), (height, width), flat = events, detail.shape, detail.ravel()
    runs, patch, first = np.zeros((len(stops), 4)), np.empty(_SIDE * _SIDE, f32), len(t)
    for run, stop in enumerate(stops):
        if not _FEWEST <= stop <= first + _FEWEST // 5:  # Sparse runs may overlap a little.
            continue
        first = stop - _FEWEST
        while first >= _SIDE and t[first - _SIDE] > t[stop - 1] - _RUN_US:
            first -= _SIDE
        used, time, across, down = 1e-9, 0.0, 0.0, 0.0
        for i in range(len(patch)):
            patch[i] = 0
        for i in range(first, stop, -(-(stop - first) // _MOST)):
            y, x = divmod(codes[i] >> 1, np.uint32(width))
            share = (t[i] - span[0]) / (span[1] - span[0])
            then_x = x + share * flow[0, y // TILE, x // TILE]
            then_y = y + share * flow[1, y // TILE, x // TILE]
            left, top = int(then_x + 0.5) - _SIDE // 2, int(then_y + 0.5) - _SIDE // 2
            if 0 <= left <= width - _SIDE and 0 <= top <= height - _SIDE:
                sign = f32(2 * np.int32(codes[i] & 1) - 1)
                for row in range(_SIDE):
                    add_16(patch, row * _SIDE, flat, ((top + row) * width + left,), (sign,))
                used, time = used + 1, time + (t[i] - span[0])
                across, down = across + then_x - left, down + then_y - top
        peak_x, peak_y, slope = _steepest(patch)
        runs[run, 0], runs[run, 3] = time / used, slope / max(used, _FEWEST / 2)
        runs[run, 1], runs[run, 2] = peak_x - across / used, peak_y - down / used
    return runs


@helper
def _steepest(patch: Array) -> tuple[float, float, float]:
    """The middle of the dipole, to a fraction of a pixel, and the slope there."""
    slopes, best = np.zeros(len(patch), f32), 2 * _SIDE + 2
    for i in range(_SIDE, len(patch) - _SIDE):
        across, down = patch[i + 1] - patch[i - 1], patch[i + _SIDE] - patch[i - _SIDE]
        slopes[i] = np.sqrt(across * across + down * down)
    for y in range(2, _SIDE - 2):
        for x in range(2, _SIDE - 2):
            best = y * _SIDE + x if slopes[y * _SIDE + x] > slopes[best] else best
    peak = slopes[best]
    right = _vertex(slopes[best - 1], peak, slopes[best + 1])
    down = _vertex(slopes[best - _SIDE], peak, slopes[best + _SIDE])
    return best % _SIDE + right, best // _SIDE + down, peak


@helper
def _vertex(before: float, peak: float, after: float) -> float:
    """Of the parabola through three values, from the middle one."""
    return min(max(0.5 * (after - before) / (2 * peak - before - after + 1e-9), -1), 1)
