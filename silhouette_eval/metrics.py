"""Scores of an image against the truth, mostly as the paper defines them. Bright is positive."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Array

_DETAIL = 8.0  # Pixels of blur, whose result is the ground that detail stands out from.


class Confusion(NamedTuple):
    """Counts of pixels."""

    tp: int
    tn: int
    fp: int
    fn: int

    @property
    def mcc(self) -> float:
        """Matthews correlation. Where an image is all one colour: 1 if it is right, else 0."""
        tp, tn, fp, fn = self
        scale = math.sqrt((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn))
        return (tp * tn - fp * fn) / scale if scale else float(fp + fn == 0)

    @property
    def psnr(self) -> float:
        """In dB. A perfect image counts as half a pixel wrong, which keeps means finite."""
        return 10 * math.log10(sum(self) / max(self.fp + self.fn, 0.5))

    @property
    def nrm(self) -> float:
        """The mean of the false negative and false positive rates."""
        return (self.fn / max(self.tp + self.fn, 1) + self.fp / max(self.fp + self.tn, 1)) / 2


def confusion(image: Array, truth: Array) -> Confusion:
    bright, should_be = image != 0, truth != 0
    tp = int(np.count_nonzero(bright & should_be))
    fp, fn = int(np.count_nonzero(bright)) - tp, int(np.count_nonzero(should_be)) - tp
    return Confusion(tp, image.size - tp - fp - fn, fp, fn)


def mcc(image: Array, truth: Array) -> float:
    return confusion(image, truth).mcc


def likeness(image: Array, grey: Array) -> float:
    """The correlation of local detail with a sharp grey image's, where no truth is binary."""
    small = cv2.resize(image.astype(np.float32), grey.shape[::-1], interpolation=cv2.INTER_AREA)
    one, other = (
        (each - cv2.GaussianBlur(each, (0, 0), _DETAIL)).ravel()
        for each in (small, np.log(grey.astype(np.float32) + 3))
    )
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-9))
