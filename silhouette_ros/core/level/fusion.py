"""Corrects the level from a frame, as far as the frame deserves to be believed at each pixel."""

import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.deblur import LOG_UNIT
from silhouette_ros.core.level.grading import Graded
from silhouette_ros.core.level.pixels import clamp, f32
from silhouette_ros.core.level.threshold import Thresholds
from silhouette_ros.core.level.tiles import TILE, grow, neighbour_row, widen

QUIET_WEIGHT = 0.5  # Averaging over frames keeps their noise from flickering.
HOLD = 20  # Levels by which a frame has to overrule a pixel where nothing moves.


def adopt(level: Array, cut: int, sharp: Array, frame: Graded, thresholds: Thresholds) -> None:
    """Take the first frame as it is."""
    none = np.zeros_like(frame.mean)
    maps = (thresholds.cut, thresholds.span, _clipped_is_white(frame, thresholds), none, none)
    _fuse(level, cut, sharp, frame.image, frame.clip, np.zeros_like(level), 1.0, *maps)


def correct(
    level: Array, cut: int, sharp: Array, frame: Graded, thresholds: Thresholds,
    total: Array, step: Array, motion: Array,
) -> None:  # fmt: skip
    """Move towards a later frame, and less so for each of the `total` events of a pixel.

    Errors in deblurring add up from event to event, where the clamped level's do not.
    """
    doubt, hold = 0.6 * step, HOLD * np.exp(-3 * motion)
    maps = (thresholds.cut, thresholds.span, _clipped_is_white(frame, thresholds), doubt, hold)
    _fuse(level, cut, sharp, frame.image, frame.clip, total, QUIET_WEIGHT, *maps)


def _clipped_is_white(frame: Graded, thresholds: Thresholds) -> Array:
    """In strong glare black clips too. It does not where ink shows nearby."""
    if not frame.clipped.any():
        return frame.clipped
    return np.asarray((grow(frame.dark) > 0.03) & (thresholds.cut < 5.54), f32)  # ln 255


@kernel
def _fuse(
    level: Array, cut: int, sharp: Array, image: Image, clip: int, total: Array, weight: float,
    threshold: Array, span: Array, white: Array, doubt: Array, hold: Array,
) -> None:  # fmt: skip
    threshold, scale, white = widen(threshold), widen(f32(255) / span), widen(white)
    doubt, hold = widen(doubt), widen(hold)
    for y in range(level.shape[0]):
        row, (other, share) = y // TILE, neighbour_row(y, len(threshold))
        for x in range(level.shape[1]):
            old = f32(level[y, x])
            local = threshold[row, x] + share * (threshold[other, x] - threshold[row, x])
            target = f32(cut) + (f32(sharp[y, x]) / f32(LOG_UNIT) - local) * scale[row, x]
            target += hold[row, x] * clamp((old - f32(cut)) / f32(8), -1, 1)
            raised = (f32(255) - old) * clamp(f32(2) * white[row, x] - f32(1), 0, 1)
            gap = raised if f32(image[y, x]) >= f32(clip) else clamp(target, 0, 255) - old
            error = f32(total[y, x]) * doubt[row, x]
            level[y, x] = np.int32(old + gap * f32(weight) / (f32(1) + error * error) + f32(0.5))
