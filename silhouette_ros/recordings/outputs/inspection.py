"""A sheet for each keyframe of `level`: its map, its path, and its residuals and weights."""

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.mapping import pictures
from silhouette_ros.core.mapping.canvas import on_sensor
from silhouette_ros.core.mapping.mapper import Keyframe

_COLUMNS = 3
# A panel that a step lacks stays black, so that all sheets have one layout.
_ORDER = ("reading", "frame residual", "frame gain", "refuted", "event residual", "event gain")
_FOUND, _LOST, _INK = (0, 200, 0), (0, 0, 255), (255, 255, 0)  # Blue, green and red.
_FRACTION_BITS = 4


def sheet(keyframe: Keyframe) -> Image:
    """In colour. The path is red while the track is in doubt. Tiles run from 0 (black) to 1."""
    mesh = keyframe.mesh
    grey = _coloured(on_sensor(pictures.grey(keyframe), mesh))
    panels = {"map": grey, "path": _with_path(grey // 2, keyframe)}
    for name in (*_ORDER, "trust"):
        tiles = keyframe.tiles.get(name, np.zeros_like(keyframe.noise))
        large = cv2.resize(tiles, keyframe.brightness.shape[::-1], interpolation=cv2.INTER_NEAREST)
        panels[name] = _coloured(255 * on_sensor(large, mesh))
    for name, panel in panels.items():
        cv2.putText(panel, name, (4, 14), cv2.FONT_HERSHEY_PLAIN, 1, _INK)
    rows = np.reshape(list(panels.values()), (-1, _COLUMNS, *grey.shape))
    return np.vstack([np.hstack(list(row)) for row in rows])


def _coloured(values: Array) -> Image:
    return np.asarray(cv2.cvtColor(values.clip(0, 255).astype(np.uint8), cv2.COLOR_GRAY2BGR))


def _with_path(image: Image, keyframe: Keyframe) -> Image:
    """At each node of the mesh, the way by which the scene came there during the step."""
    points = (keyframe.mesh.places() - keyframe.track.places) * 2**_FRACTION_BITS
    lines = np.ascontiguousarray(points.reshape(len(points), 2, -1).transpose(2, 0, 1), np.int32)
    colour = _LOST if keyframe.is_lost else _FOUND
    cv2.polylines(image, list(lines), False, colour, 1, cv2.LINE_AA, _FRACTION_BITS)
    return image
