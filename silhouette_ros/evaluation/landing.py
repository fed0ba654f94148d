"""A simulated landing on a pad of nested tags, from 3 m to 0.15 m, with the true poses.

The posters are too coarse for a twentyfold approach, so the pad is drawn afresh for each height.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import FINE_SCALE, Array, Image
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.detectors.families import BLANK, describe, draw_tag
from silhouette_ros.detectors.layout import Bundle, Layout, square_corners
from silhouette_ros.detectors.locator import TagLocator
from silhouette_ros.detectors.poses import Pose, rotation_matrix
from silhouette_ros.detectors.settings import TagSettings
from silhouette_ros.evaluation.simulator import Setup
from silhouette_ros.evaluation.simulator.camera import DISTANCE, FOCAL_LENGTH, MATRIX, SIZE, Camera
from silhouette_ros.evaluation.simulator.clutter import leaves
from silhouette_ros.evaluation.simulator.optics import Optics
from silhouette_ros.evaluation.simulator.setup import SPEEDS
from silhouette_ros.evaluation.simulator.simulation import START_US, World
from silhouette_ros.evaluation.tracking import is_within_covariance, pose_error
from silhouette_ros.wire.camera_info import CameraInfo

HIGHEST, LOWEST = 3.0, 0.15  # Metres.

_LEAST_FLIP = math.radians(10)  # Nearly head-on, both ways are close to the truth.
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
        self.pad = pad
        self.route.pad = np.zeros(2)
        self.camera = _Descent(SPEEDS["hover"], np.inf, rng, self.route)
        view: Any = _PadView(pad, self.camera, self.view.wall, rng)
        self.optics = Optics(self.setup, view, self.route, self.sensor.ink, rng)

    def pose(self, t: int) -> tuple[Array, Array]:
        """The pad's rotation and centre in the optical frame: x right, y down, z into the pad."""
        return self.camera.pose(t - START_US)


class Touchdown:
    """Scores the pad's pose in each image of a landing: give `add` to a Stream."""

    def __init__(self, landing: Landing, search_period: float) -> None:
        self._landing, self._locator = landing, TagLocator(landing.pad.layout(), search_period)
        self._infos = {1: CameraInfo.pinhole(MATRIX)}
        self._infos[FINE_SCALE] = self._infos[1].scaled(FINE_SCALE)
        self._images = 0
        self._rows: list[tuple[float, ...]] = []

    def add(self, t: int, image: Image) -> None:
        tags, info = self._locator.find(t, image), self._infos[len(image) // SIZE.height]
        self._images += 1
        if pose := self._locator.locate(t, tags, info).bundles.get("pad"):
            truth = self._landing.pose(t)
            checks = _is_flipped(pose, *truth), is_within_covariance(pose, 1.0, truth)
            self._rows.append((*pose_error(pose, 1.0, truth), *checks))

    def figures(self) -> dict[str, float]:
        misses, angles, flips, covered = np.array(self._rows or [(np.nan,) * 4]).T
        return {
            "Found %": 100 * len(self._rows) / max(self._images, 1),
            "Within 1% %": 100 * np.mean(misses < 0.01),
            "Position %": 100 * np.median(misses),
            "Position %, p95": 100 * np.percentile(misses, 95),
            "Angle °, p95": np.percentile(angles, 95),
            "Flips": flips.sum(),
            "In 95% bound %": 100 * covered.mean(),
        }


def land(landing: Landing, search_period: float) -> dict[str, dict[str, float]]:
    """The figures for plain images and for fine ones."""
    scores = {kind: Touchdown(landing, search_period) for kind in ("plain", "fine")}
    streams = [Stream(Parameters(), each.add, fine=kind == "fine") for kind, each in scores.items()]
    for part, _ in landing.record():
        for item, stream in product(part, streams):
            stream.add(item)
    return {kind: each.figures() for kind, each in scores.items()}


def _is_flipped(pose: Pose, rotation: Array, centre: Array) -> bool:
    """Whether its normal is nearer to the truth's mirror image about the line of sight."""
    normal, true, sight = rotation_matrix(pose.quaternion)[:, 2], -rotation[:, 2], centre
    mirrored = 2 * sight * (true @ sight) / (sight @ sight) - true
    return bool(normal @ mirrored > normal @ true and normal @ true < math.cos(_LEAST_FLIP))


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
