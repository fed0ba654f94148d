"""What a frame shows of the edges that fired during its exposure."""

from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Image, PerPixel
from silhouette_ros.core.imaging.edi import BLACK_OFFSET
from silhouette_ros.core.imaging.maps import softened
from silhouette_ros.core.imaging.pixels import within
from silhouette_ros.core.model import EVENT_CONTRAST, EVENT_CONTRASTS

_EDGE_WIDTH = 13  # Pixels within which a blurred edge goes from its black to its white.
_UNCLIPPED = 240  # A white above this grey level may be clipped, so its edge is left out.
# A guess of the contrast is ignored if an edge fires fewer events than the first figure, and fully
# believed from the second.
_SOME_EDGE, _WHOLE_EDGE = 1.0, 2.3
_PARTIAL_EDGE = 2.2  # Events. An edge that fires fewer has moved by a pixel or two.
_SMEARED = 9.0  # Pixels. So wide an edge has moved much further.


class FiringEdges(NamedTuple):
    """Means over the edges, weighted towards the pixels that fired most."""

    events: float  # At one pixel.
    contrast: float
    width: float  # In the frame, in pixels.

    @staticmethod
    def of(image: Image, net: PerPixel) -> "FiringEdges":
        """`net` is each pixel's ON less OFF events."""
        events, soft = np.abs(softened(net)), softened(image.astype(np.float32))
        window = np.ones((_EDGE_WIDTH, _EDGE_WIDTH), np.uint8)
        white, black = cv2.dilate(soft, window), cv2.erode(soft, window)
        weight = events * events * events * (white < _UNCLIPPED)
        contrasts = np.log((white + BLACK_OFFSET) / (black + BLACK_OFFSET))
        logs = np.log(soft + BLACK_OFFSET)
        x, y = (cv2.Sobel(logs, -1, *order, ksize=1, scale=0.5) for order in ((1, 0), (0, 1)))
        fired, contrast, slope = (
            float(np.vdot(weight, each)) for each in (events, contrasts, np.sqrt(x * x + y * y))
        )
        total = float(weight.sum()) + 1
        return FiringEdges(fired / total, contrast / total, contrast / (slope + 1e-6))

    @property
    def event_contrast(self) -> float | None:
        """A guess at what one event is worth, unless they are too few for that."""
        if self.events <= _SOME_EDGE:
            return None
        guess = within(self.contrast / self.events, EVENT_CONTRASTS)
        sure = min((self.events - _SOME_EDGE) / (_WHOLE_EDGE - _SOME_EDGE), 1)
        return float(guess**sure * EVENT_CONTRAST ** (1 - sure))

    @property
    def moved_little(self) -> bool:
        return self.events < _PARTIAL_EDGE

    @property
    def is_smeared(self) -> bool:
        """Whether the frame was exposed for longer than it states."""
        return self.moved_little and self.events > _SOME_EDGE and self.width > _SMEARED
