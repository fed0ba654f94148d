"""Removes blur that the events do not cover, from a frame that has no state to lean on."""

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.level.tiles import TILE, grow

_SHRINK = 4  # A median of 5 at this scale ignores what is under 10 px wide.


def remove_smear(image: Image, net: Array, trust: Array) -> Image:
    """Flatten detail that fired few events while its surroundings moved.

    It is the trail of something that has moved on: the exposure was longer than the events span.
    A median keeps straight edges, which fire nothing when they slide along themselves.
    """
    height, width = image.shape
    changed = (net != 0).view(np.uint8)
    pair = np.ones((1, 2), np.uint8)  # Noise fires alone.
    fired = cv2.max(*(cv2.morphologyEx(changed, cv2.MORPH_OPEN, way) for way in (pair, pair.T)))
    near, around = (cv2.boxFilter(fired, cv2.CV_32F, (side, side)) for side in (5, 25))
    sure = cv2.resize(grow(trust) ** 8, None, fx=TILE, fy=TILE)[:height, :width]
    smear = sure * np.minimum(20 * around, 1) * np.maximum(1 - 2 * near, 0)

    small = cv2.resize(image, (-(-width // _SHRINK), -(-height // _SHRINK)))
    ground = cv2.resize(cv2.medianBlur(small, 5), (width, height))
    return np.asarray(cv2.blendLinear(ground, image, smear, 1 - smear), np.uint8)
