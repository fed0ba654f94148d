"""What AprilTags look like."""

from enum import Enum
from functools import cache
from typing import Any, NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.detectors.sighting import Sighting

ARUCO: Any = cv2.aruco


class Style(Enum):
    """How a tag is printed."""

    DARK = "dark"  # On light paper: the standard.
    LIGHT = "light"  # On dark paper.
    WIDE = "wide"  # Dark, with a border two cells wide, as on Kalibr's grids.

    @property
    def border(self) -> int:
        return 2 if self is Style.WIDE else 1


class Tag(NamedTuple):
    """A tag in an image."""

    id: int
    corners: Array  # Of its square, clockwise from its top left; pixel centres are whole.
    style: Style = Style.DARK
    score: float = 1.0  # 1 if its edges are where they belong; 0 if about half a cell away.
    copy: int = 1  # Tells apart the tags that share an id.

    @property
    def name(self) -> tuple[int, int]:
        """Unique in an image, and the same for as long as the tag is followed."""
        return self.id, self.copy

    def sighting(self) -> Sighting:
        return Sighting("tag", str(self.id), self.corners, self.score)


def dictionary(family: str) -> Any:
    return ARUCO.getPredefinedDictionary(getattr(ARUCO, f"DICT_APRILTAG_{family}"))


@cache
def draw_tag(family: str, tag_id: int, style: Style = Style.DARK) -> Image:
    """One pixel a cell, with a margin of one cell. The top is OpenCV's, opposite to AprilTag's."""
    # OpenCV renamed this in 4.7.
    draw = getattr(ARUCO, "generateImageMarker", None) or ARUCO.drawMarker
    codes = dictionary(family)
    square = draw(codes, tag_id, codes.markerSize + 2 * style.border, borderBits=style.border)
    cells: Image = np.pad(square, 1, constant_values=255)
    return ~cells if style is Style.LIGHT else cells
