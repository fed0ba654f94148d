"""Carries an image along a flow. A tile moves as one, so that the inner loop vectorises."""

import math

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.fine.maps import Flow
from silhouette_ros.core.jit import helper, kernel
from silhouette_ros.core.level.pixels import f32
from silhouette_ros.core.level.tiles import TILE

u64 = np.uint64  # numba checks a signed index for being negative, which stops vectorising.

NEAREST = math.inf  # As `outside`: repeat the image's border.


@kernel
def carry(image: Array, flow: Flow, side: int, outside: float) -> Array:
    """Sample bilinearly at each place plus its flow. A tile is `side` of this image's pixels."""
    height, width = image.shape
    result, scale = np.empty_like(image), f32(side / TILE)
    source, target = image.ravel(), result.ravel()
    for row in range(flow.shape[1]):
        top, bottom = row * side, min(row * side + side, height)
        for column in range(flow.shape[2]):
            left, right = column * side, min(column * side + side, width)
            across, down = flow[0, row, column] * scale, flow[1, row, column] * scale
            dx, dy = math.floor(across), math.floor(down)
            u, v = across - f32(dx), down - f32(dy)
            a, b, c, d = (f32(1) - u) * (f32(1) - v), u * (f32(1) - v), (f32(1) - u) * v, u * v
            if -left <= dx < width - right and -top <= dy < height - bottom:
                for y in range(top, bottom):
                    to, up = u64(y * width + left), u64((y + dy) * width + left + dx)
                    low = up + u64(width)
                    for k in range(u64(right - left)):
                        value = a * source[up + k] + b * source[up + k + u64(1)]
                        target[to + k] = value + c * source[low + k] + d * source[low + k + u64(1)]
                continue
            for y in range(top, bottom):
                up, low = (
                    _within(y + dy, height) * u64(width),
                    _within(y + dy + 1, height) * u64(width),
                )
                for x in range(left, right):
                    i, j = _within(x + dx, width), _within(x + dx + 1, width)
                    value = (
                        a * source[up + i]
                        + b * source[up + j]
                        + c * source[low + i]
                        + d * source[low + j]
                    )
                    inside = 0 <= x + dx + (u > 0.5) < width and 0 <= y + dy + (v > 0.5) < height
                    target[u64(y * width + x)] = value if inside or outside == NEAREST else outside
    return result


@helper
def _within(index: int, length: int) -> u64:
    return u64(min(max(index, 0), length - 1))
