"""Real detectors, as users would run them on the output."""

from typing import Any

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.detectors.codes import read_codes
from silhouette_ros.detectors.tag_libraries import april_tag_search
from silhouette_ros.detectors.text import recognise


def find_tags(image: Image) -> dict[int, Array]:
    """AprilTag 3 on tag36h11: each id's four corners, where pixel centres are whole."""
    return {tag.id: tag.corners for tag in april_tag_search("36h11", other_styles=False)(image)}


def read_qr_codes(image: Image) -> list[str]:
    return [code.value for code in read_codes(image, only_qr=True)]


def read_text(image: Image) -> str:
    """RapidOCR's lines, in reading order."""
    return " ".join(line.value for line in recognise(image, any_way_up=False))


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
