"""Where to cut the average into black and white, and how much to smooth it first.

Print is cut half-way between the paper and the ink around it, which are found by closing and by
opening the image. Those keep a shadow's edge in place, so the cut steps where the light does.
Plain areas are judged against the edges further away.
"""

from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.compiling.jit import helper, kernel
from silhouette_ros.core.data import PerPixel, PerTile
from silhouette_ros.core.imaging.illumination import illumination
from silhouette_ros.core.imaging.maps import (
    PerQuad,
    grain,
    halved,
    limited,
    quartered,
    repeat_row,
    to_quads,
)
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import blur, fill, mean_of
from silhouette_ros.core.model import GAMMA, NOISY_PRINT, PRINT_CONTRAST

_PRINT = np.ones((7, 7), np.uint8)  # Quads. Anything narrower is print. Wider is background.
_EDGE = np.ones((3, 3), np.uint8)  # Quads within which a sharp edge goes from black to white.
_AROUND = 3  # Passes of blur over quads, for the noise and the mean around one.
_ROUGH_NOISE = 0.03  # The variance at which half the finest detail counts towards paper and ink.

# The contrast that an edge or print needs.
_FAINT = 0.07  # With no noise.
_NOISE = 1.85  # Standard deviations of noise on top.
_GRAIN = 4.5  # Times the grain, which the noise is at least: a still camera's never averages out.
_MOST_GRAIN = 0.03  # A variance. Grain beyond it is that of small print.
_EXPECTED = 0.4  # The share that is waived if paper and ink straddle the ground's cut,
_STRADDLE = 0.12  # by this contrast on either side.
_SURE = 1.3  # The share by which a contrast must pass its need, to get wholly its own cut.

_DECIDED = 30.0  # Times its distance from a plain area, by which the cut moves clear of its noise,
_FURTHEST = 1.2  # up to this contrast, so that print beside it is not outweighed.
_PLAINNESS = 6.0  # Per unit of contrast: how fast edges rule a tile out as a measure of the light.
_BLANK = 1e-4  # The weight of an imagined dark edge, which makes an empty scene white.

_SHARP = 1.5  # Times its difference from the softened image, by which clean print is sharpened.
_SMOOTHEST = 0.85  # The softened image's share where there is only noise.


class Threshold(NamedTuple):
    level: PerQuad
    smoothing: PerQuad  # The share of the blurred image in what is cut. Below 0, it sharpens.
    room: PerQuad  # The lesser of how far the pixels around go above the level, and below it.


class _Range(NamedTuple):
    black: PerQuad
    white: PerQuad


def find_threshold(coarse: PerPixel, soft: PerPixel, noise: PerQuad) -> Threshold:
    """From the average at the sensor's resolution, as it is and softened."""
    mean = halved(soft)
    noise, grainy = blur(noise, _AROUND), blur(grain(coarse), _AROUND)
    least, most = _extremes(coarse, soft, mean, 1 / (1 + noise / _ROUGH_NOISE))
    printed = _ink_and_paper(least, most)
    edge = _Range(cv2.erode(mean, _EDGE), cv2.dilate(mean, _EDGE))
    faint = _FAINT + _NOISE * np.sqrt(np.maximum(noise, limited(_GRAIN * grainy, 0.0, _MOST_GRAIN)))
    ground = to_quads(_ground_cut(mean, edge, faint), mean)
    level = _level(printed, edge, blur(mean, _AROUND), ground, faint)
    room = cv2.min(edge.white - level, level - edge.black)
    return Threshold(level, _smoothing(printed, edge, noise), room)


def _ink_and_paper(least: PerQuad, most: PerQuad) -> _Range:
    ink = cv2.morphologyEx(least, cv2.MORPH_OPEN, _PRINT)
    paper = cv2.morphologyEx(most, cv2.MORPH_CLOSE, _PRINT)
    lit = cv2.morphologyEx(most, cv2.MORPH_OPEN, _PRINT)  # Not light print.
    _halve_step(paper, lit, cv2.erode(paper, _EDGE))
    _widen(ink, paper, cv2.erode(ink, _EDGE), cv2.dilate(paper, _EDGE))
    return _Range(ink, paper)


