"""A multirotor in gusts, with a simple controller that lands it on what its camera reports."""

import math
from typing import Any, NamedTuple

import cv2
import numpy as np

from silhouette_eval.simulator.descent import PadWorld
from silhouette_eval.simulator.pad import PADS
from silhouette_eval.simulator.simulation import START_US
from silhouette_ros.core.data import Array
from silhouette_ros.detectors.poses import rotation_matrix
from silhouette_ros.detectors.target import mount_of

MOUNT = mount_of()
TOUCHDOWN = 0.15  # The camera's height then, in metres.

_STEP_US = 1000
_START_HEIGHT, _START_ASIDE = 2.5, 0.5  # Metres.
# The sink rate, as a share of the height each second; and its least, in metres a second.
_SINK, _LEAST_SINK = 0.8, 0.3
_POSITION_GAIN, _VELOCITY_GAIN = 2.0, 6.0  # Per second.
_MOST_TILT, _TILT_LAG = 0.25, 0.08  # Radians, and seconds.
_GRAVITY = 9.81
_INTO_PAD = np.diag([1.0, -1.0, -1.0])  # The simulator's axes of a pad, in the world's.


class _Noise(NamedTuple):
    """A Gauss-Markov process along x and y."""

    deviation: float
    seconds: float


_GUST = _Noise(0.6, 0.7)  # Metres a second squared.
_BUFFET = _Noise(0.06, 0.1)  # Radians, on the tilt that the controller asks for.
_VELOCITY_ERROR = _Noise(0.06, 2.0)  # Metres a second, as from a GPS.


class _State(NamedTuple):
    position: Array  # East, north and up, from the pad.
    tilt: Array  # Radians towards east and north.
    reckoned: Array  # Where the vehicle takes itself to be, east and north. This drifts.


class Vehicle(PadWorld):
    """It knows its attitude and height, and roughly its velocity. `setup` is that of PadWorld."""

    def __init__(self, **setup: Any) -> None:
        super().__init__(PADS[1], **setup)
        bearing = self.rng.uniform(0, 2 * np.pi)
        start = np.array(
            [*(_START_ASIDE * np.array([np.cos(bearing), np.sin(bearing)])), _START_HEIGHT]
        )
        self._states = [_State(start, np.zeros(2), np.zeros(2))]
        self._velocity, self._noises = np.zeros(2), np.zeros((3, 2))
        self._pad = np.zeros(2)  # Where it takes the pad to be. Until it sees it, straight below.
        self._weather = np.random.default_rng(self.setup.seed)
        self.follow(_Flown(self))

    @property
    def position(self) -> Array:
        return self._states[-1].position

    def report(self, t: int, centre: list[float]) -> None:
        """Tell the vehicle where the pad's centre was at time `t`, in the body frame."""
        state = self.state_at(t - START_US)
        self._pad = state.reckoned + (_attitude(state.tilt) @ centre)[:2]

    def fly(self, until_us: int) -> None:
        """Fly until this time from the start, or until touchdown."""
        seconds, noises = _STEP_US / 1e6, np.array([_GUST, _BUFFET, _VELOCITY_ERROR])
        kept = np.exp(-seconds / noises[:, 1:])
        while len(self._states) * _STEP_US <= until_us and self.position[2] > TOUCHDOWN:
            kicks = noises[:, :1] * np.sqrt(1 - kept**2) * self._weather.standard_normal((3, 2))
            gust, buffet, error = self._noises = kept * self._noises + kicks
            position, tilt, reckoned = self._states[-1]
            wanted = _POSITION_GAIN * (self._pad - reckoned)
            lean = _VELOCITY_GAIN * (wanted - self._velocity - error) / _GRAVITY
            lean = np.clip(lean, -_MOST_TILT, _MOST_TILT) + buffet
            self._velocity = self._velocity + (_GRAVITY * tilt + gust) * seconds
            sink = max(_SINK * position[2], _LEAST_SINK)
            self._states.append(
                _State(
                    position + np.append(self._velocity, -sink) * seconds,
                    tilt + (lean - tilt) * seconds / _TILT_LAG,
                    reckoned + (self._velocity + error) * seconds,
                )
            )

    def state_at(self, t: int) -> _State:
        index, last = max(t, 0) // _STEP_US, len(self._states) - 1
        before, after = self._states[min(index, last)], self._states[min(index + 1, last)]
        share = t % _STEP_US / _STEP_US
        return _State(*(a + share * (b - a) for a, b in zip(before, after, strict=True)))


class _Flown:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle

    def pose(self, t: int) -> tuple[Array, Array]:
        vehicle, state = self._vehicle, self._vehicle.state_at(t)
        shaken = state.tilt + vehicle.route.vibration(t) / vehicle.lens.K[0, 0]
        to_camera = (_attitude(shaken) @ rotation_matrix(MOUNT.quaternion)).T
        return to_camera @ _INTO_PAD, -to_camera @ state.position

    def card(self, t: int) -> float:
        return math.inf


def _attitude(tilt: Array) -> Array:
    return np.asarray(cv2.Rodrigues(np.array([-tilt[1], tilt[0], 0.0]))[0])
