"""Posters one before another, and what the camera sees of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_eval.simulator.camera import MATRIX, SIZE, Camera
from silhouette_eval.simulator.poster import OVERSAMPLING, WIDTH, Plate, Poster, rectangle
from silhouette_ros.core.data import MAX_TIME, Array

_LENS_BLUR = 0.3  # Pixels, as a Gaussian's sigma.
_RIM = 3  # Pixels of nothing around a nearer layer, for its edge to blur into.
_UNZOOMED = 0.999
_MARGIN = 3  # Pixels around a plate that must be in sight for it to count as there.


class Sway(NamedTuple):
    """A layer's own motion about a place: a sinusoid along each axis."""

    place: Array
    reach: Array
    frequency: Array  # Radians a second.
    phase: Array

    @staticmethod
    def drawn(
        place: Sequence[float], reach: Sequence[float], speed: float, rng: np.random.Generator
    ) -> Sway:
        """`speed` is about the peak, in px/s."""
        frequency = speed / np.linalg.norm(reach) * rng.uniform(0.7, 1.2, 2)
        return Sway(np.array(place), np.array(reach), frequency, rng.uniform(0, 2 * np.pi, 2))

    @property
    def speed(self) -> float:
        """The most that it can be, in px/s."""
        return float(np.hypot(*(self.reach * self.frequency)))

    def at(self, t: int) -> Array:
        return np.asarray(self.place + self.reach * np.sin(self.frequency * t / 1e6 + self.phase))


class Layer(NamedTuple):
    """A poster that is there for a span of time. With no `sway` it is the wall, which repeats."""

    poster: Poster
    sway: Sway | None = None
    since: int = -MAX_TIME
    until: int = MAX_TIME

    def homography(self, camera: Camera, t: int) -> Array:
        """From the poster's coordinates to pixels."""
        homography = camera.homography(t)
        if self.sway is None:
            return _of_nearest_wall(homography)
        return np.asarray(homography @ _shift(*self.sway.at(t)))

    def outline(self, camera: Camera, t: int) -> Array:
        height, width = np.divide(self.poster.pixels.shape, OVERSAMPLING)
        return project(self.homography(camera, t), rectangle(0, 0, width, height))


class View:
    """Renders layers, given from back to front, at times in microseconds from the start."""

    def __init__(self, layers: Sequence[Layer], camera: Camera) -> None:
        self.wall = layers[0].poster
        self._layers, self._camera = layers, camera
        self._textures = [texture_of(layer) for layer in layers]
        self._unblurred = cv2.GaussianBlur(self.wall.pixels.astype("f4") / 255, (3, 3), 0)

    def paper(self, t: int) -> Array:
        """The share of paper in each pixel."""
        image = np.empty(0)
        for layer, texture in zip(self._layers, self._textures, strict=True):
            if not layer.since <= t < layer.until:
                continue
            warp = layer.homography(self._camera, t) @ to_poster(texture)
            if layer.sway is None:
                image = _warped(texture, warp, SIZE, cv2.BORDER_WRAP)
                if (blur := self._camera.zoom(t) ** -2) < _UNZOOMED:  # The lens's does not grow.
                    image = blur * image + (1 - blur) * _warped(self._unblurred, warp, SIZE)
                continue
            outline = layer.outline(self._camera, t)
            left, top = np.maximum(outline.min(axis=0).astype(int) - _RIM, 0)
            right, bottom = np.maximum(outline.max(axis=0).astype(int) + _RIM, 0)
            if (behind := image[top:bottom, left:right]).size:
                paper, cover = cv2.split(_warped(texture, _shift(-left, -top) @ warp, behind.shape))
                behind += paper - cover * behind
        return image

    def on_wall(self, pattern: Array, t: int) -> Array:
        """A pattern that lies on the wall, one value a pixel of the resting camera."""
        warp = self._layers[0].homography(self._camera, t) @ to_poster(pattern, 1)
        return _warped(pattern, warp, SIZE, cv2.BORDER_WRAP)

    def plates(self, t: int) -> list[Plate]:
        """Those that are wholly in sight, with their corners in pixels."""
        seen: list[Plate] = []
        for layer in self._layers:
            if layer.since <= t < layer.until:
                outline = layer.outline(self._camera, t)
                seen = [each for each in seen if not _overlap(_padded(each), outline)]
                homography = layer.homography(self._camera, t)
                seen += [
                    each._replace(corners=project(homography, np.add(each.corners, (x, 0))))
                    for x in ((0,) if layer.sway else (-WIDTH, 0, WIDTH))
                    for each in layer.poster.plates
                ]
        return [each for each in seen if ((box := _padded(each)).min() >= 0) and _fits(box)]


def project(homography: Array, points: Array) -> Array:
    return cv2.perspectiveTransform(points.reshape(-1, 1, 2), homography).reshape(points.shape)


def texture_of(layer: Layer) -> Array:
    """Paper as one pixel sees it through the lens; for a nearer layer, also how far it covers."""
    texture: Array = layer.poster.pixels.astype(np.float32) / 255
    if layer.sway:
        rim = (_RIM * OVERSAMPLING,) * 2
        texture = np.pad(np.dstack([texture, np.ones_like(texture)]), (rim, rim, (0, 0)))
    box = np.array([0.5, *[1.0] * (OVERSAMPLING - 1), 0.5]) / OVERSAMPLING
    texture = cv2.sepFilter2D(texture, -1, box, box)
    return cv2.GaussianBlur(texture, (0, 0), _LENS_BLUR * OVERSAMPLING)


def to_poster(texture: Array, scale: int = OVERSAMPLING) -> Array:
    centre_y, centre_x = (np.array(texture.shape[:2]) - 1) / 2
    return np.linalg.inv([[scale, 0, centre_x], [0, scale, centre_y], [0, 0, 1]])


def _shift(x: float, y: float) -> Array:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]])


def _of_nearest_wall(homography: Array) -> Array:
    """For the repeat of the wall that is in the middle of the view."""
    x, _, scale = np.linalg.solve(homography, MATRIX[:, 2])
    return np.asarray(homography @ _shift(WIDTH * round(x / scale / WIDTH), 0))


def _warped(
    texture: Array, homography: Array, shape: Sequence[int], border: int = cv2.BORDER_REPLICATE
) -> Array:
    return cv2.warpPerspective(texture, homography, shape[::-1], borderMode=border)


def _padded(plate: Plate) -> Array:
    return np.asarray(plate.corners + rectangle(0, 0, 2 * _MARGIN, 2 * _MARGIN))


def _overlap(one: Array, other: Array) -> bool:
    return cv2.intersectConvexConvex(one.astype(np.float32), other.astype(np.float32))[0] > 0


def _fits(corners: Array) -> bool:
    return bool((corners < np.subtract(SIZE[::-1], 1)).all())
