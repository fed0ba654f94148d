"""A landing pad of nested tags on cluttered ground, seen through any lens from any height.

The posters are too coarse for a twentyfold approach, so the pad is drawn afresh for each height.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import cv2
import numpy as np

from silhouette_eval.simulator.camera import MATRIX, SIZE
from silhouette_eval.simulator.clutter import leaves
from silhouette_ros.core.data import Array
from silhouette_ros.detectors.families import BLANK, describe, draw_tag
from silhouette_ros.detectors.layout import Bundle, Layout, square_corners
from silhouette_ros.detectors.settings import TagSettings
from silhouette_ros.wire.camera_info import CameraInfo


def _lens(focal: float, distortion: list[float], model: str) -> CameraInfo:
    matrix = MATRIX.copy()
    matrix[0, 0] = matrix[1, 1] = focal
    return CameraInfo(matrix, np.array(distortion), np.eye(3), matrix @ np.eye(3, 4), model)


LENSES = {
    "pinhole": CameraInfo.pinhole(MATRIX),
    "barrel": _lens(250, [-0.37, 0.15, 0, 0, 0], "plumb_bob"),  # Much like a DAVIS's own.
    "fisheye": _lens(190, [-0.02, 0.003, 0, 0], "equidistant"),
}

_GROUND_METRES = 6.0
_SHEET = 1.4  # The paper's side, in the largest tag's drawings.
_TEXELS, _TEXELS_A_PIXEL = 1500, 3
_SURROUND = 4  # A wide lens sees past the drawing, onto one that is this many times coarser.
_REDRAWN_AT = 1.04  # The ratio of heights between drawings.
_BLUR_PIXELS = 0.42  # The sigma of the blur from the lens and the square pixels, as on the posters.
_CARD_GREY = 0.45
_UNDISTORTION = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-4)


class Pad(NamedTuple):
    """Tags 0, 1 and so on, each in the middle of the one before."""

    family: str
    sizes: Sequence[float]

    def layout(self) -> Layout:
        sizes = dict(enumerate(self.sizes))
        corners = {tag: square_corners(size, "opencv") for tag, size in sizes.items()}
        return Layout(TagSettings(tag_family=self.family), sizes, {}, (Bundle("pad", corners),))


PADS = (Pad("Custom48h12", (0.45, 0.09, 0.018)), Pad("36h11", (0.6, 0.12, 0.024)))


class Path(Protocol):
    """What a camera does above a pad. Times are microseconds from the start."""

    def pose(self, t: int) -> tuple[Array, Array]:
        """The pad's rotation and centre in the optical frame: x right, y down, z into the pad."""

    def card(self, t: int) -> float:
        """How far a card has slid over the pad. At 0 it hides it, and from 1 or -1 it is clear."""


class PadView:
    """Stands in for the posters' View."""

    def __init__(
        self, pad: Pad, path: Path, lens: CameraInfo, wall: Any, rng: np.random.Generator
    ) -> None:
        self.wall, self._path, self._lens = wall, path, lens
        inset = describe(pad.family).inset
        tags = [draw_tag(pad.family, tag) for tag in range(len(pad.sizes))]
        sides = [s * len(x) / (len(x) - 2 * inset) for s, x in zip(pad.sizes, tags, strict=True)]
        ground = leaves(rng)[:1920:8, :1920:8] // 2 * 2 + 1  # Odd, so that no grey is BLANK.
        self._sheet_side = _SHEET * sides[0]
        #: From the ground up: square grids of cells, and their sides in metres.
        self._prints = [
            (np.tile(ground, (3, 3)), 3 * _GROUND_METRES),
            (np.full((1, 1), 255, np.uint8), self._sheet_side),
            *zip(tags, sides, strict=True),
        ]
        self._drawn = lru_cache(8)(self._draw)
        self._slopes = _slopes_of(lens)

    def paper(self, t: int) -> Array:
        rotation, centre = self._path.pose(t)
        to_pad = np.linalg.inv(np.column_stack([rotation[:, :2], centre]))
        metres = cv2.perspectiveTransform(self._slopes, to_pad)
        pixels_a_metre = self._lens.K[0, 0] / np.linalg.norm(centre)
        texel = _REDRAWN_AT ** -round(math.log(_TEXELS_A_PIXEL * pixels_a_metre, _REDRAWN_AT))
        paper = np.empty(SIZE, np.float32)
        for side, border in (
            (_SURROUND * texel, cv2.BORDER_REPLICATE),
            (texel, cv2.BORDER_TRANSPARENT),
        ):
            places = metres * np.float32(1 / side) + np.float32((_TEXELS - 1) / 2)
            cv2.remap(self._drawn(side), places, np.empty(0), cv2.INTER_LINEAR, paper, border)
        if abs(card := self._path.card(t)) < np.inf:
            across, along = abs(metres[..., 0] - card * self._sheet_side), abs(metres[..., 1])
            inside = (self._sheet_side / 2 - np.maximum(across, along)) * float(pixels_a_metre)
            paper += np.clip(inside + 0.5, 0, 1) * (_CARD_GREY - paper)
        return paper

    def _draw(self, texel: float) -> Array:
        """Each texel has the exact mean of the cells that it covers, and then the camera's blur."""
        texture = np.zeros((_TEXELS, _TEXELS), np.float32)
        texels = np.arange(_TEXELS)[:, None] - (_TEXELS - 1) / 2
        for cells, side in self._prints:
            borders = np.linspace(-0.5, 0.5, len(cells) + 1) * side / texel
            shares = np.diff(np.clip(borders - texels + 0.5, 0, 1)).astype(np.float32)
            in_view = shares.any(axis=0)
            shares, cells = shares[:, in_view], cells[np.ix_(in_view, in_view)]
            is_printed = (cells != BLANK).astype(np.float32)
            texture *= 1 - shares @ is_printed @ shares.T
            texture += shares @ (is_printed * cells / 255) @ shares.T
        return cv2.GaussianBlur(texture, (0, 0), _BLUR_PIXELS * _TEXELS_A_PIXEL)


def _slopes_of(lens: CameraInfo) -> Array:
    """x / z and y / z of each pixel's ray. OpenCV finds them, so they check the detector's lens."""
    pixels = np.indices(SIZE, np.float64)[::-1].transpose(1, 2, 0).reshape(-1, 1, 2).copy()
    if lens.model == "equidistant":
        slopes = cv2.fisheye.undistortPoints(pixels, lens.K, lens.D)
    else:
        undistort: Any = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)  # Merged in 5.0.
        slopes = undistort(pixels, lens.K, lens.D, R=np.eye(3), P=np.eye(3), criteria=_UNDISTORTION)
    return np.asarray(slopes, np.float32).reshape(*SIZE, 2)
