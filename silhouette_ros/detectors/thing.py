"""One tag, code or line of text, and what its readings add up to."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable
from typing import NamedTuple

from silhouette_ros.core.data import Array
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.symbologies import MATRIX
from silhouette_ros.detectors.voting import vote_by_character

#: The confidence that confirms a value: three readings of text, two of a tag, a barcode or PDF417,
#: or one of a matrix code, if none disagrees.
CONFIRMED = 0.7


class Reading(NamedTuple):
    t: int
    sighting: Sighting
    weight: float  # From 0 to 1.


class Thing:
    """`value` wins the vote of the readings, with a `confidence` from 0 to 1."""

    def __init__(self, readings: Iterable[Reading]) -> None:
        """At least one reading, oldest first."""
        self.readings: deque[Reading] = deque()
        self._votes: Counter[str] = Counter()
        self._formats: dict[str, str] = {}
        self.add(*readings)

    @property
    def latest(self) -> Sighting:
        return self.readings[-1].sighting

    @property
    def kind(self) -> str:
        return self.latest.kind

    @property
    def format(self) -> str:
        return self._formats.get(self.value, "")

    @property
    def is_confirmed(self) -> bool:
        return self.confidence >= CONFIRMED

    @property
    def can_be_misread(self) -> bool:
        return self.kind == "text" or (self.kind == "code" and self.latest.format not in MATRIX)

    @property
    def variants(self) -> list[str]:
        """The other values that it was read as, the likeliest first."""
        return [value for value, _ in self._votes.most_common() if value != self.value]

    def at(self, corners: Array) -> Sighting:
        """The vote's result as a sighting, whose score is the confidence."""
        return Sighting(self.kind, self.value, corners, self.confidence, self.format)

    def add(self, *readings: Reading) -> None:
        self.readings += readings
        for _, sighting, weight in readings:
            self._votes.update({sighting.value: weight})
            self._formats[sighting.value] = sighting.format
        if self.kind == "text":
            self.value, support = vote_by_character(self._votes)
        else:  # A mixture of two codes' characters would have passed no checksum.
            self.value, support = self._votes.most_common(1)[0]
        self.confidence = support / (self._votes.total() + self._prior_against())

    def _prior_against(self) -> float:
        """The weight that stands against any value, so that a few readings are not certain."""
        if self.kind == "text":
            return 1.0
        return 0.5 if self.kind == "tag" or self.can_be_misread else 0.0
