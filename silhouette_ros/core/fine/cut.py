"""Where to cut the average into black and white, and how much to smooth it first.

Print is cut half-way between the paper and the ink around it, which are found by closing and by
opening the image. Those keep a shadow's edge in place, so the cut steps where the light does.
Plain areas are judged against the edges further away.
"""

from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.fine.maps import (
    PerPixel,
    PerQuad,
    PerTile,
    grain,
    halved,
    limited,
    quartered,
    to_quads,
)
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level.illumination import illumination
from silhouette_ros.core.level.pixels import clamp, f32
from silhouette_ros.core.level.tiles import blur, fill

_PRINT = np.ones((7, 7), np.uint8)  # Quads. What is narrower is print, and what is wider, ground.
_EDGE = np.ones((3, 3), np.uint8)  # Quads within which a sharp edge goes from black to white.
_ROUGH = 0.2  # The share of its finest detail that the image keeps, for finding paper and ink.
_GRAIN = 1.5  # Times the grain, which the noise is at least: a still camera's never averages out.
_NOISE_REACH = 3  # Passes of blur, since one quad's noise is a single sample.

_FAINT_UNSEEN = 0.12  # Added while the scene is unseen, since its image then has streaks.
_FAINT = 0.07  # The contrast under which nothing is an edge or print,
_NOISE = 2.1  # with this many standard deviations of noise on top.
_SURE = 0.7  # The share of that need by which a contrast must pass it, to surely be one.
_EXPECTED = 0.4  # The share that is waived if paper and ink straddle the ground's cut.
_STRADDLE = 0.12  # The contrast by which they must, on either side.

_MIDDLE = 0.51  # Of the way from ink to paper, for a low contrast.
_BOW = 0.067  # Added to that for each unit of contrast: half-way in light is higher than in logs.
_MOST_BOW = 2.0  # The contrast from which it rises no further.
_DARK_GROUND = 0.45  # The same for a plain area. In doubt it is white, as a code's margin must be.
_WHITE_UNSEEN = 0.2  # Taken from that while the scene is unseen: what has not moved is mid-grey.
_DECIDED = 4.0  # Times its mean's distance from the cut, by which a plain area is kept from it.
_FURTHEST = 0.3  # The distance that counts at most, so that print beside it is not outweighed.
_PLAINNESS = 6.0  # Per unit of contrast: how fast edges rule a tile out as a measure of the light.
_BLANK = 1e-4  # The weight of an imagined dark edge, which makes an empty scene white.

_SHARPEST, _SMOOTHEST = -0.5, 0.85  # The blurred image's share, for clean print and for noise.
_NOISY = 22.0  # The square of the ratio of contrast to noise that is half-way between those.


class Cut(NamedTuple):
    level: PerQuad
    smoothing: PerQuad  # The share of the blurred image in what is cut. Below 0, it sharpens.


class _Range(NamedTuple):
    black: PerQuad
    white: PerQuad


def find_cut(coarse: PerPixel, soft: PerPixel, noise: PerQuad, unseen: PerTile) -> Cut:
    """From the average at the sensor's resolution, as it is and softened."""
    mean, doubt = halved(soft), float(unseen.mean())
    noise, grainy = blur(noise, _NOISE_REACH), blur(grain(coarse), _NOISE_REACH)
    least, most = _extremes(coarse, soft, mean)
    ink = cv2.morphologyEx(least, cv2.MORPH_OPEN, _PRINT)
    paper = cv2.morphologyEx(most, cv2.MORPH_CLOSE, _PRINT)
    printed, edge = _Range(ink, paper), _Range(cv2.erode(mean, _EDGE), cv2.dilate(mean, _EDGE))
    faint = _FAINT + _FAINT_UNSEEN * doubt + _NOISE * np.sqrt(np.maximum(noise, _GRAIN * grainy))
    ground = to_quads(_ground_cut(mean, edge, faint, doubt), mean)
    level = _level(printed, edge, blur(mean, _NOISE_REACH), ground, faint)
    return Cut(level, _smoothing(printed, edge, noise))


