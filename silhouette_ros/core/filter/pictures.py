"""The filter's state as a keyframe, with the picture that is to be cut into black and white."""

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import FINE_SCALE, Array, Image, PerPixel, PerTile
from silhouette_ros.core.filter.counter import event_steps, last_polarities
from silhouette_ros.core.filter.grey import grey_picture
from silhouette_ros.core.filter.integration import Sensor
from silhouette_ros.core.filter.region_of_interest import Scene
from silhouette_ros.core.filter.step import State
from silhouette_ros.core.imaging.dipole import edges_of
from silhouette_ros.core.imaging.maps import (
    PerFinePixel,
    PerQuad,
    enlarge_row,
    halved,
    limited,
    quartered,
    softened,
)
from silhouette_ros.core.imaging.pixels import clamp, f32, quick_log
from silhouette_ros.core.imaging.threshold import Threshold, find_threshold
from silhouette_ros.core.imaging.tiles import mean_of
from silhouette_ros.core.model import GAMMA, PRINT_CONTRAST, SPARSE
from silhouette_ros.core.propagator.keyframe import GREY_LEVELS, MARGIN, MIDDLE, NO_EDGES, Keyframe

_BESIDE = 0.22  # A fine pixel's weight in its neighbours. It hides the seams between tiles.
# Sharpening may move an edge, but must not draw one, as it would beside a shadow's. So it needs
# pixels around that are this far to both sides of the cut.
_CROSSING, _AROUND = 0.8, np.ones((5, 5), np.uint8)
_RANGE = 32.0  # Events alone may drift by many times this, and a float's light ends at 88.
_ROOM = PRINT_CONTRAST / 2  # Beyond the scene's range, for a change of light.
_LEVELS = 64.0  # Of a picture, for each unit of log brightness.


def keyframe_of(scene: Scene, sensor: Sensor) -> Keyframe:
    picture, brightness, threshold, velocities, event_error = scene.draw(_maps)
    state, room = scene.state, _ROOM + 2 * sensor.contrast
    least, most, *_ = cv2.minMaxLoc(state.soft)
    is_poor = sensor.lost > SPARSE or any(move.offsets for move in state.motion.path[:2])
    return Keyframe(
        state.t,
        _with_margin(picture, FINE_SCALE),
        _with_margin(brightness, 1),
        (least - room, most + room),
        threshold,
        velocities[0],
        velocities[1],
        event_steps(sensor.contrast, sensor.tilt, sensor.lost),
        float(sensor.lost),
        event_error,
        edges_of(*scene.draw(_soft)) if is_poor else NO_EDGES,
    )


def grey_of(scene: Scene) -> tuple[Image, PerTile]:
    """The grey picture, and the brightness that it shows as MIDDLE."""
    picture, middle = scene.draw(_grey_maps)
    return picture, middle


def in_grey(keyframe: Keyframe, picture: Image, middle: PerTile) -> Keyframe:
    return keyframe._replace(picture=_with_margin(picture, FINE_SCALE), threshold=middle)


def _maps(state: State) -> tuple[Array, ...]:
    threshold = find_threshold(state.coarse, state.soft, state.average.noise)
    bits = state.coarse.view(np.uint32) & np.uint32(2**32 - 2) | last_polarities(state.counts)
    return (
        _picture(state.average.brightness, _limits(threshold, state)),
        bits.view(f32),
        quartered(threshold.level),
        np.array(state.motion.velocity or np.zeros((2, 2, *state.unseen.shape), f32)),
        quartered(state.event_error),
    )


def _soft(state: State) -> tuple[Array]:
    return (state.soft,)


def _grey_maps(state: State) -> tuple[Array, ...]:
    picture, brightness = grey_picture(state), halved(quartered(state.soft))
    greys = cv2.resize(picture, brightness.shape[::-1], interpolation=cv2.INTER_AREA).astype(f32)
    return picture, brightness + (MIDDLE - greys) / f32(GREY_LEVELS)


def _with_margin(image: Array, scale: int) -> Array:
    side = scale * MARGIN
    return cv2.copyMakeBorder(image, side, side, side, side, cv2.BORDER_REPLICATE)


@kernel
def _picture(image: PerFinePixel, thresholds: PerPixel) -> Image:
    height, width = image.shape
    out, limits = np.empty(image.shape, np.uint8), np.empty(width, f32)
    tall, side, middle = np.empty(width + 2, f32), f32(_BESIDE), f32(1 - 2 * _BESIDE)
    for y in range(height):
        above, row, below = image[max(y - 1, 0)], image[y], image[min(y + 1, height - 1)]
        for x in range(width):
            tall[x + 1] = side * (above[x] + below[x]) + middle * row[x]
        tall[0], tall[-1] = tall[1], tall[-2]
        enlarge_row(thresholds, y, limits)
        target = out[y]
        for x in range(width):
            value = side * (tall[x] + tall[x + 2]) + middle * tall[x + 1]
            target[x] = np.int32(clamp(f32(MIDDLE) + f32(_LEVELS) * (value - limits[x]), 0, 255))
    return out


def _limits(threshold: Threshold, state: State) -> PerPixel:
    """Mixing in the soft image is the same as moving the threshold, at a quarter of the cost.

    Sharpening is done in a power of the light. The events' noise is even in logs, so smoothing is
    done there.
    """
    origin = _RANGE * round(mean_of(threshold.level) / _RANGE)
    coarse, level = (
        limited(each - origin, -2 * _RANGE, 2 * _RANGE) for each in (state.coarse, threshold.level)
    )
    in_light = np.exp(GAMMA * level), softened(np.exp(GAMMA * coarse))
    around = cv2.erode(coarse, _AROUND), cv2.dilate(coarse, _AROUND)
    return _mixed(*in_light, threshold.smoothing, state.soft - origin, around) + origin


@kernel
def _mixed(
    level: PerQuad,
    soft_light: PerPixel,
    smoothing: PerQuad,
    soft: PerPixel,
    around: tuple[PerPixel, PerPixel],
) -> PerPixel:
    result, width = np.empty_like(soft), 2 * level.shape[1]
    cut, share = np.empty(width, f32), np.empty(width, f32)
    for y in range(len(soft)):
        enlarge_row(level, y, cut)
        enlarge_row(smoothing, y, share)
        light, logs, out = soft_light[y], soft[y], result[y]
        least, most = around[0][y], around[1][y]
        for x in range(len(out)):
            log = quick_log(cut[x]) / f32(GAMMA)
            crossing = clamp(min(most[x] - log, log - least[x]) / f32(_CROSSING), 0, 1)
            sharp, smooth = crossing * clamp(-share[x], 0, np.inf), clamp(share[x], 0, np.inf)
            limit = quick_log((cut[x] + sharp * light[x]) / (f32(1) + sharp)) / f32(GAMMA)
            out[x] = (limit - smooth * logs[x]) / (f32(1) - smooth)
    return result
