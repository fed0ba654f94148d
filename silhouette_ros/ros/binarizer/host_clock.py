"""Sensor time as the host's time. All times are microseconds.

A packet arrives late by a varying amount, and never early. So the two clocks are related by the
line that lies just under the points (sensor time, arrival time), which jitter does not move.
"""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

from silhouette_ros.core.data import MAX_TIME
from silhouette_ros.core.report import Notice

_BIN_US = 100_000  # Of the arrivals in this much time, only the promptest is kept.
_WINDOW_US = 30_000_000  # Long enough to show the drift, and short enough to follow it.
_SETTLING_US = 2_000_000  # Over a shorter span, a slope is mostly jitter.
_STEP_US = 20_000  # More than jitter explains: a clock was set, or a bag plays at another speed.
_PATIENCE_US = 1_000_000  # A stall also makes arrivals late, but not for this long.
_MOST_DRIFT = 0.01  # No crystal is off by so much.
_RESTART_US = 1_000_000  # The gap between a replay's passes. One read of the input spans less.
_SET_BACK_US = 300_000  # If the host's clock goes back by less, stamps wait for it.


class Timing(NamedTuple):
    """The estimate at one moment. It does not change, so another thread may use it later."""

    sensor: int
    offset: float  # Host time less sensor time, at `sensor`.
    drift: float  # What the offset gains in a microsecond.
    now: int  # On the host.
    era: int  # How often the host's clock has been set back.

    def offset_at(self, t: int) -> float:
        return self.offset + self.drift * (t - self.sensor)


class HostClock:
    """A running estimate of the offset and drift between the sensor's clock and the host's."""

    def __init__(self) -> None:
        self._bins: deque[tuple[int, int]] = deque()  # Sensor time and offset.
        self._line: Timing | None = None
        self._bin = self._now = self._era = self._on_time_at = 0

    def restart_if_off(self, sensor: int, now: int) -> None:
        """After the stream's reset: forget the estimate, unless it was only a gap in the input."""
        if abs(now - sensor - self.timing(sensor, now).offset_at(sensor)) > _STEP_US:
            self._restart()

    def timing(self, sensor: int, now: int) -> Timing:
        """The estimate so far. While there is none, `sensor` is taken to be `now`."""
        if now < self._now - _SET_BACK_US:
            self._era += 1
            self._restart()
        self._now = now
        line = self._line or Timing(sensor, now - sensor, 0.0, now, self._era)
        return line._replace(now=now)

    def observe(self, sensor: int, now: int) -> None:
        """Note that input up to `sensor` had arrived by `now`."""
        offset = now - sensor
        late = offset - self.timing(sensor, now).offset_at(sensor)
        if late < -_STEP_US or (late > _STEP_US and now - self._on_time_at > _PATIENCE_US):
            self._restart()
        if late <= _STEP_US or not self._line:
            self._on_time_at = now

        if not self._line or now // _BIN_US != self._bin:
            self._bin = now // _BIN_US
            self._bins.append((sensor, offset))
            while sum(self._bins[0]) < now - _WINDOW_US:
                self._bins.popleft()
            self._fit(now)
        else:
            if offset < self._bins[-1][1]:
                self._bins[-1] = (sensor, offset)
            if late < 0:
                self._line = self._line._replace(sensor=sensor, offset=offset)

    def fault(self) -> Notice | None:
        if not self._line or abs(self._line.drift) < _MOST_DRIFT:
            return None
        what = f"a second of input takes {1 + self._line.drift:.2f} s to arrive"
        fix = "lighten the host's load, or replay with the launch argument bag"
        return Notice("clock", f"{what}, so clock host stretches the stamps to match; {fix}")

    def status(self) -> dict[str, object]:
        if not self._line:
            return {}
        return {
            "clock_offset": f"{self._line.offset / 1e6:.6f}",
            "clock_drift_ppm": self._line.drift * 1e6,
        }

    def _restart(self) -> None:
        self._bins.clear()
        self._line = None

    def _fit(self, now: int) -> None:
        first, last = self._bins[0][0], self._bins[-1][0]
        drift, span = _slope_from_below(self._bins), last - first
        if abs(drift) * span < _STEP_US:
            drift *= span**2 / (span**2 + _SETTLING_US**2)
        offset = min(offset + drift * (last - t) for t, offset in self._bins)
        self._line = Timing(last, offset, drift, now, self._era)


class ReplayClock:
    """For a replay that waits for its nodes, whose pace says nothing about the sensor's clock.

    Its start is put at the host's time, and from there the stamps keep the recording's intervals.
    """

    def __init__(self) -> None:
        self._offset: int | None = None
        self._latest = 0

    def restart(self) -> None:
        self._offset = None

    def timing(self, sensor: int, now: int) -> Timing:
        if self._offset is None:
            self._offset = max(now, self._latest + _RESTART_US * bool(self._latest)) - sensor
        self._latest = max(self._latest, sensor + self._offset)
        return Timing(sensor, self._offset, 0.0, MAX_TIME, 0)


class Stamps:
    """One topic's stamps. On the host's clock they rise, unless that clock is itself set back."""

    def __init__(self) -> None:
        self._era = self._last = 0

    def __call__(self, t: int, timing: Timing | None) -> int:
        if timing is None:
            return t
        if timing.era != self._era:
            self._era, self._last = timing.era, 0
        self._last = max(min(t + round(timing.offset_at(t)), timing.now), self._last + 1)
        return self._last


def _slope_from_below(points: deque[tuple[int, int]]) -> float:
    """The slope of the nearest line under all the points: their lower hull's, at its middle."""
    hull: list[tuple[int, int]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    middle = (hull[0][0] + hull[-1][0]) // 2
    edges = (each for each in pairwise(hull) if each[0][0] <= middle < each[1][0])
    return next(((y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in edges), 0.0)
