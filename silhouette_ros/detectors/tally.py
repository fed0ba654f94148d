"""Sightings in one image after another, sorted into the things that they are of."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.detectors.following import follow
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.thing import Reading, Thing
from silhouette_ros.detectors.voting import likeness

_FOLLOWED_US = 3_000_000  # Since a thing was last read. Its outline drifts meanwhile.
_NEAR_US = 300_000  # About one reading of text to the next.
_ALIKE = 0.75  # The share of their letters that two readings of one line have in common.
_CUT_WEIGHT = 0.1  # Of text that touches the view's edge, and so may lack letters.
_EDGE = 1.0  # Pixels.
_RUN = 3  # Readings in a row, of a value that is new in that place, which show it to have changed.


@dataclass(eq=False)
class _Track:
    thing: Thing
    outline: Array | None  # In the latest image; None once it is lost.

    @property
    def last_read(self) -> int:
        return self.thing.readings[-1].t


class Tally:
    """Follows each printed thing by optical flow, so that all that is read there votes together.

    With `memory_us`, only about that much of the past votes, and memory stays bounded.
    """

    def __init__(self, memory_us: int | None = None) -> None:
        self._memory_us = memory_us
        self._tracks: list[_Track] = []
        self._past: list[Thing] = []
        self._view: Image = np.empty((0, 0), np.uint8)

    def add(self, t: int, image: Image, scale: int, sightings: Sequence[Sighting]) -> list[Thing]:
        """The thing that each sighting is of. The image has `scale` times the sensor's width."""
        self._retire(t)
        self._follow(image, scale)
        matched = self._match(t, sightings)
        readings = [Reading(t, sighting, self._weight(sighting)) for sighting in sightings]
        tracks = [
            matched.get(index)
            or _line_with(reading.sighting, matched.values())
            or self._new(reading)
            for index, reading in enumerate(readings)
        ]
        for index, track in matched.items():
            self._extend(track, readings[index])
        return [track.thing for track in tracks]

    def followed(self, times: Mapping[str, int]) -> list[Sighting]:
        """What was read at its kind's time, as voted, and where it is now."""
        return [
            track.thing.at(track.outline)
            for track in self._tracks
            if track.outline is not None and track.last_read == times.get(track.thing.kind)
        ]

    def things(self) -> list[Thing]:
        """One for each value, however often it came into view; by kind and first sight."""
        readings: dict[tuple[str, str, str], list[Reading]] = {}
        for thing in [*self._past, *(track.thing for track in self._tracks)]:
            readings.setdefault((thing.kind, thing.format, thing.value), []).extend(thing.readings)
        things = [Thing(sorted(each, key=lambda reading: reading.t)) for each in readings.values()]
        return sorted(things, key=lambda thing: (thing.kind, thing.readings[0].t))

    def _retire(self, t: int) -> None:
        """Time goes back when a bag starts again."""
        over = [track for track in self._tracks if not 0 <= t - track.last_read <= _FOLLOWED_US]
        self._tracks = [track for track in self._tracks if track not in over]
        self._past += [track.thing for track in over]
        if self._memory_us is not None:
            self._past.clear()
            for track in self._tracks:
                readings = track.thing.readings
                if track.last_read - readings[0].t > self._memory_us:
                    track.thing = Thing(islice(readings, len(readings) // 2, None))

    def _follow(self, image: Image, scale: int) -> None:
        size = max(image.shape[1] // scale, 1), max(image.shape[0] // scale, 1)
        view = np.asarray(cv2.resize(image, size, interpolation=cv2.INTER_AREA), np.uint8)
        outlines = {
            track: track.outline
            for track in self._tracks
            if track.outline is not None and track.thing.can_be_misread
        }
        moved = follow(self._view, view, list(outlines.values()))
        for track, outline in zip(outlines, moved, strict=True):
            track.outline = outline
        self._view = view

    def _match(self, t: int, sightings: Sequence[Sighting]) -> dict[int, _Track]:
        """By the sighting's index. The best pairs go first, and nothing is in two."""
        pairs = [
            (fit, index, track)
            for index, sighting in enumerate(sightings)
            for track in self._tracks
            if (fit := _fit(t, sighting, track))
        ]
        matched: dict[int, _Track] = {}
        for _, index, track in sorted(pairs, key=lambda pair: -pair[0]):
            if index not in matched and track not in matched.values():
                matched[index] = track
        return matched

    def _weight(self, sighting: Sighting) -> float:
        if sighting.kind != "text":
            return 1.0
        ends = (sighting.corners + sighting.corners[::-1])[:2] / 2
        inside = (ends > _EDGE) & (ends < np.subtract(self._view.shape[::-1], 1 + _EDGE))
        return sighting.score * (1 if inside.all() else _CUT_WEIGHT)

    def _new(self, reading: Reading) -> _Track:
        self._tracks.append(_Track(Thing([reading]), reading.sighting.corners))
        return self._tracks[-1]

    def _extend(self, track: _Track, reading: Reading) -> None:
        """A display can change, and a box can take another's place."""
        track.outline = reading.sighting.corners
        thing, value = track.thing, reading.sighting.value
        thing.add(reading)
        run = list(islice(reversed(thing.readings), _RUN + 1))
        if [each.sighting.value == value for each in run] != [True] * _RUN + [False]:
            return
        earlier = Thing(islice(thing.readings, len(thing.readings) - _RUN))
        is_new = value != earlier.value and value not in earlier.variants
        later = Thing(run[_RUN - 1 :: -1])
        differs = is_new and not _is_misreading(reading.sighting, earlier)
        if differs and earlier.is_confirmed and later.is_confirmed:
            self._past.append(earlier)
            track.thing = later


def _fit(t: int, sighting: Sighting, track: _Track) -> float:
    """Above 0 if the sighting may be of that thing, and the higher the likelier."""
    thing = track.thing
    if sighting.kind != thing.kind:
        return 0
    is_same = (sighting.value, sighting.format) == (thing.value, thing.format)
    if not thing.can_be_misread:
        return is_same
    if track.outline is None:
        return is_same or (t - track.last_read <= _NEAR_US and _is_misreading(sighting, thing)) / 2
    there = sighting._replace(corners=track.outline)
    if sighting.lies_on(there) or there.lies_on(sighting):
        return 1 + is_same + likeness(sighting.value, thing.value)
    return is_same


def _is_misreading(sighting: Sighting, of: Thing) -> bool:
    one, other = ("".join(value.casefold().split()) for value in (sighting.value, of.value))
    same_numbers = [*filter(str.isdigit, one)] == [*filter(str.isdigit, other)]
    return of.kind == "text" and same_numbers and likeness(one, other) >= _ALIKE


def _line_with(word: Sighting, tracks: Iterable[_Track]) -> _Track | None:
    """A line is sometimes read in pieces."""
    for track in tracks:
        if track.outline is not None and word.kind == track.thing.kind == "text":
            line = word._replace(value=track.thing.value, corners=track.outline)
            if word.value in line.value and word.lies_on(line):
                return track
    return None
