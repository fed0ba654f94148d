"""Where an image has parallel bars, as barcodes and PDF417 do, and which way they lie."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image

_CELL = 8  # Pixels a side, over which the structure tensor is summed.
# A cell needs this share of the strongest one's gradient energy, which is a tenth of its contrast.
_FAINTEST = 0.01
_BALANCED = 0.4  # The mean gradient over its mean length: 1 for a lone edge, 1/3 or less for bars.
_DIRECTIONS = 12  # Each takes edges to 15° either side, so that they overlap by half.
_SHORTEST = 4  # Cells that a patch spans, at the window's height: any fewer are a chance.
_FEWEST_EDGES = 16  # Half of the shortest barcode's, as a shadow can split its patch.
_USUAL_HEIGHT = 0.35  # A barcode's usual height, as a share of its length.
_SAME_PATCH = 0.8  # The share of a patch's cells that makes it a part of a larger one.


class Patch(NamedTuple):
    """A parallelogram of bars, in pixels."""

    centre: Array
    across: Array  # From the centre to the middle of the last bar.
    along: Array  # From the centre to the end of the middle bar.

    def upright(self, image: Image, steps: tuple[float, float]) -> tuple[Image, Array]:
        """Its pixels with the bars upright, and the affine map from those to the image's.

        `steps` are the image's pixels to one of the result's, across and along the bars.
        """
        axes = np.column_stack([self.across, self.along])
        halves = np.maximum(np.linalg.norm(axes, axis=0) / steps, 1)
        warp = np.column_stack([axes / halves, self.centre - axes.sum(axis=1)])
        size, flags = np.ceil(2 * halves).astype(int).tolist(), cv2.WARP_INVERSE_MAP
        pixels = cv2.warpAffine(
            image, warp, size, flags=flags | cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        )
        return np.asarray(pixels, np.uint8), warp

    def grown(self, across: float, along: float) -> "Patch":
        """By so many pixels on each side."""
        wide, tall = np.linalg.norm([self.across, self.along], axis=1)
        return Patch(
            self.centre, self.across * (1 + across / wide), self.along * (1 + along / tall)
        )


class Edges:
    """An image's structure tensor: the strength and direction of the edges in each cell."""

    def __init__(self, image: Image) -> None:
        self._image = image
        padding = [(0, -side % _CELL) for side in image.shape]
        smooth = cv2.GaussianBlur(np.pad(image, padding, "edge"), (3, 3), 0)
        dx, dy = cv2.Scharr(smooth, cv2.CV_32F, 1, 0), cv2.Scharr(smooth, cv2.CV_32F, 0, 1)
        self._moments = [_cells(one * other) for one, other in ((dx, dx), (dy, dy), (dx, dy))]
        self._moments += [_cells(dx), _cells(dy), _cells(np.sqrt(dx * dx + dy * dy))]

    def patches(self, window: int, coherence: float) -> list[Patch]:
        """Where edges are aligned over `window` cells a side. Some hold text, or a fence.

        `coherence` is 0 for edges that lie every way, and 1 for parallel ones.
        """
        xx, yy, xy, x, y, slope = (cv2.blur(moment, (window, window)) for moment in self._moments)
        # The gradient as a complex number, squared so that the two edges of a bar add up.
        tensor, energy = xx - yy + 2j * xy, xx + yy
        aligned = np.abs(tensor) > np.maximum(coherence * energy, _FAINTEST * energy.max())
        aligned &= np.hypot(x, y) < _BALANCED * slope
        patches, taken = [], np.zeros_like(aligned)
        groups = _groups(tensor, aligned, _SHORTEST * window)
        for cells in sorted(groups, key=lambda cells: -len(cells[0])):
            if taken[cells].mean() < _SAME_PATCH:
                patch = _patch_of(cells, tensor[cells])
                if self._count_edges(patch) >= _FEWEST_EDGES:
                    patches.append(patch)
                taken[cells] = True
        return patches

    def _count_edges(self, patch: Patch) -> int:
        rows = patch.upright(self._image, (1, _CELL))[0]
        return int(np.diff(rows > rows.mean(axis=1, keepdims=True)).sum(axis=1).max())


def patch_around(image: Image, scanned: Array) -> Patch:
    """A barcode's patch, from the corners of a scan that crossed its bars at any angle."""
    centre, across = scanned.mean(axis=0), (scanned[1] + scanned[2] - scanned[0] - scanned[3]) / 4
    aside = np.array([-across[1], across[0]]) / np.linalg.norm(across)
    strip = Patch(centre, across, _CELL * aside).upright(image, (1, 1))[0]
    dx, dy = cv2.Scharr(strip, cv2.CV_32F, 1, 0), cv2.Scharr(strip, cv2.CV_32F, 0, 1)
    angle = np.arctan2(2 * np.vdot(dx, dy), np.vdot(dx, dx) - np.vdot(dy, dy)) / 2
    across = np.cos(angle) * (
        np.cos(angle) * across + np.sin(angle) * np.linalg.norm(across) * aside
    )
    return Patch(centre, across, _USUAL_HEIGHT * np.array([-across[1], across[0]]))


def _cells(values: Array) -> Array:
    return cv2.resize(values, None, fx=1 / _CELL, fy=1 / _CELL, interpolation=cv2.INTER_AREA)


def _groups(tensor: Array, aligned: Array, fewest: int) -> Iterator[tuple[Array, ...]]:
    """The rows and columns of neighbouring cells whose edges lie the same way."""
    step = np.pi / _DIRECTIONS
    for angle in np.arange(_DIRECTIONS) * step:
        near = (tensor * np.exp(-2j * angle)).real > np.cos(2 * step) * np.abs(tensor)
        chosen = (aligned & near).astype(np.uint8)
        _, labels, statistics, _ = cv2.connectedComponentsWithStats(chosen, connectivity=4)
        for label in np.flatnonzero(statistics[1:, cv2.CC_STAT_AREA] >= fewest):
            yield np.nonzero(labels == label + 1)


def _patch_of(cells: tuple[Array, ...], tensor: Array) -> Patch:
    angle = np.angle(tensor.sum()) / 2
    normal = np.array([np.cos(angle), np.sin(angle)])
    bar = np.array([-normal[1], normal[0]])
    points = (np.column_stack(cells[::-1]) + 0.5) * _CELL - 0.5
    centre = points.mean(axis=0)
    u, v = (points - centre) @ normal, (points - centre) @ bar
    shear = u @ v / (u @ u + _CELL**2)  # Seen from one side, the row of bars is not square to them.
    axis, height = normal + shear * bar, np.abs(v - shear * u).max() + _CELL / 2
    middle, reach = (u.min() + u.max()) / 2, (np.ptp(u) + _CELL) / 2
    return Patch(centre + axis * middle, axis * reach, bar * height)
