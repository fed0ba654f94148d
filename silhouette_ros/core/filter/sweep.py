"""Finds the image where no frame shows it, from the events and the flow.

Events tell only of change, so the readings and the average start with the same error: the scene as
it first was. Carrying the average turns that error into its slope along the flow, which shows in
the innovation between them. Summing the innovation along the flow gives the error back.
"""

import math

import numpy as np

from silhouette_ros.core.data import PerPixel, PerTile
from silhouette_ros.core.filter.integration import Activity
from silhouette_ros.core.filter.update import UNKNOWN
from silhouette_ros.core.imaging.maps import Flow, PerQuad, lengths, scaled, to_quads
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import TILE, blur, mean_of
from silhouette_ros.core.imaging.warp import plus_warped, warp

_GAIN = 0.22  # Per step. Much more overshoots, since the flow is found from the same image.
_REACH = 28.0  # Pixels over which the sum fades: about the length of a tag's side.
_STRIDES = (1, 2, 4, 8, 16, 32)  # Pixels. Each doubles the length that has been summed.
_SLOW = 1.0  # Square pixels in a step. A slower flow has no sure direction.
_PIXELS_PER_EVENT = 2.0  # Of motion. A flow too slow for its events is wrong, and would overshoot.
_AROUND = 2  # Passes of blur over tiles, for those events.
_TRAVEL = 50.0  # Pixels of motion that take the first error down by a factor of e.
_DRIFT = 0.1  # How unseen a tile stays for as long as frames saturate there.
_RENEWED = 0.6  # The least weight there: what enters the view brings new errors. At 1, it swings.
_NEGLIGIBLE = 0.002  # A mean weight that is not worth the time, as from a lamp or two.


def add_shared_error(
    error: PerPixel,
    innovation: PerPixel,
    variance: PerQuad,
    flow: Flow,
    unseen: PerTile,
    saturated: PerTile,
    activity: Activity,
) -> None:
    """Add to `error`, which is to be taken from both.

    `variance` is the average's, and `saturated` the share of each tile that frames cannot see.
    """
    speed, events = lengths(flow), blur(activity.total, _AROUND)
    weight = np.maximum(unseen, _RENEWED * saturated)
    weight *= speed / (speed * speed + _SLOW + np.square(_PIXELS_PER_EVENT * events))
    if mean_of(weight) > _NEGLIGIBLE:
        slope = scaled(innovation, to_quads(_GAIN * weight, variance) * (variance < UNKNOWN / 4))
        direction = flow / np.maximum(speed, f32(1e-3))
        error += _sum_along(slope, direction)
        error -= _sum_along(slope, -direction)


def still_unseen(unseen: PerTile, saturated: PerTile, travel: PerTile) -> PerTile:
    """After a step of so many pixels."""
    return np.asarray(np.maximum(unseen * np.exp(travel / -_TRAVEL), _DRIFT * saturated))


def _sum_along(slope: PerPixel, direction: Flow) -> PerPixel:
    total = warp(slope, direction / 2, TILE, 0.0)
    for stride in _STRIDES:
        total = plus_warped(total, direction * stride, math.exp(-stride / _REACH))
    return total
