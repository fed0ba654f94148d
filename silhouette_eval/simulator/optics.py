"""From paper and ink to the radiance at each pixel: lamps, cast shadows and colour filters."""

import math

import cv2
import numpy as np

from silhouette_eval.simulator.camera import SIZE
from silhouette_eval.simulator.layers import View
from silhouette_eval.simulator.lighting import make_lighting
from silhouette_eval.simulator.poster import HEIGHT, WIDTH, Poster
from silhouette_eval.simulator.propeller import Propeller
from silhouette_eval.simulator.route import Route
from silhouette_eval.simulator.setup import Setup
from silhouette_ros.core.data import Array

_SHADE = 0.25  # Of the light, inside a cast shadow.
_FLICKER_HZ, _FLICKER_DEPTHS = 100, {"flicker": 0.25, "lamp": 0.4}
_SIGN_HZ, _SIGN_DIMMED = 240, 0.3  # It is dimmed for half of the time.
_SIGN_MARGIN = 5  # Pixels around the print.
_TUNNEL = 1 / 8  # Of the light, through the middle half of its leg.
_PORTAL_US = 60_000  # The time that the light takes to change.
_EXPOSURE_LAG_US = 80_000  # Of the frames' gain, behind the light.
_FILTERS = np.array([[0.75, 1.0], [1.0, 0.5]], np.float32)  # Red, two greens and blue, on white.
_WARMTH = np.array([[1, 0], [0, -1]], np.float32)  # How each of them sees a warmer colour.


class Optics:
    """`white` is the radiance of unshaded paper. Times are microseconds from the start."""

    def __init__(
        self, setup: Setup, view: View, route: Route, ink: float, rng: np.random.Generator
    ) -> None:
        gain, veil = make_lighting(setup.light, SIZE, rng)
        self.white = gain + veil
        self._view, self._route, self._ink = view, route, ink
        self._black, self._contrast = gain * np.float32(ink) + veil, gain * np.float32(1 - ink)
        self._shadows = _cast_shadows(rng) if setup.light == "shadows" else None
        self._colours = _colours(rng) if setup.sensor == "mosaic" else None
        self._signs, self._propeller = _signs(view.wall), Propeller(rng)

    def radiance(self, t: int) -> Array:
        paper = self._view.paper(t)
        radiance: Array = self._black + self._contrast * paper
        if self._shadows is not None:
            radiance *= self._view.on_wall(self._shadows, t)
        light = self._route.leg(t)[0].light
        if depth := _FLICKER_DEPTHS.get(light):
            radiance *= 1 + depth * math.sin(2e-6 * math.pi * _FLICKER_HZ * t)
        elif light == "sign" and t * _SIGN_HZ % 1_000_000 >= 500_000:
            radiance *= self._view.on_wall(self._signs, t)
        elif light == "propeller":
            radiance = self._propeller.before(radiance, t)
        elif light == "tunnel":
            radiance *= self._daylight(t)
        if self._colours is not None:  # Paper and ink are neutral; the greys between have colour.
            warmth = 4 * paper * (1 - paper) * self._view.on_wall(self._colours, t)
            radiance *= _mosaic(_FILTERS) * (1 + _mosaic(_WARMTH) * warmth)
        return radiance

    def frame_gain(self, t: int) -> float:
        """What the camera's automatic exposure has come to."""
        return 1 / self._daylight(max(t - _EXPOSURE_LAG_US, 0))

    def is_quick(self, t: int) -> bool:
        """Whether the light changes much within a millisecond."""
        return self._route.leg(t)[0].light in ("sign", "propeller")

    def sharp(self, t: int) -> Array:
        """The scene and its shadows in even light, with no blur or noise, as 8-bit grey."""
        grey = self._ink + (1 - self._ink) * self._view.paper(t)
        if self._shadows is not None:
            grey *= self._view.on_wall(self._shadows, t)
        return cv2.convertScaleAbs(grey, alpha=255)

    def _daylight(self, t: int) -> float:
        leg, done = self._route.leg(t)
        inside_us = (0.25 - abs(done - 0.5)) * leg.seconds * 1e6 if leg.light == "tunnel" else 0
        return float(_TUNNEL ** min(max(inside_us / _PORTAL_US, 0), 1))


def _signs(wall: Poster) -> Array:
    """The light on the wall while the smallest code and a middling tag and word are dimmed."""
    light = np.ones((HEIGHT, WIDTH), np.float32)
    for kind in ("code", "tag", "text"):
        plates = sorted((x for x in wall.plates if x.kind == kind), key=lambda plate: plate.size)
        if plates:
            corners = np.add(plates[(len(plates) - 1) // 2].corners, (WIDTH / 2, HEIGHT / 2))
            margin = _SIGN_MARGIN * np.array([[-1], [1]])
            (left, top), (right, bottom) = (corners[::2] + margin).astype(int)
            light[top:bottom, left:right] = _SIGN_DIMMED
    return light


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
