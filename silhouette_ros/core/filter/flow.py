"""The motion from the average to the readings, per tile.

One smooth flow over the whole image explains most of it, and averages away the noise. A tile
leaves that flow as far as its own evidence demands: a moving plate, or something nearer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import PerPixel, PerTile
from silhouette_ros.core.filter.matching import search
from silhouette_ros.core.imaging.global_flow import DEGREES, add_terms, fit_terms
from silhouette_ros.core.imaging.lucas_kanade import OUTLIER, NormalEquations, gather, solve
from silhouette_ros.core.imaging.maps import Flow, PerQuad
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import TILE, mean_of
from silhouette_ros.core.imaging.warp import warp

_STIFFNESS = np.full(len(DEGREES), 3.0)  # Per square pixel: several tiles bend the flow.
_GHOSTS = 0.55  # The share of the earlier image that is hidden from the search, if all is unseen.
_NEGLIGIBLE = 0.01
_SOFTENED = 0.15  # The share of the noise's variance that softening leaves.
_CONSENSUS = (6.0, 2.5)  # Pixels from the smooth flow at which a match counts half, by round.
_NOISE_COST = 300.0  # What a tile's costs in the search may differ by for no reason.
_COST_OF_NOISE = 1700.0  # More, for each unit of the readings' standard deviation,
_PRINT_NOISE = 0.15  # beyond the variance that fine print is taken for as it moves
_CLEAN = 0.06  # on a sensor with well under so many background events a pixel.
_COST_OF_GHOSTS = 1e4  # More if all is unseen: ghosts stay put, and would pass for bodies,
_PANNING = 2.0  # once the view moves by so many pixels.
_OWN_SHARE = 0.86  # Of the smooth flow's cost, which a tile's own match must be under.


class Flows(NamedTuple):
    smooth: Flow
    own: Flow  # Each tile's, on top of that.

    def times(self, factor: float) -> Flows:
        return Flows(self.smooth * f32(factor), self.own * f32(factor))


def first_guess(
    now: PerPixel,
    before: PerPixel,
    noise: PerTile,
    background: float,
    unseen: float,
    expected: Flows | None,
) -> Flows:
    """By search, between two softened images. The share `unseen` may hold ghosts that stay put.

    `noise` is the variance that poor events added, and `background` the quietest tiles' events.
    """
    ghosts = f32(_GHOSTS * unseen)
    matches = search(now - ghosts * before if ghosts > _NEGLIGIBLE else now, before)
    best, least, mean = matches.best()
    sure = np.square(np.maximum(mean - least - _NOISE_COST, 0) / (mean + _NOISE_COST))
    starts = [np.zeros_like(best) + matches.commonest()[:, None, None]]
    starts += [expected.smooth] if expected else []
    smooth = min(starts[::-1], key=lambda flow: mean_of(matches.cost_of(flow)))
    for reach in _CONSENSUS:
        away = best - smooth
        weights = sure / (1 + np.square(_squared(away) / reach**2))
        smooth = smooth + _fit_global(np.array([weights, 0 * weights, weights, *(weights * away)]))
    usual = matches.cost_of(smooth)
    clean = 1 / (1 + (background / _CLEAN) ** 2)
    chance = _NOISE_COST + _COST_OF_NOISE * np.sqrt(np.maximum(noise - clean * _PRINT_NOISE, 0))
    chance += _COST_OF_GHOSTS * unseen * min(mean_of(_squared(smooth)) / _PANNING**2, 1)
    own = np.zeros_like(smooth)
    if expected:  # A body keeps its motion on less evidence than it took to find it.
        own = expected.own * (matches.cost_of(smooth + expected.own) < usual)
    return Flows(smooth, np.where(least < _OWN_SHARE * usual - chance, best - smooth, own))


def refine(
    flows: Flows, now: PerPixel, before: PerPixel, weights: PerQuad, noise: PerTile, rounds: int
) -> Flows:
    """By Lucas and Kanade's method. `weights` has one for each quad."""
    smooth, own = flows
    for _ in range(rounds):
        moved = warp(before, smooth + own, TILE, np.nan)
        evidence = gather(now, moved, weights, own, _SOFTENED * noise)
        belongs = np.square(1 / (1 + _squared(solve(evidence, own)) / OUTLIER**2))
        step = _fit_global(evidence * belongs)
        evidence[3:] -= evidence[:2] * step[0] + evidence[1:3] * step[1]
        smooth, own = smooth + step, solve(evidence, own - step * (1 - belongs))
    return Flows(smooth, own)


def _fit_global(equations: NormalEquations) -> Flow:
    flow = np.zeros_like(equations[:2])
    add_terms(flow, fit_terms(equations, 0, 1, _STIFFNESS), 1.0)
    return flow


def _squared(flow: Flow) -> PerTile:
    return np.asarray(flow[0] * flow[0] + flow[1] * flow[1])
