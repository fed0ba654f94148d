"""Lines of text, by RapidOCR."""

from typing import Any

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.text_boxes import in_reading_order, joined, lengthwise, parted, sides
from silhouette_ros.detectors.text_model import engine_for

_SMALLEST_SIDE = 16  # Pixels: a smaller image holds no line, and would be enlarged enormously.
_SURELY_UPRIGHT = 0.97  # A score that a line seldom gets upside down.
_UPRIGHT_LEAD = 0.02  # Most print is upright, so a turned line must score this much more.
_AMBIGUOUS = 2  # Characters.
_LEAST_SCORE = 0.5  # As in RapidOCR.
_BOXES = "口回囗"  # Characters that any frame or square resembles.
_RINGS, _BARS = "0Oo", "1Il"  # Alone, these are more often shapes than print.


def recognise(image: Image, any_way_up: bool = True, model: str = "") -> list[Sighting]:
    """All that RapidOCR takes for text, in reading order. Raises as `engine_for` does."""
    engine = engine_for(model)
    if min(image.shape) < _SMALLEST_SIDE:
        return []
    boxes = getattr(engine(image, use_det=True, use_cls=False, use_rec=False), "boxes", None)
    if boxes is None:
        return []
    whole = joined(map(lengthwise, boxes.astype(np.float64)))
    parts = (part for box in whole for part in parted(box, _upright(image, box)))
    lines = [_read_line(engine, image, part) for part in parts]
    lines = _right_way_up(engine, image, lines) if any_way_up else lines
    lines = [line for line in lines if line.value and line.score >= _LEAST_SCORE]
    return in_reading_order(lines) if lines else []


def _right_way_up(engine: Any, image: Image, lines: list[Sighting]) -> list[Sighting]:
    """RapidOCR's own classifier turns upright words over, so the better reading decides.

    E and 3, or 6 and 9, read as well either way. So the shortest lines follow the rest.
    """
    turned = [
        _read_line(engine, image, np.roll(line.corners, 2, axis=0))
        if line.score < _SURELY_UPRIGHT or len(line.value) <= _AMBIGUOUS
        else line
        for line in lines
    ]
    pairs = list(zip(lines, turned, strict=True))
    verdicts = [
        other.score > one.score + _UPRIGHT_LEAD
        if max(len(one.value), len(other.value)) > _AMBIGUOUS
        else None
        for one, other in pairs
    ]
    usual = verdicts.count(True) > verdicts.count(False)
    return [pair[usual if own is None else own] for pair, own in zip(pairs, verdicts, strict=True)]


def _upright(image: Image, corners: Array) -> Image:
    """The corners go clockwise from the top of its first letter."""
    width, height = np.maximum(sides(corners), 1).astype(int)
    box = np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
    warp = cv2.getPerspectiveTransform(corners.astype(np.float32), box)
    pixels = cv2.warpPerspective(
        image, warp, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
    )
    return np.asarray(pixels, np.uint8)


def _read_line(engine: Any, image: Image, corners: Array) -> Sighting:
    found = engine(_upright(image, corners), use_det=False, use_cls=False, use_rec=True)
    if not getattr(found, "txts", None):
        return Sighting("text", "", corners, 0.0)
    return Sighting("text", found.txts[0].strip(), corners, float(found.scores[0]))


def read_text(image: Image, min_score: float, model: str = "") -> list[Sighting]:
    """The lines that are not likely to be clutter. Raises as `engine_for` does."""
    lines = recognise(image, model=model)
    return [line for line in lines if line.score >= min_score and _is_print(line)]


def _is_print(line: Sighting) -> bool:
    letters = [each for each in line.value if each.isalnum() and each not in _BOXES]
    if len(letters) == 1 and (letters[0] in _BARS or not letters[0].isascii()):
        return False
    return not set(letters) <= set(_RINGS)
