"""The event half of the sensor: log response, bandwidth, mismatch, dead time and noise."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, Events, Size

HOT_PIXELS = 12


class Sensor(NamedTuple):
    """One camera's traits, and the contrast of the print in front of it."""

    contrast: float  # Log change per event.
    imbalance: float  # ON threshold over OFF threshold.
    mismatch: float  # Spread of thresholds between pixels, and half that between events.
    lag_us: float  # Time constant of a pixel that sees white; one that sees black is slower.
    dead_us: float
    noise_hz: float  # Per pixel.
    ink: float  # Reflectance of black, with white as 1.


def choose_sensor(name: str, light: str, rng: np.random.Generator) -> Sensor:
    """The ranges are set from real DAVIS346 recordings; see docs/results/simulation.md."""
    draw, dim = rng.uniform, light in ("low", "night")
    if name != "harsh":
        lag, noise = (draw(400, 700), draw(2, 6)) if dim else (draw(60, 150), draw(0.2, 2))
        return Sensor(draw(0.22, 0.4), draw(0.9, 1.1), 0.1, lag, 20, noise, 1 / draw(6, 10))
    lag, noise = (draw(700, 1200), draw(40, 80)) if dim else (draw(200, 400), draw(15, 40))
    return Sensor(draw(0.42, 0.55), draw(1.0, 1.3), 0.2, lag, 100, noise, 1 / draw(4, 6))


def noise_events(
    size: Size, rate_hz: float, begin: int, end: int, rng: np.random.Generator
) -> Events:
    """Poisson events of either polarity at `rate_hz` a pixel, in time order."""
    count = rng.poisson(rate_hz * size.height * size.width * (end - begin) / 1e6)
    return Events(
        np.sort(rng.integers(begin + 1, end + 1, count)),
        rng.integers(0, size.width, count, np.uint16),
        rng.integers(0, size.height, count, np.uint16),
        rng.choice(np.array([-1, 1], np.int8), count),
        size,
    )


def through_bus(events: Events, rate_hz: float, share: float, rng: np.random.Generator) -> Events:
    """Keep a `share` of the events at random, and fewer in a millisecond that exceeds the rate."""
    milliseconds = (events.t - events.t[:1]) // 1000
    kept = np.minimum(rate_hz / 1000 / np.maximum(np.bincount(milliseconds), 1), share)
    return events[rng.random(len(events), np.float32) < kept[milliseconds]]


def merge(*packets: Events) -> Events:
    events = Events.join(packets)
    return events[np.argsort(events.t, kind="stable")]


class EventPixels:
    """Fires events as it is shown one radiance image after another."""

    def __init__(self, sensor: Sensor, radiance: Array, white: Array, rng: np.random.Generator):
        self._sensor, self._rng, self._size = sensor, rng, Size(*radiance.shape)
        self._white = white.ravel()
        self._seen = np.log(radiance).ravel()
        count = radiance.size
        balance = np.sqrt(sensor.imbalance) ** np.array([[-1], [1]])
        spread = np.exp(sensor.mismatch * rng.standard_normal((2, count)))
        self._thresholds = (sensor.contrast * balance * spread).astype(np.float32)
        # Pixels start anywhere between their thresholds, as in a camera that was already on.
        self._reference = self._seen + sensor.contrast * (rng.random(count, np.float32) - 0.5)
        self._ready_at = np.zeros(count)
        self._hot = rng.choice(count, HOT_PIXELS, replace=False)
        self._hot_hz = rng.uniform(200, 2000, HOT_PIXELS)
        self._fired = np.empty((8 * count, 2), np.int64)

    def watch(self, radiance: Array, begin: int, end: int) -> Events:
        """The events from `begin` to `end`, when the scene has come to `radiance`."""
        sensor, flat = self._sensor, radiance.ravel()
        slowness = np.float32(sensor.lag_us) * np.sqrt(self._white / flat)
        seen = self._seen + (np.log(flat) - self._seen) * (end - begin) / (end - begin + slowness)
        count = _fire(
            self._seen, seen, self._reference, self._thresholds, self._ready_at,
            begin, end, sensor.dead_us, sensor.mismatch / 2, self._rng, self._fired,
        )  # fmt: skip
        self._seen = seen
        return self._events(*self._fired[:count].T)

    def noise(self, begin: int, end: int) -> Events:
        """Background activity and hot pixels."""
        hot = np.repeat(self._hot, self._rng.poisson(self._hot_hz * (end - begin) / 1e6))
        stuck = self._events(self._rng.integers(begin + 1, end + 1, len(hot)), 2 * hot + hot % 2)
        background = noise_events(self._size, self._sensor.noise_hz, begin, end, self._rng)
        return Events.join([background, stuck])

    def _events(self, t: Array, codes: Array) -> Events:
        y, x = np.divmod(codes >> 1, self._size.width)
        p = 2 * (codes & 1) - 1
        return Events(t.copy(), x.astype("u2"), y.astype("u2"), p.astype("i1"), self._size)


@kernel
def _fire(
    before: Array, after: Array, reference: Array, thresholds: Array, ready_at: Array,
    begin: int, end: int, dead_us: float, jitter: float, rng: np.random.Generator, out: Array,
) -> int:  # fmt: skip
    count = 0
    for pixel in range(len(after)):
        while count < len(out):
            on = int(after[pixel] > reference[pixel])
            if abs(after[pixel] - reference[pixel]) < thresholds[on, pixel]:
                break
            step = (2 * on - 1) * thresholds[on, pixel]
            share = (reference[pixel] + step - before[pixel]) / (after[pixel] - before[pixel])
            share = min(share, 1.0) if share > 0 else 0.0
            t = max(begin + 1 + share * (end - begin - 1), ready_at[pixel])
            if t > end:
                break
            reference[pixel] += step * (1 + jitter * rng.standard_normal())
            ready_at[pixel] = t + dead_us
            out[count, 0], out[count, 1] = int(t), 2 * pixel + on
            count += 1
    return count
