"""Looks for the alignment under which a few frames best show what the events predicted.

In steady motion a delay looks like a shift, so time and place are searched together, and each
correction must raise the score by more than its penalty.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from silhouette_ros.core.checks.frames.agreement import (
    LOG,
    MOST_EVENTS,
    Score,
    mean_score,
    weights_for,
)
from silhouette_ros.core.checks.frames.alignment import Alignment, Place, Timing
from silhouette_ros.core.checks.frames.penalties import Penalties
from silhouette_ros.core.checks.frames.probes import TICK_US, Probes
from silhouette_ros.core.data import Array, Frame

MOST_LATE_US = 56_000  # 50 ms, and the lag of real pixels.

_ROUGH_LATES_US = range(-MOST_LATE_US, MOST_LATE_US + 1, 4000)
_ROUGH_SHIFTS = range(-16, 17, 2)  # Pixels.
_FINE_LATES_US = (-8000, -6000, -4000, -2000, -1000, 0, 1000, 2000, 4000, 6000, 8000)
_FINE_SHIFTS = range(-2, 3)
_EXPOSURE_STEPS = 16  # Up to the frame period,
_LONGEST_EXPOSURE_US = 100_000  # or this.
_BUSIEST = 400  # Probes that are used. The rest add only time and noise.
_CLOSE = 0.8  # A score of agreement that is good enough to end the search.


class _Found(NamedTuple):
    alignment: Alignment
    merit: float  # The size of its correlation, whatever the sign, less its penalties.


def best_alignment(
    probes: Probes,
    frames: Sequence[Frame],
    penalties: Penalties,
    flips: Sequence[Place],
    worst: float,
) -> tuple[Alignment, float]:
    """The best alignment and its score, which is negative if ON and OFF are swapped.

    Looks near the present alignment, whose `worst` recent score is given. Unless that fits
    closely, it goes on to look everywhere, with each of `flips` in turn.
    """
    search = _Search(probes, frames, penalties)
    found = search.nearby()
    score = (mean_score(probes, frames, found.alignment) or Score()).mean
    # What mends a poor fit may be a small shift that stands in for a long delay.
    suspect = worst < _CLOSE and found.alignment != penalties.present
    for flip in flips:
        if abs(score) > _CLOSE and not suspect:
            break
        suspect, other = False, search.everywhere(flip)
        if other.merit > found.merit:
            found, score = other, (mean_score(probes, frames, other.alignment) or Score()).mean
    return found.alignment, score


class _Search:
    """Correlates many timings with many places at once."""

    def __init__(self, probes: Probes, frames: Sequence[Frame], penalties: Penalties) -> None:
        self._probes, self._frames, self._penalties = probes, frames, penalties
        self._own_exposure = frames[-1].end - frames[-1].start
        logs = [cv2.LUT(frame.image, LOG) for frame in frames]
        self._changes = [after - before for before, after in pairwise(logs)]
        self._blurred: dict[Place, list[Array]] = {}  # The changes, by flip.
        late = penalties.present.timing.late
        timings = [Timing(late + by) for by in (-MOST_LATE_US // 2, 0, MOST_LATE_US // 2)]
        activity = np.abs(self._foretold(timings, np.s_[:])).sum(axis=(0, 1))
        activity *= weights_for(probes.fired(frames[-2].start - late, frames[-1].end - late)) ** 2
        self._chosen = np.argsort(-activity, kind="stable")[:_BUSIEST]

    def nearby(self) -> _Found:
        """Within a few milliseconds and pixels of the present alignment."""
        return self._refine(self._penalties.present)

    def everywhere(self, flip: Place) -> _Found:
        """At any offset in time and place, with the frames flipped this way."""
        exposure = self._penalties.present.timing.exposure
        timings = [Timing(late, exposure) for late in _ROUGH_LATES_US]
        match = self._match(timings, self._shown(flip, _ROUGH_SHIFTS))
        return self._refine(self._best(match, timings, flip, _ROUGH_SHIFTS).alignment)

    def _refine(self, start: Alignment) -> _Found:
        late, exposure = start.timing
        lates = [0, self._penalties.present.timing.late, *(late + by for by in _FINE_LATES_US)]
        timings = [Timing(each, exposure) for each in lates]
        shown = self._shown(start.place, _FINE_SHIFTS)
        match = self._match(timings, shown)
        found = self._best(match, timings, start.place, _FINE_SHIFTS)
        place = found.alignment.place

        # Penalties decide whether to move in time, but not how far.
        row = _FINE_SHIFTS.index(place.down - start.place.down)
        column = _FINE_SHIFTS.index(place.right - start.place.right)
        fit = np.abs(match[row, :, column])
        peak = int(fit.argmax())
        chosen = max((0, 1, peak), key=lambda i: fit[i] * (1 - self._penalties.of_late(lates[i])))

        # A longer exposure hides any other misfit, so it is judged where there is least of that.
        down, closest, right = np.unravel_index(np.abs(match).argmax(), match.shape)
        exposure = self._exposure(timings[closest], shown[:, down, right, None, None])
        alignment = Alignment(Timing(lates[chosen], exposure), place)
        return found._replace(
            alignment=self._penalties.without_negligible(alignment, self._own_exposure)
        )

    def _exposure(self, timing: Timing, shown: Array) -> int:
        period = min(after.end - before.end for before, after in pairwise(self._frames))
        longest = min(period, _LONGEST_EXPOSURE_US)
        widest = timing._replace(exposure=longest)
        if widest.span(self._frames[-1])[1] > self._probes.until + TICK_US:
            return timing.exposure
        steps = np.linspace(0, longest, _EXPOSURE_STEPS + 1).round(-3).astype(int).tolist()
        exposures = [timing.exposure, *steps]
        match = self._match([timing._replace(exposure=each) for each in exposures], shown)
        penalties = [self._penalties.of_exposure(each, self._own_exposure) for each in exposures]
        return exposures[np.argmax(np.abs(match.ravel()) * np.subtract(1, penalties))]

    def _match(self, timings: Sequence[Timing], shown: Array) -> Array:
        """Correlations, by shift down, timing and shift right."""
        events = np.concatenate(self._foretold(timings, self._chosen), axis=-1)
        match = np.einsum("ti,ip->tp", events, shown.reshape(len(shown), -1))  # `@` starts threads.
        match = match.reshape(len(timings), *shown.shape[1:]).transpose(1, 0, 2)
        powers = np.einsum("ij,ij->i", events, events), np.einsum("ijk,ijk->jk", shown, shown)
        return np.asarray(match / np.sqrt(powers[0][:, None] * powers[1][:, None] + 1e-9))

    def _best(
        self, match: Array, timings: Sequence[Timing], middle: Place, shifts: range
    ) -> _Found:
        rights, downs = (np.add(shifts, each) for each in (middle.right, middle.down))
        of_times = np.array([self._penalties.of_late(timing.late) for timing in timings])
        of_places = self._penalties.of_shifts(rights, downs) + self._penalties.of_flip(middle)
        merit = np.abs(match) * (1 - of_times[:, None] - of_places[:, None])
        best = row, timing, column = np.unravel_index(merit.argmax(), merit.shape)
        place = middle._replace(right=int(rights[column]), down=int(downs[row]))
        return _Found(Alignment(timings[timing], place), float(merit[best]))

    def _foretold(self, timings: Sequence[Timing], chosen: Array | slice) -> Array:
        """How the events changed, by pair, timing and probe."""
        spans = [timing.span(frame) for frame in self._frames for timing in timings]
        levels = self._probes.mean_levels(spans, chosen)
        change = np.diff(levels.reshape(len(self._frames), len(timings), -1), axis=0)
        change -= change.mean(axis=-1, keepdims=True)
        return np.asarray(change.clip(-MOST_EVENTS, MOST_EVENTS))

    def _shown(self, middle: Place, shifts: range) -> Array:
        """How the frames changed, by pair and probe, shift down and shift right."""
        reach, step = shifts[-1], shifts.step
        margin = reach + max(abs(middle.right), abs(middle.down))
        y = self._probes.y[self._chosen] + margin - reach + middle.down
        x = self._probes.x[self._chosen] + margin - reach + middle.right
        pairs = []
        for blocks in self._blocks(middle.flip):
            padded = np.pad(blocks, margin)
            shown = sliding_window_view(padded, (2 * reach + 1,) * 2)[y, x, ::step, ::step]
            pairs.append(shown - shown.mean(axis=0))
        return np.concatenate(pairs)

    def _blocks(self, flip: Place) -> list[Array]:
        """Each pair's change, flipped back, as a probe at each pixel would see it."""
        if flip not in self._blurred:
            blocks = [cv2.blur(flip.unflip(each), (2, 2), anchor=(0, 0)) for each in self._changes]
            self._blurred = {flip: blocks}  # Flips are tried in turn, so one is enough to keep.
        return self._blurred[flip]
