"""A threshold and a contrast for each tile, read off the edges around it.

Weighted by the gradient, the values across an edge are spread evenly from its black to its
white, however blurred it is. So their mean is the edge's middle and their spread its contrast.
Tiles with no edge take both from further away, corrected for the illumination.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel
from silhouette_ros.core.data import PerPixel, PerTile
from silhouette_ros.core.imaging.edi import BLACK_OFFSET, LOG_UNIT
from silhouette_ros.core.imaging.illumination import illumination
from silhouette_ros.core.imaging.pixels import clamp, f32, soften
from silhouette_ros.core.imaging.tiles import TILE, blur, fold, grow, mean_of, new_strips, widen
from silhouette_ros.core.pixelwise.grading import Graded

# An edge's strength is its contrast, if it crosses the whole tile. Contrasts are natural logs.
_GENTLEST = 0.06  # The change over two pixels that is not yet an edge, on top of the noise.
_FAINTEST = 0.01  # The strength that has no say, on top of the noise: that of a wall's texture.
_PLAINNESS = 12.0  # Per unit of strength: how fast edges rule a tile out as a measure of the light.
_CLIPPED_SAY = 0.03  # A share. Deblurring draws edges on clipped pixels, at no true height.
_NARROWEST, _WIDEST = 0.316, 3.0  # The contrast of print, from faded to beyond any ink's.

_STRONG = 0.33  # The strength from which a tile is cut wholly by its own edges.
_BLANK_WEIGHT = 3e-4  # The strength of an imagined edge, which decides a scene with no real one,
_BLANK_MARGIN = 1.5  # and the contrast by which its cut stands clear of that scene's noise.
_HIGHLIGHT = 0.4  # The contrast by which a glint may lift a tile's cut above the wider area's,
_WIDER = 20  # which is this many passes of blur.

_HIDDEN_SHARE = 0.7  # Of the contrast that clipping hides, by which the cut rises: as for any edge.
_MUCH_CLIPPING = 0.2  # The share of a nearby tile from which all of that applies.
_SWEPT = 0.3  # The motion, as a contrast, from which whole edges have passed,
_SWEPT_REACH = 2  # within this many passes of blur.
_BLURRED_SPAN = 0.1  # The share of the frame's span that then remains, as a floor.


class Thresholds(NamedTuple):
    """In natural logs of grey levels."""

    cut: PerTile  # Half-way from black to white in linear light.
    span: PerTile  # From black to white.
    plain: PerTile  # 1 where there is no edge, falling to 0.


class Sweep(NamedTuple):
    """The activity's maps, as contrasts."""

    motion: PerTile
    span: PerTile


class _Edges(NamedTuple):
    strength: PerTile
    values: PerTile  # Weighted by that, as are
    squares: PerTile  # their squares.


def find_thresholds(sharp: PerPixel, frame: Graded, sweep: Sweep, is_white: bool) -> Thresholds:
    """`is_white` is the colour of a scene with no edge."""
    mean = frame.mean + BLACK_OFFSET
    log_mean, noise = np.log(mean), frame.noise / mean
    edges = _Edges(*fold(_find_edges(soften(sharp), widen(_GENTLEST + noise)), sharp.shape))
    plain = np.exp(-_PLAINNESS * edges.strength)
    light = illumination(log_mean, plain)

    blank = mean_of(log_mean) - mean_of(light) + (-_BLANK_MARGIN if is_white else _BLANK_MARGIN)
    weights = _weigh(edges.strength, noise)
    if frame.clips:
        weights *= 1 - (1 - _CLIPPED_SAY) * frame.clipped
    cut, span = _pool(*_read(edges, light), weights, blank)
    cut += light
    if frame.clips:  # That hides the top of an edge from the frame, but not from events.
        hiding = np.minimum(grow(frame.clipped) / _MUCH_CLIPPING, 1)
        cut += _HIDDEN_SHARE * hiding * np.maximum(sweep.span - span, 0)
    return Thresholds(cut, _reconcile(span, sweep), plain)


@kernel
def _find_edges(sharp: PerPixel, floor: PerTile) -> PerTile:
    """Strips of the gradient in excess of `floor`, and of that times the value and its square."""
    height, width = sharp.shape
    strips = new_strips(3, sharp.shape)
    for y in range(0, height, 2):
        row, below = sharp[y], sharp[min(y + 2, height - 1)]
        floors, sums = floor[y // TILE], strips[:, y // TILE]
        for x in range(width - 2):
            across = _step(row[x], row[x + 2], floors[x])
            down = _step(row[x], below[x], floors[x])
            for k in range(3):
                sums[k, x] += across[k] + down[k]
    return strips


@helper
def _step(first: int, second: int, floor: f32) -> tuple[f32, f32, f32]:
    a, b = f32(first) / f32(LOG_UNIT), f32(second) / f32(LOG_UNIT)
    weight, middle = f32(TILE / 2) * clamp(abs(a - b) - floor, 0, np.inf), (a + b) / f32(2)
    return weight, weight * middle, weight * (middle * middle + (a - b) * (a - b) / f32(12))


def _weigh(strength: PerTile, noise: PerTile) -> PerTile:
    """Favour edges that are clear of the noise."""
    clear = np.minimum(np.maximum(strength - noise - _FAINTEST, 0), 1)
    return np.asarray(strength * np.sqrt(clear))


def _read(edges: _Edges, light: PerTile) -> tuple[PerTile, PerTile]:
    """The cut and the span of each tile's own edges, with the light taken out."""
    values = edges.values - light * edges.strength
    weight = blur(edges.strength, 1) + 1e-9
    middle = blur(values, 1) / weight
    square = blur(edges.squares - light * (edges.values + values), 1) / weight
    # An even spread's width, squared, is 12 variances.
    squared = np.minimum(np.maximum(12 * (square - middle * middle), _NARROWEST**2), _WIDEST**2)
    span = np.sqrt(squared)
    return middle + _above_middle(span), span


def _above_middle(span: PerTile) -> PerTile:
    """From half-way in log to half-way in light."""
    return np.asarray(np.log(np.cosh(span / 2)))


def _pool(cut: PerTile, span: PerTile, weights: PerTile, blank: float) -> tuple[PerTile, PerTile]:
    """Tiles with strong edges keep their own values. The rest lean on the whole image."""
    cuts, weight = weights * cut, _near_and_all(weights, _BLANK_WEIGHT)
    pooled = _near_and_all(cuts, _BLANK_WEIGHT * blank) / weight
    pooled += (cut - pooled) * np.minimum(weights / _STRONG, 1)
    wider = (blur(cuts, _WIDER) + _BLANK_WEIGHT * pooled) / (blur(weights, _WIDER) + _BLANK_WEIGHT)
    span = _near_and_all(weights * span, _BLANK_WEIGHT) / weight
    return np.minimum(pooled, wider + _HIGHLIGHT), span


def _near_and_all(tiles: PerTile, imagined: float) -> PerTile:
    return blur(tiles, 1) + (mean_of(tiles) + imagined)


def _reconcile(span: PerTile, sweep: Sweep) -> PerTile:
    """Where whole edges have passed, events know the span better than a blurred, clipped frame."""
    swept = np.minimum(blur(sweep.motion, _SWEPT_REACH), _SWEPT)
    return np.asarray(np.maximum(span * (1 - (1 - _BLURRED_SPAN) / _SWEPT * swept), sweep.span))
