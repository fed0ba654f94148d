"""Steps the camera through time, and records what both halves of the sensor see."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Events, Frame
from silhouette_ros.evaluation.simulator import poster as posters
from silhouette_ros.evaluation.simulator.camera import (
    DISTANCE,
    FOCAL_LENGTH,
    MATRIX,
    SIZE,
    Camera,
)
from silhouette_ros.evaluation.simulator.event_pixels import EventPixels, choose_sensor, merge
from silhouette_ros.evaluation.simulator.lighting import expose, make_lighting
from silhouette_ros.evaluation.simulator.setup import SPEEDS, Setup
from silhouette_ros.recordings.memory import Clip
from silhouette_ros.wire.camera_info import CameraInfo

START_US = 1_000_000  # ROS reads a stamp of 0 as "none".
FRAME_PERIOD_US = 40_000

_LENS_BLUR = 0.3  # Pixels, as a Gaussian's sigma.
_STEP_PIXELS = 0.6  # The furthest that the image moves between renderings.


@dataclass(frozen=True)
class Simulation:
    """A recording, and the geometry behind it. In truth images, True is over half paper."""

    setup: Setup
    clip: Clip
    poster: posters.Poster
    camera: Camera

    #: The side of a tag's black square, in metres.
    tag_size = posters.TAG_SIDE * DISTANCE / FOCAL_LENGTH

    def tag_corners(self, t: int) -> dict[int, Array]:
        """Each tag's corners in pixels, clockwise from its top left; pixel centres are whole."""
        homography = self.camera.homography(t - START_US)
        return {tag: _project(homography, corners) for tag, corners in self.poster.tags.items()}

    def tag_poses(self, t: int) -> dict[int, tuple[Array, Array]]:
        """Each tag's rotation and centre in the optical frame: x right, y down, z into the tag."""
        rotation, centre = self.camera.pose(t - START_US)
        metres = rotation[:, :2] * DISTANCE / FOCAL_LENGTH
        return {
            tag: (rotation, centre + metres @ corners.mean(axis=0))
            for tag, corners in self.poster.tags.items()
        }

    def flow(self, begin: int, end: int) -> Array:
        """How far each pixel's content moves between two times, as (dx, dy)."""
        before, after = (self.camera.homography(t - START_US) for t in (begin, end))
        pixels = np.indices(SIZE, np.float64)[::-1].transpose(1, 2, 0)
        return np.asarray(_project(after @ np.linalg.inv(before), pixels) - pixels)


def simulate(setup: Setup, on_progress: Callable[[float], object] = lambda _: None) -> Simulation:
    """Make a recording. `on_progress` gets each stretch of seconds as it is done."""
    # Separate generators, so that a change of light or sensor leaves the rest as it was.
    scene_key = Setup.specs()["scene"].choices.index(setup.scene)
    seeds = np.random.SeedSequence([setup.seed, scene_key, setup.reverse]).spawn(5)
    for_poster, for_camera, for_light, for_events, for_frames = map(np.random.default_rng, seeds)

    poster = posters.draw_poster(setup.scene, setup.reverse, for_poster)
    speed = setup.speed or SPEEDS[setup.motion]
    camera = Camera(speed, setup.duration / 2 if setup.motion == "stop" else np.inf, for_camera)
    gain, veil = make_lighting(setup.light, SIZE, for_light)
    sensor = choose_sensor(setup.sensor, setup.light, for_events)
    black, contrast = gain * np.float32(sensor.ink) + veil, gain * np.float32(1 - sensor.ink)
    look = _viewer(poster, camera)

    duration = round(setup.duration * 1e6)
    exposure = 1000 * int(for_frames.integers(20, 31))
    truth_period = round(1e6 / setup.truth_rate)
    step = next(us for us in (1000, 500, 250, 200, 100, 50) if us * speed <= _STEP_PIXELS * 1e6)

    radiance = black + contrast * look(0)
    pixels = EventPixels(sensor, radiance, gain + veil, for_events)
    packets, frames = [], []
    collected = np.zeros(SIZE, np.float32)
    for begin in range(0, duration, FRAME_PERIOD_US):
        end = min(begin + FRAME_PERIOD_US, duration)
        fired = [pixels.noise(START_US + begin, START_US + end)]
        for t in range(begin + step, end + 1, step):
            previous, radiance = radiance, black + contrast * look(t)
            fired.append(pixels.watch(radiance, START_US + t - step, START_US + t))
            if t <= begin + exposure:
                collected += previous + radiance
        packets.append(merge(*fired))
        if begin + exposure <= end:
            image = expose(collected * np.float32(step / (2 * exposure)), for_frames)
            frames.append(Frame(image, START_US + begin, START_US + begin + exposure))
        collected[:] = 0
        on_progress((end - begin) / 1e6)

    first = (START_US // truth_period + 1) * truth_period
    truth = [(t, look(t - START_US) > 0.5) for t in range(first, START_US + duration, truth_period)]
    clip = Clip(Events.join(packets), frames, SIZE, truth, CameraInfo.pinhole(MATRIX))
    return Simulation(setup, clip, poster, camera)


def _viewer(poster: posters.Poster, camera: Camera) -> Callable[[int], Array]:
    """A function of time that gives the share of paper in each pixel."""
    scale = posters.OVERSAMPLING
    box = np.array([0.5, *[1.0] * (scale - 1), 0.5]) / scale
    texture = cv2.sepFilter2D(poster.pixels.astype(np.float32) / 255, -1, box, box)
    texture = cv2.GaussianBlur(texture, (0, 0), _LENS_BLUR * scale)
    centre_y, centre_x = (np.array(texture.shape) - 1) / 2
    to_poster = np.linalg.inv([[scale, 0, centre_x], [0, scale, centre_y], [0, 0, 1]])

    def look(t: int) -> Array:
        warp = camera.homography(t) @ to_poster
        return cv2.warpPerspective(texture, warp, SIZE[::-1], borderMode=cv2.BORDER_REPLICATE)

    return look


def _project(homography: Array, points: Array) -> Array:
    return cv2.perspectiveTransform(points.reshape(-1, 1, 2), homography).reshape(points.shape)
