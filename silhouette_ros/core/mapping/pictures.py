"""The map as pictures from 0 to 255: one that is white from MIDDLE on, and one in grey."""

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import PerTile
from silhouette_ros.core.imaging.lanes import clamped, interleaved, load_4, load_8, store
from silhouette_ros.core.imaging.maps import PerQuad, enlarge_row, halved, limited, to_quads
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.threshold import find_threshold
from silhouette_ros.core.imaging.tiles import blur
from silhouette_ros.core.mapping.canvas import Canvas
from silhouette_ros.core.mapping.mapper import Keyframe
from silhouette_ros.core.model import GAMMA, NOISY_PRINT, PRINT_CONTRAST

MIDDLE = 128

# A factor on the map's noise, since sharpening amplifies noise more than edges.
_NOISE_MARGIN = 3.0
# The range of the noise's variance. Pixels differ by the least, and at the most all is smoothed.
_NOISES = (0.0005, 0.05)
# Sharpening may move an edge, but must not draw one, as it would beside a shadow's. So it needs
# pixels around that are this far to both sides of the cut.
_CROSSING, _AROUND = 0.6, np.ones((3, 3), np.uint8)

_REACH = 11  # Blocks of 4x4 pixels within which black and white are found: a large tag's square.
_WIDE = 9  # Tiles within which a brighter white counts by half, so that a black panel stays dark.
# The least range from black to white, so that plain areas stay plain.
_LEAST_RANGE = PRINT_CONTRAST / 2
# Whatever is this much brighter than its surroundings may clip, so that the rest keeps its
# contrast.
_LAMP = 1.5
_HEADROOM = 0.1  # The share of the range that is kept free at each end, for the sharpening.
_SHARPENING = 1.0  # The gain of the unsharp mask, which undoes the blur of the lens and the pixels.
_SMOOTHING = 0.8  # The softened image's share where there is only noise.


def cut(keyframe: Keyframe) -> Canvas:
    """The picture that binary images are cut from. The local threshold is scaled to MIDDLE.

    It is sharpened as far as its noise allows.
    """
    brightness, soft = keyframe.brightness, keyframe.edges.soft
    mean = halved(soft)
    threshold = find_threshold(brightness, soft, to_quads(_noise(keyframe), mean))
    sharpening = -threshold.smoothing
    sharpening = cv2.min(sharpening, sharpening * limited(threshold.room / _CROSSING, 0.0, 1.0))
    gain = cv2.exp(threshold.level * f32(-GAMMA) + f32(np.log(MIDDLE)))
    return _stretch(_light(brightness), sharpening, np.zeros_like(gain), gain)


def grey(keyframe: Keyframe) -> Canvas:
    """The picture for grey images, with a tone curve that follows the local black and white."""
    quads, window = halved(keyframe.edges.soft), np.ones((_REACH, _REACH), np.uint8)
    least, most = (each(quads, _AROUND)[::2, ::2] for each in (cv2.erode, cv2.dilate))
    most = np.minimum(most, cv2.blur(halved(quads), window.shape) + _LAMP)
    black, white = (
        cv2.blur(each, window.shape)
        for each in (cv2.erode(least, window), cv2.dilate(most, window))
    )
    wide = blur(cv2.dilate(halved(white), np.ones((_WIDE, _WIDE), np.uint8)), _WIDE)
    white = np.maximum(white, (white + cv2.resize(wide, white.shape[::-1])) / 2)
    span = np.maximum(white - black, _LEAST_RANGE)
    power = NOISY_PRINT * cv2.resize(_noise(keyframe), span.shape[::-1])
    sharpening = _SHARPENING - (_SHARPENING + _SMOOTHING) * power / (power + span * span)
    top = np.exp(GAMMA * (white + _HEADROOM * span))
    bottom = top * np.exp(-GAMMA * (1 + 2 * _HEADROOM) * span)
    maps = (
        cv2.resize(each, quads.shape[::-1]) for each in (sharpening, bottom, 255 / (top - bottom))
    )
    return _stretch(_light(keyframe.brightness), *maps)


def _noise(keyframe: Keyframe) -> PerTile:
    return limited(keyframe.noise * _NOISE_MARGIN, *_NOISES)


def _light(brightness: Canvas) -> Canvas:
    light = brightness * f32(GAMMA)
    return cv2.exp(light, light)


@kernel
def _stretch(light: Canvas, sharpening: PerQuad, black: PerQuad, gain: PerQuad) -> Canvas:
    """(light + sharpening * (light - softened light) - black) * gain, from 0 to 255."""
    (height, pitch), result = light.shape, np.empty_like(light)
    tall, gains = np.empty(pitch + 2, f32), np.empty(pitch, f32)
    for y in range(height):
        above, below = max(y - 1, 0) * pitch, min(y + 1, height - 1) * pitch
        for x in range(0, pitch, 8):
            sides = load_8(light, above + x) + load_8(light, below + x)
            store(tall, x + 1, load_8(light, y * pitch + x) * 2 + sides)
        tall[0], tall[-1] = tall[1], tall[-2]
        enlarge_row(gain, y, gains)
        for x in range(0, pitch, 8):
            here, quad = load_8(light, y * pitch + x), (y // 2 * pitch + x) // 2
            soft = (load_8(tall, x + 1) * 2 + load_8(tall, x) + load_8(tall, x + 2)) * (1 / 16)
            amount, least = load_4(sharpening, quad), load_4(black, quad)
            sharp = here + (here - soft) * interleaved(amount, amount) - interleaved(least, least)
            store(result, y * pitch + x, clamped(sharp * load_8(gains, x), 0, 255))
    return result
