"""The value that several readings of one thing agree on."""

from collections import Counter
from collections.abc import Mapping
from difflib import SequenceMatcher

_MOST_COMPARED = 20  # Spellings. The rarer ones only count against the winner.


def likeness(one: str, other: str) -> float:
    """The share of their characters that they have in common."""
    return SequenceMatcher(None, one, other, autojunk=False).ratio()


def vote_by_character(votes: Mapping[str, float]) -> tuple[str, float]:
    """The likeliest spelling, and the weight behind its most disputed character.

    As in ROVER, each reading is aligned to the most typical one. Every character of that, and every
    gap between two, is then a vote of its own, so the winner may never have been read whole.
    """
    common = sorted(votes, key=lambda value: -votes[value])[:_MOST_COMPARED]
    typical = max(common, key=lambda one: sum(votes[e] * likeness(one, e) for e in common))
    slots: list[Counter[str]] = [Counter() for _ in range(2 * len(typical) + 1)]
    for value in common:
        for slot, part in zip(slots, _aligned(value, typical), strict=True):
            slot.update({part: votes[value]})
    winners = [slot.most_common(1)[0] for slot in slots]
    return "".join(part for part, _ in winners), min(weight for _, weight in winners)


def _aligned(value: str, typical: str) -> list[str]:
    """What `value` has before `typical`'s first character, in its place, after it, and so on."""
    parts = [""] * (2 * len(typical) + 1)
    matcher = SequenceMatcher(None, typical, value, autojunk=False)
    for _, start, stop, first, last in matcher.get_opcodes():
        paired = min(stop - start, last - first)
        parts[2 * start + 1 : 2 * (start + paired) : 2] = value[first : first + paired]
        parts[2 * stop] += value[first + paired : last]
    return parts
