"""Sensor time as the events tell it, with stray stamps told apart from real jumps.

An event far from the present is judged by those that follow it: if they stay with it the clock
has jumped, and if not it was a stray. The verdict waits for them across packets.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import MAX_TIME, Array, Events
from silhouette_ros.core.jit import kernel, read_only

JITTER_US = 2_000  # Disorder that sensors show in normal use.
STEP_US = 50_000  # A longer silence needs one more event to confirm it.
OVERLAP_US = 100_000  # Going back less than this is a repeat, not a jump.
JUMP_US = 500_000  # Going forward more than this is a jump, not a silence.
WITNESSES = 16  # Events that have to agree on a jump.

_NEVER = -2 * MAX_TIME


class Run(NamedTuple):
    """Events on one timeline, and how many were dropped among them."""

    events: Events
    dropped: int
    then_jumps_to: int | None


class EventClock:
    """Sifts packets by time. `newest` is the latest time that it has let through."""

    def __init__(self) -> None:
        self.newest: int | None = None
        self._undecided: Events | None = None

    def sift(self, events: Events, known_time: int | None, last: bool = False) -> Iterator[Run]:
        """Split a packet at its jumps.

        `known_time` is how far frames show that time has come. `last` says no witness will follow.
        """
        if self._undecided:
            events = Events.join([self._undecided, events])
        while events:
            t = read_only(events.t)
            newest = _NEVER if self.newest is None else self.newest
            if _is_steady(t, newest):
                self.newest, self._undecided = int(t[-1]), None
                yield Run(events, 0, None)
                return
            keep = np.zeros(len(t), np.bool_)
            known = _NEVER if known_time is None else known_time
            stop, jumped, newest = _sift(t, newest, known, last, keep)
            self.newest = None if newest == _NEVER else newest
            kept, events = events[keep], events[stop:]
            yield Run(kept, stop - len(kept), int(t[stop]) if jumped else None)
            if not jumped:
                break
            self.newest, known_time = int(t[stop]), None
        self._undecided = Events.join([events])  # A copy: the caller may reuse its arrays.


@kernel
def _is_steady(t: Array, newest: int) -> bool:
    # As unsigned numbers, steps backwards are huge.
    limit = np.uint64(STEP_US)
    odd = np.uint64(t[0] - newest) > limit
    later = t[1:]
    for i in range(len(later)):
        odd |= np.uint64(later[i] - t[i]) > limit
    return not odd


@kernel
def _sift(t: Array, newest: int, known: int, last: bool, keep: Array) -> tuple[int, bool, int]:
    """Mark the events to keep, up to a jump or an open verdict: (where, jumped, newest)."""
    for i in range(len(t)):
        if not -MAX_TIME < t[i] < MAX_TIME:
            continue
        present = max(newest, known)
        ahead = t[i] - present
        behind = newest - t[i] if newest != _NEVER else -ahead - JUMP_US
        if JITTER_US < behind <= OVERLAP_US:
            continue
        if behind > OVERLAP_US or ahead > STEP_US:
            jump = present != _NEVER and (behind > OVERLAP_US or ahead > JUMP_US)
            needed = WITNESSES if jump else 1
            found = _count_witnesses(t[i : i + needed + 1], present)
            if found < needed:
                ran_out = i + found + 1 == len(t)
                if ran_out and not last:
                    return i, False, newest
                if jump or not ran_out:
                    continue
            if jump:
                return i, True, newest
        keep[i] = True
        newest = max(newest, t[i])
    return len(t), False, newest


@kernel
def _count_witnesses(t: Array, present: int) -> int:
    """How many events in a row follow on from t[0], and not from the present."""
    for i in range(1, len(t)):
        follows = t[i - 1] - JITTER_US <= t[i] <= t[i - 1] + JUMP_US
        if not follows or abs(t[i] - t[0]) >= abs(t[i] - present):
            return i - 1
    return len(t) - 1
