"""What tags look like."""

import math
from enum import Enum
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.detectors.settings import CLASSIC_FAMILIES, FLEXIBLE_FAMILIES
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.support.extras import require

ARUCO: Any = cv2.aruco
BLANK = 128  # In a drawing, a cell that is no part of the tag.


class Style(str, Enum):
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
    error: float = 0.2  # The standard deviation of a corner's x or y, in pixels.
    wrong_cells: int = 0  # How many cells of its code were read wrongly.

    @property
    def name(self) -> tuple[int, int]:
        """Unique in an image, and the same for as long as the tag is followed."""
        return self.id, self.copy

    @property
    def side(self) -> float:
        """That of a square with its area, in pixels."""
        (ax, ay), (bx, by), (cx, cy), (dx, dy) = self.corners.tolist()
        return math.sqrt(abs((cx - ax) * (dy - by) - (cy - ay) * (dx - bx)) / 2)

    def sighting(self) -> Sighting:
        return Sighting("tag", str(self.id), self.corners, self.score)


class Family(NamedTuple):
    ids: int  # How many.
    correctable: int  # The wrong cells that its code could correct.
    inset: int  # The rings of a drawing's cells that lie outside the square.
    styles: tuple[Style, ...]


@cache
def describe(family: str) -> Family:
    """Raises MissingExtraError and ParameterError if the libraries lack it."""
    if family in FLEXIBLE_FAMILIES:
        table = _april_tag_table(family)
        inset = (table.total_width - table.width_at_border) // 2
        return Family(table.ncodes, (table.h - 1) // 2, inset, (Style.DARK, Style.LIGHT))
    codes = dictionary(family)
    if family in CLASSIC_FAMILIES:
        distance = int(family.partition("h")[2])
        return Family(len(codes.bytesList), (distance - 1) // 2, 1, tuple(Style))
    return Family(len(codes.bytesList), codes.maxCorrectionBits, 1, (Style.DARK, Style.LIGHT))


def dictionary(family: str) -> Any:
    """OpenCV's. Raises ParameterError."""
    name = f"DICT_APRILTAG_{family}" if family in CLASSIC_FAMILIES else f"DICT_{family.upper()}"
    if not hasattr(ARUCO, name):
        raise ParameterError(f"tag_family {family} needs a newer OpenCV than {cv2.__version__}")
    return ARUCO.getPredefinedDictionary(getattr(ARUCO, name))


def april_tag_bindings() -> str:
    """The module to import for AprilTag 3. Both have one interface, and one has ARM wheels."""
    on_arm = not find_spec("pupil_apriltags") and find_spec("pyapriltags")
    return "pyapriltags" if on_arm else "pupil_apriltags"


def april_tag_detector() -> Any:
    """A new AprilTag 3 detector with no family. Raises MissingExtraError."""
    base = require(april_tag_bindings(), "read").Detector
    # pupil's destructor frees a family and then writes to it, which can abort Python at exit.
    lasting = type("Detector", (base,), {"__del__": lambda self: None})
    # The bindings insist on a family, and would take 6 GB for the largest one's tables.
    detector = lasting(families="tag16h5", quad_decimate=1.0)
    detector.libc.apriltag_detector_clear_families(detector.tag_detector_ptr)
    return detector


def new_april_tag_family(detector: Any, family: str) -> Any:
    """A pointer to the library's struct."""
    create = getattr(detector.libc, f"tag{family}_create")
    create.restype = detector.libc.tag16h5_create.restype
    return create()


def bit_places(table: Any) -> Array:
    """The column, then the row, of each bit of an AprilTag 3 family, from its square's corner."""
    places = np.array([table.bit_x[: table.nbits], table.bit_y[: table.nbits]], np.int64)
    return places.astype(np.int32)  # One of the bindings has the negative ones unsigned.


def draw_tag(family: str, tag_id: int, style: Style = Style.DARK) -> Image:
    """One pixel a cell, with any margin that it needs. The top is opposite to AprilTag's own."""
    if family in FLEXIBLE_FAMILIES:
        cells = _draw_flexible(family, tag_id)
    else:
        # OpenCV renamed this in 4.7.
        draw = getattr(ARUCO, "generateImageMarker", None) or ARUCO.drawMarker
        codes = dictionary(family)
        square = draw(codes, tag_id, codes.markerSize + 2 * style.border, borderBits=style.border)
        cells = np.pad(square, 1, constant_values=255)
    return np.where(cells == BLANK, cells, ~cells) if style is Style.LIGHT else cells


@cache
def _april_tag_table(family: str) -> Any:
    return new_april_tag_family(april_tag_detector(), family).contents


def _draw_flexible(family: str, tag_id: int) -> Image:
    """The square's outline is light inside and dark outside, and the code lies on both sides."""
    table, inset = _april_tag_table(family), describe(family).inset
    cells = np.full((table.total_width,) * 2, BLANK, np.uint8)
    for ring, grey in ((inset - 1, 0), (inset, 255), (inset + 1, BLANK)):
        cells[ring:-ring, ring:-ring] = grey
    for bit, (x, y) in enumerate(bit_places(table).T + inset):
        cells[y, x] = 255 * (table.codes[tag_id] >> (table.nbits - 1 - bit) & 1)
    return np.ascontiguousarray(cells[::-1, ::-1])
