"""Lin et al., "Neuromorphic Synergy for Video Binarization", written from its description."""

import math

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, Frame, Image, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.method import Method
from silhouette_ros.core.paper import propagation
from silhouette_ros.core.paper.vote import majority
from silhouette_ros.core.parameters import Parameters


class Lin(Method):
    """`percentile` picks the "largest" run; the original's is 100, which hot pixels can own."""

    def __init__(
        self, size: Size, parameters: Parameters, contrast: float, percentile: float
    ) -> None:
        super().__init__(size, parameters)
        self.state = np.zeros(size, np.uint8)
        self._contrast, self._percentile = contrast, percentile
        self._table = propagation.transitions(2)

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        codes = history.between(frame.start, frame.end).codes
        runs = np.zeros(self.size, np.int8)
        _first_runs(codes, runs.ravel())
        lengths = cv2.medianBlur(np.abs(runs).view(np.uint8), 3)
        moved = np.flatnonzero((runs != 0) & (lengths != 0))

        stretched = cv2.normalize(frame.image, np.empty_like(frame.image), 0, 255, cv2.NORM_MINMAX)
        fused, largest = stretched.copy(), 1
        if len(moved):
            length, rising = lengths.take(moved), runs.take(moved) > 0
            tally = np.bincount(length).cumsum()
            largest = int(tally.searchsorted(tally[-1] * self._percentile / 100))
            length = np.minimum(length, largest).astype(np.float32)
            start = np.where(rising, largest - length, length - length.min())
            latent = np.exp(np.float32(self._contrast) * start)
            fused.ravel()[moved] = cv2.normalize(latent, latent, 0, 255, cv2.NORM_MINMAX).ravel()
        theta = cv2.threshold(fused, 0, 255, cv2.THRESH_OTSU)[0]
        flip_count = min(max(math.ceil(theta / 255 * largest), 1), propagation.MAX_FLIP_COUNT)

        self._table = propagation.transitions(flip_count)
        np.multiply(stretched > int(theta), np.uint8(propagation.BRIGHT), out=self.state)
        _seed(codes, flip_count, self.state.ravel())
        self.propagate(*history.between(frame.start, now))

    def propagate(self, t: Array, codes: Array) -> None:
        propagation.propagate(codes, self._table, self.state.ravel())

    def render(self, out: Image) -> None:
        majority(self.state, out)


@kernel
def _first_runs(codes: Array, runs: Array) -> None:
    """Each pixel's first run of one polarity, as a signed count."""
    over = np.zeros(len(runs), np.bool_)
    for code in codes:
        pixel, sign = code >> 1, 2 * np.int32(code & 1) - 1
        over[pixel] |= (runs[pixel] * sign < 0) | (abs(runs[pixel]) == 127)
        runs[pixel] += 0 if over[pixel] else sign


@kernel
def _seed(codes: Array, flip_count: int, state: Array) -> None:
    """The first run to reach the threshold says where a pixel started: ON, at black."""
    runs = np.zeros(len(state), np.int8)
    for code in codes:
        pixel, sign = code >> 1, 2 * np.int32(code & 1) - 1
        run = runs[pixel]
        longer = run + sign if run * sign > 0 else sign
        runs[pixel] = longer if abs(run) < flip_count else run
    for pixel in range(len(state)):
        if abs(runs[pixel]) >= flip_count:
            state[pixel] = propagation.BRIGHT if runs[pixel] < 0 else 0
