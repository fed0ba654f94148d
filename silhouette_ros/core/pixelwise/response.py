"""How far one event moves a level, and where the level is cut into black and white."""

from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import PerPixel, PerTile, Size
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import TILE, grow, tile_shape
from silhouette_ros.core.pixelwise.activity import Activity

_OVERSHOOT = 1.13  # Ranges. A whole edge must reach the clamp even if it fires an event too few.
# The fewest events from black to white. Where they may be noise, a few must not flip a pixel.
_FEWEST_TRUSTED, _FEWEST_UNTRUSTED = 2.3, 7.0
_LAMP_DAMPING = 2.0  # How many times more, on top, under a flickering lamp.

# Half-way in linear light is above half-way in log. But edges that fire few events are mostly
# thin bright strokes that the pixels were too slow to follow, and they need a low cut.
_FEW_EVENTS, _LOW_CUT = 1.5, 107  # An edge's, and a level.
_MANY_EVENTS, _HIGH_CUT = 4.5, 172
_SPAN_RATE = 0.3  # The share of the way to a new measure of those that an update goes.


class Travel(NamedTuple):
    """How far events have moved the levels since the last update."""

    events: PerPixel
    step: PerTile  # The share of an edge that each is trusted to be.
    motion: PerTile  # As in the activity.


class Response:
    """`steps` is indexed by event code."""

    def __init__(self, size: Size) -> None:
        self._steps = np.zeros((size.height, 2 * size.width), np.int8)
        self.steps = self._steps.ravel()
        self.events_per_edge, self.cut = _MANY_EVENTS, _HIGH_CUT
        self._measured = False
        _spread(np.full(tile_shape(size), 1 / self.events_per_edge, f32), 1.0, self._steps)

    def move_cut(self, level: PerPixel, events: float | None) -> None:
        """Follow the events per edge, and carry the levels along so that no colour changes."""
        if not events:
            return
        rate, self._measured = _SPAN_RATE if self._measured else 1.0, True
        self.events_per_edge += rate * (events - self.events_per_edge)
        share = (self.events_per_edge - _FEW_EVENTS) / (_MANY_EVENTS - _FEW_EVENTS)
        cut = round(_LOW_CUT + min(max(share, 0), 1) * (_HIGH_CUT - _LOW_CUT))
        if cut != self.cut:
            _carry(level, self.cut, cut)
            self.cut = cut

    def set_steps(
        self, span: PerTile, activity: Activity, flickering: PerTile, tilt: float
    ) -> PerTile:
        """Take each tile's events per edge. Return the share of an edge that one counts as."""
        # Edges are about to enter the tiles next to the trusted ones.
        step = _step(span, grow(activity.trust), flickering)
        _spread(step, tilt, self._steps)
        return np.asarray(step * activity.trust)


def _carry(level: PerPixel, old_cut: int, cut: int) -> None:
    table = np.interp(np.arange(256), (0, old_cut, 255), (0, cut, 255))
    cv2.LUT(level, table.round().astype(np.uint8), level)


def _step(span: PerTile, trust: PerTile, flickering: PerTile) -> PerTile:
    distrust = 1 - trust
    fewest = _FEWEST_TRUSTED + (_FEWEST_UNTRUSTED - _FEWEST_TRUSTED) * distrust
    events = np.maximum(span, fewest) * (1 + _LAMP_DAMPING * flickering * distrust)
    return np.asarray(_OVERSHOOT / events)


@kernel
def _spread(step: PerTile, tilt: float, steps: PerPixel) -> None:
    """Write each pixel's step for OFF and for ON, from a map of shares of the full range."""
    pairs = np.empty(2 * TILE * step.shape[1], np.int8)
    for y in range(steps.shape[0]):
        for x in range(step.shape[1] if y % TILE == 0 else 0):
            size = f32(255) * step[y // TILE, x]
            off = np.int8(clamp(size / f32(tilt) + f32(0.5), 0, 127))
            on = np.int8(clamp(size * f32(tilt) + f32(0.5), 0, 127))
            for j in range(TILE):
                pairs[2 * (TILE * x + j)], pairs[2 * (TILE * x + j) + 1] = -off, on
        for x in range(steps.shape[1]):
            steps[y, x] = pairs[x]
