"""The libraries that search a whole image for tags: AprilTag 3, or else OpenCV."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from silhouette_ros.core.data import Image
from silhouette_ros.core.errors import MissingExtraError
from silhouette_ros.detectors.families import (
    ARUCO,
    Style,
    Tag,
    april_tag_detector,
    describe,
    dictionary,
    new_april_tag_family,
)
from silhouette_ros.detectors.settings import ARUCO_FAMILIES, FLEXIBLE_FAMILIES

#: Gives ids and rough corners. It is left to the fit to tell the style.
Search = Callable[[Image], list[Tag]]

_SMALLEST_SIDE = 10  # Pixels: no tag is smaller, and AprilTag 3 crashes on the smallest images.
_MOST_WORDS = 3_300_000  # In AprilTag 3's table of damaged codes, at 48 bytes each.


def best_search(family: str) -> tuple[Search, str]:
    """A search for tags of every style, and for the user, which library does it and why.

    Raises MissingExtraError for a family that only AprilTag 3 has.
    """
    if family in ARUCO_FAMILIES:
        return OpenCvSearch(family), "OpenCV"
    if family == "36h10":
        return OpenCvSearch(family), "OpenCV, as AprilTag 3's bindings lack 36h10"
    try:
        return april_tag_search(family), "AprilTag 3"
    except MissingExtraError as error:
        if family in FLEXIBLE_FAMILIES:
            raise
        return OpenCvSearch(family), f"OpenCV, which finds fewer than AprilTag 3; {error}"


@cache
def april_tag_search(family: str, other_styles: bool = True) -> Search:
    """Made once, as its tables take up to 160 MB and are never freed. Raises MissingExtraError."""
    return _AprilTagSearch(family, describe(family).styles if other_styles else (Style.DARK,))


class _AprilTagSearch:
    """Each style is one more family to AprilTag 3, so one pass over the image finds all."""

    def __init__(self, family: str, styles: tuple[Style, ...]) -> None:
        self._detector = april_tag_detector()
        self._families = [self._add(family, style) for style in styles]  # C points into these.

    def __call__(self, image: Image) -> list[Tag]:
        if min(image.shape) < _SMALLEST_SIDE:
            return []
        found = self._detector.detect(image)
        return [Tag(each.tag_id, each.corners[[1, 0, 3, 2]] - 0.5) for each in found]

    def _add(self, name: str, style: Style) -> Any:
        pointer = new_april_tag_family(self._detector, name)
        family = pointer.contents
        if style is Style.LIGHT:
            inverse = [code ^ (2**family.nbits - 1) for code in family.codes[: family.ncodes]]
            family.codes = (ctypes.c_uint64 * family.ncodes)(*inverse)
            family.reversed_border = not family.reversed_border
        elif style is Style.WIDE:
            family.width_at_border += 2
            family.total_width += 2
            for bit in range(family.nbits):
                family.bit_x[bit] += 1
                family.bit_y[bit] += 1
        corrected_bits = 2 if family.ncodes * family.nbits**2 < _MOST_WORDS else 1
        corrected_bits -= style is not Style.DARK  # The rarer styles get smaller tables.
        self._detector.libc.apriltag_detector_add_family_bits(
            self._detector.tag_detector_ptr, pointer, corrected_bits
        )
        return family


class OpenCvSearch:
    """ArUco's contour search, once for each width of border."""

    def __init__(self, family: str) -> None:
        self._codes = dictionary(family)
        self._styles = [style for style in describe(family).styles if style is not Style.LIGHT]

    def __call__(self, image: Image) -> list[Tag]:
        if min(image.shape) < _SMALLEST_SIDE:
            return []
        return [tag for style in self._styles for tag in self._search(image, style)]

    def _search(self, image: Image, style: Style) -> list[Tag]:
        modern = hasattr(ARUCO, "ArucoDetector")  # Ubuntu 24.04 has OpenCV 4.6, from before it.
        options = ARUCO.DetectorParameters() if modern else ARUCO.DetectorParameters_create()
        options.markerBorderBits = style.border
        options.detectInvertedMarker = style is Style.DARK
        # The image is binary already, so one threshold would do, but before 4.7 two must agree.
        options.adaptiveThreshWinSizeMin = 23 if modern else 13
        options.adaptiveThreshWinSizeMax = 23
        # Small tags have ragged sides and cells, and lie close to the outline of their paper.
        options.minMarkerPerimeterRate = 4 * _SMALLEST_SIDE / max(image.shape)
        options.polygonalApproxAccuracyRate = 0.06
        options.perspectiveRemovePixelPerCell = 7
        options.perspectiveRemoveIgnoredMarginPerCell = 0.3
        options.minMarkerDistanceRate = 0.02
        if modern:
            corners, ids, _ = ARUCO.ArucoDetector(self._codes, options).detectMarkers(image)
        else:
            corners, ids, _ = ARUCO.detectMarkers(image, self._codes, parameters=options)
        pairs = zip(() if ids is None else ids.flat, corners, strict=True)
        return [Tag(int(tag_id), square[0].astype(np.float64)) for tag_id, square in pairs]
