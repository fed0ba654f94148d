"""Steps the camera through time, and records what both halves of the sensor see."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from silhouette_eval.simulator import poster as posters
from silhouette_eval.simulator.camera import (
    DISTANCE,
    FOCAL_LENGTH,
    MATRIX,
    SIZE,
    Camera,
)
from silhouette_eval.simulator.clutter import draw_layers
from silhouette_eval.simulator.event_pixels import (
    EventPixels,
    choose_sensor,
    merge,
    through_bus,
)
from silhouette_eval.simulator.layers import Layer, View, project
from silhouette_eval.simulator.lighting import expose
from silhouette_eval.simulator.optics import Optics
from silhouette_eval.simulator.route import Route
from silhouette_eval.simulator.setup import CLUTTERED, ROUTES, SPEEDS, Setup
from silhouette_ros.core.data import Array, Events, Frame, Image
from silhouette_ros.recordings.memory import Clip
from silhouette_ros.wire.camera_info import CameraInfo

START_US = 1_000_000  # ROS reads a stamp of 0 as "none".
FRAME_PERIOD_US = 40_000

_READOUT_US = 2_000
_STEP_PIXELS = 0.6  # The furthest that the image moves between renderings.
_STEPS_US = (1000, 500, 250, 200, 100, 50)
_SPARSE = 0.05  # The share of its events that a sparse sensor gives.


class World:
    """All that a setup draws by lot before the recording starts."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        # Separate generators, so that a change of light or sensor leaves the rest as it was.
        scene_key = Setup.specs()["scene"].choices.index(setup.scene)
        seeds = np.random.SeedSequence([setup.seed, scene_key, setup.reverse]).spawn(7)
        for_scene, for_camera, for_light, self._for_events, self._for_frames, *rest = map(
            np.random.default_rng, seeds
        )
        for_route, self._for_bus = rest
        if setup.scene in CLUTTERED:
            self.layers = draw_layers(setup.scene, round(setup.duration * 1e6 / 2), for_scene)
        else:
            self.layers = [Layer(posters.draw_poster(setup.scene, setup.reverse, for_scene))]
        tags = self.layers[0].poster.tags.values()
        largest = max(tags, key=lambda corners: np.ptp(corners[:, 0]), default=np.zeros((1, 2)))
        self.route = Route(setup, largest.mean(axis=0), for_route)
        shake = SPEEDS["hover"] if setup.motion in ROUTES else setup.speed or SPEEDS[setup.motion]
        stop_at = setup.duration / 2 if setup.motion == "stop" else np.inf
        self.camera = Camera(shake, stop_at, for_camera, self.route)
        self._shake = shake + max(each.sway.speed if each.sway else 0 for each in self.layers)
        self.sensor = choose_sensor(setup.sensor, setup.light, self._for_events)
        self.view = View(self.layers, self.camera)
        self.optics = Optics(setup, self.view, self.route, self.sensor.ink, for_light)

    def plates(self, t: int) -> list[posters.Plate]:
        """What there is to read: each plate that is wholly in sight, with its corners in pixels."""
        return self.view.plates(t - START_US)

    def sharp(self, t: int) -> Image:
        """A grey image with no blur or noise, in even light."""
        return self.optics.sharp(t - START_US)

    def record(self) -> Iterator[tuple[Clip, float]]:
        """The recording, a frame's period at a time, with those seconds. Only once a world."""
        setup, optics, duration = self.setup, self.optics, round(self.setup.duration * 1e6)
        exposure = 1000 * int(self._for_frames.integers(*_exposure_range(setup), endpoint=True))
        exposure = 1000 * math.ceil(setup.exposure * 1e3) or exposure
        frame_period = max(FRAME_PERIOD_US, exposure + _READOUT_US)
        share = _SPARSE if setup.sensor == "sparse" else 1.0

        radiance = optics.radiance(0)
        pixels = EventPixels(self.sensor, radiance, optics.white, self._for_events)
        for begin in range(0, duration, frame_period):
            end = min(begin + frame_period, duration)
            step = min(self._step(begin), self._step(end - 1))
            fired = [pixels.noise(START_US + begin, START_US + end)]
            collected, frames = np.zeros(SIZE, np.float32), []
            for t in range(begin + step, end + 1, step):
                previous, radiance = radiance, optics.radiance(t)
                fired.append(pixels.watch(radiance, START_US + t - step, START_US + t))
                if t <= begin + exposure:
                    collected += previous + radiance
            if begin + exposure <= end:
                gain = np.float32(optics.frame_gain(begin) * step / (2 * exposure))
                image = expose(collected * gain, self._for_frames)
                frames.append(Frame(image, START_US + begin, START_US + begin + exposure))
            events = through_bus(merge(*fired), setup.bandwidth * 1e6, share, self._for_bus)
            yield Clip(events, frames, SIZE), (end - begin) / 1e6

    def _step(self, t: int) -> int:
        """Microseconds between renderings."""
        speed = self._shake + self.route.speed(t)
        steps = _STEPS_US[2:] if self.optics.is_quick(t) else _STEPS_US
        return next((us for us in steps if us * speed <= _STEP_PIXELS * 1e6), steps[-1])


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
        return self._world.plates(t)

    def sharp(self, t: int) -> Image:
        """A grey image with no blur or noise, in even light."""
        return self._world.sharp(t)

    @property
    def event_contrast(self) -> float:
        """The change of log brightness that fires an event."""
        return self._world.sensor.contrast

    @cached_property
    def _world(self) -> World:
        return World(self.setup)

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
    world, packets, frames = World(setup), [], []
    for part, seconds in world.record():
        packets.append(part.events)
        frames += part.frames
        on_progress(seconds)

    duration, truth_period = round(setup.duration * 1e6), round(1e6 / setup.truth_rate)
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
