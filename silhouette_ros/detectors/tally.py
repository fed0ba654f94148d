"""Matches the sightings in one image after another to the physical things that they show."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, islice

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image, Size
from silhouette_ros.detectors.following import Flow, optical_flow
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.text_boxes import is_read_in_full, sides
from silhouette_ros.detectors.thing import Reading, Thing
from silhouette_ros.detectors.voting import likeness

_FOLLOWED_US = 60_000_000  # A thing is followed for this long after it was last read.
# How far a thing may be from where the flow has carried it:
_DRIFT = 0.06  # this share of the way that it has gone unread,
_OWN_SPEED, _MOST_OWN = 4e-4, 30.0  # its own motion, in pixels a microsecond and in all,
_UNKNOWN_STEP = 0.25  # and this share of the view's width for each step whose motion is unknown.
# Outlines are two things if they are further apart than this share of the distance at which they
# touch.
_APART = 0.7
_ALIKE = 0.75  # The share of their letters that two readings of one line have in common.
# A line may lack letters if it is nearer to the view's edge than this share of its height.
_EDGE = 0.1
_ENTERING_US = 50_000  # What came into view so lately may not be drawn yet.
_RUN = 3  # A thing has changed if a new value is read there this many times in a row.


@dataclass(eq=False)
class _Track:
    thing: Thing
    outline: Array  # Where it is now, which may be outside the view.
    drift: float = 0.0  # By how many pixels that may be out.

    @property
    def last_read(self) -> int:
        return self.thing.readings[-1].t


class Tally:
    """Follows each printed thing with the scene's motion. All that is read there votes together.

    With `memory_us`, only about that much of the past is kept, so memory stays bounded.
    """

    def __init__(self, memory_us: int | None = None) -> None:
        #: The velocity of the view as a whole, in pixels a microsecond.
        self.velocity = np.zeros(2)
        self._memory_us, self._items = memory_us, count(1)
        self._tracks: list[_Track] = []
        self._past: list[Thing] = []
        self._view: Image = np.empty((0, 0), np.uint8)
        self._now = 0

    def move(self, t: int, image: Image, scale: int, flows: Sequence[Array] = ()) -> None:
        """Go on to the image of time `t`, which has `scale` times the sensor's width.

        `flows` are the shifts of each Flow since the last image. With none, the images give one.
        """
        self._retire(t)
        size = Size(max(image.shape[0] // scale, 1), max(image.shape[1] // scale, 1))
        view = np.asarray(cv2.resize(image, size[::-1], interpolation=cv2.INTER_AREA), np.uint8)
        shift = np.zeros(2)
        steps: list[Array | None] = [*flows] or [optical_flow(self._view, view)]
        for shifts in steps:
            if shifts is None:
                for track in self._tracks:
                    track.drift += _UNKNOWN_STEP * size.width
                continue
            flow = Flow(shifts, size)
            for track in self._tracks:
                before, track.outline = track.outline, flow.carry(track.outline)
                track.drift += _DRIFT * float(np.linalg.norm(track.outline[0] - before[0]))
            shift += flow.shift
        self.velocity, self._now, self._view = shift / max(t - self._now, 1), t, view

    def add(self, sightings: Sequence[Sighting]) -> list[Thing]:
        """Add the latest image's sightings, in the sensor's pixels. Returns the thing of each."""
        matched = self._match(sightings)
        readings = [self._reading(each, matched.get(index)) for index, each in enumerate(sightings)]
        tracks = [
            matched.get(index)
            or _whole_of(reading.sighting, matched.values())
            or self._new(reading)
            for index, reading in enumerate(readings)
        ]
        for index, track in matched.items():
            self._extend(track, readings[index])
        return [track.thing for track in tracks]

    def followed(self, times: Mapping[str, int]) -> list[tuple[Thing, Sighting]]:
        """The things that were read at the time that `times` gives for their kind.

        Each comes with a sighting of its voted value, at the place where it is now.
        """
        return [
            (track.thing, track.thing.at(track.outline))
            for track in self._tracks
            if track.last_read == times.get(track.thing.kind)
        ]

    def things(self) -> list[Thing]:
        """All things, in the order of their item numbers."""
        things = [*self._past, *(track.thing for track in self._tracks)]
        return sorted(things, key=lambda thing: thing.item)

    def _retire(self, t: int) -> None:
        """Stop following things that are long unread or far adrift.

        They also go when time runs back, as it does when a bag starts again.
        """
        longest, width = self._memory_us or _FOLLOWED_US, self._view.shape[1]
        over = {x for x in self._tracks if not 0 <= t - x.last_read <= longest or x.drift > width}
        self._past += [track.thing for track in over if self._memory_us is None]
        self._tracks = [track for track in self._tracks if track not in over]
        for track in self._tracks if self._memory_us else ():
            item, readings = track.thing.item, track.thing.readings
            if track.last_read - readings[0].t > longest:
                track.thing = Thing(item, islice(readings, len(readings) // 2, None))

    def _match(self, sightings: Sequence[Sighting]) -> dict[int, _Track]:
        """Each sighting's track, by its index. The best pairs go first, and nothing is in two."""
        pairs = [
            (fit, index, track)
            for index, sighting in enumerate(sightings)
            for track in self._tracks
            if sighting.kind == track.thing.kind and (fit := _fit(self._now, sighting, track))
        ]
        matched: dict[int, _Track] = {}
        for _, index, track in sorted(pairs, key=lambda pair: -pair[0]):
            if index not in matched and track not in matched.values():
                matched[index] = track
        return matched

    def _reading(self, sighting: Sighting, track: _Track | None) -> Reading:
        last = np.subtract(self._view.shape[::-1], 1)
        off_centre = float(np.abs(sighting.corners.mean(axis=0) / np.maximum(last, 1) - 0.5).max())
        if sighting.kind != "text":
            return Reading(self._now, sighting, 1.0, off_centre)
        # A line that is leaving can lose a letter before the rest of it touches the edge.
        boxes = [
            sighting.corners,
            *([track.outline] if track and not track.thing.is_fragment else []),
        ]
        ends = np.vstack([(box + box[::-1])[:2] / 2 for box in boxes])
        ends = np.vstack([ends, ends - self.velocity * _ENTERING_US])
        margin = _EDGE * sides(sighting.corners)[1]
        is_whole = ((ends > margin) & (ends < last - margin)).all() and is_read_in_full(sighting)
        return Reading(self._now, sighting, sighting.score, off_centre, not is_whole)

    def _new(self, reading: Reading) -> _Track:
        self._tracks.append(_Track(Thing(next(self._items), [reading]), reading.sighting.corners))
        return self._tracks[-1]

    def _extend(self, track: _Track, reading: Reading) -> None:
        """Add a reading, and start a new thing if the value has changed for good.

        A display can change, and a box can take another's place.
        """
        thing, value = track.thing, reading.sighting.value
        if not reading.is_fragment or thing.is_fragment:
            track.outline, track.drift = reading.sighting.corners, 0.0
        thing.add(reading)
        run = list(islice(reversed(thing.readings), _RUN + 1))
        if [each.sighting.value == value for each in run] != [True] * _RUN + [False]:
            return
        earlier = Thing(thing.item, islice(thing.readings, len(thing.readings) - _RUN))
        is_new = value != earlier.value and value not in earlier.variants
        later = Thing(thing.item, run[_RUN - 1 :: -1])
        differs = is_new and not _is_misreading(reading.sighting, earlier)
        if differs and earlier.is_confirmed and later.is_confirmed:
            self._past += [earlier] * (self._memory_us is None)
            track.thing, later.item = later, next(self._items)


