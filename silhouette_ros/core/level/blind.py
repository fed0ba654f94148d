"""Pixels that no frame can see, because it clips there or there is none.

Events settle such a pixel once an edge has crossed it. Until then it takes the colour of the
plain ground around it, and afterwards it is kept clear of noise and of stale edges.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array, Image, Size
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.deblur import BLACK_OFFSET
from silhouette_ros.core.level.grading import Graded
from silhouette_ros.core.level.pixels import clamp, f32, soften
from silhouette_ros.core.level.threshold import Thresholds
from silhouette_ros.core.level.tiles import (
    TILE,
    blur,
    faded,
    fill,
    fold,
    grow,
    neighbour_row,
    new_strips,
    tile_shape,
    widen,
)

_QUIET = 0.18  # A pixel is quiet if its trusted events add up to less than this share of an edge.
_PER_EDGE, _SETTLED, _UNTOUCHED = 50, 25, 10  # Evidence.
_VOTE = 0.04  # So small that the ground is decided over many tiles.
_MEMORY = 0.7  # Of the votes, per update.


class Hints(NamedTuple):
    """Which pixels are blind, and per tile, what a frame suggests about the ground there."""

    blind: Image
    plain: Array  # How much the tile's own settled pixels count.
    lead: Array  # Votes for white, minus votes for black.
    turnout: Array


def hints_from(frame: Graded, thresholds: Thresholds) -> Hints:
    """Clipping beside ink is paper. Where a plain area fades into it, it is that area."""
    paper = 20 * grow(frame.dark) * (frame.clipped > 0.9) * thresholds.plain
    rim = np.square(thresholds.plain * np.square(1 - frame.clipped)) * (frame.mean > 170)
    colour = np.sign(np.log(frame.mean + BLACK_OFFSET) - thresholds.cut)
    blind = (frame.image >= frame.clip).view(np.uint8)
    return Hints(blind, thresholds.plain, paper + rim * colour, paper + rim)


def no_hints(size: Size, motion: Array) -> Hints:
    none = np.zeros_like(motion)
    return Hints(np.ones(size, np.uint8), np.exp(-motion), none, none)


class BlindPixels:
    """Remembers, for each pixel, how much evidence its level rests on."""

    def __init__(self, size: Size) -> None:
        self._evidence = np.zeros(size, np.uint8)
        self._lead = self._turnout = np.zeros(tile_shape(size), f32)

    def all_seen(self) -> None:
        self._evidence.fill(255)

    def none_seen(self) -> None:
        self._evidence.fill(0)

    def tend(
        self, level: Array, shown: Image, hints: Hints, total: Array, step: Array, motion: Array
    ) -> None:
        """`total` is each pixel's recent events, and `step` what a trusted one is worth."""
        lead, turnout = _poll(shown, hints.blind, self._evidence, total, step)
        self._lead = hints.lead + hints.plain * lead + faded(self._lead, _MEMORY)
        self._turnout = hints.turnout + hints.plain * turnout + faded(self._turnout, _MEMORY)
        ground = fill(_VOTE * self._lead, _VOTE * self._turnout, 1.0)
        # An edge that stays silent while the scene around it moves is no longer there.
        moving = np.minimum(5 * blur(motion, 40), 1)
        fade = 0.6 * moving * np.exp(-12 * blur(grow(motion), 2))
        # Where nothing moves, what is shown is better than what noise makes of it.
        snap = 0.2 * np.exp(-10 * blur(motion, 2))
        _pull(level, shown, hints.blind, self._evidence, total, step, ground, fade, snap)


@kernel
def _poll(shown: Image, blind: Image, evidence: Array, total: Array, step: Array) -> Array:
    """Add up the evidence. Return the lead and the turnout among quiet blind pixels, per tile."""
    strips, step = new_strips(2, shown.shape), widen(step)
    for y in range(shown.shape[0]):
        row = y // TILE
        for x in range(shown.shape[1]):
            gained = f32(evidence[y, x]) + f32(_PER_EDGE) * f32(total[y, x]) * step[row, x]
            evidence[y, x] = np.int32(clamp(gained, 0, 255)) if blind[y, x] else 255
        for x in range(shown.shape[1] if y % 2 == 0 else 0):
            votes = f32(1) if f32(evidence[y, x]) > f32(_SETTLED) else f32(1e-4)
            votes *= f32((blind[y, x] != 0) & (f32(total[y, x]) * step[row, x] < f32(_QUIET)))
            strips[0, row, x] += votes * (f32(shown[y, x]) / f32(127.5) - f32(1))
            strips[1, row, x] += votes
    return fold(strips, shown.shape)


@kernel
def _pull(
    level: Array, shown: Image, blind: Image, evidence: Array, total: Array,
    step: Array, ground: Array, fade: Array, snap: Array,
) -> None:  # fmt: skip
    """Pull quiet blind pixels by `snap` to the colour shown, and by `fade` to the ground's."""
    step, ground, fade, snap = widen(step), widen(ground), widen(fade), widen(snap)
    nearby = soften(total)
    for y in range(level.shape[0]):
        row, (other, share) = y // TILE, neighbour_row(y, len(ground))
        for x in range(level.shape[1]):
            old = f32(level[y, x])
            white = ground[row, x] + share * (ground[other, x] - ground[row, x]) > f32(0)
            new = old + snap[row, x] * (f32(shown[y, x]) - old)
            pull = fade[row, x] + f32(f32(evidence[y, x]) <= f32(_UNTOUCHED))
            new += clamp(pull, 0, 1) * (f32(255) * f32(white) - new)
            busy = f32(max(total[y, x], nearby[y, x])) * step[row, x] >= f32(_QUIET)
            level[y, x] = np.int32(old if busy | (blind[y, x] == 0) else clamp(new, 0, 255))
