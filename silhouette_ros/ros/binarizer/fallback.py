"""When the node gives up waiting for the slow stage, and when it tries again. Needs no ROS."""

import math

PATIENCE = 0.4  # The share of `max_lag` for which an image waits for its keyframe.

_TRANSIENT_SECONDS = 0.5  # For which the node may lag by more than that.
_URGENT = 0.7  # A share at which it falls back at once, before any image has to be shed.
# For which it must then keep up, to go back to `level`. That doubles each time it soon fails again.
_PROBATION_SECONDS, _LONGEST_PROBATION_SECONDS, _SOON_SECONDS = 2.0, 32.0, 10.0


class Fallback:
    """Times are in seconds."""

    def __init__(self, now: float) -> None:
        self.is_on = False
        self._on_time_at, self._probation = now, _PROBATION_SECONDS
        self._behind_at = self._ended_at = -math.inf

    def update(self, now: float, lag: float) -> None:
        """`lag` is a share of `max_lag`."""
        if lag <= PATIENCE:
            self._on_time_at = now
            if self.is_on and now - self._behind_at > self._probation:
                self.is_on, self._ended_at = False, now
            return
        self._behind_at = now
        if not self.is_on and (lag > _URGENT or now - self._on_time_at >= _TRANSIENT_SECONDS):
            longer = min(2 * self._probation, _LONGEST_PROBATION_SECONDS)
            is_soon = now - self._ended_at < _SOON_SECONDS
            self.is_on, self._probation = True, longer if is_soon else _PROBATION_SECONDS
