"""Where an outline has moved to from one image to the next."""

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image

_WINDOW, _LEVELS = 21, 3  # Of Lucas and Kanade's pyramid, which then follows about 80 px.
_ROUND_TRIP = 2.0  # Pixels by which a point may miss its start, when it is followed back.
_FEWEST_POINTS = 3

# The weights of the four corners in a grid of points, five along the outline and three down it.
_GRID = np.array(
    [
        [(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v]
        for u in np.linspace(0, 1, 5)
        for v in np.linspace(0, 1, 3)
    ]
)


def follow(before: Image, after: Image, outlines: list[Array]) -> list[Array | None]:
    """Each outline, shifted by the median optical flow on it; None for one that is lost."""
    if not outlines or before.shape != after.shape:
        return [None] * len(outlines)
    points = (_GRID @ np.array(outlines)).astype(np.float32)
    moved, found = _flow(before, after, points)
    returned, found_again = _flow(after, before, moved)
    sound = found & found_again & (np.linalg.norm(returned - points, axis=2) < _ROUND_TRIP)
    return [
        outline + np.median(shifts[kept], axis=0) if kept.sum() >= _FEWEST_POINTS else None
        for outline, shifts, kept in zip(outlines, moved - points, sound, strict=True)
    ]


def _flow(one: Image, other: Image, points: Array) -> tuple[Array, Array]:
    flat = points.reshape(-1, 1, 2)
    moved, found, _ = cv2.calcOpticalFlowPyrLK(
        one, other, flat, flat.copy(), winSize=(_WINDOW, _WINDOW), maxLevel=_LEVELS
    )
    return moved.reshape(points.shape), found.reshape(points.shape[:2]) > 0
