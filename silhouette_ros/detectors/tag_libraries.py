"""The libraries that search a whole image for tags: AprilTag 3, or else OpenCV."""

import ctypes
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from silhouette_ros.core.data import Image
from silhouette_ros.core.errors import MissingExtraError
from silhouette_ros.detectors.families import (
    ARUCO,
    Style,
    Tag,
    april_tag_detector,
    bit_places,
    describe,
    dictionary,
    new_april_tag_family,
)
from silhouette_ros.detectors.layout import Layout
from silhouette_ros.detectors.neighbours import Neighbours, Nested
from silhouette_ros.detectors.pattern import is_covered
from silhouette_ros.detectors.settings import ARUCO_FAMILIES, FLEXIBLE_FAMILIES

#: Gives ids and rough corners. It is left to the fit to tell the style.
Search = Callable[[Image], list[Tag]]

_SMALLEST_SIDE = 10  # Pixels: no tag is smaller, and AprilTag 3 crashes on the smallest images.
_COVERED = b"covered"
_MOST_COVERED_BITS = 9  # Three cells each way. With more, too little of a code is left.
_MOST_WORDS = 3_300_000  # In AprilTag 3's table of damaged codes, at 48 bytes each.


def best_search(family: str, layout: Layout | None = None) -> tuple[Search, str]:
    """A search for tags of every style, and for the user, which library does it and why.

    `layout` tells of tags that are printed on others. Raises MissingExtraError for a family that
    only AprilTag 3 has.
    """
    if family in ARUCO_FAMILIES:
        return OpenCvSearch(family), "OpenCV"
    if family == "36h10":
        return OpenCvSearch(family), "OpenCV, as AprilTag 3's bindings lack 36h10"
    try:
        nested = Neighbours(layout).nested() if layout else ()
        return april_tag_search(family, True, nested), "AprilTag 3"
    except MissingExtraError as error:
        if family in FLEXIBLE_FAMILIES:
            raise
        return OpenCvSearch(family), f"OpenCV, which finds fewer than AprilTag 3; {error}"


@cache
def april_tag_search(family: str, other_styles: bool = True, nested: Nested = ()) -> Search:
    """Made once, as its tables take up to 160 MB and are never freed. Raises MissingExtraError."""
    styles = describe(family).styles if other_styles else (Style.DARK,)
    return _AprilTagSearch(family, styles, nested)


class _AprilTagSearch:
    """Each style is one more family to AprilTag 3, so one pass over the image finds all."""

    def __init__(self, family: str, styles: tuple[Style, ...], nested: Nested) -> None:
        self._detector = april_tag_detector()
        self._families = [self._add(family, style) for style in styles]  # C points into these.
        self._covered_ids = self._add_covered(family, nested)

    def __call__(self, image: Image) -> list[Tag]:
        if min(image.shape) < _SMALLEST_SIDE:
            return []
        tags = []
        for each in self._detector.detect(image):
            tag_id = self._covered_ids[each.tag_id] if each.tag_family == _COVERED else each.tag_id
            tags.append(Tag(tag_id, each.corners[[1, 0, 3, 2]] - 0.5))
        return tags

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
        self._register(pointer, is_rare=style is not Style.DARK)
        return family

    def _add_covered(self, name: str, nested: Nested) -> list[int]:
        """A family of all the ways that covered cells could read. Returns the id of each."""
        pointer = new_april_tag_family(self._detector, name)
        family = pointer.contents
        ids: dict[int, int] = {}  # By code.
        cell = 2 / family.width_at_border
        u, v = 1 - (bit_places(family) + 0.5) * cell
        for tag_id, covers in nested:
            bits = np.flatnonzero(is_covered(u, v, cell, covers)[::-1]).tolist()
            if 0 < len(bits) <= _MOST_COVERED_BITS:
                flips = product(*((0, 1 << bit) for bit in bits))
                ids |= {family.codes[tag_id] ^ sum(flip): tag_id for flip in flips}
        if ids:
            family.codes, family.ncodes = (ctypes.c_uint64 * len(ids))(*ids), len(ids)
            family.name = _COVERED
            self._families.append(family)
            self._register(pointer, is_rare=True)
        return list(ids.values())

    def _register(self, pointer: Any, is_rare: bool) -> None:
        family = pointer.contents
        corrected_bits = 2 if family.ncodes * family.nbits**2 < _MOST_WORDS else 1
        self._detector.libc.apriltag_detector_add_family_bits(
            self._detector.tag_detector_ptr, pointer, corrected_bits - is_rare
        )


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
