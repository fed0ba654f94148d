"""The printed scenes. Lengths are in pixels of the resting camera, from the poster's centre."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image

OVERSAMPLING = 4
WIDTH, HEIGHT = 560, 480
TAG_SIDE = 48

_WORDS = (
    "EXIT GATE DOCK ZONE STOP SLOW LANE RAMP PARK NORTH SOUTH LEVEL CARGO FIELD TOWER BRIDGE "
    "HANGAR RUNWAY DEPOT TRACK PLANT WATER POWER AHEAD KEEP LEFT YARD BAY"
)


@dataclass
class Poster:
    """White paper (255) and black ink (0), with what a reader should find on it."""

    pixels: Image = field(
        default_factory=lambda: np.full(
            (HEIGHT * OVERSAMPLING, WIDTH * OVERSAMPLING), 255, np.uint8
        )
    )
    lines: list[str] = field(default_factory=list)
    qr_text: str = ""
    #: Each tag's corners, clockwise from its top left.
    tags: dict[int, Array] = field(default_factory=dict)

    def paste(self, cells: Image, x: float, y: float, side: float) -> None:
        """Print a square pattern centred on (x, y)."""
        count = round(side * OVERSAMPLING)
        left, top = (round(v) for v in _to_texture(x - side / 2, y - side / 2))
        patch = cv2.resize(cells, (count, count), interpolation=cv2.INTER_NEAREST_EXACT)
        self.pixels[top : top + count, left : left + count] = patch


def draw_poster(scene: str, reverse: bool, rng: np.random.Generator) -> Poster:
    poster = Poster()
    if scene != "blank":
        _PAINTERS[scene](poster, rng)
    if reverse:
        np.invert(poster.pixels, out=poster.pixels)
    return poster


def _to_texture(x: float, y: float) -> tuple[float, float]:
    return (x + WIDTH / 2) * OVERSAMPLING, (y + HEIGHT / 2) * OVERSAMPLING


def _text(poster: Poster, rng: np.random.Generator) -> None:
    font, scale = cv2.FONT_HERSHEY_SIMPLEX, OVERSAMPLING * rng.uniform(0.85, 1.05)
    stroke = round(3.6 * scale)
    words = rng.choice(_WORDS.split(), (4, 2), replace=False)
    for row, pair in enumerate(words):
        line = " ".join(pair)
        width = cv2.getTextSize(line, font, scale, stroke)[0][0]
        x, y = _to_texture(0, 42 * (row - 1.5) + 10)
        origin = (round(x - width / 2), round(y))
        cv2.putText(poster.pixels, line, origin, font, scale, (0,), stroke, cv2.LINE_AA)
        poster.lines.append(line)


def _tags(poster: Poster, rng: np.random.Generator) -> None:
    family = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)
    # OpenCV renamed this in 4.7.
    draw = getattr(cv2.aruco, "generateImageMarker", None) or vars(cv2.aruco)["drawMarker"]
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * TAG_SIDE / 2
    for place, tag in enumerate(rng.choice(100, 6, replace=False).tolist()):
        x, y = 76 * (place % 3 - 1), 76 * (place // 3 - 0.5)
        poster.paste(draw(family, tag, 8), x, y, TAG_SIDE)
        poster.tags[tag] = np.add(square, (x, y))


def _checkerboard(poster: Poster, rng: np.random.Generator) -> None:
    cells = np.indices((8, 8)).sum(axis=0) % 2 * 255
    poster.paste(cells.astype(np.uint8), 0, 0, 8 * int(rng.integers(22, 32)))


def _qr(poster: Poster, rng: np.random.Generator) -> None:
    poster.qr_text = f"{rng.choice(_WORDS.split())}-{rng.integers(1000, 10_000)}"
    cells = cv2.QRCodeEncoder.create().encode(poster.qr_text)
    poster.paste(np.asarray(cells, np.uint8), 0, 0, len(cells) * int(rng.integers(20, 27)) / 4)


_PAINTERS = {"text": _text, "tags": _tags, "checkerboard": _checkerboard, "qr": _qr}
