"""While there are no frames, the filter works only where the scene moves, and the rest is kept."""

from collections import deque
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

from silhouette_ros.core.data import KEYFRAME_US, Array
from silhouette_ros.core.filter.counter import Counts, between
from silhouette_ros.core.filter.integration import Sensor, moving_tiles
from silhouette_ros.core.filter.motion import Motion
from silhouette_ros.core.filter.step import State
from silhouette_ros.core.imaging.maps import Average, Reading
from silhouette_ros.core.imaging.region import Region

# A survey takes the events of one to two such spans, so that slow motion shows too. A place stays
# of interest for as long, since a shake comes back to it.
_SPAN_US = 250_000
_BORDER = 8.0  # Pixels around the motion, for the search and the threshold.
_SLACK = 8.0  # Pixels more for a new region, since each change of it costs as much as a step.
_WORTH = 0.6  # A new region is taken if it is under this share of the present one.

Drawing = Callable[[State], tuple[Array, ...]]


class Snapshot(NamedTuple):
    t: int
    counts: Counts


class Backdrop(NamedTuple):
    """The whole view, as it was when work was last confined to a region."""

    state: State
    region: Region
    drawn: dict[Drawing, tuple[Array, ...]]


class Scene(NamedTuple):
    """`state` is of the backdrop's region, or of the whole view if there is none."""

    state: State
    backdrop: Backdrop | None = None

    @property
    def region(self) -> Region | None:
        return self.backdrop.region if self.backdrop else None

    def draw(self, drawing: Drawing) -> tuple[Array, ...]:
        """Maps of the whole view. The backdrop's are drawn only once."""
        parts = drawing(self.state)
        if not self.backdrop:
            return parts
        state, region, drawn = self.backdrop
        if drawing not in drawn:
            drawn[drawing] = drawing(state)
        return tuple(map(region.pasted, parts, drawn[drawing]))

    def confined(self, region: Region | None, start: Snapshot) -> "Scene":
        """Where work starts again, the events before `start` are taken for noise."""
        state = self.state
        if self.backdrop:
            rest = self.backdrop.state
            rest = rest._replace(counts=start.counts) if start.t > rest.t else rest
            state = _each_map(self.backdrop.region.pasted, state, rest)
        if not region:
            return Scene(state)
        backdrop = Backdrop(state._replace(motion=Motion()), region, {})
        return Scene(_each_map(region.cropped, state), backdrop)


class Survey:
    """Finds the region, from the whole view's events."""

    def __init__(self, start: Snapshot) -> None:
        self._starts = deque([start], 2)
        self._needed: deque[Region | None] = deque(maxlen=_SPAN_US // KEYFRAME_US)

    def widened(self, scene: Scene) -> Scene:
        """To the whole view."""
        return scene.confined(None, self._starts[0])

    def follow(self, scene: Scene, now: Snapshot, sensor: Sensor, travel: float) -> Scene:
        """Before a keyframe's step. The scene may `travel` so many pixels until the next."""
        start, present = self._starts[0], scene.region
        moving = moving_tiles(between(start.counts, now.counts, sensor.tilt, sensor.lost), sensor)
        if now.t - self._starts[-1].t >= _SPAN_US:
            self._starts.append(Snapshot(now.t, now.counts.copy()))
        # Print that outruns the region is only late: its events wait for the next survey.
        margin = _BORDER + travel / 2
        self._needed.append(Region.around(moving).grown(margin) if moving.any() else None)
        if not (recent := [each for each in self._needed if each]):
            return scene.confined(None, start)  # At rest the whole view costs as little.
        region = reduce(Region.union, recent).grown(_SLACK)
        is_outgrown = present and present.union(recent[-1]) != present
        if is_outgrown or region.share < _WORTH * (present.share if present else 1):
            return scene.confined(region if region.share < _WORTH else None, start)
        return scene


def _each_map(change: Callable[..., Array], *states: State) -> State:
    """The first state, with each map changed. The motion is found anew."""
    readings, averages = [each.reading for each in states], [each.average for each in states]
    names = ("counts", "coarse", "soft", "unseen", "streaks", "event_error")
    maps: Any = {name: change(*(getattr(each, name) for each in states)) for name in names}
    return states[0]._replace(
        reading=Reading(*map(change, *readings)),
        average=Average(*map(change, *averages)),
        motion=Motion(),
        deblurred=None,
        pending=None,
        **maps,
    )
