"""The boxes around lines of text. Corners go clockwise from the top of the first letter."""

from collections.abc import Iterable
from itertools import permutations

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.detectors.sighting import Sighting

_UPENDED = 1.5  # A box this much higher than wide holds a line on its side.
_OVERLAP = 0.25  # Of their height: two words' boxes overlap by more, and two signs' by less.
_IN_LINE = 0.3  # Of their height: how far the tops and bottoms of two words of a line differ.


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


def in_reading_order(lines: list[Sighting]) -> list[Sighting]:
    boxes = np.array([line.corners for line in lines])
    along = (boxes[:, 1] - boxes[:, 0]).sum(axis=0)
    along /= np.linalg.norm(along) or 1
    x, y = boxes.mean(axis=1) @ along, boxes.mean(axis=1) @ (-along[1], along[0])
    height = np.median(np.linalg.norm(boxes[:, 3] - boxes[:, 0], axis=1))
    down = np.argsort(y)
    row = np.cumsum(np.diff(y[down], prepend=y[down[0]]) > height / 2)
    return [lines[index] for index in down[np.lexsort((x[down], row))]]