@kernel
def _extremes(coarse: PerPixel, soft: PerPixel, mean: PerQuad) -> _Range:
    """Of each quad."""
    height, width = soft.shape
    extremes = _Range(mean.copy(), mean.copy())
    least, most = np.empty(width, f32), np.empty(width, f32)
    for y in range(height // 2):
        upper, lower, above, below = coarse[2 * y], coarse[2 * y + 1], soft[2 * y], soft[2 * y + 1]
        for x in range(width):
            one = above[x] + f32(_ROUGH) * (upper[x] - above[x])
            other = below[x] + f32(_ROUGH) * (lower[x] - below[x])
            least[x], most[x] = min(one, other), max(one, other)
        black, white = extremes.black[y], extremes.white[y]
        for x in range(width // 2):
            black[x] = min(least[2 * x], least[2 * x + 1])
            white[x] = max(most[2 * x], most[2 * x + 1])
    return extremes


def _ground_cut(mean: PerQuad, edge: _Range, faint: PerQuad, doubt: float) -> PerTile:
    """The edges' own cuts, spread out from them along the light."""
    contrast = edge.white - edge.black
    weights = np.square(limited(contrast - faint, 0.0, np.inf))
    sums = quartered(weights * (edge.black + (_DARK_GROUND - _WHITE_UNSEEN * doubt) * contrast))
    level, strength = quartered(mean), quartered(weights)
    light = illumination(level, np.exp(-_PLAINNESS * np.sqrt(strength)))
    sums -= strength * light
    dark = float((level - light).mean()) - 1
    whole = float((sums.mean() + _BLANK * dark) / (strength.mean() + _BLANK))
    return np.asarray(fill(blur(sums, 2), blur(strength, 2), whole) + light)


@kernel
def _level(
    printed: _Range, edge: _Range, broad: PerQuad, ground: PerQuad, faint: PerQuad
) -> PerQuad:
    """The ground's cut; an edge's own, if it crosses that; the print's own, if there is any."""
    result = np.empty_like(ground)
    level, base, mean, need = result.ravel(), ground.ravel(), broad.ravel(), faint.ravel()
    black, white = edge.black.ravel(), edge.white.ravel()
    for i in range(len(level)):
        sure = clamp((white[i] - black[i] - need[i]) / (f32(_SURE) * need[i]), 0, 1)
        away = f32(_DECIDED) * (f32(1) - sure) * clamp(mean[i] - base[i], -_FURTHEST, _FURTHEST)
        own = sure * _straddles(black[i], white[i], base[i])
        level[i] = own * _middle(black[i], white[i]) + (f32(1) - own) * (base[i] - away)
    ink, paper = printed.black.ravel(), printed.white.ravel()
    for i in range(len(level)):
        needed = need[i] * (f32(1) - f32(_EXPECTED) * _straddles(ink[i], paper[i], base[i]))
        own = clamp((paper[i] - ink[i] - needed) / (f32(_SURE) * need[i]), 0, 1)
        level[i] += own * (_middle(ink[i], paper[i]) - level[i])
    return result


@kernel
def _smoothing(printed: _Range, edge: _Range, noise: PerQuad) -> PerQuad:
    result = np.empty_like(noise)
    share, variance = result.ravel(), noise.ravel()
    ink, paper = printed.black.ravel(), printed.white.ravel()
    black, white = edge.black.ravel(), edge.white.ravel()
    for i in range(len(share)):
        contrast, power = max(paper[i] - ink[i], white[i] - black[i]), f32(_NOISY) * variance[i]
        noisy = power / (power + contrast * contrast + f32(1e-9))
        share[i] = f32(_SHARPEST) + f32(_SMOOTHEST - _SHARPEST) * noisy
    return result


@kernel
def _straddles(black: f32, white: f32, cut: f32) -> f32:
    return clamp(min(white - cut, cut - black) / f32(_STRADDLE), 0, 1)


@kernel
def _middle(black: f32, white: f32) -> f32:
    contrast = white - black
    return black + contrast * (f32(_MIDDLE) + f32(_BOW) * clamp(contrast, 0, _MOST_BOW))
