"""The average as a grey picture: sharpened as far as its noise allows, with a local tone curve."""

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Image, PerPixel
from silhouette_ros.core.filter.step import State
from silhouette_ros.core.imaging.maps import PerFinePixel, enlarge_row, halved, quartered, to_quads
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import blur
from silhouette_ros.core.model import GAMMA, NOISY_PRINT, PRINT_CONTRAST

_REACH = 21  # Quads within which black and white are found: a large tag's black square.
_WIDE = 9  # Tiles within which a brighter white counts by half, so that a black panel stays dark.
_LEAST_RANGE = PRINT_CONTRAST / 2  # From black to white, so that plain areas stay plain.
_LAMP = 1.5  # What is so far above the mean around it may clip, and leaves the rest its range.
_HEADROOM = 0.1  # The share of that range which is left beyond either, for the sharpening.
_SHARPENING = 1.5  # Times the detail that softening takes, which undoes lens and pixel.
_SEAMS = 0.6  # Fine pixels of blur, which hide the seams between tiles.
_SMOOTHING = 0.8  # The softened image's share where there is only noise.


def grey_picture(state: State) -> Image:
    mean, window = halved(state.soft), np.ones((_REACH, _REACH), np.uint8)
    mean = np.minimum(mean, cv2.blur(mean, window.shape) + _LAMP)
    black, white = (cv2.blur(each(mean, window), window.shape) for each in (cv2.erode, cv2.dilate))
    wide = blur(cv2.dilate(quartered(white), np.ones((_WIDE, _WIDE), np.uint8)), _WIDE)
    white = np.maximum(white, (white + to_quads(wide, white)) / 2)
    span = np.maximum(white - black, _LEAST_RANGE)
    power = NOISY_PRINT * blur(state.average.noise, 3)
    noisy = power / (power + span * span)
    sharpening = _SHARPENING - (_SHARPENING + _SMOOTHING) * noisy
    top = white + _HEADROOM * span
    darkest = np.exp(-GAMMA * (1 + 2 * _HEADROOM) * span)
    maps = (cv2.resize(each, state.soft.shape[::-1]) for each in (sharpening, top, darkest))
    sharpening, top, darkest = maps
    fine = cv2.GaussianBlur(state.average.brightness, (0, 0), _SEAMS)
    light = np.exp(_exponents(fine, state.soft, sharpening, top))
    return _stretched(light, darkest)


@kernel
def _exponents(
    fine: PerFinePixel, soft: PerPixel, sharpening: PerPixel, top: PerPixel
) -> PerFinePixel:
    result, rows = np.empty_like(fine), np.empty((3, fine.shape[1]), f32)
    for y in range(len(fine)):
        enlarge_row(soft, y, rows[0])
        enlarge_row(sharpening, y, rows[1])
        enlarge_row(top, y, rows[2])
        row, out = fine[y], result[y]
        for x in range(len(row)):
            sharp = row[x] + rows[1, x] * (row[x] - rows[0, x])
            out[x] = f32(GAMMA) * clamp(sharp - rows[2, x], -np.inf, 0)
    return result


@kernel
def _stretched(light: PerFinePixel, darkest: PerPixel) -> Image:
    result, least = np.empty(light.shape, np.uint8), np.empty(light.shape[1], f32)
    for y in range(len(light)):
        enlarge_row(darkest, y, least)
        row, out = light[y], result[y]
        for x in range(len(row)):
            out[x] = np.int32(clamp(f32(255.9) * (row[x] - least[x]) / (f32(1) - least[x]), 0, 255))
    return result
