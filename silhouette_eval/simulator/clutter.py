"""Scenes as a robot meets them: small plates on a cluttered wall, some of which move or change."""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from typing import TypeVar

import cv2
import numpy as np

from silhouette_eval.simulator.layers import Layer, Sway
from silhouette_eval.simulator.poster import (
    FONT,
    HEIGHT,
    OVERSAMPLING,
    WIDTH,
    WORDS,
    Poster,
    blank_sheet,
    code_text,
)
from silhouette_ros.core.data import Image

T = TypeVar("T")
Wanted = tuple[str, float]  # A plate's kind and size.

_ROWS: Sequence[Sequence[Wanted]] = (
    [("code", 3.5), ("code", 2.5), ("tag", 48), ("tag", 36)],
    [("tag", 20), ("tag", 28), ("text", 22), ("text", 16)],
    [("text", 12), ("text", 9), ("text", 9), ("text", 7)],
)
_FEW: Sequence[Wanted] = (
    ("tag", 22), ("tag", 40), ("code", 2.5), ("text", 9), ("text", 12), ("text", 16),
)  # fmt: skip
_NEAR: Sequence[Wanted] = (("tag", 30), ("code", 2.75), ("text", 11))
_TINY: Sequence[Sequence[Wanted]] = ([("tag", 14)] * 6, [("text", 6)] * 4)
_GAP = 9  # Pixels between plates.
_CELL = (112, 120)  # The room that each of a few plates has to itself.
_CAPITAL = 21  # The font's capitals at a scale of 1, without their stroke.
_USUAL_CORRECTION = 1  # M, which most QR generators default to.
_LEAVES = 600


