"""Brightness from events alone, by a per-pixel filter in the style of Pfrommer's FIBAR.

The filter steps with each event and not with time. It takes out each pixel's mean polarity, and
lets what is left leak away. FIBAR's spatial filter is stood in for by a light blur.
"""

import math

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, Frame, Image, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters

_CUTOFF = 2 * math.pi / 40  # Radians an event: FIBAR's default period of 40 events.
_TREND_MEMORY = (1 - math.sin(_CUTOFF)) / math.cos(_CUTOFF)
_MEMORY = 2 - math.cos(_CUTOFF) - math.sqrt((2 - math.cos(_CUTOFF)) ** 2 - 1)


class Fibar(Method):
    """The state is each pixel's brightness and mean polarity. Images are grey."""

    needs_frames = False

    def __init__(self, size: Size, parameters: Parameters) -> None:
        super().__init__(size, parameters)
        self.state = np.zeros((*size, 2), np.float32)

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        """Frames play no part."""

    def propagate(self, t: Array, codes: Array) -> None:
        _filter(codes, self.state.reshape(-1, 2))

    def render(self, out: Image) -> None:
        brightness = cv2.GaussianBlur(self.state[..., 0], (3, 3), 0.6)
        reach = max(float(np.percentile(np.abs(brightness[::2, ::2]), 99)), 1.0)
        cv2.convertScaleAbs(np.clip(brightness, -reach, reach), out, 127.5 / reach, 127.5)


@kernel
def _filter(codes: Array, state: Array) -> None:
    for code in codes:
        pixel, polarity = state[code >> 1], 2 * np.int32(code & 1) - 1
        pixel[1] = _TREND_MEMORY * pixel[1] + (1 - _TREND_MEMORY) * polarity
        pixel[0] = _MEMORY * pixel[0] + (1 + _MEMORY) / 2 * (polarity - pixel[1])
