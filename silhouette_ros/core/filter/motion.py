"""The motion in a step: a flow from the readings, and offsets from the events if they are poor."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import PerPixel, PerTile
from silhouette_ros.core.filter.flow import Flows, first_guess, refine
from silhouette_ros.core.filter.integration import Activity
from silhouette_ros.core.filter.path import Move, Path, extended
from silhouette_ros.core.filter.schedule import TICK_US
from silhouette_ros.core.filter.tracking import track
from silhouette_ros.core.history import Window
from silhouette_ros.core.imaging.lucas_kanade import EVENNESS
from silhouette_ros.core.imaging.maps import PerQuad, lengths, limited, quartered, to_quads
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import blur, mean_of
from silhouette_ros.core.model import SPARSE

_FIRING = 1.2  # Events a pixel at which an unseen quad has its full weight in the flow.
_NOISY = 0.15  # Events a pixel in a step, in the quietest tiles.
_AROUND = 2  # Passes of blur over tiles, for the events' error.
_WIDE = 2.0  # Pixels of blur on which refining starts, if events are sparse and the search rough.
_STEADY = 0.4  # Pixels by which the last velocity may miss, and spare the next step a search.
_POOR = 0.7  # A variance at which events count as half poor.
_POOR_EDGES = 0.3  # The share of edges with poor events, from which the whole image is tracked,
_GHOSTLY = 0.5  # unless so much of the scene is unseen.

EventsBetween = Callable[[int, int], Window]


class Motion(NamedTuple):
    """Up to the latest step."""

    path: Path = ()
    velocity: Flows | None = None  # For each microsecond.
    is_steady: bool = False

    def rest(self, span: tuple[int, int], like: PerTile) -> Motion:
        """After a step in which nothing moved."""
        return Motion(extended(self.path, Move(*span, np.zeros((2, *like.shape), f32))))


class Views(NamedTuple):
    """The scene at either end of a step."""

    span: tuple[int, int]
    now: PerPixel  # The readings, softened.
    before: PerPixel  # The average, softened,
    sharp: PerPixel  # and as it is.
    unseen: PerTile


def find_motion(
    last: Motion,
    views: Views,
    events: EventsBetween,
    activity: Activity,
    lost: float,
    searches: bool,
) -> Motion:
    """Unless it `searches`, steady motion is only refined. `lost` is a share of the events."""
    span, now, before, sharp, unseen = views
    # A first step may be far shorter than a tick, and its flow's noise would pass for speed.
    duration, weights = max(span[1] - span[0], TICK_US), _quad_weights(unseen, activity)
    noise = blur(quartered(activity.error), _AROUND)
    noise += EVENNESS * lost * mean_of(noise)

    expected = last.velocity.times(duration) if last.velocity else None
    is_sparse = lost > SPARSE
    if expected and last.is_steady and not searches and not is_sparse:
        flows = refine(expected, now, before, weights, noise, 1)
    else:
        flows = first_guess(now, before, noise, activity.noise, mean_of(unseen), expected)
        # Noise shortens a round's steps.
        rounds = 2 if is_sparse or activity.noise > _NOISY else 1
        if is_sparse:
            wide = [cv2.GaussianBlur(each, (0, 0), _WIDE) for each in (now, before)]
            flows = refine(flows, wide[0], wide[1], weights, noise / _WIDE**2, rounds)
        flows = refine(flows, now, before, weights, noise, rounds)

    move = Move(*span, flows.smooth + flows.own)
    is_poor = _poor_share(sharp, before, activity.error) > _POOR_EDGES
    if is_poor and span[1] > span[0] and mean_of(unseen) < _GHOSTLY:
        move = move._replace(offsets=track(events(*span), span, before, move.flow))
        flows = flows._replace(smooth=move.whole - flows.own)
    drift = mean_of(lengths(flows.smooth - expected.smooth)) if expected else math.inf
    return Motion(extended(last.path, move), flows.times(1 / duration), drift < _STEADY)


def _quad_weights(unseen: PerTile, activity: Activity) -> PerQuad:
    """Where the scene is unseen, an edge that fires nothing may be a ghost of the first image."""
    weights = np.ones_like(activity.events)
    if mean_of(unseen):
        weights -= to_quads(unseen, weights) * limited(1 - activity.events / _FIRING, 0.0, 1.0)
    return weights


@kernel
def _poor_share(sharp: PerPixel, soft: PerPixel, error: PerQuad) -> float:
    """Of the image's edges, those whose events are poor."""
    poor, edges = f32(0), f32(1e-6)
    for y in range(0, len(error), 2):
        one, other, errors = sharp[2 * y], soft[2 * y], error[y]
        for x in range(len(errors)):
            edge = abs(one[2 * x] - other[2 * x])
            poor, edges = poor + edge * errors[x] / (errors[x] + f32(_POOR)), edges + edge
    return float(poor / edges)
