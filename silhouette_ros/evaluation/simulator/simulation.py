"""Steps the camera through time, and records what both halves of the sensor see."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from silhouette_ros.core.data import Array, Events, Frame, Image
from silhouette_ros.evaluation.simulator import poster as posters
from silhouette_ros.evaluation.simulator.camera import (
    DISTANCE,
    FOCAL_LENGTH,
    MATRIX,
    SIZE,
    Camera,
)
from silhouette_ros.evaluation.simulator.clutter import draw_layers
from silhouette_ros.evaluation.simulator.event_pixels import EventPixels, choose_sensor, merge
from silhouette_ros.evaluation.simulator.layers import Layer, View, project
from silhouette_ros.evaluation.simulator.lighting import expose
from silhouette_ros.evaluation.simulator.optics import Optics
from silhouette_ros.evaluation.simulator.setup import CLUTTERED, SPEEDS, Setup
from silhouette_ros.recordings.memory import Clip
from silhouette_ros.wire.camera_info import CameraInfo

START_US = 1_000_000  # ROS reads a stamp of 0 as "none".
FRAME_PERIOD_US = 40_000

_READOUT_US = 2_000
_STEP_PIXELS = 0.6  # The furthest that the image moves between renderings.


class _World:
    """All that a setup draws by lot before the recording starts."""

    def __init__(self, setup: Setup) -> None:
        # Separate generators, so that a change of light or sensor leaves the rest as it was.
        scene_key = Setup.specs()["scene"].choices.index(setup.scene)
        seeds = np.random.SeedSequence([setup.seed, scene_key, setup.reverse]).spawn(5)
        for_scene, for_camera, for_light, self.for_events, self.for_frames = map(
            np.random.default_rng, seeds
        )
        if setup.scene in CLUTTERED:
            self.layers = draw_layers(setup.scene, round(setup.duration * 1e6 / 2), for_scene)
        else:
            self.layers = [Layer(posters.draw_poster(setup.scene, setup.reverse, for_scene))]
        speed = setup.speed or SPEEDS[setup.motion]
        stop_at = setup.duration / 2 if setup.motion == "stop" else np.inf
        self.camera = Camera(speed, stop_at, for_camera)
        self.top_speed = speed + max(each.sway.speed if each.sway else 0 for each in self.layers)
        self.sensor = choose_sensor(setup.sensor, setup.light, self.for_events)
        self.view = View(self.layers, self.camera)
        self.optics = Optics(setup, self.view, self.sensor.ink, for_light)


@dataclass(frozen=True)
class Simulation:
    """A recording, and the geometry behind it. In truth images, True is over half paper."""

    setup: Setup
    clip: Clip
    poster: posters.Poster  # The wall, as it starts.
    camera: Camera

    #: The side of a tag's black square on the `tags` poster, in metres.
    tag_size = posters.TAG_SIDE * DISTANCE / FOCAL_LENGTH

    def plates(self, t: int) -> list[posters.Plate]:
        """What there is to read: each plate that is wholly in sight, with its corners in pixels."""
        return self._world.view.plates(t - START_US)

    def sharp(self, t: int) -> Image:
        """A grey image with no blur or noise, in even light."""
        return self._world.optics.sharp(t - START_US)

    @property
    def event_contrast(self) -> float:
        """The change of log brightness that fires an event."""
        return self._world.sensor.contrast

    @cached_property
    def _world(self) -> _World:
        return _World(self.setup)

    def tag_corners(self, t: int) -> dict[int, Array]:
        """Each tag's corners in pixels, clockwise from its top left; pixel centres are whole."""
        homography = self.camera.homography(t - START_US)
        return {tag: project(homography, corners) for tag, corners in self.poster.tags.items()}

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
        return np.asarray(project(after @ np.linalg.inv(before), pixels) - pixels)


def simulate(setup: Setup, on_progress: Callable[[float], object] = lambda _: None) -> Simulation:
    """Make a recording. `on_progress` gets each stretch of seconds as it is done."""
    world = _World(setup)
    optics, speed, for_frames = world.optics, world.top_speed, world.for_frames
    duration = round(setup.duration * 1e6)
    exposure = 1000 * int(for_frames.integers(*_exposure_range(setup), endpoint=True))
    exposure = 1000 * math.ceil(setup.exposure * 1e3) or exposure
    frame_period = max(FRAME_PERIOD_US, exposure + _READOUT_US)
    truth_period = round(1e6 / setup.truth_rate)
    step = next(us for us in (1000, 500, 250, 200, 100, 50) if us * speed <= _STEP_PIXELS * 1e6)

    radiance = optics.radiance(0)
    pixels = EventPixels(world.sensor, radiance, optics.white, world.for_events)
    packets, frames = [], []
    collected = np.zeros(SIZE, np.float32)
    for begin in range(0, duration, frame_period):
        end = min(begin + frame_period, duration)
        fired = [pixels.noise(START_US + begin, START_US + end)]
        for t in range(begin + step, end + 1, step):
            previous, radiance = radiance, optics.radiance(t)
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
    times = range(first, START_US + duration, truth_period)
    truth = [(t, world.view.paper(t - START_US) > 0.5) for t in times]
    clip = Clip(Events.join(packets), frames, SIZE, truth, CameraInfo.pinhole(MATRIX))
    return Simulation(setup, clip, world.layers[0].poster, world.camera)


def _exposure_range(setup: Setup) -> tuple[int, int]:
    """In milliseconds."""
    if setup.light == "night":
        return 30, 38
    return (10, 25) if setup.scene in CLUTTERED else (20, 30)
