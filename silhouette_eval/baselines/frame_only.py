"""The latest frame, thresholded, with no events."""

import numpy as np

from silhouette_eval.baselines.binarize import Binarizer
from silhouette_ros.core.data import Frame, Image, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters


class FrameOnly(Method):
    def __init__(self, size: Size, parameters: Parameters, binarizer: Binarizer) -> None:
        super().__init__(size, parameters)
        self.state = np.zeros(size, np.uint8)
        self._binarizer = binarizer

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        self._binarizer(frame.image, self.state)

    def render(self, out: Image) -> None:
        np.copyto(out, self.state)
