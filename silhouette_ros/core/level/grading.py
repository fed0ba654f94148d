"""How far a frame can be believed: its noise, where it clips, and what it shares with the last."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.pixels import f32, soften
from silhouette_ros.core.level.tiles import TILE, blur, fold, new_strips

_LOWEST_CLIP = 235  # Cameras clip a little short of 255.
_DARK = 200  # Well short of clipping.


class Graded(NamedTuple):
    """A frame, and maps of it per tile."""

    image: Image
    soft: Image
    noise: float  # Grey levels.
    clip: int  # Pixels at or above this say only "at least this bright".
    mean: Array
    clipped: Array  # The share of clipped pixels.
    dark: Array  # The share of pixels well short of clipping.
    flickering: Array  # 1 where events fire and yet the frames stay the same.


def grade(image: Image, previous: Graded | None, total: Array) -> Graded:
    """`total` is each pixel's count of events since the previous frame."""
    soft = soften(image)
    noise, clip = noise_and_clip(image, soft)
    before = previous.soft if previous else soft
    mean, clipped, dark, fired, changed = _survey(image, soft, before, total, noise, clip)
    fired, changed = blur(fired, 1), blur(changed, 1)
    flickering = (changed < 0.2 * fired) & (fired > 0.02) & (previous is not None)
    return Graded(image, soft, noise, clip, mean, clipped, dark, flickering.astype(f32))


def noise_and_clip(image: Image, soft: Image) -> tuple[float, int]:
    """In grey levels. `soft` is the image, softened."""
    values, residues = _histograms(image, soft).cumsum(axis=1)
    top = int(values.searchsorted(0.995 * values[-1]))
    # The median residue, interpolated because it is only a grey level or two.
    median = float(np.interp(residues[-1] / 2, residues, np.arange(256) + 0.5))
    return 1.8 * median if residues[-1] else 1.0, max(top - 6, _LOWEST_CLIP)


@kernel
def _histograms(image: Image, soft: Image) -> Array:
    """Of a sample of the grey levels, and of how far the unclipped ones are from their blur."""
    counts = np.zeros((2, 256), np.int64)
    for y in range(1, image.shape[0], 5):
        for x in range(1, image.shape[1], 5):
            value = np.int32(image[y, x])
            counts[0, value] += 1
            counts[1, abs(value - np.int32(soft[y, x]))] += value < _LOWEST_CLIP
    return counts


@kernel
def _survey(
    image: Image, soft: Image, before: Image, total: Array, noise: float, clip: int
) -> Array:
    strips = new_strips(5, image.shape)
    for y in range(0, image.shape[0], 2):
        row, now, then, counts, sums = image[y], soft[y], before[y], total[y], strips[:, y // TILE]
        for x in range(image.shape[1]):
            value, smooth = f32(row[x]), f32(now[x])
            fired = (f32(counts[x]) >= f32(3)) & (smooth < f32(_DARK))
            changed = abs(smooth - f32(then[x])) > f32(noise) + f32(0.05) * smooth
            sums[0, x] += value
            sums[1, x] += f32(value >= f32(clip))
            sums[2, x] += f32(smooth < f32(_DARK))
            sums[3, x] += f32(fired)
            sums[4, x] += f32(fired & changed)
    return fold(strips, image.shape)
