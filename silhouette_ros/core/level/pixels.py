"""Small per-pixel helpers, written so that the loops that use them vectorise."""

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.jit import kernel

f32 = np.float32


@kernel
def clamp(value: f32, low: float | f32, high: float | f32) -> f32:
    value = value if value > f32(low) else f32(low)
    return value if value < f32(high) else f32(high)


@kernel
def quick_log(value: f32) -> f32:
    """ln to within 0.006, from a float's exponent and a parabola through its mantissa."""
    bits = f32(value).view(np.int32)
    mantissa = f32(np.int32(bits & 0x7FFFFF)) * f32(2.0**-23)
    rough = f32(bits) * f32(2.0**-23) - f32(127)
    return f32(0.693147) * (rough + f32(0.3466) * mantissa * (f32(1) - mantissa))


@kernel
def soften(image: Array) -> Array:
    """A 3x3 binomial blur of an integer image, which leaves its border as it is."""
    height, width = image.shape
    result = image.copy()
    above, inner = image.ravel(), result.ravel()[width + 1 :]
    level, below = above[width:], above[2 * width :]
    for i in range(len(below) - 2):
        inner[i] = np.int32(_across(above, i) + 2 * _across(level, i) + _across(below, i) + 8) >> 4
    for y in range(height):
        result[y, 0], result[y, -1] = image[y, 0], image[y, -1]
    return result


@kernel
def _across(row: Array, i: int) -> np.int32:
    return np.int32(np.int32(row[i]) + 2 * np.int32(row[i + 1]) + np.int32(row[i + 2]))
