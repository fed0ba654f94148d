"""What an event is worth, and how far it can be believed: learnt while running."""

import math

import numpy as np

from silhouette_ros.core.filter.counter import between
from silhouette_ros.core.filter.frames import DeblurredFrame
from silhouette_ros.core.filter.integration import Activity, Sensor
from silhouette_ros.core.imaging.firing_edges import FiringEdges
from silhouette_ros.core.imaging.maps import quartered
from silhouette_ros.core.imaging.pixels import within
from silhouette_ros.core.imaging.tiles import TILE
from silhouette_ros.core.model import EVENT_CONTRAST, EVENT_CONTRASTS

_TYPICAL = Sensor(EVENT_CONTRAST, tilt=1.0, error=0.1)
_CONTRASTS = (EVENT_CONTRASTS[0], 12.0)  # At the upper end, only one event in forty arrives.
_TILTS = (1 / 1.5, 1.5)
_ERRORS = (0.02, 0.3)  # Thresholds that differ by a seventh, to a half. More is measured by place.

_CLEAR_CHANGE = 0.12  # Less than this from frame to frame may be noise.
_LEAST_EVIDENCE = 10.0  # Events, summed over the clear changes, that a fit needs.
_CONTRAST_MEMORY = 0.7  # Per frame.
_BALANCE_US = 700_000  # Its memory: long enough for what comes into view to leave it.
_BALANCE_PRIOR = 2000.0  # Events of each polarity that are assumed, so that a few do not tilt it.
_ERROR_RATE = 0.5  # The power of the noise ratio by which the error moves. At 1 it would swing.


class SensorEstimator:
    """`sensor` is the present estimate."""

    def __init__(self) -> None:
        self.sensor = _TYPICAL
        self.has_seen_frame = False
        self._seen = self._predicted = 0.0
        self._on = self._off = 0.0

    def guess(self, edges: FiringEdges) -> None:
        """Guess the contrast from the edges of a first frame."""
        self.has_seen_frame = True
        if contrast := edges.event_contrast:
            self.sensor = self.sensor._replace(contrast=contrast)

    def compare(self, before: DeblurredFrame, after: DeblurredFrame) -> None:
        """Fit the change between two frames to the change that the events predicted.

        It is done on means of 4x4 pixels, in which the noise of neither dilutes the fit.
        """
        seen = after.blurred - before.blurred
        known = np.isfinite(seen)
        if not known.any():
            return
        sensor = self.sensor
        events = quartered(between(before.counts, after.counts, sensor.tilt, sensor.lost).net)
        predicted, seen = (events + before.deblurring - after.deblurring)[known], seen[known]
        seen -= seen.mean()  # The exposure may have changed.
        clear = np.sign(seen) * (np.abs(seen) > _CLEAR_CHANGE)
        if (evidence := float(clear @ (predicted - predicted.mean()))) > _LEAST_EVIDENCE:
            self._seen = _CONTRAST_MEMORY * self._seen + float(clear @ seen)
            self._predicted = _CONTRAST_MEMORY * self._predicted + evidence
            contrast = within(self._seen / self._predicted, _CONTRASTS)
            self.sensor = self.sensor._replace(contrast=contrast)

    def note_step(self, activity: Activity, noise_ratio: float, duration: int) -> None:
        """`noise_ratio` is the noise that the step found, over the noise that it expected."""
        contrast, tilt, error = self.sensor
        # Brightness has no long-term trend, so the rarer polarity must have the larger threshold.
        net, total = (TILE**2 * float(each.sum()) for each in (activity.net, activity.total))
        on = min(max((net + total / tilt) / (tilt + 1 / tilt), 0), total)
        weight = 1 - abs(2 * on - total) / (total + 1e-9)  # One polarity is a change of light.
        memory = math.exp(-duration / _BALANCE_US)
        self._on = memory * self._on + weight * on
        self._off = memory * self._off + weight * (total - on)
        tilt = math.sqrt((self._off + _BALANCE_PRIOR) / (self._on + _BALANCE_PRIOR))
        error *= noise_ratio**_ERROR_RATE
        self.sensor = Sensor(contrast, within(tilt, _TILTS), within(error, _ERRORS))