def draw_layers(scene: str, change_at: int, rng: np.random.Generator) -> list[Layer]:
    """A cluttered scene from back to front. In `changing`, the wall changes at `change_at` µs."""
    wall, shop = Poster(leaves(rng)), _PlateShop(rng)
    if scene in ("clutter", "changing", "tiny"):
        wanted = _TINY if scene == "tiny" else _ROWS
        rows = [[shop.make(*each) for each in _shuffled(row, rng)] for row in wanted]
        _hang_rows(wall, rows := _shuffled(rows, rng))
        if scene != "changing":
            return [Layer(wall)]
        after = Poster(wall.pixels.copy())
        _hang_rows(after, [[shop.change(plate) for plate in row] for row in rows])
        return [Layer(wall, until=change_at), Layer(after, since=change_at)]

    plates = [shop.make(*each) for each in _shuffled(_FEW, rng)]
    places = [(_CELL[0] * (i % 3 - 1), _CELL[1] * (i // 3 - 0.5)) for i in range(len(plates))]
    if scene == "movers":
        sways = (Sway.drawn(place, (15, 22), 300, rng) for place in places)
        return [Layer(wall), *map(Layer, plates, sways)]
    for plate, (x, y) in zip(plates, places, strict=True):
        _hang(wall, plate, round(0.9 * x), round(0.8 * y))
    post = Poster(leaves(rng)[:, : 76 * OVERSAMPLING].copy())
    _hang_rows(post, [[shop.make(*each)] for each in _NEAR])
    return [Layer(wall), Layer(post, Sway.drawn((50, 0), (45, 10), 300, rng))]


def leaves(rng: np.random.Generator) -> Image:
    """Overlapping shapes of every size and grey, whose statistics are close to a photograph's."""
    pixels = blank_sheet()
    radii = np.sort(np.minimum(4 / np.sqrt(rng.random(_LEAVES)), 90))[::-1]
    for radius in [*rng.uniform(30, 90, 150), *radii]:
        centre = rng.uniform(0, (WIDTH, HEIGHT)) * OVERSAMPLING
        sides = 2 * OVERSAMPLING * radius * np.exp(rng.uniform(-1, 0.6, 2))
        box, grey = (tuple(centre), tuple(sides), rng.uniform(0, 180)), (255 * rng.random() ** 1.5,)
        if rng.random() < 0.5:
            cv2.ellipse(pixels, box, grey, cv2.FILLED)
        else:
            cv2.fillConvexPoly(pixels, cv2.boxPoints(box).astype(np.int32), grey)
    grain = cv2.resize(rng.normal(1, 0.08, (HEIGHT // 4, WIDTH // 4)), pixels.shape[::-1])
    return np.asarray(np.clip(pixels * grain, 0, 255), np.uint8)


class _PlateShop:
    """Makes plates, of which no two say the same."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._words: list[str] = rng.permutation(WORDS).tolist()
        self._tags: Iterator[int] = iter(rng.permutation(100).tolist())
        self._inks = cycle(rng.permutation([0, 255]).tolist())

    def make(self, kind: str, size: float) -> Poster:
        makers: dict[str, Callable[[float], Poster]] = {
            "tag": self._tag,
            "code": self._code,
            "text": self._text,
        }
        return makers[kind](size)

    def change(self, plate: Poster) -> Poster:
        """Text turns into other text, as on a display. A card covers anything else."""
        kind, _, _, size = plate.plates[0]
        if kind != "text":
            return Poster(np.full_like(plate.pixels, self._rng.integers(60, 256)))
        return self._text(size, plate)

    def _tag(self, side: float) -> Poster:
        plate = Poster(blank_sheet(*[2 * round(side * 0.66)] * 2))
        plate.print_tag(next(self._tags), 0, 0, side)
        return plate

    def _code(self, module: float) -> Poster:
        plate = Poster(blank_sheet(*[2 * round(13.5 * module)] * 2))  # Three modules of margin.
        plate.print_code(code_text(self._rng), 0, 0, module, _USUAL_CORRECTION)
        return plate

    def _text(self, height: float, like: Poster | None = None) -> Poster:
        letters = 4 if height > 12 else 5
        word = next(each for each in self._words if len(each) == letters)
        self._words.remove(word)
        stroke = round(OVERSAMPLING * height * self._rng.uniform(0.13, 0.18))
        scale = (OVERSAMPLING * height - stroke) / _CAPITAL
        ink = next(self._inks) if like is None else 255 - int(like.pixels[0, 0])
        width = cv2.getTextSize("G" * letters, FONT, scale, stroke)[0][0] / OVERSAMPLING
        plate = Poster(blank_sheet(2 * round(width / 2 + 4), 2 * round(0.75 * height + 2)))
        plate.pixels[:] = 255 - ink
        if like:
            plate.pixels = np.full_like(like.pixels, 255 - ink)
        plate.print_line(word, 0, _CAPITAL * scale / OVERSAMPLING / 2, scale, stroke, ink)
        plate.plates = [plate.plates[0]._replace(size=height)]
        return plate


def _shuffled(items: Sequence[T], rng: np.random.Generator) -> list[T]:
    return [items[index] for index in rng.permutation(len(items))]


def _hang_rows(wall: Poster, rows: Sequence[Sequence[Poster]]) -> None:
    heights = [max(plate.pixels.shape[0] for plate in row) // OVERSAMPLING for row in rows]
    for row, y in zip(rows, _centres(heights), strict=True):
        widths = [plate.pixels.shape[1] // OVERSAMPLING for plate in row]
        for plate, x in zip(row, _centres(widths), strict=True):
            _hang(wall, plate, x, y)


def _centres(lengths: Sequence[int]) -> list[int]:
    """Of things side by side about 0, with gaps between them."""
    ends = np.cumsum(np.add(lengths, _GAP))
    return list(np.rint(ends - np.add(lengths, _GAP) / 2 - ends[-1] / 2).astype(int))


def _hang(wall: Poster, plate: Poster, x: int, y: int) -> None:
    height, width = np.divide(plate.pixels.shape, OVERSAMPLING)
    wall.paste(plate.pixels, x, y, width, height)
    wall.plates += [each._replace(corners=np.add(each.corners, (x, y))) for each in plate.plates]
    wall.tags |= {tag: np.add(corners, (x, y)) for tag, corners in plate.tags.items()}
    wall.lines += plate.lines
