"""Removes blur that the events do not cover, from a first frame."""

import cv2
import numpy as np

from silhouette_ros.core.data import Image, PerPixel, PerTile
from silhouette_ros.core.imaging.tiles import TILE, grow

_NEAR, _AROUND = 5, 25  # Pixels a side: about a stroke, and about a letter with its trail.
_MOVING = 0.05  # The share of pixels around that must have fired,
_COVERED = 0.5  # and the share of those near, from which the events explain the detail.
_SURE = 8  # The power of the trust, so that only all but certain motion may erase anything.
_SHRINK, _MEDIAN = 4, 5  # A median of this side, at this scale, ignores what is under 10 px wide.


def remove_smear(image: Image, net: PerPixel, trust: PerTile) -> Image:
    """Flatten detail that fired few events while its surroundings moved.

    It is the trail of something that has moved on: the exposure was longer than the events span.
    A median keeps straight edges, which fire nothing when they slide along themselves.
    """
    height, width = image.shape
    changed = (net != 0).view(np.uint8)
    pair = np.ones((1, 2), np.uint8)  # Noise fires alone.
    fired = cv2.max(*(cv2.morphologyEx(changed, cv2.MORPH_OPEN, way) for way in (pair, pair.T)))
    near, around = (cv2.boxFilter(fired, cv2.CV_32F, (side, side)) for side in (_NEAR, _AROUND))
    sure = cv2.resize(grow(trust) ** _SURE, None, fx=TILE, fy=TILE)[:height, :width]
    smear = sure * np.minimum(around / _MOVING, 1) * np.maximum(1 - near / _COVERED, 0)

    small = cv2.resize(image, (-(-width // _SHRINK), -(-height // _SHRINK)))
    ground = cv2.resize(cv2.medianBlur(small, _MEDIAN), (width, height))
    return np.asarray(cv2.blendLinear(ground, image, smear, 1 - smear), np.uint8)
