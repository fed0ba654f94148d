"""Pixels that no frame can see, because it clips there or there is none.

Events settle such a pixel once an edge has crossed it. Until then it takes the colour of the
plain ground around it, and afterwards it is kept clear of noise and of stale edges.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import PerPixel, PerTile, Size
from silhouette_ros.core.imaging.edi import BLACK_OFFSET
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import (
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
from silhouette_ros.core.pixelwise.grading import Graded
from silhouette_ros.core.pixelwise.propagation import Levels
from silhouette_ros.core.pixelwise.response import Travel
from silhouette_ros.core.pixelwise.threshold import Thresholds

# Evidence is a byte for each pixel, which counts the edges that have crossed it.
_PER_EDGE = 50
_SETTLED = 25  # Half an edge, from which a pixel votes on the ground.
_UNTOUCHED = 10  # A fifth, which noise can give. Up to this, a pixel takes the ground's colour.
_QUIET = 0.18  # Edges in one update. A pixel that fires more is print, not ground.

# Votes on the ground, where a tile of settled pixels has one.
_UNSETTLED_VOTE = 1e-4  # Enough to keep the present colour when nothing else has a say.
_PAPER_VOTES = 20.0  # For clipping beside ink, which is all but certainly paper.
_ALL_CLIPPED = 0.9  # The share of a tile from which it counts as that clipping.
_BRIGHT_RIM = 170  # Grey levels, from which a plain area may be fading into the clipping.
_VOTE = 0.04  # A vote's weight: so small that the ground is decided over many tiles.
_MEMORY = 0.7  # The share of the votes that outlasts an update, so that the ground is steady.

_SNAP = 0.2  # The share of its way to black or white that a resting pixel goes in an update.
_RESTLESS = 10.0  # Per event of motion: how fast that stops, so as to leave slow edges alone.
_MOTION_REACH = 2  # Passes of blur, so that it stops ahead of an edge too.

# An edge that stays silent while the scene around it moves is no longer there.
_FADE = 0.6  # The share of its way to the ground's colour that it goes in an update.
_SCENE_MOVES = 0.2  # Events of motion from which all of that applies,
_SCENE_REACH = 40  # within this many passes of blur: about 40 pixels.
_ALIVE = 12.0  # Per event of motion beside a pixel: how fast it stops, so as to keep real edges.


class Hints(NamedTuple):
    """Which pixels are blind, and what a frame suggests about the ground there."""

    blind: PerPixel
    plain: PerTile  # How much the tile's own settled pixels count.
    lead: PerTile  # Votes for white, less votes for black.
    turnout: PerTile


class _Pulls(NamedTuple):
    """On quiet blind pixels. The maps are widened."""

    ground: PerTile  # Above 0 where it is white.
    fade: PerTile  # The share of the way to the ground's colour,
    snap: PerTile  # and to the pixel's own.


def hints_from(frame: Graded, thresholds: Thresholds) -> Hints:
    """Clipping beside ink is paper. Where a plain area fades into it, it is that area."""
    paper = _PAPER_VOTES * grow(frame.dark) * (frame.clipped > _ALL_CLIPPED) * thresholds.plain
    rim = np.square(thresholds.plain * np.square(1 - frame.clipped)) * (frame.mean > _BRIGHT_RIM)
    colour = np.sign(np.log(frame.mean + BLACK_OFFSET) - thresholds.cut)
    return Hints(frame.image >= frame.clip, thresholds.plain, paper + rim * colour, paper + rim)


def no_hints(size: Size, motion: PerTile) -> Hints:
    none = np.zeros_like(motion)
    return Hints(np.ones(size, np.bool_), np.exp(-motion), none, none)


class BlindPixels:
    """Remembers, for each pixel, how much evidence its level rests on."""

    def __init__(self, size: Size) -> None:
        self._evidence: PerPixel = np.zeros(size, np.uint8)
        self._lead = self._turnout = np.zeros(tile_shape(size), f32)

    def all_seen(self) -> None:
        self._evidence.fill(255)

    def none_seen(self) -> None:
        self._evidence.fill(0)

    def tend(self, levels: Levels, hints: Hints, travel: Travel) -> None:
        quiet = _note(self._evidence, hints.blind, travel.events, widen(travel.step))
        lead, turnout = fold(_poll(levels, self._evidence, quiet), quiet.shape)
        self._lead = hints.lead + hints.plain * lead + faded(self._lead, _MEMORY)
        self._turnout = hints.turnout + hints.plain * turnout + faded(self._turnout, _MEMORY)
        ground = fill(_VOTE * self._lead, _VOTE * self._turnout, 1.0)
        snap = _SNAP * np.exp(-_RESTLESS * blur(travel.motion, _MOTION_REACH))
        pulls = _Pulls(widen(ground), widen(_fade(travel.motion)), widen(snap))
        _pull(levels, self._evidence, quiet, pulls)


def _fade(motion: PerTile) -> PerTile:
    moving = np.minimum(blur(motion, _SCENE_REACH) / _SCENE_MOVES, 1)
    return np.asarray(_FADE * moving * np.exp(-_ALIVE * blur(grow(motion), _MOTION_REACH)))


@kernel
def _note(evidence: PerPixel, blind: PerPixel, events: PerPixel, step: PerTile) -> PerPixel:
    """Add up the evidence, and return which pixels are both blind and quiet."""
    quiet = np.empty(blind.shape, np.bool_)
    for y in range(blind.shape[0]):
        for x in range(blind.shape[1]):
            edges = f32(events[y, x]) * step[y // TILE, x]
            gained = clamp(f32(evidence[y, x]) + f32(_PER_EDGE) * edges, 0, 255)
            evidence[y, x] = np.int32(gained) if blind[y, x] else 255
            quiet[y, x] = blind[y, x] & (edges < f32(_QUIET))
    return quiet


@kernel
def _poll(levels: Levels, evidence: PerPixel, quiet: PerPixel) -> PerTile:
    """Strips of the lead and the turnout."""
    strips, level, cut = new_strips(2, quiet.shape), levels.values, f32(levels.cut)
    for y in range(0, quiet.shape[0], 2):
        for x in range(quiet.shape[1]):
            votes = f32(1) if f32(evidence[y, x]) > f32(_SETTLED) else f32(_UNSETTLED_VOTE)
            votes *= f32(quiet[y, x])
            strips[0, y // TILE, x] += votes if f32(level[y, x]) > cut else -votes
            strips[1, y // TILE, x] += votes
    return strips


@kernel
def _pull(levels: Levels, evidence: PerPixel, quiet: PerPixel, pulls: _Pulls) -> None:
    """Untouched pixels take the ground's colour at once."""
    level, cut, (ground, fade, snap) = levels.values, f32(levels.cut), pulls
    for y in range(level.shape[0]):
        row, (other, share) = y // TILE, neighbour_row(y, len(ground))
        for x in range(level.shape[1]):
            old = f32(level[y, x])
            white = ground[row, x] + share * (ground[other, x] - ground[row, x]) > f32(0)
            new = old + snap[row, x] * (f32(255) * f32(old > cut) - old)
            pull = f32(1) if f32(evidence[y, x]) <= f32(_UNTOUCHED) else fade[row, x]
            new += pull * (f32(255) * f32(white) - new)
            level[y, x] = np.int32(new if quiet[y, x] else old)
