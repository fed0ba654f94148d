"""Pairing each image with its exposure, which has no stamp and may come just before or after it."""

from collections import deque
from collections.abc import Sequence
from typing import Generic, TypeVar

T = TypeVar("T")

_TOGETHER_SECONDS = 0.015  # Over the gap within a pair, and under that between two frames.
# After a lost exposure, a busy node may find the next image with each exposure, and never be done.
_LONGEST_WAIT_SECONDS = 0.05


class Exposures(Generic[T]):
    """Pairs them in order. An image that has none of its own takes the latest, or 0."""

    def __init__(self) -> None:
        self._images: deque[T] = deque()
        self._unclaimed: deque[int] = deque()
        self._latest = 0
        self._expected = True  # Until an image has waited in vain.
        self._image_at = self._waiting_from = self._exposure_at = -float("inf")

    @property
    def waiting(self) -> bool:
        """Whether an image is held back for an exposure that should be on its way."""
        return bool(self._images)

    def pair(
        self, images: Sequence[T], exposures: Sequence[int], now: float
    ) -> list[tuple[T, int]]:
        """Take what has arrived by `now`, in seconds, and return the images that are ready."""
        if images and not self._images:
            self._image_at = self._waiting_from = now
        self._images.extend(images)
        if exposures:
            self._unclaimed.extend(exposures)
            self._latest, self._exposure_at = exposures[-1], now
            self._expected |= now - self._image_at < _TOGETHER_SECONDS

        pairs = []
        while self._images and self._unclaimed:
            pairs.append((self._images.popleft(), self._unclaimed.popleft()))
            self._image_at = now
        is_late = now - self._image_at >= _TOGETHER_SECONDS
        is_late |= now - self._waiting_from >= _LONGEST_WAIT_SECONDS
        if self._images and (is_late or not self._expected):
            pairs += [(image, self._latest) for image in self._images]
            self._images.clear()
            self._expected = False
        if now - self._exposure_at >= _TOGETHER_SECONDS:  # Their images were lost.
            self._unclaimed.clear()
        return pairs
