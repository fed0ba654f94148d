"""A rectangle of tiles, to which work on any map can be confined."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, PerEvent, PerTile, Size
from silhouette_ros.core.history import History, Window
from silhouette_ros.core.imaging.tiles import TILE


class Region(NamedTuple):
    """In tiles, of which the whole view has `grid`. Maps may be per tile, quad or (fine) pixel."""

    top: int
    left: int
    bottom: int
    right: int
    grid: tuple[int, int]

    @staticmethod
    def around(marks: PerTile) -> Region:
        """At least one must be set."""
        left, top, width, height = cv2.boundingRect(marks.astype(np.uint8))
        return Region(top, left, top + height, left + width, marks.shape)

    @property
    def share(self) -> float:
        """Of the view."""
        return (self.bottom - self.top) * (self.right - self.left) / (self.grid[0] * self.grid[1])

    def grown(self, pixels: float) -> Region:
        tiles, (rows, columns) = int(-(-pixels // TILE)), self.grid
        top, left = max(self.top - tiles, 0), max(self.left - tiles, 0)
        bottom, right = min(self.bottom + tiles, rows), min(self.right + tiles, columns)
        return Region(top, left, bottom, right, self.grid)

    def union(self, other: Region) -> Region:
        top, left = min(self.top, other.top), min(self.left, other.left)
        bottom, right = max(self.bottom, other.bottom), max(self.right, other.right)
        return Region(top, left, bottom, right, self.grid)

    def of(self, whole: Array) -> Array:
        """A view of its part of a map, or of a stack of maps."""
        # A tile's side is a power of two, though the last tile may be cut short.
        sides = zip(whole.shape[-2:], self.grid, strict=True)
        y, x = (1 << ((length - 1) // tiles).bit_length() for length, tiles in sides)
        return whole[..., y * self.top : y * self.bottom, x * self.left : x * self.right]

    def cropped(self, whole: Array) -> Array:
        return np.ascontiguousarray(self.of(whole))

    def pasted(self, part: Array, whole: Array) -> Array:
        """On a copy of `whole`."""
        result = whole.copy()
        self.of(result)[:] = part
        return result

    def events(self, events: Window, width: int) -> Window:
        """The events inside, as if from a sensor of this size. `width` is the whole sensor's."""
        top, left, bottom, right = (TILE * each for each in self[:4])
        return Window(*_inside(events, width, (top, left, bottom - top, min(right, width) - left)))


def warm_up() -> None:
    """Only a large view with poor events needs this kernel."""
    Region(0, 0, 1, 1, (1, 1)).events(History(Size(TILE, TILE)).between(0, 1), TILE)


@kernel
def _inside(
    events: Window, pitch: int, box: tuple[int, int, int, int]
) -> tuple[PerEvent, PerEvent]:
    (top, left, height, width), kept = box, 0
    t, codes = np.empty_like(events.t), np.empty_like(events.codes)
    for i in range(len(t)):
        row, column = divmod(np.uint32(events.codes[i] >> 1), np.uint32(pitch))
        y, x = np.int64(row) - top, np.int64(column) - left
        t[kept], codes[kept] = events.t[i], 2 * (y * width + x) + (events.codes[i] & 1)
        kept += bool((0 <= y < height) & (0 <= x < width))
    return t[:kept], codes[:kept]
