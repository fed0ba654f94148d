"""Settles the path over a step. The tracker's is checked, and found anew if it has been lost."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array, Frame, PerTile
from silhouette_ros.core.history import Window
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.mapping.sensor import Sensor
from silhouette_ros.core.mapping.splat import Splat, splat
from silhouette_ros.core.motion import slip
from silhouette_ros.core.motion.acquisition import EVENTS_PER_PIXEL, find_path
from silhouette_ros.core.motion.mesh import TICK_US, Field, Mesh, Path, forward

_TAIL_US = 100_000  # How far back events are gathered to find a slow motion.
_LEAST_FOCUS = 0.1  # The correlation of a step's halves that a new path must reach.
# If there is a map, a new path must beat both this focus and that of the tracked path, by this
# margin.
_FAIR_FOCUS, _BETTER = 0.2, 0.05
_WORSE = -0.02  # The margin with no map. Slow motion looks as sharp with no path at all.
# If a new path is this much better, a map that only events made is thrown away.
_CLEARLY_BETTER = 0.2
_LONGEST_WAIT = 8  # The most steps between searches that find no lock, as under a flickering lamp.


class Stretch(NamedTuple):
    """All that a step takes in. The mapper reads nothing else, so it can run on any thread."""

    t: int  # The time that the map is to show.
    ticks: int  # Since the last step. The events are those of these ticks.
    events: Window
    stride: float  # The mapper takes one event in so many.
    # The path up to `t`. It starts at the last step, or at the frame's start if that is earlier.
    path: Path
    velocity: Field
    signal: float  # As in `Tracker.signal`.
    is_swinging: bool  # In vibration, no check of the path is surer than the tracker.
    frame: Frame | None
    exposed: Window  # The events from the frame's start on.

    @property
    def tick(self) -> int:
        return self.t // TICK_US


class Track(NamedTuple):
    path: Path
    velocity: Field  # At the path's end.
    lead: Field  # The motion from the middle of the last tick to the map's time.
    # The fields to the map: from before the path, from each of its ticks, and then a field of
    # zeros.
    places: Array
    is_revised: bool  # It differs from the tracker's path.
    slip: Field | None = None  # The velocity that the tracker had missed, if that was mended.

    @staticmethod
    def of(path: Path, velocity: Field, lead: Field, mesh: Mesh, is_revised: bool) -> "Track":
        places = forward(np.concatenate([path, lead[None]]), mesh)
        return Track(path, velocity, lead, places, is_revised)


def lead_ticks(t: int, lag_us: float) -> float:
    """The ticks from the middle of the last whole tick to time `t`, plus the events' lag."""
    return 0.5 + (t % TICK_US + lag_us) / TICK_US


class TrackCheck:
    """`splat` holds the events, moved along the latest track that was returned."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self.splat = mesh, Splat.empty(mesh)
        self.focus = 0.0  # The correlation of the step's two halves.
        self._tail: Window | None = None
        self._wait = self._searches = 0

    def follow(
        self, stretch: Stretch, sensor: Sensor, revised: tuple[Path, Field] | None = None
    ) -> Track:
        path, velocity = revised or (stretch.path, stretch.velocity)
        lead = velocity * f32(lead_ticks(stretch.t, sensor.lag_us))
        return self._splat(
            stretch, sensor, Track.of(path, velocity, lead, self._mesh, bool(revised))
        )

    def note_lock(self) -> None:
        self._tail, self._wait, self._searches = None, 0, max(self._searches - 1, 0)

    def acquire(
        self, stretch: Stretch, sensor: Sensor, track: Track, has_map: bool
    ) -> tuple[Track, bool]:
        """Search for the path afresh, and return the better of that track and this one.

        Also returns whether the new track is clearly better.
        """
        events = self._with_tail(stretch, round(EVENTS_PER_PIXEL * sensor.sound.size))
        self._wait -= 1
        if self._wait > 0:
            return track, False
        self._searches = min(self._searches + has_map, _LONGEST_WAIT)
        self._wait = self._searches
        ticks, tracked = len(stretch.path), self.focus
        path = find_path(events, stretch.tick + 1 - ticks, ticks, sensor.sound, self._mesh)
        found = self.follow(stretch, sensor, (path, path[-1]))
        least = (
            max(tracked, _FAIR_FOCUS) + _BETTER if has_map else max(tracked + _WORSE, _LEAST_FOCUS)
        )
        if self.focus > least:
            return found, self.focus > tracked + _CLEARLY_BETTER
        return self._splat(stretch, sensor, track), False

    def mend(
        self, stretch: Stretch, sensor: Sensor, track: Track, events: PerTile
    ) -> tuple[Track, Array]:
        """Correct any part of the track that slipped. Also returns each node's correlation."""
        steadiness, missed = slip.check(self.splat.halves, events, self._mesh)
        if missed is None or stretch.is_swinging:
            return track, steadiness
        missed /= stretch.ticks
        mended = self.follow(stretch, sensor, (track.path + missed, track.velocity + missed))
        return mended._replace(slip=missed), steadiness

    def _splat(self, stretch: Stretch, sensor: Sensor, track: Track) -> Track:
        places = track.places[-2 - stretch.ticks : -1]
        splat(stretch.events, stretch.stride, stretch.tick, places, sensor, self._mesh, self.splat)
        self.focus = slip.correlation(self.splat.halves)
        return track

    def _with_tail(self, stretch: Stretch, wanted: int) -> Window:
        """The step's events, and earlier ones if they are too few."""
        events, tail = stretch.events, self._tail
        if len(events.t) >= wanted:
            self._tail = None
            return events
        tail = tail or Window(events.t[:0], events.codes[:0])
        recent = int(np.searchsorted(tail.t, stretch.t - _TAIL_US))
        first = max(recent, len(tail.t) + len(events.t) - wanted)
        t, codes = (
            np.concatenate([old[first:], new]) for old, new in zip(tail, events, strict=True)
        )
        self._tail = Window(t, codes)
        return self._tail
