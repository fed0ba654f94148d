"""Corrects the level from a frame, as far as the frame deserves to be believed at each pixel."""

import math
from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Image, PerPixel, PerTile
from silhouette_ros.core.imaging.edi import LOG_UNIT
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import TILE, grow, neighbour_row, widen
from silhouette_ros.core.pixelwise.grading import Graded
from silhouette_ros.core.pixelwise.propagation import Levels
from silhouette_ros.core.pixelwise.response import Travel
from silhouette_ros.core.pixelwise.threshold import Thresholds

_QUIET_WEIGHT = 0.5  # A frame's share in a silent pixel. Averaging keeps noise from flickering.
_DRIFT = 0.6  # Per edge that has crossed a pixel. At 1 in all, the frame's share is halved.
_HOLD = 20.0  # Levels by which a frame has to overrule a pixel where nothing moves,
_RELEASE = 3.0  # and how fast, per event of motion, that need falls away.
_DECIDED = 8.0  # Levels from the cut at which a pixel is held with full force.
_SOME_INK = 0.03  # The share of a tile that must be dark: two pixels, since one may be dead.


class View(NamedTuple):
    """What a frame says the levels should be. Its maps are widened."""

    sharp: PerPixel
    image: Image
    clip: int
    cut: PerTile
    scale: PerTile  # Levels per unit of log brightness.
    white: PerTile  # Above a half where clipped pixels are white.


class _Belief(NamedTuple):
    """How far a view is believed. Its maps are widened."""

    weight: float
    events: PerPixel
    drift: PerTile  # For each of those.
    hold: PerTile


def view_of(sharp: PerPixel, frame: Graded, thresholds: Thresholds) -> View:
    maps = thresholds.cut, 255 / thresholds.span, _clipped_is_white(frame, thresholds)
    return View(sharp, frame.image, frame.clip, *map(widen, maps))


def adopt(levels: Levels, view: View) -> None:
    """Take the first frame as it is."""
    none = np.zeros_like(view.cut)
    _fuse(levels, view, _Belief(1.0, np.zeros_like(view.image), none, none))


def correct(levels: Levels, view: View, travel: Travel) -> None:
    """Move towards a later frame, and less so for each event of a pixel.

    Errors in deblurring add up from event to event, where the clamped level's do not.
    """
    drift, hold = _DRIFT * travel.step, _HOLD * np.exp(-_RELEASE * travel.motion)
    _fuse(levels, view, _Belief(_QUIET_WEIGHT, travel.events, widen(drift), widen(hold)))


def _clipped_is_white(frame: Graded, thresholds: Thresholds) -> PerTile:
    """In strong glare black clips too. It does not where ink shows nearby."""
    if not frame.clips:
        return frame.clipped
    return np.asarray((grow(frame.dark) > _SOME_INK) & (thresholds.cut < math.log(255)), f32)


@kernel
def _fuse(levels: Levels, view: View, belief: _Belief) -> None:
    level, cut = levels.values, f32(levels.cut)
    sharp, image, clip, threshold, scale, white = view
    weight, events, drift, hold = belief
    for y in range(level.shape[0]):
        row, (other, share) = y // TILE, neighbour_row(y, len(threshold))
        for x in range(level.shape[1]):
            old = f32(level[y, x])
            local = threshold[row, x] + share * (threshold[other, x] - threshold[row, x])
            target = cut + (f32(sharp[y, x]) / f32(LOG_UNIT) - local) * scale[row, x]
            target += hold[row, x] * clamp((old - cut) / f32(_DECIDED), -1, 1)
            raised = (f32(255) - old) * clamp(f32(2) * white[row, x] - f32(1), 0, 1)
            gap = raised if f32(image[y, x]) >= f32(clip) else clamp(target, 0, 255) - old
            error = f32(events[y, x]) * drift[row, x]
            level[y, x] = np.int32(old + gap * f32(weight) / (f32(1) + error * error) + f32(0.5))
