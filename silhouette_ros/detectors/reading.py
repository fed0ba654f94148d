"""Codes and text from one image."""

from collections.abc import Collection, Sequence

import cv2
import numpy as np

from silhouette_ros.core.data import Image
from silhouette_ros.detectors.codes import read_codes
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.symbologies import FORMATS
from silhouette_ros.detectors.text import read_text


def read_print(
    image: Image,
    scale: int,
    kinds: Collection[str],
    min_score: float,
    tags: Sequence[Sighting] = (),
    formats: Collection[str] = FORMATS,
    text_model: str = "",
) -> list[Sighting]:
    """The `tags` already found, then the codes and text if among `kinds`, in the sensor's pixels.

    The image has `scale` times the sensor's width and height. Raises MissingExtraError.
    """
    patterns = [*tags, *(read_codes(image, formats) if "code" in kinds else ())]
    lines = read_text(image, min_score, text_model) if "text" in kinds else []
    # A pattern of cells can pass for characters.
    lines = [line for line in lines if not any(map(line.lies_on, patterns))]
    return [each.shrunk(scale) for each in patterns + lines]


def load_readers(kinds: Collection[str], text_model: str = "") -> None:
    """Load the libraries and their weights now. Raises MissingExtraError and ParameterError."""
    page = np.zeros((48, 96), np.uint8)
    cv2.putText(page, "READ", (8, 34), cv2.FONT_HERSHEY_SIMPLEX, 1, (255,), 2)
    read_print(page, 1, kinds, 1.0, text_model=text_model)