@kernel
def _halve_step(paper: PerQuad, lit: PerQuad, darkest: PerQuad) -> None:
    """Halve the paper's step at a shadow's edge, which would otherwise be drawn as a line.

    The step comes from taking each quad's brightest pixel, which carries light into the shadow.
    """
    white, light, least = paper.ravel(), lit.ravel(), darkest.ravel()
    for i in range(len(white)):
        white[i] -= f32(0.5) * max(min(light[i], white[i]) - least[i], f32(0))


@kernel
def _widen(ink: PerQuad, paper: PerQuad, darkest: PerQuad, lightest: PerQuad) -> None:
    """Move the middle of ink and paper half-way to that of a wider neighbourhood.

    Both estimates stop at the print's outer edge, which would bias the level there.
    """
    black, white, least, most = ink.ravel(), paper.ravel(), darkest.ravel(), lightest.ravel()
    for i in range(len(white)):
        shift = f32(0.25) * (least[i] - black[i] + most[i] - white[i])
        black[i], white[i] = black[i] + shift, white[i] + shift


@kernel
def _extremes(
    coarse: PerPixel, soft: PerPixel, mean: PerQuad, rough: PerQuad
) -> tuple[PerQuad, PerQuad]:
    """Each quad's darkest and lightest pixel.

    They are taken from the softened image, with the share `rough` of its detail put back.
    """
    height, width = soft.shape
    extremes = _Range(mean.copy(), mean.copy())
    least, most = np.empty(width, f32), np.empty(width, f32)
    kept = np.empty(2 * rough.shape[1], f32)
    for y in range(height // 2):
        repeat_row(rough[y], kept)
        upper, lower, above, below = coarse[2 * y], coarse[2 * y + 1], soft[2 * y], soft[2 * y + 1]
        for x in range(width):
            one = above[x] + kept[x] * (upper[x] - above[x])
            other = below[x] + kept[x] * (lower[x] - below[x])
            least[x], most[x] = min(one, other), max(one, other)
        black, white = extremes.black[y], extremes.white[y]
        for x in range(width // 2):
            black[x] = min(least[2 * x], least[2 * x + 1])
            white[x] = max(most[2 * x], most[2 * x + 1])
    return extremes.black, extremes.white


def _ground_cut(mean: PerQuad, edge: _Range, faint: PerQuad) -> PerTile:
    """The edges' own cuts, spread out from them along the light."""
    contrast = limited(edge.white - edge.black, 0.0, PRINT_CONTRAST)  # A lamp must not rule.
    weights = np.square(limited(contrast - faint, 0.0, np.inf))
    sums = quartered(weights * (edge.black + contrast / 2))
    level, strength = quartered(mean), quartered(weights)
    light = illumination(level, np.exp(-_PLAINNESS * np.sqrt(strength)))
    sums -= strength * light
    dark = mean_of(level - light) - 1
    whole = (mean_of(sums) + _BLANK * dark) / (mean_of(strength) + _BLANK)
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
        away = (f32(1) - sure) * clamp(f32(_DECIDED) * (mean[i] - base[i]), -_FURTHEST, _FURTHEST)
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
        contrast = max(paper[i] - ink[i], white[i] - black[i])
        power = f32(NOISY_PRINT) * variance[i]
        noisy = power**2 / (power**2 + (contrast * contrast) ** 2 + f32(1e-12))
        share[i] = f32(_SMOOTHEST + _SHARP) * noisy - f32(_SHARP)
    return result


@helper
def _straddles(black: f32, white: f32, cut: f32) -> f32:
    return clamp(min(white - cut, cut - black) / f32(_STRADDLE), 0, 1)


@helper
def cut_share(contrast: f32) -> f32:
    """Of the way from ink to paper in logs: half-way in a power of the light, to second order."""
    return f32(0.5) + f32(GAMMA / 8) * clamp(contrast, 0, PRINT_CONTRAST)


@helper
def _middle(black: f32, white: f32) -> f32:
    return black + (white - black) * cut_share(white - black)
