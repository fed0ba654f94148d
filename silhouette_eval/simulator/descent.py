"""A camera that comes down to a landing pad along a set path, with the true poses."""

import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from silhouette_eval.simulator.camera import DISTANCE, Camera
from silhouette_eval.simulator.optics import Optics
from silhouette_eval.simulator.pad import LENSES, PADS, Pad, PadView, Path
from silhouette_eval.simulator.setup import SPEEDS, Setup
from silhouette_eval.simulator.simulation import START_US, World
from silhouette_ros.core.data import Array

_ROCKING_HZ = 2.0
_CARD_TIMES = (0.15, 0.25, 0.4, 0.5)  # Shares of the descent: it comes, hides, goes, and is gone.
_TO_A_CORNER = np.array([0.8, 0.6, 0.0])


@dataclass(frozen=True)
class Descent:
    """What happens on the way down."""

    pad: Pad = PADS[0]
    light: str = "gentle"
    lens: str = "pinhole"
    heights: tuple[float, float] = (3.0, 0.15)  # Metres, at the start and at the end.
    aside: float = 0.2  # How far the pad starts from the middle of the view, in heights.
    rocking: float = 0.0  # Degrees either way.
    is_covered: bool = False  # Whether a card slides over the pad for a while.


class PadWorld(World):
    """A pad in place of the posters. `setup` holds fields of a Setup."""

    def __init__(self, pad: Pad, lens: str = "pinhole", **setup: Any) -> None:
        super().__init__(Setup(scene="clutter", motion="landing", **setup))
        self.pad, self.lens = pad, LENSES[lens]
        self.rng = np.random.default_rng(self.setup.seed)

    def follow(self, path: Path) -> None:
        self.path = path
        view: Any = PadView(self.pad, path, self.lens, self.view.wall, self.rng)
        self.optics = Optics(self.setup, view, self.route, self.sensor.ink, self.rng)

    def pose(self, t: int) -> tuple[Array, Array]:
        """The pad's rotation and centre in the optical frame: x right, y down, z into the pad."""
        return self.path.pose(t - START_US)

    def is_hidden(self, t: int) -> bool:
        return self.path.card(t - START_US) == 0


class Landing(PadWorld):
    """The camera hovers and vibrates as it comes down. `setup` holds fields of a Setup."""

    def __init__(self, descent: Descent, **setup: Any) -> None:
        super().__init__(descent.pad, descent.lens, light=descent.light, **setup)
        self.route.pad = np.zeros(2)
        camera = Camera(SPEEDS["hover"], np.inf, self.rng, self.route)
        self.follow(_SetPath(descent, camera, round(1e6 * self.setup.duration)))


class _SetPath:
    """The camera loses the same share of its height each second."""

    def __init__(self, descent: Descent, camera: Camera, duration_us: int) -> None:
        self._descent, self._camera, self._duration_us = descent, camera, duration_us

    def pose(self, t: int) -> tuple[Array, Array]:
        descent, (highest, lowest) = self._descent, self._descent.heights
        height = highest * (lowest / highest) ** (t / self._duration_us)
        rotation, centre = self._camera.pose(t)
        aside = descent.aside * (height - lowest) / highest
        centre = height * (centre * self._camera.zoom(t) / DISTANCE + aside * _TO_A_CORNER)
        if descent.rocking:
            angle = math.radians(descent.rocking) * math.sin(2e-6 * math.pi * _ROCKING_HZ * t)
            rotation = rotation @ cv2.Rodrigues(np.array([0, angle, 0]))[0]
        return rotation, centre

    def card(self, t: int) -> float:
        if not self._descent.is_covered:
            return math.inf
        times = (-1.0, *_CARD_TIMES, 2.0)
        return float(np.interp(t / self._duration_us, times, (-12, -1, 0, 0, 1, 16)))
