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

_FRAGMENT_CONFIDENCE = 0.5  # The most that fragments alone can reach.


class Reading(NamedTuple):
    t: int
    sighting: Sighting
    weight: float  # From 0 to 1.
    off_centre: float = 0.0  # As a share of the view.
    is_fragment: bool = False  # Letters may be missing.

    @property
    def rank(self) -> tuple[bool, float]:
        """Higher for one that shows its thing more clearly."""
        return not self.is_fragment, self.weight - self.off_centre


class Thing:
    """`value` wins the vote of the readings, with a `confidence` from 0 to 1.

    Fragments vote only until there is a whole reading, and never confirm a value alone.
    """

    def __init__(self, item: int, readings: Iterable[Reading]) -> None:
        """At least one reading, oldest first."""
        self.item, self.is_fragment = item, True
        self.readings: deque[Reading] = deque()
        self._votes: Counter[str] = Counter()
        self._idle: Counter[str] = Counter()  # The votes of fragments, which do not count yet.
        self._formats: dict[str, str] = {}
        self._add_ons: Counter[str] = Counter()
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
    def add_on(self) -> str:
        return max(self._add_ons, key=self._add_ons.__getitem__, default="")

    @property
    def best(self) -> Reading:
        """The clearest reading that gave the voted value, or the clearest of all if none did."""
        return max(self.readings, key=lambda each: (each.sighting.value == self.value, each.rank))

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
        return Sighting(self.kind, self.value, corners, self.confidence, self.format, self.add_on)

    def add(self, *readings: Reading) -> None:
        self.readings += readings
        for _, sighting, weight, _, is_fragment in readings:
            if self.is_fragment and not is_fragment:
                self.is_fragment, self._votes, self._idle = False, Counter(), self._votes
            self._idle.update({sighting.value: weight})
            # A fragment that spells what a whole reading does lacks no letters after all.
            if is_fragment == self.is_fragment or sighting.value in self._votes:
                self._votes.update({sighting.value: self._idle.pop(sighting.value)})
            self._formats[sighting.value] = sighting.format
            self._add_ons.update([sighting.add_on] if sighting.add_on else [])
        if self.kind == "text":
            self.value, support = vote_by_character(self._votes)
        else:  # A mixture of two codes' characters would have passed no checksum.
            self.value, support = self._votes.most_common(1)[0]
        self.confidence = support / (self._votes.total() + self._prior_against())
        self.confidence *= _FRAGMENT_CONFIDENCE if self.is_fragment else 1

    def _prior_against(self) -> float:
        """The weight that stands against any value, so that a few readings are not certain."""
        if self.kind == "text":
            return 1.0
        return 0.5 if self.kind == "tag" or self.can_be_misread else 0.0
