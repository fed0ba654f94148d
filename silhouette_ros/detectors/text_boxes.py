"""The boxes around lines of text. Corners go clockwise from the top of the first letter."""

from collections.abc import Iterable
from itertools import permutations
from unicodedata import east_asian_width

import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.detectors.sighting import Sighting

_UPENDED = 1.5  # A box this much higher than wide holds a line on its side.
_OVERLAP = 0.25  # In box heights: two words' boxes overlap by more, and two signs' by less.
_IN_LINE = 0.3  # In box heights: how far the tops and bottoms of a line's words differ.
_INK = 0.4  # Ink differs from a box's median grey by this share of the box's range.
# In box heights: a gap that parts two lines. A space between words is about a third of this.
_WIDE_GAP = 0.95
_BOX_MARGIN = 0.3  # In box heights: the margin that the detector leaves at each end.
_WIDEST_LETTER = 0.9  # In box heights: the most that a line's letters are wide on average.


def sides(box: Array) -> Array:
    """The width and the height."""
    return np.asarray(np.linalg.norm(box[[1, 3]] - box[0], axis=1))


def lengthwise(box: Array) -> Array:
    width, height = sides(box)
    return np.roll(box, -1, axis=0) if height >= _UPENDED * width else box


def joined(boxes: Iterable[Array]) -> list[Array]:
    """The detector splits a line between two words in one image, and not in the next."""
    lines = list(boxes)
    for (i, one), (j, other) in permutations(enumerate(lines), 2):
        height = max(min(sides(one)[1], sides(other)[1]), 1)
        forwards = (one[1] - one[0]) / max(sides(one)[0], 1)
        steps = other[[0, 3]] - one[[1, 2]]  # From the end of one to the start of the other.
        along, across = steps @ forwards, steps @ (-forwards[1], forwards[0])
        if -1 < along.mean() / height < -_OVERLAP and np.abs(across).max() < _IN_LINE * height:
            lines[i] = np.array([one[0], other[1], other[2], one[3]])
            return joined(lines[:j] + lines[j + 1 :])
    return lines


def parted(box: Array, pixels: Image) -> list[Array]:
    """The box, or its parts between wide gaps. `pixels` are its own, upright.

    The detector can take a row of labels for one line.
    """
    height, width = pixels.shape
    middle = pixels[height // 4 : height - height // 4].astype(np.float32)
    darkest, lightest = np.percentile(middle, (2, 98))
    ink = np.flatnonzero(abs(middle - np.median(middle)).max(axis=0) > _INK * (lightest - darkest))
    gaps = np.flatnonzero(np.diff(ink) > _WIDE_GAP * height)
    margin = _BOX_MARGIN * height
    starts, ends = [0, *(ink[gaps + 1] - margin)], [*(ink[gaps] + margin), width]
    along = box[[1, 1, 2, 2]] - box[[0, 0, 3, 3]]
    shares = (np.array([[a], [b], [b], [a]]) / width for a, b in zip(starts, ends, strict=True))
    return [box[[0, 0, 3, 3]] + along * share for share in shares]


def is_read_in_full(line: Sighting) -> bool:
    """Whether it has enough characters for its box. The model skips those of a script it lacks."""
    width, height = sides(line.corners)
    widths = (2 if east_asian_width(each) in "WF" else 1 for each in line.value)
    return bool(width < height * (_WIDEST_LETTER * sum(widths) + 2 * _BOX_MARGIN))


def in_reading_order(lines: list[Sighting]) -> list[Sighting]:
    boxes = np.array([line.corners for line in lines])
    along = (boxes[:, 1] - boxes[:, 0]).sum(axis=0)
    along /= np.linalg.norm(along) or 1
    x, y = boxes.mean(axis=1) @ along, boxes.mean(axis=1) @ (-along[1], along[0])
    height = np.median(np.linalg.norm(boxes[:, 3] - boxes[:, 0], axis=1))
    down = np.argsort(y)
    row = np.cumsum(np.diff(y[down], prepend=y[down[0]]) > height / 2)
    return [lines[index] for index in down[np.lexsort((x[down], row))]]
