"""Whether the change from one frame to the next is the one that the events predicted."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.checks.frames.alignment import Alignment
from silhouette_ros.core.checks.frames.probes import Probes
from silhouette_ros.core.data import Array, Frame
from silhouette_ros.core.imaging.edi import BLACK_OFFSET
from silhouette_ros.core.model import (
    EVENT_CONTRAST,
    EVENT_CONTRASTS,
    PRINT_CONTRAST,
    SPARSEST_CONTRAST,
)

#: The log of each grey level, with an offset that keeps noise near black in proportion.
LOG = np.log(np.arange(256, dtype=np.float32) + BLACK_OFFSET)
#: Twice what an edge of print fires. A hot pixel counts for no more than this.
MOST_EVENTS = float(round(2 * PRINT_CONTRAST / EVENT_CONTRAST))

_DARKEST, _BRIGHTEST = 4, 245  # Grey levels beyond which a frame may show no change.
_LEAST_CONTRAST, _MOST_CONTRAST = EVENT_CONTRASTS[0], SPARSEST_CONTRAST
_ABOVE_NOISE = 2.5  # Standard errors by which a change must stand out.
_BEYOND_CHANCE = 3.5  # The same for a match. Unrelated frames reach it once in thousands.
_TILT = 0.2  # The largest share of a pixel's events that unequal thresholds leave uncancelled.
_DRIFT = 0.08  # A probe can be off by this further share, since a full bus loses events unevenly.
# A probe has half its weight at so many events a pixel between two frames. That number grows in
# proportion if the frames' RMS change is above the second figure.
_MANY_EVENTS, _SMALL_CHANGE = 9.0, 0.25
# If the whole frame changes by more than an event's worth, pixels that clip show only the light.
_NEW_GAIN = EVENT_CONTRAST
_DRIFTING = 0.02  # With more error from drift than this, the events cancel too much to be trusted.
_VAGUE = 0.3  # A score with a larger standard error is not used.

# Motion brightens some probes and darkens others. A lamp or a change of exposure does not.
_FEWEST_EACH_WAY = 3
_CLEAR_EVENTS, _CLEAR_LOG_CHANGE = 1.0, 0.4


class Agreement(NamedTuple):
    """A correlation with the noise of both sides taken out, and its standard error."""

    score: float
    error: float
    predicted: bool  # The events show motion. If not, only the frames do.
    frozen: bool  # The frames hardly changed.
    later: float = 0.0  # The most of the score that the later frame can have given.
    earlier_fits: bool = False  # The earlier frame shows what the events say has gone.
    contrast: float = 0.0  # The frames' change for each event, or 0 if that is not clear.


class Score(NamedTuple):
    """The agreement over several pairs of frames."""

    mean: float = 0.0
    error: float = 0.0  # A pair's.


class _Change(NamedTuple):
    """The change that the frames or the events show, less any of the light or the exposure."""

    values: Array  # By probe.
    power: float  # What the diagonals have in common,
    error: float  # and its standard error.
    each_way: int  # Probes that clearly rose, or that clearly fell, whichever are fewer.

    @property
    def stands_out(self) -> bool:
        return self.power > _ABOVE_NOISE * self.error


def compare(probes: Probes, pair: Sequence[Frame], alignment: Alignment) -> Agreement | None:
    """None if neither side shows motion where the frames can see."""
    first, second = map(alignment.timing.span, pair)
    change, fired = probes.change(first, second), probes.fired(first[0], second[1])
    images, pixels = [frame.image.ravel() for frame in pair], probes.pixels(alignment.place)
    seen, logs = _look(images[0], images[1], pixels, LOG, True)
    gain = np.diff(logs[..., seen], axis=0).mean() if len(seen) else 0
    if len(fired) and abs(gain) < _NEW_GAIN and abs(change.mean()) < 1:
        seen, logs = _look(images[0], images[1], pixels, LOG, False)
    if len(seen) < _FEWEST_EACH_WAY:
        return None
    seen_change = logs[1] - logs[0]
    weights = weights_for(fired / max(float(seen_change[:, seen].std()) / _SMALL_CHANGE, 1))
    change = _balanced(change, fired, weights)
    events = _Change(*_summarise(change, seen, weights, _CLEAR_EVENTS))
    shown = _Change(*_summarise(seen_change, seen, weights, _CLEAR_LOG_CHANGE))
    moving = events.stands_out and events.each_way >= _FEWEST_EACH_WAY
    if not moving:
        # In glare the frames see too little to go by.
        whole = _Change(*_summarise(change, np.arange(len(fired)), weights, _CLEAR_EVENTS))
        anywhere = whole.stands_out and whole.each_way >= _FEWEST_EACH_WAY
        if anywhere and not seen_change.any():  # Not even new noise.
            return Agreement(0.0, 0.0, predicted=True, frozen=True)
        moving = anywhere and events.stands_out
    if not moving and not (shown.stands_out and shown.each_way >= _FEWEST_EACH_WAY):
        return None
    earlier = _summarise(logs[0], seen, weights, _CLEAR_LOG_CHANGE)[0]
    drift = float(np.square(_DRIFT * fired * weights)[seen].sum())
    return _correlate(events, shown, earlier, drift, moving)


def weights_for(fired: Array) -> Array:
    """A pixel gathers error with every swing, so a probe that fired much says little."""
    return np.asarray(1 / (1 + np.square(np.square(fired / _MANY_EVENTS))), np.float32)


def _balanced(change: Array, fired: Array, weights: Array) -> Array:
    """Less what goes with the number of events, since ON and OFF are seldom worth the same."""
    excess = weights * (fired - weights.dot(fired) / weights.sum())
    slope = float(excess.dot(change[0] + change[1])) / (2 * float(excess.dot(fired)) + 1e-3)
    return np.asarray(change - np.float32(min(max(slope, -_TILT), _TILT)) * fired)


def mean_score(probes: Probes, frames: Sequence[Frame], alignment: Alignment) -> Score | None:
    """Over consecutive frames. None unless at least two pairs have something to say."""
    results = [compare(probes, pair, alignment) for pair in pairwise(frames)]
    clear = [(each.score, each.error) for each in results if each and each.error < _VAGUE]
    return Score(*np.mean(clear, axis=0).tolist()) if len(clear) > 1 else None


def _correlate(
    events: _Change, shown: _Change, earlier: Array, drift: float, moving: bool
) -> Agreement:
    """`drift` is the power that the events' errors may have given both diagonals."""
    expected, found = events.values, shown.values
    match = float(expected.dot(found))
    misfit = expected * (found - match / (float(expected.dot(expected)) + 1e-9) * expected)
    chance = math.sqrt(misfit.dot(misfit))
    is_related = match > _BEYOND_CHANCE * chance
    power = events.power  # However weak, since a link may lose most events.
    if not events.stands_out:
        power = max(
            power, match**2 / shown.power if is_related else shown.power / _MOST_CONTRAST**2
        )
    least = _LEAST_CONTRAST**2 * power
    scale = math.sqrt(power * max(shown.power, least))
    score, error = match / scale, chance / scale
    for side in (events, shown):
        error += 0 if side.stands_out else abs(score) / 2  # The scale is then a guess.
    by_drift = min(drift / max(power, shown.power / _MOST_CONTRAST**2), 1) ** 2 / 2
    error += by_drift
    if by_drift > _DRIFTING:  # Unrelated frames score 0, so anything less is the events' doing.
        score = max(score, 0.0)
    gone = -expected * earlier
    fit, fit_by_chance = float(gone.sum()), math.sqrt(gone.dot(gone))
    return Agreement(
        score,
        error,
        moving,
        frozen=not shown.stands_out and bool(found.dot(found) < least),
        later=score - (fit - 2 * fit_by_chance) / scale,
        earlier_fits=fit > _BEYOND_CHANCE * fit_by_chance,
        contrast=shown.power / match if is_related else 0.0,
    )


