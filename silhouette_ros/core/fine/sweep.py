"""Finds the image where no frame shows it, from the events and the flow.

Events tell only of change, so the readings and the average start with the same error: the scene as
it first was. Carrying the average turns that error into its slope along the flow, which shows in
the miss between them. Summing the miss along the flow gives the error back.
"""

import math

import cv2
import numpy as np

from silhouette_ros.core.data import PerPixel, PerTile
from silhouette_ros.core.fine.exchange import UNKNOWN
from silhouette_ros.core.fine.integration import Activity
from silhouette_ros.core.fine.maps import QUADS, Flow, PerQuad, halved, to_quads
from silhouette_ros.core.fine.warp import add_carried, carry
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.pixels import f32
from silhouette_ros.core.level.tiles import blur, mean_of

_GAIN = 0.22  # Per step. Much more overshoots, since the flow is found from the same image.
_REACH = 28.0  # Pixels over which the sum fades: about the length of a tag's side.
_STRIDES = (2, 4, 8, 16, 32)  # Pixels. Each doubles the length that has been summed.
_SLOW = 1.0  # Square pixels in a step. A slower flow has no sure direction.
_PIXELS_PER_EVENT = 3.0  # Of motion. A flow too slow for its events is wrong, and would overshoot.
_AROUND = 2  # Passes of blur over tiles, for those events.
_TRAVEL = 30.0  # Pixels of motion that take the first error down by a factor of e.
_DRIFT = 0.1  # How unseen a tile stays for as long as frames are blind to it.
_RENEWED = 0.6  # The least weight there: what enters the view brings new errors. At 1, it swings.
_NEGLIGIBLE = 0.002  # A mean weight that is not worth the time, as from a lamp or two.


def shared_error(
    miss: PerPixel,
    variance: PerQuad,
    flow: Flow,
    unseen: PerTile,
    blind: PerTile,
    activity: Activity,
) -> PerPixel | None:
    """What to take from both, or None if that is next to nothing.

    `variance` is the average's, and `blind` the share of each tile that frames cannot see.
    """
    speed, events = cv2.magnitude(*flow), blur(activity.total, _AROUND)
    weight = np.maximum(unseen, _RENEWED * blind)
    weight *= speed / (speed * speed + _SLOW + np.square(_PIXELS_PER_EVENT * events))
    if mean_of(weight) < _NEGLIGIBLE:
        return None
    slope = halved(miss) * to_quads(_GAIN * weight, variance) * (variance < UNKNOWN / 4)
    direction = flow / np.maximum(speed, f32(1e-3))
    error = _sum_along(slope, direction) - _sum_along(slope, -direction)
    return cv2.resize(2 * error, None, fx=2, fy=2)[: miss.shape[0], : miss.shape[1]]


def still_unseen(unseen: PerTile, blind: PerTile, travel: PerTile) -> PerTile:
    """After a step of so many pixels."""
    return np.asarray(np.maximum(unseen * np.exp(travel / -_TRAVEL), _DRIFT * blind))


@kernel
def _sum_along(slope: PerQuad, direction: Flow) -> PerQuad:
    total = carry(slope, direction, np.int64(QUADS), 0.0)
    for stride in _STRIDES:
        flow, fade = direction * f32(stride), math.exp(-stride / _REACH)
        add_carried(total, total.copy(), flow, np.int64(QUADS), 0.0, fade)
    return total
