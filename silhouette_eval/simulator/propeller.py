"""A two-bladed propeller between the camera and the scene, and its shadow."""

import numpy as np

from silhouette_eval.simulator.camera import SIZE
from silhouette_ros.core.data import Array

_TURNS_HZ = (70, 95)
_RADIUS = 190.0  # Pixels, from a hub just above the view.
_HALF_WIDTH = 0.11  # Radians.
_DEFOCUS = 2.0  # Pixels over which an edge of a blade fades.
_BLADE = 0.08  # Its radiance, as a share of a frame's range.
_SHADE = 0.5  # Of the light, in its shadow.
_SHADOW_OFFSET = (130.0, 10.0)  # Pixels.


class Propeller:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rate = 2e-6 * np.pi * rng.uniform(*_TURNS_HZ)
        hub = np.array([rng.uniform(0.2, 0.4) * SIZE.width, -20.0])
        self._blades, self._shadows = _Disc(hub), _Disc(hub + _SHADOW_OFFSET)

    def before(self, radiance: Array, t: int) -> Array:
        """The scene with the propeller as it stands at t microseconds."""
        angle = self._rate * t
        shaded = radiance * (1 - (1 - _SHADE) * self._shadows.cover(angle))
        return np.asarray(shaded + self._blades.cover(angle) * (_BLADE - shaded))


class _Disc:
    """The pixels that the blades sweep."""

    def __init__(self, hub: Array) -> None:
        self._x, self._y = (np.indices(SIZE)[::-1] - hub[:, None, None]).astype(np.float32)
        distance = np.hypot(self._x, self._y)
        self._reach = distance * _HALF_WIDTH
        self._inside = np.clip((_RADIUS - distance) / _DEFOCUS, 0, 1)

    def cover(self, angle: float) -> Array:
        aside = np.abs(self._x * np.float32(np.sin(angle)) - self._y * np.float32(np.cos(angle)))
        return np.asarray(np.clip((self._reach - aside) / _DEFOCUS + 0.5, 0, 1) * self._inside)
