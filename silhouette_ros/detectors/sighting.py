"""Something that was read in an image."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Array


class Sighting(NamedTuple):
    kind: str  # tag, code or text.
    value: str  # Whatever was printed, so data: show it through `printable`.
    corners: Array  # Clockwise from the top left; pixel centres are whole.
    score: float = 1.0  # From 0 to 1.
    format: str = ""  # A code's symbology, such as EAN13.
    add_on: str = ""  # The two or five digits beside an EAN or a UPC.

    def shrunk(self, scale: int) -> Sighting:
        """In the sensor's pixels, from an image with `scale` times as many each way."""
        return (
            self._replace(corners=(self.corners - (scale - 1) / 2) / scale) if scale > 1 else self
        )

    def lies_on(self, other: Sighting) -> bool:
        return other.covers(self.corners.mean(axis=0))

    def covers(self, point: Array) -> bool:
        return cv2.pointPolygonTest(self.corners.astype(np.float32), point.tolist(), False) >= 0