def _fit(t: int, sighting: Sighting, track: _Track) -> float:
    """Above 0 if the sighting may be of that thing, and the higher the likelier."""
    thing, slack = track.thing, track.drift + min(_OWN_SPEED * (t - track.last_read), _MOST_OWN)
    if (sighting.value, sighting.format) == (thing.value, thing.format):
        distance = _distance(sighting.corners, track.outline, slack)
        return 3 - distance if distance < 1 else 0
    if not thing.can_be_misread or _distance(sighting.corners, track.outline, 0) >= 1:
        return 0
    there = sighting._replace(corners=track.outline)
    if sighting.lies_on(there) or there.lies_on(sighting):
        return 1 + likeness(sighting.value, thing.value)
    return _is_misreading(sighting, thing) / 2


def _distance(one: Array, other: Array, slack: float) -> float:
    """A distance that is under 1 if two outlines could be one, allowing `slack` pixels."""
    axes = one[[1, 3]] - one[0]
    offset = axes @ (other - one).mean(axis=0) / np.maximum(sides(one), 1e-6)
    return float((np.abs(offset) / (_APART * (sides(one) + sides(other)) / 2 + slack + 1e-6)).max())


def _is_misreading(sighting: Sighting, of: Thing) -> bool:
    one, other = ("".join(value.casefold().split()) for value in (sighting.value, of.value))
    same_numbers = [*filter(str.isdigit, one)] == [*filter(str.isdigit, other)]
    return of.kind == "text" and same_numbers and likeness(one, other) >= _ALIKE


def _whole_of(part: Sighting, tracks: Iterable[_Track]) -> _Track | None:
    """The track of the line that this is a piece of. A line is sometimes read in pieces."""
    for track in tracks:
        if part.kind == track.thing.kind == "text":
            line = part._replace(value=track.thing.value, corners=track.outline)
            if part.value in line.value and part.lies_on(line):
                return track
    return None
