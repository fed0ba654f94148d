"""Dynamic range reshaping: a poorly exposed frame leans on the events (Eq. 12 and 13)."""

import math

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.paper.activity import Activity

BETA = 20.0
MID_GREY = 0.5


def reliability(frame: Image) -> float:
    """Lambda: 1 for a frame whose mean is mid-grey, falling towards 0 either side."""
    return math.exp(-BETA * (cv2.mean(frame)[0] / 255 - MID_GREY) ** 2)


def stretch(frame: Image) -> Array:
    """Map the 0.5th to 99.5th percentile onto 0 to 1."""
    tally = cv2.calcHist([frame], [0], None, [256], [0, 256]).ravel().cumsum()
    low, high = tally.searchsorted((0.005 * frame.size, 0.995 * frame.size))
    table = np.clip((np.arange(256) - low) / max(high - low, 1), 0, 1)
    return cv2.LUT(frame, table.astype(np.float32))


def fuse(frame: Array, activity: Activity, largest: int, contrast: float, weight: float) -> Array:
    """Mix the stretched frame with exp(c E) scaled to 0 to 1 over D, and with mid-grey over S."""
    prior = np.full(frame.shape, MID_GREY, np.float32)
    if len(activity.sums):
        sums = np.clip(activity.sums, -largest, largest)
        brightness = np.exp(np.float32(contrast) * (sums - sums.max()).astype(np.float32))
        low = brightness.min()
        prior.ravel()[activity.pixels] = (brightness - low) / max(1 - low, 1e-6)
    return cv2.addWeighted(frame, weight, prior, 1 - weight, 0)
