"""Tells stray stamps from real jumps of the clock.

An event far from the present is judged by those that follow it: if they stay with it the clock
has jumped, and if not it was a stray. The verdict waits for them across packets.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel, plain
from silhouette_ros.core.data import MAX_TIME, Events, PerEvent

JITTER_US = 2_000  # Disorder that sensors show in normal use.
STEP_US = 50_000  # A longer silence needs one more event to confirm it.
OVERLAP_US = 100_000  # Going back less than this is a repeat, not a jump.
JUMP_US = 500_000  # Going forward more than this is a jump, not a silence.
WITNESSES = 16  # Events that have to agree on a jump.

NEVER = -2 * MAX_TIME


class Run(NamedTuple):
    """Events on one clock, and how many strays were dropped among them."""

    events: Events
    newest: int
    dropped: int
    ends_in_jump: bool


def is_steady(events: Events, newest: int) -> bool:
    """Whether they are in order, and follow on from the `newest` time so far with no silence."""
    return _is_steady(plain(events.t), newest)


def sift(events: Events, newest: int, known: int | None, last: bool) -> tuple[Run, Events]:
    """The events up to a jump or to an open verdict, and the rest.

    `known` is how far frames show that time has come. `last` says that no witness will follow.
    """
    keep = np.zeros(len(events), np.bool_)
    known = NEVER if known is None else known
    stop, jumped, newest = _sift(plain(events.t), newest, known, last, keep)
    kept = events[keep]
    return Run(kept, newest, stop - len(kept), jumped), events[stop:]


@kernel
def _is_steady(t: PerEvent, newest: int) -> bool:
    # As unsigned numbers, steps backwards are huge.
    limit = np.uint64(STEP_US)
    odd = np.uint64(t[0] - newest) > limit
    later = t[1:]
    for i in range(len(later)):
        odd |= np.uint64(later[i] - t[i]) > limit
    return not odd


@kernel
def _sift(
    t: PerEvent, newest: int, known: int, last: bool, keep: PerEvent
) -> tuple[int, bool, int]:
    """Mark the events to keep, up to a jump or an open verdict: (where, jumped, newest)."""
    for i in range(len(t)):
        if not -MAX_TIME < t[i] < MAX_TIME:
            continue
        present = max(newest, known)
        ahead = t[i] - present
        behind = newest - t[i] if newest != NEVER else -ahead - JUMP_US
        if JITTER_US < behind <= OVERLAP_US:
            continue
        if behind > OVERLAP_US or ahead > STEP_US:
            jump = present != NEVER and (behind > OVERLAP_US or ahead > JUMP_US)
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


@helper
def _count_witnesses(t: PerEvent, present: int) -> int:
    """How many events in a row follow on from t[0], and not from the present."""
    for i in range(1, len(t)):
        follows = t[i - 1] - JITTER_US <= t[i] <= t[i - 1] + JUMP_US
        if not follows or abs(t[i] - t[0]) >= abs(t[i] - present):
            return i - 1
    return len(t) - 1
