"""What the scene is taken to be like, where neither frames nor motion can tell.

Steady motion cannot reveal an error that is constant along it, so such errors grow into streaks.
They start where the scene enters the view, and they stay with the sensor.
"""

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import PerPixel, PerTile
from silhouette_ros.core.filter.update import ENTERING
from silhouette_ros.core.imaging.maps import (
    PerQuad,
    halved,
    limited,
    quartered,
    scaled,
    to_quads,
    variable,
)
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import TILE, blur, mean_of, widen
from silhouette_ros.core.model import ROUNDING_VARIANCE

_ENTRY_LEAK = 0.08  # For each pixel of travel. More leaves a trail behind lines along the motion.

_GENTLE = 0.06  # A slope is cut to this, so that edges count no more than streaks.
_MEMORY = 12.0  # Pixels of travel.
_LEAK = 0.08  # For each pixel of travel.
_OCTAVES = 4  # The widest streak is 2 to this power, in pixels.
_JACOBI = 0.2  # The damped inverse of the Laplacian's diagonal.

_FADING = 1.5  # For each unit of unexplained variance: about the inverse of a scene's own.
_MOST_FADING = 0.3  # In a step.


@kernel
def leak_at_entry(
    reading: PerPixel, correction: PerPixel, variance: PerQuad, travel: float
) -> None:
    """Nothing else corrects the pixels that see the scene first, so they leak to those around.

    Changes the readings and the average's `correction` alike. Its `variance` marks those pixels.
    """
    means = blur(quartered(halved(reading)), variable(1))
    share = f32(min(_ENTRY_LEAK * travel, 1.0))
    for y in range(len(reading)):
        marks, level, row, out = variance[y // 2], means[y // TILE], reading[y], correction[y]
        for quad in range(len(marks)):
            if marks[quad] > ENTERING / 4:
                for x in range(2 * quad, min(2 * quad + 2, len(row))):
                    leak = share * (row[x] - level[x // TILE])
                    row[x], out[x] = row[x] - leak, out[x] - leak


def find_streaks(
    curvature: PerPixel, image: PerPixel, travel: PerTile
) -> tuple[PerPixel, PerPixel]:
    """The next `curvature`, and what to take from the image.

    Most of a scene is flat, so the usual slope at a pixel, as the scene goes by, is the error's
    (Weiss, "Deriving Intrinsic Images from Image Sequences"). `curvature` is its divergence.
    """
    curvature = _remember(curvature, image, widen(limited(travel / _MEMORY, 0.0, 1.0)))
    share = to_quads(limited(_LEAK * travel, 0.0, 0.5), image[::2, ::2].copy())
    return curvature, scaled(_integrated(curvature, _OCTAVES), -share)


def fade(
    error: PerPixel,
    warped: PerPixel,
    before: PerPixel,
    misfit: PerQuad,
    unseen: PerTile,
    saturated: PerTile,
) -> PerTile:
    """Add the image to its `error`, as far as it changed in a way that motion does not explain.

    Otherwise errors grow without bound, until the flow follows them and not the scene. Returns
    `unseen`, raised there.
    """
    wrong = limited(blur(quartered(misfit), 1), 0.0, np.inf)
    explained = blur(quartered(np.square(halved(warped) - halved(before))), 1) + ROUNDING_VARIANCE
    share = limited(_FADING * wrong * np.square(wrong / (wrong + explained)), 0.0, _MOST_FADING)
    share *= saturated
    error += scaled(warped - mean_of(warped), to_quads(share, misfit))
    return np.asarray(unseen + (1 - unseen) * share / _MOST_FADING)


def _integrated(curvature: PerPixel, octaves: int) -> PerPixel:
    """Roughly solves Poisson's equation, octave by octave, for minus the image."""
    if not octaves:
        return _JACOBI * curvature
    broad = cv2.pyrUp(_integrated(cv2.pyrDown(curvature), octaves - 1), None, curvature.shape[::-1])
    return cv2.addWeighted(curvature, _JACOBI, broad, 4, 0)


@kernel
def _remember(curvature: PerPixel, image: PerPixel, rate: PerTile) -> PerPixel:
    height, width = image.shape
    result, steps = np.empty_like(image), np.zeros(width + 1, f32)
    for y in range(height):
        above, row, below = image[max(y - 1, 0)], image[y], image[min(y + 1, height - 1)]
        for x in range(width - 1):
            steps[x + 1] = clamp(row[x + 1] - row[x], -_GENTLE, _GENTLE)
        old, new, share = curvature[y], result[y], rate[y // TILE]
        for x in range(width):
            up, down = above[x] - row[x], below[x] - row[x]
            bend = clamp(up, -_GENTLE, _GENTLE) + clamp(down, -_GENTLE, _GENTLE)
            new[x] = old[x] + share[x] * (bend + steps[x + 1] - steps[x] - old[x])
    return result
