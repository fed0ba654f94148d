"""The contrast c of one event, by variance matching (Eq. 8 to 11)."""

import numpy as np

from silhouette_ros.core.data import Image
from silhouette_ros.core.paper.activity import Activity

ALPHA = 0.2
INITIAL_CONTRAST = 0.25

_LOG = np.log((np.arange(256, dtype=np.float32) + 1) / 255)  # The offset is one grey level.


def match_variance(smooth: Image, activity: Activity, largest: int) -> float | None:
    """The c that gives the event sums the log frame's spread over D, or None if either is flat."""
    event_spread = np.clip(activity.sums, -largest, largest).std(dtype=np.float32)
    frame_spread = _LOG.take(smooth.take(activity.pixels)).std()
    return float(frame_spread / event_spread) if min(frame_spread, event_spread) > 1e-4 else None


def blend(previous: float | None, estimate: float) -> float:
    """The moving average across frames."""
    return estimate if previous is None else ALPHA * estimate + (1 - ALPHA) * previous
