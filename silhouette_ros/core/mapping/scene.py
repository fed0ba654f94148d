"""The map: the scene's log brightness, and what is known of its errors."""

from dataclasses import dataclass

import cv2
import numpy as np

from silhouette_ros.core.data import Array, PerTile, Size
from silhouette_ros.core.imaging.maps import limited
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import TILE, blur
from silhouette_ros.core.mapping.canvas import Canvas, blend, canvas_shape, shifted
from silhouette_ros.core.motion.mesh import Mesh

UNKNOWN = 0.5  # The variance of what has not been seen: about that of print.
#: Where no frame sees, events correct the map over so many pixels along the motion. Over a longer
#: distance their noise draws streaks, and over a shorter one large black areas fade.
LONGEST_REACH = 24.0

_DRIFT = 0.0006  # The variance that each step adds,
_WARP_ERROR = 0.004  # and what it adds besides if the scene has moved by a pixel or more.
_FRAME_MEMORY_US = 400_000  # A frame fixes the broad brightness for about this long.
_BROAD = 8  # Passes of blur over tiles, for the brightness that a new part of the view starts at.


@dataclass
class Scene:
    brightness: Canvas
    variance: PerTile  # The variance of the brightness's fine detail.
    noise: PerTile  # The part of that variance which is grain, and not blur or error.
    reach: PerTile  # Pixels. Frames give what is broader than this, and events what is finer.

    @staticmethod
    def unknown(size: Size) -> "Scene":
        height, width = canvas_shape(size)
        tiles = np.ones((height // TILE, width // TILE), f32)
        return Scene(
            np.zeros((height, width), f32), tiles * UNKNOWN, 0 * tiles, tiles * LONGEST_REACH
        )

    @property
    def unframed(self) -> PerTile:
        """1 where no frame has seen lately, and 0 where a sharp one has."""
        return limited(self.reach * (2 / LONGEST_REACH) - 1, 0.0, 1.0)

    def carry(
        self, moved: Canvas, shift: Array, known: PerTile, travel: PerTile, span_us: int
    ) -> None:
        """Take on the warped brightness. `known` is the share of a tile that was in view before."""
        variance, self.noise, reach = shifted(
            np.array([self.variance, self.noise, self.reach]), shift
        )
        variance += _DRIFT + _WARP_ERROR * np.minimum(travel, 1)
        new = 1 - known
        self.variance = variance + new * (UNKNOWN - variance)
        forgotten = np.maximum(new, f32(min(span_us / _FRAME_MEMORY_US, 1)))
        self.brightness, self.reach = moved, reach + forgotten * (LONGEST_REACH - reach)

    def add_noise(self, gain: PerTile, noise: PerTile) -> None:
        """Update the noise after a correction with this gain, by a measurement with this noise."""
        self.noise = np.square(1 - gain) * self.noise + np.square(gain) * noise

    def flatten_new(self, known: PerTile, mesh: Mesh) -> None:
        """The warp repeats the border into what is new. Events could never undo those streaks."""
        new = 1 - known
        new[0], new[-1], new[:, 0], new[:, -1] = new[1], new[-2], new[:, 1], new[:, -2]
        if new.max() > 0.5:
            self.erase(new, mesh)

    def erase(self, share: PerTile, mesh: Mesh) -> None:
        """Take away this share of the detail, and leave the broad brightness."""
        means = cv2.resize(self.brightness, share.shape[::-1], interpolation=cv2.INTER_AREA)
        broad = cv2.resize(blur(means, _BROAD), self.brightness.shape[::-1])
        blend(self.brightness, broad, share, mesh)
