"""The paper's stages, in order."""

import math

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Frame, Image, PerEvent, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.method import Method
from silhouette_ros.core.paper import contrast, propagation, reshaping
from silhouette_ros.core.paper.activity import largest_sum, measure_activity
from silhouette_ros.core.paper.threshold import intensity_threshold
from silhouette_ros.core.paper.vote import majority
from silhouette_ros.core.parameters import Parameters

SMOOTHING_SIGMA = 1.0
MIN_FLIP_COUNT = 2  # One event alone is as likely to be noise.


class PaperMethod(Method):
    """Seeds a binary image at the start of each exposure, and flips its pixels by events."""

    def __init__(self, size: Size, parameters: Parameters) -> None:
        super().__init__(size, parameters)
        self.state = np.zeros(size, np.uint8)
        self._pixels = self.state.ravel()
        self._contrast: float | None = None
        self._largest = 4
        self._table = propagation.transitions(2)
        self._estimates: dict[str, float] = {}

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        # Split the pixels into dynamic and static.
        codes = history.between(frame.start, frame.end).codes
        activity = measure_activity(codes, self.state.size)

        # Estimate the contrast. A still scene keeps the last estimates.
        smooth: Array = cv2.GaussianBlur(frame.image, (3, 3), SMOOTHING_SIGMA)
        if len(activity.sums):
            self._largest = largest_sum(activity)
            if estimate := contrast.match_variance(smooth, activity, self._largest):
                self._contrast = contrast.blend(self._contrast, estimate)
        c = self.parameters.fixed_contrast or self._contrast or contrast.INITIAL_CONTRAST

        # Reshape the dynamic range.
        weight = self.parameters.fixed_lambda or reshaping.reliability(frame.image)
        stretched = reshaping.stretch(smooth)
        fused = reshaping.fuse(stretched, activity, self._largest, c, weight)

        # Find both thresholds. In a count of events, c cancels out of theta_E.
        theta_i = intensity_threshold(fused, self.parameters.gradient_prior)
        wanted = math.floor(theta_i * self._largest)  # Brightness runs ahead of its events.
        flip_count = min(max(wanted, MIN_FLIP_COUNT), propagation.MAX_FLIP_COUNT)
        self._table = propagation.transitions(flip_count)
        theta_e = theta_i * c * self._largest
        self._estimates = {"c": c, "lambda": weight, "theta_i": theta_i, "theta_e": theta_e}

        # Seed the exposure's start from both modalities, and replay to the present.
        np.multiply(stretched > theta_i, np.uint8(propagation.BRIGHT), out=self.state)
        propagation.seed_dynamic_pixels(codes, flip_count, self._pixels)
        self.propagate(*history.between(frame.start, now))

    def propagate(self, t: PerEvent, codes: PerEvent) -> None:
        if self.parameters.printed_vote:
            propagation.propagate_as_printed(codes, self._table, self._pixels, self.size.width)
        else:
            propagation.propagate(codes, self._table, self._pixels)

    def render(self, out: Image) -> None:
        if self.parameters.printed_vote:
            np.multiply(self.state >= propagation.BRIGHT, np.uint8(255), out=out)
        else:
            majority(self.state, out)

    def status(self) -> dict[str, float]:
        return self._estimates
