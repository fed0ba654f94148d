"""Notices a light that swings the whole scene up and down."""

import numpy as np

from silhouette_ros.core.checks.frames.probes import TICK_US, Probes
from silhouette_ros.core.report import Notice, Notify

_PERIOD_US = 800_000  # Between checks.
_PARTS, _PART_TICKS = 3, 16  # A part holds a rise and a fall of a lamp on 50 Hz mains.
_HARMFUL_SWING = 1.1  # Events a pixel, from dimmest to brightest. Images hold at 0.5, not at 1.3.


class FlickerMonitor:
    """Such a light's events look like edges everywhere at once."""

    def __init__(self, probes: Probes, notify: Notify) -> None:
        self._probes, self._notify = probes, notify
        self._check_at = probes.until + _PARTS * _PART_TICKS * TICK_US

    def check(self) -> None:
        if self._probes.until < self._check_at or not len(self._probes.y):
            return
        self._check_at = self._probes.until + _PERIOD_US
        if (swing := self._swing()) > _HARMFUL_SWING:
            message = (
                f"the light flickers by {swing:.1f} events a pixel, which rivals the scene's "
                "edges, so images may be wrong (use a steady lamp, or lower the pixels' bandwidth "
                "in the driver's biases)"
            )
            self._notify(Notice("flicker", message))

    def _swing(self) -> float:
        """The least of every part's rise and fall, so that one step or flash does not count."""
        ends = [self._probes.until - TICK_US * age for age in range(_PARTS * _PART_TICKS)]
        levels = self._probes.mean_levels([(end - TICK_US, end) for end in ends], np.s_[:])
        light = levels.mean(axis=1).reshape(_PARTS, _PART_TICKS)
        rise = (light - np.minimum.accumulate(light, axis=1)).max(axis=1)
        fall = (np.maximum.accumulate(light, axis=1) - light).max(axis=1)
        return float(min(rise.min(), fall.min()))
