"""The complementary filter (Scheerlinck et al., ACCV 2018), followed by a threshold."""

import math

import cv2
import numpy as np

from silhouette_eval.baselines.binarize import Binarizer
from silhouette_eval.baselines.edi import white_point
from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, Frame, Image, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters

_CLIPPED_GAIN = 0.1  # The filter leans on the frame this much less where the frame clips.


class ComplementaryFilter(Method):
    """The state is log brightness, which events step and which decays towards the latest frame.

    The decay is applied to the whole image between runs of events, at most a millisecond apart.
    """

    def __init__(
        self,
        size: Size,
        parameters: Parameters,
        contrast: float,
        cutoff_hz: float,
        binarizer: Binarizer,
    ) -> None:
        super().__init__(size, parameters)
        self.state = np.zeros(size, np.float32)
        self._contrast, self._binarizer = contrast, binarizer
        self._gain = 2 * math.pi * cutoff_hz / 1e6
        self._target: Array = np.zeros(size, np.float32)
        self._gains: Array = np.zeros(size, np.float32)
        self._time: int | None = None

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        scale = np.float32(255 / white_point(frame.image))
        self._target = cv2.log((frame.image + np.float32(1)) * scale)
        gains = np.full(256, self._gain, np.float32)
        gains[[0, 255]] *= _CLIPPED_GAIN
        self._gains = cv2.LUT(frame.image, gains)
        if self._time is None:
            np.copyto(self.state, self._target)
        self._time = now

    def propagate(self, t: Array, codes: Array) -> None:
        if self._time is not None and len(t):
            images = (self.state.ravel(), self._target.ravel(), self._gains.ravel())
            self._time = _filter(t, codes, self._contrast, min(self._time, int(t[0])), *images)

    def render(self, out: Image) -> None:
        grey = cv2.convertScaleAbs(cv2.exp(np.minimum(self.state, np.float32(6))))
        self._binarizer(grey, out)


@kernel
def _filter(
    t: Array, codes: Array, contrast: float, time: int, state: Array, target: Array, gains: Array
) -> int:
    for i in range(len(t)):
        if t[i] - time >= 1000:
            elapsed, time = np.float32(t[i] - time), t[i]
            for pixel in range(len(state)):
                share = min(gains[pixel] * elapsed, np.float32(1))
                state[pixel] += share * (target[pixel] - state[pixel])
        state[codes[i] >> 1] += np.float32(contrast) * (2 * np.int32(codes[i] & 1) - 1)
    return time
