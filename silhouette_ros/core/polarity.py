"""Notices events that say "brighter" where the frames got darker."""

import numpy as np

from silhouette_ros.core.data import Frame
from silhouette_ros.core.history import History

_SAMPLE = 1000
_FRAMES_TO_CONVICT = 4


class PolarityCheck:
    """Compares a sample of the events between two frames with the change between them."""

    def __init__(self) -> None:
        self._previous: Frame | None = None
        self._against = 0

    def contradicts(self, frame: Frame, history: History) -> bool:
        """Take the next frame, and say whether events have been contradicting frames."""
        previous, self._previous = self._previous, frame
        if previous is None:
            return False
        codes = history.between(previous.end, (frame.start + frame.end) // 2).codes
        codes = codes[:: len(codes) // _SAMPLE + 1]
        pixels = codes >> 1
        change = frame.image.take(pixels).astype(np.int16) - previous.image.take(pixels)
        clear = np.abs(change) > 4
        votes = np.count_nonzero(clear)
        if votes < 50:
            return False
        agreeing = np.count_nonzero(clear & ((change > 0) == (codes & 1)))
        self._against = self._against + 1 if agreeing < 0.45 * votes else 0
        return self._against >= _FRAMES_TO_CONVICT