@kernel
def _look(
    before: Array, after: Array, pixels: Array, log: Array, both: bool
) -> tuple[Array, Array]:
    """The probes that either frame sees, or `both`, and the logs by frame, diagonal and probe."""
    seen, count = np.empty(len(pixels), np.int64), 0
    logs = np.zeros((2, 2, len(pixels)), np.float32)
    for probe in range(len(pixels)):
        visible = pixels[probe, 0] >= 0
        for corner in range(4 if visible else 0):
            old, new = before[pixels[probe, corner]], after[pixels[probe, corner]]
            darker, brighter = min(old, new), max(old, new)
            visible &= (darker < _BRIGHTEST) & (brighter > _DARKEST)
            visible &= ((brighter < _BRIGHTEST) & (darker > _DARKEST)) | (not both)
            logs[0, corner // 2, probe] += log[old] / 2
            logs[1, corner // 2, probe] += log[new] / 2
        seen[count] = probe
        count += visible
    return seen[:count], logs


@kernel
def _summarise(
    change: Array, chosen: Array, weights: Array, clear: float
) -> tuple[Array, float, float, int]:
    mean = whole = power = spread = 0.0
    rose = fell = 0
    for probe in chosen:
        mean += weights[probe] ** 2 * (change[0, probe] + change[1, probe]) / 2
        whole += weights[probe] ** 2
    mean /= whole
    values = np.empty(len(chosen), np.float32)
    for i, probe in enumerate(chosen):
        one, other, weight = change[0, probe], change[1, probe], weights[probe]
        rose += weight * min(one, other) >= clear
        fell += weight * max(one, other) <= -clear
        one = weight * min(max(one - mean, -MOST_EVENTS), MOST_EVENTS)
        other = weight * min(max(other - mean, -MOST_EVENTS), MOST_EVENTS)
        values[i] = (one + other) / 2
        power += one * other
        spread += (one * other) ** 2
    return values, power, math.sqrt(spread), min(rose, fell)
