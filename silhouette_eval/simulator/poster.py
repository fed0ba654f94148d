"""A printed sheet, and the four large-print posters.

Lengths are in pixels of the resting camera, from the sheet's centre.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.support.extras import require

OVERSAMPLING = 4
WIDTH, HEIGHT = 560, 480
TAG_SIDE = 48
FONT = cv2.FONT_HERSHEY_SIMPLEX

_WORDS = (
    "EXIT GATE DOCK ZONE STOP SLOW LANE RAMP PARK NORTH SOUTH LEVEL CARGO FIELD TOWER BRIDGE "
    "HANGAR RUNWAY DEPOT TRACK PLANT WATER POWER AHEAD KEEP LEFT YARD BAY"
)
WORDS = _WORDS.split()


class Plate(NamedTuple):
    """Something for a detector to read."""

    kind: str  # tag, code or text.
    value: str
    corners: Array  # Clockwise from the top left; of a tag, its black square.
    size: float  # A tag's side, a code's module or a letter's height.


def rectangle(x: float, y: float, width: float, height: float) -> Array:
    """The corners around a centre, clockwise from the top left."""
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    return np.asarray(square * (width / 2, height / 2) + (x, y))


def blank_sheet(width: float = WIDTH, height: float = HEIGHT) -> Image:
    return np.full((round(height * OVERSAMPLING), round(width * OVERSAMPLING)), 255, np.uint8)


@dataclass
class Poster:
    """White paper (255) and black ink (0), with what a reader should find on it."""

    pixels: Image = field(default_factory=blank_sheet)
    lines: list[str] = field(default_factory=list)
    qr_text: str = ""
    #: Each tag's corners, clockwise from its top left.
    tags: dict[int, Array] = field(default_factory=dict)
    plates: list[Plate] = field(default_factory=list)

    def to_texture(self, x: float, y: float) -> tuple[float, float]:
        height, width = self.pixels.shape
        return x * OVERSAMPLING + width / 2, y * OVERSAMPLING + height / 2

    def paste(self, cells: Image, x: float, y: float, side: float, height: float = 0) -> None:
        """Print a pattern centred on (x, y): square, unless it has a `height`."""
        height = height or side
        columns, rows = round(side * OVERSAMPLING), round(height * OVERSAMPLING)
        left, top = (round(v) for v in self.to_texture(x - side / 2, y - height / 2))
        patch = cv2.resize(cells, (columns, rows), interpolation=cv2.INTER_NEAREST_EXACT)
        self.pixels[top : top + rows, left : left + columns] = patch

    def print_tag(self, tag: int, x: float, y: float, side: float) -> None:
        family = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)
        # OpenCV renamed this in 4.7.
        draw = getattr(cv2.aruco, "generateImageMarker", None) or vars(cv2.aruco)["drawMarker"]
        self.paste(draw(family, tag, 8), x, y, side)
        self.tags[tag] = rectangle(x, y, side, side)
        self.plates.append(Plate("tag", str(tag), self.tags[tag], side))

    def print_code(self, text: str, x: float, y: float, module: float, level: int = 0) -> None:
        cells = qr_cells(text, level)
        side = len(cells) * module
        self.paste(cells, x, y, side)
        self.qr_text = text
        self.plates.append(Plate("code", text, rectangle(x, y, side, side), module))

    def print_line(
        self, line: str, x: float, baseline: float, scale: float, stroke: int, ink: int = 0
    ) -> None:
        """`scale` and `stroke` are OpenCV's, in the oversampled pixels."""
        width, height = cv2.getTextSize(line, FONT, scale, stroke)[0]
        middle, bottom = self.to_texture(x, baseline)
        origin = (round(middle - width / 2), round(bottom))
        cv2.putText(self.pixels, line, origin, FONT, scale, (ink,), stroke, cv2.LINE_AA)
        self.lines.append(line)
        wide, tall = width / OVERSAMPLING, height / OVERSAMPLING
        self.plates.append(Plate("text", line, rectangle(x, baseline - tall / 2, wide, tall), tall))


def draw_poster(scene: str, reverse: bool, rng: np.random.Generator) -> Poster:
    poster = Poster()
    if scene != "blank":
        _PAINTERS[scene](poster, rng)
    if reverse:
        np.invert(poster.pixels, out=poster.pixels)
    return poster


def qr_cells(text: str, level: int = 0) -> Image:
    """A pixel for each module, with a margin of two. `level` is from 0 for L to 3 for H."""
    if not hasattr(cv2, "QRCodeEncoder"):  # Before OpenCV 4.5.5, as on Ubuntu 22.04.
        zxing = require("zxingcpp", "read")
        code = zxing.create_barcode(text, zxing.BarcodeFormat.QRCode, ec_level="LMQH"[level])
        return np.pad(np.asarray(code.to_image(add_quiet_zones=False)), 2, constant_values=255)
    options = cv2.QRCodeEncoder.Params()
    options.correction_level = level
    return np.asarray(cv2.QRCodeEncoder.create(options).encode(text), np.uint8)


def code_text(rng: np.random.Generator) -> str:
    return f"{rng.choice(WORDS)}-{rng.integers(1000, 10_000)}"


def _text(poster: Poster, rng: np.random.Generator) -> None:
    scale = OVERSAMPLING * rng.uniform(0.85, 1.05)
    for row, pair in enumerate(rng.choice(WORDS, (4, 2), replace=False)):
        poster.print_line(" ".join(pair), 0, 42 * (row - 1.5) + 10, scale, round(3.6 * scale))


def _tags(poster: Poster, rng: np.random.Generator) -> None:
    for place, tag in enumerate(rng.choice(100, 6, replace=False).tolist()):
        poster.print_tag(tag, 76 * (place % 3 - 1), 76 * (place // 3 - 0.5), TAG_SIDE)


def _checkerboard(poster: Poster, rng: np.random.Generator) -> None:
    cells = np.indices((8, 8)).sum(axis=0) % 2 * 255
    poster.paste(cells.astype(np.uint8), 0, 0, 8 * int(rng.integers(22, 32)))


def _qr(poster: Poster, rng: np.random.Generator) -> None:
    poster.print_code(code_text(rng), 0, 0, int(rng.integers(20, 27)) / 4)


_PAINTERS = {"text": _text, "tags": _tags, "checkerboard": _checkerboard, "qr": _qr}
