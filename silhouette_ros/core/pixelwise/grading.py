"""How far a frame can be believed: its noise, where it clips, and what it shares with the last."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Image, PerPixel, PerTile
from silhouette_ros.core.imaging.frame_noise import noise_and_clip
from silhouette_ros.core.imaging.pixels import f32, soften
from silhouette_ros.core.imaging.tiles import TILE, blur, fold, new_strips

_DARK = 200  # Grey levels: well short of clipping.

_BUSY = 3  # Events since the last frame. Noise seldom fires as many.
_CHANGE = 0.05  # The share by which a pixel has to differ from the last frame, beyond its noise.
_FEW_BUSY = 0.02  # The share of a tile that must be busy, to be judged at all,
_FEW_CHANGED = 0.2  # and the share of those that changed, under which it is a lamp and not motion.


class Graded(NamedTuple):
    image: Image
    soft: Image
    noise: float  # Grey levels.
    clip: int  # Pixels at or above this say only "at least this bright".
    clips: bool  # Whether any does.
    mean: PerTile
    clipped: PerTile  # The share of clipped pixels.
    dark: PerTile  # The share of pixels well short of clipping.
    flickering: PerTile  # 1 where events fire and yet the frames stay the same.


def grade(image: Image, previous: Graded | None, events: PerPixel) -> Graded:
    """`events` is each pixel's count since the previous frame."""
    soft = soften(image)
    noise, clip = noise_and_clip(image, soft)
    strips = _survey(image, soft, previous.soft if previous else soft, events, (noise, clip))
    mean, clipped, dark, busy, changed = fold(strips, image.shape)
    flickering = _flickering(busy, changed) if previous else np.zeros_like(mean)
    clips = bool(np.count_nonzero(clipped))
    return Graded(image, soft, noise, clip, clips, mean, clipped, dark, flickering)


def _flickering(busy: PerTile, changed: PerTile) -> PerTile:
    busy, changed = blur(busy, 1), blur(changed, 1)
    return np.asarray((changed < _FEW_CHANGED * busy) & (busy > _FEW_BUSY), f32)


@kernel
def _survey(
    image: Image, soft: Image, before: Image, events: PerPixel, limits: tuple[float, int]
) -> PerTile:
    strips, noise, clip = new_strips(5, image.shape), f32(limits[0]), f32(limits[1])
    for y in range(0, image.shape[0], 2):
        row, now, then, counts, sums = image[y], soft[y], before[y], events[y], strips[:, y // TILE]
        for x in range(image.shape[1]):
            value, smooth = f32(row[x]), f32(now[x])
            busy = (f32(counts[x]) >= f32(_BUSY)) & (smooth < f32(_DARK))
            changed = abs(smooth - f32(then[x])) > noise + f32(_CHANGE) * smooth
            sums[0, x] += value
            sums[1, x] += f32(value >= clip)
            sums[2, x] += f32(smooth < f32(_DARK))
            sums[3, x] += f32(busy)
            sums[4, x] += f32(busy & changed)
    return strips
