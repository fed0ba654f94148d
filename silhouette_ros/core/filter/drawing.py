"""Writes a fine image: the average, smoothed or sharpened, and cut."""

import numpy as np

from silhouette_ros.core.data import Image, PerPixel
from silhouette_ros.core.filter.threshold import Threshold
from silhouette_ros.core.imaging.maps import PerFinePixel, enlarge_row
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.jit import kernel

_BESIDE = 0.22  # A fine pixel's weight in its neighbours. It hides the seams between tiles.


@kernel
def draw(image: PerFinePixel, soft: PerPixel, cut: Threshold, out: Image) -> None:
    """`soft` is the image at the sensor's resolution, softened."""
    height, width = image.shape
    thresholds, limits = _thresholds(cut, soft), np.empty(width, f32)
    tall, side, middle = np.empty(width + 2, f32), f32(_BESIDE), f32(1 - 2 * _BESIDE)
    for y in range(height):
        above, row, below = image[max(y - 1, 0)], image[y], image[min(y + 1, height - 1)]
        for x in range(width):
            tall[x + 1] = side * (above[x] + below[x]) + middle * row[x]
        tall[0], tall[-1] = tall[1], tall[-2]
        enlarge_row(thresholds, y, limits)
        target = out[y]
        for x in range(width):
            value = side * (tall[x] + tall[x + 2]) + middle * tall[x + 1]
            target[x] = 255 if value > limits[x] else 0


@kernel
def _thresholds(cut: Threshold, soft: PerPixel) -> PerPixel:
    """Mixing in the soft image is the same as moving the threshold, at a quarter of the cost."""
    result, width = np.empty_like(soft), 2 * cut.level.shape[1]
    level, share = np.empty(width, f32), np.empty(width, f32)
    for y in range(len(soft)):
        enlarge_row(cut.level, y, level)
        enlarge_row(cut.smoothing, y, share)
        row, out = soft[y], result[y]
        for x in range(len(row)):
            out[x] = (level[x] - share[x] * row[x]) / (f32(1) - share[x])
    return result
