"""Where an image is, from the places of a run of events alone.

Events fire where edges are. Summing the image around each, signed by polarity, gives a dipole at
the image's offset. That needs no count to add up, so it holds when most events are lost or cancel.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel
from silhouette_ros.core.data import Array, PerPixel
from silhouette_ros.core.history import Window
from silhouette_ros.core.imaging.lanes import load_16, store
from silhouette_ros.core.imaging.maps import Flow, softened
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import TILE

FEWEST, _MOST = 500, 1500  # Events in a run. These place the image to 0.3 and 0.15 px.
RUN_US = 500  # A tenth of the period of a vibration at 200 Hz.

_SIDE = 16  # Of the patch around an event, which bounds the offset at 6 px.
_LAG_US = 170  # Of a well lit pixel.
_CLEAR = 0.33  # A dipole's strength, as a share of that of events that all come from the motion.


class Edges(NamedTuple):
    detail: PerPixel
    least: float  # The strength of a dipole that is clear.
    crossed: float  # The change of brightness, over all pixels, when the image moves by one.


def edges_of(soft: PerPixel) -> Edges:
    detail = soft - softened(soft)
    return Edges(detail, _CLEAR * _edge_slope(detail), float(np.abs(np.diff(soft[::2])).sum()) * 2)


@helper
def run_before(t: Array, stop: int) -> int:
    """Where a run begins that ends at `stop`, which is at least FEWEST."""
    first = stop - FEWEST
    while first >= _SIDE and t[first - _SIDE] > t[stop - 1] - RUN_US:
        first -= _SIDE
    return first


@kernel
def locate(
    run: Window, edges: Edges, flow: Flow, share: tuple[int, float, float]
) -> tuple[bool, float, float, float]:
    """Whether the dipole is clear, its time from an origin, and its offset from the flow.

    `share` is that origin, the share of the flow that applies then, and its gain a microsecond.
    """
    (t, codes), (height, width), flat = run, edges.detail.shape, edges.detail.ravel()
    patch, used, time, across, down = np.zeros(_SIDE * _SIDE, f32), 1e-9, 0.0, 0.0, 0.0
    for i in range(0, len(t), -(-len(t) // _MOST)):
        y, x = divmod(codes[i] >> 1, np.uint32(width))
        part = share[1] + share[2] * (t[i] - share[0])
        then_x = x + part * flow[0, y // TILE, x // TILE]
        then_y = y + part * flow[1, y // TILE, x // TILE]
        left, top = int(then_x + 0.5) - _SIDE // 2, int(then_y + 0.5) - _SIDE // 2
        if 0 <= left <= width - _SIDE and 0 <= top <= height - _SIDE:
            sign = f32(2 * np.int32(codes[i] & 1) - 1)
            for row in range(_SIDE):
                around = load_16(flat, (top + row) * width + left)
                store(patch, row * _SIDE, load_16(patch, row * _SIDE) + sign * around)
            used, time = used + 1, time + (t[i] - share[0])
            across, down = across + then_x - left, down + then_y - top
    peak_x, peak_y, slope = _steepest(patch)
    is_clear = slope / max(used, FEWEST / 2) > edges.least
    return is_clear, time / used - _LAG_US, peak_x - across / used, peak_y - down / used


@kernel
def _edge_slope(image: PerPixel) -> float:
    """The mean slope along a row, weighted by itself, as events are."""
    flat, power, total = image.ravel(), f32(0), f32(1e-6)
    ahead = flat[2:]
    for i in range(len(ahead)):
        slope = abs(ahead[i] - flat[i])
        power, total = power + slope * slope, total + slope
    return float(power / total)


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
