"""Many sightings, summed up as the things that they were of."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import SequenceMatcher

from silhouette_ros.detectors.sighting import Sighting

_ALIKE = 0.75  # The share of their letters that two readings of one line have in common.
_MOST_COMPARED = 20
_NEAR_US = 300_000  # A misreading comes while the line is in sight, or about one reading away.


@dataclass
class Thing:
    kind: str
    times: set[int] = field(default_factory=set)  # Of the images that showed it.
    spellings: Counter[str] = field(default_factory=Counter)
    score: float = 0.0  # Summed over its sightings.

    @property
    def values(self) -> list[str]:
        """The likeliest first: that which has most in common with all the readings."""
        common = self.spellings.most_common(_MOST_COMPARED)

        def support(value: str) -> float:
            return sum(count * _likeness(value, other) for other, count in common)

        return sorted(self.spellings, key=support, reverse=True)


def tally(sightings: Iterable[tuple[int, Sighting]]) -> list[Thing]:
    """One for each value, by kind and first sight. Text takes in its likely misreadings."""
    by_value: dict[tuple[str, str], Thing] = {}
    for t, sighting in sightings:
        thing = by_value.setdefault((sighting.kind, sighting.value), Thing(sighting.kind))
        thing.times.add(t)
        thing.spellings[sighting.value] += 1
        thing.score += sighting.score

    things: list[Thing] = []
    for thing in sorted(by_value.values(), key=lambda each: -each.score):
        if meant := next((each for each in things if _is_misreading(thing, each)), None):
            meant.times |= thing.times
            meant.spellings += thing.spellings
        else:
            things.append(thing)
    order = {key: place for place, key in enumerate(by_value)}
    return sorted(things, key=lambda e: (e.kind, min(order[e.kind, each] for each in e.spellings)))


def _is_misreading(thing: Thing, of: Thing) -> bool:
    if not thing.kind == of.kind == "text" or thing.times & of.times:
        return False
    if min(thing.times) < min(of.times) - _NEAR_US or max(thing.times) > max(of.times) + _NEAR_US:
        return False
    one, other = ("".join(each.values[0].casefold().split()) for each in (thing, of))
    same_numbers = [*filter(str.isdigit, one)] == [*filter(str.isdigit, other)]
    return same_numbers and _likeness(one, other) >= _ALIKE


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()
