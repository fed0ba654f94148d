"""Frames that were saved at another size than their events."""

from collections.abc import Iterable

import cv2
import numpy as np

from silhouette_ros.core.data import MAX_SIDE, Array, Events, Size
from silhouette_ros.wire.camera_info import CameraInfo

_ENOUGH_EVENTS = 1000
_NEARLY_ALL = 0.8  # Of a side. Events that reach this far are on a sensor of that size.
_MANY_OUTSIDE = 0.1  # Of the events. Fewer are a fault of theirs, and not of the frames.
_TOLERANCE = 0.02  # Of a side: a few pixels, which may have no events.


def other_span(blocks: Iterable[Events], frames: Size) -> Size | None:
    """The size that the events fill, if that is clearly not the frames'.

    Noise soon reaches every side of a sensor, so this seldom reads past the first block.
    """
    count = outside = 0
    least, most = np.array([MAX_SIDE] * 2), np.zeros(2, int)
    for block in blocks:
        places = np.array([block.y, block.x]).T
        places = places[(places < MAX_SIDE).all(axis=1)]
        count += len(places)
        outside += int((places >= frames).any(axis=1).sum())
        least = np.minimum(least, places.min(axis=0, initial=MAX_SIDE))
        most = np.maximum(most, places.max(axis=0, initial=0))
        fills = (most >= _NEARLY_ALL * np.array(frames)).any()
        if count >= _ENOUGH_EVENTS and fills and outside <= _MANY_OUTSIDE * count:
            return None
    starts_at_corner = (least <= _TOLERANCE * most).all()
    return Size(*(most + 1).tolist()) if count >= _ENOUGH_EVENTS and starts_at_corner else None


def are_similar(one: Size, other: Size) -> bool:
    """Whether one is the other, scaled."""
    return abs(one.width * other.height / (one.height * other.width) - 1) <= _TOLERANCE


def resized(image: Array, size: Size) -> Array:
    """A grey or boolean image."""
    if image.dtype == bool:
        return np.asarray(resized(image * np.uint8(255), size) > 127)
    return cv2.resize(image, size[::-1], interpolation=cv2.INTER_AREA)


def calibration_at(size: Size, info: CameraInfo, frames: Size) -> CameraInfo:
    """A calibration may be the frames' or the events': its principal point tells which."""
    middle = 2 * info.K[0, 2]
    is_of_frames = abs(middle - frames.width) < abs(middle - size.width)
    return info.scaled(size.width / frames.width) if is_of_frames else info
