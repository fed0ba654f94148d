"""Where a drone or a vehicle takes the camera, leg by leg, and what befalls the light there."""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_eval.simulator.poster import WIDTH
from silhouette_eval.simulator.setup import SPEEDS, Setup
from silhouette_ros.core.data import Array

NEAREST = 4.4  # How much larger a landing makes the scene: the largest tag then fills the view.

_TURN_MS = 101  # Over which one leg's motion gives way to the next one's.
_VIBRATION_HZ = (100, 200)


class Leg(NamedTuple):
    """A span of steady conditions."""

    name: str
    seconds: float
    travel: float = 0.0  # Pixels a second.
    spin: float = 0.0  # Degrees a second.
    descent: float = 0.0  # The share of a whole landing. Below 0, it is a climb.
    vibration: float = 0.0  # Pixels either way.
    light: str = ""  # One of the setup's, if it differs from that.


def _passes(count: int, speed: float, name: str = "", light: str = "") -> Leg:
    """Whole lengths of the wall, which repeats, so that the next leg has the plates in view."""
    return Leg(name or f"travel, {speed:,.0f} px/s", count * WIDTH / speed, speed, light=light)


# Each takes 15 s and then starts again, so that 20 s end as they began.
_ITINERARIES = {
    "drive": (
        _passes(2, 560),
        Leg("vibration, 1 px", 1.0, vibration=1.0),
        Leg("lamp", 1.0, light="lamp"),
        Leg("sign", 1.0, light="sign"),
        _passes(3, 1400),
        _passes(1, 280, name="tunnel", light="tunnel"),
        Leg("rest", 2.0),
        _passes(3, 600),
        Leg("vibration, 2 px", 1.0, vibration=2.0),
        _passes(1, 560, name="travel under the lamp", light="lamp"),
    ),
    "flight": (
        Leg("vibration, 1 px", 1.0, vibration=1.0),
        _passes(1, 560),
        Leg("spin, 240°/s", 1.5, spin=240.0),
        Leg("propeller", 1.5, light="propeller"),
        _passes(4, 1400),
        Leg("vibration, 2 px", 1.0, vibration=2.0),
        Leg("spin, 600°/s", 1.2, spin=600.0),
        Leg("sign", 1.0, light="sign"),
        Leg("lamp", 1.0, light="lamp"),
        Leg("landing", 1.2, descent=1.0),
        Leg("climb", 1.0, descent=-1.0),
        _passes(1, 280, name="tunnel", light="tunnel"),
    ),
}


class Place(NamedTuple):
    """The camera's, apart from its shake."""

    along: float  # Pixels of the wall.
    roll: float  # Radians.
    descent: float  # From 0 to 1.
    vibration: float  # Pixels either way.


class Route:
    """Times are microseconds from the start. `pad` is the point of the wall to land on."""

    def __init__(self, setup: Setup, pad: Array, rng: np.random.Generator) -> None:
        self.pad = pad
        self._legs = _legs(setup)
        self._ends = list(accumulate(round(leg.seconds * 1e6) for leg in self._legs))
        self._frequency = 2 * np.pi * rng.uniform(*_VIBRATION_HZ, 2)
        legs = [self.leg(1000 * ms)[0] for ms in range(round(setup.duration * 1000) + 2)]
        rates = [(x.travel, np.radians(x.spin), x.descent / x.seconds, x.vibration) for x in legs]
        smooth = cv2.blur(np.array(rates), (1, _TURN_MS), borderType=cv2.BORDER_REPLICATE)
        self._places = (np.cumsum(smooth, axis=0) - smooth) / 1000
        self._places[:, -1] = smooth[:, -1]

    def leg(self, t: int) -> tuple[Leg, float]:
        """The one under way, and the share of it that is done."""
        t %= self._ends[-1]
        index = int(np.searchsorted(self._ends, t, "right"))
        leg = self._legs[index]
        return leg, 1 - (self._ends[index] - t) / (1e6 * leg.seconds)

    def place(self, t: int) -> Place:
        index = min(max(t // 1000, 0), len(self._places) - 2)
        before, after = self._places[index : index + 2]
        return Place(*(before + (after - before) * (t / 1000 - index)))

    def vibration(self, t: int) -> Array:
        """Pixels along each axis."""
        return np.asarray(self.place(t).vibration * np.sin(self._frequency * t / 1e6))

    def speed(self, t: int) -> float:
        """About the most that the route moves the image by, in px/s."""
        leg, radius = self.leg(t)[0], WIDTH / 3
        turning = np.radians(leg.spin) + np.log(NEAREST) * abs(leg.descent) / leg.seconds
        return float(leg.travel + radius * turning + leg.vibration * self._frequency.max())


def _legs(setup: Setup) -> list[Leg]:
    only = Leg(setup.motion, setup.duration + 0.002)
    if setup.motion == "travel":
        only = only._replace(travel=setup.speed or SPEEDS["travel"])
    elif setup.motion == "spin":
        only = only._replace(spin=setup.speed or SPEEDS["spin"])
    elif setup.motion == "landing":
        only = only._replace(descent=1.0)
    return [
        leg._replace(vibration=leg.vibration + setup.vibration, light=leg.light or setup.light)
        for leg in _ITINERARIES.get(setup.motion, [only])
    ]
