"""A simulated landing on a pad of nested tags, from 3 m to 0.15 m, with the true poses.

The posters are too coarse for a twentyfold approach, so the pad is drawn afresh for each height.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.detectors.families import BLANK, describe, draw_tag
from silhouette_ros.detectors.layout import Bundle, Layout, square_corners
from silhouette_ros.detectors.settings import TagSettings
from silhouette_ros.evaluation.simulator import Setup
from silhouette_ros.evaluation.simulator.camera import DISTANCE, FOCAL_LENGTH, SIZE, Camera
from silhouette_ros.evaluation.simulator.clutter import leaves
from silhouette_ros.evaluation.simulator.optics import Optics
from silhouette_ros.evaluation.simulator.setup import SPEEDS
from silhouette_ros.evaluation.simulator.simulation import START_US, World

HIGHEST, LOWEST = 3.0, 0.15  # Metres.

_DRIFT = 0.2  # Of the range: how far the pad starts from the middle of the view.
_GROUND_METRES = 6.0
_SHEET = 1.4  # The paper's side, in the largest tag's drawings.
_TEXELS, _TEXELS_A_PIXEL = 1500, 3
_REDRAWN_AT = 1.04  # The ratio of heights between drawings.
_BLUR_PIXELS = 0.42  # The sigma of the posters' lens and square pixel together.


class Pad(NamedTuple):
    """Tags 0, 1 and so on, each in the middle of the one before."""

    family: str
    sizes: Sequence[float]

    def layout(self) -> Layout:
        sizes = dict(enumerate(self.sizes))
        corners = {tag: square_corners(size, "opencv") for tag, size in sizes.items()}
        return Layout(TagSettings(tag_family=self.family), sizes, {}, (Bundle("pad", corners),))


PADS = (Pad("Custom48h12", (0.45, 0.09, 0.018)), Pad("36h11", (0.6, 0.12, 0.024)))


class Landing(World):
    """The camera hovers and vibrates as it comes down. `setup` holds fields of a Setup."""

    def __init__(self, pad: Pad, **setup: Any) -> None:
        super().__init__(Setup(scene="clutter", motion="landing", **setup))
        rng = np.random.default_rng(self.setup.seed)
        self.route.pad = np.zeros(2)
        self.camera = _Descent(SPEEDS["hover"], np.inf, rng, self.route)
        view: Any = _PadView(pad, self.camera, self.view.wall, rng)
        self.optics = Optics(self.setup, view, self.route, self.sensor.ink, rng)

    def pose(self, t: int) -> tuple[Array, Array]:
        """The pad's rotation and centre in the optical frame: x right, y down, z into the pad."""
        return self.camera.pose(t - START_US)


class _Descent(Camera):
    """It loses the same share of its height each second."""

    def zoom(self, t: int) -> float:
        assert self._route
        return float(DISTANCE / HIGHEST * (HIGHEST / LOWEST) ** self._route.place(t).descent)

    def pose(self, t: int) -> tuple[Array, Array]:
        rotation, centre = super().pose(t)
        height = DISTANCE / self.zoom(t)
        aside = _DRIFT * height * (height - LOWEST) / HIGHEST
        return rotation, centre + aside * rotation[:, 0]


class _PadView:
    """In place of the posters' View."""

    def __init__(self, pad: Pad, camera: Camera, wall: Any, rng: np.random.Generator) -> None:
        self.wall, self._camera = wall, camera
        inset = describe(pad.family).inset
        tags = [draw_tag(pad.family, tag) for tag in range(len(pad.sizes))]
        sides = [s * len(x) / (len(x) - 2 * inset) for s, x in zip(pad.sizes, tags, strict=True)]
        ground = leaves(rng)[:1920:8, :1920:8] // 2 * 2 + 1  # Odd, so that no grey is BLANK.
        sheet = np.full((1, 1), 255, np.uint8)
        #: From the ground up: square grids of cells, and their sides in metres.
        self._prints = [
            (ground, _GROUND_METRES),
            (sheet, _SHEET * sides[0]),
            *zip(tags, sides, strict=True),
        ]
        self._drawn = lru_cache(2)(self._draw)

    def paper(self, t: int) -> Array:
        step = round(math.log(self._camera.zoom(t), _REDRAWN_AT))
        scale = 1 / (_TEXELS_A_PIXEL * _REDRAWN_AT**step)  # The poster's units to a texel.
        shift = -scale * (_TEXELS - 1) / 2
        warp = self._camera.homography(t) @ [[scale, 0, shift], [0, scale, shift], [0, 0, 1]]
        return cv2.warpPerspective(self._drawn(step), warp, SIZE[::-1], borderMode=cv2.BORDER_WRAP)

    def _draw(self, step: int) -> Array:
        """Each texel has the exact mean of the cells that it covers, and then the camera's blur."""
        per_metre = _TEXELS_A_PIXEL * _REDRAWN_AT**step * FOCAL_LENGTH / DISTANCE
        texture = np.zeros((_TEXELS, _TEXELS), np.float32)
        texels = np.arange(_TEXELS)[:, None] - (_TEXELS - 1) / 2
        for cells, side in self._prints:
            borders = np.linspace(-0.5, 0.5, len(cells) + 1) * side * per_metre
            shares = np.diff(np.clip(borders - texels + 0.5, 0, 1)).astype(np.float32)
            is_printed = (cells != BLANK).astype(np.float32)
            texture *= 1 - shares @ is_printed @ shares.T
            texture += shares @ (is_printed * cells / 255) @ shares.T
        return cv2.GaussianBlur(texture, (0, 0), _BLUR_PIXELS * _TEXELS_A_PIXEL)
