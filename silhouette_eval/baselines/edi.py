"""The event double integral (Pan et al., CVPR 2019), followed by a threshold."""

import math

import cv2
import numpy as np

from silhouette_eval.baselines.binarize import Binarizer
from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, Frame, Image, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.imaging.edi import integrate
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters


def white_point(image: Image) -> float:
    """The grey level to show as 255: near a frame's brightest, so dark frames use the range."""
    return max(float(np.percentile(image[::4, ::4], 99.5)), 1.0)


class Edi(Method):
    """The state is each pixel's brightness: deblurred at a frame, then multiplied by events."""

    def __init__(
        self, size: Size, parameters: Parameters, contrast: float, binarizer: Binarizer
    ) -> None:
        super().__init__(size, parameters)
        self.state = np.zeros(size, np.float32)
        self._contrast, self._binarizer = contrast, binarizer
        self._factors = np.array([math.exp(-contrast), math.exp(contrast)], np.float32)

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        gains = integrate(frame, history, now, self._contrast, self._contrast)
        scaled = (frame.image + np.float32(1)) * np.float32(255 / white_point(frame.image))
        np.divide(scaled * gains.now, np.maximum(gains.mean, 1e-3), out=self.state)

    def propagate(self, t: Array, codes: Array) -> None:
        _multiply(codes, self._factors, self.state.ravel())

    def render(self, out: Image) -> None:
        grey = cv2.convertScaleAbs(self.state)
        self._binarizer(grey, out)


@kernel
def _multiply(codes: Array, factors: Array, brightness: Array) -> None:
    for code in codes:
        pixel = code >> 1
        changed = brightness[pixel] * factors[code & 1]
        brightness[pixel] = min(max(changed, np.float32(1e-3)), np.float32(1e6))
