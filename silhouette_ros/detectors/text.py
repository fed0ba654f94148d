"""Lines of text, by RapidOCR."""

import os
from functools import cache
from typing import Any

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.errors import require
from silhouette_ros.detectors.sighting import Sighting

_SMALLEST_SIDE = 16  # Pixels: a smaller image holds no line, and would be enlarged enormously.
_UPENDED = 1.5  # A box this much higher than wide holds a line on its side.
_SURELY_UPRIGHT = 0.97  # A score that a line seldom gets upside down.
_UPRIGHT_LEAD = 0.02  # Of score. 69 and NOS read as well either way up, and most print is upright.
_LEAST_SCORE = 0.5  # As in RapidOCR.
_BOXES = "口回囗"  # Characters that any frame or square resembles.
_RINGS, _BARS = "0Oo", "1Il"  # Alone, these are more often shapes than print.


def recognise(image: Image, any_way_up: bool = True) -> list[Sighting]:
    """All that RapidOCR takes for text, in reading order. Raises MissingExtraError."""
    engine = _engine()
    if min(image.shape) < _SMALLEST_SIDE:
        return []
    # Its own classifier of orientation turns about one upright word in six over, and loses it.
    boxes = getattr(engine(image, use_det=True, use_cls=False, use_rec=False), "boxes", None)
    lines = []
    for box in () if boxes is None else boxes.astype(np.float64):
        width, height = np.linalg.norm(box[[1, 3]] - box[0], axis=1)
        line = _read_line(image, np.roll(box, -1, axis=0) if height >= _UPENDED * width else box)
        if any_way_up and line.score < _SURELY_UPRIGHT:
            turned = _read_line(image, np.roll(line.corners, 2, axis=0))
            line = turned if turned.score > line.score + _UPRIGHT_LEAD else line
        if line.value and line.score >= _LEAST_SCORE:
            lines.append(line)
    return _in_reading_order(lines) if lines else []


def _read_line(image: Image, corners: Array) -> Sighting:
    """The corners go clockwise from the top of its first letter."""
    width, height = np.maximum(np.linalg.norm(corners[[1, 3]] - corners[0], axis=1), 1).astype(int)
    box = np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
    warp = cv2.getPerspectiveTransform(corners.astype(np.float32), box)
    pixels = cv2.warpPerspective(
        image, warp, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
    )
    found = _engine()(pixels, use_det=False, use_cls=False, use_rec=True)
    if not getattr(found, "txts", None):
        return Sighting("text", "", corners, 0.0)
    return Sighting("text", found.txts[0].strip(), corners, float(found.scores[0]))


def read_text(image: Image, min_score: float) -> list[Sighting]:
    """The lines that are not likely to be clutter. Raises MissingExtraError."""
    return [line for line in recognise(image) if line.score >= min_score and _is_print(line)]


def _is_print(line: Sighting) -> bool:
    letters = [each for each in line.value if each.isalnum() and each not in _BOXES]
    if len(letters) == 1 and (letters[0] in _BARS or not letters[0].isascii()):
        return False
    return not set(letters) <= set(_RINGS)


def _in_reading_order(lines: list[Sighting]) -> list[Sighting]:
    boxes = np.array([line.corners for line in lines])
    along = (boxes[:, 1] - boxes[:, 0]).sum(axis=0)
    along /= np.linalg.norm(along) or 1
    x, y = boxes.mean(axis=1) @ along, boxes.mean(axis=1) @ (-along[1], along[0])
    height = np.median(np.linalg.norm(boxes[:, 3] - boxes[:, 0], axis=1))
    down = np.argsort(y)
    row = np.cumsum(np.diff(y[down], prepend=y[down[0]]) > height / 2)
    return [lines[index] for index in down[np.lexsort((x[down], row))]]


@cache
def _engine() -> Any:
    # onnxruntime reports to its maker unless this is set before it starts.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    require("onnxruntime", "read")  # RapidOCR leaves the choice of a runtime to its user.
    return require("rapidocr", "read").RapidOCR(
        params={
            "Global.log_level": "error",
            "EngineConfig.onnxruntime.intra_op_num_threads": 1,
            # By default it enlarges to 736 px, which is slower and splits lines into words.
            "Det.limit_side_len": 352,
            # By default it pads every word to 320 px, which doubles the time for short ones.
            "Rec.rec_img_shape": [3, 48, 96],
            "Rec.rec_batch_num": 1,
        }
    )
