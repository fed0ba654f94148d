"""How far one event moves a level, and where the level is cut into black and white."""

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Size
from silhouette_ros.core.level.activity import Activity
from silhouette_ros.core.level.propagation import set_steps
from silhouette_ros.core.level.tiles import grow, tile_shape

_OVERSHOOT = 1.13  # A whole edge must reach the clamp even if it fires an event too few.
_FEWEST_TRUSTED, _FEWEST_UNTRUSTED = 2.3, 7.0  # Events from black to white.

# Half-way in linear light is above half-way in log. But edges that fire few events are mostly
# thin bright strokes that the pixels were too slow to follow, and they need a low cut.
_EVENTS_PER_EDGE, _CUTS = (1.5, 4.5), (107, 172)


class Response:
    """`steps` is indexed by event code."""

    def __init__(self, size: Size) -> None:
        self._steps = np.zeros((*size, 2), np.int8)
        self.steps = self._steps.ravel()
        self.events_per_edge = _EVENTS_PER_EDGE[1]
        self.cut = _CUTS[1]
        self._measured = False
        set_steps(np.full(tile_shape(size), 1 / self.events_per_edge, np.float32), 1.0, self._steps)

    def update(
        self, level: Array, span: Array, activity: Activity, flickering: Array, tilt: float
    ) -> Array:
        """Take each tile's events per edge. Return the share of the range that one is worth."""
        if events := activity.average(span):
            self.events_per_edge += (events - self.events_per_edge) * (0.3 if self._measured else 1)
            self._measured = True
            self._move_cut(level, round(np.interp(self.events_per_edge, _EVENTS_PER_EDGE, _CUTS)))
        # Edges are about to enter the tiles next to the trusted ones.
        doubt = 1 - grow(activity.trust)
        fewest = _FEWEST_TRUSTED + (_FEWEST_UNTRUSTED - _FEWEST_TRUSTED) * doubt
        step = _OVERSHOOT / (np.maximum(span, fewest) * (1 + 2 * flickering * doubt))
        set_steps(step, tilt, self._steps)
        return np.asarray(step * activity.trust)

    def _move_cut(self, level: Array, cut: int) -> None:
        """Carry the levels along, so that no pixel changes colour."""
        if cut != self.cut:
            table = np.interp(np.arange(256), (0, self.cut, 255), (0, cut, 255))
            cv2.LUT(level, table.round().astype(np.uint8), level)
            self.cut = cut
