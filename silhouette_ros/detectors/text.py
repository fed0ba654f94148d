"""Lines of text, by RapidOCR."""

import os
from functools import cache
from typing import Any

import numpy as np

from silhouette_ros.core.data import Image
from silhouette_ros.core.errors import require
from silhouette_ros.detectors.sighting import Sighting

_SMALLEST_SIDE = 16  # Pixels: a smaller image holds no line, and would be enlarged enormously.
_BOXES = "口回囗"  # Characters that any frame or square resembles.
_RINGS, _BARS = "0Oo", "1Il"  # Alone, these are more often shapes than print.


def recognise(image: Image, any_way_up: bool = True) -> list[Sighting]:
    """All that RapidOCR takes for text, in reading order. Raises MissingExtraError."""
    engine = _engine()
    if min(image.shape) < _SMALLEST_SIDE:
        return []
    found = engine(image, use_cls=any_way_up)
    if not getattr(found, "txts", None):
        return []
    return _in_reading_order(
        [
            Sighting("text", text.strip(), box.astype(np.float64), float(score))
            for text, box, score in zip(found.txts, found.boxes, found.scores, strict=True)
        ]
    )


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
    along /= np.linalg.norm(along)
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
