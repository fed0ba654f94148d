"""From paper and ink to the radiance at each pixel: lamps, cast shadows and colour filters."""

import math

import cv2
import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.evaluation.simulator.camera import SIZE
from silhouette_ros.evaluation.simulator.layers import View
from silhouette_ros.evaluation.simulator.lighting import make_lighting
from silhouette_ros.evaluation.simulator.poster import HEIGHT, WIDTH
from silhouette_ros.evaluation.simulator.setup import Setup

_SHADE = 0.25  # Of the light, inside a cast shadow.
_FLICKER_HZ, _FLICKER_DEPTH = 100, 0.25
_FILTERS = np.array([[0.75, 1.0], [1.0, 0.5]], np.float32)  # Red, two greens and blue, on white.
_WARMTH = np.array([[1, 0], [0, -1]], np.float32)  # How each of them sees a warmer colour.


class Optics:
    """`white` is the radiance of unshaded paper. Times are microseconds from the start."""

    def __init__(self, setup: Setup, view: View, ink: float, rng: np.random.Generator) -> None:
        gain, veil = make_lighting(setup.light, SIZE, rng)
        self.white = gain + veil
        self._view, self._ink = view, ink
        self._black, self._contrast = gain * np.float32(ink) + veil, gain * np.float32(1 - ink)
        self._flickers = setup.light == "flicker"
        self._shadows = _cast_shadows(rng) if setup.light == "shadows" else None
        self._colours = _colours(rng) if setup.sensor == "mosaic" else None

    def radiance(self, t: int) -> Array:
        paper = self._view.paper(t)
        radiance: Array = self._black + self._contrast * paper
        if self._shadows is not None:
            radiance *= self._view.on_wall(self._shadows, t)
        if self._flickers:
            radiance *= 1 + _FLICKER_DEPTH * math.sin(2e-6 * math.pi * _FLICKER_HZ * t)
        if self._colours is not None:  # Paper and ink are neutral; the greys between have colour.
            warmth = 4 * paper * (1 - paper) * self._view.on_wall(self._colours, t)
            radiance *= _mosaic(_FILTERS) * (1 + _mosaic(_WARMTH) * warmth)
        return radiance

    def sharp(self, t: int) -> Array:
        """The scene and its shadows in even light, with no blur or noise, as 8-bit grey."""
        grey = self._ink + (1 - self._ink) * self._view.paper(t)
        if self._shadows is not None:
            grey *= self._view.on_wall(self._shadows, t)
        return cv2.convertScaleAbs(grey, alpha=255)


def _cast_shadows(rng: np.random.Generator) -> Array:
    """Slanting bars with edges a pixel or two wide, which cross some of the plates."""
    y, x = np.indices((HEIGHT, WIDTH))
    angle, spacing = rng.uniform(0, np.pi), rng.uniform(170, 230)
    phase = (x * np.cos(angle) + y * np.sin(angle)) / spacing + rng.random()
    light = np.where(phase % 1 < 0.45, _SHADE, 1).astype(np.float32)
    return cv2.GaussianBlur(light, (0, 0), 1.0)


def _colours(rng: np.random.Generator) -> Array:
    patches = rng.uniform(-0.35, 0.35, (HEIGHT // 30, WIDTH // 30)).astype(np.float32)
    return cv2.resize(patches, (WIDTH, HEIGHT))


def _mosaic(cell: Array) -> Array:
    return np.tile(cell, (SIZE.height // 2, SIZE.width // 2))
