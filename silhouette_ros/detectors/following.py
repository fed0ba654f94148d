"""Where outlines move to from one image to the next."""

from collections.abc import Sequence

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image, Size

_SPACING = 20  # Pixels between the points at which a flow is measured.
_WINDOW, _LEVELS = 21, 3  # Of Lucas and Kanade's pyramid, which then follows about 80 px.
_ROUND_TRIP = 2.0  # A point that is followed there and back may miss its start by this many pixels.
_FEWEST_POINTS = 3


class Flow:
    """`shifts` holds x and y in pixels, for a grid that spans the view from corner to corner."""

    def __init__(self, shifts: Array, size: Size) -> None:
        self._shifts, self._size = np.asarray(shifts, np.float32), size
        places = _grid(shifts.shape[:2], size).reshape(-1, 2)
        terms = np.column_stack([places, np.ones(len(places))])
        self._affine = np.linalg.lstsq(terms, shifts.reshape(-1, 2), rcond=None)[0]
        #: How far the view as a whole has moved.
        self.shift: Array = shifts.mean(axis=(0, 1))

    def carry(self, outline: Array) -> Array:
        """Move an outline by the flow.

        Beyond the view, the best affine fit to the flow moves it.
        """
        centre, last = outline.mean(axis=0), np.maximum(np.subtract(self._size[::-1], 1), 1)
        shift = centre @ self._affine[:2] + self._affine[2]
        if (centre >= 0).all() and (centre <= last).all():
            place = centre / last * np.subtract(self._shifts.shape[1::-1], 1)
            maps = place.astype(np.float32).reshape(1, 1, 2), np.empty(0)
            sampled = cv2.remap(self._shifts, *maps, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
            shift = sampled[0, 0]
        return np.asarray(outline + shift + (outline - centre) @ self._affine[:2])


def optical_flow(before: Image, after: Image) -> Array | None:
    """Measure a Flow's shifts in images that come without them. None if that fails."""
    if before.shape != after.shape:
        return None
    size = Size(*after.shape)
    points = _grid([side // _SPACING + 2 for side in size], size)
    moved, found = _tracked(before, after, points)
    returned, found_again = _tracked(after, before, moved)
    is_sound = found & found_again & (np.linalg.norm(returned - points, axis=2) < _ROUND_TRIP)
    if is_sound.sum() < _FEWEST_POINTS:
        return None
    shifts = np.where(is_sound[..., None], moved - points, np.median((moved - points)[is_sound], 0))
    return cv2.medianBlur(shifts.astype(np.float32), 3)


def _grid(shape: Sequence[int], size: Size) -> Array:
    y, x = (np.linspace(0, side - 1, count) for side, count in zip(size, shape, strict=True))
    return np.stack(np.meshgrid(x, y), axis=-1).astype(np.float32)


def _tracked(one: Image, other: Image, points: Array) -> tuple[Array, Array]:
    flat = points.reshape(-1, 1, 2)
    moved, found, _ = cv2.calcOpticalFlowPyrLK(
        one, other, flat, flat.copy(), winSize=(_WINDOW, _WINDOW), maxLevel=_LEVELS
    )
    return moved.reshape(points.shape), found.reshape(points.shape[:2]) > 0
