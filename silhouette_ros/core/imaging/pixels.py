"""Small per-pixel helpers, written so that the loops that use them vectorise."""

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel
from silhouette_ros.core.data import PerPixel

f32 = np.float32


def within(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])


@helper
def clamp(value: f32, low: float | f32, high: float | f32) -> f32:
    value = value if value > f32(low) else f32(low)
    return value if value < f32(high) else f32(high)


@helper
def floor(value: f32) -> int:
    """numba's `math.floor` calls a library, which spills a loop's vectors."""
    return int(np.floor(value))


@helper
def quick_log(value: f32) -> f32:
    """ln to within 0.006, from a float's exponent and a parabola through its mantissa."""
    bits = f32(value).view(np.int32)
    mantissa = f32(np.int32(bits & 0x7FFFFF)) * f32(2.0**-23)
    rough = f32(bits) * f32(2.0**-23) - f32(127)
    return f32(0.693147) * (rough + f32(0.3466) * mantissa * (f32(1) - mantissa))


@kernel
def soften(image: PerPixel) -> PerPixel:
    """A 3x3 binomial blur of an integer image, which leaves its border as it is."""
    height, width = image.shape
    result, tall = image.copy(), np.empty(width, np.int32)
    for y in range(1, height - 1):
        above, row, below, out = image[y - 1], image[y], image[y + 1], result[y]
        for x in range(width):
            tall[x] = np.int32(above[x]) + 2 * np.int32(row[x]) + np.int32(below[x])
        for x in range(width - 2):
            out[x + 1] = np.int32(tall[x] + 2 * tall[x + 1] + tall[x + 2] + 8) >> 4
    return result
