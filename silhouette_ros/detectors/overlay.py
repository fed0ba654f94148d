"""What was found, drawn on the image that it was found in."""

from collections.abc import Iterable

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.support.printable import printable

# BGR, from Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = {"tag": (115, 158, 0), "code": (0, 94, 213), "text": (178, 114, 0)}
_WHITE = (255, 255, 255)
_FONT = cv2.FONT_HERSHEY_SIMPLEX
_WIDTH_AT_FULL_FONT = 1400  # Pixels. Labels grow with the picture, as viewers shrink it to fit.
_SMALLEST_FONT = 0.35  # Any smaller is illegible.
_LONGEST_LABEL = 32  # Characters. A QR code can hold thousands.
_MARGIN = 2  # Pixels around a label's letters.


def overlay(image: Image, sightings: Iterable[Sighting], scale: int = 1) -> Image:
    """A BGR copy of a grey or BGR image, with an outline and a label for each sighting.

    The sightings are in the sensor's pixels, and the image has `scale` times as many each way.
    """
    picture = image.copy() if image.ndim == 3 else np.dstack([image] * 3)
    font_size = max(picture.shape[1] / _WIDTH_AT_FULL_FONT, _SMALLEST_FONT)
    placed = [
        (each, np.rint((each.corners + 0.5) * scale - 0.5).astype(np.int32)) for each in sightings
    ]
    for each, corners in placed:
        thickness = round(4 * font_size)
        cv2.polylines(picture, [corners], True, _COLOURS[each.kind], thickness, cv2.LINE_AA)
    for each, corners in placed:  # Last, so that no outline crosses a label.
        _draw_label(picture, _label(each), corners, _COLOURS[each.kind], font_size)
    return picture


def _label(sighting: Sighting) -> str:
    text = printable(sighting.value).encode("ascii", "backslashreplace").decode()  # As the font is.
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."


def _draw_label(
    picture: Image, text: str, corners: Array, colour: tuple[int, int, int], font_size: float
) -> None:
    """Above the outline, or as near to that as the picture's edges allow."""
    thickness = max(1, round(1.5 * font_size))
    (length, ascent), descent = cv2.getTextSize(text, _FONT, font_size, thickness)
    width, height = length + 2 * _MARGIN, ascent + descent + 2 * _MARGIN
    left = max(0, min(int(corners[:, 0].min()), picture.shape[1] - width))
    top = max(0, min(int(corners[:, 1].min()), picture.shape[0]) - height)
    cv2.rectangle(picture, (left, top), (left + width, top + height), colour, cv2.FILLED)
    origin = left + _MARGIN, top + _MARGIN + ascent
    cv2.putText(picture, text, origin, _FONT, font_size, _WHITE, thickness, cv2.LINE_AA)
