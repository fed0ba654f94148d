"""Whether the change from one frame to the next is the one that the events foretold."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array, Frame
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.trust.alignment import Alignment
from silhouette_ros.core.trust.probes import Probes

#: Of each grey level, with an offset that keeps noise near black in proportion.
LOG = np.log(np.arange(256, dtype=np.float32) + 3)
MOST_EVENTS = 12.0  # More than an edge fires, so a hot pixel counts for no more than this.

_DARKEST, _BRIGHTEST = 4, 245  # Grey levels beyond which a frame may show no change.
_LEAST_CONTRAST, _MOST_CONTRAST = 0.08, 1.5  # Log change per event, beyond any sensor's.
_ABOVE_NOISE = 2.5  # Standard errors by which a change must stand out.
_VAGUE = 0.3  # An error at which a score says nothing.

# Motion brightens some probes and darkens others. A lamp or a change of exposure does not.
_FEWEST_EACH_WAY = 3
_CLEAR_EVENTS, _CLEAR_LOG_CHANGE = 1.0, 0.4


class Agreement(NamedTuple):
    """A correlation with the noise of both sides taken out, and its standard error."""

    score: float
    error: float
    foretold: bool  # The events show motion. If not, only the frames do.
    frozen: bool  # The frames hardly changed.


class _Change(NamedTuple):
    """What one side says, less what all probes share: a change of light or of exposure."""

    values: Array  # By probe.
    power: float  # What the diagonals have in common,
    doubt: float  # and its standard error.
    each_way: int  # Probes that clearly rose, or that clearly fell, whichever are fewer.

    @property
    def stands_out(self) -> bool:
        return self.power > _ABOVE_NOISE * self.doubt


def compare(probes: Probes, pair: Sequence[Frame], alignment: Alignment) -> Agreement | None:
    """None if neither side shows motion where the frames can see."""
    change = probes.change(*map(alignment.timing.span, pair))
    before, after = (frame.image.ravel() for frame in pair)
    seen, seen_change = _look(before, after, probes.pixels(alignment.place), LOG)
    if len(seen) < _FEWEST_EACH_WAY:
        return None
    events = _Change(*_summarise(change, seen, _CLEAR_EVENTS))
    shown = _Change(*_summarise(seen_change, seen, _CLEAR_LOG_CHANGE))
    moving = events.stands_out and events.each_way >= _FEWEST_EACH_WAY
    if not moving:
        # In glare the frames see too little to go by.
        whole = _Change(*_summarise(change, np.arange(change.shape[1]), _CLEAR_EVENTS))
        anywhere = whole.stands_out and whole.each_way >= _FEWEST_EACH_WAY
        if anywhere and not seen_change.any():  # Not even new noise.
            return Agreement(0.0, 0.0, foretold=True, frozen=True)
        moving = anywhere and events.stands_out
    if moving or (shown.stands_out and shown.each_way >= _FEWEST_EACH_WAY):
        return _correlate(events, shown, moving)
    return None


def mean_score(probes: Probes, frames: Sequence[Frame], alignment: Alignment) -> float | None:
    """Over consecutive frames. None unless at least two pairs have something to say."""
    results = [compare(probes, pair, alignment) for pair in pairwise(frames)]
    scores = [each.score for each in results if each and each.error < _VAGUE]
    return sum(scores) / len(scores) if len(scores) > 1 else None


def _correlate(events: _Change, shown: _Change, moving: bool) -> Agreement:
    power = events.power  # However weak, since a link may lose most events.
    if not events.stands_out:
        power = max(power, shown.power / _MOST_CONTRAST**2)
    least = _LEAST_CONTRAST**2 * power
    scale = math.sqrt(power * max(shown.power, least))
    expected, found = events.values, shown.values
    match = float(expected.dot(found))
    misfit = expected * (found - match / (float(expected.dot(expected)) + 1e-9) * expected)
    score, error = match / scale, math.sqrt(misfit.dot(misfit)) / scale
    for side in (events, shown):
        error += 0 if side.stands_out else abs(score) / 2  # The scale is then a guess.
    return Agreement(
        score, error, moving, frozen=not shown.stands_out and bool(found.dot(found) < least)
    )


@kernel
def _look(before: Array, after: Array, pixels: Array, log: Array) -> tuple[Array, Array]:
    """The probes that the frames can see, and the log change there by diagonal and probe."""
    seen, count = np.empty(len(pixels), np.int64), 0
    change = np.zeros((2, len(pixels)), np.float32)
    for probe in range(len(pixels)):
        visible = pixels[probe, 0] >= 0
        for corner in range(4 if visible else 0):
            old, new = before[pixels[probe, corner]], after[pixels[probe, corner]]
            visible &= (min(old, new) < _BRIGHTEST) & (max(old, new) > _DARKEST)
            change[corner // 2, probe] += (log[new] - log[old]) / 2
        seen[count] = probe
        count += visible
    return seen[:count], change


@kernel
def _summarise(change: Array, chosen: Array, clear: float) -> tuple[Array, float, float, int]:
    mean = power = spread = 0.0
    rose = fell = 0
    for probe in chosen:
        mean += (change[0, probe] + change[1, probe]) / (2 * len(chosen))
    values = np.empty(len(chosen), np.float32)
    for i, probe in enumerate(chosen):
        one, other = change[0, probe], change[1, probe]
        rose += min(one, other) >= clear
        fell += max(one, other) <= -clear
        one = min(max(one - mean, -MOST_EVENTS), MOST_EVENTS)
        other = min(max(other - mean, -MOST_EVENTS), MOST_EVENTS)
        values[i] = (one + other) / 2
        power += one * other
        spread += (one * other) ** 2
    return values, power, math.sqrt(spread), min(rose, fell)
