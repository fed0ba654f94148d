"""Notices when the events, and not the frames, are the poor input."""

from collections.abc import Sequence

import numpy as np

from silhouette_ros.core.checks.frames.agreement import Agreement
from silhouette_ros.core.checks.frames.probes import Probes
from silhouette_ros.core.data import MAX_TIME, Frame
from silhouette_ros.core.model import PRINT_CONTRAST
from silhouette_ros.core.report import Notice, Notify

Span = tuple[int, int]

_SWINGING_HZ = 400.0  # Events a second at a pixel: an edge that goes back and forth at 30 Hz.
_SWINGING_SHARE = 0.03  # Of the view: about one plate.
_ALIKE = 0.5  # The variance of two frames' difference, over one's. It is 2 if they are unrelated.
_PAIRS = 4  # Of frames, that must show a fault, less those that do not.
_REPEAT_US = 10_000_000

_NOTICES = {
    "sparse events": "events are sparse: they tell of under a fifth of the change that the frames "
    "show, so detail has to come from the frames (shorten the exposure, lower the thresholds in "
    "the driver's biases, and look for a filter or link that drops events)",
    "swinging events": "events mostly cancel, as under vibration, a propeller or a pulsed light, "
    "and gather error, so the images lean on the frames there (damp the mount, "
    "keep the source out of view, or lower the pixels' bandwidth in the driver's biases)",
}


class EventMonitor:
    def __init__(self, probes: Probes, notify: Notify) -> None:
        self._probes, self._notify = probes, notify
        self._evidence = dict.fromkeys(_NOTICES, 0)
        self._told_at = dict.fromkeys(_NOTICES, -MAX_TIME)

    def check(self, agreement: Agreement | None, pair: Sequence[Frame], span: Span) -> None:
        """`span` is from the first frame's start to the second one's end."""
        if agreement and agreement.contrast:
            # Events are sparse if a whole edge of print fires less than one.
            is_sparse = agreement.contrast * agreement.score**2 > PRINT_CONTRAST
            self._note("sparse events", is_sparse, span[1])
        self._note("swinging events", self._swings(pair, span), span[1])

    def _swings(self, pair: Sequence[Frame], span: Span) -> bool:
        """Whether pixels fire and fire while the view stays much the same."""
        busy = self._probes.fired(*span) > _SWINGING_HZ * (span[1] - span[0]) / 1e6
        if np.count_nonzero(busy) <= _SWINGING_SHARE * len(busy):
            return False
        before, after = (frame.image[self._probes.y, self._probes.x].astype(int) for frame in pair)
        return bool(np.var(after - before) < _ALIKE * np.var(after))

    def _note(self, kind: str, is_poor: bool, now: int) -> None:
        self._evidence[kind] = min(max(self._evidence[kind] + (1 if is_poor else -1), 0), _PAIRS)
        if self._evidence[kind] == _PAIRS and now - self._told_at[kind] > _REPEAT_US:
            self._told_at[kind] = now
            self._notify(Notice(kind, _NOTICES[kind]))
