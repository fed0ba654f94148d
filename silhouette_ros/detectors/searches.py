"""Ways to show an image to a search, for the tags that it would miss in the image as it is."""

import math
from functools import lru_cache

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image, Size
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.geometry import SQUARE
from silhouette_ros.detectors.lens import Lens, pixels_through, rays_of
from silhouette_ros.detectors.tag_libraries import Search

_VIEW_SIDE = 288  # Pixels. Only large tags are bent enough to need a view, so it can be coarse.
_WIDEST_SLOPE = math.tan(math.radians(72))  # Any wider, and a view's middle would be too small.
# A fisheye's rim has four more views, which are turned this far from the axis, and are this wide.
_RIM_ANGLE, _RIM_SLOPE = math.radians(75), math.tan(math.radians(55))


def search_thinned(brush: Array, search: Search, image: Image, lens: Lens) -> list[Tag]:
    """Ink that touches a tag hides its outline, as the squares between Kalibr's tags do."""
    return search(np.asarray(cv2.dilate(image, brush), np.uint8))


def search_rectified(search: Search, image: Image, lens: Lens) -> list[Tag]:
    """A search looks for straight sides, and a wide lens bends those of a near tag."""
    found = []
    for square, maps in _views(lens, Size(*image.shape)):
        rectified = cv2.remap(image, *maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        for tag in search(np.asarray(rectified, np.uint8)):
            found.append(tag._replace(corners=_pixels(lens, square, tag.corners)))
    return found


@lru_cache(2)
def _views(lens: Lens, size: Size) -> list[tuple[Array, tuple[Array, Array]]]:
    """Pinhole views that cover the image: the rays to each one's corners, and its `remap` maps."""
    rays = rays_of(lens, (np.add(SQUARE, 1) / 2) * size[::-1])
    slope = float((abs(rays[:, :2]) / np.maximum(rays[:, 2:], 1e-3)).max())
    squares = [np.column_stack([np.multiply(SQUARE, min(slope, _WIDEST_SLOPE)), np.ones(4)])]
    if slope > _WIDEST_SLOPE:  # One more towards each corner.
        axes = np.cross((0, 0, 1), rays)
        turns = _RIM_ANGLE * axes / np.linalg.norm(axes, axis=1, keepdims=True)
        square = np.column_stack([np.multiply(SQUARE, _RIM_SLOPE), np.ones(4)])
        squares += [square @ cv2.Rodrigues(turn)[0].T for turn in turns]
    grid, views = np.indices((_VIEW_SIDE,) * 2)[::-1].reshape(2, -1).T, []
    for square in squares:
        pixels = _pixels(lens, square, grid).astype(np.float32).reshape(_VIEW_SIDE, -1, 2)
        views.append((square, cv2.convertMaps(pixels[..., 0], pixels[..., 1], cv2.CV_16SC2)))
    return views


def _pixels(lens: Lens, square: Array, in_view: Array) -> Array:
    return pixels_through(lens, square, np.ascontiguousarray(in_view * (2 / _VIEW_SIDE) - 1))
