"""Real detectors, as users would run them on the output."""

from functools import cache
from typing import Any

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.errors import require


def find_tags(image: Image) -> dict[int, Array]:
    """AprilTag 3 on tag36h11: each id's four corners, where pixel centres are whole."""
    return {tag.tag_id: tag.corners - 0.5 for tag in _tag_detector().detect(image)}


def read_qr_codes(image: Image) -> list[str]:
    zxing = require("zxingcpp", "evaluate")
    return [code.text for code in zxing.read_barcodes(image, formats=zxing.BarcodeFormat.QRCode)]


def read_text(image: Image) -> str:
    """RapidOCR's lines, in reading order."""
    found = _ocr()(image, use_cls=False)[0]
    if not found:
        return ""
    boxes = np.array([box for box, _, _ in found])
    along = (boxes[:, 1] - boxes[:, 0]).sum(axis=0)
    along /= np.linalg.norm(along)
    x, y = boxes.mean(axis=1) @ along, boxes.mean(axis=1) @ (-along[1], along[0])
    height = np.median(np.linalg.norm(boxes[:, 3] - boxes[:, 0], axis=1))
    down = np.argsort(y)
    line = np.cumsum(np.diff(y[down], prepend=y[down[0]]) > height / 2)
    return " ".join(found[index][1] for index in down[np.lexsort((x[down], line))])


def optical_flow(before: Image, after: Image) -> Array:
    flow: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    return np.asarray(flow.calc(before, after, None))


def character_error_rate(read: str, expected: str) -> float:
    """Edit distance over the expected length, ignoring case and spaces, and at most 1."""
    read, expected = ("".join(text.upper().split()) for text in (read, expected))
    costs = list(range(len(read) + 1))
    for row, wanted in enumerate(expected, 1):
        above, costs = costs, [row]
        for column, got in enumerate(read):
            costs.append(min(above[column + 1] + 1, costs[-1] + 1, above[column] + (got != wanted)))
    return min(costs[-1] / max(len(expected), 1), 1.0)


@cache
def _tag_detector() -> Any:
    base = require("pupil_apriltags", "evaluate").Detector
    # Its destructor frees the tag family and then writes to it, which can abort Python at exit.
    lasting = type("Detector", (base,), {"__del__": lambda self: None})
    return lasting(families="tag36h11", quad_decimate=1.0)


@cache
def _ocr() -> Any:
    # By default it enlarges to 736 px, which is four times slower and splits lines into words.
    engine = require("rapidocr_onnxruntime", "evaluate").RapidOCR
    return engine(det_limit_side_len=352, intra_op_num_threads=1)
