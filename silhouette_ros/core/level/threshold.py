"""A threshold and a contrast for each tile, read off the edges around it.

Weighted by the gradient, the values across an edge are spread evenly from its black to its
white, however blurred it is. So their mean is the edge's middle and their spread its contrast.
Tiles with no edge take both from further away, corrected for the illumination.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.deblur import BLACK_OFFSET, LOG_UNIT
from silhouette_ros.core.level.grading import Graded
from silhouette_ros.core.level.illumination import illumination
from silhouette_ros.core.level.pixels import clamp, f32, soften
from silhouette_ros.core.level.tiles import TILE, blur, fill, fold, grow, new_strips, widen

_GENTLEST = 0.06  # Log change over two pixels that is not yet an edge.
_BLANK_WEIGHT = 3e-4  # Of the imagined edge that decides a scene with no real one.
_HIGHLIGHT = 0.4  # How far a glint may lift a tile's cut above the wider area's.


class Thresholds(NamedTuple):
    """Per tile, in natural logs of grey levels."""

    cut: Array  # Half-way from black to white in linear light.
    span: Array  # From black to white.
    plain: Array  # 1 where there is no edge and no motion, falling to 0.


def find_thresholds(
    sharp: Array, frame: Graded, motion: Array, event_span: Array, blank_is_white: bool
) -> Thresholds:
    """`motion` and `event_span` are the activity's maps, in log contrast."""
    mean = frame.mean + BLACK_OFFSET
    log_mean, noise = np.log(mean), frame.noise / mean
    edges = _edge_moments(soften(sharp), _GENTLEST + noise)
    strength = np.maximum(edges[0], 0.5 * motion)
    plain = np.exp(-12 * strength)
    light = illumination(log_mean, plain * np.square(1 - frame.clipped))

    blank = float((log_mean - light).mean()) + (-1.5 if blank_is_white else 1.5)
    # Deblurring draws edges on clipped pixels too, but at a height that means nothing.
    weights = _weigh(edges[0], mean, noise) * (1 - 0.97 * frame.clipped)
    cut, span = _pool(*_read_edges(edges, light), weights, blank)
    cut += light
    if frame.clipped.any():  # That hides the top of an edge from the frame, but not from events.
        cut += 0.7 * np.minimum(5 * grow(frame.clipped), 1) * np.maximum(event_span - span, 0)
    return Thresholds(cut, _reconcile(span, event_span, motion, strength), plain)


@kernel
def _edge_moments(sharp: Array, floor: Array) -> Array:
    """Per tile: the gradient in excess of `floor`, and that times the value and its square."""
    height, width = sharp.shape
    strips, floor = new_strips(3, sharp.shape), widen(floor)
    for y in range(0, height, 2):
        row, below = sharp[y], sharp[min(y + 2, height - 1)]
        floors, sums = floor[y // TILE], strips[:, y // TILE]
        for x in range(width - 2):
            across = _step(row[x], row[x + 2], floors[x])
            down = _step(row[x], below[x], floors[x])
            for k in range(3):
                sums[k, x] += across[k] + down[k]
    return fold(strips, sharp.shape)


@kernel
def _step(first: int, second: int, floor: f32) -> tuple[f32, f32, f32]:
    a, b = f32(first) / f32(LOG_UNIT), f32(second) / f32(LOG_UNIT)
    weight, middle = f32(4) * clamp(abs(a - b) - floor, 0, np.inf), (a + b) / f32(2)
    return weight, weight * middle, weight * (middle * middle + (a - b) * (a - b) / f32(12))


def _weigh(strength: Array, mean: Array, noise: Array) -> Array:
    """Favour edges that are clear of the noise, and not lost in the darkest corners."""
    lit = 3 * mean / (mean + 2 * mean.mean())
    clear = np.maximum(strength - 0.01 - noise, 0)
    return np.asarray(strength * np.sqrt(np.minimum(clear * lit, 1)))


def _read_edges(edges: Array, light: Array) -> tuple[Array, Array]:
    """The cut and the span of each tile's own edges, with the light taken out."""
    weight = blur(edges[0], 1) + 1e-9
    middle = blur(edges[1] - light * edges[0], 1) / weight
    square = blur(edges[2] - 2 * light * edges[1] + light * light * edges[0], 1) / weight
    # An even spread's width, squared, is 12 variances.
    span = np.sqrt(np.minimum(np.maximum(12 * (square - middle * middle), 0.1), 9))
    return middle + np.log(np.cosh(span / 2)), span  # From half-way in log to half-way in light.


def _pool(cut: Array, span: Array, weights: Array, blank: float) -> tuple[Array, Array]:
    """Tiles with strong edges keep their own values. The rest lean on the whole image."""
    faint = _BLANK_WEIGHT
    weight = _near_and_all(weights) + faint
    pooled = (_near_and_all(weights * cut) + faint * blank) / weight
    pooled += (cut - pooled) * np.minimum(3 * weights, 1)
    wider = (blur(weights * cut, 20) + faint * pooled) / (blur(weights, 20) + faint)
    span = (_near_and_all(weights * span) + faint) / weight
    return np.minimum(pooled, wider + _HIGHLIGHT), span


def _near_and_all(tiles: Array) -> Array:
    return blur(tiles, 1) + float(tiles.mean())


def _reconcile(span: Array, event_span: Array, motion: Array, strength: Array) -> Array:
    """Where whole edges have passed, events know the span better than a blurred, clipped frame."""
    moved = np.minimum(3.4 * blur(motion, 2), 1)
    span = np.maximum(span * (1 - 0.9 * moved), event_span)
    weights = np.square(np.minimum(strength, 1.5))
    return fill(weights * span, weights, 1.5)
