"""What the events beside a silence, and the frames inside it, say about its cause."""

from collections.abc import Sequence
from enum import IntEnum

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Frame, Size
from silhouette_ros.core.history import Window

SIDE_US = 12_000  # What is looked at on each side of a silence.

_PARTS = 8
_FEWEST_EVENTS = 100
_STEADY = 0.3  # The least that a part may hold, as a share of the mean. Braking leaves 0.12.
_CELL = 4  # Pixels a side.
_ABOVE_NOISE = 4.0  # Standard errors by which events must cluster.
_MOST_MIXED = 0.85  # Of ON with OFF, against like with like. Motion reaches 0.55, and lamps 1.1.
_UNBRAKED = 0.3  # Clustering in the half nearer the silence, as a share of that in the other.
_CHANGE, _CHANGED_SHARE = 0.2, 0.002  # Frames differ if this log change covers this much.


class Side(IntEnum):
    """What the events are doing just before or after a silence."""

    FADING = 0  # They die away, build up, or come in bursts as from a screen.
    FLOWING = 1  # At their full rate, though from noise or lamps.
    MOVING = 2  # At their full rate, from moving edges.


def judge_side(events: Window, edge: int, size: Size) -> Side:
    """`events` are those within SIDE_US of the silence's beginning or end, at the time `edge`."""
    parts = np.abs(events.t - edge) * _PARTS // SIDE_US
    counts = np.bincount(parts, minlength=_PARTS)
    if counts.sum() < _FEWEST_EVENTS or min(counts[0], np.median(counts)) < _STEADY * counts.mean():
        return Side.FADING
    alike, noise, mixed = _clustering(events.codes, size)
    if (alike <= _ABOVE_NOISE * noise).any() or mixed > _MOST_MIXED * alike.sum():
        return Side.FLOWING
    is_near = parts < _PARTS // 2
    near, far = (_clustering(events.codes[half], size)[0].sum() for half in (is_near, ~is_near))
    return Side.MOVING if near > _UNBRAKED * far else Side.FLOWING


def _clustering(codes: Array, size: Size) -> tuple[Array, Array, float]:
    """Pairs of events in a cell, beyond those that scattered noise would give.

    Returns the pairs of OFF and of ON events, the standard errors of those, and the mixed pairs.
    """
    fired = np.zeros((*size, 2), np.uint8)
    fired.ravel()[codes] = 1  # A hot pixel counts once.
    rows, columns = size.height // _CELL, size.width // _CELL
    cells = fired[: rows * _CELL, : columns * _CELL].reshape(rows, _CELL, columns, _CELL, 2)
    counts = cells.sum(axis=1, dtype=np.uint8).sum(axis=2).reshape(-1, 2).astype(float)
    totals, cell_count = counts.sum(axis=0), max(len(counts), 1)
    by_chance = totals**2 / cell_count * (1 - 1 / _CELL**2) / 2
    alike = (counts * (counts - 1)).sum(axis=0) / 2 - by_chance
    mixed = counts.prod(axis=1).sum() - totals.prod() / cell_count
    return alike, np.sqrt(by_chance + 1), float(mixed)


def show_rest(frames: Sequence[Frame], begin: int, end: int) -> bool:
    """Whether the first two frames inside a silence are alike."""
    inside = [frame.image for frame in frames if begin < frame.start and frame.end <= end][:2]
    if len(inside) < 2:
        return False
    first, second = (np.log(cv2.blur(image, (_CELL, _CELL)) + np.float32(10)) for image in inside)
    return bool(np.mean(np.abs(second - first) > _CHANGE) < _CHANGED_SHARE)
