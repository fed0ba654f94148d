"""What the filter hands to the propagator."""

from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.compiling.jit import lean
from silhouette_ros.core.data import FINE_SCALE, Array, Image, PerPixel, PerTile
from silhouette_ros.core.imaging.dipole import Edges
from silhouette_ros.core.imaging.maps import Flow
from silhouette_ros.core.imaging.tiles import TILE

MARGIN = 4  # Sensor pixels around a keyframe's images, which repeat their border.
MIDDLE = 128  # In a picture that is to be cut, white starts here.
GREY_LEVELS = 140.0  # Of a grey picture, for each unit of log brightness, on average.
NO_EDGES = Edges(np.empty((0, 0), np.float32), 0.0, 0.0)


class Keyframe(NamedTuple):
    """The scene at the time `t`, in log brightness, and what the events then were like."""

    t: int
    picture: Image  # What is to be shown, at the fine images' size, with the margin.
    brightness: PerPixel  # With the margin. Each lowest bit is the pixel's last polarity.
    limits: tuple[float, float]  # Beyond which only a hot pixel's events lead.
    threshold: PerTile  # The brightness that the picture shows as MIDDLE.
    global_velocity: Flow  # For each microsecond.
    local_velocity: Flow  # Each tile's, on top of that.
    steps: Array  # What an event adds, by twice its polarity plus that of the pixel's last.
    lost: float  # The share of the events that is missing.
    event_error: PerTile  # The variance that poor events gathered in the last step.
    edges: Edges  # If the events are too poor to add up; otherwise NO_EDGES.


def without_margin(picture: Image) -> Image:
    side = FINE_SCALE * MARGIN
    return picture[side:-side, side:-side]


def binarize(picture: Image, out: Image) -> None:
    cv2.threshold(picture, MIDDLE - 1, 255, cv2.THRESH_BINARY, out)


@lean
def size_of(keyframe: Keyframe) -> tuple[int, int]:
    return keyframe.brightness.shape[0] - 2 * MARGIN, keyframe.brightness.shape[1] - 2 * MARGIN


@lean
def corner(keyframe: Keyframe, row: int, column: int) -> tuple[int, int]:
    """A tile's top and left. The last ones move back to fit."""
    height, width = size_of(keyframe)
    return min(row * TILE, height - TILE), min(column * TILE, width - TILE)


@lean
def shows(keyframe: Keyframe, top: float, left: float, slack: float) -> bool:
    """Whether a tile lies within `slack` pixels of the view."""
    height, width = size_of(keyframe)
    return -slack <= top <= height - TILE + slack and -slack <= left <= width - TILE + slack
