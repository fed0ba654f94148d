"""Thresholds for a grey image: OpenCV's Otsu, and doxapy's local ones."""

from dataclasses import dataclass

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.support.extras import require


@dataclass(frozen=True)
class Binarizer:
    """`algorithm` is otsu, nick, isauvola or wan; `none` leaves the image grey."""

    algorithm: str = "otsu"
    window: int = 75
    k: float = 0.2
    median: bool = False  # A 3x3 median first.

    def __call__(self, grey: Array, out: Image) -> None:
        if self.median:
            grey = cv2.medianBlur(grey, 3)
        if self.algorithm == "none":
            np.copyto(out, grey)
        elif self.algorithm == "otsu":
            cv2.threshold(grey, 0, 255, cv2.THRESH_OTSU, out)
        else:
            doxa = require("doxapy", "evaluate").Binarization
            binarizer = doxa(getattr(doxa.Algorithms, self.algorithm.upper()))
            binarizer.initialize(grey)
            # Doxa reads outside an image that is smaller than its window.
            window = min(self.window, (min(grey.shape) - 1) | 1)
            binarizer.to_binary(out, {"window": window, "k": self.k})
